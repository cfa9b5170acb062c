"""Scales that bring an LP's numbers near 1. They are powers of two, which add no rounding error."""

import numpy as np
from scipy import sparse

from conic.data import Mask
from conic.runtime.jit import Floats

_PASSES = 4
_GREATEST_EXPONENT = 20


def geometric_scales(A: sparse.csr_matrix, scalable: Mask) -> tuple[Floats, Floats]:
    """Factors for the rows and the scalable columns, by which each one's entries have a geometric mean of
    1."""
    (m, n), count = A.shape, np.diff(A.indptr)
    row, logs = np.repeat(np.arange(m), count), np.log2(np.maximum(np.abs(A.data), 1e-300))
    of_column, in_column = np.zeros(n), np.maximum(np.bincount(A.indices, minlength=n), 1)
    for passes_left in range(_PASSES if scalable.any() else 0, -1, -1):
        of_row = -np.bincount(row, logs + of_column[A.indices], m) / np.maximum(count, 1)
        if passes_left:
            of_column = -np.bincount(A.indices, logs + of_row[row], n) / in_column * scalable
            of_column = np.clip(of_column, -_GREATEST_EXPONENT, _GREATEST_EXPONENT)
    return np.exp2(np.round(of_row)), np.exp2(np.round(of_column))


def objective_scale(cost: Floats) -> float:
    """The typical cost becomes 1, unless the greatest would then be too large for the dual tolerance."""
    logs = np.log2(np.abs(cost[cost != 0.0]))
    return (
        float(2.0 ** -np.round(max(np.median(logs), logs.max() - _GREATEST_EXPONENT))) if logs.size else 1.0
    )
