"""A problem's arrays as they are, in the one set of types that the compiled checks and presolve take."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from conic.linalg.intake import on_arrays
from conic.runtime.jit import Floats, Indices

_FLOAT, _SIGNED, _UNSIGNED = np.dtype(np.float64), np.dtype(np.int32), np.dtype(np.uint32)


class Columns(NamedTuple):
    """Column j has the entries from `start[j]` up to `start[j + 1]`."""

    start: Indices
    rows: Indices
    values: Floats


_NO_COLUMNS = Columns(np.zeros(1, _UNSIGNED), np.empty(0, _UNSIGNED), np.empty(0))


def plain(array: Any, dtype: np.dtype = _FLOAT) -> Any:
    """The array itself, unless it is read-only or strided, which would be another type."""
    return array if array.flags.carray and array.dtype == dtype else array.astype(dtype)


def columns_of(matrix: sparse.csc_matrix | None) -> Columns:
    """None has no columns."""
    if matrix is None:
        return _NO_COLUMNS
    start, rows = plain(matrix.indptr, _SIGNED), plain(matrix.indices, _SIGNED)
    return Columns(start.view(_UNSIGNED), rows.view(_UNSIGNED), plain(matrix.data))


def empty_columns(n: int, entries: int) -> Columns:
    return Columns(np.empty(n + 1, _UNSIGNED), np.empty(entries, _UNSIGNED), np.empty(entries))


def as_matrix(columns: Columns, m: int) -> sparse.csc_matrix:
    """With m rows. The columns may have room for more entries than they hold."""
    (start, rows, values), end = columns, int(columns.start[-1])
    return on_arrays((m, start.size - 1), start.view(_SIGNED), rows[:end].view(_SIGNED), values[:end])
