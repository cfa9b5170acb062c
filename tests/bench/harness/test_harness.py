import json
import math
import os
import signal
import time

import numpy as np
import pytest
from scipy import io, sparse

import conic
from bench import solvers
from bench.__main__ import main
from bench.harness import check, pglib, problems, report
from bench.harness.isolate import isolated
from bench.harness.problems import Case
from bench.harness.results import Record, Results, restore
from bench.solvers import Adapter, Answer
from conic import Cones, Problem

# Minimise t with y = 3, t ≤ 9 and t ≥ |(y, 4)|. The optimum is 5.
PROBLEM = Problem([1, 0], [[0, 1], [1, 0], [-1, 0], [0, -1], [0, 0]], [3, 9, 0, 0, 4], Cones(1, 1, [3]))
X, Z = [5, 3], [-0.6, 0, 1, -0.6, -0.8]
# x ≤ 0 and x ≥ 1.
CONFLICT = Problem([1], [[1], [-1]], [0, -1], Cones(0, 2))
# Minimise x with x ≤ 0.
BOTTOMLESS = Problem([1], [[1]], [0], Cones(0, 1))


@pytest.mark.parametrize(
    ("problem", "status", "x", "z", "expected", "outcome"),
    [
        (PROBLEM, "optimal", X, Z, 5.0, "solved"),
        (PROBLEM, "optimal", X, Z, None, "solved"),
        (PROBLEM, "optimal", X, Z, 5.01, "wrong"),
        (PROBLEM, "optimal", X, Z, "infeasible", "wrong"),
        (PROBLEM, "inaccurate", X, Z, 5.0, "inaccurate"),
        (PROBLEM, "optimal", [5, 2.9], Z, None, "unconfirmed"),  # breaks the equality
        (PROBLEM, "optimal", [5.1, 3], Z, None, "unconfirmed"),  # leaves a gap
        (PROBLEM, "optimal", X, [-0.6, 0, 1, -0.5, -0.8], None, "unconfirmed"),  # is not stationary
        (PROBLEM, "optimal", X, [0, 0, 1, 0, -1.25], None, "unconfirmed"),  # is outside the dual cone
        (PROBLEM, "optimal", [math.nan, 3], Z, None, "unconfirmed"),
        (PROBLEM, "optimal", X, [], None, "unconfirmed"),
        (PROBLEM, "infeasible", X, Z, 5.0, "wrong"),
        (PROBLEM, "infeasible", X, Z, None, "unconfirmed"),
        (CONFLICT, "infeasible", [], [2, 2], "infeasible", "solved"),
        (CONFLICT, "infeasible", [], [1, 2], "infeasible", "unconfirmed"),
        (CONFLICT, "unbounded", [-1], [], None, "unconfirmed"),
        (BOTTOMLESS, "unbounded", [-1], [], None, "solved"),
        (BOTTOMLESS, "unbounded", [1], [], None, "unconfirmed"),
    ],
)
def test_the_check(problem, status, x, z, expected, outcome):
    case = Case("", lambda: problem, expected)
    assert check.judge(problem, Answer(status, x, z, 1), case, 1e-8).outcome == outcome


@pytest.mark.parametrize(
    ("function", "failure"),
    [
        (lambda: time.sleep(60), "time"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "crash"),
        (lambda: 1 / 0, "crash"),
        pytest.param(
            lambda: np.empty(2**28),
            "memory",
            marks=pytest.mark.skipif(not os.path.exists("/proc/self"), reason="the cap needs Linux"),
        ),
    ],
)
def test_a_failure_ends_only_the_child(function, failure):
    assert isolated(function, 0.05 if failure == "time" else 60, 100).failure == failure


def test_means_and_ratios():
    times = {"a": (0.09, 0.39, 0.18), "b": (0.99, None, 0.495), "c": (None, 1.0, 2.0)}
    records = [
        Record(name, solver, 1, 1, 1, 0.0, "solved" if seconds else "time", seconds=seconds)
        for name, row in times.items()
        for solver, seconds in zip(("ours", "one", "two"), row, strict=True)
    ]
    results = Results("title", 9.99, [], records)
    assert report.speedups(results, ["one", "two"]) == pytest.approx([2, 0.5])
    assert report.performance_ratios(results, "ours") == pytest.approx([1, 2, math.inf])
    # Shifted, our times are 0.1, 1 and the cap's 10.
    assert "| ours | 3 | 2 | 0 | 0 | 990 ms | 1 | 2 | 2 | 2 |" in report.markdown(results)


@pytest.fixture
def folder(tmp_path):
    conic.write(PROBLEM, tmp_path / "cone.cbf.gz")
    # Minimise x² - 4x + 1 with x ≤ 1, and 2x + y with x + y = 3 and y ≤ 2.
    one = sparse.csc_matrix([[1.0]])
    io.savemat(tmp_path / "qp.mat", {"P": 2 * one, "q": -4, "r": 1, "A": one, "l": -1e20, "u": 1})
    lp = {"A": [[1, 1]], "b": 3, "aux": {"c": [2, 1], "lo": [0, 0], "hi": [np.inf, 2]}}
    io.savemat(tmp_path / "lp.mat", {"Problem": lp})
    (tmp_path / "damaged.mps").write_text("NAME\nROWS\n")
    (tmp_path / "optima.csv").write_text("file,objective\ncone.cbf.gz,5\nqp.mat,-2\nlp.mat,4\n")
    return tmp_path


@pytest.mark.parametrize("peer", ["clarabel", "qoco", "ecos"])
def test_a_folder_beside_each_peer(folder, peer, capsys):
    pytest.importorskip(peer)
    output = folder / "out"
    assert main([str(folder), "--solvers", f"conic,{peer}", "--repeat-for", "1e-9", "-o", str(output)]) == 0
    printed = capsys.readouterr().out
    records = restore(output).records
    assert [record.outcome for record in records] == ["solved"] * 6
    assert [record.objective for record in records] == pytest.approx([5, 5, 4, 4, -2, -2])
    assert "Left out damaged" in printed and (output / "profile.png").read_bytes()[1:4] == b"PNG"
    assert main(["report", str(output)]) == 0 and capsys.readouterr().out == printed


def test_an_added_solver_that_lies_or_hangs_is_caught(folder, monkeypatch):
    def solve(problem, tol, clock):
        with clock:
            time.sleep(60 * (problem.P is not None))
        return Answer("optimal", np.zeros_like(problem.q), np.zeros_like(problem.b), 1)

    monkeypatch.setitem(solvers.SOLVERS, "liar", Adapter(solve, "liar"))
    flags = ["--solvers", "liar", "--time-limit", "0.5", "--repeat-for", "1e-9", "-o", str(folder)]
    assert main([str(folder), "--only", "cone,qp", *flags]) == 1
    assert [record.outcome for record in restore(folder).records] == ["wrong", "time"]


def test_bad_input(folder, capsys):
    (folder / "results.json").write_text(json.dumps({"format": 99}))
    for argv, cause in [
        ([str(folder / "missing")], "no such folder"),
        ([str(folder), "--only", "zzz"], "no problem's name matches"),
        (["report", str(folder)], "has format 99"),
    ]:
        assert main(argv) == 2 and cause in capsys.readouterr().err
    (folder / "optima.csv").write_text("file,objective\nqp.mat,two\n")
    with pytest.raises(conic.InputError, match="line 2: 'two'"):
        problems.folder(folder)


def test_pglib_s_table():
    rows = pglib.baseline()
    assert sum(row.buses <= 3400 for row in rows.values()) == 123
    assert all(row.path.exists() for row in rows.values())
    assert rows["case118_ieee"][2:] == (118, 97214, 0.91)


def test_scale_meets_a_published_gap_in_a_new_interpreter(tmp_path):
    assert main(["scale", "--only", "case14_", "-o", str(tmp_path)]) == 0
    (record,) = restore(tmp_path).records
    assert record.solved and 100 * (1 - record.objective / 2178.1) == pytest.approx(0.11, abs=0.02)
    assert record.peak_mb > 10 and (tmp_path / "scale.png").exists()


# Minimise t with [[t, 1], [1, t]] semidefinite. The optimum is 1.
MATRIX = Problem([1], [[-1], [0], [-1]], [0, math.sqrt(2), 0], Cones(psd=[2]))
# Minimise t with exp(1) ≤ t.
GROWTH = Problem([1], [[0], [0], [-1]], [1, 1, 0], Cones(exp=1))


@pytest.mark.parametrize(
    ("problem", "x", "z", "outcome"),
    [
        (MATRIX, [1], [0.5, -math.sqrt(0.5), 0.5], "solved"),
        (MATRIX, [1], [1, -math.sqrt(0.5), 0], "unconfirmed"),  # z is outside the cone
        (MATRIX, [0], [0.5, 0, 0.5], "unconfirmed"),  # s is
        (GROWTH, [math.e], [-math.e, 0, 1], "solved"),
        (GROWTH, [3], [-3, 0, 1], "unconfirmed"),
        (GROWTH, [2], [-2, 0, 1], "unconfirmed"),
    ],
)
def test_the_check_knows_the_other_cones(problem, x, z, outcome):
    assert check.judge(problem, Answer("optimal", x, z, 1), Case("", None), 1e-8).outcome == outcome


@pytest.mark.parametrize(("peer", "outcomes"), [("clarabel", "sss"), ("sdpa", "uss"), ("ecos", "uuu")])
def test_a_peer_gets_only_the_cones_that_it_takes(tmp_path, peer, outcomes):
    pytest.importorskip({"sdpa": "sdpap"}.get(peer, peer))
    conic.write(GROWTH, tmp_path / "growth.cbf")
    conic.write(MATRIX, tmp_path / "matrix.cbf")
    (tmp_path / "rough.dat-s").write_text("1\n2\n2 -1\n1\n0 1 1 2 -1\n1 1 1 1 1\n1 1 2 2 1\n1 2 1 1 1\n")
    (tmp_path / "optima.csv").write_text("file,objective\nmatrix.cbf,1\nrough.dat-s,1.0005\n")
    flags = ["--solvers", f"conic,{peer}", "--rough", "rough", "--repeat-for", "1e-9", "-o", str(tmp_path)]
    assert main([str(tmp_path), *flags]) == 0
    found = [record.outcome for record in restore(tmp_path).records]
    assert found[::2] == ["solved"] * 3
    assert found[1::2] == [{"s": "solved", "u": "unsupported"}[letter] for letter in outcomes]


def test_the_sdp_command_prints_both_gaps(capsys):
    assert main(["sdp", "--only", "case5_pjm*"]) == 0
    assert "| `case5_pjm` | optimal | 14.541% | 5.220% |" in capsys.readouterr().out
