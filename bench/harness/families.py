"""Small problems with one structure and many values of q and b, as control and sweeps produce them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

import powermodel
from conic import Cones, Problem
from conic.problem import unchecked
from conic.runtime.jit import Floats


class Family(NamedTuple):
    problem: Problem
    q: Floats  # a row for each member
    b: Floats

    def member(self, k: int) -> Problem:
        return unchecked(self.problem, q=self.q[k], b=self.b[k])


def control(masses: int, horizon: int, count: int) -> Family:
    """Steer a chain of masses and springs to a target, by bounded forces. State and target are drawn."""
    rng, states = np.random.default_rng(0), 2 * masses
    springs = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    rates = np.zeros((states + masses, states + masses))
    rates[:masses, masses:states] = rates[masses:states, states:] = np.eye(masses)
    rates[masses:states, :masses] = springs
    step = linalg.expm(0.5 * rates)[:states]
    # Each stage has its forces, and then the state that they lead to.
    now, before = (
        np.c_[-step[:, states:], np.eye(states)],
        np.c_[np.zeros((states, masses)), -step[:, :states]],
    )
    dynamics = sparse.csr_matrix(np.kron(np.eye(horizon), now) + np.kron(np.eye(horizon, k=-1), before))
    n, limits = dynamics.shape[1], np.tile(np.r_[np.full(masses, 0.5), np.full(states, 4.0)], horizon)
    A = sparse.vstack([dynamics, sparse.identity(n), -sparse.identity(n)])
    b = np.tile(np.r_[np.zeros(horizon * states), limits, limits], (count + 1, 1))
    b[:, :states] = rng.uniform(-1, 1, (count + 1, states)) @ step[:, :states].T
    target = np.zeros((count + 1, masses + states))
    target[:, masses:states] = rng.uniform(-0.3, 0.3, (count + 1, masses))
    q = np.tile(-target, horizon)
    return Family(Problem(q[0], A, b[0], Cones(horizon * states, 2 * n), sparse.identity(n)), q[1:], b[1:])


def portfolio(assets: int, as_cone: bool, count: int) -> Family:
    """Long positions under a factor model, with risk as a cost or as a limit. Returns and caps are drawn."""
    rng, factors = np.random.default_rng(0), assets // 10
    loadings = 0.1 * rng.normal(size=(factors, assets)) * (rng.random((factors, assets)) < 0.5)
    own, returns, eye = rng.uniform(0.1, 0.3, assets), rng.uniform(0.02, 0.12, assets), np.eye(assets)
    linear, sides = (
        np.r_[np.ones((1, assets)), -eye, eye],
        np.r_[1.0, np.zeros(assets), np.full(assets, 0.15)],
    )
    if as_cone:
        A, b = (
            np.r_[linear, np.zeros((1, assets)), loadings, own * eye],
            np.r_[sides, 0.06, np.zeros(factors + assets)],
        )
        problem = Problem(-returns, A, b, Cones(1, 2 * assets, [1 + factors + assets]))
    else:
        A = np.block([[loadings, -np.eye(factors)], [linear, np.zeros((sides.size, factors))]])
        q, P = np.r_[-returns, np.zeros(factors)], 10 * np.diag(np.r_[own**2, np.ones(factors)])
        problem = Problem(q, A, np.r_[np.zeros(factors), sides], Cones(factors + 1, 2 * assets), P)
    return _scattered(problem, 0.3, slice(problem.cones.zero, None), 0.1, count)


def power_flow(model: str, count: int) -> Family:
    """The optimal power flow of 14 buses. Loads and costs are drawn."""
    problem = powermodel.conic_problem(powermodel.read_case("ieee14"), model=model)
    return _scattered(problem, 0.2, slice(problem.cones.zero), 0.2, count)


def _scattered(problem: Problem, of_q: float, rows: slice, of_b: float, count: int) -> Family:
    """Each entry of q, and of those rows of b, moves by up to the given share of itself."""
    rng, b = np.random.default_rng(1), np.tile(problem.b, (count, 1))
    b[:, rows] *= 1 + rng.uniform(-of_b, of_b, b[:, rows].shape)
    return Family(problem, problem.q * (1 + rng.uniform(-of_q, of_q, (count, problem.q.size))), b)


FAMILIES: dict[str, Callable[[int], Family]] = {
    "control QP, 2 masses": partial(control, 2, 10),
    "control QP, 4 masses": partial(control, 4, 15),
    "portfolio QP": partial(portfolio, 50, False),
    "portfolio SOCP": partial(portfolio, 50, True),
    "DC power flow": partial(power_flow, "dc"),
    "SOC power flow": partial(power_flow, "soc"),
}
