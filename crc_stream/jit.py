"""numba with our settings, typed."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile on first use, keep the result on disk, and run without the GIL.

    One that runs on every chunk sets `nogil=False`: winning the GIL back would take longer than it.
    """
    defaults = {"cache": True, "nogil": True, "error_model": "numpy"}
    return cast(Callable[[F], F], numba.njit(**defaults | options))
