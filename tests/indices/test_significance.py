import numpy as np
import pytest

from benchmarks.calibration import FIELDS, false_alarms
from crc_stream.indices import significance
from crc_stream.indices.surrogates import iaaft
from crc_stream.simulators.processes import LF, coupled_ar2, lag_zero


@pytest.mark.parametrize("n", [64, 255, 256])
def test_surrogates_keep_the_values_and_the_spectrum_and_nothing_else(n):
    series = np.exp(0.3 * coupled_ar2(0, LF, n=n)[0])
    rows = iaaft(series, 40, np.random.default_rng(0))
    assert (np.sort(rows) == np.sort(series)).all()
    wanted = np.abs(np.fft.rfft(series))[1:]
    errors = np.linalg.norm(np.abs(np.fft.rfft(rows))[:, 1:] - wanted, axis=1)
    assert errors.max() < 0.2 * np.linalg.norm(wanted)
    assert abs(np.corrcoef(series, rows)[0, 1:].mean()) < 0.1
    assert len(np.unique(rows, axis=0)) == 40


def test_surrogates_are_refined_until_their_ranks_stop_changing():
    series = coupled_ar2(0)[0]
    rows = iaaft(series, 20, np.random.default_rng(0))
    phases = np.exp(1j * np.angle(np.fft.rfft(rows)))
    shaped = np.fft.irfft(np.abs(np.fft.rfft(series)) * phases)
    assert (shaped.argsort() == rows.argsort()).all()


def test_strong_coupling_beats_every_surrogate():
    result = significance(*lag_zero(0.9))
    assert (result.cupi_p, result.k2_p, result.symbolic_p) == (1 / 101,) * 3
    assert result.symbolic_any is True


def test_the_seed_decides_the_values():
    first, again, other = (significance(*coupled_ar2(0), surrogates=30, seed=s) for s in (1, 1, 2))
    assert first == again != other


def test_uncoupled_pairs_are_seldom_called_coupled():
    # With 19 surrogates the least p is 0.05 exactly. Of 150 pairs, 7.5 are expected.
    shares = false_alarms(pairs=150, surrogates=19, n=128, below=0.051)
    for field in FIELDS:
        assert 1 <= shares[field] <= 10, field
    assert shares["symbolic_any"] > 40
