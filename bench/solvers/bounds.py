"""Telling bounds from other rows, for the peers whose users would give them apart from the start."""

from typing import NamedTuple

import numpy as np

from conic import Problem
from conic.data import Positions
from conic.runtime.jit import Floats


class Bounds(NamedTuple):
    """The limits on the variables from one side, and the rows that they came from."""

    limits: Floats
    rows: Positions
    columns: Positions
    entries: Floats

    def fill_in(self, z: Floats, multipliers: Floats) -> None:
        """Their rows' part of z, from a multiplier for each variable."""
        z[self.rows] = multipliers[self.columns] / np.abs(self.entries)


def bounds_apart(problem: Problem) -> tuple[Positions, Bounds, Bounds]:
    """The inequalities that are not bounds; the lower bounds; and the upper ones."""
    A, b, zero, (m, n) = problem.A, problem.b, problem.cones.zero, problem.A.shape
    is_bound = np.bincount(A.indices, minlength=m) == 1
    is_bound[:zero] = False
    alone = np.flatnonzero(is_bound[A.indices])
    rows, columns, entries = A.indices[alone], np.searchsorted(A.indptr, alone, "right") - 1, A.data[alone]
    sides, is_general = [], np.arange(m) >= zero
    for sign in (-1.0, 1.0):
        # Any further bound on the same side of a variable stays a row.
        k = np.flatnonzero(sign * entries > 0)
        k = k[np.diff(columns[k], prepend=-1) > 0]
        limits = np.full(n, sign * np.inf)
        limits[columns[k]], is_general[rows[k]] = b[rows[k]] / entries[k], False
        sides.append(Bounds(limits, rows[k], columns[k], entries[k]))
    return np.flatnonzero(is_general), sides[0], sides[1]
