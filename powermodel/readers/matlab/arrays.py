"""MATLAB's values, and how they are indexed, joined and combined.

A matrix is a 2-D array of floats or booleans, a cell array is a 2-D array of objects, a string is a str and
a struct is a dict. Whatever makes an array pays a `Budget` for it first.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.readers import limits

Value = np.ndarray | str | dict[str, Any]
Subscript = Value | None  # None is a bare colon

ELEMENTWISE: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "^": np.power,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
# These give NaN in NumPy where MATLAB would go on with a complex number.
MAY_BE_COMPLEX = (np.power, np.sqrt, np.log, np.log2, np.log10, np.arcsin, np.arccos)
OBJECT_COST = 20  # a struct's field or a cell takes about as much time and memory as this many numbers


class Budget:
    """How many more numbers a file may compute or copy, and how many more steps it may take."""

    def __init__(self, characters: int) -> None:
        self.total = self.left = limits.WORK_BASE + limits.WORK_PER_CHARACTER * characters
        self.kept = 0  # of the numbers spent, those that variables may still hold
        self.steps = limits.STEPS

    def spend(self, numbers: int) -> None:
        self.left -= numbers
        if self.left < 0:
            raise InputError(
                f"the code computes more than the limit of {self.total:,} numbers for its length"
            )

    def allocate(self, rows: int, columns: int) -> None:
        check_size(max(rows, columns, rows * columns))
        self.spend(rows * columns)

    def keep(self, numbers: int) -> None:
        self.spend(numbers)
        self.kept += numbers

    def step(self, count: int = 1) -> None:
        self.steps -= count
        if self.steps < 0:
            raise InputError(f"the loops take more than the limit of {limits.STEPS:,} steps")

    @contextlib.contextmanager
    def one_pass(self) -> Iterator[None]:
        """What a loop's pass does not keep takes time but no memory, so it is paid for in steps instead."""
        before = self.left + self.kept
        yield
        passing = max(before - self.left - self.kept, 0)
        self.left += passing
        self.step(passing // limits.NUMBERS_PER_STEP)


def check_size(numbers: int) -> None:
    if numbers > limits.ARRAY_SIZE:
        raise InputError(f"a matrix exceeds the limit of {limits.ARRAY_SIZE:,} numbers")


def check_nesting(depth: int, line: int | None = None) -> None:
    if depth > limits.NESTING:
        raise InputError(f"the nesting is deeper than the limit of {limits.NESTING}", line=line)


def scalar(number: float | bool) -> np.ndarray:
    return np.array(number, dtype=bool if isinstance(number, bool | np.bool_) else float, ndmin=2)


def is_cell(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def cell(value: Value) -> np.ndarray:
    """The 1 by 1 cell array that holds a value."""
    holder = np.empty((1, 1), dtype=object)
    holder[0, 0] = value
    return holder


def numeric(value: Subscript) -> np.ndarray:
    if not isinstance(value, np.ndarray) or is_cell(value):
        raise InputError("a number or a matrix is needed here")
    return value.astype(float, copy=False)


def single(value: Subscript) -> float:
    if (matrix := numeric(value)).size != 1:
        raise InputError(f"one number is needed here, not a {size_text(matrix)} matrix")
    return matrix.item()


def is_true(value: Value, budget: Budget) -> bool:
    matrix = numeric(value)
    budget.spend(matrix.size)
    if np.isnan(matrix).any():
        raise InputError("NaN is neither true nor false")
    return matrix.size > 0 and bool(matrix.all())


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    return value.shape if isinstance(value, np.ndarray) else (1, 1)


def size_text(matrix: np.ndarray) -> str:
    return f"{matrix.shape[0]} by {matrix.shape[1]}"


def copied(value: Value, budget: Budget, depth: int = 0) -> Value:
    """A copy that shares nothing. Every variable holds one, so that a part of it can be assigned in place."""
    check_nesting(depth)
    budget.keep(OBJECT_COST)
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {name: copied(field, budget, depth + 1) for name, field in value.items()}
    budget.keep(value.size)
    copy = value.copy()
    if is_cell(copy):
        contents = copy.reshape(-1)
        for index, content in enumerate(contents):
            contents[index] = copied(content, budget, depth + 1)
    return copy


def elementwise(function: Callable[..., np.ndarray], operands: Sequence[Value], budget: Budget) -> np.ndarray:
    matrices = [numeric(operand) for operand in operands]
    try:
        shape = np.broadcast_shapes(*(matrix.shape for matrix in matrices))
    except ValueError:
        raise InputError(f"the sizes {' and '.join(map(size_text, matrices))} do not agree") from None
    budget.allocate(*shape)
    result = function(*matrices)
    if function in MAY_BE_COMPLEX and (np.isnan(result) & ~np.isnan(sum(map(np.abs, matrices)))).any():
        raise InputError("the result is a complex number, which is not supported")
    return result


def combine(operator: str, left: Value, right: Value, budget: Budget) -> np.ndarray:
    if operator not in ("*", "/", "^"):
        return elementwise(ELEMENTWISE[operator], (left, right), budget)
    left, right = numeric(left), numeric(right)
    if operator == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != right.shape[0]:
            raise InputError(f"a {size_text(left)} matrix cannot multiply a {size_text(right)} one")
        budget.allocate(left.shape[0], right.shape[1])
        budget.spend(left.size * right.shape[1])
        return left @ right
    if (operator == "/" and right.size != 1) or (operator == "^" and (left.size, right.size) != (1, 1)):
        raise InputError(f"'{operator}' between matrices is not supported; '.{operator}' works by element")
    return elementwise(ELEMENTWISE[operator], (left, right), budget)


def span(start: float, step: float, stop: float, budget: Budget) -> np.ndarray:
    """start:step:stop. Its end is reached if only rounding stands in the way, as in 0:0.1:0.3."""
    steps = (stop - start) / step if step else -1.0
    if not steps < limits.RANGE_LENGTH:
        raise InputError(f"a range is longer than the limit of {limits.RANGE_LENGTH:,} numbers")
    count = int(steps * (1 + 1e-15)) + 1 if step and (start <= stop if step > 0 else start >= stop) else 0
    budget.spend(count)
    if count == 1:  # the step may be infinite
        return scalar(start)
    values = start + step * np.arange(count, dtype=float)[None, :]
    return np.minimum(values, stop) if step > 0 else np.maximum(values, stop)


def beside(values: Sequence[Value], budget: Budget) -> Value:
    """[a, b, ...]"""
    strings = [value for value in values if isinstance(value, str)]
    if len(strings) == len(values):
        budget.allocate(1, sum(map(len, strings)))
        return "".join(strings)
    blocks = [block for block in _blocks(values) if block.size]
    if len({len(block) for block in blocks}) > 1:
        raise InputError("the parts of this row differ in height")
    return _joined(blocks, 1, budget)


def stacked(values: Sequence[Value], lines: Sequence[int], subject: str, budget: Budget) -> Value:
    """[a; b; ...], where each part starts on the given line. Stacked strings become a cell array."""
    if len(values) == 1:
        return values[0]
    if values and all(isinstance(value, str) for value in values):
        values = [cell(value) for value in values]
    parts = [(block, line) for block, line in zip(_blocks(values), lines, strict=True) if block.size]
    # The odd row out is the one to name, even if it is the first.
    rows_by_width: dict[int, int] = {}
    for block, _ in parts:
        rows_by_width[block.shape[1]] = rows_by_width.get(block.shape[1], 0) + len(block)
    usual, row = max(rows_by_width, key=rows_by_width.__getitem__, default=0), 1
    for block, line in parts:
        if block.shape[1] != usual:
            cause = f"{subject} is ragged: row {row} has {block.shape[1]} values, where others have {usual}"
            raise InputError(cause, line=line)
        row += len(block)
    return _joined([block for block, _ in parts], 0, budget)


def _blocks(values: Sequence[Value]) -> list[np.ndarray]:
    """The values as arrays of one kind: beside a cell array, anything else becomes a cell."""
    if any(map(is_cell, values)):
        return [v if isinstance(v, np.ndarray) and (is_cell(v) or not v.size) else cell(v) for v in values]
    matrices = [value for value in values if isinstance(value, np.ndarray)]
    if len(matrices) < len(values):
        raise InputError("a matrix cannot hold text or a struct")
    return matrices


def _joined(blocks: list[np.ndarray], axis: int, budget: Budget) -> np.ndarray:
    budget.allocate(1, sum(block.size for block in blocks))
    return np.concatenate(blocks, axis) if blocks else np.zeros((0, 0))
