"""What the separators share that work on cones with integers in their tails."""

import numpy as np
from scipy import sparse

from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, Mask, Positions
from conic.runtime.jit import Floats


def lone_integers(mip: MIP) -> tuple[Mask, Positions, Floats]:
    """Which rows hold just one variable, an integer. For those, its column and its slope in the slack."""
    A, count = mip.A, np.diff(mip.A.indptr)
    first = np.minimum(A.indptr[:-1], A.nnz)
    column, slope = np.r_[A.indices, 0][first], np.where(count == 1, -np.r_[A.data, 0.0][first], 0.0)
    return (count == 1) & np.r_[mip.integer, False][column], column, slope


def under_heads(mip: MIP, heads: Positions, slopes: sparse.csr_matrix, constants: Floats) -> Cuts:
    """The cuts slopes @ x + constants ≤ s[heads]."""
    return mip.A[heads] + slopes, mip.b[heads] - constants
