"""Which reductions to try, judged from counts that cost a small part of one iteration."""

from collections.abc import Callable

import numpy as np

from conic.errors import InputError
from conic.presolve.program import WORTH_USING, Program, Reduction, size_of
from conic.problem import Problem

# It returns None if too little would go.
Method = Callable[[Problem], tuple[Problem, Reduction] | None]

# A smaller LP or QP seldom wins back the fixed cost of the reductions.
LEAST_ENTRIES = 1000
# With cones they seldom gain, so a problem must be large enough to be worth their compilation.
LARGE = 20_000
# The share of a QP's variables that must be outside P. The others can only be fixed.
_LINEAR = 0.2
# With cones, the share of the rows and columns that substitution must be likely to take out.
_PROMISING = 0.1


def methods(problem: Problem) -> list[Method]:
    found = _for_matrices(problem) if problem.cones.others else []
    if _may_shrink(problem):
        from conic.presolve import linear  # only those who gain by it pay for it

        linear.compile_entries()
        found.append(linear.shrink)
    return found


def by_rows(reduce: Callable[[Program], tuple[Program, Reduction] | None]) -> Method:
    """The method of a reduction that works on a `Program`."""

    def method(problem: Problem) -> tuple[Problem, Reduction] | None:
        with np.errstate(all="ignore"):
            found = reduce(Program.of(problem))
        if found is None:
            return None
        if found[0].size >= (1 - WORTH_USING) * size_of(problem) and not hasattr(found[1], "for_accuracy"):
            return None
        try:
            return found[0].problem(problem), found[1]
        except InputError:  # a number overflowed
            return None

    return method


def _for_matrices(problem: Problem) -> list[Method]:
    if not (problem.cones.psd or problem.cones.hermitian):
        return []
    from conic.presolve import turning
    from conic.presolve.chordal import decomposition, splitting

    wanted = {
        by_rows(decomposition.decompose): splitting.may_split(problem),
        by_rows(turning.turn): turning.may_turn(problem),
    }
    return [method for method, may_apply in wanted.items() if may_apply]


def _may_shrink(problem: Problem) -> bool:
    A, P, cones, m, n = problem.A, problem.P, problem.cones, problem.b.size, problem.q.size
    has_cones = bool(cones.soc or cones.others)
    if A.data.size < (LARGE if has_cones else LEAST_ENTRIES):
        return False
    if A.shape != (m, n) or (P is not None and P.shape != (n, n)):  # resized, which the solver refuses
        return False
    if not has_cones:
        return P is None or int(np.count_nonzero(P.indptr[1:] == P.indptr[:-1])) >= _LINEAR * n

    linear = cones.zero + cones.nonneg
    length, height = np.bincount(A.indices, minlength=m), np.diff(A.indptr)

    # Fixing needs bounded variables that no cone holds. A few very long rows hardly ever force theirs.
    bounds = np.count_nonzero(length[:linear] == 1)
    if 2 * bounds >= n and 10 * (m - linear) <= n and 100 * (linear - bounds) >= n:
        return True

    short = (height > 0) & (height <= 2)
    if P is not None:
        short &= np.diff(P.indptr) == 0
    solvable = length[: cones.zero] <= 2
    first_rows = A.indices[A.indptr[:-1][short]]
    solvable[first_rows[first_rows < cones.zero]] = True
    return bool(2 * np.count_nonzero(solvable) >= _PROMISING * (m + n))
