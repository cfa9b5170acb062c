"""Linear cuts from cones whose tails hold integers, added in rounds at the root."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Positions, matrix
from conic.runtime.jit import Floats

Cuts = tuple[sparse.csr_matrix, Floats]

_VIOLATED = 1e-5


class Separator:
    """Finds the cones of a MIP that can give cuts, and the cuts Ax ≤ b that a point breaks."""

    def __init__(self, mip: MIP) -> None:
        self._mip = mip
        A, cone, tail, cones = mip.A, mip.cone_of_row, mip.in_tail, mip.sizes.size
        count = np.diff(A.indptr)
        # The variable and the coefficient of each row that has just one; 0 for a constant row.
        first = np.minimum(A.indptr[:-1], A.nnz)
        self._column = np.r_[A.indices, 0][first]
        self._slope = np.where(count == 1, -np.r_[A.data, 0.0][first], 0.0)
        single = (count == 1) & np.r_[mip.integer, False][self._column]
        binary = single & (np.r_[mip.lower, 0][self._column] == 0) & (np.r_[mip.upper, 0][self._column] == 1)

        self._binary = binary & tail & (mip.b == 0.0)
        self._constant = tail & (count == 0)
        self._submodular = np.flatnonzero(
            (np.bincount(cone[self._binary], minlength=cones) > 1) & ~mip.rotated
        )

        # One head row is free to hold anything; all other rows must depend on one and the same integer.
        u = mip.starts
        self._head = np.where(mip.rotated & (single | (count == 0))[u], u + 1, u)
        others = (cone >= 0) & ~np.isin(np.arange(count.size), self._head)
        self._variable = np.full(cones, -1)
        self._variable[cone[others & single]] = self._column[others & single]
        rows = np.flatnonzero(others & (count > 0))
        strays = rows[~single[rows] | (self._column[rows] != self._variable[cone[rows]])]
        self._univariate = np.setdiff1d(np.flatnonzero(self._variable >= 0), cone[strays])
        self._others = np.flatnonzero(others & np.isin(cone, self._univariate))

    def __bool__(self) -> bool:
        return bool(self._submodular.size or self._univariate.size)

    def broken_by(self, x: Floats) -> Cuts:
        found = [*self._chords(x), *self._polymatroid(x)]
        A, b = sparse.vstack([A for A, _ in found], format="csr"), np.concatenate([b for _, b in found])
        A.eliminate_zeros()
        broken = A @ x - b > _VIOLATED * np.maximum(abs(A) @ np.abs(x), np.abs(b))
        return A[broken], b[broken]

    def _under_heads(self, heads: Positions, slopes: sparse.csr_matrix, constants: Floats) -> Cuts:
        """The cuts slopes @ x + constants ≤ s[heads]."""
        return self._mip.A[heads] + slopes, self._mip.b[heads] - constants

    def _polymatroid(self, x: Floats) -> Iterator[Cuts]:
        """Over binaries, √(σ + Σc·x²) is submodular, and its convex envelope is found greedily (Atamtürk and
        Narayanan, "Polymatroids and mean-risk minimization in discrete optimization", 2008)."""
        mip = self._mip
        if not self._submodular.size:
            return
        heads, triplets, constants = mip.starts[self._submodular], [], []
        for cut, (head, size) in enumerate(zip(heads, mip.sizes[self._submodular], strict=True)):
            rows = np.arange(head, head + size)
            constant = np.sum(mip.b[rows[self._constant[rows]]] ** 2)
            rows = rows[self._binary[rows]]
            rows = rows[np.argsort(-x[self._column[rows]], kind="stable")]
            norms = np.sqrt(constant + np.cumsum(np.r_[0.0, self._slope[rows] ** 2]))
            triplets.append((np.full(rows.size, cut), self._column[rows], np.diff(norms)))
            constants.append(norms[0])
        cuts, columns, gains = map(np.concatenate, zip(*triplets, strict=True))
        yield self._under_heads(
            heads, matrix(cuts, columns, gains, (heads.size, x.size)), np.array(constants)
        )

    def _least_head(self, y: Floats) -> Floats:
        """For each univariate cone, the least value of its free head row when its integer is y."""
        mip, rows = self._mip, self._others
        place, tail = np.searchsorted(self._univariate, mip.cone_of_row[rows]), mip.in_tail[rows]
        s = mip.b[rows] + self._slope[rows] * y[place]
        squares, factor = np.bincount(place, tail * s * s), np.bincount(place, ~tail * s)
        quotient = np.divide(squares, factor, out=np.where(squares > 0, np.inf, 0.0), where=factor > 0)
        return np.where(
            mip.rotated[self._univariate], np.where(factor < -1e-9, np.inf, quotient), np.sqrt(squares)
        )

    def _chords(self, x: Floats) -> Iterator[Cuts]:
        """A convex function of an integer lies above its chord between any two neighbouring values. Where it
        is infinite at one of them, the cut is a bound."""
        if not self._univariate.size:
            return
        j = self._variable[self._univariate]
        below = np.floor(x[j])
        left, right = self._least_head(below), self._least_head(below + 1)

        def of(chosen: np.ndarray, values: Floats | float) -> sparse.csr_matrix:
            return matrix(np.arange(chosen.sum()), j[chosen], values, (chosen.sum(), x.size))

        both = np.isfinite(left) & np.isfinite(right)
        slope = right[both] - left[both]
        yield self._under_heads(
            self._head[self._univariate][both], of(both, slope), left[both] - slope * below[both]
        )
        only_right, only_left = np.isinf(left) & np.isfinite(right), np.isfinite(left) & np.isinf(right)
        yield of(only_right, -1.0), -below[only_right] - 1
        yield of(only_left, 1.0), below[only_left]
