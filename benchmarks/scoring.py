"""Annotated ECG recordings, and beat-by-beat scoring as in ANSI/AAMI EC57."""

from functools import cache
from typing import NamedTuple

import numpy as np
import wfdb

from benchmarks.common import RECORDINGS

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
TOLERANCE_S = 0.15
LEARNING_S = 300.0
# The detector is not trained on these. The noise stress records are made from 118.
HELD_OUT = ("104", "109", "116", "118", "205", "223")


class Annotated(NamedTuple):
    name: str
    rate_hz: float
    leads: np.ndarray
    """One row a lead."""
    beats_t: np.ndarray
    symbols: np.ndarray
    rhythms: np.ndarray
    """The annotated rhythm at each beat, such as "(N" or "(AFIB"."""
    flutter: list[tuple[float, float]]


class Score(NamedTuple):
    true: int
    false: int
    missed: int
    jitter_ms: float

    @property
    def f1(self):
        return 200 * self.true / (2 * self.true + self.false + self.missed)


def annotated_names(folder):
    return [f"{folder}/{path.stem}" for path in sorted((RECORDINGS / folder).glob("*.atr"))]


@cache
def read_leads(name):
    record = wfdb.rdrecord(str(RECORDINGS / name))
    return np.ascontiguousarray(record.p_signal.T), float(record.fs)


@cache
def read_annotated(name):
    leads, rate_hz = read_leads(name)
    marks = wfdb.rdann(str(RECORDINGS / name), "atr")
    t, symbols = marks.sample / rate_hz, np.array(marks.symbol)
    rhythm, rhythms = "(N", []
    for note in marks.aux_note:
        rhythm = note.rstrip("\0") if note.startswith("(") else rhythm
        rhythms.append(rhythm)
    beats = np.isin(symbols, BEAT_SYMBOLS)
    flutter = list(zip(t[symbols == "["], t[symbols == "]"], strict=True))
    return Annotated(
        name, rate_hz, leads, t[beats], symbols[beats], np.array(rhythms)[beats], flutter
    )


@cache
def recorded_noise(name, lead, *, held_out):
    """Electrode (`em`) or muscle (`ma`) noise at 360 Hz.

    The noise stress records hold every other two minutes of it from the fifth on. Those are held
    out, and the detector is trained on the rest.
    """
    leads, rate_hz = read_leads(f"nstdb/{name}")
    steps = np.diff(leads[lead])
    t = np.arange(len(steps)) / rate_hz - LEARNING_S
    return np.cumsum(steps[((t >= 0) & (t % 240 < 120)) == held_out])


def nearest(t, among):
    """For each of `t`, the index of the nearest of `among`, which is sorted."""
    return np.searchsorted((among[1:] + among[:-1]) / 2, t)


def pair(found_t, true_t, tolerance_s=TOLERANCE_S):
    """Indices of the found and true beats that are each other's nearest, and near enough."""
    if not len(found_t) or not len(true_t):
        return np.zeros(0, int), np.zeros(0, int)
    partner = nearest(found_t, true_t)
    mutual = nearest(true_t, found_t)[partner] == np.arange(len(found_t))
    paired = np.flatnonzero(mutual & (np.abs(found_t - true_t[partner]) <= tolerance_s))
    return paired, partner[paired]


def scored(t, record):
    keep = t >= LEARNING_S
    for start_t, end_t in record.flutter:
        keep &= (t < start_t) | (t > end_t)
    return keep


def score(found_t, record):
    found_t = found_t[scored(found_t, record)]
    true_t = record.beats_t[scored(record.beats_t, record)]
    found, true = pair(found_t, true_t)
    jitter_ms = 1000 * np.std(found_t[found] - true_t[true])
    return Score(len(found), len(found_t) - len(found), len(true_t) - len(found), jitter_ms)


def pool(scores):
    true, false, missed, jitters_ms = zip(*scores, strict=True)
    return Score(sum(true), sum(false), sum(missed), float(np.median(jitters_ms)))
