"""A sliding window over two beat series, and their indices.

No running sum is carried from beat to beat: only the data, and KNNCUP's neighbour radii as starting
guesses. Each result therefore equals the one computed from scratch, however long the run.
"""

import math
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import asdict

from crc_stream.dsp.jit import kernel
from crc_stream.dsp.ring_buffer import RingBuffer
from crc_stream.events import Event
from crc_stream.indices._knncup import MAX_DIM
from crc_stream.indices._significance import TESTED, Surrogates
from crc_stream.indices._spectrum import Rhythms, lacks_main_rhythm
from crc_stream.indices.bivariate import GROUPS, Bivariate, BreathingRates
from crc_stream.indices.chance import Fields, gathered
from crc_stream.indices.numerics.linear import detrend, largest_share, standardise, total
from crc_stream.indices.numerics.neighbours import WarmStart
from crc_stream.results import PValues
from crc_stream.settings import Settings
from crc_stream.signals import Floats

MAX_CORRECTED = 0.05
"""A window is invalid when a larger share of its beats was interpolated."""

# An R peak is timed to within a millisecond. Below the first limit the heart period's variation is
# all timing error, and below the second it may largely be.
_MIN_HP_SD_MS, _LOW_HP_SD_MS = 0.5, 2.0
_OUTLYING_BEATS, _MAX_OUTLYING_SHARE, _MAX_OUTLYING_STEP_SHARE = 5, 0.3, 0.4
# A mean of this many beats is nearly free of sinus arrhythmia.
_RATE_BEATS, _MAX_RATE_RATIO = 16, 1.5
_FULL_BEATS = 256

Test = Callable[[int], Fields]
"""A significance test that holds its own data, and takes the number of surrogates."""
Work = Callable[[], Fields]
"""Gives some fields of an event. It holds its own data, and can be sent to another process."""


class SurrogateJob(NamedTuple):
    """The significance tests of one window. It has its own data, so any thread may run it."""

    window: str
    """Which of the monitor's windows it tests."""
    run: Callable[[], Event]


class PairWindow:
    """The last `size` values of a driver and a target, with the heart period of each."""

    def __init__(
        self, settings: Settings, size: int | None = None, lag: int = 0, as_published: bool = False
    ) -> None:
        """`size` is the settings' window by default. `Bivariate` takes `lag` and `as_published`."""
        self.size = size = size or settings.window
        self._settings, self._lag, self._as_published = settings, lag, as_published
        self._driver, self._target = RingBuffer(size), RingBuffer(size)
        self._hp_ms, self._corrected = RingBuffer(size), RingBuffer(size)
        self._warm = WarmStart(np.zeros((size, MAX_DIM), np.float32))
        self.postpone: Callable[[Work], None] | None = None
        """Takes the work for the next event, which then lacks those fields."""
        self.corrected = 0
        """How many of the beats were interpolated."""
        self.breathing: BreathingRates | None = None
        """Of the window's breaths, where the driver is a respiration with onsets."""
        self.duration_s = self._hp_sd_ms = 0.0
        self._tests_run = 0
        self._beats_until_test = 0

    def __len__(self) -> int:
        return len(self._target)

    @property
    def is_full(self) -> bool:
        return len(self) == self.size

    @property
    def too_many_corrected(self) -> str | None:
        """The reason, if the window is invalid for its interpolated beats."""
        if self.corrected <= MAX_CORRECTED * len(self):
            return None
        return f"more than 5 % of the beats were corrected ({self.corrected} of {len(self)})"

    @property
    def fixed_heart_rate(self) -> str | None:
        """The reason, if the heart period varies too little to be coupled to anything."""
        if not self._hp_sd_ms < _MIN_HP_SD_MS:
            return None
        return f"the heart period varies by under {_MIN_HP_SD_MS:g} ms (as with a pacemaker)"

    @property
    def has_low_variability(self) -> bool:
        return self._hp_sd_ms < _LOW_HP_SD_MS

    def cautions(self) -> list[str]:
        """The codes of what qualifies the two series, whatever their source."""
        has_coherence = self.is_full and "coherence" in self._settings.indices
        has_onsets = self.breathing is not None
        found = {
            "outlying_beats": any(_has_outliers(s.view()) for s in (self._driver, self._target)),
            "changing_heart_rate": _rate_ratio(self._hp_ms.view()) > _MAX_RATE_RATIO,
            "no_main_rhythm": has_coherence and not has_onsets and self._lacks_main_rhythm(),
            "short_window": has_coherence and self.size < 0.9 * _FULL_BEATS,
        }
        return [code for code, holds in found.items() if holds]

    @property
    def mean_hp_ms(self) -> float | None:
        return 1000 * self.duration_s / len(self) if math.isfinite(self.duration_s) else None

    def clear(self) -> None:
        for ring in self._driver, self._target, self._hp_ms, self._corrected:
            ring.clear()
        self._beats_until_test = 0
        self._measure()

    def append(self, driver: float, target: float, hp_ms: float, corrected: bool = False) -> None:
        """Move on by one beat. `hp_ms` gives spectra their axis in Hz, and is NaN if unknown."""
        self._warm = WarmStart(self._warm.radii, self._warm.first + self.is_full)
        self._driver.append(driver)
        self._target.append(target)
        self._hp_ms.append(hp_ms)
        self._corrected.append(corrected)
        self._beats_until_test -= 1
        self._measure()

    def indices(self, among: Collection[str] = GROUPS) -> dict[str, Any]:
        """The results that the settings ask for, by the name of their group."""
        wanted = [name for name in self._settings.indices if name in among]
        return self._now_or_later(partial(self._bivariate().groups, wanted, self._warm))

    def test_if_due(self, *further: Test) -> Callable[[], PValues] | None:
        """The significance tests of the window as it is now, every `surrogates_every` beats."""
        if not (self.is_test_due and (further or set(TESTED) & set(self._settings.indices))):
            return None
        settings, pair = self._settings, self._bivariate()
        # Each test has a seed of its own, so a replay repeats whichever thread runs it.
        method, count = settings.surrogate_method, settings.surrogates
        plan = Surrogates(method, count, (settings.seed, self._tests_run))
        self._tests_run += 1
        self._beats_until_test = settings.surrogates_every
        work = partial(_tests, pair, settings.indices, plan, further)
        return lambda: PValues(**self._now_or_later(work))

    @property
    def is_test_due(self) -> bool:
        return bool(self._settings.surrogates) and self._beats_until_test <= 0

    def _lacks_main_rhythm(self) -> bool:
        mean_hp_s = self.mean_hp_ms and self.mean_hp_ms / 1000
        return lacks_main_rhythm(Rhythms(standardise(self._driver.view())), mean_hp_s)

    def _measure(self) -> None:
        hp_ms = self._hp_ms.view()
        self.corrected = int(total(self._corrected.view()))
        self.duration_s, self._hp_sd_ms = total(hp_ms) / 1000, detrend(hp_ms)[1]

    def _now_or_later(self, work: Work) -> Fields:
        if self.postpone is None:
            return work()
        self.postpone(work)
        return {}

    def _bivariate(self) -> Bivariate:
        return Bivariate(
            self._driver.view(),
            self._target.view(),
            None if self.mean_hp_ms is None else self._hp_ms.view(),
            breathing=self.breathing,
            lag=self._lag,
            as_published=self._as_published,
            instantaneous=self._settings.instantaneous,
        )


def _tests(
    pair: Bivariate, indices: Collection[str], plan: Surrogates, further: Iterable[Test]
) -> Fields:
    method, count, _ = plan
    return asdict(gathered(method, count, *pair.tests(indices, plan), *(t(count) for t in further)))


def _has_outliers(series: Floats) -> bool:
    """Slow waves can hide an outlier in the variance, but not in the steps from beat to beat."""
    # In a short window, the five largest values hold a larger share by chance.
    scale, rest = math.sqrt(_FULL_BEATS / len(series)), detrend(series)[0]
    return (
        largest_share(rest, _OUTLYING_BEATS) > scale * _MAX_OUTLYING_SHARE
        or largest_share(rest[1:] - rest[:-1], _OUTLYING_BEATS) > scale * _MAX_OUTLYING_STEP_SHARE
    )


@kernel()
def _rate_ratio(hp_ms: Floats) -> float:
    """The fastest over the slowest heart rate, among all runs of `_RATE_BEATS`."""
    shortest = longest = run_ms = total(hp_ms[:_RATE_BEATS])
    for i in range(_RATE_BEATS, len(hp_ms)):
        run_ms += hp_ms[i] - hp_ms[i - _RATE_BEATS]
        shortest, longest = min(shortest, run_ms), max(longest, run_ms)
    return longest / shortest
