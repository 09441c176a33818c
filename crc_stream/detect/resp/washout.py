"""Times an onset from the last fall of a capnogram whose plateau crumbles before inspiration.

In a long expiratory pause each heartbeat mixes in fresh gas, so CO2 falls in waves, and the trigger
fires on one of them. Only the inspiration takes CO2 to its baseline and holds it there. The trace
is upside down here, so a fall of CO2 is a rise.
"""

from .curves import last_crossing, moving_mean
from .onset_fit import Rise
from .preprocess import TRACE_HZ, ReadTrace

_MIN_PERIOD = 3 * TRACE_HZ
"""Faster breathing has no pause."""
_MAX_WAIT_BREATHS = 0.4
_BASELINE_TOLERANCE, _SETTLED = 0.07, int(0.4 * TRACE_HZ)
"""CO2 has settled once it has been this near its baseline, as a share of the depth, this long."""
_SMOOTHING = 0.08 * TRACE_HZ
_EDGE_SLOPE = 0.35
"""The edge starts where it is less steep than this share of its steepest part."""
_MIN_SHIFT = 0.15 * TRACE_HZ
"""The fitted onset is the more exact one, and stays unless the last edge is this much later."""


class WashoutTimer:
    """Waits for CO2 to settle at its baseline, and then looks back for the edge that led there."""

    is_unsure = False

    def is_needed(self, rise: Rise, usable_from: int, read: ReadTrace) -> bool:
        return rise.period > _MIN_PERIOD and rise.earliest - rise.period > usable_from

    def onset(self, rise: Rise, end: int, read: ReadTrace) -> float | None:
        """The onset from the trace up to `end`, or None while CO2 has not settled."""
        before = read(rise.earliest - int(rise.period), rise.earliest)
        level = moving_mean(before, _SETTLED).max() - _BASELINE_TOLERANCE * rise.depth
        trace = moving_mean(read(rise.earliest, end), _SMOOTHING)
        settled = int(last_crossing(trace, level))
        if len(trace) - settled < _SETTLED:
            return rise.fitted if end > rise.fired_at + _MAX_WAIT_BREATHS * rise.period else None
        steepest, edge = 0.0, settled + 1
        while edge > 0 and (slope := trace[edge] - trace[edge - 1]) > _EDGE_SLOPE * steepest:
            steepest, edge = max(steepest, slope), edge - 1
        onset = rise.earliest + edge - 0.5
        return onset if onset > rise.fitted + _MIN_SHIFT else rise.fitted
