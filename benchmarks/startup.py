"""How long `--help` and the demo take to start, beside bare imports; and the first start ever."""

import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyte
import pyxdf

from benchmarks.picture import on_terminal
from benchmarks.rig import RATE_HZ, outlet, pushes, sleep_until
from crc_stream.io import liblsl
from tests.runtime.support import beats_in
from tests.support import CLI, Transcript, free_port, wait_for

PUSHED, AFTER_COMPILING_S = 10, 10


def _python(*args: str) -> float:
    began = time.monotonic()
    subprocess.run([sys.executable, *args], check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - began


def _demo() -> float:
    screen, began = pyte.Screen(80, 24), time.monotonic()
    stream = pyte.ByteStream(screen)
    with on_terminal(80, 24, "demo", "--mqtt", f"auto:{free_port()}") as (_, terminal):
        while not any("Last 256 beats" in line for line in screen.display):
            stream.feed(os.read(terminal, 1 << 16))
        return time.monotonic() - began


def _first_start() -> dict[str, float]:
    """With an empty cache, the times to the demo's first beat and to its first full window."""
    times: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as cache:
        command = [*CLI, "demo", "--json", "--mqtt", "off", "--duration", "1"]
        env, began = os.environ | {"NUMBA_CACHE_DIR": cache}, time.monotonic()
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=env, **pipes) as demo:
            for line in demo.stdout:
                times.setdefault(json.loads(line)["type"], time.monotonic() - began)
    return {f"first start, first {kind}": times[kind] for kind in ("beat", "window")}


def _send_while_compiling(name: str, monitor: Transcript) -> np.ndarray:
    """Serve a stream in real time, until a while after the compiling. Gives the samples sent."""
    blocks, sender, sent = pushes(600, PUSHED), outlet(name), []
    wait_for(sender.have_consumers, "a reader")
    zero, lsl_zero, end_t = time.monotonic(), liblsl.load().local_clock(), AFTER_COMPILING_S
    while (t := len(sent) * PUSHED / RATE_HZ) < end_t:
        sleep_until(zero + t)
        sent.append(blocks[len(sent)])
        sender.push_chunk(sent[-1], lsl_zero + t)
        if "(2 of 2)" not in monitor.stderr:
            end_t = t + AFTER_COMPILING_S
    monitor.saw("alarm", name="source_stalled", state="raised", where=lambda e: e["t"] > t)
    return np.concatenate(sent)


def _first_start_over_lsl() -> str:
    """With an empty cache, every sample must be recorded, and must replay to the live beats."""
    name, pipe = uuid.uuid4().hex, subprocess.PIPE
    with tempfile.TemporaryDirectory() as folder:
        path, env = Path(folder, "first.xdf"), os.environ | {"NUMBA_CACHE_DIR": folder}
        command = [*CLI, "monitor", f"lsl:{name}", "--json", "--mqtt", "off", "--record", path]
        with subprocess.Popen(command, env=env, stdout=pipe, stderr=pipe, text=True) as process:
            monitor = Transcript(process)
            try:
                sent = _send_while_compiling(name, monitor)
            finally:
                monitor.end(signal.SIGINT)
        recorded = [stream["time_series"] for stream in pyxdf.load_xdf(path)[0]]
        for channel in sent.T:
            assert any(np.array_equal(np.ravel(one), channel) for one in recorded), "samples differ"
        beats_t = [beat["t"] for beat in monitor.find("beat")]
        assert np.allclose(beats_t, beats_in(path), rtol=0, atol=1e-6), "the beats differ"
    return f"all {len(sent)} samples recorded, and the {len(beats_t)} live beats replay"


def main() -> None:
    timed: dict[str, Callable[[], float]] = {
        "import typer and rich": lambda: _python("-c", "import typer.rich_utils"),
        "crc-stream --help": lambda: _python("-m", "crc_stream", "--help"),
        "import numba": lambda: _python("-c", "import numba"),
        "demo, first full screen": _demo,
    }
    _demo()
    for name, run in timed.items():
        print(f"{name:26} {statistics.median(run() for _ in range(5)):5.2f} s")
    for name, seconds in _first_start().items():
        print(f"{name:26} {seconds:5.2f} s")
    print(f"first start over LSL: {_first_start_over_lsl()}")


if __name__ == "__main__":
    main()
