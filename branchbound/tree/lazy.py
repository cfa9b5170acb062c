"""Lazy constraints on a problem with no integers: solve, add those that the point breaks, and solve again."""

import math

import numpy as np

import conic
from branchbound.data.rows import Cuts, with_inequalities
from branchbound.data.search import SearchData
from branchbound.tree.subproblems import Subproblem
from conic import Status


def add_rows_until_met(search: SearchData, root: conic.Solution) -> Status:
    """Kelley's cutting-plane method. Each solve counts as a node, and its bound holds for the whole
    problem."""
    rows, held = search.hidden.rows, 0
    while root.status in (Status.optimal, Status.inaccurate):
        if root.status == Status.optimal:
            search.bound = max(search.bound, search.sign * root.bound)
        known = len(rows)
        if search.offer(root.x):
            return Status.optimal if root.status == Status.optimal else search.verdict()
        if len(rows) == known:
            search.complete(root.x)
        search.report()
        if search.closed or search.must_stop or len(rows) == held or _repeats(rows):
            break
        held = len(rows)
        root = Subproblem(search, with_inequalities(search.problem, *rows)).solve_root()
    if root.status == Status.infeasible and search.x is None:
        search.bound = math.inf
    return search.verdict()


def _repeats(rows: list[Cuts]) -> bool:
    """Whether the last rows have been found three times before, so that the solver is unable to meet them."""
    A, b = rows[-1]
    return sum(np.array_equal(b, side) and not (other != A).nnz for other, side in rows) > 3
