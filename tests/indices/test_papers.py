"""What the papers claim from their simulations, as means over 20 runs."""

import numpy as np
import pytest

from benchmarks import papers
from crc_stream.indices import coherence
from crc_stream.simulators.processes import HF, LF, coupled_ar2

COUPLINGS = (0, 0.4, 1)
CAUSAL = [name for name in papers.MODELS if "way" in name]
# From a separate, literal implementation with other seeds.
CUPI = {
    "HF one-way": (0.97, 0.89, 0.64),
    "HF two-way": (0.97, 0.95, 0.82),
    "LF one-way": (0.95, 0.42, 0.37),
    "LF two-way": (0.93, 0.65, 0.33),
    "HF lag-zero": (0.55, 0.30, 0.01),
    "logistic maps": (0.96, 0.00, 0.00),
}


@pytest.mark.parametrize("model", papers.MODELS)
def test_cupi_falls_with_coupling(model):
    cupi = papers.entropies(model, COUPLINGS)["CUPI"].mean(axis=1)
    assert (np.diff(cupi) < 0.001).all()
    assert cupi[-1] < cupi[0] - 0.1
    if model in CUPI:
        assert cupi == pytest.approx(CUPI[model], abs=0.06)


@pytest.mark.parametrize("model", CAUSAL)
def test_csampen_fails_on_causal_coupling(model):
    uncoupled, coupled = papers.entropies(model, (0, 1))["CSampEn"].mean(axis=1)
    assert coupled > uncoupled - 0.1


def test_csampen_follows_coupling_at_lag_zero():
    uncoupled, coupled = papers.entropies("HF lag-zero", (0, 1))["CSampEn"].mean(axis=1)
    assert coupled < uncoupled - 1


@pytest.mark.parametrize("two_way", [False, True])
def test_fast_patterns_agree_more_with_coupling(two_way):
    v2u = papers.symbols(two_way, 1, COUPLINGS)["v2u"].mean(axis=1)
    assert (np.diff(v2u) > 0).all()


def test_the_lags_tell_one_way_from_two_way():
    def gap(two_way):
        behind, ahead = (papers.symbols(two_way, lag, (0.4, 0.7, 1))["c"] for lag in (1, -1))
        return (behind - ahead).mean()

    assert gap(two_way=False) > 3
    assert abs(gap(two_way=True)) < 1.5


@pytest.mark.parametrize("poles", [HF, LF])
@pytest.mark.parametrize("seed", range(5))
def test_causal_coherence_finds_the_direction(poles, seed):
    x, y = coupled_ar2(0.7, poles, seed=seed)
    forward, backward = coherence(x, y), coherence(y, x, 1, poles.cycles)
    assert forward.k2_resp_to_hp > forward.k2_hp_to_resp + 0.2
    assert backward.k2_hp_to_resp > backward.k2_resp_to_hp + 0.2
