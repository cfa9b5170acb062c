"""A problem between two reductions, and what a reduction must be able to do."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from conic.data import Mask, Positions
from conic.problem import Problem
from conic.runtime.jit import Floats

# A sum this small beside its terms is what rounding has left of a zero.
ROUNDING = 1e-13


class Program(NamedTuple):
    """A `Problem` by rows and without its checks. Only chordal decomposition changes the cones."""

    A: sparse.csr_matrix
    b: Floats
    P: sparse.csc_matrix | None
    q: Floats
    offset: float
    zero: int
    nonneg: int
    others: tuple[tuple[str, Any], ...] = ()  # as in `Cones`

    @classmethod
    def of(cls, problem: Problem) -> "Program":
        A, cones = problem.A.tocsr(), problem.cones
        A.eliminate_zeros()
        return cls(A, problem.b, problem.P, problem.q, problem.offset, cones.zero, cones.nonneg, cones.others)

    def problem(self, original: Problem) -> Problem:
        cones = replace(original.cones, zero=self.zero, nonneg=self.nonneg, others=self.others)
        return Problem(self.q, self.A, self.b, cones, self.P, self.offset, negated=original.negated)

    @property
    def size(self) -> int:
        """What the work of an iteration grows with."""
        return self.A.nnz + self.b.size + self.q.size

    def curved(self) -> Mask:
        """The variables of the quadratic term."""
        return np.zeros(self.q.size, bool) if self.P is None else np.diff(self.P.indptr) > 0

    def gradient(self, x: Floats, weight: float = 1.0) -> Floats:
        return weight * self.q if self.P is None else weight * self.q + self.P @ x

    def moved(
        self, origin: Floats, rows: Positions, columns: Positions, A: sparse.csr_matrix, q: Floats
    ) -> "Program":
        """The part on `rows` and `columns`, in variables that count from `origin`, given its A and q."""
        b = (self.b - self.A @ origin)[rows]
        offset = self.offset + float(origin @ (self.q + self.gradient(origin))) / 2
        P = None if self.P is None else self.P[:, columns][columns]
        zero, linear = np.searchsorted(rows, [self.zero, self.zero + self.nonneg]).tolist()
        return Program(A, b, P, q, offset, zero, linear - zero, self.others)


class Point(NamedTuple):
    """A solution has weight 1. A certificate has weight 0: it meets the same equations with b and q zero."""

    x: Floats
    s: Floats
    z: Floats
    weight: float
    outside: tuple[float, float] = (
        0.0,
        0.0,
    )  # how far a completed s and z may be from their cones, relatively


class Reduction(Protocol):
    """One with the attribute `for_accuracy` is used even if the program is no smaller."""

    def restore(self, point: Point) -> Point:
        """From a point of the program after the reduction, to one of the program before it."""


def spread(values: Floats, places: Positions, size: int) -> Floats:
    whole = np.zeros(size)
    whole[places] = values
    return whole
