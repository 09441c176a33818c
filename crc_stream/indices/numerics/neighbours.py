"""The k nearest neighbours of every delay pattern of a series, at every dimension at once.

The search is brute force, in loops that the compiler vectorises. A pattern's squared distances to
all other patterns gain one term from each dimension to the next. Radii are tried until one encloses
exactly k patterns, and patterns outside that radius get zero weight. The previous window's radii
are a warm start, which saves tries and never changes the result.

The search compares single-precision squared distances, called keys. Where two keys are too close
to tell apart, double precision decides, so the neighbours are always exact.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crc_stream.dsp.jit import inlined, kernel
from crc_stream.signals import Floats

from .linear import extremes

Singles = NDArray[np.float32]
Places = NDArray[np.int32]
Integers = NDArray[np.int64]

_MAX_TRIES = 20
_BLOCK = 64  # rows are padded to whole blocks, which leaves the vector loops no remainder
_RANGE_BITS = 50  # the driver is scaled, exactly, so that its squares fit single precision
_PADDING = 1e30  # fills the padding; its square overflows, so it is never a neighbour
_ZERO = np.float32(1e-37)
_KEY_ERROR = 2.5e-7  # for each dimension, twice what rounding can do to the ratio of two keys


class Neighbours(NamedTuple):
    """By dimension less one, and then by pattern. The first patterns lack the higher dimensions."""

    predicted: Floats
    """The mean of the neighbours' targets, weighted by 1 / distance. NaN if k are lacking."""
    places: Places
    """The k neighbours, if they were asked for."""
    weights: Singles


class WarmStart(NamedTuple):
    """The radii of an earlier search, which the next one updates."""

    radii: Singles
    """A ring with a row for each pattern, which is zero where there is no guess."""
    first: int = 0
    """The row of the first pattern. It grows by one as a window slides."""


def find(
    x: Floats,
    y: Floats,
    k: int,
    max_dim: int,
    *,
    exact: bool,
    listed: bool = False,
    warm: WarmStart | None = None,
) -> Neighbours:
    """The neighbours among the patterns of `x`, and what they predict for `y`.

    Unless `exact`, the weights are in single precision, which is twice as fast.
    """
    n = len(x)
    low, high = extremes(x)
    driver, target, singles = _padded(x, y, max_dim, _RANGE_BITS - math.frexp(high - low)[1])
    warm = warm or WarmStart(np.zeros((n, max_dim), np.float32))
    shape = max_dim, n if listed else 0, k
    found = Neighbours(np.empty((max_dim, n)), np.zeros(shape, np.int32), np.zeros(shape, "f4"))
    _search(driver, target, singles, exact, warm.radii, warm.first, _steps(k, n, max_dim), *found)
    return found


@kernel()
def _padded(x: Floats, y: Floats, max_dim: int, exponent: int) -> tuple[Floats, Floats, Singles]:
    """x times 2 ** `exponent`, with room for the delays before it, and y in both precisions."""
    width = -(-len(x) // _BLOCK) * _BLOCK
    driver, target = np.full(max_dim + width, _PADDING), np.zeros(width)
    singles, scale = np.zeros(width, np.float32), 2.0**exponent
    for i in range(len(x)):
        driver[max_dim + i], target[i], singles[i] = x[i] * scale, y[i], y[i]
    return driver, target, singles


@lru_cache(maxsize=4)
def _steps(k: int, n: int, max_dim: int) -> Singles:
    """By dimension and count: the factor on a squared radius that should make the count k."""
    filled = np.arange(1, max_dim + 1)[:, None] ** 0.75  # patterns fill fewer than d dimensions
    return np.array(((k + 0.5) / (np.arange(n + 1) + 0.5)) ** (2 / filled), np.float32)


@kernel(nogil=True)
def _search(
    x: Floats,
    y: Floats,
    y_single: Singles,
    exact: bool,
    radii: Singles,
    first: int,
    steps: Singles,
    predicted: Floats,
    places: Places,
    weights: Singles,
) -> None:
    max_dim, n = predicted.shape
    k = places.shape[2]
    terms = np.empty((max_dim, len(x)), np.float32)
    keys, squares = np.empty((max_dim, len(y)), np.float32), np.empty(len(y))
    bounds, counts = np.empty((2, max_dim), np.float32), np.empty(max_dim, np.int64)
    queue = np.empty((_MAX_TRIES + 1) * max_dim + 1, np.int64)
    for i in range(n):
        dims = min(max_dim, i + 1)
        radius, before = radii[(first + i) % len(radii)], radii[(first + i - 1) % len(radii)]
        for d in range(dims):
            if not radius[d] > 0:
                radius[d] = max(before[d], 1) if i > d else 4.0**_RANGE_BITS / 30
        _fill_keys(keys, terms, x, i, radius[:dims], counts)
        _settle(keys, radius[:dims], counts, k, steps, bounds, queue)
        summed = 0
        for d in range(dims):
            margin = np.float32(1 + _KEY_ERROR * (d + 2))
            if exact:
                count = _count(keys[d], radius[d] * margin)
            else:
                predicted[d, i], count = _single_mean(keys[d], radius[d] * margin, y_single)
            is_tied = count != k or bounds[0, d] != radius[d]
            while (exact or is_tied) and summed <= d:
                _add_squares(squares, x[max_dim - summed :], i, summed == 0)
                summed += 1
            if is_tied:
                radius[d] = _break_ties(squares, keys[d], bounds[0, d] / margin, k) * margin
            if exact:
                predicted[d, i] = _exact_mean(squares, keys[d], radius[d], y)
            elif is_tied:
                predicted[d, i] = _single_mean(keys[d], radius[d], y_single)[0]
            if places.shape[1]:
                _list(keys[d], radius[d], places[d, i], weights[d, i])


@inlined
def _fill_keys(
    keys: Singles, terms: Singles, x: Floats, i: int, radius: Singles, counts: Integers
) -> None:
    """Pattern i's keys, and the count within each radius, which costs little in the same pass.

    `terms` is a ring of the squared differences from each of the pattern's values.
    """
    max_dim = len(terms)
    newest, centre = terms[i % max_dim], x[max_dim + i]
    for j in range(len(x)):
        newest[j] = (x[j] - centre) * (x[j] - centre)
    newest[max_dim + i] = math.inf
    row, term = keys[0], newest[max_dim:]
    count, equal, limit = np.int32(0), np.int32(0), radius[0]
    for j in range(_width(row)):
        row[j] = key = term[j]
        count, equal = np.int32(count + (key <= limit)), np.int32(equal + (key <= _ZERO))
    counts[0] = count
    for d in range(1, len(radius)):
        before, row, term = keys[d - 1], keys[d], terms[(i - d) % max_dim, max_dim - d :]
        count, limit = np.int32(0), radius[d]
        for j in range(_width(row)):
            row[j] = key = before[j] + term[j]
            count = np.int32(count + (key <= limit))
        counts[d] = count
    if equal:  # a pattern at distance zero is no neighbour
        for d in range(len(radius)):
            for j in range(_width(row)):
                keys[d, j] = keys[d, j] if keys[d, j] > _ZERO else math.inf
            counts[d] = _count(keys[d], radius[d])


@inlined
def _settle(
    keys: Singles,
    radius: Singles,
    counts: Integers,
    k: int,
    steps: Singles,
    bounds: Singles,
    queue: Integers,
) -> None:
    """Seek the radii that hold k keys, from first guesses that hold `counts`.

    The rows of `bounds` become the largest tried that holds at most k, and the least with more.
    """
    dims = len(radius)
    for d in range(dims):
        queue[d], bounds[0, d], bounds[1, d] = d, 0, 1e38
    # The dimensions take turns and nothing branches, so the processor overlaps their counts.
    turn, end = 0, dims
    while turn < min(end, _MAX_TRIES * dims):
        d = queue[end] = queue[turn]
        count = counts[d] if turn < dims else _count(keys[d], radius[d])
        bounds[int(count > k), d] = radius[d]
        guess, below, above = radius[d] * steps[d, count], bounds[0, d], bounds[1, d]
        middle = (below + above) * np.float32(0.5)
        radius[d] = guess if (below <= guess) & (guess < above) else middle
        turn, end = turn + 1, end + (count != k)
    for d in queue[turn:end]:
        radius[d] = math.inf


@inlined
def _width(row: Singles | Floats) -> int:
    """The row's length, written so that the compiler sees that it is in whole blocks."""
    return len(row) & -_BLOCK


@inlined
def _count(keys: Singles, radius: float | np.float32) -> int:
    count = np.int32(0)
    for j in range(_width(keys)):
        count = np.int32(count + (keys[j] <= radius))  # the cast keeps the lanes narrow
    return int(count)


@inlined
def _add_squares(squares: Floats, x: Floats, i: int, is_first: bool) -> None:
    centre = x[i]
    for j in range(_width(squares)):
        squares[j] = (0.0 if is_first else squares[j]) + (x[j] - centre) * (x[j] - centre)


@inlined
def _break_ties(squares: Floats, keys: Singles, low: float, k: int) -> float:
    """Add the nearest patterns beyond the radius `low`, lower index first, until there are k.

    Sets all other keys to infinity. Returns the last neighbour's radius, or zero if k are lacking.
    """
    last, last_at, radius = 0.0, -1, low
    for _ in range(k - _count(keys, low)):
        best, best_at = math.inf, -1
        for j in range(_width(keys)):
            later = (squares[j] > last) | ((squares[j] == last) & (j > last_at))
            if later & (squares[j] < best) & (low < keys[j]) & (keys[j] < math.inf):
                best, best_at = squares[j], j
        if best_at < 0:
            return 0.0
        last, last_at, radius = best, best_at, keys[best_at]
    for j in range(_width(keys)):
        later = (squares[j] > last) | ((squares[j] == last) & (j > last_at))
        if later & (keys[j] > low):
            keys[j] = math.inf
    return radius


@kernel(fastmath={"reassoc", "contract", "afn", "arcp", "nsz"})
def _exact_mean(squares: Floats, keys: Singles, radius: float, y: Floats) -> float:
    """Weights of 1 / distance: roughly in single precision, then to 1e-13 by a Newton step."""
    total = weights = 0.0
    for j in range(_width(keys)):
        rough = np.float64(np.float32(1) / np.sqrt(keys[j]))
        weight = rough * (3 - squares[j] * rough * rough)
        weight = weight if keys[j] <= radius else 0.0
        total += weight * y[j]
        weights += weight
    return total / weights


@kernel(fastmath={"reassoc", "contract", "nsz"})
def _single_mean(keys: Singles, radius: float, y: Singles) -> tuple[float, int]:
    """The mean with weights of 1 / distance, and the number of keys within the radius.

    The weights need no divider, and are right to 0.07 % and a common factor: the key's bits give a
    first guess, and one tuned Newton step follows (Kadlec's constants).
    """
    total = weights = np.float32(0)
    count = np.int32(0)
    for j in range(_width(keys)):
        key = keys[j]
        weight = np.int32(0x5F1FFFF9 - (np.float32(key).view(np.int32) >> 1)).view(np.float32)
        weight *= np.float32(2.38924456) - key * weight * weight
        weight = weight if key <= radius else np.float32(0)
        total += weight * y[j]
        weights += weight
        count = np.int32(count + (key <= radius))
    return float(total / weights), int(count)


@inlined
def _list(keys: Singles, radius: float, places: Places, weights: Singles) -> None:
    found = 0
    for j in range(_width(keys)):
        places[found] = j
        found += keys[j] <= radius
        if found == len(places):
            break
    total = 0.0
    for at in range(found):
        weights[at] = 1 / math.sqrt(keys[places[at]])
        total += weights[at]
    for at in range(len(places)):
        weights[at] /= total
