"""A broker, a subscriber and a child's cost, for the benchmarks of the live path. Linux only."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.brokers import Listener, Mosquitto

from .common import ROOT

# Before any LSL call, here or in a child: liblsl multicasts unless told not to.
os.environ["LSLAPICFG"] = str(ROOT / "tests" / "lsl_api.cfg")


@contextmanager
def broker_and_listener() -> Iterator[tuple[Path, Mosquitto, Listener]]:
    """Each message's `timestamp` is its arrival on `time.monotonic()`."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder)) as broker,
        Listener(broker.port) as listener,
    ):
        yield Path(folder), broker, listener


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int, field: str = "VmHWM") -> float:
    """The peak, or with `VmRSS` the present."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1000


def sleep_until(moment: float) -> None:
    time.sleep(max(moment - time.monotonic(), 0))
