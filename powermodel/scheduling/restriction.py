"""A problem with some of its variables held, and others within narrower bounds."""

import dataclasses

import numpy as np
from scipy import sparse

import conic
from conic.problem import unchecked
from powermodel.data.arrays import Floats

# A row whose variables are all held may be broken by this much, as it may be in the point that they are from.
_TOLERANCE = 1e-5


class Restriction:
    """The `problem` in the variables with lower < upper. It is not `feasible` if the others break a row."""

    def __init__(self, whole: conic.Problem, lower: Floats, upper: Floats) -> None:
        self.free, cones = lower < upper, whole.cones
        self._held, self._size = np.where(self.free, 0.0, lower), whole.b.size
        A, b = whole.A[:, self.free].tocsr(), whole.b - whole.A @ self._held

        linear, widths = cones.zero + cones.nonneg, np.array(cones.soc, dtype=np.int64)
        used, cone = np.diff(A.indptr) > 0, np.repeat(np.arange(len(widths)), widths)
        excess = np.append(np.abs(b[: cones.zero]), -b[cones.zero : linear])
        self.feasible = not (excess[~used[:linear]] > _TOLERANCE).any()
        in_use = np.bincount(cone, used[linear : linear + len(cone)], len(widths)) > 0
        used[linear:] = np.append(in_use[cone], np.ones(len(b) - linear - len(cone), bool))
        self._rows = np.flatnonzero(used)
        head, tail = np.split(self._rows, [used[:linear].sum()])

        each = sparse.identity(self.free.sum(), format="csr")
        ends = np.append(upper[self.free], -lower[self.free])
        bounds, ends = sparse.vstack([each, -each], format="csr")[np.isfinite(ends)], ends[np.isfinite(ends)]
        self._bounds = np.arange(len(head), len(head) + len(ends))
        zero = int(used[: cones.zero].sum())
        slope = whole.q if whole.P is None else whole.q + whole.P @ self._held
        place = np.cumsum(self.free) - 1
        self.problem = conic.Problem(
            slope[self.free],
            sparse.vstack([A[head], bounds, A[tail]]),
            np.concatenate([b[head], ends, b[tail]]),
            dataclasses.replace(
                cones, zero=zero, nonneg=len(head) + len(ends) - zero, soc=tuple(widths[in_use])
            ),
            None if whole.P is None else whole.P[:, self.free][self.free],
            whole.objective(self._held),
            [place[j] for j in whole.integers if self.free[j]],
        )

    @property
    def relaxation(self) -> conic.Problem:
        return unchecked(self.problem, integers=())

    def point(self, x: Floats) -> Floats:
        """A point of this problem as one of the whole."""
        whole = self._held.copy()
        whole[self.free] = x
        return whole

    def duals(self, z: Floats) -> Floats:
        """Of the whole problem's rows; 0 for those that are left out."""
        whole = np.zeros(self._size)
        whole[self._rows] = np.delete(z, self._bounds)
        return whole
