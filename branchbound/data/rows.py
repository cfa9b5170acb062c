"""Problems with more rows, or fewer."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from conic import Problem
from conic.problem import unchecked
from conic.runtime.jit import Floats

Cuts = tuple[sparse.csr_matrix, Floats]


def with_inequalities(problem: Problem, *rows: Cuts) -> Problem:
    """The problem with each Ax ≤ b after its own inequalities."""
    if not rows:
        return problem
    cones, A = problem.cones, problem.A.tocsr()
    at = cones.zero + cones.nonneg
    b = np.concatenate([problem.b[:at], *(b for _, b in rows), problem.b[at:]])
    A = sparse.vstack([A[:at], *(A for A, _ in rows), A[at:]], format="csr").tocsc()
    return unchecked(problem, A=A, b=b, cones=replace(cones, nonneg=cones.nonneg + b.size - problem.b.size))


def with_values(problem: Problem, columns: Any, values: Any) -> Problem:
    """The problem, which has no indicators, with equalities before its own that hold these variables."""
    rows = unit_rows(columns, problem.q.size)
    A, b = sparse.vstack([rows, problem.A], format="csr").tocsc(), np.r_[values, problem.b]
    return unchecked(problem, A=A, b=b, cones=replace(problem.cones, zero=problem.cones.zero + rows.shape[0]))


def without_rows(problem: Problem, dropped: Any) -> Problem:
    """The problem without the linear rows in this mask, and with no indicators or sets."""
    cones, kept = problem.cones, ~dropped
    zero, linear = int(kept[: cones.zero].sum()), int(kept[: cones.zero + cones.nonneg].sum())
    cones = replace(cones, zero=zero, nonneg=linear - zero)
    return unchecked(problem, A=problem.A[kept], b=problem.b[kept], cones=cones, indicators=(), sos=())


def unit_rows(columns: Any, variables: int) -> sparse.csr_matrix:
    return sparse.identity(variables, format="csr")[np.asarray(columns, dtype=np.intp)]


def widened(matrix: Any, columns: int, rows: int | None = None) -> sparse.csr_matrix:
    wide = sparse.csr_matrix(matrix, copy=True)
    wide.resize(wide.shape[0] if rows is None else rows, columns)
    return wide
