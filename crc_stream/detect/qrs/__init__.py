"""The compiled parts of the R-peak detector.

Each module declares its state as a numpy record, and its kernels change that record in place.
The records nest into one, so a push costs a single call with a single piece of state.
"""

from typing import Any

import numpy as np

Record = Any
"""One element of a structured array. Kernels reach its fields as attributes."""


def record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)
