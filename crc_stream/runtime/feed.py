"""A source as the monitor needs it: counted from 0, in step with the clock, and watched."""

import time
from contextlib import closing

from ..events import SourceState
from ..playback import limited, paced, shift
from ..signals import Chunk, Signal
from ..sources import Batches, Item, Link, Mark, Source

# Chest straps send in bursts up to about a second apart.
_STALLED_S = 2.0


class Feed:
    def __init__(
        self, source: Source, speed: float | None, duration_s: float | None, ahead_s: float = 0.0
    ) -> None:
        """No `speed` means as fast as possible. The first `ahead_s` come at once."""
        self.source, self.speed, self.ahead_s = source, speed, ahead_s
        self.signals = source.signals
        self.start_time: float | None = None
        """Unix time of the first sample, once it has come."""
        self.state: SourceState = "waiting"
        self.detail: str | None = None
        self._duration_s = duration_s
        self._first_batch_s = ahead_s
        self._arrived: dict[Signal, float] = {}

    def batches(self, step_s: float) -> Batches:
        batches = self.source.read()
        if self.source.live:
            batches = self._from_zero(batches)
            batches = limited(batches, self._duration_s) if self._duration_s else batches
        elif self.speed:
            batches = paced(batches, self.speed, step_s=step_s, ahead_s=self.ahead_s)
            self._first_batch_s += step_s
        return batches

    def note(self, batch: list[Item]) -> None:
        now = time.monotonic()
        for item in batch:
            if isinstance(item, Link):
                self.signals, self.detail = item.signals or self.signals, item.detail or None
                self.state = "streaming" if item.state == "connected" else item.state
                if item.state == "connected":
                    self._arrived = dict.fromkeys(self.signals, now) | self._arrived
            elif isinstance(item, Chunk):
                if self.start_time is None:
                    self.start_time = time.time() - self._first_batch_s
                if not self._arrived:
                    self._arrived = dict.fromkeys(self.signals, now)
                    self.state = "streaming"
                self._arrived[item.signal] = now

    def excuse(self, busy_s: float) -> None:
        """Time that we spent on a batch is not the source's fault."""
        self._arrived = {signal: at + busy_s for signal, at in self._arrived.items()}

    @property
    def silent_s(self) -> float:
        now = time.monotonic()
        return now - max(self._arrived.values(), default=now)

    @property
    def silent(self) -> bool:
        return len(self.stalled()) == len(self.signals)

    def stalled(self) -> tuple[Signal, ...]:
        if self.state == "failed":
            return self.signals
        if not self.speed or self.state == "ended":
            return ()
        overdue = time.monotonic() - max(_STALLED_S, 0.5 / self.speed)
        return tuple(s for s in self.signals if self._arrived.get(s, overdue) < overdue)

    def _from_zero(self, batches: Batches) -> Batches:
        zero_t: float | None = None
        early: list[Item] = []
        with closing(batches):
            for batch in batches:
                if zero_t is None:
                    times = [item.t for item in batch if isinstance(item, Chunk)]
                    if not times:
                        early = [*early, *(item for item in batch if isinstance(item, Mark))][-100:]
                        yield [item for item in batch if not isinstance(item, Mark)]
                        continue
                    zero_t, batch = min(times), early + batch
                    self.start_time = time.time() - (time.monotonic() - zero_t)
                yield shift(batch, -zero_t)
