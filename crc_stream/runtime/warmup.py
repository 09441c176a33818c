"""Compiling or loading every kernel before a live signal has to wait for one."""

import logging
from typing import Any

from numba.core import event

from ..monitor import Monitor
from ..playback import limited
from ..plugins import open_source
from ..settings import MIN_WINDOW, Settings
from ..signals import Chunk

log = logging.getLogger(__name__)


class _Announcer(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            log.info("Compiling the detectors and indices for this computer. This is done once.")

    def on_end(self, _: Any) -> None:
        pass


def warm_up(*wanted: Settings) -> None:
    """Run a simulated subject up to its first surrogate test."""
    short = Settings(
        indices=tuple({name for settings in wanted for name in settings.indices}),
        window=MIN_WINDOW,
        surrogates=2 if any(settings.surrogates for settings in wanted) else 0,
    )
    with event.install_listener("numba:compile", _Announcer()):
        monitor = Monitor(short)
        batches = limited(open_source("sim").read(), 80)
        monitor.push(*(item for batch in batches for item in batch if isinstance(item, Chunk)))
