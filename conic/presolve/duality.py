"""The dual problem, for one whose semidefinite matrices are variables.

A cone's Schur complement has an unknown for each variable that the cone holds. For a matrix of variables,
those are all its entries, however few the constraints on it. In the dual they are the constraints:

    minimise  w'Pw/2 + b'z   subject to  Pw + A'z + q = 0,  z in the dual cone

A row that is one variable alone has its z solved from that variable's equation.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.data import Positions
from conic.presolve.program import Point, spread
from conic.problem import Cones, Problem
from conic.runtime.jit import Floats

# Making the dual takes some milliseconds, as a dense block of this many unknowns does over a solve.
_LEAST_WIDTH = 150
# The share of the work of factoring that the dual may leave.
_SHARE = 0.2


class Pivots(NamedTuple):
    rows: Positions
    columns: Positions
    entries: Floats


class Dual(NamedTuple):
    original: Problem
    problem: Problem  # its variables are the other z, and w. Its cones hold `into`·z
    pivots: Pivots
    free: Positions  # the variables with no pivot, whose equations stay
    into: sparse.csr_matrix  # from the dual cones onto the cones
    back: sparse.csr_matrix

    def restore(self, point: Point) -> Point:
        """Of a certificate too: a ray of the dual gives a Farkas certificate, and the other way round."""
        original, (rows, columns, entries), zero = self.original, self.pivots, self.original.cones.zero
        s = np.append(np.zeros(zero), point.z[self.free.size :] @ self.into)
        z = np.append(point.x[:zero], self.back @ point.s[self.free.size :])
        x = spread(-point.z[: self.free.size], self.free, original.q.size)
        x[columns] = (point.weight * original.b[rows] - s[rows]) / entries
        return Point(x, s, z, point.weight)


def dualise(problem: Problem) -> Dual | None:
    """None unless the dual is far less work."""
    if problem.q.size < _LEAST_WIDTH:
        return None
    sizes = [size for _, kind, given, _ in problem.cones.listed for size in kind.sizes(given)]
    if max(sizes) < _LEAST_WIDTH:
        return None
    A = problem.A.tocsr()
    A.eliminate_zeros()
    pivots = _pivots(A, problem.cones.zero)
    if pivots.rows.size < _LEAST_WIDTH:
        return None
    with np.errstate(all="ignore"):
        dual = _dual(problem, A, pivots)
    return dual if dual and _work(dual.problem, sizes) < _SHARE * _work(problem, sizes) else None


def _work(problem: Problem, sizes: list[int]) -> float:
    """Of factoring the dense blocks of the listed cones, which are the last rows."""
    entries, n = problem.A.tocoo(), problem.q.size + 1
    cone = np.searchsorted(problem.b.size - np.cumsum(sizes[::-1])[::-1], entries.row, "right") - 1
    widths = np.bincount(np.unique((cone * n + entries.col)[cone >= 0]) // n, minlength=len(sizes))
    return float(np.sum(np.minimum(widths, 2.0 * np.array(sizes)) ** 3))


def _pivots(A: sparse.csr_matrix, zero: int) -> Pivots:
    """For each variable, the last row that has it alone. The semidefinite cones are last."""
    rows = zero + np.flatnonzero(np.diff(A.indptr)[zero:] == 1)[::-1]
    columns, first = np.unique(A.indices[A.indptr[rows]], return_index=True)
    return Pivots(rows[first], columns, A.data[A.indptr[rows[first]]])


def _dual(problem: Problem, A: sparse.csr_matrix, pivots: Pivots) -> Dual | None:
    (m, n), cones, q = A.shape, problem.cones, problem.q
    others, free = np.delete(np.arange(m), pivots.rows), np.delete(np.arange(n), pivots.columns)
    P = sparse.csc_matrix((n, n)) if problem.P is None else problem.P
    curved = np.flatnonzero(np.diff(P.indptr))
    equations = sparse.hstack([A[others].T, P[:, curved]], format="csr")

    # z = origin + basis·y, for the dual's variables y.
    solve = sparse.csr_matrix((-1 / pivots.entries, (pivots.rows, pivots.columns)), (m, n))
    own = sparse.csr_matrix((np.ones(others.size), (others, np.arange(others.size))), (m, equations.shape[1]))
    origin, basis = solve @ q, own + solve @ equations
    if not (np.isfinite(origin).all() and np.isfinite(basis.data).all()):
        return None
    into, back = _self_duality(cones)
    curvature = sparse.block_diag([sparse.csc_matrix((others.size,) * 2), P[:, curved][curved]])
    dual = Problem(
        problem.b @ basis,
        sparse.vstack([equations[free], -into @ basis[cones.zero :]]),
        np.append(-q[free], into @ origin[cones.zero :]),
        replace(cones, zero=free.size),
        curvature if curved.size else None,
        problem.b @ origin - problem.offset,
    )
    return Dual(problem, dual, pivots, free, into, back)


def _self_duality(cones: Cones) -> list[sparse.csr_matrix]:
    blocks = [(sparse.identity(cones.nonneg + sum(cones.soc)),) * 2]
    blocks += [kind.self_duality(given) for _, kind, given, _ in cones.listed]
    return [sparse.block_diag(each, format="csr") for each in zip(*blocks, strict=True)]
