"""Whether a matrix is a covariance of the farms' errors, as far as typed digits can tell."""

import numpy as np
from numpy.typing import ArrayLike

from conic.errors import InputError
from powermodel.data.arrays import Floats

# A covariance typed to four or five digits may miss symmetry or definiteness by this share of its scale.
ROUNDING = 1e-4


def checked_covariance(values: ArrayLike, farms: int) -> Floats:
    """The matrix, cleared of rounding. One that is no covariance of this many farms is refused."""
    try:
        matrix = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError("the covariance must be a matrix of numbers") from None
    if matrix.shape != (farms, farms):
        raise InputError(
            f"the covariance is {' by '.join(map(str, matrix.shape))}, but there are {farms} farms"
        )
    if not (np.abs(matrix) < 1e200).all():
        raise InputError("the covariance has an entry that is not a usable number")
    for farm in np.flatnonzero(np.diag(matrix) < 0):
        raise InputError(
            f"the covariance is not positive semidefinite: farm {farm + 1}'s variance is negative"
        )
    # Judged as correlations, so that a large farm cannot hide a fault among small ones.
    std = np.sqrt(np.diag(matrix))
    scale = np.outer(std, std)
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING * scale):
        raise InputError(
            f"the covariance is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]:g}, "
            f"but row {j + 1}, column {i + 1} is {matrix[j, i]:g}"
        )
    matrix = (matrix + matrix.T) / 2
    for i, j in np.argwhere(np.abs(matrix) > (1 + ROUNDING) * scale):
        raise InputError(
            "the covariance is not positive semidefinite: "
            f"farms {i + 1} and {j + 1} have a correlation beyond ±1"
        )
    correlations = np.divide(matrix, scale, out=np.zeros_like(matrix), where=scale > 0)
    least = np.linalg.eigvalsh(correlations).min(initial=0.0)
    if least < -ROUNDING:
        raise InputError(
            f"the covariance is not positive semidefinite: its correlations have an eigenvalue of {least:.3g}"
        )
    if least < -1e-12:
        matrix = (matrix - least * np.diag(std**2)) / (1 - least)
    return matrix
