"""Times an onset from the steep part of the rise, for a volume signal with much ripple.

Ripple decides where the flat foot of a breath is lowest, so it draws a fitted onset to a heartbeat,
which looks like phase locking. It hardly moves the steep part of a well smoothed rise. The onset is
therefore placed ahead of that part, as far as the fitted onsets have been on average.
"""

import math
from collections import deque
from statistics import median

import numpy as np

from .curves import gaussian, last_crossing
from .onset_fit import Rise
from .preprocess import RING, TRACE_HZ, ReadTrace

# Ripple is the median size of what is much faster than the breath, as a share of the depth.
_RIPPLE_ENTER, _RIPPLE_EXIT, _STRONG_RIPPLE = 0.011, 0.008, 0.03
_MIN_RIPPLE_PERIOD, _FULL_RIPPLE_PERIOD = 2.5 * TRACE_HZ, 4 * TRACE_HZ
"""The limits shrink with the period in this range, as less of the ripple is then much faster."""
_RIPPLE_BREATHS = 9
_HIGH_PASS_BREATHS, _MAX_HIGH_PASS, _DENOISING = 0.06, 0.25 * TRACE_HZ, 0.04 * TRACE_HZ
_SMOOTHING_BREATHS, _MAX_SMOOTHING = 0.1, 0.36 * TRACE_HZ
"""Of the Gaussian's standard deviation. The wait for its second half delays the decision."""
_LEVEL, _LEVEL_OF_SHALLOW = 0.22, 0.6
"""The crossing is at this share of the depth, or of a rise that ends sooner."""
_TROUGH_BREATHS, _MAX_WAIT_BREATHS = 0.45, 0.3
_LEAD_BREATHS = 25


class MidRiseTimer:
    """Measures the ripple, and times the rises while there is much of it."""

    def __init__(self) -> None:
        self._ripples: deque[float] = deque(maxlen=_RIPPLE_BREATHS)
        self._is_rippled = False
        self.is_unsure = False
        """The ripple is so strong that it moves the steep part too."""
        self._leads: deque[float] = deque(maxlen=_LEAD_BREATHS)
        """From the fitted onset to the crossing, scaled by the speed of the rise."""

    def is_needed(self, rise: Rise, usable_from: int, read: ReadTrace) -> bool:
        """Whether the breaths up to this one have had so much ripple that the fit is biased."""
        high_pass = -gaussian(min(_HIGH_PASS_BREATHS * rise.period, _MAX_HIGH_PASS))
        high_pass[len(high_pass) // 2] += 1
        taps = gaussian(_DENOISING)
        for _ in range(3):
            taps = np.convolve(taps, high_pass)
        first = rise.fired_at - len(taps) - int(min(rise.period, RING // 4))
        if first < usable_from:
            return False
        fast = np.convolve(read(first, rise.fired_at), taps, "valid")
        self._ripples.append(float(np.sort(np.abs(fast))[len(fast) // 2]) / rise.depth)
        limit = _RIPPLE_EXIT if self._is_rippled else _RIPPLE_ENTER
        limit *= min(max(rise.period, _MIN_RIPPLE_PERIOD) / _FULL_RIPPLE_PERIOD, 1.0)
        ripple = median(self._ripples)
        self._is_rippled, self.is_unsure = ripple > limit, ripple > _STRONG_RIPPLE
        return self._is_rippled

    def onset(self, rise: Rise, end: int, read: ReadTrace) -> float | None:
        """The onset from the trace up to `end`, or None while too little of the rise is seen."""
        taps = gaussian(min(_SMOOTHING_BREATHS * rise.period, _MAX_SMOOTHING))
        half = len(taps) // 2
        first = max(rise.earliest, rise.fired_at - int(_TROUGH_BREATHS * rise.period) - half)
        if end - half < first + 3:
            return None
        smoothed = np.convolve(read(first - half, end), taps, "valid")
        low = int(np.argmin(smoothed[: rise.fired_at - first + 1]))
        height = smoothed[low : low + np.argmax(smoothed[low:]) + 1] - smoothed[low]
        level = _LEVEL * rise.depth
        if height[-1] <= level:
            if end - half < rise.fired_at + _MAX_WAIT_BREATHS * rise.period:
                return None
            level = _LEVEL_OF_SHALLOW * height[-1]
        upper = last_crossing(height, level)
        rise_time = upper - last_crossing(height[: int(upper) + 2], level / 3)
        if not rise_time > 0:
            return rise.fitted
        # A slower rise began longer ago. The root trusts its time by half, as ripple affects it.
        crossing, scale = first + low + upper, math.sqrt(rise_time)
        self._leads.append((crossing - rise.fitted) / scale)
        onset = max(crossing - scale * _trimmed_mean(self._leads), rise.earliest)
        return onset if onset < rise.fired_at else rise.fitted  # or else it is a later rise


def _trimmed_mean(values: deque[float]) -> float:
    """A median would jump between the ripple's troughs."""
    cut = len(values) // 5
    kept = sorted(values)[cut : len(values) - cut]
    return sum(kept) / len(kept)
