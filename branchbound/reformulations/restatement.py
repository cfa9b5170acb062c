"""What a reformulation hands to the search."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

import conic
from branchbound.data.mip import MIP, matrix
from branchbound.data.search import SearchData
from conic.runtime.jit import Floats


class Restatement(NamedTuple):
    """Each solution of the MIP that costs less than `reach` has a counterpart in `problem` that costs no
    more.

    `recover` turns a solution of `problem` into a point of the MIP, of which only the integers need be right.
    """

    problem: conic.Problem
    recover: Callable[[Floats], Floats]
    reach: float = math.inf


class Reformulation(Protocol):
    @property
    def patience(self) -> int:
        """The work that the tree gets before it is tried."""

    def restatements(self, search: SearchData) -> Iterator[Restatement]:
        """Each is searched before the next is asked for."""


def as_problem(mip: MIP) -> conic.Problem:
    """The MIP in its own variables, with its bounds as rows and its cones in their plain form."""
    n, m, u = mip.q.size, mip.b.size, mip.starts[mip.rotated]
    same = np.setdiff1d(np.arange(m), np.r_[u, u + 1])
    weights = np.r_[np.ones(same.size), np.repeat([0.5, 0.5, 0.5, -0.5], u.size)]
    mip = mip.combined(
        matrix(np.r_[same, u, u, u + 1, u + 1], np.r_[same, u, u + 1, u, u + 1], weights, (m, m))
    )
    sides, one = np.r_[-mip.lower, mip.upper], sparse.identity(n, format="csr")
    mip = mip.with_inequalities(sparse.vstack([-one, one], "csr")[sides < np.inf], sides[sides < np.inf])
    cones = conic.Cones(mip.zero, mip.linear - mip.zero, mip.sizes.tolist())
    P = mip.P if mip.P.nnz else None
    return conic.Problem(mip.q, mip.A, mip.b, cones, P, mip.offset, np.flatnonzero(mip.integer).tolist())
