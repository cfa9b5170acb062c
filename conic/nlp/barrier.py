"""The barrier problem, its residuals and its Newton direction.

    minimise f(x) − μ·Σ log(gap)   subject to   g(x) − s = 0

w holds x and then s. Each finite bound on w has a gap and a multiplier z. An equation's s has no bounds
and stays at the right-hand side. With the Lagrangian f + y'(g − s) − z'gap, and Σ = z/gap summed over the
bounds of each entry of w, the steps in z and s are eliminated, which leaves the system of `newton`
with D = 1/Σ.
"""

from typing import NamedTuple

import numpy as np

from conic.nlp.derivatives import Functions, multiply_transposed
from conic.nlp.newton import NewtonSystem, solve_refined
from conic.runtime.jit import Floats, Indices, kernel


class NlpBounds(NamedTuple):
    """gap = sign·(w[entry] − value) > 0."""

    entry: Indices
    sign: Floats
    value: Floats


class NlpPoint(NamedTuple):
    """An iterate, or a step from one."""

    w: Floats
    y: Floats  # for each row, then the objective's weight
    z: Floats
    gap: Floats


class Residuals(NamedTuple):
    gradient: Floats  # of f + y'(g − s), by w
    primal: Floats  # g − s
    units: Floats  # what turns each row's residual back into the caller's units
    target: Floats  # for each gap·z
    diagonal: Floats  # Σ for x, and −D for s
    force: Floats  # work space, like w
    rhs: Floats
    solution: Floats


@kernel
def measure(f: Functions, bounds: NlpBounds, point: NlpPoint, r: Residuals) -> tuple[float, float]:
    """Set the residuals. Returns the largest primal one, and the largest dual one relative to y."""
    m = r.primal.size
    n = point.w.size - m
    multiply_transposed(f.jacobian, point.y, r.gradient[:n])
    primal = dual = size = check = 0.0
    for i in range(m):
        r.gradient[n + i] = -point.y[i]
        r.primal[i] = f.values[i] - point.w[n + i]
        primal = max(primal, abs(r.primal[i]) * r.units[i])
        size += abs(point.y[i])
        check += r.primal[i]
    for j in range(n + m):
        r.force[j] = r.gradient[j] if j < n else 0.0
        r.diagonal[j] = 0.0
    for k in range(point.z.size):
        j = bounds.entry[k]
        # An equation's s is no variable, so only an s that has a bound has a dual residual.
        if r.diagonal[j] == 0.0:
            r.force[j] = r.gradient[j]
        r.force[j] -= bounds.sign[k] * point.z[k]
        r.diagonal[j] += point.z[k] / point.gap[k]
    for j in range(n + m):
        dual = max(dual, abs(r.force[j]))
        check += r.force[j]
    for j in range(n, n + m):
        if r.diagonal[j] > 0.0:
            r.diagonal[j] = -1.0 / r.diagonal[j]
    # max() passes over NaN, which must never read as convergence.
    if np.isnan(size + check):
        return np.inf, np.inf
    return primal, dual / max(1.0, size / max(m, 1))


@kernel
def direction(
    newton: NewtonSystem, bounds: NlpBounds, point: NlpPoint, r: Residuals, accuracy: float, step: NlpPoint
) -> None:
    """The Newton step that removes `r.primal` and brings each gap·z to `r.target`."""
    m = r.primal.size
    n = point.w.size - m
    force, diagonal, solution = r.force, r.diagonal, r.solution
    for j in range(n + m):
        force[j] = -r.gradient[j]
    for k in range(point.z.size):
        force[bounds.entry[k]] += bounds.sign[k] * r.target[k] / point.gap[k]
    for j in range(n):
        r.rhs[j] = force[j]
    for j in range(n, n + m):
        r.rhs[j] = -r.primal[j - n] - diagonal[j] * force[j]
    solve_refined(newton, r.rhs, solution, accuracy)
    for j in range(n):
        step.w[j] = solution[j]
    for j in range(n, n + m):
        step.y[j - n] = solution[j]
        step.w[j] = -diagonal[j] * (solution[j] + force[j])
    for k in range(point.z.size):
        step.gap[k] = bounds.sign[k] * step.w[bounds.entry[k]]
        step.z[k] = (r.target[k] - point.z[k] * step.gap[k]) / point.gap[k] - point.z[k]


@kernel
def max_step(values: Floats, change: Floats, share: float) -> float:
    """The longest step up to 1 that takes at most this share of any of the positive values."""
    length = 1.0
    for k in range(values.size):
        if length * change[k] < -share * values[k]:
            length = -share * values[k] / change[k]
    return length


@kernel
def merit(f: Functions, point: NlpPoint, mu: float) -> tuple[float, float]:
    """The infeasibility and the barrier objective at the point where `f` was evaluated."""
    m = f.values.size - 1
    slack = point.w[point.w.size - m :]
    infeasibility, logs, product = 0.0, 0.0, 1.0
    for i in range(m):
        infeasibility += abs(f.values[i] - slack[i])
    for k in range(point.gap.size):
        # One logarithm serves as many gaps as can be multiplied safely.
        product *= point.gap[k]
        if not 1e-150 < product < 1e150:
            logs, product = logs + np.log(product), 1.0
    return infeasibility, f.values[m] - mu * (logs + np.log(product))
