import numpy as np
import pytest

from crc_stream.errors import InputError
from crc_stream.simulators.faults import parse
from crc_stream.sources import ReplayOptions

DATA = bytes(range(256)) * 400


def faults(*specs, seed=0):
    return parse(ReplayOptions(faults=specs, seed=seed))


def test_damage_comes_at_the_asked_share():
    assert len(faults("lost=0.1").damage(DATA)) / len(DATA) == pytest.approx(0.9, abs=0.005)
    changed = np.frombuffer(faults("corrupt=0.1").damage(DATA), np.uint8) != list(DATA)
    assert changed.mean() == pytest.approx(0.1, abs=0.005)


def test_damage_follows_the_seed_and_not_the_cuts():
    whole, cut = faults("lost", "corrupt").damage(DATA), faults("lost", "corrupt")
    assert cut.damage(DATA[:777]) + cut.damage(DATA[777:]) == whole
    assert faults("lost", "corrupt", seed=1).damage(DATA) != whole


def test_holes_and_unplugging_take_samples_and_a_stall_does_not():
    chosen, t = faults("hole=2@1", "hole=1", "unplug=1@5", "stall=2@7"), np.arange(12.0)
    assert list(t[~chosen.kept(t)]) == [1, 2, 5, 10]
    assert [s for s in t if chosen.unplugged(s)] == [5]
    assert [s for s in t if not chosen.delivers(s, s + 1)] == [7, 8]


def test_bursts_and_drift():
    chosen = faults("burst=4", "drift=-2.5%")
    assert [t + 1 for t in range(12) if chosen.delivers(t, t + 1)] == [4, 8, 12]
    assert chosen.clock_ratio == 0.975


@pytest.mark.parametrize("spec", ["melt", "lost=2", "lost=", "drift=nan", "hole=1@", "stall=-1"])
def test_a_bad_fault_is_refused(spec):
    with pytest.raises(InputError, match=spec):
        faults(spec)
