"""The reference data."""

import json

import numpy as np

from tests.support import REFERENCE

EXPECTED = json.loads((REFERENCE / "expected.json").read_text())


def load(name):
    return np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)


def assert_matches(group, expected, tolerance=1e-6):
    for field, value in expected.items():
        found = group[field] if isinstance(group, dict) else getattr(group, field)
        found, value = np.array(found, float), np.array(value, float)  # None becomes NaN
        np.testing.assert_allclose(found, value, tolerance, tolerance, err_msg=field, strict=True)
