"""numba with our settings, typed."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile on first use, and keep the result on disk.

    Only a long one sets `nogil`: for the others, winning the GIL back would take longer than they.
    """
    defaults = {"cache": True, "error_model": "numpy"}
    return cast(Callable[[F], F], numba.njit(**defaults | options))
