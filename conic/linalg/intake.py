"""Copying a caller's vectors and matrices into the one form that kernels take, and refusing faulty ones.

SciPy's checks and conversions take longer than solving a small problem. So a sound matrix passes through one
compiled scan, and SciPy sees only those that have duplicates, a rare format or a fault to be named.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from conic.errors import InputError
from conic.linalg.convexity import checked_convex
from conic.runtime.jit import Floats, Ints, entry, signed

# Kernels index with 32 bits.
_LARGEST_SIZE = 2**31 - 1
# What a scan finds. Untidy columns are out of order, or have duplicates or values that are not finite.
_MALFORMED, _UNTIDY, _SOUND, _NONNEGATIVE_DIAGONAL = 0, 1, 2, 3
# The attributes of a matrix that has not yet noted whether its entries are in order.
_BLANK = vars(sparse.csc_matrix((1, 1)))
_FLOAT, _INDEX = np.dtype(np.float64), np.dtype(np.int32)

Columns = tuple[Ints, Ints, Floats]  # where each starts, and the rows and values of the entries


def checked_vector(name: str, values: ArrayLike, size: int | None = None) -> Floats:
    """A copy of `values` as a flat vector of finite doubles."""
    try:
        vector = _doubles(np.asarray(values))
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers") from None
    if vector.ndim != 1:
        if vector.ndim > 1 and vector.size not in vector.shape:
            raise InputError(f"{name} must be a vector, but has shape {vector.shape}")
        vector = vector.ravel()
    if size is not None and vector.size != size:
        raise InputError(f"{name} has {vector.size} entries where {size} are needed")
    if 0 in np.isfinite(vector).tobytes():  # far quicker than a reduction, on a short vector
        first = np.flatnonzero(~np.isfinite(vector))[0]
        raise InputError(f"{name}[{first}] is {vector[first]}; NaN and infinite values are not allowed")
    return vector


def checked_number(name: str, value: Any) -> float:
    return value if type(value) is float and math.isfinite(value) else checked_vector(name, value, 1).item()


def checked_matrix(name: str, values: Any, shape: tuple[int, int], convex: bool = False) -> sparse.csc_matrix:
    """A copy of `values` with finite entries, in order and none twice. Stored zeros stay."""
    try:
        columns = _columns_of(values, shape)
        found = _MALFORMED if columns is None else _scan(*shape, *columns)
    except (TypeError, ValueError):
        columns, found = None, _MALFORMED
    matrix = on_arrays(shape, *columns) if columns and found >= _SOUND else _tidied(name, values, shape)
    return checked_convex(matrix) if convex and found != _NONNEGATIVE_DIAGONAL else matrix


def on_arrays(shape: tuple[int, int], start: Ints, rows: Ints, data: Floats) -> sparse.csc_matrix:
    """The matrix with these very arrays, which nothing checks."""
    if "_shape" not in _BLANK:  # a SciPy that is laid out in another way
        return sparse.csc_matrix((data, rows, start), shape)
    matrix = object.__new__(sparse.csc_matrix)
    matrix.__dict__ = {**_BLANK, "_shape": shape, "indptr": start, "indices": rows, "data": data}
    return matrix


def _columns_of(values: Any, shape: tuple[int, int]) -> Columns | None:
    """New arrays, from one of the usual formats."""
    layout, (m, n) = getattr(values, "format", None), shape
    if layout is None:
        values = np.asarray(values)
    if getattr(values, "shape", None) != shape or m + n > _LARGEST_SIZE:
        return None
    if layout == "csc":
        return _narrowed(values.indptr), _narrowed(values.indices), _doubles(values.data, 1)
    if layout is None:
        cols, rows = values.T.nonzero()
        if values.dtype.kind not in "biuf":
            return None
        return _narrowed(cols.searchsorted(np.arange(n + 1))), _narrowed(rows), _doubles(values[rows, cols])
    if layout == "csr":
        start, cols, data = _narrowed(values.indptr), _narrowed(values.indices), _doubles(values.data, 1)
        if _scan(n, m, start, cols, data) == _MALFORMED:
            return None
        rows = np.arange(m, dtype=_INDEX).repeat(start[1:] - start[:-1])
    elif layout == "coo":
        rows, cols, data = _narrowed(values.row), _narrowed(values.col), _doubles(values.data, 1)
    else:
        return None
    columns = np.zeros(n + 1, _INDEX), np.empty_like(rows), np.empty_like(data)
    _sort_by_column(rows, cols, data, *columns)
    return columns


def _doubles(array: Any, axes: int | None = None) -> Floats:
    if array.dtype.kind == "c" or (axes and array.ndim != axes):
        raise TypeError
    return array.astype(_FLOAT)


def _narrowed(indices: Any) -> Ints:
    narrow = indices.astype(_INDEX)
    if narrow.ndim != 1 or (indices.dtype != _INDEX and np.count_nonzero(narrow != indices)):
        raise ValueError
    return narrow


@entry
def _scan(m: int, n: int, start: Ints, rows: Ints, data: Floats) -> int:
    count = rows.size
    if start.size != n + 1 or data.size != count or count + m + n > _LARGEST_SIZE:
        return _MALFORMED
    if start[0] != 0 or start[n] != count:
        return _MALFORMED
    inside, tidy, diagonal = True, True, True
    for j in range(n):
        if not start[j] <= start[j + 1] <= count:
            return _MALFORMED
        above = -1
        for k in range(np.uint32(start[j]), np.uint32(start[j + 1])):
            i, value = signed(rows[k]), data[k]
            inside &= (i >= 0) & (i < m)
            tidy &= (i > above) & (abs(value) < math.inf)
            diagonal &= (value == 0.0) | ((i == j) & (value > 0.0))
            above = i
    if not (inside and tidy):
        return _UNTIDY if inside else _MALFORMED
    return _NONNEGATIVE_DIAGONAL if diagonal else _SOUND


@entry
def _sort_by_column(
    rows: Ints, cols: Ints, data: Floats, start: Ints, new_rows: Ints, new_data: Floats
) -> None:
    """A stable counting sort. After a fault it leaves a `start` that the scan refuses."""
    n, count = start.size - 1, data.size
    for k in range(count):
        if rows.size != count or cols.size != count or not 0 <= cols[k] < n:
            start[0] = -1
            return
        start[cols[k]] += 1
    for j in range(n):
        start[j + 1] += start[j]
    for k in range(count - 1, -1, -1):
        start[cols[k]] -= 1
        new_rows[start[cols[k]]], new_data[start[cols[k]]] = rows[k], data[k]


def _tidied(name: str, values: Any, shape: tuple[int, int]) -> sparse.csc_matrix:
    """The slow way, which takes every format and names every fault."""
    try:
        if values is None:
            values = sparse.csc_matrix((0, shape[1]))
        elif not sparse.issparse(values):
            values = np.asarray(values)
            values = values.reshape(shape) if values.size == 0 and 0 in shape else values
        if values.dtype.kind == "c":
            raise TypeError
        if (layout := getattr(values, "format", None)) in ("csr", "csc"):
            values.check_format(full_check=True)
        elif layout == "coo":  # its constructor checks the indices, and its conversion trusts them
            values = sparse.coo_matrix((values.data, (values.row, values.col)), values.shape)
        matrix = sparse.csc_matrix(values, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a well-formed matrix of real numbers") from None
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, but q and b call for {shape}")
    if matrix.nnz + sum(shape) > _LARGEST_SIZE:
        raise InputError(f"{name} is too large for 32-bit indices")
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        k = np.flatnonzero(~np.isfinite(entries.data))[0]
        raise InputError(
            f"{name}[{entries.row[k]}, {entries.col[k]}] is {entries.data[k]}; "
            "NaN and infinite values are not allowed"
        )
    return on_arrays(shape, _narrowed(matrix.indptr), _narrowed(matrix.indices), _doubles(matrix.data))
