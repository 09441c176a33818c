"""From labelled beats to the heart periods that enter the window."""

from ..events import Label
from ..settings import Profile
from .findings import Period


class Corrector:
    def __init__(self, profile: Profile, window: int = 256) -> None:
        self.irregularity: str | None = None
        self._last_t: float | None = None
        self._close_t: float | None = None

    def push(self, t: float, label: Label, after_gap: bool) -> list[Period]:
        last_t, self._last_t = self._last_t, t if label == "normal" else None
        if last_t is None or after_gap or label != "normal":
            return []
        start, self._close_t = self._close_t, t
        periods = []
        if start is not None and 0 < last_t - start <= 10:
            n = max(1, round((last_t - start) / (t - last_t)))
            edges = [start + (last_t - start) * i / n for i in range(n)] + [last_t]
            periods = [Period(edges[i], edges[i + 1], 1000 * (t - last_t), True) for i in range(n)]
        return [*periods, Period(last_t, t, 1000 * (t - last_t), False)]

    def finish(self) -> list[Period]:
        return []
