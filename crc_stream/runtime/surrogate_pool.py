"""Runs surrogate tests on background threads, so that they delay no beat."""

import logging
import threading
from collections.abc import Callable
from queue import SimpleQueue

from crc_stream.events import Event
from crc_stream.monitor.pair_window import SurrogateJob

from .processes import cores

__all__ = ["SurrogatePool", "SurrogateQueue", "cores"]

log = logging.getLogger(__name__)


class SurrogatePool:
    """Daemon threads, one fewer than the cores: the last core is left to the live path."""

    def __init__(self) -> None:
        self.jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        for _ in range(max(cores() - 1, 1)):
            threading.Thread(target=self._work, name="surrogates", daemon=True).start()

    def _work(self) -> None:
        while True:
            job = self.jobs.get()
            job()


class SurrogateQueue:
    """One subject's jobs, in order. A job still waiting when its window's next comes is skipped."""

    def __init__(self, pool: SurrogatePool, deliver: Callable[[Event], None]) -> None:
        self.skipped = 0
        self.idle = threading.Event()
        self.idle.set()
        self._pool, self._deliver = pool, deliver
        self._lock = threading.Lock()
        self._waiting: dict[str, SurrogateJob] = {}

    def submit(self, job: SurrogateJob) -> None:
        with self._lock:
            self.skipped += job.window in self._waiting
            self._waiting[job.window] = job
            if self.idle.is_set():
                self.idle.clear()
                self._pool.jobs.put(self._run)

    def _run(self) -> None:
        with self._lock:
            job = self._waiting.pop(next(iter(self._waiting)))
        try:
            self._deliver(job.run())
        except Exception:
            self.skipped += 1
            log.exception("A surrogate test stopped on an internal error.")
        with self._lock:
            if self._waiting:
                self._pool.jobs.put(self._run)
            else:
                self.idle.set()
