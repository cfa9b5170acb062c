import json
import math
from dataclasses import replace

import numpy as np
import pytest

import branchbound
import conic
from branchbound.cli import main
from conic.formats.values import read_values
from tests.branchbound import logical

LP = """\
Maximize
 obj: x + 2 y + 3 z - b
Subject To
 r1: x + y + z <= 10
 i1: b = 1 -> x + 2 z =< 4
 i2: b = 0 -> z - y = 1
Bounds
 y <= 7
Binaries
 b
SOS
 s1: S1 :: x : 1 y : 2
 s2: S2:: x:1 z:3
   y:2.5
End
"""
MPS = """\
NAME
OBJSENSE MAX
ROWS
 N obj
 L r1
 L i1
 E i2
COLUMNS
 x obj 1 r1 1
 x i1 1
 y obj 2 r1 1
 y i2 -1
 z obj 3 r1 1
 z i1 2 i2 1
 b obj -1
RHS
 rhs r1 10 i1 4
 rhs i2 1
BOUNDS
 UP bnd y 7
 BV bnd b
SOS
 S1 s1
  x 1
  y 2
 S2 s2
  x 1
  z 3
  y 2.5
INDICATORS
 IF i1 b 1
 IF i2 b 0
ENDATA
"""


@pytest.fixture
def file(tmp_path):
    def file(content, name="model"):
        (tmp_path / name).write_text(content)
        return str(tmp_path / name)

    return file


@pytest.mark.parametrize("seed", [*range(30), 197, 277])
def test_against_enumeration(seed):
    problem = logical.random_problem(np.random.default_rng(seed), [0.5, 0.8, 1][seed % 3])
    optimum = logical.optimum(problem)
    result = branchbound.solve(problem, 1e-6, relaxation=["linear", "conic"][seed // 3 % 2])
    assert result.status == {math.inf: "infeasible", -math.inf: "unbounded"}.get(optimum, "optimal")
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    assert math.isinf(optimum) or logical.is_solution(problem, result.x)


@pytest.mark.parametrize("content", [LP, MPS], ids=["lp", "mps"])
def test_files_are_solved_in_their_own_variables(file, content):
    problem, seen = conic.read(file(content)), []
    assert problem.sos == ((1, (0, 1)), (2, (0, 1, 2)))
    result = branchbound.solve(problem, 0, heuristic=lambda x: seen.append(x.size))
    assert result.x == pytest.approx([0, 4.5, 5.5, 0], abs=1e-5) and set(seen) == {4}
    assert result.z.shape == result.s.shape == problem.b.shape
    assert result.z[problem.indicators[0].row] == 0
    assert branchbound.solve(problem, lazy=lambda x: [([0, 0, 1, 0], 3)]).objective == pytest.approx(19)


def test_no_consumer_ignores_them(file):
    problem = conic.read(file(LP))
    for each in (problem, replace(problem, indicators=(), integers=())):
        for use in (conic.solve, conic.Solver, lambda p: conic.write(p, file("", "a.cbf"))):
            with pytest.raises(conic.InputError, match="takes no"):
                use(each)


@pytest.mark.parametrize("start", ["b 1", "# Objective value = 19\nx 0\ny 7\nz 2\nb 1", "y 7\nz 2"])
def test_a_start_is_completed(file, capsys, start):
    assert main([file(LP), "--start", file(start, "start"), "--node-limit", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] >= 19 - 1e-5
    assert main([file(LP), "--start", file("w 1", "start")]) == 2
    assert "no variable 'w'" in capsys.readouterr().err


def test_progress_goes_to_standard_error(file, capsys, monkeypatch):
    assert main([file(LP)]) == 0 and not capsys.readouterr().err
    monkeypatch.setattr("branchbound.data.search._QUIET_SECONDS", 0.0)
    main([file(LP), "--json"])
    out, err = capsys.readouterr()
    assert json.loads(out)["status"] == "optimal" and "nodes" in err


@pytest.mark.parametrize(
    "rows, names",
    [(" a: y + b >= 9\n", {"a", "y <= 7", "b <= 1"}), (" a: x >= 1\n c: y >= 1\n", {"a", "c", "s1"})],
)
def test_an_infeasible_subset_is_named(file, capsys, rows, names):
    content = LP.replace(" i1: b = 1 -> x + 2 z =< 4\n i2: b = 0 -> z - y = 1\n", rows).replace(
        "<= 10", ">= 0"
    )
    assert main([file(content), "--iis", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["irreducible"] and set(found["constraints"]) == names
    assert main([file(LP), "--iis"]) == 1


@pytest.mark.parametrize("seed", range(5))
def test_subsets_of_linear_rows_are_irreducible(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(40, 5)), rng.normal(size=40)

    def has_point(rows):
        return logical.optimize.linprog(np.zeros(5), A[rows], b[rows], bounds=(None, None)).status == 0

    problem = conic.Problem(np.ones(5), A, b, conic.Cones(nonneg=40))
    found = branchbound.infeasible_subset(problem)
    rows = list(found.rows)
    assert found.irreducible and not has_point(rows)
    assert all(has_point(np.delete(rows, k)) for k in range(len(rows)))
    late = branchbound.infeasible_subset(problem, time_limit=0)
    assert (late.status, late.irreducible) == ("unknown", False)


def test_plug_ins_and_the_callback_see_only_the_problems_own_variables(file):
    problem, sizes = conic.read(file(LP)), set()

    class Plugin:
        def propose(self, node):
            sizes.add(node.x.size)
            yield np.array([0, 7, 2, 1.0])

        def separate(self, node):
            sizes.add(node.lower.size)
            yield [0, 1, 0, 0], 7

    def callback(now):
        sizes.add(4 if now.x is None else now.x.size)

    plugins = {"separators": [Plugin()], "heuristics": [Plugin()], "without": ["probing"]}
    assert branchbound.solve(problem, callback=callback, **plugins).objective == pytest.approx(25.5)
    assert sizes == {4}


def test_a_subset_takes_whole_cones_and_keeps_the_integers():
    """No whole number is within 0.1 of 0.5. The row and the second cone have no part in that."""
    A, b = np.array([[1, 0], [0, 0], [1, 0], [0, 0], [0, 1]]), [9, 0.1, 0.5, 1, 0]
    problem = conic.Problem([0, 0], A, b, conic.Cones(0, 1, [2, 2]), integers=[0])
    found = branchbound.infeasible_subset(problem)
    assert (found.status, found.rows, found.irreducible) == ("infeasible", (1, 2), True)
    assert branchbound.infeasible_subset(replace(problem, integers=())).status == "feasible"


@pytest.mark.parametrize(
    "content, values",
    [
        ("solution status: optimal\nobjective value: 3\na   2 \t(obj:1)\n", [2, 0]),
        ("=obj= 3\nb 1\n", [0, 1]),
        ('<?xml version="1.0"?>\n<variables>\n<variable name="b" index="1" value="4"/>', [math.nan, 4]),
    ],
)
def test_other_solvers_values_are_read(file, content, values):
    np.testing.assert_array_equal(read_values(file(content), ["a", "b"]), values)
