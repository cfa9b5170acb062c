"""Symmetric and Hermitian matrices as rows, in NumPy.

The rows are the upper triangle by columns. An entry above the diagonal is multiplied by √2, so that the dot
product of two vectors is the trace of the product of their matrices. In a Hermitian matrix it takes two rows,
its real part and then its imaginary part:

    X₀₀ | √2·Re X₀₁, √2·Im X₀₁, X₁₁ | √2·Re X₀₂, √2·Im X₀₂, √2·Re X₁₂, √2·Im X₁₂, X₂₂ | …
"""

import math
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.errors import InputError
from conic.runtime.jit import Floats

Orders = tuple[int, ...]


class Entries(NamedTuple):
    """Row k adds its value times `unit[k]` to entry (i[k], j[k]), for i ≤ j."""

    i: NDArray[np.intp]
    j: NDArray[np.intp]
    unit: NDArray[Any]


class Triangles(NamedTuple):
    """The functions of `kind.Kind` that real and Hermitian semidefinite cones share."""

    keyword: str
    hermitian: bool

    def checked(self, orders: Any) -> Orders:
        try:
            orders = tuple(map(operator.index, orders))
        except TypeError:
            orders = (0,)
        if min(orders, default=1) < 1:
            raise InputError(f"cones: {self.keyword} must list the order of each matrix, at least 1")
        return orders

    def size(self, order: Any) -> Any:
        return order * order if self.hermitian else order * (order + 1) // 2

    def sizes(self, orders: Orders) -> list[int]:
        return [self.size(order) for order in orders]

    def entries(self, order: int) -> Entries:
        """Those of a smaller order are the first of these."""
        j, i = np.tril_indices(order)
        unit = np.where(i == j, 1.0, math.sqrt(0.5))
        if not self.hermitian:
            return Entries(i, j, unit)
        k = np.repeat(np.arange(i.size), 1 + (i != j))
        return Entries(i[k], j[k], unit[k] * np.where(np.diff(k, prepend=-1), 1, 1j))

    def vector(self, matrix: NDArray[Any]) -> Floats:
        """The rows of a matrix, or of each in a stack."""
        i, j, unit = self.entries(matrix.shape[-1])
        return (matrix[..., i, j] * unit.conj()).real * np.where(i == j, 1.0, 2.0)

    def matrix(self, vector: Floats) -> NDArray[Any]:
        """The inverse of `vector`."""
        order = math.isqrt(vector.shape[-1] * (1 if self.hermitian else 2))
        i, j, unit = self.entries(order)
        upper = np.zeros((*vector.shape[:-1], order, order), unit.dtype)
        real = unit.imag == 0
        upper[..., i[real], j[real]] = (vector * np.where(i == j, 0.5, unit))[..., real]
        upper[..., i[~real], j[~real]] += (vector * unit)[..., ~real]
        return upper + upper.swapaxes(-1, -2).conj()

    def identity(self, orders: Orders) -> Floats:
        each = np.array(orders)
        sizes, j = self.size(each), np.arange(each.sum()) - np.repeat(np.cumsum(each) - each, each)
        e = np.zeros(sizes.sum())
        e[np.repeat(np.cumsum(sizes) - sizes, each) + self.size(j + 1) - 1] = 1.0
        return e

    def margins(self, orders: Orders, u: Floats, dual: bool = False) -> Floats:
        least = np.empty(len(orders))
        for _, cones, rows in self.by_order(orders):
            least[cones] = np.linalg.eigvalsh(self.matrix(u[rows]))[:, 0]
        return least

    def repaired(self, orders: Orders, u: Floats, dual: bool) -> Floats:
        """With a unit diagonal, entries far above 1 are dropped, and the rest shrink as far as need be."""
        result = np.zeros(u.size)
        for order, _, rows in self.by_order(orders):
            X, eye = self.matrix(u[rows]), np.eye(order)
            roots = np.sqrt(np.maximum(X.diagonal(0, 1, 2).real, 0.0))
            scales = roots[:, :, None] * roots[:, None]
            possible = (np.abs(X) < 2 * scales) & (eye == 0)
            off = np.divide(X, scales, out=np.zeros_like(X), where=possible)
            excess = np.maximum(-np.linalg.eigvalsh(off)[:, :1, None], 1.0)
            result[rows] = self.vector((eye + off / excess) * scales)
        return result

    def unit_rows(self, orders: Orders) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Those of the two diagonal entries, since DXD is semidefinite with X."""
        first, second = np.empty((2, sum(self.sizes(orders))), np.intp)
        for order, _, rows in self.by_order(orders):
            i, j, _ = self.entries(order)
            first[rows], second[rows] = rows[:, i == j][:, i], rows[:, i == j][:, j]
        return first, second

    def self_duality(self, orders: Orders) -> tuple[Any, Any]:
        return (sparse.identity(sum(self.sizes(orders))),) * 2

    def by_order(self, orders: Orders) -> Iterator[tuple[int, NDArray[np.intp], NDArray[np.intp]]]:
        """Each order, the cones that have it, and the rows of each of those."""
        each = np.array(orders, np.intp)
        starts = np.cumsum(self.size(each)) - self.size(each)
        for order in sorted(set(orders)):
            cones = np.flatnonzero(each == order)
            yield order, cones, starts[cones, None] + np.arange(self.size(order))
