"""The door to the analysis for callers in Python."""

import numpy as np
from numpy.typing import ArrayLike

from conic.errors import InputError
from conic.linalg.symbolic import Factor, lay_out
from conic.runtime.jit import Floats, Indices, entry


def analyse(
    n: int,
    rows: ArrayLike,
    cols: ArrayLike,
    signs: ArrayLike | None = None,
    *,
    order: ArrayLike | None = None,
    defer_negative: bool = False,
    supernodal: bool = True,
) -> tuple[Factor, Indices]:
    """Order a symmetric n × n matrix with entries at (rows, cols), and lay out its factors.

    Give each off-diagonal entry once, in either triangle; repeats add up. Returns the factor and, for each
    entry, its slot in `factor.values`. Before each `factorise`, clear the values and add the entries there.

    `signs` are the expected signs of the pivots, with 0 (the default) where either will do. `order` replaces
    the fill-reducing order; `factor.order` then differs from it only in ways that change no pivot.
    `defer_negative` makes an unknown of negative sign wait for a neighbour, which suits a zero diagonal.
    """
    rows, cols = np.asarray(rows), np.asarray(cols)
    signs = np.zeros(n) if signs is None else np.array(signs, np.float64)
    if rows.ndim != 1 or rows.shape != cols.shape or signs.shape != (n,):
        raise InputError("rows and cols must be vectors of one length, and signs a vector of length n")
    if rows.size and not (min(rows.min(), cols.min()) >= 0 and max(rows.max(), cols.max()) < n):
        raise InputError(f"rows and cols must lie between 0 and {n - 1}")
    if order is not None and not np.array_equal(np.sort(order), np.arange(n)):
        raise InputError(f"order must be a permutation of 0 to {n - 1}")
    order = np.array(() if order is None else order, np.uint32)
    return _analyse(rows.astype(np.uint32), cols.astype(np.uint32), signs, order, defer_negative, supernodal)


@entry(allocates=True)
def _analyse(
    rows: Indices, cols: Indices, signs: Floats, order: Indices, defer_negative: bool, supernodal: bool
) -> tuple[Factor, Indices]:
    return lay_out(rows, cols, signs, order, defer_negative, supernodal)
