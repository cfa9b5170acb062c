"""Finding rotated cones among the second-order ones.

Modelling tools write u·v ≥ ‖w‖² as ‖((u − v)/2, w)‖ ≤ (u + v)/2. Only in u and v can one tell whether the two
sides are of a size, or whether a vector lies in the cone to within the accuracy of the data.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.data import Mask, Positions
from conic.problem import Problem
from conic.runtime.jit import Floats

# Entries of two rows that agree in size to this share will cancel in their sum or their difference.
_ALIKE = 1e-3


class Rotation(NamedTuple):
    """Each cone as u·v ≥ ‖w‖², in the rows of `basis`·s. A cone that is not rotated has u = v, its head."""

    u: Positions
    v: Positions
    w: Positions  # the other rows of all cones
    cone: Positions  # of each row in `w`
    basis: sparse.csr_matrix  # adds and subtracts the rows u and v
    inverse: sparse.csr_matrix

    @property
    def rotated(self) -> Mask:
        return self.u != self.v

    def norms(self, values: Floats) -> Floats:
        """‖w‖ for each cone, given the entries of the rows `w`."""
        return np.sqrt(np.bincount(self.cone, values * values, self.u.size))


def find_rotation(problem: Problem) -> Rotation:
    cones, m = problem.cones, problem.b.size
    sizes, linear = np.array(cones.soc, np.intp), cones.zero + cones.nonneg
    heads, cone = linear + np.cumsum(sizes) - sizes, np.repeat(np.arange(sizes.size), sizes)
    partners = _partners(problem, heads, cone) if sizes.size else heads
    others = np.ones(m, bool)
    others[:linear] = others[heads] = others[partners] = others[linear + cone.size :] = False

    u, v = heads[heads != partners], partners[heads != partners]
    diagonal, halves = np.ones(m), np.ones(m)
    diagonal[v], halves[u], halves[v] = -1.0, 0.5, 0.5
    rows, columns, entries = np.r_[:m, u, v], np.r_[:m, v, u], np.r_[diagonal, np.ones(2 * u.size)]
    basis, inverse = (
        sparse.csr_matrix((values, (rows, columns)), (m, m)) for values in (entries, entries * halves[rows])
    )
    return Rotation(
        heads, partners, np.flatnonzero(others), cone[others[linear:][: cone.size]], basis, inverse
    )


def _partners(problem: Problem, heads: Positions, cone: Positions) -> Positions:
    """For each cone the row of its tail with the most entries that cancel the head's, or else the head."""
    linear = heads[0]
    data = abs(sparse.hstack([problem.A, problem.b[:, None]], format="csr"))
    entries = data[linear : linear + cone.size].tocoo()
    if not entries.nnz:
        return heads
    of_head = np.asarray(data[heads[cone[entries.row]], entries.col]).ravel()
    alike = np.abs(entries.data - of_head) < _ALIKE * of_head
    score = np.bincount(entries.row[alike], minlength=cone.size).astype(float)
    score[heads - linear] = 0.5
    return linear + np.lexsort((-score, cone))[heads - linear]
