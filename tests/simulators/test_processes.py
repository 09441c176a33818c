import numpy as np
import pytest

from crc_stream import InputError
from crc_stream.simulators.processes import HF, LF, coupled_ar2, lag_zero, logistic_maps

PROCESSES = [coupled_ar2, lag_zero, logistic_maps]


@pytest.mark.parametrize("process", PROCESSES)
def test_series_are_scaled_and_seeded(process):
    pair = np.array(process(0.3, n=100, seed=1))
    assert pair.shape == (2, 100)
    assert np.allclose([pair.mean(axis=1), pair.std(axis=1)], [[0], [1]])
    assert (pair == process(0.3, n=100, seed=1)).all()
    assert (pair != process(0.3, n=100, seed=2)).all()


@pytest.mark.parametrize("poles", [HF, LF])
def test_uncoupled_series_have_the_stated_poles(poles):
    for series in coupled_ar2(0, poles, n=20_000):
        a = np.linalg.lstsq(np.c_[series[1:-1], series[:-2]], series[2:])[0]
        pole = np.roots([1, *-a])[0]
        assert (abs(pole), abs(np.angle(pole)) / (2 * np.pi)) == pytest.approx(poles, abs=0.01)


def test_one_way_coupling_leaves_the_driver_alone():
    assert (coupled_ar2(0)[0] == coupled_ar2(1)[0]).all()
    assert (coupled_ar2(0)[0] != coupled_ar2(1, two_way=True)[0]).all()


@pytest.mark.parametrize("process", [lag_zero, logistic_maps])
def test_full_coupling_makes_the_series_equal(process):
    assert np.allclose(*process(1))


@pytest.mark.parametrize("process", PROCESSES)
def test_coupling_is_from_0_to_1(process):
    with pytest.raises(InputError, match="from 0 to 1"):
        process(1.5)
