"""Whole breaths, each with the beats it holds."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator

from .events import Breath, Label
from .gaps import Gaps
from .indices.prq import quotient

_LONGEST_BREATH_S = 60.0
_BEATS = 512  # more than the longest breath holds at the fastest heart rate


class Breaths:
    def __init__(self, resp_gaps: Gaps) -> None:
        self._resp_gaps = resp_gaps
        self._onsets_t: deque[float] = deque()
        self._beats_t: deque[float] = deque(maxlen=_BEATS)
        # Whether the interval that each beat closes is a real one.
        self._sound: deque[bool] = deque(maxlen=_BEATS)
        self._doubtful = True

    def add_beat(self, t: float, label: Label, after_gap: bool) -> None:
        doubtful = label == "doubtful"
        self._beats_t.append(t)
        self._sound.append(not (after_gap or doubtful or self._doubtful))
        self._doubtful = doubtful

    def add_onset(self, t: float) -> None:
        self._onsets_t.append(t)

    def complete(self, overdue_t: float) -> Iterator[Breath]:
        """The breaths that a beat has followed, and those that ended before `overdue_t`."""
        while len(self._onsets_t) > 1:
            start_t, end_t = self._onsets_t[0], self._onsets_t[1]
            if end_t > overdue_t and not (self._beats_t and self._beats_t[-1] >= end_t):
                return
            self._onsets_t.popleft()
            if end_t - start_t <= _LONGEST_BREATH_S and not self._resp_gaps.touch(start_t, end_t):
                yield self._breath(start_t, end_t)

    def _breath(self, start_t: float, end_t: float) -> Breath:
        first, last = bisect_left(self._beats_t, start_t), bisect_left(self._beats_t, end_t)
        heart = None
        if (
            first
            and last < len(self._sound)
            and all(self._sound[i] for i in range(first, last + 1))
        ):
            heart = quotient(start_t, end_t, [self._beats_t[i] for i in range(first - 1, last + 1)])
        return Breath(t=start_t, bbi_s=end_t - start_t, **(heart._asdict() if heart else {}))
