"""Turning a semidefinite cone, so that a direction in which it can grow at no cost becomes an axis.

If a variable with no cost only adds multiples of aa' to the matrix, then Za = 0 and the dual has no interior.
(Graph partitioning has this, with a = (1, …, 1).) The gap then falls only as the variable grows, and its
rounding buries the small eigenvalues in every entry. On an axis it touches one entry. And that axis can be
shrunk, so that the iteration starts with the variable large and Za small.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.cones import semidefinite
from conic.presolve.program import ROUNDING, Point, Program
from conic.problem import Cones, Problem
from conic.runtime.jit import Floats

# Of the variable's matrix. With fewer, the turn spreads the other entries by more than it saves.
_LEAST_ENTRIES = 200
_SHRINK = 0.01


class Direction(NamedTuple):
    column: int
    rows: slice  # of the cone
    a: Floats
    sign: float  # the column is sign·aa'


class Turn(NamedTuple):
    """The new S is Q'SQ, and the old Z is QZQ'. Q's columns are orthogonal."""

    column: int
    rows: slice
    Q: Floats
    for_accuracy: bool = True

    def restore(self, point: Point) -> Point:
        x, s, z = point.x.copy(), point.s.copy(), point.z.copy()
        x[self.column] /= _SHRINK**2
        for u, F in ((s, self.Q / (self.Q**2).sum(axis=0)), (z, self.Q)):
            u[self.rows] = semidefinite.vector(F @ semidefinite.matrix(u[self.rows]) @ F.T)
        return Point(x, s, z, point.weight)


def may_turn(problem: Problem) -> bool:
    return _direction(problem.A, problem.q, problem.cones) is not None


def turn(program: Program) -> tuple[Program, Turn] | None:
    A, listed = program.A.tocsc(), Cones(others=program.others)
    found = _direction(A, program.q, Cones(nonneg=program.b.size - listed.rows, others=program.others))
    if found is None or program.curved()[found.column]:
        return None
    column, rows, a, sign = found
    Q, block = _rotation(a), program.A[rows].tocoo()
    rest = block.col != column
    if np.count_nonzero(rest) * np.diff(Q.indptr).max() ** 2 > 20 * program.size:
        return None
    last = sparse.csr_matrix(([sign * (a @ a)], ([block.shape[0] - 1], [column])), block.shape)
    turned = _turned(Q, block.row[rest], block.col[rest], block.data[rest], block.shape) + last
    b, dense = program.b.copy(), Q.toarray()
    b[rows] = semidefinite.vector(dense.T @ semidefinite.matrix(b[rows]) @ dense)
    A = sparse.vstack([program.A[: rows.start], turned, program.A[rows.stop :]], format="csr")
    return program._replace(A=A, b=b), Turn(column, rows, dense)


def _direction(A: sparse.csc_matrix, q: Floats, cones: Cones) -> Direction | None:
    """Only the tallest column with no cost is tried."""
    heights = np.diff(A.indptr) * (q == 0)
    if not cones.psd or heights.max(initial=0) < _LEAST_ENTRIES:
        return None
    column, first = (
        int(heights.argmax()),
        next(each.rows.start for each in cones.listed if each.name == "psd"),
    )
    entries, ends = A[:, column].tocoo(), first + np.cumsum([0, *semidefinite.sizes(cones.psd)])
    cone = np.searchsorted(ends, entries.row.min(), "right")
    if not (0 < cone < ends.size and entries.row.max() < ends[cone]):
        return None
    rows = slice(int(ends[cone - 1]), int(ends[cone]))
    M = semidefinite.matrix(entries.toarray()[rows, 0])
    k = np.abs(M.diagonal()).argmax()
    if M[k, k] == 0:
        return None
    a, sign = M[k] / math.sqrt(abs(M[k, k])), math.copysign(1.0, M[k, k])
    is_rank_one = (np.abs(M - sign * np.outer(a, a)) <= ROUNDING * np.abs(M)).all()
    return Direction(column, rows, a, sign) if is_rank_one else None


def _rotation(a: Floats) -> sparse.csr_matrix:
    """Orthogonal columns, the last along a. As in Haar's basis, a row has about log₂ n entries."""
    columns = list(np.eye(a.size)[a == 0])

    def split(part: np.ndarray) -> Floats:
        if part.size == 1:
            return a * (np.arange(a.size) == part[0])
        u, v = split(part[: part.size // 2]), split(part[part.size // 2 :])
        across = u / (u @ u) - v / (v @ v)
        columns.append(across / np.linalg.norm(across))
        return u + v

    split(np.flatnonzero(a))
    return sparse.csr_matrix(np.column_stack([*columns, _SHRINK * a / np.linalg.norm(a)]))


def _turned(
    Q: sparse.csr_matrix, rows: np.ndarray, columns: np.ndarray, values: Floats, shape: tuple[int, int]
) -> sparse.csr_matrix:
    """Each entry (i, j) becomes the products of the entries of Q's rows i and j."""
    i, j, _ = (field[rows] for field in semidefinite.entries(Q.shape[0]))
    length = np.diff(Q.indptr)
    counts = length[i] * length[j]
    e = np.repeat(np.arange(rows.size), counts)
    left, right = np.divmod(np.arange(e.size) - (np.cumsum(counts) - counts)[e], length[j[e]])
    left, right = Q.indptr[i[e]] + left, Q.indptr[j[e]] + right
    low, high = np.sort([Q.indices[left], Q.indices[right]], axis=0).astype(np.int64)
    weights = np.where(i == j, 1.0, math.sqrt(2))[e] * np.where(low == high, 1.0, math.sqrt(0.5))
    products = values[e] * weights * Q.data[left] * Q.data[right]
    return sparse.csr_matrix((products, (high * (high + 1) // 2 + low, columns[e])), shape)
