"""The cache of compiled kernels, and running with none. Each test starts Python afresh."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import conic
from conic.runtime import support

PUBLIC = {"RACOPF_PUBLIC_NUMBA": "1"}
own_cache = pytest.mark.skipif(not support.USES_INTERNALS, reason="Numba's own cache is in use")

MAIN = """
from conic.runtime.jit import entry
from toy.callee import twice

@entry
def f(x):
    return twice(x) + 1.0
"""
OUTER = """
from conic.runtime.jit import entry
from toy.main import f

@entry
def g(x):
    return f(f(x))
"""
CALLEE = """
from conic.jit import kernel

@kernel
def twice(x):
    return {} * x
"""
PARTS = """
from collections import namedtuple
from conic.runtime.blas import subtract_product
from conic.runtime.clock import now
from conic.runtime.handle import borrow, hold
from conic.runtime.indirect import call
from conic.runtime.jit import bound_to, entry, kernel
from conic.runtime.lanes import bare
from conic.linalg.vectors import norm

Work = namedtuple("Work", "a b")

@entry(allocates=True)
def set_up(a, b):
    return hold(Work(a, b))

@entry
def size(c):
    return norm(c)

@kernel
def update(work, c):
    subtract_product(3, 4, 2, bare(work.a, 0), 4, bare(work.b, 0), 4, 2.0, bare(c, 0), 5)

@entry(allocates=True)
def run(work, c):
    update(borrow(work), c)
    return size(c), now()

@entry(allocates=True)
def callee(work, arguments):
    return borrow(work).a[arguments[0]] + arguments[4][1] + arguments[8]

@entry
def caller(table, v, indices):
    return call(table, 0, (2, v, v, v, v, indices, 0.0, 0.0, 0.5))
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


@own_cache
def test_two_first_starts_share_a_cache_that_notices_changes_and_damage(toy):
    assert [outcome(process)[0] for process in [start(toy), start(toy)]] == ["7.0", "7.0"]
    assert outcome(start(toy)) == ("7.0", False)
    (toy / "toy" / "callee.py").write_text(CALLEE.format(5.0))
    assert outcome(start(toy)) == ("16.0", True)
    for file in (toy / "cache").rglob("*.kernel"):
        file.write_bytes(file.read_bytes()[:200])
    assert outcome(start(toy)) == ("16.0", True)


@own_cache
def test_an_entry_holds_its_own_copy_of_one_that_came_from_the_cache(toy):
    (toy / "toy" / "outer.py").write_text(OUTER)
    assert outcome(start(toy)) == ("7.0", True)
    code = "from toy.outer import f, g; print(g(3.0), len(f.signatures))"
    assert outcome(start(toy, code)) == ("15.0 1", True)
    assert outcome(start(toy, code)) == ("15.0 0", False)


@own_cache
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


def test_the_fallback_has_a_cache_that_notices_a_change_to_a_callee(toy):
    assert outcome(start(toy, **PUBLIC)) == ("7.0", True)
    assert outcome(start(toy, **PUBLIC)) == ("7.0", False)
    (toy / "toy" / "callee.py").write_text(CALLEE.format(5.0))
    assert outcome(start(toy, **PUBLIC)) == ("16.0", True)
    assert not list(toy.rglob("*.kernel"))


def test_the_fallback_rounds_each_operation_as_python_does(toy):
    # Fused with the addition that follows, this product would leave a remainder of 2**-60.
    (toy / "toy" / "callee.py").write_text(CALLEE.format(-(1 + 2**-30)))
    code = "from toy.main import f; print(f(1 - 2**-30))"
    assert outcome(start(toy, code, **PUBLIC))[0] == "0.0"


def test_an_unknown_numba_and_python_give_the_same_answers_from_every_intrinsic(toy):
    (toy / "toy" / "parts.py").write_text(PARTS)
    code = """
import ctypes, sys, time, numba, numpy as np
numba.__version__ = "1.0.0"
context = numba.core.base.BaseContext
hidden = ctypes.pythonapi, context.unpack_value
del ctypes.pythonapi, context.unpack_value
from toy import parts
ctypes.pythonapi, context.unpack_value = hidden
assert not {f"conic.runtime.{name}" for name in ("cache", "linking", "lending")} & set(sys.modules)
a, b, c = np.random.default_rng(0).normal(size=(3, 20))
expected = c.reshape(4, 5).T.copy()
expected[:3] = 2 * expected[:3] - a[:8].reshape(2, 4).T[:3] @ b[:8].reshape(2, 4)
handle = parts.set_up(a, b)
before = time.perf_counter()
largest, clock = parts.bound_to(parts.run, handle, then=(c,))(c)
assert before <= clock <= time.perf_counter()
assert np.allclose(c.reshape(4, 5).T, expected, rtol=0, atol=1e-14) and largest == abs(c).max()
from conic.runtime.indirect import callees
table = callees([(parts.callee, parts.set_up(a.copy(), b))])
assert parts.caller(table, c, np.zeros(1, np.uint32)) == a[2] + c[1] + 0.5
print("agreed")
"""
    assert outcome(start(toy, code)) == ("agreed", True)


@own_cache
def test_a_missing_internal_is_a_reason_to_fall_back(monkeypatch):
    monkeypatch.delattr("numba.core.compiler.CompileResult._rebuild")
    assert support.reason_to_fall_back() == "numba.core.compiler.CompileResult._rebuild is missing"
