"""Inspiration onsets."""

import math

from ..settings import Settings
from ..signals import Floats
from .findings import Condition, Finding, Inspiration


class OnsetDetector:
    """Troughs of the smoothed signal, confirmed by a rise of a share of the usual depth."""

    def __init__(self, rate_hz: float, settings: Settings) -> None:
        self._rate_hz = rate_hz
        self._sign = -1.0 if settings.resp_sensor == "co2" else 1.0
        self._count, self._at = 0, 0
        self._smooth = self._extreme = self._last = math.nan
        self._depth, self._rising = 0.0, False

    def push(self, samples: Floats) -> list[Finding]:
        found: list[Finding] = []
        weight = 1 - math.exp(-10 / self._rate_hz)
        for n, x in enumerate((self._sign * samples).tolist(), self._count):
            if not math.isfinite(x):
                continue
            if math.isnan(self._smooth):
                self._smooth = self._extreme = self._last = x
                found.append(Condition(n, n, "good"))
            self._smooth += weight * (x - self._smooth)
            back = (self._extreme - self._smooth) * (1 if self._rising else -1)
            self._depth = max(self._depth, abs(self._extreme - self._last))
            self._depth *= 1 - 0.01 / self._rate_hz
            if back <= 0:
                self._extreme, self._at = self._smooth, n
            elif back > 0.25 * self._depth:
                if not self._rising and n > 3 * self._rate_hz:
                    found.append(Inspiration(self._at - 0.1 * self._rate_hz, n))
                self._rising = not self._rising
                self._last, self._extreme = self._extreme, self._smooth
        self._count += len(samples)
        return found

    def finish(self) -> list[Finding]:
        return []
