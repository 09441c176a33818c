"""Helpers that the tests share."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest

import crc_stream

ROOT = Path(__file__).parent.parent
RECORDINGS = Path(os.environ.get("CRC_STREAM_RECORDINGS", ROOT.parent / "shared" / "recordings"))
REFERENCE = ROOT / "tests" / "data" / "reference"
CLI = [sys.executable, "-m", "crc_stream"]


def require(present, reason):
    """Skip for a user who lacks something; fail in CI, which must have it."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def run(*args, **options):
    """Run `crc-stream ARGS` to its end, in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "text": True, "timeout": 200} | options
        return subprocess.run([*CLI, *map(str, args)], capture_output=True, **options)


def parse_lines(text, kind=None):
    events = [json.loads(line) for line in text.splitlines()]
    return [event for event in events if kind in (None, event["type"])]


def wait_for(condition, what="the condition", timeout_s=60.0):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def through(*chunks, settings=None, **options):
    """Every event of a monitor that is given these chunks and nothing more."""
    signals = sorted({chunk.signal for chunk in chunks})
    monitor = crc_stream.Monitor(settings, signals=signals, **options)
    return monitor.push(*chunks) + monitor.finish()


def of_type(events, kind):
    return [event for event in events if event.type == kind]


class Transcript:
    """Keeps reading a running `crc-stream --json`, so that a test can wait for what it says."""

    def __init__(self, process):
        self.process, self.events, self._lines = process, [], []
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in (
                (process.stdout, lambda line: self.events.append(json.loads(line))),
                (process.stderr, self._lines.append),
            )
        ]
        for reader in self._readers:
            reader.start()

    @property
    def stderr(self):
        return "".join(self._lines)

    def find(self, kind, /, where=lambda event: True, **fields):
        wanted = (fields | {"type": kind}).items()
        return [e for e in list(self.events) if wanted <= e.items() and where(e)]

    def wait_for(self, kind, where=lambda event: True, **fields):
        """The next such event."""
        seq = len(self.find(kind, where, **fields))
        return wait_for(lambda: self.find(kind, where, **fields)[seq:], f"{kind} {fields}")[0]

    def saw(self, kind, where=lambda event: True, **fields):
        """The first such event, whether it has come or is still to."""
        return wait_for(lambda: self.find(kind, where, **fields), f"{kind} {fields}")[0]

    def said(self, text):
        wait_for(lambda: text in self.stderr, f"{text!r} on stderr")

    def end(self, sign=None):
        if sign:
            self.process.send_signal(sign)
        code = self.process.wait(120)
        for reader in self._readers:
            reader.join()
        assert "Traceback" not in self.stderr
        return code

    @staticmethod
    def _read(pipe, keep):
        with contextlib.suppress(ValueError):  # the pipe was closed after the test
            for line in pipe or ():
                keep(line)
