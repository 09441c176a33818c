"""The sample clock of every live source: blocks of samples in, timed chunks out.

Samples are timed by count. Their stamps, or else their arrival, only steer the rate, and gently,
so that jitter stays out of heart periods. A block that is off the line is held back until the next
ones show whether it was delayed (they catch up) or follows a loss (they stay as late).
The first second is held too, to learn what the source's times are worth.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from crc_stream.signals import Chunk, Floats, Signal
from crc_stream.sources import Item, Notice

from .blocks import Block, grid_period_s
from .envelope import EXACT_S, MIN_POINTS, Envelope

_LEARN_S, _LONGEST_LEARN_S = 1.0, 3.0
_FAST = 1.2  # times the nominal rate: beyond any oscillator, so a sped-up replay
_ODD_RATE = 0.04
_FOREIGN_S = 5.0
_JITTER_S = 0.05  # a smaller loss cannot be told from a change of delay, unless stamps are exact
_CONFIRM_S, _CONFIRM_EXACT_S, _LONGEST_HOLD_S = 1.0, 0.1, 30.0
_JUMP_BACK_S, _JUMP_AHEAD_S = 0.1, 3.0
_ADRIFT_S = 0.5  # too far from the line to steer back
_DEADBAND_S = 0.003
_MAX_SLEW = 0.005


class SampleClock:
    """Times the signals of one device. It never reads a clock itself.

    `wrap` is the modulus of the device's sample counter, if it has one. Clocks whose sources may be
    one sped-up replay stay aligned if they are given the same `peers` list.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        name: str = "The source",
        wrap: int = 0,
        peers: list["SampleClock"] | None = None,
    ) -> None:
        self._nominal_hz, self._name, self._wrap = rate_hz, name, wrap
        self._peers = [] if peers is None else peers
        self._peers.append(self)
        self._next_t = self._given_t = -math.inf
        self._before = (math.nan, 0.0)
        self._said: set[str] = set()
        self._out: list[Item] = []
        self._queue: deque[Block] = deque()
        self._forget(jump=False)

    def push(
        self,
        samples: Mapping[Signal, Floats],
        arrival: float,
        *,
        lost: int = 0,
        stamps: Floats | None = None,
    ) -> list[Item]:
        """Take a block that came at `arrival`, after `lost` samples known to be missing.

        The rate, `lost` and `stamps` (seconds, one a sample, on any clock) are those of the longest
        signal; a shorter one covers the same time at a lower rate.
        """
        if n := max(map(len, samples.values()), default=0):
            block = Block(samples, n, lost, arrival, math.nan)
            if stamps is None or not (self.learning or self._stamped):
                self._queue.append(block)
            else:
                self._queue += block.cut(stamps, self._stamps.period_s, self._tolerance_s)
                if self.learning:
                    self._seen.append(stamps)
        return self._work()

    def flush(self) -> list[Item]:
        """Give up what is held. Call it when the source has been silent for some seconds."""
        items: list[Item] = []
        while self._held:
            if self.learning:
                self._begin()
            else:
                self._settle()
            items += self._work()
        return items

    def restart(self, rate_hz: float | None = None) -> list[Item]:
        """The connection ended: flush, and learn the next one afresh. Time still runs on."""
        items = self.flush()
        if self._target is self._stamps:
            self._before = (self._last_stamp, self._shift_s)
        self._nominal_hz = rate_hz or self._nominal_hz
        self._forget(jump=False)
        return items

    def place(self, stamp: float) -> float | None:
        """The time of something stamped on the source's own clock; None if it is on another."""
        if self.learning or not self._stamped:
            return None
        if not self._first_stamp - _FOREIGN_S <= stamp <= self._last_stamp + self._reach_s:
            return None
        return stamp + (self._shift_s if self._target is self._stamps else self._offset_s())

    def _forget(self, *, jump: bool) -> None:
        self.learning, self._jump = True, jump
        self._held: list[Block] = []
        self._seen: list[Floats] = []
        self._late_s: list[float] = []
        self._arrivals = self._guide = self._target = Envelope(1 / self._nominal_hz)
        self._stamps = Envelope(1 / self._nominal_hz)
        self._stamped = self._fast = self._adrift = False
        self._count = self._held_count = self._learnt_count = self._improved_count = 0.0
        self._gap_count = -math.inf
        self._rate_hz = self._nominal_hz
        self._shift_s = 0.0
        self._first_stamp = self._last_stamp = self._lead_s = self._delay_s = math.nan
        self._tolerance_s = 0.5 / self._nominal_hz

    @property
    def _exact(self) -> bool:
        return self._stamped and self._stamps.noise_s < EXACT_S

    @property
    def _free_running(self) -> bool:
        return self._fast and self._target is self._arrivals

    @property
    def _reach_s(self) -> float:
        return _FOREIGN_S / (self._arrivals.period_s * self._nominal_hz if self._fast else 1) + 1

    def _offset_s(self) -> float:
        return self._next_t - self._stamps.at(self._count)

    def _work(self) -> list[Item]:
        while self._queue:
            block = self._queue.popleft()
            self._held.append(block)
            self._held_count += block.lost + block.n
            if self.learning:
                self._learn(block)
            else:
                self._judge(block)
        out, self._out = self._out, []
        return out

    def _take_held(self) -> list[Block]:
        held, self._held, self._late_s = self._held, [], []
        self._held_count = self._improved_count = 0.0
        return held

    def _learn(self, block: Block) -> None:
        self._arrivals.add(self._held_count - 1, block.arrival)
        if math.isfinite(block.stamp):
            self._stamps.add(self._held_count - 1, block.stamp)
        enough = len(self._arrivals.points) >= MIN_POINTS
        if block.arrival - self._held[0].arrival >= (_LEARN_S if enough else _LONGEST_LEARN_S):
            self._begin()

    def _begin(self) -> None:
        """Decide what to believe, put the first sample in time, and run the held blocks."""
        self._learnt_count, self.learning = self._held_count, False
        blocks, arrivals = self._take_held(), self._arrivals
        lasts = np.cumsum([block.lost + block.n for block in blocks], dtype=np.float64) - 1
        arrived = np.array([block.arrival for block in blocks])
        stamped = np.array([block.stamp for block in blocks])
        arrivals.fit()
        self._fast = arrivals.period_s * self._nominal_hz * _FAST < 1
        if len(arrivals.points) < MIN_POINTS:
            self._fast = (lasts[-1] - lasts[0]) / self._nominal_hz > 2 * np.ptp(arrived) + 1
        origins = arrived - lasts * arrivals.period_s
        start_t = float(origins[0] if self._fast else origins.min())
        arrivals.begin(start_t)
        self._stamped = self._believe_stamps(stamped)
        if self._stamped:
            start_t = self._begin_stamps(stamped, lasts, float(arrived[0]), start_t)
        self._start_at(start_t)
        self._steer()
        self._queue.extendleft(reversed(blocks))

    def _begin_stamps(
        self, stamped: Floats, lasts: Floats, arrival: float, arrived_t: float
    ) -> float:
        """The time of the first sample: its stamp, unless that is on another clock."""
        origins = stamped - lasts * self._stamps.period_s
        early = origins[lasts <= lasts[0] + self._nominal_hz]
        self._first_stamp = float(origins[0] if self._exact else np.nanmin(early))
        self._stamps.begin(self._first_stamp)
        self._guide = self._stamps
        is_near = self._first_stamp - _FOREIGN_S <= arrival <= np.nanmax(stamped) + _FOREIGN_S
        foreign = self._jump or not is_near
        if self._fast or not foreign:
            self._target = self._stamps
            return self._shared_start(arrived_t if foreign else self._first_stamp)
        if not self._jump:
            self._say(
                "foreign",
                "stamps its samples on a clock of its own. They are timed by their arrival, so "
                "their alignment with other sources is approximate.",
            )
        return arrived_t

    def _start_at(self, t: float) -> None:
        """A start that overlaps the time already given out is steered off, skipped or shifted."""
        overlap_s, self._next_t = self._given_t - t, t
        self._jump |= overlap_s > 0
        if overlap_s > (0 if self._fast else _FOREIGN_S):
            # The margin leaves room for a peer that ended a little later to take the same shift.
            t = self._next_t = self._given_t + 1.0
        elif 0 < overlap_s < _JITTER_S:
            self._next_t = self._given_t
        self._shift_s = t - self._target.at(0)

    def _believe_stamps(self, stamped: Floats) -> bool:
        stamps, seen, self._seen = self._stamps, self._seen, []
        if not math.isfinite(stamped[0]):
            return False
        stamps.fit()
        if period_s := grid_period_s(np.concatenate([*seen, []])):
            stamps.noise_s = 0.0
            same = abs(period_s * self._nominal_hz - 1) < 1e-6
            stamps.period_s = 1 / self._nominal_hz if same else period_s
        elif len(stamps.points) < MIN_POINTS and self._fast:
            return False
        stuck = len(stamped) > 1 and stamped[-1] == stamped[0]
        return not stuck and 1 / _FAST < stamps.period_s * self._nominal_hz < _FAST

    def _shared_start(self, otherwise_t: float) -> float:
        """A sped-up replay runs ahead of every clock: go by what is known of it already."""
        last_stamp, shift_s = self._before
        if self._fast and 0 < self._first_stamp - last_stamp < 600:
            return self._first_stamp + shift_s
        for peer in self._peers if self._fast else ():
            t = None if peer is self else peer.place(self._first_stamp)
            if t is not None and t >= self._given_t:
                return t
        return otherwise_t

    def _judge(self, block: Block) -> None:
        if self._adrift:
            self._relearn("changed its pace", self._take_held())
            return
        seen_t = block.stamp if self._stamped else block.arrival
        late_s = seen_t - self._guide.at(self._count + self._held_count - 1)
        off_s = abs(late_s) if self._stamped else 0.0 if self._fast else late_s
        if not self._tolerance_s < off_s < math.inf:
            for held in self._take_held():
                self._emit(held)
            return
        if late_s < min(self._late_s, default=math.inf) - self._tolerance_s / 4:
            self._improved_count = self._held_count
        self._late_s.append(late_s)
        steady_s = (self._held_count - self._improved_count) / self._rate_hz
        if self._exact:
            sure = steady_s >= _CONFIRM_EXACT_S
        else:
            sure = steady_s >= _CONFIRM_S and len(self._held) > 3
        if sure or self._held_count / self._rate_hz > _LONGEST_HOLD_S:
            self._settle()

    def _settle(self) -> None:
        """The held blocks did not come back to the line: samples were lost, or the clock broke."""
        late_s = self._late_s
        step_s = late_s[0] if self._exact else min(late_s)
        blocks = self._take_held()
        if broken := self._broken(blocks, late_s, step_s):
            self._relearn(broken, blocks)
            return
        if lost := self._hidden_loss(step_s):
            self._gap_count = self._count
            level = self._after_backlog(blocks, late_s, step_s)
            counted = next((i for i, block in enumerate(blocks) if block.lost), None)
            if counted is not None and counted <= level:
                for block in blocks[:counted]:
                    self._emit(block)
                level = counted
            else:
                # The loss is somewhere in this backlog, so the time of its samples is unknown.
                lost += sum(block.lost + block.n for block in blocks[:level])
            blocks = [blocks[level]._replace(lost=blocks[level].lost + lost), *blocks[level + 1 :]]
        else:
            self._guide.move(step_s)
        self._queue.extendleft(reversed(blocks))

    def _after_backlog(self, blocks: list[Block], late_s: list[float], step_s: float) -> int:
        """The first block that is no later than the head of an ordinary burst would be."""
        limit_s = step_s + self._tolerance_s
        level = next(i for i, s in enumerate(late_s) if s <= limit_s)
        pauses_s = np.diff([block.arrival for block in blocks[level:]])
        limit_s += min(float(pauses_s.max(initial=0)), _CONFIRM_S)
        return next(i for i, s in enumerate(late_s) if s <= limit_s)

    def _relearn(self, why: str, blocks: list[Block]) -> None:
        self._out.append(Notice(f"{self._name} {why}. Nothing is measured across that."))
        self._forget(jump=True)
        self._queue.extendleft(reversed(blocks))

    def _broken(self, blocks: list[Block], late_s: list[float], step_s: float) -> str | None:
        if step_s < -_JUMP_BACK_S:
            return f"set its clock back by {-step_s:.1f} s"
        ahead_s = blocks[-1].stamp - blocks[-1].arrival - self._lead_s
        if self._stamped and not self._fast and step_s > _JUMP_AHEAD_S and ahead_s > step_s / 2:
            return f"set its clock forward by {step_s:.1f} s"
        if (
            not self._exact
            and len(blocks) > 3
            and self._count - self._gap_count < 10 * self._rate_hz
        ):
            slopes = np.diff(late_s) / [block.n for block in blocks[1:]]
            if np.quantile(slopes, 0.4) * self._rate_hz > 0.01:
                return "changed its pace"
        return None

    def _hidden_loss(self, step_s: float) -> float:
        lost = max(step_s, 0.0) / self._guide.period_s
        if self._wrap:
            turns = round(lost / self._wrap) * self._wrap
            near_s = self._tolerance_s if turns else 5 * _JITTER_S
            if abs(turns - lost) * self._guide.period_s < near_s:
                return turns
        return lost

    def _emit(self, block: Block) -> None:
        samples, n, lost, arrival, stamp = block
        rate_hz, t = self._rate_hz, self._next_t
        if lost:
            t += lost / rate_hz if self._free_running else lost * self._target.period_s
        self._next_t = t + n / rate_hz
        if t >= self._given_t:
            for signal, x in samples.items():
                self._out.append(Chunk(signal, x, rate_hz * (len(x) / n), t, self._jump))
            self._given_t, self._jump = self._next_t, False
        self._count += lost + n
        known = self._count > self._learnt_count
        due = self._arrivals.add(self._count - 1, arrival)
        if due and known:
            self._arrivals.fit()
        if self._stamped and math.isfinite(stamp):
            self._last_stamp, self._lead_s = stamp, stamp - arrival
            if self._stamps.add(self._count - 1, stamp) and known:
                self._stamps.fit()
        if due and known:
            self._steer()

    def _steer(self) -> None:
        """Choose the rate, from the fitted one and the distance to the fitted line."""
        target, nominal_s = self._target, 1 / self._nominal_hz
        self._tolerance_s = self._guide.period_s / 2
        if not self._exact:
            self._tolerance_s += _JITTER_S + self._guide.period_s + 4 * self._noise_s(self._guide)
        if len(self._arrivals.points) >= 4 * MIN_POINTS:
            speed = nominal_s / self._arrivals.period_s
            self._fast = speed > (1 + _ODD_RATE if self._fast else _FAST)
        self._remark()
        if self._free_running:
            self._rate_hz = self._nominal_hz
            return
        behind_s = target.at(self._count) + self._shift_s - self._next_t
        self._adrift = abs(behind_s) > _ADRIFT_S
        horizon = min(max(target.age_s / 2, 3.0), 30.0) / target.period_s
        band_s = _DEADBAND_S + self._noise_s(target) / 2

        def miss_s(period_s: float) -> float:
            return abs(behind_s + (target.period_s - period_s) * horizon)

        if target.period_s == nominal_s and abs(behind_s) < band_s / 2:
            self._rate_hz = self._nominal_hz
        elif miss_s(1 / self._rate_hz) > band_s:
            slew = min(max(behind_s / horizon / target.period_s, -_MAX_SLEW), _MAX_SLEW)
            self._rate_hz = 1 / (target.period_s * (1 + slew))

    def _remark(self) -> None:
        arrivals, rate_hz = self._arrivals, 1 / self._target.period_s
        if self._free_running:
            self._say(
                "fast",
                f"sends far faster than its {self._nominal_hz:g} Hz. It is taken for a sped-up "
                "replay, and timed at that rate; if it is a live device, its rate is set wrong.",
            )
        elif arrivals.age_s < 10:
            return
        elif abs(rate_hz / self._nominal_hz - 1) > _ODD_RATE:
            self._say(
                "rate",
                f"sends {rate_hz:.1f} samples a second, not {self._nominal_hz:g}. "
                "The measured rate is used; if samples are being lost, heart periods are wrong.",
            )
        elif abs(arrivals.period_s * rate_hz - 1) < _ODD_RATE:
            delay_s = arrivals.at(self._count) - self._target.at(self._count)
            self._delay_s = delay_s if math.isnan(self._delay_s) else self._delay_s
            if abs(delay_s - self._delay_s) > _ADRIFT_S / 2:
                self._say(
                    "drift",
                    "has stamps that drift against their arrival. They are believed, so it may "
                    "slide out of step with other sources.",
                )

    @staticmethod
    def _noise_s(envelope: Envelope) -> float:
        return min(envelope.noise_s, 0.1)

    def _say(self, topic: str, text: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self._out.append(Notice(f"{self._name} {text}"))
