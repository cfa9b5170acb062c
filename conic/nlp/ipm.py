"""A primal-dual interior-point iteration for nonconvex problems, after Wächter and Biegler (2006).

μ is chosen in one of two ways. Mehrotra's predictor is the quicker. Lowering μ only once its barrier problem
is solved is the surer, and takes over when a line search fails.
"""

from typing import Any, NamedTuple

import numpy as np

from conic.linalg.matrix import Matrix, multiply
from conic.nlp.barrier import NlpPoint, direction, max_step, measure
from conic.nlp.derivatives import copy, evaluate, set_hessian, set_jacobian
from conic.nlp.linesearch import search
from conic.nlp.newton import assemble, factor_convexified
from conic.nlp.work import CONVERGED, RUNNING, STALLED, NlpWork
from conic.runtime.jit import Floats, Indices, entry, kernel

MOST_REJECTIONS = 10
# Added to the Hessian where it says nothing of use: before there are multipliers, and along a flat optimum.
DAMPING = 1e-4
GOLDEN_RATIO = 0.6180339887  # its multiples' fractions are evenly spread


@entry
def advance(work: NlpWork, iterations: int) -> None:
    """Iterate from `work.point` until it is settled, or for this many iterations."""
    f, bounds, newton, point, step, _, r, _, states = work
    state, n = states[0], point.w.size - r.primal.size
    evaluate(f, point.w[:n])
    for done in range(iterations + 1):
        set_jacobian(f)
        state["primal"], state["dual"] = measure(f, bounds, point, r)
        _check_convergence(state, point, f.values[f.values.size - 1])
        if state["status"] != RUNNING or done == iterations:
            return
        set_hessian(f, point.y)
        assemble(newton, f, r.diagonal, n)
        _factor(work, n)
        if state["status"] != RUNNING:
            return
        _set_targets(work)
        if _is_nonconvex(state):
            _break_symmetry(r.target, state["mu"])
        direction(newton, bounds, point, r, 1e-3 * state["mu"], step)
        share = max(0.99, 1.0 - state["mu"])
        state["length"], state["dual_length"] = search(work, share), max_step(point.z, step.z, share)
        _move(work)
        state["iterations"] += 1


@kernel
def _check_convergence(state: Any, point: NlpPoint, objective: float) -> None:
    """Set the status, and lower μ if it is its barrier problem that is being solved."""
    total = largest = 0.0
    for k in range(point.z.size):
        total += point.gap[k] * point.z[k]
        largest = max(largest, point.gap[k] * point.z[k])
    size, count, tol = max(abs(objective), 1e-2), max(point.z.size, 1), state["tol"]
    state["gap"], state["mean_product"] = total / size, total / count
    state["least_mu"] = state["centre"] if state["centre"] > 0.0 else 0.3 * tol * size / count
    if state["predicts"] and state["rejections"] > 0:
        state["predicts"], state["mu"] = 0, max(state["mean_product"], state["least_mu"])

    error, mu = max(state["primal"], state["dual"]), state["mu"]
    if not np.isfinite(total + objective + error) or state["rejections"] > MOST_REJECTIONS:
        state["status"] = STALLED
    elif state["centre"] > 0.0:
        if mu <= state["centre"] and max(error, largest - mu) <= 0.5 * mu:
            state["status"] = CONVERGED
    elif state["primal"] <= tol and _is_stationary(state):
        state["status"] = CONVERGED
    while not state["predicts"] and mu > state["least_mu"] and max(error, largest - mu) <= 10.0 * mu:
        mu = max(state["least_mu"], min(0.2 * mu, mu**1.5))
        state["mu"], state["filtered"] = mu, 0


@kernel
def _is_stationary(state: Any) -> bool:
    return state["dual"] <= 10.0 * state["tol"] and state["gap"] <= state["tol"]


@kernel
def _is_nonconvex(state: Any) -> bool:
    return state["delta"] > DAMPING


@kernel
def _break_symmetry(target: Floats, mu: float) -> None:
    """Move each target by its own share of μ, up to a tenth.

    Identical units get identical steps, so they would otherwise never leave a saddle point between them.
    """
    for k in range(target.size):
        target[k] += 0.2 * mu * ((k * k * GOLDEN_RATIO) % 1.0 - 0.5)


@kernel
def _factor(work: NlpWork, n: int) -> None:
    state = work.state[0]
    # Where only feasibility is wanting, long steps among equally good points would keep spoiling it.
    drifts = _is_stationary(state) or (state["iterations"] == 0 and state["dual"] > 1e-2)
    least = DAMPING if drifts else 0.0
    state["delta"] = factor_convexified(work.newton, n, least, state["most_delta"], state["last_delta"])
    if state["delta"] == np.inf:
        state["status"] = STALLED
    elif state["delta"] > least:
        state["last_delta"] = state["delta"]


@kernel
def _set_targets(work: NlpWork) -> None:
    """Set what each gap·z should become."""
    point, step, r, state = work.point, work.step, work.residuals, work.state[0]
    predicts = state["predicts"] and point.z.size > 0
    for k in range(point.z.size):
        r.target[k] = 0.0 if predicts else state["mu"]
    if not predicts:
        return
    direction(work.newton, work.bounds, point, r, np.inf, step)
    primal, dual = max_step(point.gap, step.gap, 1.0), max_step(point.z, step.z, 1.0)
    total = 0.0
    for k in range(point.z.size):
        total += (point.gap[k] + primal * step.gap[k]) * (point.z[k] + dual * step.z[k])
    centering = min(max(total / (point.z.size * state["mean_product"]), 0.01), 1.0) ** 2
    if _is_nonconvex(state):
        # The predictor saw a convex stand-in. A μ that fell as it says would leave a crawl along the bounds.
        centering = max(centering, 0.7)
    mu = max(centering * state["mean_product"], state["least_mu"])
    state["mu"], state["filtered"] = mu, 0
    # The second-order term is that of a whole step, so it is trusted only as far as the predictor could go.
    trust = np.sqrt(primal * dual)
    for k in range(point.z.size):
        r.target[k] = mu - trust * step.gap[k] * step.z[k]


@kernel
def _move(work: NlpWork) -> None:
    point, step, state = work.point, work.step, work.state[0]
    copy(work.trial.w, point.w)
    copy(work.trial.gap, point.gap)
    length = state["dual_length"] if state["predicts"] else state["length"]
    for i in range(point.y.size):
        point.y[i] += length * step.y[i]
    for k in range(point.z.size):
        central = state["mu"] / point.gap[k]
        point.z[k] = min(max(point.z[k] + state["dual_length"] * step.z[k], 1e-10 * central), 1e10 * central)


class Series(NamedTuple):
    """Problems that differ in the values of some fixed variables, and what is kept of each solution."""

    parameters: Indices  # among the terms
    values: Floats  # problems × parameters
    watched: Matrix  # terms → outputs
    outputs: Floats  # problems × outputs
    states: Any  # each problem's STATE: before its solve, and then after it


@entry
def solve_series(work: NlpWork, start: NlpPoint, series: Series, iterations: int) -> None:
    """Solve each problem from the same start, so that none depends on another."""
    point = work.point
    for i in range(series.states.size):
        for k in range(series.parameters.size):
            work.functions.terms[series.parameters[k]] = series.values[i, k]
        copy(start.w, point.w)
        copy(start.y, point.y)
        copy(start.z, point.z)
        copy(start.gap, point.gap)
        work.state[0] = series.states[i]
        advance(work, iterations)
        series.states[i] = work.state[0]
        multiply(series.watched, work.functions.terms, series.outputs[i])
