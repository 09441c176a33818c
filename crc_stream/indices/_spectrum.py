"""The heart period's HF power and the breathing frequency (as in Cairo et al. 2023).

The paper reads both from the components of an autoregressive model. In a sliding window those jump
when two rhythms compete, or when one lies at the edge of a band. So a window checks each against
the periodogram, which moves smoothly, and gives way to that where the two disagree.
"""

import math
from functools import cached_property
from typing import NamedTuple

from numpy.typing import ArrayLike

from crc_stream.results import Spectrum
from crc_stream.signals import Floats

from .numerics.components import MAX_ORDER, components
from .numerics.linear import centred, dot
from .numerics.periodogram import Periodogram
from .validation import as_pair, check_positive, invalid_reason, join

HF_HZ = (0.15, 0.4)
BREATHING_HZ = (0.05, 1.0)
MIN_BEATS = 4 * MAX_ORDER
NO_PERIOD = "no heart period to give frequencies in Hz"
ALIASED = "under two beats a breath, so respiration is aliased"

_FREQUENCY_TOLERANCE, _POWER_TOLERANCE = 0.04, 0.25
_MIN_MAIN_SHARE = 0.5


class DominantFrequency(NamedTuple):
    """Respiration's frequency in cycles a beat, or why it has none."""

    cycles: float | None
    reason: str | None = None


class Rhythms:
    """A series with its spectral components, which are found once."""

    def __init__(self, series: Floats) -> None:
        self.series = series

    def within(self, low: float, high: float) -> list[tuple[float, float]]:
        """The power and the centre of each component between two frequencies, in cycles a beat."""
        return [(power, cycles) for power, cycles in self._components if low <= cycles <= high]

    @cached_property
    def variance(self) -> float:
        rest = centred(self.series)
        return dot(rest, rest) / len(rest)

    @cached_property
    def periodogram(self) -> Periodogram:
        return Periodogram(centred(self.series))

    @cached_property
    def _components(self) -> list[list[float]]:
        return list(components(self.series).tolist())


def spectrum(
    resp: ArrayLike,
    hp_ms: ArrayLike,
    mean_hp_s: float | None = None,
    breathing_hz: float | None = None,
) -> Spectrum:
    """The heart period's power in 0.15 - 0.4 Hz, and the centre of respiration's main component.

    Each series is taken about its mean. Give `mean_hp_s` if `hp_ms` has been detrended and lost
    its own. `breathing_hz` narrows the search to +-50 % of it, and steadies both values as a live
    window does.
    """
    x, y = as_pair(resp, hp_ms)
    check_positive("mean_hp_s", mean_hp_s)
    check_positive("breathing_hz", breathing_hz)
    if mean_hp_s is None:
        if not (len(y) and (y > 0).all()):
            return Spectrum(reason=invalid_reason(MIN_BEATS, target=y) or NO_PERIOD)
        mean_hp_s = float(y.mean()) / 1000
    frequency = dominant_frequency(Rhythms(x), mean_hp_s, breathing_hz)
    return spectrum_at(Rhythms(y), mean_hp_s, frequency, steady=breathing_hz is not None)


def spectrum_at(
    hp_ms: Rhythms, mean_hp_s: float, frequency: DominantFrequency, *, steady: bool
) -> Spectrum:
    power = 0.0
    if not (reason := invalid_reason(MIN_BEATS, **{"heart period": hp_ms.series})):
        band = HF_HZ[0] * mean_hp_s, HF_HZ[1] * mean_hp_s
        power = sum(power for power, _ in hp_ms.within(*band))
        if steady:
            power = _steadied(power, hp_ms.periodogram.power(*band), _POWER_TOLERANCE)
        # A residue can be negative where components overlap, and no component is not zero power.
        reason = None if power > 0 else "the heart period has no HF component"
    return Spectrum(
        hf_power_ms2=None if reason else power,
        resp_hz=None if frequency.cycles is None else frequency.cycles / mean_hp_s,
        reason=join(reason, frequency.reason),
    )


def is_aliased(breathing_hz: float | None, mean_hp_s: float | None) -> bool:
    return bool(breathing_hz and mean_hp_s and breathing_hz * mean_hp_s > 0.5 + 1e-12)


def dominant_frequency(
    resp: Rhythms, mean_hp_s: float | None, breathing_hz: float | None = None
) -> DominantFrequency:
    """The centre of the strongest component. Without a heart period, a beat counts as a second."""
    if is_aliased(breathing_hz, mean_hp_s):
        return DominantFrequency(None, ALIASED)
    if reason := invalid_reason(MIN_BEATS, driver=resp.series):
        return DominantFrequency(None, reason)
    low_hz, high_hz = (breathing_hz / 2, breathing_hz * 3 / 2) if breathing_hz else BREATHING_HZ
    beat_s = mean_hp_s or 1.0
    _, cycles = max(resp.within(low_hz * beat_s, high_hz * beat_s), default=(0.0, 0.0))
    if breathing_hz:
        smooth = resp.periodogram.peak_centre(breathing_hz * beat_s)
        cycles = _steadied(cycles, smooth, _FREQUENCY_TOLERANCE)
    if cycles > 0:
        return DominantFrequency(cycles)
    return DominantFrequency(None, "the driver has no rhythm near the breathing rate")


def lacks_main_rhythm(driver: Rhythms, mean_hp_s: float | None) -> bool:
    """Whether the strongest component is so weak that another may take its place at any beat."""
    if (cycles := dominant_frequency(driver, mean_hp_s).cycles) is None:
        return False
    return driver.within(cycles, cycles)[0][0] < _MIN_MAIN_SHARE * driver.variance


def _steadied(value: float, smooth: float, tolerance: float) -> float:
    """`value` if its log ratio to `smooth` is within the tolerance, and `smooth` from twice that.

    Between the two it blends them, so that the result has no step.
    """
    if not (value > 0 and smooth > 0):
        return smooth
    share = min(max(abs(math.log(value / smooth)) / tolerance - 1, 0.0), 1.0)
    return value + share * (smooth - value)
