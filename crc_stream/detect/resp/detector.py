"""The inspiration-onset detector, which joins the steps of this package."""

from collections import deque

import numpy as np

from crc_stream.dsp.jit import Record, kernel
from crc_stream.errors import InputError
from crc_stream.settings import PROFILES, Settings
from crc_stream.signals import Floats

from ..base import Detection, Inspiration, QualityChange, RippledInspiration
from . import cardiogenic, relearn
from .mid_rise import MidRiseTimer
from .onset_fit import Rise, VolumeOnsetFit, co2_onset, flow_onset
from .polarity import PolarityCheck
from .preprocess import MEDIAN_DELAY, RING, TRACE_HZ, add_input, new_trace, ring_slice
from .quality import CLIPPED, MISSING, STATES, new_quality, update_quality
from .trigger import fires, has_learnt, new_trigger, reinitialise, smooth
from .washout import WashoutTimer

MIN_RATE_HZ = 2.0

_QUALITY_CHANGED, _FIRED, _OVERDUE, _WAITING = 1, 2, 4, 8
"""The flags with which the kernel hands work back to Python."""
_OVERDUE_BREATHS, _RELEARN_EVERY = 2, 2 * TRACE_HZ
_LOOK_EVERY = 3
"""How often a rise that waits to be timed is looked at."""
_MAX_CARDIAC_PERIOD = 2 * TRACE_HZ
_MIN_LOOK_BACK, _MIN_FIT = 2 * TRACE_HZ, 5
_MAX_POLARITY_BREATH = 30 * TRACE_HZ
_MAX_STEP = {"volume": 0.5, "flow": 1.5, "co2": 1.5}
"""The largest rise in 40 ms that can be a breath, as a share of the depth."""


class OnsetDetector:
    """A `Detector`. A kernel runs sample by sample, and returns for the work done once a breath."""

    def __init__(self, rate_hz: float, settings: Settings) -> None:
        if rate_hz < MIN_RATE_HZ:
            raise InputError(
                f"Respiration sampled at {rate_hz:g} Hz is too slow to show breaths: it needs "
                f"{MIN_RATE_HZ:g} Hz or more. Check --rate, or leave it out with --resp none."
            )
        self._input_hz, self._sensor = float(rate_hz), settings.resp_sensor
        self._max_cardiac_period = _MAX_CARDIAC_PERIOD / PROFILES[settings.profile].resp_lowpass_hz
        trace = new_trace(rate_hz, -1.0 if self._sensor == "co2" else 1.0)
        self._records = trace, new_quality(settings), new_trigger(settings)
        self._volume_onset, self._polarity = VolumeOnsetFit(), PolarityCheck(self._sensor)
        self._without_ripple = cardiogenic.CardiogenicFilter()
        self._timer = WashoutTimer() if self._sensor == "co2" else MidRiseTimer()
        """Times a rise anew from what follows it, where the heartbeat may have moved the fit."""
        self._waiting: Rise | None = None
        self._state = MISSING
        self._last_breathing = np.zeros(1)
        """The trace that led up to the last full breath, kept once the next is overdue."""
        self._last_onset = -1.0
        self._history: deque[relearn.BreathingPattern] = deque(maxlen=relearn.MAX_HISTORY)

    def push(self, samples: Floats) -> list[Detection]:
        samples = np.ascontiguousarray(samples, np.float64)
        found: list[Detection] = []
        done = 0
        while done < len(samples):
            done, flags = _scan(*self._records, samples, done, self._waiting is not None)
            if flags:
                found += self._handle(flags)
        return found

    def finish(self) -> list[Detection]:
        """A rise that still waits to be timed keeps its fitted onset."""
        return self._report(self._waiting.fitted) if self._waiting else []

    # These views are not kept, since a copied detector's would no longer follow their arrays.

    @property
    def _trace(self) -> Record:
        return self._records[0][0]

    @property
    def _quality(self) -> Record:
        return self._records[1][0]

    @property
    def _trigger(self) -> Record:
        return self._records[2][0]

    def _handle(self, flags: int) -> list[Detection]:
        now = int(self._trace["inputs"]) - 1
        found: list[Detection] = []
        if self._waiting:
            if (onset := self._timer.onset(self._waiting, self._end, self._slice)) is not None:
                found += self._report(onset)
            elif flags & _FIRED or self._quality["state"] > CLIPPED:
                found += self.finish()
        if flags & _QUALITY_CHANGED and self._quality["state"] != self._state:
            self._state = int(self._quality["state"])
            found.append(self._quality_change(float(self._quality["since_input"]), now))
        if flags & _FIRED and (rise := self._fit_onset()):
            self._history.append(relearn.BreathingPattern(rise.depth, rise.period))
            usable_from = int(self._trigger["usable_from"])
            if self._sensor != "flow" and self._timer.is_needed(rise, usable_from, self._slice):
                self._waiting = rise
            else:
                found += self._report(rise.fitted)
        if flags & _OVERDUE:
            self._relearn()
        return found

    def _report(self, onset: float) -> list[Detection]:
        now = int(self._trace["inputs"]) - 1
        at = (onset + 0.5) / TRACE_HZ * self._input_hz
        kind = RippledInspiration if self._timer.is_unsure else Inspiration
        found: list[Detection] = [kind(min(at, float(now)), now)]
        start, self._last_onset, self._waiting = self._last_onset, onset, None
        whole = start > max(self._trigger["usable_from"], onset - _MAX_POLARITY_BREATH)
        if whole and self._polarity.add(self._slice(int(start), int(onset) + 1)):
            found.append(self._quality_change(float(now), now))
        return found

    @property
    def _end(self) -> int:
        """The index after the last sample that is free of spikes."""
        return int(self._trace["length"]) - MEDIAN_DELAY

    def _quality_change(self, at: float, decided: int) -> QualityChange:
        return QualityChange(at, decided, STATES[self._state], self._polarity.inverted)

    def _slice(self, first: int, end: int) -> Floats:
        return ring_slice(self._trace["despiked"], first, end)

    def _fit_onset(self) -> Rise | None:
        s, end = self._trigger, self._end
        depth, period = float(s["depth"]), float(s["period"])
        earliest = max(s["usable_from"], s["peak_at"], self._last_onset + 2)
        first = int(max(earliest, end - max(period, _MIN_LOOK_BACK)))
        trace = self._slice(first, end)
        if len(trace) < _MIN_FIT or self._is_step(trace, depth):
            return None
        if self._sensor == "flow":
            onset = flow_onset(trace, float(s["zero"]), depth)
        elif self._sensor == "co2":
            onset = co2_onset(trace, depth, period)
        else:
            if end - cardiogenic.LENGTH > s["usable_from"]:
                filtered = self._without_ripple(self._slice(end - cardiogenic.LENGTH, end), period)
                trace[-len(filtered) :] = filtered[-len(trace) :]
            onset = self._volume_onset(trace, depth, period)
        return Rise(first + max(float(onset), 0.0), first, end, depth, period)

    def _is_step(self, trace: Floats, depth: float) -> bool:
        """Whether the rise is the jump of a sensor that has come off."""
        limit = max(_MAX_STEP[self._sensor] * depth, np.ptp(trace) / 2)
        return bool(np.max(trace[2:] - trace[:-2]) > limit)

    def _relearn(self) -> None:
        s, end = self._trigger, int(self._trace["length"])
        old = relearn.BreathingPattern(float(s["typical_rise"]), float(s["period"]))
        if usual := relearn.before_artefact(self._history, old.depth):
            reinitialise(s, usual.depth, usual.period, end)
            return
        last = int(s["full_breath_at"])
        first = int(max(s["usable_from"], last + old.period, end - relearn.MAX_LENGTH))
        if end - first < relearn.MIN_LENGTH:
            return
        if end - last < RING // 2:  # copied now, because a long apnoea outlasts the ring
            self._last_breathing = self._slice(max(last - relearn.MIN_LENGTH, 0), last + 1)
        quiet = self._slice(first, end)
        # One or two swings may have been artefacts, so only a usual heart rate is then ruled out.
        cardiac = self._max_cardiac_period if has_learnt(s) else float(s["max_cardiac_period"])
        if new := relearn.new_pattern(quiet, self._last_breathing, old, cardiac):
            reinitialise(s, new.depth, new.period, end)
            self._history.clear()


@kernel()
def _scan(
    traces: Record, qualities: Record, triggers: Record, samples: Floats, start: int, waiting: bool
) -> tuple[int, int]:
    """Take samples from `start` until one raises a flag. Returns the next index and the flags."""
    trace, quality, trigger = traces[0], qualities[0], triggers[0]
    for n in range(start, len(samples)):
        flags, length = 0, trace.length
        add_input(trace, samples[n])
        for i in range(max(length - MEDIAN_DELAY, 0), trace.length - MEDIAN_DELAY):
            state = quality.state
            smooth(trigger, trace, i)
            update_quality(quality, trace, trigger, i)
            if quality.state != state:
                flags |= _QUALITY_CHANGED
            if waiting and i % _LOOK_EVERY == 0:
                flags |= _WAITING
            if quality.state > CLIPPED:
                # The step back to a usable signal lasts until the next input.
                trigger.usable_from = trace.length + int(TRACE_HZ / trace.input_hz) + MEDIAN_DELAY
            elif fires(trigger, trace, i):
                flags |= _FIRED
            elif (
                i % _RELEARN_EVERY == 0
                and i - trigger.full_breath_at > _OVERDUE_BREATHS * trigger.period
            ):
                flags |= _OVERDUE
        if flags:
            return n + 1, flags
    return len(samples), 0
