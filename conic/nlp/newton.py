"""The Newton system [H + Σ + δI, J'; J, −D], factored in an order that is fixed in advance.

Its unknowns are the n free variables, then the m rows' multipliers. An equation has nothing on the diagonal,
so it makes a usable pivot only once some of its variables have gone. The order sees to that.
"""

from typing import NamedTuple

import numpy as np

from conic import linalg
from conic.data import Mask
from conic.nlp.derivatives import Functions, copy
from conic.nlp.expression import Integers
from conic.runtime.jit import Floats, Indices, kernel

# Added to the factored matrix alone, against pivots that are exactly zero. Refinement takes them out again.
PRIMAL_SHIFT = 1e-9
DUAL_SHIFT = 1e-12
REFINEMENTS = 6


class NewtonSystem(NamedTuple):
    factor: linalg.Factor
    row: Indices  # the entries: the diagonal, then the Hessian's below it, then the Jacobian's
    column: Indices
    slot: Indices  # of each entry in the factor
    entries: Floats
    change: Floats  # work space
    residual: Floats


def analyse(
    f: Functions, below: Integers, beside: Integers, group: Integers, is_equation: Mask
) -> NewtonSystem:
    """Lay out the system. Unknowns of one `group` are eliminated together, variables first."""
    size, m = len(group), len(is_equation)
    n, start = size - m, f.jacobian.start.astype(np.int64)
    row = np.concatenate([np.arange(size), below[n:], n + np.repeat(np.arange(m), np.diff(start))])
    column = np.concatenate([np.arange(size), beside[n:], f.jacobian.cols[: start[m]]])

    labels, group = np.unique(group, return_inverse=True)
    signs = np.ones(len(labels))
    signs[group[n:][is_equation]] = -1.0
    signs[group[:n]] = 1.0
    coarse, _ = linalg.analyse(len(labels), group[row], group[column], signs, defer_negative=True)
    order = np.argsort(np.argsort(coarse.order)[group], kind="stable")
    factor, slot = linalg.analyse(size, row, column, order=order)
    row, column = row.astype(np.uint32), column.astype(np.uint32)
    return NewtonSystem(factor, row, column, slot, np.zeros(len(row)), np.zeros(size), np.zeros(size))


@kernel
def assemble(newton: NewtonSystem, f: Functions, diagonal: Floats, n: int) -> None:
    entries, size = newton.entries, diagonal.size
    copy(diagonal, entries)
    for j in range(n):
        entries[j] += f.hessian[j]
    copy(f.hessian[n:], entries[size:])
    copy(f.jacobian.values[: f.jacobian.start[size - n]], entries[size + f.hessian.size - n :])


@kernel
def factor_convexified(newton: NewtonSystem, n: int, least: float, most: float, last: float) -> float:
    """Factor with the first δ in [least, most] that gives a minimum's inertia. Returns it, or infinity.

    The trials are those of Wächter and Biegler (2006), section 3.1. `last` is the latest δ that was needed.
    """
    factor, entries, slot, size = newton.factor, newton.entries, newton.slot, newton.change.size
    values, delta = factor.values, least
    while delta <= most:
        for k in range(values.size):
            values[k] = 0.0
        for k in range(entries.size):
            values[slot[k]] += entries[k]
        for j in range(size):
            values[slot[j]] += delta + PRIMAL_SHIFT if j < n else -DUAL_SHIFT
        linalg.factorise(factor, 1e-30, PRIMAL_SHIFT)
        if linalg.negative_pivots(factor) == size - n:
            for j in range(n):
                entries[j] += delta
            return delta
        delta = max(100.0 * delta, 1e-4) if last == 0.0 else max(8.0 * delta, last / 3.0, PRIMAL_SHIFT)
    return np.inf


@kernel
def solve_refined(newton: NewtonSystem, rhs: Floats, x: Floats, accuracy: float) -> None:
    """Solve the system, refining while that helps and `accuracy` is not met."""
    factor, row, column, _, entries, change, residual = newton
    for j in range(x.size):
        x[j], residual[j] = 0.0, rhs[j]
    error = np.inf
    for _ in range(REFINEMENTS):
        copy(residual, change)
        linalg.solve(factor, change)
        if accuracy == np.inf:
            copy(change, x)
            break
        for j in range(x.size):
            x[j] += change[j]
            residual[j] = rhs[j] - entries[j] * x[j]
        for k in range(x.size, entries.size):
            residual[row[k]] -= entries[k] * x[column[k]]
            residual[column[k]] -= entries[k] * x[row[k]]
        before, error = error, 0.0
        for j in range(x.size):
            # A heavy diagonal entry means that its unknown hardly feels this residual.
            error = max(error, abs(residual[j]) / max(1.0, abs(entries[j])))
        if error <= accuracy or error > 0.5 * before:
            break
