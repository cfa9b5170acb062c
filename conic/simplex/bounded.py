"""A `Problem` as the simplex method has it, scaled and with bounds, and the way back to x, z and a basis."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from conic.data import Mask
from conic.problem import Problem
from conic.runtime.jit import Floats
from conic.simplex.crossover import cross_over
from conic.simplex.scaling import geometric_scales, objective_scale
from conic.simplex.sparse import Vector
from conic.simplex.state import LP, new_lp

# A reduced cost below this share of its terms is rounding error.
_NOISE = 1e-13


class BoundedForm:
    """Rows of one variable are bounds, and the other `rows` are those of the LP.

    `bound` has the lower bounds and the upper, and `source` the row that each comes from, or −1.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self._A = problem, problem.A.tocsr()
        self._A.eliminate_zeros()
        self._is_equality = np.arange(problem.b.size) < problem.cones.zero
        is_bound = np.diff(self._A.indptr) == 1
        self._find_bounds(is_bound)
        # Bounds that contradict each other stay rows, for the method to find the certificate.
        if (is_crossed := self.bound[0] > self.bound[1]).any():
            is_bound &= abs(self._A) @ is_crossed == 0
            self._find_bounds(is_bound)
        self.rows = np.flatnonzero(~is_bound)
        A = self._A[self.rows]
        self._row_scale, self._unit = geometric_scales(A, np.ones(problem.q.size, bool))
        A.data *= np.repeat(self._row_scale, np.diff(A.indptr)) * self._unit[A.indices]
        self._scaled, self.cost_scale = A, objective_scale(problem.q * self._unit)

    def _find_bounds(self, is_bound: Mask) -> None:
        A, n, i = self._A, self.problem.q.size, np.flatnonzero(is_bound)
        j, a = A.indices[A.indptr[i]], A.data[A.indptr[i]]
        value = self.problem.b[i] / a
        self.bound, self.source = np.repeat([[-np.inf], [np.inf]], n, axis=1), np.full((2, n), -1)
        for side, sign in enumerate((-1.0, 1.0)):
            k = np.flatnonzero(self._is_equality[i] | (sign * a > 0))
            k = k[np.argsort(sign * value[k], kind="stable")]
            k = k[np.unique(j[k], return_index=True)[1]]
            self.bound[side, j[k]], self.source[side, j[k]] = value[k], i[k]

    def new_lp(self, fill: float) -> LP:
        sides, (lower, upper) = self._row_scale * self.problem.b[self.rows], self.bound / self._unit
        lower = np.r_[lower, np.where(self._is_equality[self.rows], sides, -np.inf)]
        cost = self.cost_scale * self._unit * self.problem.q
        return new_lp(sparse.csr_matrix(self._scaled), cost, lower, np.r_[upper, sides], fill=fill)

    def load_basis(self, lp: LP, basis: Mask) -> None:
        """Start from these tight rows. If they are no basis, the factorisation mends them."""
        (at_lower, at_upper), n = np.r_[basis, False][self.source], lp.columns
        lp.at.slot[:] = np.where(np.r_[at_lower | at_upper, basis[self.rows]], -1, 0)
        lp.at.x[:n] = np.where(at_lower, lp.lower[:n], np.where(at_upper, lp.upper[:n], 0.0))
        lp.at.x[n:] = lp.upper[n:]
        # So that an optimal basis takes no pivot.
        lp.perturbed = True

    def load_point(self, lp: LP, x: Floats, z: Floats, pivots_left: Callable[[], float]) -> None:
        """Start from a basis near a point and its duals."""
        x, y = x / self._unit, -self.cost_scale * z[self.rows] / self._row_scale
        cross_over(
            lp, np.r_[x, self._scaled @ x], np.r_[lp.cost[: x.size] - y @ self._scaled, y], pivots_left
        )

    def point(self, lp: LP) -> Floats:
        return self._unit * lp.at.x[: lp.columns] + 0.0

    def basis(self, lp: LP, z: Floats | None = None) -> Mask:
        """The rows that are tight in the LP's basis. Of a fixed variable's two, the one that has a dual."""
        n, basis = lp.columns, np.zeros(self.problem.b.size + 1, bool)
        x, is_nonbasic = lp.at.x[:n], lp.at.slot < 0
        is_upper = lp.upper[:n] - x < x - lp.lower[:n]
        if z is not None:
            is_upper |= (lp.lower[:n] == lp.upper[:n]) & (np.r_[z, 0.0][self.source[1]] != 0.0)
        basis[np.where(is_upper, self.source[1], self.source[0])[is_nonbasic[:n]]] = True
        basis[self.rows] = is_nonbasic[n:]
        return basis[:-1]

    def duals(self, lp: LP, is_optimal: bool) -> Floats:
        """Those of the basis. At an optimum only a bound that is met may have one."""
        n = lp.columns
        is_met = np.abs(lp.at.x[:n] - np.array([lp.lower[:n], lp.upper[:n]])) <= lp.tolerance[:n]
        y = self._by_row(lp, lp.duals) * (lp.at.slot[n:] < 0) / self.cost_scale
        return self._completed(-y, self.problem.q, is_met & (lp.at.slot[:n] < 0) | (not is_optimal))

    def farkas(self, lp: LP, sign: float) -> Floats:
        """The multipliers from the row of B⁻¹ at which the dual method has stopped."""
        return self._completed(sign * self._by_row(lp, lp.rho), np.zeros(lp.columns), True)

    def _by_row(self, lp: LP, by_slot: Vector) -> Floats:
        return self._row_scale * by_slot.value[lp.factor.slot_of_row]

    def _completed(self, of_rows: Floats, cost: Floats, may_bind: Mask | bool) -> Floats:
        """A z in the dual cone, in which the bounds take up what the rows leave of the cost."""
        A, z = self._A, np.zeros(self.problem.b.size)
        z[self.rows] = np.where(self._is_equality[self.rows], of_rows, np.maximum(of_rows, 0.0))
        reduced, noise = cost + z @ A, _NOISE * (np.abs(cost) + np.abs(z) @ abs(A))
        side, j = np.nonzero(np.array([reduced > noise, reduced < -noise]) & (self.source >= 0) & may_bind)
        i = self.source[side, j]
        z[i] = -reduced[j] / A.data[A.indptr[i]]
        return z
