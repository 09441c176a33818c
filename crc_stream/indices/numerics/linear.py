"""Sums, detrending and straight-line fits."""

import math

import numpy as np

from crc_stream.dsp.jit import kernel
from crc_stream.signals import Floats

ROUNDING = 1e-9
"""Variation below this share of a series' size is rounding error, not signal."""


@kernel()
def extremes(series: Floats) -> tuple[float, float]:
    """The least and the greatest value; both NaN if one is missing."""
    low, high = math.inf, -math.inf
    for value in series:
        if not math.isfinite(value):
            return math.nan, math.nan
        low, high = min(low, value), max(high, value)
    return low, high


@kernel()
def total(series: Floats) -> float:
    """The sum, at a fraction of the cost of calling numpy's."""
    result = 0.0
    for value in series:
        result += value
    return result


@kernel()
def centred(series: Floats) -> Floats:
    mean, rest = total(series) / len(series), np.empty(len(series))
    for i in range(len(series)):
        rest[i] = series[i] - mean
    return rest


@kernel(fastmath={"reassoc", "contract"})
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@kernel()
def mean_and_sd(series: Floats) -> tuple[float, float]:
    """The SD has the divisor N - 1."""
    rest = centred(series)
    return total(series) / len(series), math.sqrt(dot(rest, rest) / (len(series) - 1))


@kernel()
def detrend(series: Floats) -> tuple[Floats, float]:
    """What a straight line leaves, and its SD (divisor N). Zeros if that is only rounding."""
    n = len(series)
    middle = (n - 1) / 2
    mean = slope = size = 0.0
    for i in range(n):
        mean += series[i]
        slope += (series[i] - series[0]) * (i - middle)
        size = max(size, abs(series[i]))
    mean /= n
    slope /= max(n * (n * n - 1.0) / 12, 0.5)
    rest = np.empty(n)
    squares = 0.0
    for i in range(n):
        rest[i] = series[i] - mean - slope * (i - middle)
        squares += rest[i] * rest[i]
    sd = math.sqrt(squares / n)
    if sd <= ROUNDING * size:
        for i in range(n):
            rest[i] = 0.0
        sd = 0.0
    return rest, sd


@kernel()
def largest_share(series: Floats, count: int) -> float:
    """The share of the sum of squares that the `count` largest squares hold."""
    largest = np.zeros(count)
    for value in series:
        square = value * value
        for i in range(count if square > largest[-1] else 0):
            largest[i], square = max(largest[i], square), min(largest[i], square)
    return total(largest) / dot(series, series)


def standardise(series: Floats) -> Floats:
    """Detrended, with zero mean and unit variance. A straight line gives zeros."""
    rest, sd = detrend(series)
    return rest / sd if 0 < sd < math.inf else rest


@kernel(fastmath={"reassoc", "contract"})
def regress(x: Floats, y: Floats) -> tuple[float, float]:
    """The slope of y on x, and Pearson's r. NaN where a constant series leaves them undefined."""
    n = len(x)
    mean_x = mean_y = xx = xy = yy = 0.0
    for i in range(n):
        mean_x += x[i]
        mean_y += y[i]
    mean_x, mean_y = mean_x / n, mean_y / n
    for i in range(n):
        dx, dy = x[i] - mean_x, y[i] - mean_y
        xx += dx * dx
        xy += dx * dy
        yy += dy * dy
    if not math.sqrt(xx / n) > ROUNDING * abs(mean_x):
        return math.nan, math.nan
    if not math.sqrt(yy / n) > ROUNDING * abs(mean_y):
        return 0.0, math.nan
    return xy / xx, max(-1.0, min(xy / math.sqrt(xx * yy), 1.0))
