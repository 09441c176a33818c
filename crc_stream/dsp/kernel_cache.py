"""Keeps compiled kernels on disk, and never serves stale code."""

import hashlib
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, also keyed by the functions and constants that a kernel uses.

    numba checks only the kernel's own file, although it compiles in code and constants from other
    files. It has no public hook for this, so tests/dsp/test_jit.py checks the overrides.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            super().__init__(function)
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            numba.config.CACHE_DIR = str(_private_temporary_folder())
            super().__init__(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Compiled code needs only numba's runtime, but numba would load its whole compiler."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, *args: Any) -> None:
        with suppress(OSError):  # a full disk must not stop a monitor
            super().save_overload(*args)

    def _index_key(self, *args: Any) -> Any:
        digest = hashlib.sha256(b"".join(_dependencies(self._py_func, set()))).digest()
        return super()._index_key(*args), digest


def _private_temporary_folder() -> Path:
    """The same one each time if it is safe: code that another user put there would be run."""
    fresh = Path(tempfile.mkdtemp(prefix="crc-stream-"))
    own = fresh.stat()
    kept = fresh.with_name(f"crc-stream-cache-{own.st_uid}")
    with suppress(OSError):
        kept.mkdir(stat.S_IRWXU, exist_ok=True)
        found = kept.lstat()
        if (found.st_uid, found.st_mode) == (own.st_uid, own.st_mode):
            fresh.rmdir()
            return kept
    return fresh


def _dependencies(value: Any, seen: set[FunctionType]) -> Iterator[bytes]:
    """The content of a constant, or the source of a function and of all that it refers to."""
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _dependencies(item, seen)
    elif isinstance(value, int | float | complex | str | np.generic | np.dtype):
        yield repr(value).encode()
    elif isinstance(value, FunctionType) and _is_ours(value.__module__) and value not in seen:
        seen.add(value)
        yield Path(value.__code__.co_filename).read_bytes()
        for used in _globals_used(value):
            yield from _dependencies(used, seen)


def _globals_used(function: FunctionType) -> list[Any]:
    """The globals that a function names, including attributes such as `filters.RATE_HZ`."""
    names = _names(function.__code__)
    used = [function.__globals__.get(name) for name in names]
    modules = [m for m in used if isinstance(m, ModuleType) and _is_ours(m.__name__)]
    return used + [vars(module).get(name) for module in modules for name in names]


def _names(code: CodeType) -> list[str]:
    nested = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return [*code.co_names, *nested]


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] not in ("math", "numba", "numpy")
