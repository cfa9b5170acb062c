"""A convex function of an integer lies above its chord between any two neighbouring values. Where it is
infinite at one of them, the cut is a bound."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from branchbound.cuts.cones import lone_integers, under_heads
from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, matrix
from conic.runtime.jit import Floats


class Chords:
    """For cones in which one head row may hold anything, and all other rows depend on the same integer."""

    def __init__(self, mip: MIP) -> None:
        self._mip = mip
        single, column, self._slope = lone_integers(mip)
        cone, u, constant = mip.cone_of_row, mip.starts, np.diff(mip.A.indptr) == 0
        head = np.where(mip.rotated & (single | constant)[u], u + 1, u)
        others = (cone >= 0) & ~np.isin(np.arange(cone.size), head)
        variable = np.full(u.size, -1)
        variable[cone[others & single]] = column[others & single]
        rows = np.flatnonzero(others & ~constant)
        strays = rows[~single[rows] | (column[rows] != variable[cone[rows]])]
        self._cones = np.setdiff1d(np.flatnonzero(variable >= 0), cone[strays])
        self._head, self._variable = head[self._cones], variable[self._cones]
        self._others = np.flatnonzero(others & np.isin(cone, self._cones))

    def __bool__(self) -> bool:
        return bool(self._cones.size)

    def separate(self, node: Round) -> Iterator[Cuts]:
        j, x = self._variable, node.x
        below = np.floor(x[j])
        left, right = self._least_head(below), self._least_head(below + 1)

        def of(chosen: np.ndarray, values: Floats | float) -> sparse.csr_matrix:
            return matrix(np.arange(chosen.sum()), j[chosen], values, (chosen.sum(), x.size))

        both = np.isfinite(left) & np.isfinite(right)
        slope = right[both] - left[both]
        yield under_heads(self._mip, self._head[both], of(both, slope), left[both] - slope * below[both])
        only_right, only_left = np.isinf(left) & np.isfinite(right), np.isfinite(left) & np.isinf(right)
        yield of(only_right, -1.0), -below[only_right] - 1
        yield of(only_left, 1.0), below[only_left]

    def _least_head(self, y: Floats) -> Floats:
        """For each cone, the least value of its free head row when its integer is y."""
        mip, rows = self._mip, self._others
        place, tail = np.searchsorted(self._cones, mip.cone_of_row[rows]), mip.in_tail[rows]
        s = mip.b[rows] + self._slope[rows] * y[place]
        squares, factor = np.bincount(place, tail * s * s), np.bincount(place, ~tail * s)
        quotient = np.divide(squares, factor, out=np.where(squares > 0, np.inf, 0.0), where=factor > 0)
        quotient[factor < -1e-9] = np.inf
        return np.where(mip.rotated[self._cones], quotient, np.sqrt(squares))
