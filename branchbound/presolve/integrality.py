"""Continuous variables that are whole without being told to."""

import numpy as np

from branchbound.data.mip import MIP, Mask

# A chain of equalities is followed for this many links.
_LINKS = 200


def implied_integers(mip: MIP) -> Mask:
    """The continuous variables that are whole at every solution: those that an equality makes a whole
    combination of integers, or of others like them."""
    count = mip.A.indptr[mip.zero]
    row, column, a = mip.row_of_entry[:count], mip.A.indices[:count], mip.A.data[:count]
    whole = mip.integer | ((mip.lower == mip.upper) & (mip.lower == np.round(mip.lower)))
    unit = np.full(mip.zero, np.inf)
    np.minimum.at(unit, row, np.abs(a))
    multiples = (np.bincount(row, ~_is_whole(a / unit[row]), mip.zero) == 0) & _is_whole(
        mip.b[: mip.zero] / unit
    )
    k = np.flatnonzero(multiples[row])
    for _ in range(_LINKS):
        k = k[~whole[column[k]]]
        found = k[(np.bincount(row[k])[row[k]] == 1) & (np.abs(a[k]) == unit[row[k]])]
        if not found.size:
            break
        whole[column[found]] = True
    return whole & ~mip.integer


def _is_whole(values: np.ndarray) -> Mask:
    return np.abs(values - np.round(values)) <= np.minimum(1e-15 * np.abs(values), 1e-9)
