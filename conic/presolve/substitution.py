"""Solving equalities for one of their variables, where that adds no entries.

This covers a fixed variable, a row of two entries, a slack, and a variable that only names a cone's entry.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.data import Positions
from conic.presolve.program import ROUNDING, Point, Program, spread
from conic.runtime.jit import Floats

# A pivot is at least this share of the largest entry in its row.
_THRESHOLD = 0.01
# A round costs about as much as an iteration, so it must take out this share of the rows and columns.
_WORTH_A_ROUND = 0.02


class Pivots(NamedTuple):
    """No pivot's column has an entry in another pivot's row, so they can all be eliminated at once."""

    rows: Positions
    columns: Positions
    entries: Floats


class Substitution(NamedTuple):
    """x = origin + basis·y, where y are the variables that stay."""

    before: Program
    rows: Positions  # that stay
    pivots: Pivots
    origin: Floats
    basis: sparse.csr_matrix

    def restore(self, point: Point) -> Point:
        program, (rows, columns, entries) = self.before, self.pivots
        x = point.weight * self.origin + self.basis @ point.x
        s, z = (spread(part, self.rows, program.b.size) for part in (point.s, point.z))
        z[rows] = -(program.gradient(x, point.weight) + program.A.T @ z)[columns] / entries
        return Point(x, s, z, point.weight)


def substitute(program: Program) -> tuple[Program, Substitution] | None:
    """None if too little would go."""
    pivots = _independent(program, _candidates(program))
    A, (m, n) = program.A, program.A.shape
    if 2 * pivots.rows.size <= _WORTH_A_ROUND * (n + m):
        return None
    solved = A[pivots.rows]
    solved.data /= np.repeat(pivots.entries, np.diff(solved.indptr))
    columns, origin, basis = eliminate(solved, program.b[pivots.rows] / pivots.entries, pivots.columns)
    rows = _others(pivots.rows, m)
    after = program.moved(origin, rows, columns, product(A[rows], basis), basis.T @ program.gradient(origin))
    return after, Substitution(program, rows, pivots, origin, basis)


def _candidates(program: Program) -> Pivots:
    """For each equality that has any, the acceptable pivot with the shortest column."""
    A = program.A
    start = A.indptr[: program.zero + 1]
    length = np.diff(start)
    columns, size = A.indices[: start[-1]], np.abs(A.data[: start[-1]])
    height = np.bincount(A.indices, minlength=program.q.size)
    # A pivot takes out r + c − 1 entries and puts in (r − 1)(c − 1): no more, if (r − 2)(c − 2) ≤ 2.
    tallest = np.where(length > 2, 2 + 2 // np.maximum(length - 2, 1), A.shape[0])
    k = np.flatnonzero(height[columns] <= np.repeat(tallest, length))
    rows = np.repeat(np.arange(program.zero), length)[k]
    # A variable of the quadratic term may only become a constant, or P would fill in.
    allowed = ~program.curved()[columns[k]] | (length[rows] == 1)
    k, rows = k[allowed], rows[allowed]
    largest = np.zeros(program.zero)
    largest[length > 0] = np.maximum.reduceat(size, start[:-1][length > 0])
    share = size[k] / largest[rows]
    score = np.where(share >= _THRESHOLD, height[columns[k]] - share / 2, np.inf)
    best = np.full(program.zero, np.finfo(float).max)
    np.minimum.at(best, rows, score)
    winners = score == best[rows]
    choice = np.full(program.zero, -1)
    choice[rows[winners]] = k[winners]
    rows = np.flatnonzero(choice >= 0)
    return Pivots(rows, columns[choice[rows]].astype(np.intp), A.data[choice[rows]])


def _independent(program: Program, pivots: Pivots) -> Pivots:
    """Where one pivot's column meets another's row, the one of lower rank gives way."""
    part = program.A[pivots.rows]
    length = np.diff(part.indptr)
    # Short rows come first. Ties are scattered, since along a chain in rank order all but one would give way.
    rank = length + np.arange(length.size) * 0.6180339887498949 % 1.0
    owner = np.full(program.q.size, -1)
    owner[pivots.columns] = np.arange(length.size)
    stays = owner[pivots.columns] == np.arange(length.size)
    one, other = np.repeat(np.arange(length.size), length), owner[part.indices]
    clash = np.flatnonzero((other >= 0) & (other != one) & stays[one])
    one, other = one[clash], other[clash]
    stays[np.where(rank[one] > rank[other], one, other)] = False
    return Pivots(*(field[stays] for field in pivots))


def _others(taken: Positions, size: int) -> Positions:
    keep = np.ones(size, bool)
    keep[taken] = False
    return np.flatnonzero(keep)


def eliminate(
    A: sparse.csr_matrix, b: Floats, pivots: Positions
) -> tuple[Positions, Floats, sparse.csr_matrix]:
    """Solve Ax = b, whose columns `pivots` form the identity, as x = origin + basis·y.

    Returns the columns y, the origin and the basis.
    """
    n = A.shape[1]
    columns, order = _others(pivots, n), np.empty(n, np.intp)
    order[np.concatenate([columns, pivots])] = np.arange(n)
    basis = sparse.vstack([sparse.identity(columns.size, format="csr"), -A[:, columns]], format="csr")
    return columns, spread(b, pivots, n), basis[order]


def product(left: sparse.csr_matrix, right: sparse.csr_matrix) -> sparse.csr_matrix:
    """left @ right, without the entries that are only the rounding error of a cancellation."""
    result = left @ right
    size = np.abs(result.data)
    largest_term = np.abs(left.data).max(initial=0.0) * np.abs(right.data).max(initial=1 / _THRESHOLD)
    suspects = np.flatnonzero(size < ROUNDING * largest_term)
    if suspects.size:
        rows, place = np.unique(np.searchsorted(result.indptr, suspects, "right") - 1, return_inverse=True)
        terms = np.asarray((abs(left[rows]) @ abs(right))[place, result.indices[suspects]]).ravel()
        result.data[suspects[size[suspects] < ROUNDING * terms]] = 0.0
        result.eliminate_zeros()
    return result
