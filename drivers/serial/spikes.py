"""Mending single corrupt samples. Most of these protocols have no checksum to catch them."""

import math

from .decoding import Frame, Layout

_LEARN_S, _MEMORY_S = 2.0, 10.0
# A spike is this many times the steepest recent step, which in an ECG is the R wave's.
_TIMES_STEEPEST = 4.0


class SpikeMender:
    """Replaces a lone, impossible sample by the mean of its neighbours.

    Only a frame under suspicion waits, for the next one.
    """

    def __init__(self, layout: Layout) -> None:
        self.mended = 0
        self._steepest = {channel.column: 0.0 for channel in layout.channels.values()}
        self._decay = math.exp(-1 / (_MEMORY_S * layout.rate_hz))
        self._learning = round(_LEARN_S * layout.rate_hz)
        self._last: Frame | None = None
        self._suspect: Frame | None = None

    def push(self, frames: list[Frame]) -> list[Frame]:
        passed = []
        for frame in frames:
            if self._suspect:
                passed.append(self._accept(self._mend(self._suspect, frame)))
                self._suspect = None
            if self._jumps(frame):
                self._suspect = frame
            else:
                passed.append(self._accept(frame))
        return passed

    def _jumps(self, frame: Frame) -> list[int]:
        if self._last is None or self._learning or frame.lost:
            return []
        return [
            i
            for i, steepest in self._steepest.items()
            if abs(frame.values[i] - self._last.values[i]) > _TIMES_STEEPEST * steepest > 0
        ]

    def _mend(self, frame: Frame, after: Frame) -> Frame:
        assert self._last
        values = list(frame.values)
        for i in self._jumps(frame):
            left, right = self._last.values[i], after.values[i]
            if abs(right - left) < abs(values[i] - left) / _TIMES_STEEPEST:
                values[i] = (left + right) / 2
                self.mended += 1
        return Frame(frame.lost, values)

    def _accept(self, frame: Frame) -> Frame:
        if self._last and not frame.lost:
            for i, steepest in self._steepest.items():
                step = abs(frame.values[i] - self._last.values[i])
                self._steepest[i] = max(steepest * self._decay, step)  # NaN never wins
        self._last, self._learning = frame, max(self._learning - 1, 0)
        return frame
