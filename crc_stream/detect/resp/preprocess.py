"""The trace: recent respiration, resampled to 50 Hz and freed of spikes.

Throughout this package an index, a width or a period counts samples of the trace, unless its name
ends in `_s`. A count of samples as the sensor sent them has `input` in its name.
"""

import math
from collections.abc import Callable

import numpy as np

from crc_stream.dsp.jit import Record, kernel, record
from crc_stream.dsp.resample import AVERAGER, average_to
from crc_stream.signals import Floats

TRACE_HZ = 50
RING = 8192
"""The length of the ring buffers: over five of the longest breaths."""
MEDIAN_DELAY = 2
"""The newest samples, which the running median has not yet reached."""

_MAX_BRIDGED_S = 0.25
_MAX_VALUE = 1e100
"""A larger sample counts as missing, because its square could overflow."""
_NOISE_MEMORY_S = 3
_SECOND_DIFFERENCE_SDS = 1.95
"""The mean absolute second difference of white noise, in standard deviations."""

ReadTrace = Callable[[int, int], Floats]
"""Gives the despiked trace from one index up to another."""

TRACE = record(
    input_hz="f8",
    sign="f8",  # makes inspiration go upward
    inputs="i8",  # how many have come
    length="i8",
    last_value="f8",  # of the last finite input
    last_input="i8",
    run_input="i8",  # the first of the run of inputs that have that value
    run_step="f8",  # the step that led into the run
    other_value="f8",  # the last input that differed from `last_value`
    flicker_input="i8",  # from this one on, the inputs have had only those two values
    missing="?",  # the present dropout is too long to bridge
    has_varied="?",
    slope="f8",
    noise_sd="f8",  # of an input, if the noise is white
    averager=AVERAGER,
    raw=("f8", RING),
    despiked=("f8", RING),
)


def new_trace(input_hz: float, sign: float) -> Record:
    trace = np.zeros(1, TRACE)
    trace["input_hz"], trace["sign"], trace["missing"] = input_hz, sign, True
    return trace


def ring_slice(ring: Floats, first: int, end: int) -> Floats:
    # `take(mode="wrap")` wraps by repeated subtraction, and so slows down hour by hour.
    return ring[np.arange(first, end) % len(ring)]


@kernel()
def add_input(trace: Record, sample: float) -> None:
    """A short dropout is bridged by a straight line. Through a long one the last value is held."""
    n, x = trace.inputs, trace.sign * sample
    trace.inputs += 1
    if not abs(x) < _MAX_VALUE:
        if n - trace.last_input > max(_MAX_BRIDGED_S * trace.input_hz, 1):
            trace.missing = True
        if trace.missing:
            _extend(trace, n, trace.last_value)
        return
    if trace.missing or x != trace.last_value:
        if trace.missing or x != trace.other_value:
            trace.flicker_input = n if trace.missing else trace.run_input
        trace.other_value = trace.last_value
        trace.run_input, trace.run_step = n, 0.0 if trace.missing else x - trace.last_value
    if trace.missing:
        trace.missing, trace.last_value = False, x
    slope = x - trace.last_value
    trace.has_varied |= slope != 0
    weight = 1 / min(n + 1, 1 + _NOISE_MEMORY_S * trace.input_hz)
    trace.noise_sd += weight * (abs(slope - trace.slope) / _SECOND_DIFFERENCE_SDS - trace.noise_sd)
    _extend(trace, n, x)
    trace.last_value, trace.last_input, trace.slope = x, n, slope


@kernel()
def _extend(trace: Record, n: int, x: float) -> None:
    """Extend the trace along the line from the last finite input to input `n`."""
    trace.averager.value = trace.last_value
    while average_to(trace.averager, n * TRACE_HZ / trace.input_hz, x):
        _append(trace, trace.averager.mean)


@kernel()
def _append(trace: Record, e: float) -> None:
    """A median of five removes the QRS spikes that leak into impedance, and moves no edge."""
    i, raw = trace.length, trace.raw
    raw[i % RING] = trace.despiked[i % RING] = e
    trace.length = i + 1
    if i >= 4:
        a, b = raw[(i - 4) % RING], raw[(i - 3) % RING]
        c, d = raw[(i - 2) % RING], raw[(i - 1) % RING]
        low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        trace.despiked[(i - MEDIAN_DELAY) % RING] = max(min(low, high), min(max(low, high), e))


@kernel()
def mean_before(ring: Floats, end: int, width: float) -> float:
    """The mean of the `width` samples before `end`. The oldest may count in part."""
    width = min(width, end)
    whole = int(width)
    total = (width - whole) * ring[(end - whole - 1) % RING]
    for i in range(end - whole, end):
        total += ring[i % RING]
    return float(total / width)


@kernel()
def extremes(ring: Floats, first: int, end: int) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for i in range(max(first, 0), end):
        low, high = min(low, ring[i % RING]), max(high, ring[i % RING])
    return low, high
