"""From candidates to beats: which are taken, where they are marked and what they are called."""

import math
from typing import get_args

from ...events import Label
from ...signals import Floats
from . import Record, compiled
from .quality import flicker
from .rhythm import note_beat, premature
from .scorer import FIRST_LOOK, look_at
from .shapes import REACH, align, blend, cut_out, main_wave, misfit, resize, restart, tip_near
from .trace import MASK, RATE_HZ, largest

LABELS: tuple[Label, ...] = get_args(Label)
NORMAL, ECTOPIC, DOUBTFUL = map(LABELS.index, ("normal", "ectopic", "doubtful"))

_HOPELESS, _LIKELY, _SURE, _CERTAIN = 0.02, 0.4, 0.9, 0.98
_ALIKE = 0.8
_FAINT = 0.33
_BLUNT = 0.15  # fine over band height, in a bell 30 ms wide at half its height
_EARLY = 0.1
_VOTES, _VOTES_IF_WIDER = 5, 30


@compiled
def worth_a_look(state: Record, at: int) -> bool:
    """The largest bend of its surroundings, and not negligible."""
    trace, usual = state.trace, state.shapes[state.usual]
    height = abs(trace.band[at & MASK])
    if at - state.rhythm.last < state.refractory or state.gap_start < at < state.resumed + 8:
        return False
    if height < max(0.003 * usual.height, flicker(state.wire, state.count)):
        return False
    if height < 0.08 * min(usual.height, state.last_height) and at - state.rhythm.last < RATE_HZ:
        return False
    return bool(largest(trace.band, at - REACH + 4, at - 1) < height)


@compiled
def judge(state: Record, at: int, ahead: int) -> tuple[bool, float, int]:
    """Whether the candidate is settled; and if as a beat, its mark and label, else label -1."""
    if not worth_a_look(state, at):
        return True, 0.0, -1
    look, usual = look_at(state, at, ahead), state.shapes[state.usual]
    familiar = look.usual_likeness > _ALIKE
    if (
        ahead == FIRST_LOOK
        and look.chance > _HOPELESS
        and not (look.chance > _CERTAIN and familiar)
    ):
        return False, 0.0, -1
    if look.chance < _chance_needed(state, look):
        state.clutter += (0.3 if look.height > state.clutter else 0.08) * (
            look.height - state.clutter
        )
        return True, 0.0, -1
    mark, label = _take(state, look)
    return True, mark, label


@compiled
def _chance_needed(state: Record, look: Record) -> float:
    """A small wave must be beyond doubt, or P waves and noise could hide an asystole."""
    usual = state.shapes[state.usual]
    if look.height > _FAINT * usual.height or look.swing > _FAINT * usual.swing:
        return _LIKELY
    blunt = look.fine < _BLUNT * look.height
    if blunt and look.usual_likeness < usual.likeness - 0.025:
        return math.inf
    return _SURE if look.at - state.rhythm.last > 2.5 * RATE_HZ else _LIKELY


@compiled
def _take(state: Record, look: Record) -> tuple[float, int]:
    trace, rhythm, usual = state.trace, state.rhythm, state.shapes[state.usual]
    whole = not state.gap_start - REACH < look.at < state.resumed + REACH
    sure = whole and look.chance > _SURE
    if not usual.beats:
        restart(usual, trace, look.at)
        look.usual_at, look.usual_likeness = look.at, 1.0
    at, likeness = align(usual, trace, look.usual_at)
    cut_out(trace, at, state.wave)
    earliness = 1 - (look.at - rhythm.last) / (rhythm.sinus_period or rhythm.period)
    early = earliness > _EARLY
    # A swinging baseline changes the wave but not its slopes.
    plain = likeness > 0.96 and not early
    odd = not plain and (likeness < 0.6 or _oddness(usual, look, state.wave, early) > 1)
    label = _label(state, look, whole, odd or premature(rhythm, look.at))
    if not odd or (likeness > _ALIKE and not sure):
        mark, moved = _mark(state, usual, at, sure)
        label = DOUBTFUL if moved else label
        if sure:
            _learn(usual, look, state.wave, likeness)
            state.votes = state.votes * (1 if early else 0.5)
    else:
        mark = _take_other(state, look, sure, early)
    mark = max(mark, rhythm.last + REACH)
    note_beat(rhythm, mark, sure, sure and not odd)
    state.last_height, state.last_chance = look.height, look.chance
    state.trust += (0.25 if rhythm.count else 1.0) * (sure - state.trust)
    return mark, label


@compiled
def _label(state: Record, look: Record, whole: bool, unusual: bool) -> int:
    usual = state.shapes[state.usual]
    sure, known = look.chance > _SURE, usual.beats >= 3
    if not whole:
        return DOUBTFUL
    if not unusual:
        return NORMAL if sure and (known or look.noise < 0.08) else DOUBTFUL
    quiet = look.noise * look.height < 0.12 * usual.height
    return ECTOPIC if known and quiet and (sure or state.trust > 0.7) else DOUBTFUL


@compiled
def _oddness(usual: Record, look: Record, wave: Floats, early: bool) -> float:
    """How a beat differs from the usual ones, against what noise and breathing explain."""
    swing, fine = math.log(look.swing / usual.swing), math.log(look.fine / usual.fine)
    difference = misfit(usual, wave) + 0.25 * (swing - fine) ** 2
    if early:
        difference += 0.08 * (swing**2 + fine**2)
    allowed = 4 * usual.misfit + 3 * look.noise**2 + (0.02 if early else 0.12)
    return float(difference / min(allowed, 0.5))


@compiled
def _learn(shape: Record, look: Record, wave: Floats, likeness: float) -> None:
    resize(shape, look.height, look.fine, look.swing)
    shape.likeness += 0.08 * (likeness - shape.likeness)
    shape.misfit += 0.08 * (min(misfit(shape, wave), 4 * shape.misfit + 0.01) - shape.misfit)
    blend(shape, wave)


@compiled
def _take_other(state: Record, look: Record, sure: bool, early: bool) -> float:
    """A shape that keeps coming on time, while the usual one does not, becomes the usual one."""
    trace, other = state.trace, state.shapes[1 - state.usual]
    if not sure:
        return _main_tip(state, look.at)[0]
    if look.other_likeness > _ALIKE:
        at, likeness = align(other, trace, look.other_at)
        cut_out(trace, at, state.wave)
        _learn(other, look, state.wave, likeness)
    else:
        restart(other, trace, look.at)
        at = float(look.at)
    state.votes += 0.1 if early else 1
    usual = state.shapes[state.usual]
    wider = other.swing / other.fine > 1.2 * usual.swing / usual.fine
    needed = min(_VOTES_IF_WIDER if wider else _VOTES, usual.beats - 1)
    if state.votes >= needed and 2 * other.beats >= needed:
        state.usual, state.votes = 1 - state.usual, 0
    return _mark(state, other, at, sure)[0]


@compiled
def _main_tip(state: Record, at: int) -> tuple[float, float, float]:
    """The main wave of one complex: its time, direction and height."""
    up_at, up = main_wave(state.trace, at, 1.0)
    down_at, down = main_wave(state.trace, at, -1.0)
    if state.forced_polarity > 0 or (state.forced_polarity == 0 and up >= down):
        return tip_near(state.trace, float(up_at), 1.0), 1.0, up
    return tip_near(state.trace, float(down_at), -1.0), -1.0, down


@compiled
def _mark(state: Record, shape: Record, at: float, sure: bool) -> tuple[float, bool]:
    """The same wave as in the beats before, unless another has long been much the larger."""
    trace, moved = state.trace, False
    if not shape.polarity or (sure and (shape.beats < 16 or shape.beats % 4 == 0)):
        tip, polarity, height = _main_tip(state, min(round(at), trace.now - REACH + 1))
        held = round(at + shape.mark)
        if shape.polarity:
            baseline = trace.smooth[round(tip) & MASK] - polarity * height
            outgrown = height > 1.5 * shape.polarity * (trace.smooth[held & MASK] - baseline)
            shape.outgrown = shape.outgrown + 1 if outgrown and abs(tip - held) > 2 else 0
            moved = shape.outgrown >= (3 if shape.beats < 16 else 8)
        if moved or not shape.polarity:
            shape.polarity, shape.mark, shape.outgrown = polarity, tip - at, 0
    tip = tip_near(trace, at + shape.mark, shape.polarity)
    if sure:
        shape.mark += max(0.05, 1 / (shape.beats + 1)) * (tip - at - shape.mark)
    return at + shape.mark, moved
