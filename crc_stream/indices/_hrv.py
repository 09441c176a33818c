"""Standard heart rate variability (Task Force of the ESC and NASPE, Circulation 1996, 93, 1043)."""

import math

from numpy.typing import ArrayLike

from crc_stream.dsp.jit import kernel
from crc_stream.results import Hrv
from crc_stream.signals import Floats

from ._spectrum import Rhythms
from .numerics.linear import detrend, extremes, mean_and_sd
from .validation import as_series

LF_HZ = (0.04, 0.15)

_MIN_BEATS = 3
_MIN_LF_S = 60.0  # over two cycles of the band's slowest rhythm
_NN50_MS = 50 + 1e-6  # rounding must not count a step of exactly 50 ms


def hrv(hp_ms: ArrayLike) -> Hrv:
    """The variability of successive heart periods in ms. Correct ectopic beats first."""
    series = as_series("hp_ms", hp_ms)
    return of_periods(series, Rhythms(detrend(series)[0]))


def of_periods(hp_ms: Floats, detrended: Rhythms) -> Hrv:
    if len(hp_ms) < _MIN_BEATS:
        return Hrv(reason=f"too short: {len(hp_ms)} values, and {_MIN_BEATS} are needed")
    low, high = extremes(hp_ms)
    if not 0 < low <= high < 1e60:
        return Hrv(reason="the heart period has missing values, or some that are not positive")
    mean_ms, sdnn_ms, rmssd_ms, pnn50_pct = _time_domain(hp_ms)
    beat_s = mean_ms / 1000
    band = LF_HZ[0] * beat_s, LF_HZ[1] * beat_s
    has_lf = len(hp_ms) * beat_s >= _MIN_LF_S
    return Hrv(
        mean_hp_ms=mean_ms,
        sdnn_ms=sdnn_ms,
        rmssd_ms=rmssd_ms,
        pnn50_pct=pnn50_pct,
        lf_power_ms2=detrended.periodogram.power(*band) if has_lf else None,
        variance_ms2=detrended.variance,
        reason=None if has_lf else "the LF power needs a minute of beats",
    )


@kernel()
def _time_domain(hp_ms: Floats) -> tuple[float, float, float, float]:
    """The mean, SDNN, RMSSD and pNN50. The last is a share of the periods, not of their steps."""
    n = len(hp_ms)
    steps = large = 0.0
    for i in range(1, n):
        step = hp_ms[i] - hp_ms[i - 1]
        steps += step * step
        large += abs(step) > _NN50_MS
    mean, sd = mean_and_sd(hp_ms)
    return mean, sd, math.sqrt(steps / (n - 1)), 100 * large / n
