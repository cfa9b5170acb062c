"""The cache of compiled kernels, and running with none. Each test starts Python afresh."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import conic

MAIN = """
from conic.runtime.jit import entry
from toy.callee import twice

@entry
def f(x):
    return twice(x) + 1.0
"""
CALLEE = """
from conic.runtime.jit import kernel

@kernel
def twice(x):
    return {} * x
"""


@pytest.fixture
def toy(tmp_path):
    """A package with an entry that calls a kernel in another file."""
    (tmp_path / "toy").mkdir()
    for name, text in {"__init__": "", "main": MAIN, "callee": CALLEE.format(2.0)}.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    return tmp_path


def start(folder, code="from toy.main import f; print(f(3.0))", **variables):
    environment = os.environ | {
        "PYTHONPATH": str(Path(conic.__file__).parents[1]),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    environment |= {"NUMBA_CACHE_DIR": str(folder / "cache"), **variables}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=environment, text=True, **pipes)


def outcome(process):
    """What it printed, and whether it said that it was compiling."""
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    return out.strip(), "Compiling" in err


def test_two_first_starts_share_a_cache_that_notices_changes_and_damage(toy):
    assert [outcome(process)[0] for process in [start(toy), start(toy)]] == ["7.0", "7.0"]
    assert outcome(start(toy)) == ("7.0", False)
    (toy / "toy" / "callee.py").write_text(CALLEE.format(5.0))
    assert outcome(start(toy)) == ("16.0", True)
    for file in (toy / "cache").rglob("*.kernel"):
        file.write_bytes(file.read_bytes()[:200])
    assert outcome(start(toy)) == ("16.0", True)


def test_with_no_writable_installation_or_home_the_temporary_folder_serves(toy):
    # No user can make a folder below a file.
    (toy / "file").touch()
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(toy / "file" / "below"))
    assert outcome(start(toy, TMPDIR=str(toy), **nowhere)) == ("7.0", True)
    assert outcome(start(toy, TMPDIR=str(toy), **nowhere)) == ("7.0", False)


def test_the_engine_runs_as_plain_python(tmp_path):
    code = """
import conic
from tests.conic import planted
for seed in range(6):
    problem, optimum = planted.with_optimum(seed)
    planted.assert_optimal(problem, conic.solve(problem))
planted.assert_infeasible(planted.infeasible(0), conic.solve(planted.infeasible(0)))
planted.assert_unbounded(planted.unbounded(1), conic.solve(planted.unbounded(1)))
print("solved")
"""
    assert outcome(start(tmp_path, code, NUMBA_DISABLE_JIT="1")) == ("solved", False)
