"""A quadratic constraint as a second-order cone.

Two kinds are convex: x'Qx + a'x ≤ b with Q positive semidefinite, and a sum of squares that is at most t² or
y·z, where the bounds fix the signs of t, y and z. Lobo, Vandenberghe, Boyd and Lebret (1998) give the cones.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.formats.cholesky import Indefinite, square_root
from conic.runtime.jit import Floats

# Beside the terms that cancelled in it, a smaller number is a zero that the file's digits have blurred.
_ROUNDING = 1e-12
# Completing a square adds a constant to both sides. One that dwarfs the right side would drown its digits.
_MOST_GROWTH = 10.0
_NO_CONE = "its products are neither positive semidefinite nor those of a cone"


class NotConvex(Exception):
    """`cause` may hold "{column}", for the name of that variable."""

    def __init__(self, cause: str, column: int | None = None) -> None:
        self.cause, self.column = cause, column


class SparseRow(NamedTuple):
    terms: dict[int, float]
    constant: float = 0.0

    def times(self, factor: float) -> "SparseRow":
        return SparseRow({j: factor * value for j, value in self.terms.items()}, factor * self.constant)

    def plus(self, other: "SparseRow") -> "SparseRow":
        """The two have no variable in common."""
        return SparseRow(self.terms | other.terms, self.constant + other.constant)


class Quadratic:
    """The constraint sign·(products + linear + constant) ≤ 0."""

    def __init__(
        self,
        products: Iterable[tuple[int, int, float]],
        linear: Iterable[tuple[int, float]],
        constant: float,
        sign: float,
    ) -> None:
        sums: dict[tuple[int, int], float] = defaultdict(float)
        for i, j, value in products:
            sums[min(i, j), max(i, j)] += sign * value
        self.squares = {i: value for (i, j), value in sums.items() if value and i == j}
        self.crosses = {(i, j): value for (i, j), value in sums.items() if value and i != j}
        self.linear = {j: sign * value for j, value in linear}
        self.constant = sign * constant

    @property
    def is_linear(self) -> bool:
        return not (self.squares or self.crosses)

    def cone(self, lower: Floats, upper: Floats) -> list[SparseRow]:
        """The members of the cone s[0] ≥ ‖s[1:]‖ that has the same points within the bounds."""
        convex = {j: value for j, value in self.squares.items() if value > 0}
        inside = {(i, j): value for (i, j), value in self.crosses.items() if i in convex and j in convex}
        others = [((j, j), value) for j, value in self.squares.items() if j not in convex]
        others += [(pair, value) for pair, value in self.crosses.items() if pair not in inside]
        if len(others) > 1 or any(j in convex for pair, _ in others for j in pair):
            raise NotConvex(_NO_CONE)
        factor = _factor(convex, inside)
        if not others:
            return self._convex(factor)
        return self._hyperbolic(factor, *others[0], lower, upper)

    def _convex(self, factor: list[SparseRow]) -> list[SparseRow]:
        """‖Fx‖² ≤ −(a'x + constant): a ball if the squares can take in a'x, and otherwise a rotated cone."""
        completed = _completed(factor, self.linear)
        if completed is not None:
            added = sum(row.constant**2 for row in completed)
            if added <= _MOST_GROWTH * abs(self.constant):
                room = added - self.constant
                radius = 0.0 if -_ROUNDING * added <= room <= 0 else math.copysign(abs(room) ** 0.5, room)
                return [SparseRow({}, radius), *completed]
        # The factors of the right side should be of one size. A power of two adds no rounding error.
        size = max(abs(self.constant), *map(abs, self.linear.values()))
        scale = 2.0 ** round(math.log2(size) / 2)
        return _rotated(SparseRow(self.linear, self.constant).times(-1 / scale), SparseRow({}, scale), factor)

    def _hyperbolic(
        self, factor: list[SparseRow], pair: tuple[int, int], weight: float, lower: Floats, upper: Floats
    ) -> list[SparseRow]:
        """‖Fx + g‖² + c + weight·(y + α)·(z + β) ≤ 0, in which y and z may be one variable."""
        y, z = pair
        share = weight * (2 if y == z else 1)
        alpha, beta = self.linear.get(z, 0.0) / share, self.linear.get(y, 0.0) / share
        tail = _completed(factor, {j: value for j, value in self.linear.items() if j not in pair})
        if tail is None:
            raise NotConvex("it has the products of a cone, and linear terms that fit no cone")
        parts = (self.constant, -weight * alpha * beta, -sum(row.constant**2 for row in tail))
        if sum(parts) < -_ROUNDING * sum(map(abs, parts)):
            raise NotConvex("it has the products of a cone, and a constant of the wrong sign")
        if sum(parts) > 0:
            tail.append(SparseRow({}, math.sqrt(sum(parts))))
        first, second = _nonnegative(y, alpha, lower, upper), _nonnegative(z, beta, lower, upper)
        if weight * first.terms[y] * second.terms[z] > 0:
            raise NotConvex(_NO_CONE)
        root = math.sqrt(abs(weight))
        return [first.times(root), *tail] if y == z else _rotated(first.times(root), second.times(root), tail)


def _rotated(u: SparseRow, v: SparseRow, tail: list[SparseRow]) -> list[SparseRow]:
    """u·v ≥ ‖tail‖² with u, v ≥ 0."""
    return [u.plus(v).times(0.5), u.plus(v.times(-1)).times(0.5), *tail]


def _nonnegative(j: int, shift: float, lower: Floats, upper: Floats) -> SparseRow:
    """Whichever of ±(x[j] + shift) the bounds keep from being negative."""
    slack = _ROUNDING * abs(shift)
    if lower[j] + shift >= -slack:
        return SparseRow({j: 1.0}, shift)
    if upper[j] + shift <= slack:
        return SparseRow({j: -1.0}, -shift)
    raise NotConvex(f"to be a cone, it needs a lower bound of {0.0 - shift:g} or more on {{column}}", j)


def _factor(squares: dict[int, float], crosses: dict[tuple[int, int], float]) -> list[SparseRow]:
    """Linearly independent rows whose squares add up to these products."""
    if not crosses:
        return [SparseRow({j: math.sqrt(value)}) for j, value in squares.items()]
    columns = np.array(sorted(squares))
    i, j = np.searchsorted(columns, list(crosses)).T
    half = sparse.csr_matrix((np.array(list(crosses.values())) / 2, (i, j)), shape=(columns.size,) * 2)
    try:
        F = square_root(half + half.T + sparse.diags([squares[k] for k in columns.tolist()]))
    except Indefinite:
        raise NotConvex(_NO_CONE) from None
    names, values = columns[F.indices].tolist(), F.data.tolist()
    spans = map(slice, F.indptr[:-1], F.indptr[1:])
    return [SparseRow(dict(zip(names[span], values[span], strict=True))) for span in spans]


def _completed(factor: list[SparseRow], linear: dict[int, float]) -> list[SparseRow] | None:
    """The rows Fx + g with 2·g'Fx equal to the linear terms. None if there is no such g."""
    if not linear:
        return list(factor)
    place = {j: k for k, j in enumerate(dict.fromkeys(j for row in factor for j in row.terms))}
    if not linear.keys() <= place.keys():
        return None
    if all(len(row.terms) == 1 for row in factor):
        shifts = [linear.get(j, 0.0) / (2 * value) for row in factor for j, value in row.terms.items()]
    else:
        from scipy.sparse.linalg import lsqr

        F = as_matrix(factor, max(place) + 1)[0][:, list(place)]
        # With columns of unit length, the test of the residual is free of the variables' units.
        lengths = np.sqrt(np.asarray(F.power(2).sum(axis=0)).ravel())
        system = sparse.diags(1 / lengths) @ F.T
        target = np.array([linear.get(j, 0.0) / 2 for j in place]) / lengths
        g = lsqr(system, target, atol=0.0, btol=0.0, conlim=0.0, iter_lim=10 * len(place) + 100)[0]
        if not abs(system @ g - target).max() <= _ROUNDING * abs(target).max():
            return None
        shifts = g.tolist()
    return [SparseRow(row.terms, shift) for row, shift in zip(factor, shifts, strict=True)]


def as_matrix(rows: list[SparseRow], n: int) -> tuple[sparse.csr_matrix, Floats]:
    """The rows as Gx + h."""
    values = np.array([value for row in rows for value in row.terms.values()], dtype=np.float64)
    columns = np.array([j for row in rows for j in row.terms], dtype=np.int64)
    starts = np.cumsum([0, *(len(row.terms) for row in rows)])
    constants = np.array([row.constant for row in rows], dtype=np.float64)
    return sparse.csr_matrix((values, columns, starts), shape=(len(rows), n)), constants
