import signal
from pathlib import Path

import pytest

from crc_stream.cli.replay import replay
from crc_stream.errors import InputError
from tests.support import parse_lines, run


def test_monitor_reads_a_replay_with_no_other_option(spawn):
    emulator = spawn("replay", "sim", "--to", "cyton", "--speed", 20, "--loop")
    port = Path(emulator.stdout.readline().strip())
    quiet = ("--json", "--mqtt", "off", "--no-record")
    done = run("monitor", f"cyton:{port}", "--duration", 40, *quiet)
    assert done.returncode == 0, done.stderr
    assert len(parse_lines(done.stdout, "beat")) > 30
    assert len(parse_lines(done.stdout, "breath")) > 3
    emulator.send_signal(signal.SIGTERM)
    assert emulator.communicate(timeout=60) == ("", "")
    assert emulator.returncode == 0
    assert not port.parent.exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": "muse"}, "Choose from: bitalino, cyton"),
        ({"speed": "max"}, "--speed"),
        ({"speed": "0"}, "--speed"),
        ({"duration": -1}, "--duration"),
        ({"fault": ["melt"]}, "Unknown fault"),
    ],
)
def test_mistakes_are_refused(monkeypatch, options, message):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with pytest.raises(InputError, match=message):
        replay("sim", **{"to": "olimex"} | options)
