"""The pairs of series on which the papers test their indices, with a coupling from 0 to 1.

From Porta et al. (Entropy 2023, 25, 599) and Cairo et al. (2023). The papers ask for noises that
give unit variance, which has no solution at strong one-way coupling. Here the noises are equal,
and each series is then scaled to zero mean and unit variance.
"""

import math
from typing import NamedTuple

import numpy as np

from crc_stream.errors import InputError
from crc_stream.signals import Floats

Seed = int | np.random.Generator

_SETTLING = 500  # samples dropped, so that the start leaves no trace


class Poles(NamedTuple):
    """The rhythm of an AR(2) process."""

    radius: float
    cycles: float
    """A sample."""


HF = Poles(0.8, 0.3)
LF = Poles(0.8, 0.1)
BREATHING = Poles(0.85, 0.15)
"""The rhythm in Cairo et al."""


def coupled_ar2(
    coupling: float, poles: Poles = HF, *, two_way: bool = False, n: int = 256, seed: Seed = 0
) -> tuple[Floats, Floats]:
    """x drives y one sample later; with `two_way`, y drives x as strongly."""
    _check(coupling, n)
    if not 0 <= poles.radius < 1:
        raise InputError(f"The poles' radius must be from 0 to under 1, not {poles.radius}.")
    back = coupling if two_way else 0.0
    a1, a2 = 2 * poles.radius * math.cos(2 * math.pi * poles.cycles), -(poles.radius**2)
    x, y = np.random.default_rng(seed).standard_normal((2, _SETTLING + n)).tolist()
    for i in range(2, len(x)):
        x[i] += a1 * (back * y[i - 1] + (1 - back) * x[i - 1]) + a2 * x[i - 2]
        y[i] += a1 * (coupling * x[i - 1] + (1 - coupling) * y[i - 1]) + a2 * y[i - 2]
    return _scaled(x[-n:]), _scaled(y[-n:])


def lag_zero(
    coupling: float, poles: Poles = HF, *, n: int = 256, seed: Seed = 0
) -> tuple[Floats, Floats]:
    """y is the AR(2) process x plus white noise of SD 1 - coupling, so neither leads."""
    _check(coupling, n)
    rng = np.random.default_rng(seed)
    x = coupled_ar2(0, poles, n=n, seed=rng)[0]
    return x, _scaled(x + (1 - coupling) * rng.standard_normal(n))


def logistic_maps(coupling: float, *, n: int = 256, seed: Seed = 0) -> tuple[Floats, Floats]:
    """Two chaotic maps with r = 3.7, of which x drives y."""
    _check(coupling, n)
    x, y = ([start] for start in np.random.default_rng(seed).uniform(size=2).tolist())
    for _ in range(_SETTLING + n):
        next_x, next_y = 3.7 * x[-1] * (1 - x[-1]), 3.7 * y[-1] * (1 - y[-1])
        x.append(next_x)
        y.append(coupling * next_x + (1 - coupling) * next_y)
    return _scaled(x[-n:]), _scaled(y[-n:])


def _check(coupling: float, n: int) -> None:
    if not 0 <= coupling <= 1:
        raise InputError(f"coupling must be from 0 to 1, not {coupling}.")
    if n < 2:
        raise InputError(f"n must be at least 2, not {n}.")


def _scaled(values: Floats | list[float]) -> Floats:
    series = np.asarray(values)
    return np.asarray((series - series.mean()) / series.std())
