"""The cones of `conic.cones.KINDS` in a node's conic problem, whose last rows they are.

The MIP does not show them, so presolve and propagation pass them by. They are held exactly, not by tangents:
one solve of a semidefinite cone does the work of very many rounds of cuts.
"""

import numpy as np
from scipy import sparse

from branchbound.data.feasibility import centred_if_constant, vanishing_rows
from branchbound.data.mip import FEASIBLE, MIP, cleaned
from branchbound.domain.propagation import impose
from branchbound.domain.state import Domain
from conic.data.scaled import Values
from conic.problem import Cones, Problem


class OtherCones:
    """The slacks b − Ax of those cones, in the variables of a MIP that was made from the problem."""

    def __init__(self, problem: Problem, mip: MIP) -> None:
        self.cones, first = Cones(others=problem.cones.others), problem.cones.listed[0].rows.start
        rows = problem.A[first:]
        self.A = sparse.csc_matrix(rows @ mip.back).sorted_indices()
        self.b = problem.b[first:] - rows @ mip.shift
        self._column = np.repeat(np.arange(mip.q.size), np.diff(self.A.indptr))
        # In older versions of SciPy, a maximum shares the indices of its matrix.
        self._rising, self._falling = (-self.A).maximum(0), self.A.maximum(0).copy()
        for part in (self._rising, self._falling):
            part.eliminate_zeros()  # an infinite bound would make NaN of them

    def pin(self, box: Domain) -> bool:
        """Fix each variable that is alone in a row that must vanish. False if that leaves no point.

        A switch that is off leaves its cone no interior, where the solver's tolerance would be worth much.
        """
        most = cleaned(self.b + self._rising @ box.upper - self._falling @ box.lower, np.abs(self.b))
        if not (most <= 0.0).any():
            return True
        must_vanish = np.concatenate(
            [vanishing_rows(each, most[each.rows] <= 0.0) for each in self.cones.listed]
        )
        is_free = box.lower < box.upper
        count = np.bincount(self.A.indices, is_free[self._column], self.b.size)
        b = self.b - self.A @ np.where(is_free, 0.0, box.lower)
        if (must_vanish & (count == 0) & (np.abs(b) > FEASIBLE)).any():
            return False
        k = np.flatnonzero((must_vanish & (count == 1))[self.A.indices] & is_free[self._column])
        for j, wanted in zip(self._column[k].tolist(), b[self.A.indices[k]] / self.A.data[k], strict=True):
            value = float(min(max(round(wanted) if box.integer[j] else wanted, box.lower[j]), box.upper[j]))
            if abs(value - wanted) > FEASIBLE or not (
                impose(box, 2 * j, value) and impose(box, 2 * j + 1, -value)
            ):
                return False
        return True

    def assemble(self, box: Domain, data: Values, slots: np.ndarray) -> None:
        """Write the rows for a node, with its fixed variables moved to the right. `slots` has the place of
        each entry."""
        is_free = box.lower < box.upper
        is_kept, b = is_free[self._column], self.b - self.A @ np.where(is_free, 0.0, box.lower)
        data.A[slots] = self.A.data * is_kept
        data.b[-b.size :] = centred_if_constant(
            self.cones, b, np.bincount(self.A.indices, is_kept, b.size) > 0
        )
