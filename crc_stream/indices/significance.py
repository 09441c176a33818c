"""Whether the coupling is real: each index against its values on uncoupled surrogate pairs."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..groups import PValues
from ..settings import Arm
from ..signals import Floats
from .coherence import at_rhythm, driver_leads, fit, parts, rhythm
from .knncup import cup_curve, knncup
from .series import as_pair, check_count, flaw, join
from .spectrum import SHORTEST
from .surrogates import iaaft
from .symbolic import percentages

TESTED = ("knncup", "coherence", "symbolic")


def significance(
    driver: ArrayLike,
    target: ArrayLike,
    mean_hp_s: float | None = None,
    resp_hz: float | None = None,
    instantaneous: Arm = "hp_to_resp",
    *,
    lag: int = 0,
    surrogates: int = 100,
    seed: int = 0,
) -> PValues:
    """p = (1 + surrogates at least as coupled) / (1 + surrogates), from IAAFT pairs.

    `lag` is that of `knncup`; the arguments before it are those of `coherence`.
    """
    x, y = as_pair(driver, target)
    cycles, no_rhythm = rhythm(x, mean_hp_s, resp_hz)
    surrogates, seed = check_count("surrogates", surrogates, 1), check_count("seed", seed, 0)
    return run_tests(x, y, TESTED, cycles, no_rhythm, instantaneous, lag, surrogates, [seed])


def run_tests(
    x: Floats,
    y: Floats,
    indices: Collection[str],
    cycles: float | None,
    no_rhythm: str | None,
    instantaneous: Arm,
    lag: int,
    surrogates: int,
    seed: Sequence[int],
) -> PValues:
    if reason := flaw(SHORTEST, driver=x, target=y):
        return PValues(reason=reason)
    rng = np.random.default_rng(seed)
    xs, ys = iaaft(x, surrogates, rng), iaaft(y, surrogates, rng)
    # Rows come back in the order they settled, which must not pair like with like.
    pairs = [(x, y), *zip(xs, rng.permutation(ys), strict=True)]
    fields, reasons = {}, []
    if "knncup" in indices:
        if (group := knncup(x, y, lag=lag)).cupi is None:
            reasons.append(group.reason)
        else:
            curves = np.array([cup_curve(a, b, 30, lag, 10) for a, b in pairs])
            fields["cupi_p"] = _p(-np.fmin.reduce(curves, axis=1))
    if "coherence" in indices:
        leads = driver_leads(instantaneous)
        if cycles is None:
            reasons.append(no_rhythm)
        elif np.isnan(fit(x, y, leads)[0, 0]):
            reasons.append(at_rhythm(x, y, None, cycles, None, instantaneous).reason)
        else:
            k2 = np.array([parts(fit(a, b, leads), cycles) for a, b in pairs])
            for column, name in enumerate(("k2_p", "k2_resp_to_hp_p", "k2_hp_to_resp_p")):
                fields[name] = _p(k2[:, column])
    if "symbolic" in indices:
        tables = np.nan_to_num([percentages(a, b) for a, b in pairs])
        z = (tables - tables.mean(axis=0)) / np.maximum(tables.std(axis=0), 1e-9)
        fields["symbolic_p"] = _p(z.max(axis=(1, 2)))
        fields["symbolic_any"] = bool(
            (tables[0, 1:] > np.percentile(tables[1:, 1:], 95, axis=0)).any()
        )
    return PValues(reason=join(*reasons), **fields)


def _p(coupling: Floats) -> float:
    """The first value is the real pair's. A surrogate without a value counts against it."""
    return int(np.count_nonzero(~(coupling < coupling[0]))) / len(coupling)
