"""Powers and frequencies without a model. They change little from one window to the next."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from crc_stream.dsp.jit import kernel
from crc_stream.signals import Floats

_TAPERED_SHARE = 0.1  # at each end, so that a strong rhythm does not leak into other bands


class Periodogram:
    """Of a detrended series. Frequencies are in cycles a sample."""

    def __init__(self, series: Floats) -> None:
        # Squared powers depend on where the bins fall, unless the bins are twice as dense.
        self._bins = 2 * len(series)
        self._spectrum = np.fft.rfft(series * _taper(len(series)), self._bins)

    def power(self, low: float, high: float) -> float:
        """The part of the variance between two frequencies, from the series' own, sparser bins."""
        n = self._bins // 2
        return _sum_bins(self._spectrum[::2].copy(), low * n, high * n)[0]

    def peak_centre(self, near: float) -> float:
        """The mean frequency within +-50 % of `near`, weighted by the squared power."""
        return _centre(self._spectrum, near * self._bins) / self._bins

    def band(self, low: float, high: float) -> tuple[float, float]:
        """The power between two frequencies, and its mean frequency."""
        power, centre = _sum_bins(self._spectrum, low * self._bins, high * self._bins)
        return power / 2, centre / self._bins


@lru_cache(maxsize=4)
def _taper(n: int) -> Floats:
    """Tukey's window, scaled so that the powers of all positive frequencies sum to the variance."""
    from_end = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / (_TAPERED_SHARE * n), 1)) ** 2
    return np.asarray(taper * np.sqrt(2 / (n * (taper @ taper))))


@kernel()
def _sum_bins(spectrum: NDArray[np.complex128], low: float, high: float) -> tuple[float, float]:
    """The power and its mean bin. A bin at an edge counts in part, so that neither has steps."""
    total = moment = 0.0
    for i, z in enumerate(spectrum):
        inside = max(min(i + 0.5, high) - max(i - 0.5, low), 0.0)
        power = inside * (z.real * z.real + z.imag * z.imag)
        total, moment = total + power, moment + power * i
    return total, moment / total


@kernel()
def _centre(spectrum: NDArray[np.complex128], near: float) -> float:
    """The band's edges slope from +-40 to +-60 %, so that a peak enters it gradually."""
    total = weights = 0.0
    for i, z in enumerate(spectrum):
        inside = max(min(3 - 5 * abs(i / near - 1), 1.0), 0.0)
        power = inside * (z.real * z.real + z.imag * z.imag)
        total, weights = total + power * power * i, weights + power * power
    return total / weights
