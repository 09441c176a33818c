"""Two beat series, detrended and scaled once, and every index of them."""

from collections.abc import Collection, Sequence
from typing import Any

from ..groups import Coherence, Csampen, Knncup, PValues, Spectrum, Symbolic
from ..settings import Arm
from ..signals import Floats
from .coherence import ALIASED, at_rhythm
from .csampen import csampen
from .knncup import knncup
from .series import detrend, join, standardise
from .significance import run_tests
from .spectrum import NO_PERIOD, hf_power, main_rhythm
from .symbolic import symbolic

GROUPS = {
    "knncup": Knncup,
    "csampen": Csampen,
    "symbolic": Symbolic,
    "spectrum": Spectrum,
    "coherence": Coherence,
}
NO_RESPIRATION = "no respiration"


class Pair:
    """Holds copies and never changes, so any thread may use it."""

    def __init__(
        self,
        driver: Floats | None,
        target: Floats,
        hp_ms: Floats | None,
        *,
        breathing_hz: float | None = None,
        lag: int = 0,
        instantaneous: Arm = "hp_to_resp",
    ) -> None:
        self._lag, self._instantaneous = lag, instantaneous
        self._y = standardise(target)
        self._x = self._y if driver is None else standardise(driver)
        self._hp_ms = None if hp_ms is None else detrend(hp_ms)[0]
        self._mean_hp_s = None if hp_ms is None else float(hp_ms.sum()) / len(hp_ms) / 1000
        self._unusable = NO_RESPIRATION if driver is None else None
        if breathing_hz and self._mean_hp_s and breathing_hz * self._mean_hp_s > 0.5:
            self._unusable = self._unusable or ALIASED
        self._cycles, self._no_rhythm = (
            (None, self._unusable)
            if self._unusable
            else main_rhythm(self._x, self._mean_hp_s, breathing_hz)
        )

    def groups(self, indices: Collection[str]) -> dict[str, Any]:
        return {name: self._group(name) for name in GROUPS if name in indices}

    def significance(
        self, indices: Collection[str], surrogates: int, seed: Sequence[int]
    ) -> PValues:
        if self._unusable:
            return PValues(reason=self._unusable)
        return run_tests(
            self._x,
            self._y,
            indices,
            self._cycles,
            self._no_rhythm,
            self._instantaneous,
            self._lag,
            surrogates,
            seed,
        )

    def _group(self, name: str) -> Any:
        if name == "spectrum":
            return self._spectrum()
        if self._unusable:
            return GROUPS[name](reason=self._unusable)
        x, y = self._x, self._y
        if name == "coherence":
            return at_rhythm(
                x, y, self._mean_hp_s, self._cycles, self._no_rhythm, self._instantaneous
            )
        if name == "knncup":
            return knncup(x, y, lag=self._lag)
        return csampen(x, y) if name == "csampen" else symbolic(x, y)

    def _spectrum(self) -> Spectrum:
        if self._hp_ms is None or self._mean_hp_s is None:
            return Spectrum(reason=NO_PERIOD)
        power, no_power = hf_power(self._hp_ms, self._mean_hp_s)
        resp_hz = None if self._cycles is None else self._cycles / self._mean_hp_s
        return Spectrum(hf_power_ms2=power, resp_hz=resp_hz, reason=join(no_power, self._no_rhythm))
