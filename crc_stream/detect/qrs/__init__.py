"""The compiled parts of the R-peak detector.

Each module declares its state as a numpy record, and its kernels change that record in place.
The records nest into one, so a push costs a single call with a single piece of state.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba.extending import register_jitable

from ...jit import F

Record = Any
"""One element of a structured array. Kernels reach its fields as attributes."""


def _part(**options: bool) -> Callable[[F], F]:
    """A function that is compiled as part of `scan`, with no entry or cache of its own.

    None allocates, and counting references to their views would take a fifth of the time.
    """
    return cast(Callable[[F], F], register_jitable(_nrt=False, error_model="numpy", **options))


compiled = _part()
inlined = _part(forceinline=True)
vectorised = _part(fastmath=True)


def record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)
