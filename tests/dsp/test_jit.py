import os
import subprocess
import sys

import pytest

CALLER = """
import helper
from helper import OFFSET
from crc_stream.dsp.jit import kernel

@kernel()
def total(x):
    return helper.scaled(x) + OFFSET

print(total(1), sum(total.stats.cache_hits.values()))
"""
HELPER = """
from crc_stream.dsp.jit import compiled

OFFSET = 100

@compiled
def scaled(x):
    return 2 * x
"""
ALLOCATING = """
import sys
import numpy as np
from crc_stream.dsp.jit import kernel

@kernel()
def ones(n):
    return np.ones(n)

print(ones(3).sum(), "numba.np.arraymath" in sys.modules)
"""


@pytest.mark.parametrize(("old", "new", "result"), [("2 * x", "3 * x", 103), ("100", "200", 202)])
def test_the_cache_notices_a_change_in_another_file(tmp_path, old, new, result):
    def run():
        output = subprocess.check_output([sys.executable, "-B", tmp_path / "caller.py"])
        return tuple(map(int, output.split()))

    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "helper.py").write_text(HELPER)
    assert run() == (102, 0)
    (tmp_path / "helper.py").write_text(HELPER.replace(old, new))
    assert run() == (result, 0)
    assert run() == (result, 1)


def test_with_nowhere_to_write_the_cache_goes_to_the_temporary_folder(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "__pycache__").touch()  # a file stops root too, which permissions would not
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "__pycache__"))
    env = os.environ | blocked | {"TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, tmp_path / "caller.py"]
    assert [subprocess.check_output(command, env=env).split()[1] for _ in range(2)] == [b"0", b"1"]


def test_a_cached_kernel_runs_without_numbas_compiler(tmp_path):
    (tmp_path / "caller.py").write_text(ALLOCATING)
    command = [sys.executable, "-B", tmp_path / "caller.py"]
    said = [subprocess.check_output(command).split() for _ in range(2)]
    assert said == [[b"3.0", b"True"], [b"3.0", b"False"]]
