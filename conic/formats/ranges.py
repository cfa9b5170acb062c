"""From two-sided linear constraints to the standard form."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.problem import Cones

# LP solvers take a bound of 1e20 for no bound. Rounding can leave a file with a little less.
INFINITE = 1e19


def as_limit(value: float) -> float:
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def conic_rows(
    A: sparse.spmatrix, lower: NDArray[np.float64], upper: NDArray[np.float64]
) -> tuple[sparse.csr_matrix, NDArray[np.float64], Cones]:
    """The A, b and cones that say lower ≤ Ax ≤ upper: equalities, then upper limits, then lower ones."""
    rows = sparse.csr_matrix(A, dtype=np.float64)
    equal = lower == upper
    above, below = ~equal & (upper < INFINITE), ~equal & (lower > -INFINITE)
    stacked = sparse.vstack([rows[equal], rows[above], -rows[below]], format="csr")
    stacked.eliminate_zeros()
    b = np.concatenate([upper[equal], upper[above], -lower[below]])
    return stacked, b, Cones(zero=int(equal.sum()), nonneg=int(above.sum() + below.sum()))
