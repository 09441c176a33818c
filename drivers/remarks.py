"""What the sample clock tells the user of a source's timing, each thing once."""

import math

from crc_stream.sources import Item, Notice

from .envelope import Envelope

ODD_RATE = 0.04
"""No oscillator is further off its nominal rate."""
_SURE_S = 10.0
_DRIFT_S = 0.25


class Remarks:
    def __init__(self, name: str) -> None:
        self._name = name
        self._said: set[str] = set()
        self._delay_s = math.nan

    def forget_delay(self) -> None:
        self._delay_s = math.nan

    def broke(self, why: str) -> list[Item]:
        return [Notice(f"{self._name} {why}. Nothing is measured across that.")]

    def foreign(self) -> list[Item]:
        return self._once(
            "foreign",
            "stamps its samples on a clock of its own. They are timed by their arrival, so "
            "their alignment with other sources is approximate.",
        )

    def fast(self, nominal_hz: float) -> list[Item]:
        return self._once(
            "fast",
            f"sends far faster than its {nominal_hz:g} Hz. It is taken for a sped-up "
            "replay, and timed at that rate; if it is a live device, its rate is set wrong.",
        )

    def dawdles(self, nominal_hz: float) -> list[Item]:
        return self._once(
            "dawdles",
            f"falls unevenly behind its {nominal_hz:g} Hz, as a script that sleeps between pushes "
            "does. It is taken for a replay and timed at that rate, so it slides out of step with "
            "other sources; if it is a live device, heart periods are wrong.",
        )

    def started_together(self) -> list[Item]:
        return self._once(
            "together",
            "has no stamps that align it with the other stream, so the two are taken to start "
            "together. If they do not, coupling is wrong: push them with timestamps.",
        )

    def on_fit(
        self, arrivals: Envelope, target: Envelope, count: float, nominal_hz: float
    ) -> list[Item]:
        """`target` is the line that times the samples, of which `count` have passed."""
        if arrivals.age_s < _SURE_S:
            return []
        rate_hz = 1 / target.period_s
        if abs(rate_hz / nominal_hz - 1) > ODD_RATE:
            return self._once(
                "rate",
                f"sends {rate_hz:.1f} samples a second, not {nominal_hz:g}. "
                "The measured rate is used; if samples are being lost, heart periods are wrong.",
            )
        if abs(arrivals.period_s * rate_hz - 1) < ODD_RATE:
            delay_s = arrivals.at(count) - target.at(count)
            self._delay_s = delay_s if math.isnan(self._delay_s) else self._delay_s
            if abs(delay_s - self._delay_s) > _DRIFT_S:
                return self._once(
                    "drift",
                    "has stamps that drift against their arrival. They are believed, so it may "
                    "slide out of step with other sources.",
                )
        return []

    def _once(self, topic: str, text: str) -> list[Item]:
        if topic in self._said:
            return []
        self._said.add(topic)
        return [Notice(f"{self._name} {text}")]
