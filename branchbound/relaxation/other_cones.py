"""The cones of `conic.cones.KINDS` in a node's conic problem, whose last rows they are.

The MIP does not show them, so presolve and propagation pass them by. They are held exactly, not by tangents:
one solve of a semidefinite cone does the work of very many rounds of cuts.
"""

import numpy as np
from scipy import sparse

from branchbound.data.feasibility import centred_if_constant
from branchbound.data.mip import MIP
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

    def assemble(self, box: Domain, data: Values, slots: np.ndarray) -> None:
        """Write the rows for a node, with its fixed variables moved to the right. `slots` has the place of
        each entry."""
        is_free = box.lower < box.upper
        is_kept, b = is_free[self._column], self.b - self.A @ np.where(is_free, 0.0, box.lower)
        data.A[slots] = self.A.data * is_kept
        data.b[-b.size :] = centred_if_constant(
            self.cones, b, np.bincount(self.A.indices, is_kept, b.size) > 0
        )
