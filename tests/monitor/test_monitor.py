import copy
import itertools
import json
import pickle

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crc_stream import Chunk, InputError, Monitor, Settings
from crc_stream.simulators.subject import simulate, simulate_signals
from tests.support import of_type, through

SHORT = Settings(window=64, surrogates=3)


@pytest.fixture(scope="module")
def troubled():
    return simulate(100, "gaps", at=75, ectopic=0.02, ecg_hz=125, resp_hz=17.86)


@pytest.fixture(scope="module")
def whole(troubled):
    return through(troubled.ecg, troubled.resp, settings=SHORT, wave_hz=2)


def pieces(chunk, sizes):
    at = 0
    for size in itertools.cycle(sizes):
        if at >= len(chunk.samples):
            return
        samples = chunk.samples[at : at + size]
        yield Chunk(chunk.signal, samples, chunk.rate_hz, chunk.t + at / chunk.rate_hz)
        at += size


def by_type(events):
    """What does not depend on which signal came first: all but `seq` and the snapshots."""
    kinds = "beat", "onset", "interval", "breath", "window", "significance"
    return {k: [msgspec.structs.replace(e, seq=0) for e in of_type(events, k)] for k in kinds}


def holed(chunk, start_t, end_t):
    before, rest = chunk.split(start_t)
    return before, rest.split(end_t)[1]


@settings(max_examples=15)
@given(st.lists(st.floats(0.03, 120), min_size=1, max_size=6))
def test_cutting_both_signals_at_the_same_times_changes_nothing(troubled, whole, steps_s):
    monitor, events, t = Monitor(SHORT, wave_hz=2), [], 0.0
    rest = troubled.ecg, troubled.resp
    for step_s in itertools.cycle(steps_s):
        t += step_s
        now, rest = zip(*(chunk.split(t) for chunk in rest), strict=True)
        events += monitor.push(*now)
        if t > 100:
            break
    assert events + monitor.finish() == whole


sizes = st.lists(st.integers(5, 300) | st.integers(5, 20_000), min_size=1, max_size=4)


@settings(max_examples=15)
@given(sizes, sizes, st.floats(-100, 100))
def test_any_sizes_in_any_order_give_the_same_events(troubled, whole, ecg, resp, lead_s):
    chunks = [*pieces(troubled.ecg, ecg), *pieces(troubled.resp, resp)]
    chunks.sort(key=lambda c: c.end_t + lead_s * (c.signal == "ecg"))
    monitor = Monitor(SHORT)
    events = [e for chunk in chunks for e in monitor.push(chunk)] + monitor.finish()
    assert by_type(events) == by_type(whole)


def test_one_sample_at_a_time(troubled, whole):
    chunks = sorted([*pieces(troubled.ecg, [1]), *pieces(troubled.resp, [1])], key=lambda c: c.t)
    monitor = Monitor(SHORT)
    events = [e for chunk in chunks for e in monitor.push(chunk)] + monitor.finish()
    assert all(by_type(whole).values())
    assert by_type(events) == by_type(whole)


def test_every_event_is_stamped_and_holds_no_nan(whole):
    assert [event.seq for event in whole] == list(range(len(whole)))
    assert "NaN" not in json.dumps(msgspec.to_builtins(whole))
    (first, *_) = Monitor(Settings(subject="bed1"), start_time=1e9).push(simulate(5).ecg)
    assert (first.subject, first.time) == ("bed1", 1e9 + first.t)


def test_a_beat_never_waits_for_respiration():
    subject = simulate(20)
    beats = of_type(Monitor().push(subject.ecg), "beat")
    assert [b.t for b in beats[-10:]] == pytest.approx(
        subject.beats_t[subject.beats_t < beats[-1].t + 0.1][-10:], abs=0.005
    )


def test_intervals_hold_respiration_at_the_peak_that_opens_them():
    ecg, t = simulate(60).ecg, np.arange(3000) / 50
    events = through(ecg, Chunk("resp", np.sin(2 * np.pi * 0.25 * t), 50, 0))
    intervals = of_type(events, "interval")
    opened_t = np.array([i.t - i.hp_ms / 1000 for i in intervals])
    assert len(intervals) > 50
    assert [i.resp for i in intervals] == pytest.approx(
        np.sin(2 * np.pi * 0.25 * opened_t), abs=0.02
    )


def test_breaths_share_each_beat_between_them():
    subject = simulate(120)
    breaths = [b for b in of_type(through(subject.ecg, subject.resp), "breath") if b.prq]
    assert len(breaths) > 25
    for breath, following in itertools.pairwise(breaths):
        assert breath.b2 + following.b1 == pytest.approx(1)
        assert breath.prq == pytest.approx(breath.prq_int + breath.b1 + breath.b2)


def test_an_ectopic_beat_counts_in_the_quotient_but_not_as_sinus_arrhythmia():
    subject = simulate(200, "ectopic")
    breaths = [b for b in of_type(through(subject.ecg, subject.resp), "breath") if b.prq]
    assert any(breath.rsa_ms is None for breath in breaths)
    assert max(breath.rsa_ms or 0 for breath in breaths) < 250


def test_a_known_sensor_delay_is_taken_out():
    subject = simulate(100)
    late = msgspec.structs.replace(subject.resp, t=2.0)
    plain = through(subject.ecg, subject.resp, settings=SHORT)
    delayed = through(subject.ecg, late, settings=msgspec.structs.replace(SHORT, resp_delay=2.0))
    for kind, field in ("onset", "t"), ("interval", "resp"), ("breath", "prq"):
        values = [[getattr(e, field) for e in of_type(run, kind)][:20] for run in (plain, delayed)]
        assert values[1] == pytest.approx(values[0], abs=1e-6)


@pytest.mark.parametrize("signal", ["ecg", "resp"])
def test_a_short_gap_counts_as_replaced_beats(signal):
    subject = simulate(130)
    other = subject.resp if signal == "ecg" else subject.ecg
    events = through(other, *holed(getattr(subject, signal), 90, 96), settings=SHORT)
    windows = of_type(events, "window")
    assert max(np.diff([w.t for w in windows])) < 1.5
    assert windows[0].valid
    assert not windows[-1].valid
    assert "corrected" in windows[-1].reason
    assert 5 <= windows[-1].corrected <= 14
    for breath in of_type(events, "breath"):
        assert breath.prq is None or breath.t > 96 or breath.t + breath.bbi_s < 90
    assert getattr(events[-1], signal).lost == 6 * getattr(subject, signal).rate_hz


@pytest.mark.parametrize("signal", ["ecg", "resp"])
@pytest.mark.parametrize("hole_s", [12, 70])
def test_a_long_gap_starts_the_window_afresh(signal, hole_s):
    subject = simulate(160 + hole_s)
    other = subject.resp if signal == "ecg" else subject.ecg
    events = through(other, *holed(getattr(subject, signal), 80, 80 + hole_s), settings=SHORT)
    after = [w for w in of_type(events, "window") if w.t > 81]
    assert after[0].t > 80 + hole_s + 55
    assert after[0].valid


@pytest.mark.parametrize("jump", [False, True])
def test_no_heart_period_spans_a_gap_or_a_clock_jump(jump):
    before, after = holed(simulate(40).ecg, 20, 20 if jump else 22)
    beats = of_type(through(before, msgspec.structs.replace(after, jump=jump)), "beat")
    assert next(beat for beat in beats if beat.t > 20).hp_ms is None
    assert [beat.hp_ms is None for beat in beats].count(True) == 2


@pytest.mark.parametrize("signal", ["ecg", "resp"])
def test_a_clock_jump_starts_the_window_afresh(signal):
    subject = simulate(160)
    before, after = getattr(subject, signal).split(80)
    other = subject.resp if signal == "ecg" else subject.ecg
    events = through(other, before, msgspec.structs.replace(after, jump=True), settings=SHORT)
    assert next(w.t for w in of_type(events, "window") if w.t > 81) > 135


@pytest.mark.parametrize("signal", ["ecg", "resp"])
@pytest.mark.parametrize(("stall_s", "late"), [(12, False), (80, False), (30, True)])
def test_a_live_stall_gives_what_the_recording_of_it_would(signal, stall_s, late):
    subject, live = simulate(240), Monitor(SHORT)
    other = subject.resp if signal == "ecg" else subject.ecg
    before, after = holed(getattr(subject, signal), 80, 80 if late else 80 + stall_s)
    early, rest = other.split(80 + stall_s)
    events = live.push(before) + live.stall(signal) + live.push(early) + live.push(after, rest)
    assert by_type(events + live.finish()) == by_type(through(before, after, other, settings=SHORT))


def test_one_signal_gives_what_it_allows():
    subject = simulate(90)
    window = of_type(through(subject.ecg, settings=SHORT), "window")[-1]
    assert not window.valid
    assert window.knncup.cupi is None
    assert window.spectrum.hf_power_ms2 > 0
    breaths = of_type(through(subject.resp), "breath")
    assert len(breaths) > 15
    assert all(breath.prq is None and breath.bbi_s > 2 for breath in breaths)


def test_all_reasons_are_given():
    ecg = simulate(90, "af", ectopic=0.2).ecg
    window = of_type(through(ecg, settings=SHORT), "window")[-1]
    assert not window.valid
    assert all(part in window.reason for part in ("irregular", "no respiration"))


def test_time_may_not_run_back():
    monitor = Monitor()
    monitor.push(Chunk("ecg", np.zeros(500), 250, 0))
    with pytest.raises(InputError, match="Time runs back"):
        monitor.push(Chunk("ecg", np.zeros(500), 250, 1))


@pytest.mark.parametrize(
    "refused",
    [
        Chunk("resp", np.zeros((2, 2)), 25.0, 10.0),
        Chunk("resp", np.zeros(5), 25.0, 3.0),
        Chunk("abp", np.zeros(5), 1.0, 10.0),
        np.zeros(5),
    ],
)
def test_a_refused_push_takes_none_of_its_chunks(refused):
    subject = simulate(20)
    (ecg, later_ecg), (resp, later_resp) = subject.ecg.split(10), subject.resp.split(10)
    monitor, untroubled = Monitor(), Monitor()
    assert monitor.push(ecg, resp) == untroubled.push(ecg, resp)
    with pytest.raises(InputError):
        monitor.push(later_ecg, refused)
    assert monitor.push(later_ecg, later_resp) == untroubled.push(later_ecg, later_resp)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: Monitor(signals="ecg"), "a tuple"),
        (lambda: Monitor({"window": 64}), "such as Settings"),
        (lambda: Monitor(signals=["ekg"]), "ecg, resp"),
        (lambda: Settings(indices="all"), "a list or tuple"),
        (lambda: Settings(window=256.5), "a whole number"),
        (lambda: Settings(resp_delay="1"), "a number"),
    ],
)
def test_a_mistake_in_an_argument_is_named(mistake, advice):
    with pytest.raises(InputError, match=advice):
        mistake()


def test_a_whole_float_serves_as_a_count():
    assert Settings(window=256.0) == Settings()
    assert type(Settings(window=256.0).window) is int


@pytest.mark.parametrize(
    ("signals", "options"),
    [
        (("ecg", "resp", "ecg2", "abp", "cbv"), {"pair": ("sap:hp",)}),
        (("ecg", "resp"), {"resp_sensor": "co2"}),
        (("ecg",), {"resp_from_ecg": True}),
    ],
)
def test_a_copied_or_pickled_monitor_goes_on_as_the_original_does(signals, options):
    chunks = simulate_signals(100, signals).chunks.values()
    before, after = zip(*(chunk.split(50) for chunk in chunks), strict=True)
    original = Monitor(msgspec.structs.replace(SHORT, **options), signals=signals)
    original.push(*before)
    monitors = copy.deepcopy(original), original, pickle.loads(pickle.dumps(original))
    copied, expected, pickled = (one.push(*after) + one.finish() for one in monitors)
    assert of_type(expected, "window")
    assert copied == expected == pickled
