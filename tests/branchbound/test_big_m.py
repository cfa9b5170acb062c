"""An M of 1e6 or 1e9 gives the optimum that enumeration finds with one that is just large enough."""

import numpy as np
import pytest

from tests.branchbound.families import Builder, check, enumerated


def fixed_charges(rng, M, model):
    for x, y in zip(model.x[:3], model.y, strict=True):
        model.nonneg += [x, M * y - x]
    model.zero.append(rng.uniform(0.5, 2, 3) @ model.x[:3] - rng.uniform(0.1, 9) * model.one)
    return rng.uniform(1, 9, 3) @ model.y + rng.random(3) @ model.x[:3]


def disjunctions(rng, M, model):
    for y in model.y:
        for off in (y, model.one - y):
            model.nonneg.append(M * off + rng.uniform(-1, 1, 3) @ model.x[:3] - rng.random() * model.one)
    for x in model.x[:3]:
        model.between(x, -5, 5)
    return rng.normal(size=3) @ model.x[:3]


def scheduling(rng, M, model):
    x, length, one = model.x[:3], rng.uniform(1, 5, 3), model.one
    for (i, j), y in zip(((0, 1), (0, 2), (1, 2)), model.y, strict=True):
        model.nonneg += [x[j] - x[i] - length[i] * one + M * y, x[i] - x[j] - length[j] * one + M * (one - y)]
    model.nonneg += [each - rng.uniform(0, 3) * one for each in x]
    return rng.uniform(1, 3, 3) @ x


def built(family, seed, M, has_cone):
    model = Builder([(0, 1)] * 3, 3 + has_cone)
    cost = family(np.random.default_rng(seed), M, model)
    if has_cone:
        model.cones.append([model.x[3], *(x - model.one for x in model.x[:3])])
        cost = cost + model.x[3]
    return model.minimise(cost)


@pytest.mark.parametrize("relaxation", ["linear", "conic"])
@pytest.mark.parametrize("M", [1e6, 1e9])
@pytest.mark.parametrize("has_cone", [False, True])
@pytest.mark.parametrize("family", [fixed_charges, disjunctions, scheduling])
def test_against_enumeration(family, has_cone, M, relaxation):
    for seed in (4, 6, 7):
        optimum = enumerated(*built(family, seed, 100, has_cone))
        check(built(family, seed, M, has_cone)[0], optimum, relaxation=relaxation)


@pytest.mark.parametrize("M", [1e6, 1e9])
def test_through_cvxpy(M):
    cp = pytest.importorskip("cvxpy")
    from branchbound.cvxpy import MISOCP

    x, y = cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    problem = cp.Problem(cp.Minimize(x @ [1, 3] + y @ [10, 4]), [x <= M * y, cp.sum(x) >= 0.5])
    assert problem.solve(solver=MISOCP()) == pytest.approx(5.5) and y.value.tolist() == [0, 1]
