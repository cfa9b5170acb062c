"""Expressions and models against the same arithmetic on numbers."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import conic
from conic.modelling.affine import Affine, interleave, stack
from conic.modelling.model import Label, Model


@pytest.mark.parametrize("seed", range(5))
def test_an_expression_has_the_value_of_the_same_steps_on_numbers(seed):
    rng, model = np.random.default_rng(seed), Model()
    factor = (rng.normal(size=6) + 1j * rng.normal(size=6)) * [1, 1, 0, 1, 1, 1]
    repeats, shuffled, matrix = (
        rng.integers(6, size=6),
        rng.permutation(6),
        sparse.random(4, 6, 0.5, "csr", None, rng),
    )

    def steps(a, b):
        mixed = (factor * a - b.conj() * 2j + factor)[repeats] + (3 - b)[shuffled]
        return -mixed.conj().imag + (mixed * factor).real

    expression, x = steps(model.variables(6), model.variables(6)), rng.normal(size=12)
    value = steps(x[:6], x[6:])
    assert expression(x) == pytest.approx(value)
    assert expression.transformed(matrix)(x) == pytest.approx(matrix @ value)
    assert expression.sum_by(repeats, 7)(x) == pytest.approx(np.bincount(repeats, value, 7))
    assert stack([expression, Affine.of([1.0]), expression.sum()])(x) == pytest.approx(
        [*value, 1, value.sum()]
    )
    assert interleave([expression, -expression])(x) == pytest.approx(np.column_stack([value, -value]).ravel())


def test_an_expression_is_divided_entry_by_entry():
    x, point, divisor = Model().variables(3), np.array([1.0, 10.0, 100.0]), np.array([2.0, 4.0, 5.0])
    assert (x[::-1] / divisor)(point) == pytest.approx([50, 2.5, 0.2])
    assert ((x + x[::-1] + 1) / divisor)(point) == pytest.approx([51, 5.25, 20.4])
    with pytest.raises(ValueError, match="lengths 1 and 3"):
        x.sum() / divisor


def test_the_parts_of_a_cone_must_be_of_one_length():
    model = Model()
    with pytest.raises(ValueError, match="lengths 1 and 3"):
        model.cone(model.variables(1), model.variables(3))


def test_expressions_of_two_lengths_are_not_added():
    model = Model()
    with pytest.raises(ValueError, match="lengths 2 and 3"):
        model.variables(2) + model.variables(3)
    with pytest.raises(ValueError, match="lengths 1 and 3"):
        model.at_most(model.variables(2).sum(), [1, 2, 3])
    with pytest.raises(ValueError, match="lengths 1 and 2"):
        np.ones(2) * model.variables(1)


@pytest.mark.parametrize("index", [1, -1, [2, 0, 2], slice(1, None), np.array([True, False, True])])
def test_entries_are_picked_as_numpy_picks_them(index):
    x = np.array([3.0, 5.0, 7.0])
    picked = ((Model().variables(3) * [1, 2, 3] - [1, 0, 1]) / 2)[index]
    assert picked(x) == pytest.approx(np.atleast_1d(((x * [1, 2, 3] - [1, 0, 1]) / 2)[index]))


@pytest.mark.parametrize(("factor", "bound"), [(1j, 0.0), (1.0, np.nan)])
def test_a_row_that_is_not_real_is_refused(factor, bound):
    model = Model()
    model.at_most(model.variables(1), 1.0, "sound")
    model.at_most(model.variables(1) * factor, bound, "mine")
    with pytest.raises(conic.InputError, match="the constraint 'mine' is complex, or holds a NaN"):
        model.assemble()


def test_each_entry_is_about_one_element():
    model = Model()
    x = model.variables(3)
    assert model.at_most(x[2], 1.0, "cap", of=2).elements.tolist() == [2]
    with pytest.raises(conic.InputError, match="'cap' has 3 entries, but `of` lists 1"):
        model.at_most(x, 1.0, "cap", of=[2])


def test_scopes_share_one_model():
    model = Model()
    for scope, cap in (("a", 1.0), ("b", 2.0)):
        part = model.within(scope)
        part.at_most(x := part.variables(1), cap, "cap")
        part.minimise(-cap * x)
    assembly = model.assemble()
    duals = assembly.duals(conic.solve(assembly.problem).z)
    found = {(block.scope, block.label.kind): dual[0] for block, dual in duals.items()}
    assert found == pytest.approx({("a", "cap"): 1, ("b", "cap"): 2})


def test_importing_conic_leaves_the_modelling_layer_alone():
    code = "import sys, conic; sys.exit('conic.modelling' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(conic.__file__).parents[1]).returncode == 0


def test_costs_and_duals_come_back_in_the_model_s_units():
    """Least 1000·Σ(x − 1)² with 50·Σx = 200 is at x = 2, and rises by 40 for each unit on the right."""
    model = Model()
    x = model.variables(2)
    total = model.equal(50 * x.sum(), 200.0, Label("total", "system"))
    model.minimise_squares(np.full(2, 1000.0), x - 1)
    assembly = model.assemble()
    solution = conic.solve(assembly.problem)
    assert solution.objective * assembly.cost_unit == pytest.approx(2000)
    assert assembly.in_own_units().objective(solution.x) == pytest.approx(2000)
    assert assembly.duals(solution.z)[total] == pytest.approx([40])


def test_only_idle_rows_are_dropped():
    model = Model()
    x = model.variables(2)
    model.at_most(x, np.array([np.inf, 3.0]))
    model.at_most(2 * x, np.array([10.0, 4.0]))
    model.at_most(x - x, 1.0)
    model.minimise(-x)
    problem = model.assemble().problem
    assert problem.cones.nonneg == 2
    assert conic.solve(problem).x == pytest.approx([5, 2])
    model.at_most(x - x, -1.0)
    assert conic.solve(model.assemble().problem).status == "infeasible"


def test_exponential_and_power_cones_in_any_order():
    model = Model()
    t, ones = model.variables(3), Affine.of([1.0, 1.0])
    mean = model.power_cone(ones * [16, 8], ones, t[1:], [0.25, 1 / 3], "mean")
    growth = model.exponential_cone(Affine.of([2.0]), Affine.of([1.0]), t[0], "growth")
    model.minimise(t * [1, -1, -1])
    solution = conic.solve((assembly := model.assemble()).problem)
    assert solution.x == pytest.approx([np.exp(2), 2, 2], rel=1e-6)
    assert np.append(mean.margin(solution.x), growth.margin(solution.x)) == pytest.approx(0, abs=1e-6)
    eased = conic.solve(
        dataclasses.replace(assembly.problem, b=assembly.problem.b + 1e-4 * assembly.elastic_column())
    )
    prices = np.concatenate(list(assembly.duals(solution.z).values()))
    assert (solution.objective - eased.objective) / 1e-4 == pytest.approx(prices.sum(), rel=1e-2)


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_semidefinite_matrices_bound_the_largest_eigenvalues(imaginary):
    rng, model = np.random.default_rng(0), Model()
    C, t = rng.normal(size=(2, 3, 3)) + imaginary * rng.normal(size=(2, 3, 3)), model.variables(2)
    above = model.semidefinite(
        t[np.repeat([0, 1], 9)] * np.tile(np.eye(3).ravel(), 2) - C.ravel(), 3, "above"
    )
    model.minimise(t * [1, 3])
    solution = conic.solve((assembly := model.assemble()).problem)
    assert (assembly.problem.cones.hermitian if imaginary else assembly.problem.cones.psd) == (3, 3)
    assert solution.x == pytest.approx(np.linalg.eigvalsh(C + C.conj().swapaxes(1, 2))[:, -1] / 2, abs=1e-6)
    assert assembly.duals(solution.z)[above] == pytest.approx([1, 3], rel=1e-6)
    with pytest.raises(conic.InputError, match="whole matrices of order 3"):
        model.semidefinite(t, 3)


def test_collecting_terms_drops_those_that_cancel():
    x = Model().variables(2)
    collected = (x * 0.1 + x * 0.2 - x * [0.3, 1.3] + 4).collected()
    assert collected.columns.tolist() == [1] and collected(np.ones(2)) == pytest.approx([4, 3])
