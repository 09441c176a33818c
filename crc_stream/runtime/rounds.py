"""Surrogate tests, run beside the live path."""

import logging
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from ..coupling import Round
from ..events import Significance

log = logging.getLogger(__name__)


def make_pool() -> ThreadPoolExecutor:
    """One core is left to the live path."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(max((cores or 1) - 1, 1), "surrogates")


class Rounds:
    """One subject's. A round that comes while the last is unfinished is skipped, and counted."""

    def __init__(self, pool: ThreadPoolExecutor, deliver: Callable[[Significance], None]) -> None:
        self.skipped = 0
        self._pool, self._deliver = pool, deliver
        self._last: Future[None] | None = None

    def submit(self, test: Round) -> None:
        if self._last and not self._last.done():
            self.skipped += 1
        else:
            self._last = self._pool.submit(self._run, test)

    def finish(self, patience_s: float) -> None:
        if self._last:
            wait([self._last], patience_s)
            self._last.cancel()

    def _run(self, test: Round) -> None:
        try:
            self._deliver(test())
        except Exception:
            self.skipped += 1
            log.exception("A surrogate test stopped on an internal error.")
