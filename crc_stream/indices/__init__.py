"""The indices of coupling, as pure functions on arrays.

Each takes its series as given, without detrending, and returns the group that the `window` event
holds. A value that cannot be computed is None, and the group's `reason` says why.
"""

from .coherence import coherence
from .csampen import csampen
from .knncup import knncup
from .prq import prq
from .significance import significance
from .spectrum import spectrum
from .symbolic import symbolic
from .synchrony import synchrony

__all__ = [
    "coherence",
    "csampen",
    "knncup",
    "prq",
    "significance",
    "spectrum",
    "symbolic",
    "synchrony",
]
