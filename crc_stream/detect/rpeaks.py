"""R peaks, found as the samples come in."""

import numpy as np

from ..errors import InputError
from ..jit import kernel
from ..settings import Settings
from ..signals import Floats
from .findings import Condition, Finding, Peak


@kernel()
def _scan(x: Floats, first: int, rate: float, ring: Floats, s: Floats, out: Floats) -> int:
    half, found = max(2, round(0.02 * rate)), 0
    for i in range(len(x)):
        n = first + i
        ring[n % 1024] = x[i] if np.isfinite(x[i]) else ring[(n - 1) % 1024]
        if n < 2 * half + 2:
            continue
        height = abs(2 * ring[(n - half) % 1024] - ring[n % 1024] - ring[(n - 2 * half) % 1024])
        if height > s[0] and height > 0.45 * s[2] and n - s[3] > 0.2 * rate:
            s[0], s[1] = height, n - half
        if s[0] > 0 and n - s[1] > 0.12 * rate and n > rate:
            a, b, c = ring[int(s[1] - 1) % 1024], ring[int(s[1]) % 1024], ring[int(s[1] + 1) % 1024]
            shift = 0.5 * (a - c) / (a - 2 * b + c)
            out[2 * found], out[2 * found + 1] = s[1] + (shift if abs(shift) < 1 else 0), n
            found += 1
            s[2] = 0.8 * s[2] + 0.2 * s[0] if s[2] else s[0]
            s[0], s[3] = 0, s[1]
    return found


class RPeakDetector:
    def __init__(self, rate_hz: float, settings: Settings) -> None:
        if rate_hz < 50:
            raise InputError(f"An ECG at {rate_hz:g} Hz is too coarse: sample at 100 Hz or more.")
        self._rate_hz, self._count = float(rate_hz), 0
        self._ring, self._state = np.zeros(1024), np.zeros(4)

    def push(self, samples: Floats) -> list[Finding]:
        out = np.empty(len(samples) + 2)
        n = _scan(samples, self._count, self._rate_hz, self._ring, self._state, out)
        found: list[Finding] = []
        if len(samples) and not self._count:
            found.append(Condition(0, 0, "good"))
        self._count += len(samples)
        return found + [Peak(float(out[2 * i]), int(out[2 * i + 1]), "normal") for i in range(n)]

    def finish(self) -> list[Finding]:
        return []
