"""The nonconvex solver, on problems whose answers are known."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from conic.nlp import Attempt, NlpSolver, Program, concatenate, derivatives, phasor_product


def random_functions(seed, free=5, fixed=2):
    """Every kind of term, with repeated arguments and fixed ones."""
    rng = np.random.default_rng(seed)
    count = free + fixed
    products, phasors = rng.integers(count, size=(8, 2)), rng.integers(count, size=(6, 4))
    matrix, x = rng.normal(size=(4, count + 8 + 12)), rng.normal(size=count)
    matrix[rng.random(matrix.shape) < 0.3] = 0.0

    def direct(free_values):
        w = np.append(free_values, x[free:])
        v, u, theta, phi = w[phasors.T]
        waves = np.column_stack([v * u * np.cos(theta - phi), v * u * np.sin(theta - phi)])
        return matrix @ np.concatenate([w, w[products].prod(axis=1), waves.ravel()])

    return derivatives.tabulate(sparse.csr_array(matrix), free, x, products, phasors), direct, x[:free]


@pytest.mark.parametrize("seed", range(10))
def test_derivatives_match_numerical_ones(seed):
    (f, below, beside), direct, x = random_functions(seed)
    y, steps = np.random.default_rng(seed).normal(size=4), np.eye(len(x))
    derivatives.evaluate(f, x)
    derivatives.set_jacobian(f)
    derivatives.set_hessian(f, y)

    def complex_step(at):
        return np.column_stack([direct(at + 1e-20j * step).imag * 1e20 for step in steps])

    start, stop, columns, values = f.jacobian
    jacobian = sparse.csr_array((values, columns, [*start, stop[-1]]), (4, len(x))).toarray()
    lower = sparse.coo_array((f.hessian, (below, beside))).toarray()
    hessian = [y @ (complex_step(x + 1e-5 * step) - complex_step(x - 1e-5 * step)) / 2e-5 for step in steps]
    assert f.values == pytest.approx(direct(x), abs=1e-12)
    assert jacobian == pytest.approx(complex_step(x), abs=1e-12)
    assert lower == pytest.approx(np.tril(hessian), abs=1e-7)


@pytest.mark.parametrize("predicts", [True, False])
def test_hock_and_schittkowski_71(predicts):
    program = Program()
    x = program.variables(4, 1.0, 5.0, [1, 5, 5, 1])
    outer, inner = program.variables(1, start=1.0), program.variables(1, start=25.0)
    program.equal(concatenate([outer - x[0] * x[3], inner - x[1] * x[2]]), 0.0)
    product = program.between(25.0, outer * inner, np.inf)
    sphere = program.equal((x * x).sum(), 40.0)
    program.minimise(outer * x[:3].sum() + x[2])
    solution = program.solve(predicts=predicts)
    assert solution.converged
    assert solution.objective == pytest.approx(17.0140173, rel=1e-6)
    assert solution.value(x) == pytest.approx([1.0, 4.7429996, 3.8211500, 1.3794083], abs=1e-5)
    duals = [solution.dual(product)[0], solution.dual(sphere)[0], solution.dual(x)[0]]
    assert duals == pytest.approx([0.552294, -0.161469, 1.087871], abs=1e-5)


def test_rosenbrock():
    program = Program()
    x, valley = program.variables(2, start=[-1.2, 1.0]), program.variables(1)
    program.equal(valley - x[1] + x[0] * x[0], 0.0)
    program.minimise(100 * valley * valley + (1 - x[0]) * (1 - x[0]), 1.0)
    assert program.solve().value(x) == pytest.approx([1.0, 1.0], abs=1e-5)


def test_a_start_near_the_maximum_ends_at_the_minimum():
    """Newton's method without the inertia correction would go to the stationary point that is nearest."""
    program = Program()
    one, zero = program.variables(1, 1.0, 1.0), program.variables(1, 0.0, 0.0)
    angle = program.variables(1, start=0.01)
    program.minimise(phasor_product(one, one, angle, zero)[0])
    solution = program.solve()
    assert solution.converged
    assert solution.objective == pytest.approx(-1.0, abs=1e-9)


@pytest.mark.parametrize("predicts", [True, False])
def test_twins_leave_the_saddle_between_them(predicts):
    program = Program()
    x = program.variables(2, 0.0, 2.0, 0.5)
    program.equal(x.sum(), 1.0)
    program.minimise(x[0] * x[1])
    solution = program.solve(predicts=predicts)
    assert solution.converged
    assert sorted(solution.value(x)) == pytest.approx([0.0, 1.0], abs=1e-6)


def test_repeated_equations_and_bounds_that_only_touch():
    program = Program()
    x = program.variables(2, 0.0, 1.0, 0.5)
    program.equal(concatenate([x.sum(), x.sum()]), 2.0)
    program.minimise(x * x)
    solution = program.solve()
    assert solution.converged
    assert solution.value(x) == pytest.approx([1.0, 1.0], abs=1e-7)


def test_an_infeasible_problem_does_not_converge():
    program = Program()
    x = program.variables(2, start=[0.3, 0.1])
    program.between(-np.inf, (x * x).sum(), 1.0)
    program.equal(x.sum(), 2.0)
    solution = program.solve()
    assert not solution.converged
    assert solution.violation > 0.1


def test_a_broken_row_that_nothing_can_move_is_noticed():
    program = Program()
    x, fixed = program.variables(1), program.variables(1, 2.0, 2.0)
    program.between(0.0, fixed, 1.0)
    program.minimise(x * x)
    solution = program.solve()
    assert not solution.converged
    assert solution.violation == pytest.approx(1.0)


def test_a_series_projects_each_point_on_the_circle():
    program = Program()
    x, target = program.variables(2, start=[1.0, 0.0]), program.variables(2, [2.0, 0.5], [2.0, 0.5])
    program.equal((x * x).sum(), 1.0)
    program.minimise((x - target) * (x - target))
    solver, targets = NlpSolver(program.statement()), np.array([[3.0, 4.0], [-1.0, 2.0], [0.3, -0.1]])
    start = solver.path([1e-3])[-1]
    found = solver.solve_series(target, targets, x, [Attempt(start, True, 1), Attempt(start, False, 100)])
    assert found.converged.all()
    assert found.outputs == pytest.approx(targets / np.linalg.norm(targets, axis=1)[:, None], abs=1e-5)
    with pytest.raises(ValueError, match="equal bounds"):
        solver.solve_series(x, targets, x, [])


def test_what_cannot_be_stated_is_refused():
    program = Program()
    x = program.variables(1)
    with pytest.raises(ValueError, match="only affine"):
        x * x * x
    with pytest.raises(ValueError, match="plain variables"):
        phasor_product(2 * x, x, x, x)
    with pytest.raises(ValueError, match="different programs"):
        x + Program().variables(1)
    with pytest.raises(ValueError, match="lower bound"):
        program.variables(1, 1.0, 0.0)


def test_users_of_the_conic_solver_do_not_load_this_one():
    code = "import sys, conic, branchbound; sys.exit('conic.nlp' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3], check=True)


@pytest.mark.parametrize("least", [-1.0, 1.0])
def test_an_acceptable_point_ends_a_creep_only_if_it_is_feasible(least):
    # Newton's method comes to the flat minimum of x⁴ only linearly. No point has −x² ≥ 1.
    program = Program()
    x, y = program.variables(1, start=3.0), program.variables(1, start=9.0)
    program.equal(y - x * x, 0.0)
    program.between(least, -y, np.inf)
    program.minimise(y * y)
    exact, accepted = (program.solve(tol=1e-15, acceptable=value) for value in (0.0, 1e-5))
    assert accepted.converged == (least < 0)
    if least < 0:
        assert accepted.iterations < exact.iterations
        assert accepted.violation <= 1e-5 and accepted.objective < 1e-7
