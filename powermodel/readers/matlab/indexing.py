"""A(i), A(i, j), assignment to them and deletion, by MATLAB's rules: from 1, and down the columns."""

from collections.abc import Sequence

import numpy as np

from conic.errors import InputError
from powermodel.readers import limits
from powermodel.readers.matlab.arrays import Budget, Subscript, Value, is_cell, numeric, size_text


def extents(shape: tuple[int, ...], subscripts: int) -> tuple[int, ...]:
    """What `end` stands for in each subscript."""
    if subscripts not in (1, 2):
        raise InputError(f"indexing takes one or two subscripts, not {subscripts}")
    return shape if subscripts == 2 else (shape[0] * shape[1],)


def select(matrix: np.ndarray, subscripts: Sequence[Subscript], budget: Budget) -> np.ndarray:
    indices = _indices(matrix, subscripts, budget, within=True)
    if len(indices) == 2:
        budget.allocate(*map(len, indices))
        return matrix[np.ix_(*indices)]
    picked, subscript = matrix.T.flat[indices[0]], subscripts[0]
    if not isinstance(subscript, np.ndarray):
        return picked[:, None]
    if matrix.size != 1 and 1 in matrix.shape and 1 in subscript.shape:  # a vector keeps its direction
        return picked[None, :] if len(matrix) == 1 else picked[:, None]
    if subscript.dtype == bool:
        return picked[None, :] if len(subscript) == 1 else picked[:, None]
    return picked.reshape(subscript.shape, order="F")


def assign(matrix: np.ndarray, subscripts: Sequence[Subscript], value: Value, budget: Budget) -> np.ndarray:
    """The matrix with `value` in place. It is the same array unless it had to grow or change type."""
    if not isinstance(value, np.ndarray) or (matrix.size and is_cell(matrix) != is_cell(value)):
        raise InputError("numbers can only be replaced by numbers, and cells by cells")
    if matrix.dtype != value.dtype and not matrix.size:  # otherwise its type stays: a mask remains one
        matrix = matrix.astype(value.dtype)
    indices = _indices(matrix, subscripts, budget, within=False)
    if len(indices) == 1:
        matrix = _grown(matrix, _shape_to_hold(matrix, _extent(indices[0])), budget)
        if value.size not in (1, len(indices[0])):
            raise InputError(f"{value.size} values cannot be assigned to {len(indices[0])} places")
        matrix.T.flat[indices[0]] = value.ravel(order="F")
        return matrix
    if matrix.shape == (0, 0):  # here a colon takes its length from the value
        for axis, other in enumerate(indices[::-1]):
            if subscripts[axis] is None:
                indices[axis] = np.arange(value.size if len(other) == 1 else value.shape[axis])
    rows, columns = indices
    places = (len(rows), len(columns))
    budget.allocate(*places)
    if value.size != 1:
        if [n for n in value.shape if n != 1] != [n for n in places if n != 1]:
            wanted = f"{len(rows)} by {len(columns)} places"
            raise InputError(f"a {size_text(value)} matrix cannot be assigned to {wanted}")
        value = value.reshape(places)
    matrix = _grown(matrix, (max(len(matrix), _extent(rows)), max(matrix.shape[1], _extent(columns))), budget)
    matrix[np.ix_(rows, columns)] = value
    return matrix


def delete(matrix: np.ndarray, subscripts: Sequence[Subscript], budget: Budget) -> np.ndarray:
    """A(...) = []"""
    indices = _indices(matrix, subscripts, budget, within=True)
    budget.spend(matrix.size)
    if len(indices) == 1:
        if not len(indices[0]):
            return matrix
        left = np.delete(matrix.ravel(order="F"), indices[0])
        return left[:, None] if matrix.shape[1] == 1 and len(matrix) > 1 else left[None, :]
    if subscripts[1] is None:
        return np.delete(matrix, indices[0], axis=0)
    if subscripts[0] is None:
        return np.delete(matrix, indices[1], axis=1)
    raise InputError("only whole rows or columns can be deleted: one subscript must be ':'")


def _indices(
    matrix: np.ndarray, subscripts: Sequence[Subscript], budget: Budget, within: bool
) -> list[np.ndarray]:
    """Each subscript as positions from 0."""
    indices = []
    for subscript, extent in zip(subscripts, extents(matrix.shape, len(subscripts)), strict=True):
        numbers = np.arange(1.0, extent + 1) if subscript is None else numeric(subscript).ravel(order="F")
        budget.spend(len(numbers))
        if isinstance(subscript, np.ndarray) and subscript.dtype == bool:
            numbers = np.flatnonzero(numbers) + 1.0
        for bad in numbers[(numbers < 1) | (numbers != np.round(numbers))]:
            raise InputError(f"an index must be a positive whole number, not {bad:g}")
        if within and numbers.max(initial=0) > extent:
            raise InputError(f"index {numbers.max():g} is outside a {size_text(matrix)} matrix")
        if numbers.max(initial=0) > limits.ARRAY_SIZE:
            raise InputError(f"index {numbers.max():g} exceeds the limit of {limits.ARRAY_SIZE:,} numbers")
        indices.append(numbers.astype(np.int64) - 1)
    return indices


def _extent(index: np.ndarray) -> int:
    return int(index.max(initial=-1)) + 1


def _shape_to_hold(matrix: np.ndarray, size: int) -> tuple[int, ...]:
    if size <= matrix.size:
        return matrix.shape
    if len(matrix) == 1 or not matrix.size:
        return (1, size)
    if matrix.shape[1] == 1:
        return (size, 1)
    raise InputError(f"index {size} is outside a {size_text(matrix)} matrix")


def _grown(matrix: np.ndarray, shape: tuple[int, ...], budget: Budget) -> np.ndarray:
    if shape == matrix.shape:
        return matrix
    rows, width = shape
    # A table that is filled row by row is the top of a taller array, so that it is not copied for each row.
    room = matrix.base
    if isinstance(room, np.ndarray) and room.shape[1:] == matrix.shape[1:] == (width,) and len(room) >= rows:
        return room[:rows]
    spare = len(matrix) // 4 if width == matrix.shape[1] else 0
    budget.allocate(rows + spare, width)
    budget.kept += (rows + spare) * width - matrix.size
    room = np.full((rows + spare, width), "" if is_cell(matrix) else 0, dtype=matrix.dtype)
    if matrix.size:
        room[: matrix.shape[0], : matrix.shape[1]] = matrix
    return room[:rows]
