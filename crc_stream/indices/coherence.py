"""Squared coherence and its two causal parts, from a bivariate autoregressive model (Abreu et al.).

The model is four polynomials in the delay, P = [[1 - A_xx, -A_xy], [-A_yx, 1 - A_yy]], such that
P (x, y) is two independent white noises. x is the driver and y the target.
"""

import cmath
import math
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..groups import Coherence
from ..jit import kernel
from ..settings import Arm
from ..signals import Floats
from .series import as_pair, check_positive, flaw, join
from .spectrum import HF_HZ, NO_PERIOD, SHORTEST, main_rhythm

ORDER = 10
GRID = 1024
BANDS_HZ = {"VLF": (0.02, 0.07), "LF": (0.07, 0.15), "HF": HF_HZ}

_TERMS = 2 * ORDER + 2


def coherence(
    driver: ArrayLike,
    target: ArrayLike,
    mean_hp_s: float | None = None,
    resp_hz: float | None = None,
    instantaneous: Arm = "hp_to_resp",
) -> Coherence:
    """The linear coupling of two series of zero mean: peaks by band, and all parts at `resp_hz`.

    `resp_hz` is by default the centre of the driver's strongest component. Without `mean_hp_s`
    there is no axis in Hz, so the bands and `delay_s` are None. `instantaneous` is the arm that
    acts within the same beat.
    """
    x, y = as_pair(driver, target)
    cycles, no_rhythm = rhythm(x, mean_hp_s, resp_hz)
    return at_rhythm(x, y, mean_hp_s, cycles, no_rhythm, instantaneous)


def rhythm(
    x: Floats, mean_hp_s: float | None, resp_hz: float | None
) -> tuple[float | None, str | None]:
    """Where to read the coherence, in cycles a beat; or why nowhere."""
    check_positive("mean_hp_s", mean_hp_s)
    check_positive("resp_hz", resp_hz)
    if resp_hz is None:
        return main_rhythm(x, mean_hp_s)
    if mean_hp_s is None:
        raise InputError("resp_hz needs mean_hp_s, the mean heart period in seconds.")
    if resp_hz * mean_hp_s > 0.5 + 1e-12:
        return None, ALIASED
    return resp_hz * mean_hp_s, None


ALIASED = "under two beats a breath, so respiration is aliased"


def driver_leads(instantaneous: Arm) -> bool:
    if instantaneous not in get_args(Arm):
        choices = " or ".join(get_args(Arm))
        raise InputError(f"instantaneous cannot be {instantaneous!r}: choose {choices}.")
    return instantaneous == "resp_to_hp"


def at_rhythm(
    x: Floats,
    y: Floats,
    mean_hp_s: float | None,
    cycles: float | None,
    no_rhythm: str | None,
    instantaneous: Arm,
) -> Coherence:
    leads = driver_leads(instantaneous)
    if reason := flaw(SHORTEST, driver=x, target=y):
        return Coherence(reason=reason)
    model = fit(x, y, leads)
    if math.isnan(model[0, 0]):
        return Coherence(reason="the series are free of noise, so the model has no unique fit")
    fields: dict[str, float] = {}
    reasons = [no_rhythm, None if mean_hp_s else NO_PERIOD]
    if cycles is not None:
        k2, forward, backward, phase = parts(model, cycles)
        fields = {"k2": k2, "k2_resp_to_hp": forward, "k2_hp_to_resp": backward, "phase_rad": phase}
        if mean_hp_s:
            fields["delay_s"] = phase / (2 * math.pi * cycles / mean_hp_s)
    for band, (low_hz, high_hz) in BANDS_HZ.items() if mean_hp_s else ():
        first = math.ceil(low_hz * mean_hp_s * GRID)
        last = min(math.floor(high_hz * mean_hp_s * GRID), GRID // 2)
        if first <= last:
            fields[f"k2_{band.lower()}"] = _peak(model, first, last)
        else:
            reasons.append(f"the {band} band is out of reach at this heart period")
    return Coherence(reason=join(*reasons), **fields)


@kernel()
def fit(x: Floats, y: Floats, driver_leads: bool) -> Floats:
    """The rows P_xx, P_xy, P_yx and P_yy by least squares, scaled to noises of equal variance.

    With the terms ordered as the past, the series that leads, and the other, the last two rows of
    the inverse Cholesky factor of their products are the two regressions. NaN if it is singular.
    """
    lead, follow = (x, y) if driver_leads else (y, x)
    n = len(x) - ORDER
    factor = np.empty((_TERMS, _TERMS))
    model = np.empty((4, ORDER + 1))
    for i in range(_TERMS):  # term i is `lead` if even, at the lag ORDER - i // 2
        for j in range(i + 1):
            ours, theirs = follow if i % 2 else lead, follow if j % 2 else lead
            product = rest = _dot(ours[i // 2 : i // 2 + n], theirs[j // 2 : j // 2 + n])
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i > j:
                factor[i, j] = rest / factor[j, j]
            elif rest > 1e-11 * product:
                factor[i, i] = math.sqrt(rest)
            else:
                model[0, 0] = math.nan
                return model
    row = np.empty(_TERMS)
    swap = 0 if driver_leads else 3
    for equation in range(2):
        for i in range(_TERMS - 1, -1, -1):
            rest = 1.0 if i == _TERMS - 2 + equation else 0.0
            for k in range(i + 1, _TERMS):
                rest -= row[k] * factor[k, i]
            row[i] = rest / factor[i, i]
            model[(2 * equation + i % 2) ^ swap, ORDER - i // 2] = row[i]
    return model


@kernel(fastmath={"reassoc", "contract"})
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel()
def parts(model: Floats, cycles: float) -> tuple[float, float, float, float]:
    """K2, its parts from the driver and to it, and the phase: negative when the target lags."""
    xx, xy, yx, yy = _evaluate(model, cycles)
    cross = -(yx * yy.conjugate() + xx * xy.conjugate())
    of_x, of_y = _power(yy) + _power(xy), _power(yx) + _power(xx)
    k2 = min(_power(cross) / (of_x * of_y), 1.0)
    return k2, _power(yx) / of_y, _power(xy) / of_x, cmath.phase(cross)


@kernel()
def _peak(model: Floats, first: int, last: int) -> float:
    peak = 0.0
    for at in range(first, last + 1):
        peak = max(peak, parts(model, at / GRID)[0])
    return peak


@kernel()
def _evaluate(model: Floats, cycles: float) -> tuple[complex, complex, complex, complex]:
    delay = complex(math.cos(2 * math.pi * cycles), -math.sin(2 * math.pi * cycles))
    xx = xy = yx = yy = 0j
    for lag in range(ORDER, -1, -1):
        xx, xy = xx * delay + model[0, lag], xy * delay + model[1, lag]
        yx, yy = yx * delay + model[2, lag], yy * delay + model[3, lag]
    return xx, xy, yx, yy


@kernel()
def _power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag
