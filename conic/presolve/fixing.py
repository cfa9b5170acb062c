"""Variables that must or may stay at a bound, and rows that cannot bind.

The reductions are among those of Andersen and Andersen, "Presolving in linear programming" (1995). A pass
applies them to all rows at once, by products with an unchanged matrix, which is cut down once at the end.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.data import Mask, Positions
from conic.presolve.program import ROUNDING, Point, Program, spread
from conic.runtime.jit import Floats

_MOST_PASSES = 12
# Another pass follows one that fixed at least this share of the variables.
_WORTH_A_PASS = 0.01


class Bounds(NamedTuple):
    """The tightest limit on each variable from one side, and the row of one entry that sets it."""

    value: Floats  # an upper bound, or minus a lower bound
    row: Positions
    entry: Floats

    @classmethod
    def none(cls, n: int) -> "Bounds":
        return cls(np.full(n, np.inf), np.zeros(n, np.intp), np.full(n, np.inf))

    def tighten(self, columns: Positions, values: Floats, rows: Positions, entries: Floats) -> None:
        np.minimum.at(self.value, columns, values)
        best = np.flatnonzero(values == self.value[columns])
        self.row[columns[best]], self.entry[columns[best]] = rows[best], entries[best]


class Pass(NamedTuple):
    columns: Positions  # that it fixed
    forcing: sparse.csr_matrix | None  # the rows that forced some of them, each times its sign
    rows: Positions
    signs: Floats  # 1 for a row that is met only at its least activity, −1 at its greatest


class Fixing(NamedTuple):
    before: Program
    rows: Positions  # that stay
    columns: Positions
    x: Floats  # of the others
    upper: Bounds
    lower: Bounds
    passes: list[Pass]

    def restore(self, point: Point) -> Point:
        program = self.before
        x = point.weight * self.x
        x[self.columns] = point.x
        s = np.maximum(point.weight * program.b - program.A @ x, 0.0)
        s[: program.zero], s[self.rows] = 0.0, point.s
        z = spread(point.z, self.rows, s.size)
        gradient, transposed = program.gradient(x, point.weight), program.A.T
        for columns, forcing, rows, signs in reversed(self.passes):
            cost = gradient + transposed @ z
            if forcing is not None:
                # The least multiplier of each row that presses all its variables against their bounds.
                loose = np.zeros(x.size)
                loose[columns] = self.upper.value[columns] > -self.lower.value[columns]
                needs = -(cost * loose)[forcing.indices] / forcing.data
                multipliers = np.maximum(np.maximum.reduceat(needs, forcing.indptr[:-1]), 0.0)
                z[rows] = signs * multipliers
                cost += forcing.T @ multipliers
            for bounds, pressed in ((self.upper, cost[columns] < 0), (self.lower, cost[columns] > 0)):
                held = columns[pressed & (bounds.value[columns] < np.inf)]
                z[bounds.row[held]] = -cost[held] / bounds.entry[held]
        return Point(x, s, z, point.weight)


def fix(program: Program) -> tuple[Program, Fixing] | None:
    """None if nothing goes."""
    search = _Search(program)
    for _ in range(_MOST_PASSES):
        if search.one_pass() <= _WORTH_A_PASS * program.q.size:
            break
    rows, columns = search.remaining_rows(), np.flatnonzero(search.free)
    if (rows.size, columns.size) == program.A.shape:
        return None
    A, q = program.A[rows][:, columns], program.gradient(search.x)[columns]
    after = program.moved(search.x, rows, columns, A, q)
    return after, Fixing(program, rows, columns, search.x, search.upper, search.lower, search.passes)


class _Search:
    def __init__(self, program: Program) -> None:
        self.program = program
        A, n, linear = program.A, program.q.size, program.zero + program.nonneg
        self.x, self.free = np.zeros(n), np.ones(n, bool)
        self.upper, self.lower = Bounds.none(n), Bounds.none(n)
        self.passes: list[Pass] = []

        single = np.diff(A.indptr[: linear + 1]) == 1
        rows = np.flatnonzero(single)
        self._bound(rows, A.indices[A.indptr[rows]].astype(np.intp), A.data[A.indptr[rows]], program.b[rows])

        # The other linear rows. Those still `open` at the end stay in the program.
        self.rows = np.flatnonzero(~single)
        self.open, self.equal = np.ones(self.rows.size, bool), self.rows < program.zero
        self.A, self.b = A[self.rows], program.b[self.rows]
        self.ones = self._like(np.ones(self.A.nnz))
        self.positive, self.negative = self._part(1.0), self._part(-1.0)
        # Cones and curvature hold a variable from both sides.
        self.held = program.curved()
        self.held[A.indices[A.indptr[linear] :]] = True

    def _like(self, data: Floats) -> sparse.csr_matrix:
        return sparse.csr_matrix((data, self.A.indices, self.A.indptr), self.A.shape)

    def _part(self, sign: float) -> sparse.csr_matrix:
        """The magnitudes of the entries of one sign. No zero is stored, as it would meet infinite bounds."""
        part = self._like(np.maximum(sign * self.A.data, 0.0)).copy()
        part.eliminate_zeros()
        return part

    def _bound(self, rows: Positions, columns: Positions, entries: Floats, sides: Floats) -> None:
        equal, values = rows < self.program.zero, sides / entries
        for bounds, sign in ((self.upper, 1.0), (self.lower, -1.0)):
            k = np.flatnonzero(equal | (sign * entries > 0))
            bounds.tighten(columns[k], sign * values[k], rows[k], entries[k])

    def one_pass(self) -> int:
        """The number of variables fixed. A contradiction fixes none, and is left for the solver to prove."""
        if self.passes:
            self._close_singletons()
        upper = np.where(self.free, self.upper.value, self.x)
        lower = np.where(self.free, self.lower.value, -self.x)
        width = upper + lower
        # The nearer bound sets the scale of rounding errors, since the other may stand for infinity.
        bound = np.minimum(np.abs(upper), np.abs(lower))
        nearer = np.where(bound < np.inf, bound, 0.0)
        if (width < -ROUNDING * nearer).any():
            return 0
        pinned = width <= ROUNDING * nearer

        # How far each row's activity can fall below its right side, and rise above it.
        fall = self.positive @ lower + self.negative @ upper + self.b
        rise = self.positive @ upper + self.negative @ lower - self.b
        noise = ROUNDING * (self.positive @ nearer + self.negative @ nearer + np.abs(self.b))
        if (self.open & ((fall < -noise) | (self.equal & (rise < -noise)))).any():
            return 0
        self.open &= (rise > noise) | (self.equal & (fall > noise))
        forced = np.flatnonzero(self.open & ((fall <= noise) | (self.equal & (rise <= noise))))
        signs = np.where(fall[forced] <= noise[forced], 1.0, -1.0)

        down, up = self._unopposed(upper, lower)
        forcing = None
        if forced.size:
            forcing = self.A[forced]
            forcing.data *= np.repeat(signs, np.diff(forcing.indptr))
            up[forcing.indices[forcing.data < 0]] = True
            down[forcing.indices[forcing.data > 0]] = True
            if (up & down & ~pinned).any():
                return 0
            self.open[forced] = False
        columns = np.flatnonzero(self.free & (up | down | pinned))
        values = np.where(down[columns], -lower[columns], upper[columns])
        self.x[columns], self.free[columns] = np.where(np.isfinite(values), values, 0.0), False
        if columns.size:
            self.passes.append(Pass(columns, forcing, self.rows[forced], signs))
        return columns.size

    def _close_singletons(self) -> None:
        """A row with one free variable left becomes a bound on it."""
        free = self.free.astype(np.float64)
        k = np.flatnonzero(self.open & (self.ones @ free == 1))
        if k.size:
            columns = (self.ones @ (free * np.arange(free.size)))[k].astype(np.intp)
            self._bound(self.rows[k], columns, (self.A @ free)[k], (self.b - self.A @ self.x)[k])
            self.open[k] = False

    def _unopposed(self, upper: Floats, lower: Floats) -> tuple[Mask, Mask]:
        """The variables that neither the cost nor a row keeps from their lower bound, and their upper one."""
        q, every, equal = self.program.q, self.open.astype(float), (self.open & self.equal).astype(float)
        positive, negative = self.positive.T, self.negative.T
        may_fall = ~self.held & (q >= 0) & (negative @ every + positive @ equal == 0)
        may_rise = ~self.held & (q <= 0) & (positive @ every + negative @ equal == 0)
        down = may_fall & (lower < np.inf)
        return down, may_rise & ~down & ((upper < np.inf) | may_fall)

    def remaining_rows(self) -> Positions:
        keep = np.ones(self.program.b.size, bool)
        keep[: self.program.zero + self.program.nonneg] = False
        keep[self.rows[self.open]] = True
        for bounds in (self.upper, self.lower):
            keep[bounds.row[self.free & (bounds.value < np.inf)]] = True
        return np.flatnonzero(keep)
