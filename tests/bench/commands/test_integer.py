import math

import pytest

import conic
from bench.commands import integer
from bench.harness.results import restore
from bench.solvers.scip import Outcome


@pytest.mark.parametrize(
    ("status", "objective", "bound", "expected", "outcome"),
    [
        ("optimal", 10.0005, 9.9999, 10.0, "solved"),
        ("optimal", 10.01, 10.0, 10.0, "wrong"),
        ("optimal", 9.99, 9.99, 10.0, "wrong"),
        ("infeasible", math.inf, math.inf, 10.0, "wrong"),
        ("optimal", 10.0, 10.0, "infeasible", "wrong"),
        ("limit", 12.0, 10.1, 10.0, "wrong"),
        ("limit", 9.9, 9.0, 10.0, "wrong"),
        ("limit", 10.0, 9.0, 10.0, "gap 1e-01"),
        ("limit", math.inf, 9.0, None, "no solution"),
    ],
)
def test_the_verdict_judges_the_bound_as_well_as_the_solution(status, objective, bound, expected, outcome):
    x = [0.0] if math.isfinite(objective) else None
    assert integer.verdict(Outcome(status, x, objective, bound, 1, 1.0), expected, False, 2e-4) == outcome
    mirrored = -expected if isinstance(expected, float) else expected
    assert integer.verdict(Outcome(status, x, -objective, -bound, 1, 1.0), mirrored, True, 2e-4) == outcome


def test_a_run_counts_what_was_proved_and_fails_on_a_wrong_answer(tmp_path, capsys):
    # Minimise −x − y within the disc of radius 2.5: the whole point (1, 2) gives −3.
    disc = conic.Problem(
        [-1, -1], [[0, 0], [-1, 0], [0, -1]], [2.5, 0, 0], conic.Cones(soc=[3]), integers=[0, 1]
    )
    for name in ("right", "misquoted"):
        conic.write(disc, tmp_path / f"{name}.cbf")
    (tmp_path / "optima.csv").write_text("file,objective\nright.cbf,-3\nmisquoted.cbf,-3.5\n")
    assert integer.main([str(tmp_path), "--solvers", "branchbound", "-o", str(tmp_path / "out")]) == 1
    outcomes = {record.problem: record.outcome for record in restore(tmp_path / "out").records}
    assert outcomes == {"right": "solved", "misquoted": "wrong"}
    assert "nodes in brackets" in capsys.readouterr().out
