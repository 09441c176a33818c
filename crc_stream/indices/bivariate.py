"""Two beat series, detrended and scaled once, and every index of them."""

from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crc_stream.results import (
    Coherence,
    Csampen,
    Hrv,
    IndexResult,
    Knncup,
    Spectrum,
    Symbolic,
)
from crc_stream.settings import Arm
from crc_stream.signals import Floats

from ._coherence import coherence_at, curves
from ._csampen import csampen
from ._hrv import of_periods
from ._knncup import search
from ._significance import TESTED, Surrogates, series_tests
from ._spectrum import (
    ALIASED,
    NO_PERIOD,
    DominantFrequency,
    Rhythms,
    dominant_frequency,
    is_aliased,
    spectrum_at,
)
from ._symbolic import symbolic
from ._synchrony import breathing_rate
from .chance import Fields
from .numerics.linear import detrend, standardise, total
from .numerics.neighbours import WarmStart

GROUPS: dict[str, type[IndexResult]] = {
    "knncup": Knncup,
    "csampen": Csampen,
    "symbolic": Symbolic,
    "spectrum": Spectrum,
    "coherence": Coherence,
    "hrv": Hrv,
}
NO_RESPIRATION = "no respiration"


class BreathingRates(NamedTuple):
    """The rates of a window's breaths, which are None if there are too few."""

    median_hz: float | None = None
    mean_hz: float | None = None
    """Unlike the median, it does not jump when half of the breaths are fast and half slow."""

    @classmethod
    def of(cls, bbi_s: list[float]) -> "BreathingRates":
        median_hz = breathing_rate(bbi_s)
        return cls(median_hz, median_hz and len(bbi_s) / sum(bbi_s))


class Bivariate:
    """The indices of one window of a driver and a target series.

    Live windows, `series` and the report all compute through this class. It holds copies of the
    series, so it may be handed to another thread. `driver` is None without respiration. `hp_ms`
    converts cycles a beat to Hz, and is usually also the target. `breathing` is given where the
    driver is a respiration with onsets; the spectrum is then steadied. Unless `as_published`,
    KNNCUP's weights are in single precision and Abreu's HF frequency is steadied.
    """

    def __init__(
        self,
        driver: Floats | None,
        target: Floats,
        hp_ms: Floats | None,
        *,
        breathing: BreathingRates | None = None,
        lag: int = 0,
        instantaneous: Arm = "hp_to_resp",
        as_published: bool = False,
    ) -> None:
        self._as_published = as_published
        self._lag, self._arm, self._breathing = lag, instantaneous, breathing
        self._driver = Rhythms(np.empty(0) if driver is None else standardise(driver))
        self._target = standardise(target)
        self._hp_ms = None if hp_ms is None else hp_ms.copy()
        self._is_hp_target = target is hp_ms
        self._mean_hp_s = None if hp_ms is None else total(hp_ms) / len(hp_ms) / 1000
        self._unusable: str | None = None
        if driver is None:
            self._unusable = NO_RESPIRATION
        elif breathing and is_aliased(breathing.median_hz, self._mean_hp_s):
            self._unusable = ALIASED

    def groups(self, indices: Collection[str], warm: WarmStart | None = None) -> dict[str, Any]:
        """The results of those `indices` that are in `GROUPS`. `warm` is for KNNCUP."""
        return {name: self._group(name, warm) for name in GROUPS if name in indices}

    def tests(self, indices: Collection[str], plan: Surrogates) -> list[Fields]:
        if set(TESTED).isdisjoint(indices):
            return []
        if self._unusable:
            return [{"reason": self._unusable}]
        pair = self._driver.series, self._target, self._mean_hp_s
        return series_tests(*pair, self._frequency, self._arm, self._lag, indices, plan)

    def coherence_curves(self) -> Floats | None:
        if self._unusable:
            return None
        return curves(self._driver.series, self._target, self._arm)

    @cached_property
    def _hp_rhythms(self) -> Rhythms | None:
        return None if self._hp_ms is None else Rhythms(detrend(self._hp_ms)[0])

    @cached_property
    def _frequency(self) -> DominantFrequency:
        if self._unusable:
            return DominantFrequency(None, self._unusable)
        mean_hz = self._breathing.mean_hz if self._breathing else None
        return dominant_frequency(self._driver, self._mean_hp_s, mean_hz)

    def _group(self, name: str, warm: WarmStart | None) -> IndexResult:
        x, y, hp_ms = self._driver.series, self._target, self._hp_ms
        if name == "hrv":
            if hp_ms is None or self._hp_rhythms is None:
                return Hrv(reason="no heart period")
            return of_periods(hp_ms, self._hp_rhythms)
        if name == "spectrum":
            if self._hp_rhythms is None or self._mean_hp_s is None:
                return Spectrum(reason=NO_PERIOD)
            steady = self._breathing is not None
            return spectrum_at(self._hp_rhythms, self._mean_hp_s, self._frequency, steady=steady)
        if self._unusable:
            return GROUPS[name](reason=self._unusable)
        if name == "coherence":
            # Coherence does not depend on scale, so the heart period's components serve twice.
            target = (self._is_hp_target and self._hp_rhythms) or Rhythms(y)
            pair = self._driver, target, self._mean_hp_s
            return coherence_at(*pair, self._frequency, self._arm, steady=not self._as_published)
        if name == "knncup":
            return search(x, y, lag=self._lag, warm=warm, exact=self._as_published)
        return csampen(x, y) if name == "csampen" else symbolic(x, y)
