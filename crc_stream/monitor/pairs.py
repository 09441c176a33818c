"""The pairs that the user asked for, and the `pulse` events."""

import math
from collections.abc import Collection
from typing import Any

from msgspec.structs import asdict

from crc_stream.detect.base import RRInterval
from crc_stream.events import Pair, PairSignificance, Pulse
from crc_stream.indices.bivariate import BreathingRates
from crc_stream.settings import Settings
from crc_stream.signals import SERIES_KINDS, Signal

from .beat_series import BeatSeries, HeartPeriod, Respiration
from .heartbeats import Heartbeat
from .pair_tracker import PairTracker
from .pair_window import PairWindow, SurrogateJob
from .pulse_series import DiastolicPressure, MeanPressure, MeanVelocity, SystolicPressure
from .synchronizer import Results, Synchronizer

SERIES: dict[str, type[BeatSeries]] = {
    "hp": HeartPeriod,
    "resp": Respiration,
    "sap": SystolicPressure,
    "dap": DiastolicPressure,
    "map": MeanPressure,
    "mcbv": MeanVelocity,
}
"""How each of `SERIES_KINDS` is read."""

PULSE_SERIES = ("sap", "dap", "map", "mcbv")


def _series(names: Collection[str], settings: Settings) -> list[BeatSeries]:
    signals = [signal for name in names if (signal := SERIES_KINDS[name].signal)]
    return [SERIES[name](settings, signals) for name in names]


class NamedPair(PairTracker):
    """Gives the `pair` and `pair_significance` events of one driver and target."""

    def __init__(self, driver: str, target: str, settings: Settings) -> None:
        first, second = _series((driver, target), settings)
        super().__init__(first, second, PairWindow(settings))
        self._driver, self._target = driver, target
        self._breathing = first.pattern if isinstance(first, Respiration) else None

    def _enter(self, interval: RRInterval, driver: float, target: float, due_t: float) -> Results:
        window, t = self.window, interval.end_t
        window.append(driver, target, interval.hp_ms, interval.corrected)
        if not window.is_full:
            return
        if self._breathing:
            window.breathing = BreathingRates.of(self._breathing.bbi_s(*self._span_t))
        groups = {} if self.beats_from == "intervals" else window.indices(Pair.__struct_fields__)
        reason = self._invalid_reason()
        yield Pair(
            t=t,
            driver=self._driver,
            target=self._target,
            start_t=self._span_t[0],
            decided_t=due_t,
            beats=len(window),
            corrected=window.corrected,
            valid=reason is None,
            reason=reason,
            cautions=() if reason else self._cautions(),
            **groups,
        )
        if reason is None and (test := window.test_if_due()):
            names: dict[str, Any] = {"driver": self._driver, "target": self._target}
            yield SurrogateJob(
                f"{self._driver}:{self._target}",
                lambda: PairSignificance(t=t, **names, **asdict(test())),
            )


class Pulses(Synchronizer):
    """Gives a `pulse` event for each measured heart period, those of ectopic beats included."""

    def __init__(self, signals: Collection[Signal], settings: Settings) -> None:
        self._names = [name for name in PULSE_SERIES if SERIES_KINDS[name].signal in signals]
        super().__init__(_series(self._names, settings))

    def end_beats(self, held: list[RRInterval], t: float) -> None:
        """Measured intervals are never held."""

    def _intervals_of(self, beat: Heartbeat) -> list[RRInterval]:
        return [beat.measured] if beat.measured else []

    def _on_interval(self, interval: RRInterval, values: list[float], due_t: float) -> Results:
        named = zip(self._names, values, strict=True)
        known: dict[str, Any] = {name: value for name, value in named if not math.isnan(value)}
        yield Pulse(t=interval.start_t, **known)
