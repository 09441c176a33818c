"""The pulse-respiration quotient and its regimes (Bioengineering 2023, 10, 180)."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crc_stream.dsp.jit import kernel
from crc_stream.results import Prq, Regime
from crc_stream.signals import Floats

from .intervals import of_mean
from .numerics.biexponential_fit import WIDTHS, fit_exponentials
from .numerics.linear import ROUNDING, mean_and_sd, regress
from .validation import as_times, join, number

MIN_BREATHS = 3
MIN_REGIME_BREATHS = 10
"""With 8 breaths at random phases, one window in 8 would be called aggregated."""
AGGREGATED_BELOW = 0.177
"""The `b1_sd` between the paper's two regimes, 0.113 +- 0.036 and 0.232 +- 0.031."""

_PLACES = np.exp(2j * np.pi * np.arange(100) / 100)


class Quotient(NamedTuple):
    """The PRQ of one breath: its whole heart periods, and the parts b1 and b2 at its ends."""

    prq: float
    prq_int: int
    b1: float
    b2: float
    mrri_ms: float
    rsa_ms: float
    """The longest minus the shortest of the heart periods that the breath overlaps."""


def quotient(onset_t: float, next_onset_t: float, beats_t: Sequence[float]) -> Quotient | None:
    """One breath's PRQ. None unless the sorted beats include one before, in and after it."""
    first, after = bisect_left(beats_t, onset_t), bisect_left(beats_t, next_onset_t)
    if not 0 < first < after < len(beats_t):
        return None
    periods_s = [beats_t[i] - beats_t[i - 1] for i in range(first, after + 1)]
    whole = after - 1 - first
    b1 = (beats_t[first] - onset_t) / periods_s[0]
    b2 = (next_onset_t - beats_t[after - 1]) / periods_s[-1]
    total = whole + b1 + b2
    mrri_ms = 1000 * (next_onset_t - onset_t) / total
    return Quotient(total, whole, b1, b2, mrri_ms, 1000 * (max(periods_s) - min(periods_s)))


def prq(beats_t: ArrayLike, onsets_t: ArrayLike) -> Prq:
    """Beats a breath, from the times of R peaks and inspiration onsets in seconds.

    Breaths that the beats do not enclose, or that hold no beat, are left out.
    """
    beats = as_times("beats_t", beats_t).tolist()
    rows = [
        (end - start, breath.prq, breath.b1)
        for start, end in pairwise(as_times("onsets_t", onsets_t).tolist())
        if (breath := quotient(start, end, beats))
    ]
    return summarise(*np.array(rows).reshape(-1, 3).T.copy())


def summarise(bbi_s: Floats, quotients: Floats, b1: Floats) -> Prq:
    """The group for a set of breaths, from the length, PRQ and b1 of each."""
    n = len(quotients)
    if n < MIN_BREATHS:
        return Prq(breaths=n, reason=f"too few breaths: {n}, and {MIN_BREATHS} are needed")
    mean, sd = mean_and_sd(quotients)
    slope, r = map(number, regress(bbi_s, quotients))
    r_av, sd_av = map(number, _cluster_means(bbi_s, quotients))
    pw, pd_av, w_max = _aggregation(quotients)
    alpha1, alpha2 = map(number, fit_exponentials(pw))
    b1_mean, b1_sd = b1_mean_and_sd(np.sort(b1))
    regime: Regime = "aggregated" if b1_sd < AGGREGATED_BELOW else "random"
    return Prq(
        breaths=n,
        mean=mean,
        sd=sd,
        slope=slope,
        r=r,
        pd_av=pd_av,
        w_max=w_max,
        r_av=r_av,
        sd_av=sd_av,
        alpha1=alpha1,
        alpha2=alpha2,
        b1_mean=number(b1_mean),
        b1_sd=b1_sd,
        b1_mode=_mode(b1),
        mean_ci=of_mean(mean, quotients),
        regime=regime if n >= MIN_REGIME_BREATHS else None,
        reason=join(
            "too few breaths for an interval" if n == MIN_BREATHS else None,
            "the breaths do not vary" if r is None else None,
            "no cluster of 3 breaths that vary" if r_av is None else None,
            "the two exponentials cannot be fitted" if alpha1 is None else None,
            "b1 has no mean direction" if math.isnan(b1_mean) else None,
            "too few breaths to tell the regime" if n < MIN_REGIME_BREATHS else None,
        ),
    )


@kernel()
def _mode(b1: Floats) -> float:
    """The peak of the density of b1 on its circle, to 0.01."""
    density = np.zeros(len(_PLACES))
    for value in b1:
        cos, sin = math.cos(2 * math.pi * value), math.sin(2 * math.pi * value)
        for i in range(len(_PLACES)):  # a bell with an SD of 0.056
            density[i] += ((1 + _PLACES[i].real * cos + _PLACES[i].imag * sin) / 2) ** 16
    best = 0
    for i in range(len(_PLACES)):
        best = i if density[i] > density[best] else best
    return best / len(_PLACES)


@kernel()
def _cluster_means(bbi_s: Floats, quotients: Floats) -> tuple[float, float]:
    """Over the clusters around each integer: the mean r(BBI, mRRI), and the mean SD of PRQ."""
    n = len(quotients)
    lengths, periods, members = np.empty(n), np.empty(n), np.empty(n)
    r_sum = r_count = sd_sum = sd_count = 0.0
    centre = 0.0
    while centre < math.inf:
        size, following = 0, math.inf
        for i in range(n):
            nearest = np.rint(quotients[i])
            if nearest == centre:
                lengths[size], members[size] = bbi_s[i], quotients[i]
                periods[size] = bbi_s[i] / quotients[i]
                size += 1
            elif nearest > centre:
                following = min(following, nearest)
        centre = following
        if size >= MIN_BREATHS:
            sd_sum += mean_and_sd(members[:size])[1]
            sd_count += 1
            r = regress(lengths[:size], periods[:size])[1]
            if not math.isnan(r):
                r_sum += r
                r_count += 1
    return r_sum / r_count, sd_sum / sd_count


@kernel()
def _aggregation(quotients: Floats) -> tuple[Floats, float, float]:
    """Pw at each width, the mean of Pd, and the first width at which Pd is greatest."""
    n = len(quotients)
    pw = np.empty(len(WIDTHS))
    pd_av, w_max, highest = 0.0, 0.0, -math.inf
    for i, width in enumerate(WIDTHS):
        within = 0
        for j in range(n):
            within += abs(quotients[j] - np.rint(quotients[j])) <= width
        pw[i] = 100 * within / n
        # From whole numbers, so that rounding cannot choose between equal maxima.
        pd = (100 * within - 2 * (i + 1) * n) / n
        pd_av += pd / len(WIDTHS)
        if pd > highest:
            w_max, highest = width, pd
    return pw, pd_av, w_max


@kernel()
def b1_mean_and_sd(b1: Floats) -> tuple[float, float]:
    """The circular mean of the sorted b1, and their least SD over all cuts of the circle."""
    n = len(b1)
    sines = cosines = total = squares = 0.0
    for value in b1:
        sines += math.sin(2 * math.pi * value)
        cosines += math.cos(2 * math.pi * value)
        total += value
        squares += value * value
    least = math.inf
    for value in b1:  # moving the cut past a value adds one turn to it
        total += 1
        squares += 2 * value + 1
        least = min(least, squares / n - (total / n) * (total / n))
    mean = (math.atan2(sines, cosines) / (2 * math.pi) + 1) % 1
    directed = math.hypot(sines, cosines) > ROUNDING * n
    return mean if directed else math.nan, math.sqrt(max(least, 0.0))
