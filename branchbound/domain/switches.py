"""Switches in a domain. A line (y, value, s) says that x[s] ≤ 0 wherever the binary x[y] has that value."""

import numpy as np

from branchbound.data.mip import FEASIBLE, Infeasible, Positions
from branchbound.domain.clauses import close_clause
from branchbound.domain.propagation import commit, impose
from branchbound.domain.state import Domain, backtrack
from conic.runtime.jit import Floats


def add_switches(domain: Domain, switches: Positions) -> None:
    """Each becomes a clause of the settled domain: the binary has the other value, or the slack is at most 0.

    Raises `Infeasible`.
    """
    if not switches.size:
        return
    clauses, (y, value, s) = domain.clauses, switches.T
    literals, limits = np.c_[2 * y + 1 - value, 2 * s], np.c_[value - 1.0, np.zeros(s.size)]
    for pair in zip(literals, limits, strict=True):
        first = clauses.lines.start[clauses.count]
        clauses.lines.index[first : first + 2], clauses.lines.value[first : first + 2] = pair
        close_clause(clauses, first + 2)
    clauses.kept = clauses.count
    # A watch wakes only when a bound moves, which one that is false already never will.
    for k, side in zip(*np.nonzero(domain.bound[literals] > limits + FEASIBLE), strict=True):
        literal, limit = int(literals[k, 1 - side]), limits[k, 1 - side]
        if domain.bound[literal] > limit + FEASIBLE:
            raise Infeasible
        if not impose(domain, literal ^ 1, -max(limit, domain.bound[literal])):
            raise Infeasible
    commit(domain)


def bounds_either_way(domain: Domain, binaries: Positions) -> Floats:
    """The literals' bounds, each raised to the least that it is with one of the binaries at 0 and at 1."""
    bound = domain.bound.copy()
    for y in binaries.tolist():
        found = []
        for literal, value in ((2 * y, 1.0), (2 * y + 1, 0.0)):
            if impose(domain, literal, value):
                moved = domain.literal[: domain.size]
                found.append(dict(zip(moved.tolist(), domain.bound[moved].tolist(), strict=True)))
            backtrack(domain, 0)
        for literal in found[0].keys() & found[-1].keys() if found else ():
            bound[literal] = max(bound[literal], min(found[0][literal], found[-1][literal]))
    return bound
