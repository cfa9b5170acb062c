"""The problem as the search holds it: by rows, with bounds apart and rotated cones in their own form."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from conic.data import Mask, Positions
from conic.presolve.program import ROUNDING
from conic.presolve.substitution import product
from conic.problem import Problem
from conic.runtime.jit import Floats

# A row is broken only by more than this, as for a solution. A range that moves no row by more than
# the second is a single value.
FEASIBLE = 1e-6
FIXED = 1e-10
# Terms that agree to the first of these shares cancel. So do those that agree to the second, unless what is
# left would matter to a row's tolerance, as it may beside a big M.
_AGREE, _NEARLY_AGREE = 1e-12, 1e-9
# Every number up to 12 divides this.
_DENOMINATORS = 27720


class Infeasible(Exception):
    """The MIP has no point, or none below the cutoff."""


@dataclass(frozen=True, eq=False)
class MIP:
    """Minimise x'Px/2 + q'x + offset with lower ≤ x ≤ upper and the slacks s = b − Ax in their cones.

    The first `zero` slacks are 0, and the others before `linear` are not negative. Cones of the given `sizes`
    follow: s[0] ≥ ‖s[1:]‖, or where `rotated`, s[0]·s[1] ≥ ‖s[2:]‖² with neither factor negative. Those one
    or two leading rows are a cone's head, and the rest its tail. The original variables are
    `back @ x + shift`, and x[j] stands for the original's `origin[j]`, or for none if that is −1.

    A `locked` variable is in constraints that the MIP does not show, so no argument from optimality or from
    symmetry may restrict it. A `protected` one is locked, and also keeps its column, even if it is fixed.
    """

    q: Floats
    P: sparse.csr_matrix
    offset: float
    A: sparse.csr_matrix
    b: Floats
    zero: int
    linear: int
    sizes: Positions
    rotated: Mask
    lower: Floats
    upper: Floats
    integer: Mask
    back: sparse.csr_matrix
    shift: Floats
    origin: Positions
    locked: Mask
    protected: Mask

    def __post_init__(self) -> None:
        # SciPy would otherwise sort the entries in place at some later time, under those who have counted
        # them.
        self.A.sum_duplicates()

    @staticmethod
    def of(problem: Problem, units: Floats | None = None) -> "MIP":
        """The problem, with each variable counted in its unit if those are given.

        Cones of other kinds are left out, and their variables are protected.
        """
        n, cones = problem.q.size, problem.cones
        A, protected = problem.A.tocsr(), np.zeros(n, dtype=bool)
        A.eliminate_zeros()
        if cones.others:
            first = cones.listed[0].rows.start
            protected[A[first:].indices], A = True, A[:first]
        mip = MIP(
            q=problem.q,
            P=sparse.csr_matrix((n, n) if problem.P is None else problem.P),
            offset=problem.offset,
            A=A,
            b=problem.b[: A.shape[0]],
            zero=cones.zero,
            linear=cones.zero + cones.nonneg,
            sizes=np.array(cones.soc, dtype=np.intp),
            rotated=np.zeros(len(cones.soc), dtype=bool),
            lower=np.full(n, -np.inf),
            upper=np.full(n, np.inf),
            integer=np.isin(np.arange(n), problem.integers),
            back=sparse.identity(n, format="csr"),
            shift=np.zeros(n),
            origin=np.arange(n),
            locked=np.zeros(n, dtype=bool),
            protected=protected,
        )
        return mip if units is None else mip.in_units(units)

    @cached_property
    def starts(self) -> Positions:
        """The first row of each cone."""
        return self.linear + np.cumsum(self.sizes) - self.sizes

    @cached_property
    def cone_of_row(self) -> Positions:
        """The cone of each row, and −1 for a linear row."""
        return np.r_[np.full(self.linear, -1), np.repeat(np.arange(self.sizes.size), self.sizes)]

    @cached_property
    def in_tail(self) -> Mask:
        tail = np.arange(self.b.size) >= self.linear
        tail[self.starts] = tail[self.starts[self.rotated] + 1] = False
        return tail

    @property
    def binary_norms(self) -> Mask:
        """The cones whose tails hold only constants and multiples of single binaries."""
        A, count = self.A, np.diff(self.A.indptr)
        binary = self.integer & (self.lower == 0) & (self.upper == 1)
        is_lone = (count == 1) & (self.b == 0.0) & np.r_[binary[A.indices], False][A.indptr[:-1]]
        strays = self.cone_of_row[self.in_tail & (count > 0) & ~is_lone]
        return (np.bincount(strays, minlength=self.sizes.size) == 0) & ~self.rotated

    @property
    def is_linear(self) -> bool:
        return not (self.sizes.size or self.P.nnz)

    @property
    def movable(self) -> Mask:
        """The variables whose whole effect is in A and q, which an argument from optimality may move."""
        return ~(self.locked | self.protected) & (np.diff(self.P.indptr) == 0)

    @cached_property
    def row_of_entry(self) -> Positions:
        return np.repeat(np.arange(self.b.size), np.diff(self.A.indptr))

    def choices(self, first: int) -> tuple[Positions, Positions]:
        """The entries of the linear rows from `first` on that allow at most one of some binaries: their rows
        and their columns."""
        k = np.arange(self.A.indptr[first], self.A.indptr[self.linear])
        row, j = self.row_of_entry[k], self.A.indices[k]
        # Rounding a row that has been scaled leaves its side an error in the last digit.
        is_side = np.abs(self.A.data[k] - self.b[row]) <= _AGREE * np.abs(self.b[row])
        fits = self.integer[j] & (self.lower[j] == 0) & (self.upper[j] == 1) & is_side
        is_choice = np.bincount(row, ~fits | ((self.b[row] <= 0) & (row >= self.zero)))[row] == 0
        return row[is_choice], j[is_choice]

    def original(self, x: Floats) -> Floats:
        return self.back @ x + self.shift

    def with_bounds(self, lower: Floats, upper: Floats) -> "MIP":
        """The MIP with these bounds, which is this very one if they are its own."""
        same = np.array_equal(lower, self.lower) and np.array_equal(upper, self.upper)
        return self if same else replace(self, lower=lower, upper=upper)

    def with_rows(self, zero: Positions, nonneg: Positions, conic_rows: Positions | None = None) -> "MIP":
        """The MIP with these rows as its equalities, inequalities and (by default unchanged) cone rows."""
        rows = np.r_[zero, nonneg, np.arange(self.linear, self.b.size) if conic_rows is None else conic_rows]
        return replace(self, A=self.A[rows], b=self.b[rows], zero=zero.size, linear=zero.size + nonneg.size)

    def with_inequalities(self, A: sparse.csr_matrix, b: Floats) -> "MIP":
        """The MIP with Ax ≤ b after its other inequalities."""
        at = self.linear
        rows = sparse.vstack([self.A[:at], A, self.A[at:]], format="csr")
        return replace(self, A=rows, b=np.r_[self.b[:at], b, self.b[at:]], linear=at + b.size)

    def combined(self, mix: sparse.csr_matrix) -> "MIP":
        """The MIP whose slacks are `mix @ s`."""
        b = mix @ self.b
        return replace(self, A=product(mix, self.A).sorted_indices(), b=cleaned(b, abs(mix) @ np.abs(self.b)))

    def substituted(self, kept: Positions, T: sparse.csr_matrix, t: Floats) -> "MIP":
        """The MIP in the kept variables y, where x = Ty + t. Bounds on the others are dropped, and their
        locks pass to the variables that stand for them."""
        Pt, P = self.P @ t, T.T @ self.P @ T if self.P.nnz else sparse.csr_matrix((T.shape[1],) * 2)
        return replace(
            self,
            q=cleaned((self.q + Pt) @ T, np.abs(self.q + Pt) @ abs(T)),
            P=sparse.csr_matrix(0.5 * (P + P.T)) if P.nnz else P,
            offset=self.offset + float((self.q + 0.5 * Pt) @ t),
            A=_without_remnants(self.A, T),
            b=np.where(_is_remnant(b := self.b - self.A @ t, np.abs(self.b)), 0.0, b),
            lower=self.lower[kept],
            upper=self.upper[kept],
            integer=self.integer[kept],
            back=self.back @ T,
            shift=self.original(t),
            origin=self.origin[kept],
            locked=abs(T).T @ self.locked > 0 if self.locked.any() else self.locked[kept],
            protected=self.protected[kept],
        )

    def in_units(self, unit: Floats) -> "MIP":
        """The MIP with each variable counted in its unit."""
        if (unit == 1.0).all():
            return self
        scaled = self.substituted(np.arange(unit.size), sparse.diags(unit, format="csr"), np.zeros(unit.size))
        return replace(scaled, lower=self.lower / unit, upper=self.upper / unit)

    def with_variables(self, cost: Floats) -> "MIP":
        """The MIP with further continuous variables, which are not negative and appear in no row yet."""
        count, n = cost.size, self.q.size + cost.size

        def widened(matrix: sparse.csr_matrix, rows: int) -> sparse.csr_matrix:
            matrix = matrix.copy()
            matrix.resize(rows, n)
            return matrix

        return replace(
            self,
            q=np.r_[self.q, cost],
            P=widened(self.P, n),
            A=widened(self.A, self.b.size),
            lower=np.r_[self.lower, np.zeros(count)],
            upper=np.r_[self.upper, np.full(count, np.inf)],
            integer=np.r_[self.integer, np.zeros(count, dtype=bool)],
            back=widened(self.back, self.shift.size),
            origin=np.r_[self.origin, np.full(count, -1)],
            locked=np.r_[self.locked, np.zeros(count, dtype=bool)],
            protected=np.r_[self.protected, np.zeros(count, dtype=bool)],
        )


def cleaned(sums: Floats, magnitudes: Floats) -> Floats:
    """The sums, with 0 for those that are only the rounding error of terms of these magnitudes."""
    return np.where(np.abs(sums) <= ROUNDING * magnitudes, 0.0, sums)


def _is_remnant(sums: Floats, magnitudes: Floats) -> Mask:
    """Whether each sum is only what is left of terms that would cancel, had they been given to all digits."""
    return np.abs(sums) <= np.clip(0.1 * FEASIBLE, _AGREE * magnitudes, _NEARLY_AGREE * magnitudes)


def _without_remnants(A: sparse.csr_matrix, T: sparse.csr_matrix) -> sparse.csr_matrix:
    """A @ T. Left in, the remnants of a row that repeats another would pass for a constraint."""
    result = (A @ T).sorted_indices()
    largest = np.abs(A.data).max(initial=0.0) * np.abs(T.data).max(initial=0.0)
    k = np.flatnonzero(np.abs(result.data) <= 1e3 * _NEARLY_AGREE * largest)
    if k.size:
        rows, place = np.unique(np.searchsorted(result.indptr, k, "right") - 1, return_inverse=True)
        terms = np.asarray((abs(A[rows]) @ abs(T))[place, result.indices[k]]).ravel()
        result.data[k[_is_remnant(result.data[k], terms)]] = 0.0
        result.eliminate_zeros()
    return result


def steps(rows: sparse.csr_matrix) -> Floats:
    """For each row, the greatest number of which all its entries are whole multiples; 0 if there is none
    that matters. Entries may be decimals, or simple fractions of one another. No row may be empty."""
    sizes, starts, count = np.abs(rows.data), rows.indptr[:-1], np.diff(rows.indptr)
    found = np.zeros(count.size)
    fractions = np.minimum.reduceat(sizes, starts) / _DENOMINATORS
    for unit in (fractions, np.full(count.size, 1e-4), np.ones(count.size)):
        units = sizes / np.repeat(unit, count)
        whole = (np.abs(units - np.round(units)) <= 1e-15 * units) & (units < 1e13)
        step = unit * np.gcd.reduceat(np.where(whole, np.round(units), 1).astype(np.int64), starts)
        found = np.where(np.logical_and.reduceat(whole, starts) & (step >= 1e-4), step, found)
    return found


def matrix(
    rows: Positions, columns: Positions, values: Floats | float, shape: tuple[int, int]
) -> sparse.csr_matrix:
    """A matrix from triplets; duplicates add."""
    return sparse.csr_matrix((np.broadcast_to(values, rows.shape), (rows, columns)), shape=shape)
