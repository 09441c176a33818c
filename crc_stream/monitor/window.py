"""The main window: respiration against the heart period, with the indices of the breaths."""

import math
from collections import deque
from collections.abc import Collection
from functools import cached_property, partial
from typing import Any

import numpy as np
from msgspec.structs import asdict, replace

from crc_stream.detect.base import RRInterval
from crc_stream.dsp.ring_buffer import RingBuffer
from crc_stream.events import Breath, Early, Significance, Window
from crc_stream.indices._locking import Breaths, b1_test, episode_test, gamma_test
from crc_stream.indices._prq import summarise
from crc_stream.indices._synchrony import Span, of_span
from crc_stream.indices.bivariate import NO_RESPIRATION, Bivariate, BreathingRates
from crc_stream.results import Prq, Synchrony
from crc_stream.settings import Settings

from .pair_window import PairWindow, SurrogateJob, Test
from .waveform_buffer import SPAN_HZ, WaveformBuffer

# Breaths go on arriving while no beat does, so their queue needs a limit of its own.
_MAX_BREATHS_PER_BEAT = 4
_MIN_BREATH_COVER = 2 / 3
# From this many beats, an index is biased by at most 0.03. Coherence needs the full window.
_EARLY_BEATS = {"prq": 64, "synchrony": 128, "knncup": 128}


class _WindowBreaths:
    """The breaths within the window. What follows from them holds until one enters or leaves."""

    def __init__(self, breaths: list[Breath]) -> None:
        self.all = breaths
        self.rates = BreathingRates.of([breath.bbi_s for breath in breaths])
        self.usable = [breath for breath in breaths if breath.prq is not None]
        self.usable_s = sum([breath.bbi_s for breath in self.usable])

    @cached_property
    def prq(self) -> Prq:
        return summarise(
            np.array([breath.bbi_s for breath in self.usable], float),
            np.array([breath.prq for breath in self.usable], float),
            np.array([breath.b1 for breath in self.usable], float),
        )


class CardiorespiratoryWindow(PairWindow):
    """The pair (respiration, heart period), with the times of its beats and its breaths."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._beats_t = RingBuffer(self.size + 1)
        self._recent: deque[Breath] = deque(maxlen=_MAX_BREATHS_PER_BEAT * self.size)
        self._breaths, self.breathing = _WindowBreaths([]), BreathingRates()

    def clear(self) -> None:
        """Start afresh. The breaths stay, because they may be ahead of their heart periods."""
        super().clear()
        self._beats_t.clear()

    def push(self, interval: RRInterval, resp: float) -> None:
        """`resp` is NaN when the source has no respiration."""
        if not len(self):
            self._beats_t.append(interval.start_t)
        self._beats_t.append(interval.end_t)
        self.append(resp, interval.hp_ms, interval.hp_ms, interval.corrected)
        self._update_breaths()

    def add_breath(self, breath: Breath) -> None:
        self._recent.append(breath)
        if len(self):
            self._update_breaths()

    def event(
        self, waveform: WaveformBuffer, decided_t: float, no_driver: str = NO_RESPIRATION
    ) -> Window:
        """The full window's indices. `no_driver` says why, if it holds no respiration."""
        wanted = self._settings.indices
        if self.has_respiration:
            groups = self.indices() | self._breath_indices(wanted, waveform)
        else:
            groups = {"prq": Prq(reason=no_driver), "synchrony": Synchrony(reason=no_driver)}
            groups = {
                name: replace(group, reason=no_driver) if group.reason == NO_RESPIRATION else group
                for name, group in (groups | self._bivariate().groups(wanted)).items()
                if name in wanted
            }
        return Window(**self._heading(decided_t), **groups)

    def early_event(self, waveform: WaveformBuffer, decided_t: float) -> Early | None:
        """Those indices that have enough beats in a window that is still filling."""
        wanted = [n for n in self._settings.indices if len(self) >= _EARLY_BEATS.get(n, math.inf)]
        if not (wanted and self.has_respiration):
            return None
        groups = self._bivariate().groups(wanted) | self._breath_indices(wanted, waveform)
        return Early(**self._heading(decided_t), **groups)

    def surrogate_job(self, waveform: WaveformBuffer) -> SurrogateJob | None:
        """The significance tests of the window as it is now, if they are due."""
        if not self.is_test_due:
            return None
        t, test = self._end_t, self.test_if_due(*self._locking_tests(waveform))
        return test and SurrogateJob("main", lambda: Significance(t=t, **asdict(test())))

    def cautions(self) -> list[str]:
        is_partial = self.is_full and self._breaths.usable_s < _MIN_BREATH_COVER * self.duration_s
        return [*super().cautions(), *(["few_breaths"] if is_partial else [])]

    def _heading(self, decided_t: float) -> dict[str, Any]:
        """The fields that come before the indices. `Coupling` then judges the validity."""
        counts = {"beats": len(self), "corrected": self.corrected}
        return {"t": self._end_t, "decided_t": decided_t, "valid": True, "reason": None, **counts}

    def _breath_indices(self, wanted: Collection[str], waveform: WaveformBuffer) -> dict[str, Any]:
        groups: dict[str, Any] = {"prq": self._breaths.prq} if "prq" in wanted else {}
        if "synchrony" in wanted:
            groups |= self._now_or_later(partial(_synchrony, self._span(waveform)))
        return groups

    @property
    def _end_t(self) -> float:
        return float(self._beats_t.view()[-1])

    @property
    def has_respiration(self) -> bool:
        return not math.isnan(self._driver.view()[-1])

    def _bivariate(self) -> Bivariate:
        hp_ms = self._hp_ms.view()
        return Bivariate(
            self._driver.view() if self.has_respiration else None,
            hp_ms,
            hp_ms,
            breathing=self.breathing,
            instantaneous=self._settings.instantaneous,
        )

    def _update_breaths(self) -> None:
        beats_t = self._beats_t.view()
        start_t, end_t = float(beats_t[0]), float(beats_t[-1])
        while self._recent and self._recent[0].t < start_t:
            self._recent.popleft()
        within = list(self._recent)
        while within and within[-1].t + within[-1].bbi_s > end_t:
            within.pop()
        if within != self._breaths.all:
            self._breaths = _WindowBreaths(within)
            self.breathing = self._breaths.rates

    def _span(self, waveform: WaveformBuffer) -> Span:
        beats_t = self._beats_t.view()
        first_t, resp = waveform.span(beats_t[0], beats_t[-1])
        return Span(beats_t - first_t, resp, SPAN_HZ, self._breaths.rates.median_hz)

    def _locking_tests(self, waveform: WaveformBuffer) -> list[Test]:
        usable = [breath for breath in self._breaths.all if breath.b1 is not None]
        breaths = Breaths(*np.array([(b.t, b.bbi_s) for b in usable]).reshape(-1, 2).T.copy())
        times = self._beats_t.view().copy(), breaths
        tests: dict[str, list[Test]] = {
            "prq": [partial(b1_test, *times)],
            "synchrony": [partial(gamma_test, self._span(waveform)), partial(episode_test, *times)],
        }
        return [test for name in tests if name in self._settings.indices for test in tests[name]]


def _synchrony(span: Span) -> dict[str, Synchrony]:
    return {"synchrony": of_span(span)}
