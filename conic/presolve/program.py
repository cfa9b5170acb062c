"""A problem between two reductions, and what a reduction must be able to do."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from conic.data import Mask, Positions
from conic.problem import Cones, Problem, unchecked
from conic.runtime.jit import Floats

# A sum this small beside its terms is what rounding has left of a zero.
ROUNDING = 1e-13
# The share of the size that must go.
WORTH_USING = 0.05
# 0 ≤ −1: what is left of a problem that a reduction has proved infeasible.
CONTRADICTION = unchecked(
    object.__new__(Problem),
    q=np.empty(0),
    A=sparse.csc_matrix((1, 0)),
    b=np.array([-1.0]),
    cones=Cones(nonneg=1),
    P=None,
    offset=0.0,
    integers=(),
    negated=False,
)


def size_of(problem: Problem) -> int:
    """What the work of an iteration grows with."""
    return problem.A.data.size + problem.b.size + problem.q.size


class Program(NamedTuple):
    """A `Problem` by rows and without its checks, for the reductions of semidefinite cones."""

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
        return self.A.nnz + self.b.size + self.q.size

    def curved(self) -> Mask:
        """The variables of the quadratic term."""
        return np.zeros(self.q.size, bool) if self.P is None else np.diff(self.P.indptr) > 0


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
