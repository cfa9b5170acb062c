"""Vectors of nonlinear functions, each a linear combination of simple terms.

A term is a variable, the product of two variables, or a part of a product of two phasors,
v·u·cos(θ − φ) or v·u·sin(θ − φ). Term 0 is a variable that is fixed at 1, and carries the constants.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Integers = NDArray[np.int64]


class TermTable:
    """The terms of one program, numbered as they are made."""

    def __init__(self) -> None:
        self.count = 0
        self.products = np.empty((0, 3), np.int64)  # the term, and its two variables
        self.phasors = np.empty((0, 6), np.int64)  # the cosine term, the sine term, and v, u, θ, φ

    def new(self, count: int) -> Integers:
        self.count += count
        return np.arange(self.count - count, self.count)

    def expression(self, numbers: Integers) -> "Expression":
        """The vector of these terms."""
        count = len(numbers)
        parts = (np.ones(count), numbers, np.arange(count + 1))
        return Expression(self, sparse.csr_array(parts, (count, self.count)))

    def constant(self, values: ArrayLike) -> "Expression":
        values = np.array(values, float, ndmin=1)
        parts = (values, np.zeros(len(values), int), np.arange(len(values) + 1))
        return Expression(self, sparse.csr_array(parts, (len(values), self.count)))

    def multiply(self, left: Integers, right: Integers) -> Integers:
        """The terms that are the products of these variables."""
        self.require_variables(np.concatenate([left, right]))
        numbers, quadratic = left + right, (left > 0) & (right > 0)
        numbers[quadratic] = self.new(int(quadratic.sum()))
        self.products = np.vstack([self.products, np.column_stack([numbers, left, right])[quadratic]])
        return numbers

    def require_variables(self, numbers: Integers) -> None:
        nonlinear = np.zeros(self.count, bool)
        nonlinear[self.products[:, 0]] = nonlinear[self.phasors[:, :2]] = True
        if nonlinear[numbers].any():
            raise ValueError("only affine expressions can be multiplied")


class Expression:
    """A vector of functions that adds, scales and indexes like an array. Affine ones can be multiplied."""

    __array_ufunc__ = None  # so that an array on the left defers to our operators

    def __init__(self, terms: TermTable, coefficients: sparse.csr_array) -> None:
        self.terms, self._coefficients = terms, coefficients

    @property
    def coefficients(self) -> sparse.csr_array:
        """A row for each entry, and a column for each term made so far."""
        old = self._coefficients
        if old.shape[1] < self.terms.count:
            shape = (len(self), self.terms.count)
            self._coefficients = sparse.csr_array((old.data, old.indices, old.indptr), shape)
        return self._coefficients

    @property
    def variables(self) -> Integers:
        """The term that each entry is, for a plain selection of variables."""
        matrix = self._coefficients
        if (np.diff(matrix.indptr) != 1).any() or (matrix.data != 1).any():
            raise ValueError("plain variables are needed here")
        self.terms.require_variables(matrix.indices)
        return matrix.indices.astype(np.int64)

    def __len__(self) -> int:
        return self._coefficients.shape[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        # A sparse matrix on the left defers to an operand that looks like a single object.
        return np.empty((), object)

    def __getitem__(self, index: Any) -> "Expression":
        return Expression(self.terms, self._coefficients[np.atleast_1d(np.arange(len(self))[index])])

    def __add__(self, other: "Expression | ArrayLike") -> "Expression":
        left, right = self._aligned(other)
        return Expression(self.terms, left + right)

    __radd__ = __add__

    def __sub__(self, other: "Expression | ArrayLike") -> "Expression":
        left, right = self._aligned(other)
        return Expression(self.terms, left - right)

    def __rsub__(self, other: ArrayLike) -> "Expression":
        return -self + other

    def __neg__(self) -> "Expression":
        return Expression(self.terms, -self._coefficients)

    def __mul__(self, other: "Expression | ArrayLike") -> "Expression":
        if isinstance(other, Expression):
            return self._product(other)
        (size,) = np.broadcast_shapes(np.shape(other), (len(self),))
        matrix = self._spread(size)
        data = matrix.data * np.repeat(np.broadcast_to(other, size), np.diff(matrix.indptr))
        parts = (data, matrix.indices.copy(), matrix.indptr.copy())
        return Expression(self.terms, sparse.csr_array(parts, matrix.shape))

    __rmul__ = __mul__

    def __truediv__(self, other: ArrayLike) -> "Expression":
        return self * (1 / np.asarray(other))

    def __rmatmul__(self, matrix: Any) -> "Expression":
        matrix = matrix if sparse.issparse(matrix) else np.atleast_2d(matrix)
        return Expression(self.terms, sparse.csr_array(matrix) @ self._coefficients)

    def sum(self) -> "Expression":
        """A vector whose one entry is the sum of these."""
        return self.sum_by(np.zeros(len(self), int), 1)

    def sum_by(self, group: Integers, count: int) -> "Expression":
        """For each of `count` groups, the sum of the entries that belong to it."""
        matrix = self._coefficients
        places = (np.repeat(group, np.diff(matrix.indptr)), matrix.indices)
        return Expression(self.terms, sparse.csr_array((matrix.data, places), (count, matrix.shape[1])))

    def _spread(self, size: int) -> sparse.csr_array:
        return self.coefficients if len(self) == size else self.coefficients[np.zeros(size, int)]

    def _aligned(self, other: "Expression | ArrayLike") -> tuple[sparse.csr_array, sparse.csr_array]:
        if not isinstance(other, Expression):
            other = self.terms.constant(other)
        if other.terms is not self.terms:
            raise ValueError("the expressions belong to different programs")
        (size,) = np.broadcast_shapes((len(self),), (len(other),))
        return self._spread(size), other._spread(size)

    def _product(self, other: "Expression") -> "Expression":
        left, right = self._aligned(other)
        widths = np.diff(right.indptr)
        counts = np.diff(left.indptr) * widths
        rows = np.repeat(np.arange(len(counts)), counts)
        i, j = np.divmod(np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows], widths[rows])
        i, j = i + left.indptr[rows], j + right.indptr[rows]
        numbers = self.terms.multiply(left.indices[i].astype(np.int64), right.indices[j].astype(np.int64))
        shape = (len(counts), self.terms.count)
        return Expression(
            self.terms, sparse.csr_array((left.data[i] * right.data[j], (rows, numbers)), shape)
        )


def concatenate(parts: Sequence[Expression]) -> Expression:
    """One vector of all the parts' entries, in order."""
    return Expression(parts[0].terms, sparse.vstack([part.coefficients for part in parts], format="csr"))


def phasor_product(
    v: Expression, u: Expression, theta: Expression, phi: Expression
) -> tuple[Expression, Expression]:
    """v·u·cos(θ − φ) and v·u·sin(θ − φ), for four selections of variables."""
    terms = v.terms
    arguments = [part.variables for part in (v, u, theta, phi)]
    cosine, sine = terms.new(len(v)), terms.new(len(v))
    terms.phasors = np.vstack([terms.phasors, np.column_stack([cosine, sine, *arguments])])
    return terms.expression(cosine), terms.expression(sine)
