"""Natural units, for a problem whose own would defeat the search's tolerances.

Those are absolute for numbers below 1. And a modelling tool writes x² ≤ t as ‖(1 − t, 2x)‖ ≤ 1 + t, where
with t near 1e14 or 1e-10 one side of the cone is lost in the tolerance of the other.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

import conic
from conic.data.natural import in_natural_units
from conic.data.rotation import find_rotation
from conic.problem import unchecked
from conic.runtime.jit import Floats

# Numbers within this factor of 1 need no other units.
_ORDINARY = 1e4


class NaturalUnits(NamedTuple):
    problem: conic.Problem  # in the given variables and objective
    slacks: sparse.csr_matrix  # those of `problem`, from the given ones
    columns: Floats
    objective: float


def better_units(problem: conic.Problem, root: conic.Solution) -> NaturalUnits | None:
    """None if the given units will do. The root's solution says, at little cost, whether to look."""
    continuous = np.ones(root.x.size, bool)
    continuous[list(problem.integers)] = False
    rows = np.abs(problem.b)
    np.maximum.at(rows, problem.A.indices, np.abs(problem.A.data))
    sizes = abs(root.objective), np.abs(root.x[continuous]).max(initial=0.0), rows[rows > 0].min(initial=1.0)
    if not (any(0 < size < 1 / _ORDINARY for size in sizes) or _is_lopsided(problem, root.s)):
        return None
    natural = in_natural_units(problem)
    smallest = min(natural.objective, natural.rows.min(initial=1.0))
    if natural.imbalance <= _ORDINARY and smallest >= 1 / _ORDINARY:
        return None
    # A cone's sides are parted first, since the product of the two matrices would cancel.
    basis, join = natural.rotation.basis, natural.rotation.inverse @ sparse.diags(1 / natural.rows)
    A, b = sparse.csc_matrix(join @ (basis @ problem.A)).sorted_indices(), join @ (basis @ problem.b)
    return NaturalUnits(unchecked(problem, A=A, b=b), join @ basis, natural.columns, natural.objective)


def _is_lopsided(problem: conic.Problem, s: Floats) -> bool:
    """Perspective cones, which have no constant side, do not count: any whose switch is off is lopsided."""
    cones = problem.cones
    heads = cones.zero + cones.nonneg + np.cumsum((0, *cones.soc))[:-1]
    # A square's head has a constant and a variable. That is far quicker to see than the rotation.
    if not (problem.b[heads] * np.bincount(problem.A.indices, minlength=s.size)[heads]).any():
        return False
    rotation = find_rotation(problem)
    sides, b = np.abs(rotation.basis @ s), np.abs(rotation.basis @ problem.b)
    u, v = rotation.u[rotation.rotated], rotation.v[rotation.rotated]
    constant, other = np.r_[b[u], b[v]], np.r_[sides[v], sides[u]]
    largest = (other[constant > 0] / constant[constant > 0]).max(initial=0.0) or 1.0
    return not 1 / _ORDINARY < largest < _ORDINARY
