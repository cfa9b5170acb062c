"""A quadratic objective as cones, for a format that has only linear ones."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.errors import InputError
from conic.formats.cholesky import Indefinite, square_root
from conic.problem import Problem
from conic.runtime.jit import Floats

# Beside its row, a smaller right side is a zero that was computed.
_ROUNDING = 1e-12


class Epigraph(NamedTuple):
    """x'Px/2 is the least cost'u with 2·u[k]·scale[k] ≥ (Fx)[k]² for each k: a rotated cone of size 3."""

    F: sparse.csr_matrix
    scale: Floats
    cost: Floats


def epigraph(problem: Problem) -> Epigraph:
    """With a scale near |(Fx)[k]|, a cone's three entries are of one size, and no digits cancel in it."""
    n = problem.q.size
    if problem.P is None or not (problem.P.diagonal() > 0).any():
        return Epigraph(sparse.csr_matrix((0, n)), np.empty(0), np.empty(0))
    try:
        F = square_root(problem.P)
    except Indefinite:
        cause = "P is not positive semidefinite (convex), so it cannot be written as cones"
        raise InputError(cause) from None
    largest = abs(F).max(axis=1).toarray().ravel()
    F.data /= np.repeat(largest, np.diff(F.indptr))
    # A power of two adds no rounding error.
    scale = 2.0 ** np.round(0.5 * np.log2(F.power(2) @ _typical_sizes(problem) ** 2))
    return Epigraph(F, scale, largest**2 * scale)


def _typical_sizes(problem: Problem) -> Floats:
    """A guess at |x|: the geometric mean, over a variable's rows, of the size at which the row could bind."""
    A = abs(problem.A).tocsr()
    row_sums = A @ np.ones(A.shape[1])
    telling = (np.abs(problem.b) > _ROUNDING * row_sums) & (row_sums > 0)
    logs = np.log(np.abs(problem.b[telling])) - np.log(row_sums[telling])
    member = (A[telling] > 0).T.astype(np.float64)
    # Two more votes, for the whole problem's mean and for 1, temper a loose bound.
    overall = logs.mean() if logs.size else 0.0
    return np.exp(np.clip((member @ logs + overall) / (member @ np.ones(logs.size) + 2), -20, 20))
