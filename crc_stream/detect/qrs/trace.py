"""The last seconds of the ECG at one fixed rate: smoothed, and in two bands.

Every filter is symmetric and is stored at the index of its centre, so no delay is left.
Times in this package are indices of this trace.
"""

import numpy as np

from ...jit import kernel
from ...signals import Floats
from . import Record, record

RATE_HZ = 250
MASK = 1023
BLOCK, BLOCKS = 16, 16
_HALF_TAPS, _FINE_LAG, BAND_LAG = 5, 2, 7
DELAY = _HALF_TAPS + BAND_LAG

_RING, _BY_BLOCK = (float, MASK + 1), (float, BLOCKS)
TRACE = record(
    taps=(float, _HALF_TAPS + 1),
    now=int,  # the newest index of `band`
    raw=_RING,
    smooth=_RING,  # without mains hum
    band=_RING,  # around 14 Hz, where complexes of any width have power
    fine=_RING,  # around 25 Hz, where movement and P and T waves have little
    # The size of each over the last second, by block and as a whole. Hiss is what smoothing took.
    band_blocks=_BY_BLOCK,
    fine_blocks=_BY_BLOCK,
    hiss_blocks=_BY_BLOCK,
    top_blocks=(float, 2 * BLOCKS),
)


def smoothing_taps(rate_hz: float) -> Floats:
    """Half of a low-pass filter with zeros at the mains, also where slow sampling folds 60 Hz."""
    folded_hz = rate_hz - 60
    zeros_hz = (49.3, 50.7, 60, folded_hz if 35 < folded_hz < 48 else 80, 112)
    taps = np.ones(1)
    for hz in zeros_hz:
        taps = np.convolve(taps, [1, -2 * np.cos(2 * np.pi * hz / RATE_HZ), 1])
    return np.asarray(taps[_HALF_TAPS:] / taps.sum())


@kernel(inline="always")
def extend(trace: Record, value: float) -> None:
    raw, smooth = trace.raw, trace.smooth
    now = trace.now = trace.now + 1
    raw[(now + DELAY) & MASK] = value
    centre = now + BAND_LAG
    total = trace.taps[0] * raw[centre & MASK]
    for k in range(1, _HALF_TAPS + 1):
        total += trace.taps[k] * (raw[(centre - k) & MASK] + raw[(centre + k) & MASK])
    smooth[centre & MASK] = total
    twice = 2 * smooth[now & MASK]
    trace.band[now & MASK] = twice - total - smooth[(now - BAND_LAG) & MASK]
    trace.fine[now & MASK] = (
        twice - smooth[(now + _FINE_LAG) & MASK] - smooth[(now - _FINE_LAG) & MASK]
    )


@kernel()
def close_block(trace: Record) -> None:
    band = fine = hiss = top = 0.0
    for k in range(BLOCK):
        i = (trace.now - k) & MASK
        band += abs(trace.band[i])
        fine += abs(trace.fine[i])
        hiss += abs(trace.raw[i] - trace.smooth[i])
        top = max(top, abs(trace.band[i]))
    block = trace.now // BLOCK
    trace.band_blocks[block % BLOCKS] = band / BLOCK
    trace.fine_blocks[block % BLOCKS] = fine / BLOCK
    trace.hiss_blocks[block % BLOCKS] = hiss / BLOCK
    trace.top_blocks[block % (2 * BLOCKS)] = top


@kernel(fastmath=True)
def background(blocks: Floats, now: int) -> tuple[float, float]:
    """The mean of the last second, and its floor: a harmonic mean, which beats hardly raise."""
    count = max(1, min(BLOCKS, (now + 1) // BLOCK))
    total = inverse = 0.0
    for i in range(count):
        total += blocks[i]
        inverse += 1 / (blocks[i] + 1e-150)
    return total / count, count / inverse


@kernel()
def largest(ring: Floats, first: int, last: int) -> tuple[int, float, float]:
    """Where a stretch is largest in size, that size, and its mean size."""
    at, top, total = first, 0.0, 0.0
    for i in range(first, last + 1):
        size = abs(ring[i & MASK])
        total += size
        if size > top:
            at, top = i, size
    return at, top, total / (last + 1 - first)


@kernel()
def swing(ring: Floats, first: int, last: int) -> float:
    low = high = ring[first & MASK]
    for i in range(first + 2, last + 1, 2):
        low, high = min(low, ring[i & MASK]), max(high, ring[i & MASK])
    return float(high - low)


@kernel()
def vertex(before: float, at: float, after: float) -> float:
    """How far from the middle one of three points their parabola turns."""
    bend = before - 2 * at + after
    return min(1.0, max(-1.0, 0.5 * (before - after) / bend)) if bend else 0.0
