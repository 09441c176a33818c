"""From a column of time stamps to one sampling rate, and the places where sampling broke.

Stamps are rounded, jittery or bunched, so no single step is believed. A long step is a gap only if
the stamps after it never catch up, and the rate is the slope of a line through all the stamps.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from crc_stream.signals import Floats

_WINDOW = 2**15
_AHEAD = 2**11
"""Rows within which late stamps catch up. A power of two."""
_LONGEST_GAP_S = 86_400.0
"""More than this, and the clock was set."""


class UnevenError(ValueError):
    """The stamps follow no one rate. Holds the row from which that shows."""


class Run(NamedTuple):
    """Rows without a break, from `row` to the next run."""

    row: int
    sample: int
    """Where `row` falls among evenly spaced samples, counted from the first."""
    jump: bool = False


class Timing(NamedTuple):
    rate_hz: float
    runs: list[Run]
    rows: int


class _Line(NamedTuple):
    """What a least-squares line through some rows needs."""

    row: int
    count: int
    mean_t: float
    spread: float
    """Sum of products of the deviations of row and time."""

    @property
    def mean_row(self) -> float:
        return self.row + (self.count - 1) / 2

    @property
    def row_spread(self) -> float:
        return self.count * (self.count**2 - 1) / 12

    def joined(self, after: "_Line") -> "_Line":
        count = self.count + after.count
        rise = after.mean_t - self.mean_t
        between = (after.mean_row - self.mean_row) * rise * self.count * after.count / count
        mean_t = self.mean_t + rise * after.count / count
        return _Line(self.row, count, mean_t, self.spread + after.spread + between)


def fit(stamps: Iterable[Floats], rate_hz: float | None = None) -> Timing:
    """Time the rows whose stamps, in seconds, come in blocks. `rate_hz` is the rate, if known."""
    lines: list[_Line] = []
    noise_s, first_period = 0.0, None
    broke = True
    for row, t, own in _windows(stamps):
        period = 1 / rate_hz if rate_hz else period_of(t)
        first_period = first_period or period
        if not (period > 0 and abs(period / first_period - 1) < 0.1) and not _is_coarse(t):
            raise UnevenError(row)
        breaks, noise = _breaks(t, period)
        noise_s = max(noise_s, noise)
        edges = [0, *(i for i in breaks if i < own), own]
        for start, stop in zip(edges, edges[1:], strict=False):
            line = _line(t[start:stop], row + start)
            if not rate_hz:
                _check_straight(t[start:stop], line, noise)
            lines.append(line if broke or start else lines.pop().joined(line))
        broke = own in breaks
    if rate_hz is None:
        rate_hz = _rate(lines, noise_s)
    return Timing(rate_hz, list(_runs(lines, rate_hz)), sum(line.count for line in lines))


def period_of(t: Floats) -> float:
    """The time from row to row, near enough to tell gaps by."""
    if len(t) < 2:
        return math.nan
    steps = np.diff(t)
    usual = float(np.median(steps))
    if usual > 0 and np.mean(steps < 0.6 * usual) < 0.001 and not _is_rounding(steps, usual):
        return float(steps[np.abs(steps - usual) < 0.55 * usual].mean())
    lag = max(min(len(t) // 4, _AHEAD), 1)
    return float(np.median(t[lag:] - t[:-lag])) / lag


def _is_coarse(t: Floats) -> bool:
    """Whether stamps change so seldom that one window gives only a rough period."""
    return 4 <= np.count_nonzero(np.diff(t) > 0) < len(t) / 100


def _is_rounding(steps: Floats, usual: float) -> bool:
    """At 800 Hz, stamps in whole milliseconds take a double step every fourth row."""
    digits = math.log10(usual)
    spacing = np.diff(np.flatnonzero(np.abs(steps / usual - 2) < 0.01))
    if abs(digits - round(digits)) > 0.001 or len(spacing) < 8:
        return False
    return bool(np.mean(np.abs(spacing - np.median(spacing)) <= 1) > 0.9)


def _windows(stamps: Iterable[Floats]) -> Iterator[tuple[int, Floats, int]]:
    """The first row, the stamps, and how many are the window's own; the rest look ahead."""
    held, row = np.empty(0), 0
    for block in stamps:
        held = np.concatenate([held, block])
        while len(held) >= 2 * _WINDOW:
            yield row, _mended(held[: _WINDOW + 2 * _AHEAD], row), _WINDOW
            held, row = held[_WINDOW:], row + _WINDOW
    yield row, _mended(held, row), len(held)


def _mended(t: Floats, row: int) -> Floats:
    """With missing stamps, and single wild ones, put between their neighbours."""
    good = np.flatnonzero(np.isfinite(t))
    steps = np.diff(t[good])
    wild = (steps[:-1] * steps[1:] < 0) & (np.minimum(abs(steps[:-1]), abs(steps[1:])) > 1)
    good = np.delete(good, np.flatnonzero(wild) + 1)
    if len(good) < 2:
        raise UnevenError(row)
    if len(good) == len(t):
        return t
    rows = np.arange(len(t))
    period = float(np.median(np.diff(t[good]) / np.diff(good)))
    mended: Floats = np.interp(rows, good, t[good] - good * period) + rows * period
    return mended


def _breaks(t: Floats, period: float) -> tuple[list[int], float]:
    """The rows that follow a break, and how widely the stamps scatter."""
    excess = np.diff(t) - period
    noise = _noise(excess, period)
    least = 0.55 * period + 0.5 * noise
    # A step back would hide the gaps before it, and a gap the steps back.
    back = np.diff(t) < -(period + noise)
    late = np.concatenate([[0.0], np.cumsum(np.where(back, 0.0, excess))])
    early = np.concatenate([[0.0], np.cumsum(np.where(excess > least + noise, 0.0, -excess))])
    gaps = (excess > least) & (_least_ahead(late)[1:] - late[:-1] > least)
    resets = back & (_least_ahead(early)[1:] - early[:-1] > least)
    # At the very end, stamps have no time left to catch up.
    gaps[-_AHEAD // 8 :] &= excess[-_AHEAD // 8 :] > least + 1.5 * noise
    return (np.flatnonzero(gaps | resets) + 1).tolist(), noise


def _noise(excess: Floats, period: float) -> float:
    """The range of the stamps about a line. Gaps only lengthen steps; scatter shortens some."""
    if np.mean(excess < -0.05 * period) < 0.001:
        return 0.0
    drift = np.cumsum(excess)
    tiles = np.array_split(drift, max(len(drift) // _AHEAD, min(len(drift), 4)))
    return float(np.median([np.max(np.maximum.accumulate(tile) - tile) for tile in tiles]))


def _least_ahead(values: Floats) -> Floats:
    """The least of each value and the `_AHEAD` that follow."""
    least, reach = values.copy(), 1
    while reach < min(_AHEAD, len(values)):
        least[:-reach] = np.minimum(least[:-reach], least[reach:])
        reach *= 2
    return least


def _line(t: Floats, row: int) -> _Line:
    rows = np.arange(len(t)) - (len(t) - 1) / 2
    return _Line(row, len(t), float(t.mean()), float(np.sum(rows * (t - t.mean()))))


def _check_straight(t: Floats, line: _Line, noise: float) -> None:
    """A change of rate, or many unseen losses, would bend every interval measured."""
    if len(t) < 256:
        return
    period = line.spread / line.row_spread
    off = t - period * np.arange(len(t))
    levels = [np.median(part) for part in np.array_split(off, 8)]
    if np.ptp(levels) > max(0.01 * period * len(t), min(2 * noise, 1.0)):
        raise UnevenError(line.row)


def _rate(lines: list[_Line], noise_s: float) -> float:
    """The roundest rate that the stamps cannot tell from their slope."""
    spread, row_spread = sum(line.spread for line in lines), sum(line.row_spread for line in lines)
    if not (spread > 0 and row_spread > 0):
        raise UnevenError(0)
    period, longest = spread / row_spread, max(line.count for line in lines)
    allowed_s = max(noise_s / 4, period / 20)
    for digits in range(4):
        rate_hz = round(1 / period, digits)
        if rate_hz and abs(1 / rate_hz - period) <= min(allowed_s / longest, 0.002 * period):
            return rate_hz
    return 1 / period


def _runs(lines: list[_Line], rate_hz: float) -> Iterator[Run]:
    origin, end = math.nan, 0
    for line in lines:
        start = line.mean_t * rate_hz - (line.count - 1) / 2
        missing = start - origin - end
        jump = not -1 < missing < _LONGEST_GAP_S * rate_hz
        if jump:
            origin, missing = start - end, 0
        end += max(round(missing), 0)
        yield Run(line.row, end, jump and line.row > 0)
        end += line.count
