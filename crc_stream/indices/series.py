"""Taking series in: what is refused, what has no index, and the one way they are detrended."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..jit import kernel
from ..signals import Floats

ROUNDING = 1e-9
"""Variation below this share of a series' size is rounding error, not signal."""


def as_series(name: str, values: ArrayLike) -> Floats:
    """A fresh float64 copy, so that each kernel is compiled for one type only."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers")
        series = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a series of real numbers ({error}).") from None
    if series.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {series.shape}.")
    if hasattr(values, "recordmask"):  # a masked array, without the cost of importing numpy.ma
        series[values.recordmask] = np.nan
    return series


def as_pair(driver: ArrayLike, target: ArrayLike) -> tuple[Floats, Floats]:
    x, y = as_series("driver", driver), as_series("target", target)
    if len(x) != len(y):
        raise InputError(
            f"driver has {len(x)} values and target {len(y)}: give one of each for every beat."
        )
    return x, y


def as_times(name: str, values: ArrayLike) -> Floats:
    times = as_series(name, values)
    if not (np.isfinite(times).all() and (times[1:] > times[:-1]).all()):
        raise InputError(f"{name} must be finite times in seconds, each later than the last.")
    return times


def check_count(name: str, value: int, least: int) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")


def flaw(shortest: int, **named: Floats) -> str | None:
    """Why these series have no index, if so."""
    for name, series in named.items():
        if len(series) < shortest:
            return f"too short: {len(series)} values, and {shortest} are needed"
        low, high = extremes(series)
        size = max(-low, high)
        if not size < math.inf:
            return f"the {name} has missing values"
        if high - low <= ROUNDING * size:
            return f"the {name} is constant"
        if not 1e-60 < size < 1e60:
            return f"the {name} is too large or too small to compute with: rescale it"
    return None


def number(value: float) -> float | None:
    """Kernels say NaN for what cannot be computed; groups say None."""
    return float(value) if math.isfinite(value) else None


def join(*reasons: str | None) -> str | None:
    return "; ".join(dict.fromkeys(filter(None, reasons))) or None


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
def centred(series: Floats) -> Floats:
    mean = 0.0
    for value in series:
        mean += value
    rest = np.empty(len(series))
    for i in range(len(series)):
        rest[i] = series[i] - mean / len(series)
    return rest


@kernel(fastmath={"reassoc", "contract"})
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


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


def standardise(series: Floats) -> Floats:
    """Detrended, with zero mean and unit variance. A straight line gives zeros."""
    rest, sd = detrend(series)
    return rest / sd if 0 < sd < math.inf else rest


@kernel()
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
