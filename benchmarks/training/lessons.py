"""Random stretches of ECG with known beats: recorded or drawn, then spoilt in many ways."""

from functools import cache
from typing import NamedTuple

import numpy as np
import sleepecg
from scipy import signal

from benchmarks.beats import detect
from benchmarks.common import RECORDINGS
from benchmarks.scoring import pair, read_annotated, read_leads, recorded_noise

RATE_HZ = 360
LENGTH = 60 * RATE_HZ


class Lesson(NamedTuple):
    samples: np.ndarray
    rate_hz: float
    beats_t: np.ndarray


def lesson(seed, names):
    rng = np.random.default_rng(seed)
    kind = rng.random()
    if kind < 0.3:  # as it was recorded
        ecg, beats_t = _recorded(rng, names, stretch=1.0, lead=int(rng.random() < 0.25))
        return Lesson(ecg, RATE_HZ, beats_t)
    if kind < 0.42:
        ecg, beats_t = _unmarked(rng)
    elif kind < 0.74:
        stretch = _between(rng, 0.45, 1.35) if rng.random() < 0.4 else _between(rng, 0.85, 1.15)
        ecg, beats_t = _recorded(rng, names, stretch, lead=int(rng.random() < 0.35))
        if rng.random() < 0.15:
            ecg, beats_t = _arrest(rng, ecg, beats_t, stretch)
        elif rng.random() < 0.3 and stretch > 0.8 and len(beats_t) > 24:
            ecg, beats_t = _graft(rng, names, ecg, beats_t)
    else:
        ecg, beats_t = _drawn(rng)
    ecg = ecg / _size(ecg, beats_t)
    if rng.random() < 0.15:  # another focus takes over, or another lead is chosen
        new, new_t = _drawn(rng) if rng.random() < 0.4 else _recorded(rng, names, 1.0, lead=0)
        ecg, beats_t = _splice(rng, ecg, beats_t, new / _size(new, new_t), new_t)
    if rng.random() < 0.2:
        ecg = _change_gain(rng, ecg)
    if rng.random() < 0.08:  # the lead is off, and picks up noise
        span = _span(rng, 5, 40)
        ecg[span] = _noise(rng)[span] * _between(rng, 0.02, 3)
        beats_t = beats_t[(_indices(beats_t) < span.start) | (_indices(beats_t) >= span.stop)]
    return Lesson(*_digitise(rng, _spoil(rng, ecg)), beats_t)


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _size(ecg, beats_t):
    return np.median([np.ptp(ecg[max(0, i - 30) : i + 30]) for i in _indices(beats_t)])


def _splice(rng, ecg, beats_t, new, new_t):
    last, first = rng.integers(len(beats_t) // 2 + 1), rng.integers(len(new_t) // 3 + 1)
    end, start = _indices(beats_t[last] + 0.12), max(0, _indices(new_t[first] - 0.12))
    pause = np.full(int(_between(rng, 0.2, 4) * RATE_HZ), ecg[min(end, LENGTH - 1)])
    new = (new[start:] - new[start]) * _between(rng, 0.5, 2.5) + pause[0]
    new_t = new_t[first:] + (end + len(pause) - start) / RATE_HZ
    ecg = np.concatenate([ecg[:end], pause, new, np.full(LENGTH, new[-1])])[:LENGTH]
    return ecg, np.concatenate([beats_t[: last + 1], new_t[new_t < LENGTH / RATE_HZ - 0.01]])


def _indices(t):
    return np.round(t * RATE_HZ).astype(int)


def _span(rng, shortest_s, longest_s):
    start = 0 if rng.random() < 0.2 else rng.integers(LENGTH - 5 * RATE_HZ)
    return slice(start, start + int(_between(rng, shortest_s, longest_s) * RATE_HZ))


def _cut(rng, samples, stretch, around_t=()):
    latest = len(samples) - int(LENGTH / stretch) - 2
    start = rng.integers(latest)
    if len(around_t):
        start = np.clip(_indices(rng.choice(around_t) - rng.uniform(10, 40)), 0, latest)
    piece = samples[start : start + int(LENGTH / stretch) + 2]
    return np.interp(np.arange(LENGTH) / stretch, np.arange(len(piece)), piece), start / RATE_HZ


def _recorded(rng, names, stretch, lead):
    """Played faster, an adult's ECG stands in for a child's."""
    while True:
        record = read_annotated(names[rng.integers(len(names))])
        rare_t = record.beats_t[np.isin(record.symbols, list("VEFa"))] if rng.random() < 0.4 else ()
        ecg, start_t = _cut(rng, record.leads[lead], stretch, rare_t)
        end_t = start_t + LENGTH / RATE_HZ / stretch
        if not any(first < end_t and last > start_t for first, last in record.flutter):
            beats_t = record.beats_t[(record.beats_t > start_t) & (record.beats_t < end_t - 0.01)]
            return ecg - np.median(ecg), (beats_t - start_t) * stretch


@cache
def _model_labelled():
    """More subjects: every other record without marks, if SleepECG and we agree on its beats."""
    records = []
    for folder in ("bidmc", "marsh"):
        for path in sorted((RECORDINGS / folder).glob("*.hea"))[1::2]:
            leads, rate_hz = read_leads(f"{folder}/{path.stem}")
            ours_t = detect(leads[0], rate_hz).t
            theirs_t = sleepecg.detect_heartbeats(leads[0], rate_hz) / rate_hz
            if 2 * len(pair(ours_t, theirs_t)[0]) > 0.994 * (len(ours_t) + len(theirs_t)):
                ecg = signal.resample_poly(leads[0], RATE_HZ, int(rate_hz), padtype="edge")
                records.append((ecg, ours_t))
    return records


def _unmarked(rng):
    ecg, beats_t = _model_labelled()[rng.integers(len(_model_labelled()))]
    stretch = _between(rng, max(0.4, 0.25 / np.median(np.diff(beats_t))), 1.4)
    ecg, start_t = _cut(rng, ecg, stretch)
    beats_t = (beats_t - start_t) * stretch
    beats_t = beats_t[(beats_t > 0) & (beats_t < LENGTH / RATE_HZ - 0.01)]
    return _arrest(rng, ecg, beats_t, stretch) if rng.random() < 0.25 else (ecg, beats_t)


def _arrest(rng, ecg, beats_t, stretch):
    """Cut out QRS and T for a while, and leave the P waves."""
    span, at = _span(rng, 2, 30), _indices(beats_t)
    gone = np.flatnonzero((at[:-1] > max(span.start, 5 * RATE_HZ)) & (at[:-1] < span.stop))
    steps = np.diff(ecg, prepend=ecg[0])
    for i in gone:
        end = at[i] + max(0.7 * (at[i + 1] - at[i]), 0.15 * RATE_HZ)
        steps[at[i] - int(0.1 * stretch * RATE_HZ) : int(end)] = 0
    ecg = signal.lfilter([1], [1, -0.997], steps)
    return ecg + rng.normal(0, 0.005, LENGTH), np.delete(beats_t, gone)


def _graft(rng, names, ecg, beats_t):
    """Put ventricular beats of another subject in the place of some beats."""
    donors_t = ()
    while not len(donors_t):
        donor = read_annotated(names[rng.integers(len(names))])
        donors_t = donor.beats_t[2:-2][donor.symbols[2:-2] == "V"]
    lead = donor.leads[rng.integers(2)]
    size = _size(ecg, beats_t) / _size(lead, donors_t) * _between(rng, 0.5, 4) * rng.choice([-1, 1])
    before, after = _indices(np.array([0.1, 0.33]))
    steps, beats_t = np.diff(ecg, prepend=ecg[0]), beats_t.copy()
    for i in rng.choice(np.arange(3, len(beats_t) - 2, 2), len(beats_t) // 12, replace=False):
        last_t, t, next_t = beats_t[i - 1 : i + 2]
        if t - last_t > 0.5 and next_t - t > 0.5:
            beats_t[i] = t - rng.uniform(0, min(0.45 * (t - last_t), t - last_t - 0.33))
            at, source = _indices(beats_t[i]), _indices(rng.choice(donors_t))
            steps[at - before : _indices(t + 0.36)] = 0
            graft = size * np.diff(lead[source - before : source + after + 1])
            steps[at - before : at + after] = graft - graft.mean()
    return signal.lfilter([1], [1, -0.997], steps), beats_t


def _complex(rng, width_s, period_s):
    """Waves as (delay, width, height): a QRS whose largest wave is at 0, and its T."""
    waves = [
        (0, width_s, 1),
        (-rng.uniform(1.8, 3) * width_s, width_s * rng.uniform(0.6, 1.1), -(rng.random() ** 3)),
        (rng.uniform(1.8, 3) * width_s, width_s * rng.uniform(0.7, 1.4), -(rng.random() ** 2)),
    ]
    if rng.random() < 0.15:
        del waves[1:]
    if rng.random() < 0.15:  # a notch
        waves.append((rng.uniform(0.03, 0.06), width_s, rng.uniform(0.3, 0.9)))
    if width_s > 0.015 and rng.random() < 0.2:  # a pacemaker's spike
        waves.append((-rng.uniform(0.04, 0.07), 0.002, rng.uniform(-3, 3)))
    scale = min(1.2, np.sqrt(period_s))
    t_width_s = max(rng.uniform(0.028, 0.07) * scale, 2 * width_s)
    t_height = rng.uniform(0.7, 1.8) if rng.random() < 0.3 else rng.uniform(-0.5, 0.6)
    return [*waves, (rng.uniform(0.22, 0.36) * scale + width_s, t_width_s, t_height)]


def _drawn(rng):
    """What the recordings lack: extreme rates, tall T waves, block, and asystole."""
    period_s = _between(rng, 0.22, 2.6) if rng.random() < 0.6 else _between(rng, 0.6, 1.1)
    width_s = _between(rng, 0.005, 0.014)
    if period_s > 0.4 and rng.random() < 0.25:
        width_s = rng.uniform(0.014, 0.035)
    usual = _complex(rng, width_s, period_s)
    run_period_s = rng.uniform(0.27, 0.6)
    ectopic = _complex(rng, _between(rng, 0.013, 0.032), run_period_s)
    ectopic_size = _between(rng, 0.4, 3) * rng.choice([-1, 1])
    p_width_s = max(rng.uniform(0.016, 0.032) * min(1, np.sqrt(period_s / 0.7)), 1.7 * width_s)
    p_wave = (
        -rng.uniform(0.13, 0.22) * min(1, np.sqrt(period_s)),
        p_width_s,
        max(0, rng.uniform(-0.05, 0.3)),
    )
    ectopy, block = rng.choice([0, 0, 0.03, 0.3]) * (period_s > 0.45), rng.choice([0] * 7 + [0.3])
    depth, breath_hz = 0.3 * rng.random() ** 2, _between(rng, 0.08, 0.6)
    scatter = rng.choice([0.01, 0.01, 0.03, 0.2])
    arrest = _span(rng, 3, 50) if rng.random() < 0.4 else slice(0, 0)
    form = rng.choice([_bell] * 6 + [_triangle, _arch])  # as test generators draw them
    noise = _between(rng, 0.0003, 0.04) * (rng.random() < 0.85)
    lone_p, change_t = rng.random() < 0.7, rng.uniform(10, 200)
    ecg, beats_t, t = np.zeros(LENGTH), [], rng.uniform(0, period_s)
    while t < LENGTH / RATE_HZ - 0.01:
        breath = np.sin(2 * np.pi * breath_hz * t)
        if max(arrest.start, 5 * RATE_HZ) < t * RATE_HZ < arrest.stop or rng.random() < block:
            _draw(ecg, t, [p_wave], lone_p)
        elif beats_t and rng.random() < ectopy:
            first_t = max(beats_t[-1] + 0.27, t - rng.uniform(0.1, 0.5) * period_s)
            for i in range(rng.integers(2, 15) if rng.random() < 0.2 else 1):
                beats_t.append(first_t + i * run_period_s + rng.normal(0, 0.008))
                _draw(ecg, beats_t[-1], ectopic, ectopic_size * rng.uniform(0.8, 1.2))
            t = max(t, beats_t[-1])
        else:
            beats_t.append(t)
            _draw(ecg, t, [p_wave, *usual], 1 + 0.15 * breath, form)
        pace = 1 if t < change_t else 0.6 if period_s > 0.7 else 1.7
        t += max(0.21, pace * period_s * (1 + depth * breath + rng.normal(0, scatter)))
        t = max(t, beats_t[-1] + 0.21) if beats_t else t
    beats_t = np.array([t for t in beats_t if t < LENGTH / RATE_HZ - 0.01])
    return ecg + rng.normal(0, noise, LENGTH), beats_t


def _bell(u):
    return np.exp(-0.5 * u**2)


def _triangle(u):
    return np.maximum(0, 1 - np.abs(u) / 2.5)


def _arch(u):
    return np.cos(np.minimum(np.abs(u) / 2.2, 1) * np.pi / 2)


def _draw(ecg, t, waves, size, form=_bell):
    for delay_s, width_s, height in waves:
        centre, width = (t + delay_s) * RATE_HZ, width_s * RATE_HZ
        i = np.arange(max(0, int(centre - 4 * width)), min(LENGTH, int(centre + 4 * width) + 2))
        ecg[i] += size * height * form((i - centre) / width)


def _change_gain(rng, ecg):
    gain = np.ones(LENGTH)
    gain[_span(rng, 5, 40)] = _between(rng, 2, 15) ** rng.choice([-1, -1, 1])
    return signal.lfilter([1], [1, -0.995], np.diff(ecg, prepend=ecg[0]) * gain)


def _noise(rng):
    """Noise of unit size."""
    kind = rng.random()
    if kind < 0.75:
        name, lead = ("em", 0) if kind < 0.45 else ("em", 1) if kind < 0.55 else ("ma", kind < 0.65)
        noise = recorded_noise(name, int(lead), held_out=False)
        noise = _cut(rng, noise, _between(rng, 0.7, 1.3))[0][:: rng.choice([-1, 1, 1])]
    elif kind < 0.79:  # a pulse wave, or tremor
        phase = 2 * np.pi * _between(rng, 0.3, 3) * np.arange(LENGTH) / RATE_HZ
        noise = np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase + rng.uniform(0, 7))
    elif kind < 0.84:  # knocks
        noise = np.zeros(LENGTH)
        for t in rng.uniform(0, 59, rng.integers(100, 400)):
            _draw(noise, t, [(0, _between(rng, 0.012, 0.1), 1)], rng.normal())
    else:
        noise = signal.lfilter([1], [1, -rng.choice([0, 0.5, 0.9])], rng.normal(size=LENGTH))
    noise = signal.lfilter([1, -1], [1, -0.98], noise - noise[0])
    return noise / noise.std() * rng.choice([-1, 1])


def _spoil(rng, ecg):
    t = np.arange(LENGTH) / RATE_HZ
    if rng.random() < 0.5:
        span = _span(rng, 3, 200)
        ecg[span] += _noise(rng)[span] * _between(rng, 0.03, 0.9)
    if rng.random() < 0.2:  # pops and steps of an electrode
        for _ in range(rng.integers(1, 8)):
            since = t[: LENGTH - rng.integers(LENGTH)]
            decay = np.exp(-since / _between(rng, 0.003, 2))
            ecg[-len(since) :] += rng.choice([-1, 1]) * _between(rng, 0.3, 20) * decay
    if rng.random() < 0.15:
        mains_hz = rng.choice([50, 60]) * rng.uniform(0.975, 1.025)
        ecg += _between(rng, 0.03, 10) * np.sin(2 * np.pi * mains_hz * t + rng.uniform(0, 7))
    elif rng.random() < 0.05:
        ecg = np.minimum(ecg, np.quantile(ecg, rng.uniform(0.96, 0.995)))
    if rng.random() < 0.3:
        ecg += _between(rng, 0.1, 2) * np.sin(2 * np.pi * _between(rng, 0.1, 0.8) * t)
    return ecg


def _digitise(rng, ecg):
    rate_hz = int(rng.choice([100, 125, 250, 360, 360, 360]))
    if rate_hz != RATE_HZ:
        ecg = signal.resample_poly(ecg, rate_hz, RATE_HZ, padtype="edge")
    if rng.random() < 0.15:
        quantum = _between(rng, 0.003, 0.02)
        ecg = np.round(ecg / quantum) * quantum
    return ecg, rate_hz
