"""Vectors of affine expressions, so that a model can be written without counting rows or columns."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conic.runtime.jit import Floats

Integers = NDArray[np.int64]

_NO_TERMS = np.zeros(0, dtype=np.int64)
_ROUNDING = 1e-15


class Affine:
    """Entry i is constant[i] plus values[k]·x[columns[k]] for every k with rows[k] == i.

    The variables x are real; coefficients may be complex. Terms stay unordered and unmerged until the model
    is assembled, which makes most operations a single NumPy call. Arithmetic is entry by entry, with
    numbers, arrays and other expressions of the same length.
    """

    __slots__ = ("columns", "constant", "rows", "values")
    __array_ufunc__ = None  # so that array * expression comes here

    def __init__(
        self, rows: Integers, columns: Integers, values: NDArray[Any], constant: NDArray[Any]
    ) -> None:
        self.rows, self.columns, self.values, self.constant = rows, columns, values, constant

    @classmethod
    def of(cls, constant: ArrayLike) -> "Affine":
        """A vector of constants."""
        return cls(_NO_TERMS, _NO_TERMS, np.zeros(0), np.asarray(constant) + 0.0)

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def is_constant(self) -> bool:
        return not len(self.rows)

    def __call__(self, x: Floats) -> NDArray[Any]:
        """The value at a point."""
        return self.constant + _sum_by(self.rows, self.values * x[self.columns], len(self))

    def __add__(self, other: "Affine | ArrayLike") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.rows, self.columns, self.values, self._checked(self.constant + other))
        self._checked(other.constant)
        return Affine(
            np.concatenate((self.rows, other.rows)),
            np.concatenate((self.columns, other.columns)),
            np.concatenate((self.values, other.values)),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Any) -> "Affine":
        return self._scaled(operator.mul, factor)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Any) -> "Affine":
        return self._scaled(operator.truediv, divisor)

    def __neg__(self) -> "Affine":
        return Affine(self.rows, self.columns, -self.values, -self.constant)

    def __sub__(self, other: Any) -> "Affine":
        return self + (-other if isinstance(other, Affine) else -np.asarray(other))

    def __rsub__(self, other: Any) -> "Affine":
        return -self + other

    @property
    def real(self) -> "Affine":
        return self._with(self.values.real, self.constant.real)

    @property
    def imag(self) -> "Affine":
        return self._with(self.values.imag, self.constant.imag)

    def conj(self) -> "Affine":
        return Affine(self.rows, self.columns, self.values.conj(), self.constant.conj())

    def __getitem__(self, index: Any) -> "Affine":
        """The entries that an index, a slice or a mask picks, in its order. It may repeat them."""
        if not (isinstance(index, np.ndarray) and index.dtype.kind == "i"):
            index = np.atleast_1d(np.arange(len(self))[index])
        place, own = np.full(len(self), -1), np.arange(len(index))
        place[index] = own
        if not np.count_nonzero(place[index] != own):
            rows = place[self.rows]
            terms = (rows >= 0).nonzero()[0]
            rows = rows[terms]
        else:
            counts = np.bincount(self.rows, minlength=len(self))
            asked = counts[index]
            rows = own.repeat(asked)
            # Sorted by row, each entry's terms are one run: copy the runs that are asked for.
            shift = counts.cumsum()[index] - asked.cumsum()
            terms = self.rows.argsort(kind="stable")[np.arange(len(rows)) + shift[rows]]
        return Affine(rows, self.columns[terms], self.values[terms], self.constant[index])

    def sum_by(self, group: Integers, size: int) -> "Affine":
        """A vector of `size` entries, to whose entry group[i] entry i is added."""
        return Affine(group[self.rows], self.columns, self.values, _sum_by(group, self.constant, size))

    def sum(self) -> "Affine":
        """The total, as a vector of one entry."""
        return self.sum_by(np.zeros(len(self), dtype=np.int64), 1)

    def transformed(self, matrix: Any) -> "Affine":
        """matrix @ self, for a SciPy sparse matrix."""
        entries = matrix.tocoo()
        return (self[entries.col] * entries.data).sum_by(entries.row.astype(np.int64), matrix.shape[0])

    def collected(self) -> "Affine":
        """With one term for each entry and variable, and none where they cancel to within rounding."""
        width = int(self.columns.max(initial=0)) + 1
        places, term = np.unique(self.rows * width + self.columns, return_inverse=True)
        values = _sum_by(term, self.values, len(places))
        noise = _ROUNDING * _sum_by(term, np.abs(self.values), len(places))
        for part in (values.real, values.imag) if values.dtype.kind == "c" else (values,):
            part[np.abs(part) <= noise] = 0.0
        kept = np.flatnonzero(values)
        return Affine(places[kept] // width, places[kept] % width, values[kept], self.constant)

    def _checked(self, vector: NDArray[Any]) -> NDArray[Any]:
        """NumPy would stretch a single entry's constant to any length, and leave its terms behind."""
        if vector.shape != self.constant.shape:
            raise ValueError(f"cannot combine vectors of lengths {len(self)} and {len(vector)}")
        return vector

    def _scaled(self, operation: Callable[[Any, Any], Any], factor: Any) -> "Affine":
        if isinstance(factor, Affine):
            raise TypeError("a product of two expressions is not affine")
        factor = np.asarray(factor)
        of_terms = self._checked(factor)[self.rows] if factor.ndim else factor
        return self._with(operation(self.values, of_terms), operation(self.constant, factor))

    def _with(self, values: NDArray[Any], constant: NDArray[Any]) -> "Affine":
        if np.count_nonzero(values) == len(values):
            return Affine(self.rows, self.columns, values, constant)
        terms = values.nonzero()[0]
        return Affine(self.rows[terms], self.columns[terms], values[terms], constant)


def stack(parts: Sequence[Affine]) -> Affine:
    """The parts, one after another."""
    parts = [Affine.of([]), *parts]
    starts = np.cumsum([0] + [len(part) for part in parts[:-1]])
    return Affine(
        np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=True)]),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.constant for part in parts]),
    )


def interleave(parts: Sequence[Affine]) -> Affine:
    """Every part's first entry, then every part's second, and so on."""
    for part in parts[1:]:
        parts[0]._checked(part.constant)
    whole = stack(parts)
    place = np.arange(len(whole)).reshape(-1, len(parts)).T.ravel()
    return whole.sum_by(place, len(whole))


def _sum_by(group: Integers, values: NDArray[Any], size: int) -> NDArray[Any]:
    if values.dtype.kind == "c":
        return np.bincount(group, values.real, size) + 1j * np.bincount(group, values.imag, size)
    return np.bincount(group, values, size).astype(float, copy=False)
