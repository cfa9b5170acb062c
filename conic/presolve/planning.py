"""Which reductions to try, judged from counts that cost a small part of one iteration."""

from collections.abc import Callable

import numpy as np

from conic.presolve.fixing import fix
from conic.presolve.program import Program, Reduction
from conic.presolve.substitution import substitute
from conic.problem import Problem

Method = Callable[[Program], tuple[Program, Reduction] | None]

# The reductions take some milliseconds however small the problem, which a smaller solve cannot win back.
LEAST_ENTRIES = 20_000
# The share of the rows and columns that substitution must be likely to take out.
_PROMISING = 0.1


def methods(problem: Problem) -> list[Method]:
    return [*_for_matrices(problem), *_for_linear_rows(problem)]


def _for_matrices(problem: Problem) -> list[Method]:
    if not (problem.cones.psd or problem.cones.hermitian):
        return []
    from conic.presolve import turning
    from conic.presolve.chordal import decomposition, splitting

    wanted: dict[Method, bool] = {
        decomposition.decompose: splitting.may_split(problem),
        turning.turn: turning.may_turn(problem),
    }
    return [method for method, may_apply in wanted.items() if may_apply]


def _for_linear_rows(problem: Problem) -> list[Method]:
    A, cones, (m, n) = problem.A, problem.cones, problem.A.shape
    if A.nnz < LEAST_ENTRIES:
        return []
    linear = cones.zero + cones.nonneg
    length, height = np.bincount(A.indices, minlength=m), np.diff(A.indptr)

    # Fixing needs bounded variables that no cone holds. A few very long rows hardly ever force theirs.
    bounds = np.count_nonzero(length[:linear] == 1)
    if 2 * bounds >= n and 10 * (m - linear) <= n and 100 * (linear - bounds) >= n:
        return [substitute, fix, substitute]

    short = (height > 0) & (height <= 2)
    if problem.P is not None:
        short &= np.diff(problem.P.indptr) == 0
    solvable = length[: cones.zero] <= 2
    first_rows = A.indices[A.indptr[:-1][short]]
    solvable[first_rows[first_rows < cones.zero]] = True
    return [substitute] * 3 if 2 * np.count_nonzero(solvable) >= _PROMISING * (m + n) else []
