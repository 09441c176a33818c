"""Helpers that the tests share."""

import json
import os
import socket
import subprocess
import sys
import tempfile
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
