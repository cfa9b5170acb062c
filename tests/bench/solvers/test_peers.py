"""The peers that get their bounds apart give back x and z for the rows as they were."""

import contextlib

import pytest

import conic
from bench.__main__ import main
from bench.solvers import SOLVERS

# Minimise 2x − 2y + w with x + y + w = 4, y − x ≤ 9, x ≥ 1, x ≥ 0, 2y ≤ 4 and w ≤ 8.
A = [[1, 1, 1], [-1, 1, 0], [-3, 0, 0], [-1, 0, 0], [0, 2, 0], [0, 0, 1]]
LP = conic.Problem([2, -2, 1], A, [4, 9, -3, 0, 4, 8], conic.Cones(1, 5))


@pytest.mark.parametrize("name", ["piqp", "highs"])
def test_bounds_get_their_multipliers(name):
    pytest.importorskip(SOLVERS[name].package)
    answer = SOLVERS[name].solve(LP, 1e-8, contextlib.nullcontext())
    assert answer.status == "optimal" and answer.x == pytest.approx([1, 2, 1], abs=1e-6)
    assert answer.z == pytest.approx([-1, 0, 1 / 3, 0, 3 / 2, 0], abs=1e-6)


def test_the_iteration_is_measured_on_a_users_file(tmp_path, capsys):
    conic.write(LP, tmp_path / "mine.cbf")
    assert main(["iteration", str(tmp_path / "mine.cbf")]) == 0
    assert (
        f"| mine | {conic.Solver(conic.read(tmp_path / 'mine.cbf')).solve().iterations} |"
        in capsys.readouterr().out
    )
