"""k-nearest-neighbour cross-unpredictability (Porta et al., Entropy 2023, 25, 599).

No tree and no sorting. One pattern's squared distances to all others fit the fastest cache, and
grow by one term from each dimension to the next. Its k neighbours are found by trying radii, 64
comparisons at a time, until one holds exactly k. The result is exact, and nothing is carried from
one window to the next.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..groups import Knncup
from ..jit import kernel
from ..signals import Floats
from . import bits
from .bits import WORD
from .series import as_pair, check_count, flaw, number, regress

_TRIES = 16


def knncup(
    driver: ArrayLike, target: ArrayLike, k: int = 30, lag: int = 0, max_dim: int = 10
) -> Knncup:
    """How badly the driver's patterns predict the target: 0 is fully coupled, 1 uncoupled.

    The pattern of dimension d at n is `driver[n - lag], ..., driver[n - lag - d + 1]`.
    """
    x, y = as_pair(driver, target)
    k, lag = check_count("k", k, 1), check_count("lag", lag, 0)
    max_dim = check_count("max_dim", max_dim, 1)
    if reason := flaw(shortest(k, lag, max_dim), driver=x, target=y):
        return Knncup(reason=reason)
    curve = tuple(map(number, cup_curve(x, y, k, lag, max_dim).tolist()))
    known = [cup for cup in curve if cup is not None]
    reason = None if len(known) == max_dim else f"too many ties to find {k} distinct neighbours"
    if not known:
        return Knncup(reason=reason)
    return Knncup(
        cupi=min(known), dimension=curve.index(min(known)) + 1, curve=curve, reason=reason
    )


def shortest(k: int, lag: int, max_dim: int) -> int:
    return k + 1 + lag + max_dim


@kernel()
def cup_curve(driver: Floats, target: Floats, k: int, lag: int, max_dim: int) -> Floats:
    n = len(driver) - lag
    x, y = driver[:n], target[lag:]
    words = (n + WORD - 1) // WORD
    squares = np.empty(words * WORD)
    chosen = np.empty(words, np.int64)
    near = np.empty(k + 16, np.int64)
    near_squares, near_targets = np.empty(k), np.empty(k)
    predicted = np.empty((max_dim, n))
    # In d dimensions, a squared radius that held c patterns should hold k when scaled by this.
    scales = np.empty((max_dim, n + 1))
    growth = np.empty(max_dim)
    for d in range(max_dim):
        growth[d] = 1.0
        for c in range(n + 1):
            scales[d, c] = ((k + 0.5) / (c + 0.5)) ** (2 / min(d + 1, 4)) if c < 4 * k else 0.25
    for i in range(n):
        for j in range(len(squares)):
            squares[j] = 0.0 if j < n else math.inf
        radius = 1.0
        for d in range(min(max_dim, i + 1)):
            if d:
                squares[d - 1] = math.inf
            _add_squares(squares[d:n], x[: n - d], x[i - d])
            found = _choose(squares, k, radius * growth[d], scales[d], chosen)
            if found > 0:
                growth[d] += 0.2 * (found / radius - growth[d])
                radius = found
                _list(chosen, near)
                for j in range(k):
                    at = np.uint64(near[j])
                    near_squares[j], near_targets[j] = squares[at], y[at]
                predicted[d, i] = _weighted_mean(near_squares, near_targets)
            else:
                predicted[d, i] = math.nan
    curve = np.empty(max_dim)
    for d in range(max_dim):
        curve[d] = 1 - regress(predicted[d, d:], y[d:])[1] ** 2
    return curve


@kernel(inline="always")
def _add_squares(squares: Floats, x: Floats, centre: float) -> None:
    for j in range(len(squares)):
        squares[j] += (x[j] - centre) * (x[j] - centre)


@kernel(inline="always")
def _mark(squares: Floats, radius: float, marks: NDArray[np.int64]) -> int:
    total = 0
    for w in range(len(marks)):
        marks[w] = bits.at_most(squares, w * WORD, radius)
        total += bits.count(marks[w])
    return total


@kernel()
def _choose(
    squares: Floats, k: int, radius: float, scales: Floats, chosen: NDArray[np.int64]
) -> float:
    zeros = _mark(squares, 0.0, chosen)
    low, high = 0.0, math.inf
    held = 0
    for _ in range(_TRIES):
        held = _mark(squares, radius, chosen) - zeros
        if held == k:
            break
        low, high = (radius, high) if held < k else (low, radius)
        radius *= scales[held]
        if not low < radius < high:
            radius = (low + high) / 2
    if held != k:
        for _ in range(k - _mark(squares, low, chosen) + zeros):
            radius, best = math.inf, 0
            for j in range(len(squares)):
                if squares[j] < radius and not chosen[j >> 6] >> (j & 63) & 1:
                    radius, best = squares[j], j
            if radius == math.inf:
                return 0.0
            chosen[best >> 6] |= 1 << (best & 63)
    for w in range(len(chosen)):
        chosen[w] &= ~bits.at_most(squares, w * WORD, 0.0)
    return radius


@kernel(inline="always")
def _list(chosen: NDArray[np.int64], near: NDArray[np.int64]) -> None:
    n = 0
    for w in range(len(chosen)):
        word = chosen[w]
        while word:
            near[np.uint64(n)] = w * WORD + bits.lowest(word)
            word &= word - 1
            n += 1


@kernel(fastmath={"reassoc"})
def _weighted_mean(squares: Floats, targets: Floats) -> float:
    total = weights = 0.0
    for j in range(len(squares)):
        weight = 1 / math.sqrt(squares[j])
        total += weight * targets[j]
        weights += weight
    return total / weights
