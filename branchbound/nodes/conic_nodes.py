"""The interior-point relaxation as a tree uses it: for every node, or to complete the integers of an LP."""

import functools
import math
from collections import OrderedDict

import numpy as np
from scipy import sparse

from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP
from branchbound.data.search import SearchData
from branchbound.nodes.queue import LINK_BYTES
from branchbound.nodes.state import EXACT, STOPPED, Tree
from branchbound.relaxation.compliance import ComplianceRelaxation
from branchbound.relaxation.interior import InteriorRelaxation, Relaxed
from branchbound.relaxation.members import members_of
from conic.runtime.jit import Floats
from conic.simplex.state import CUT_OFF, FAILED, INFEASIBLE, OPTIMAL

# So many of the latest solves are remembered, since strong branching has often solved a child already.
_REMEMBERED = 24
_NEAR_BINDING = 0.02


class ConicNodes:
    def __init__(self, search: SearchData, mip: MIP, tree: Tree) -> None:
        self._search, self._uncut, self._mip, self._tree = search, mip, mip, tree
        self._points: OrderedDict[int, Floats] = OrderedDict()
        self._solved: OrderedDict[bytes, tuple[Relaxed, int]] = OrderedDict()
        self._count, self._literals = 0, np.flatnonzero(np.repeat(mip.integer, 2))

    @functools.cached_property
    def interior(self) -> InteriorRelaxation:
        return InteriorRelaxation(self._search, self._mip, self._tree.domain)

    @functools.cached_property
    def compliance(self) -> ComplianceRelaxation | None:
        """A quicker way than `interior`, for conic nodes that have the structure."""
        search, tree = self._search, self._tree
        is_wanted = tree.conic_nodes and "compliance" not in search.settings.without
        members = members_of(self._mip) if is_wanted else None
        return None if members is None else ComplianceRelaxation(search, self._mip, members, tree.domain)

    @property
    def latest(self) -> Relaxed:
        return next(reversed(self._solved.values()))[0]

    @property
    def cuts(self) -> Cuts:
        return self._mip.A[self._uncut.linear : self._mip.linear], self._mip.b[
            self._uncut.linear : self._mip.linear
        ]

    def add_cuts(self, A: sparse.csr_matrix, b: Floats) -> int:
        """The pattern of the problem changes, so its analysis and its points are lost."""
        if b.size:
            self._mip = self._mip.with_inequalities(A, b)
            vars(self).pop("interior", None)
            vars(self).pop("compliance", None)
            self._points.clear()
            self._solved.clear()
        return b.size

    def drop_slack_cuts(self, x: Floats) -> None:
        A, b = self.cuts
        near = b - A @ x <= _NEAR_BINDING * (abs(A) @ np.abs(x))
        if near.any() and not near.all():
            self._mip = self._uncut
            self.add_cuts(A[near], b[near])

    def solve(self, cutoff: float, exact: bool, warm: bool = True) -> Relaxed:
        tree, compliance = self._tree, self.compliance
        start = self._points.get(tree.start) if warm and tree.conic_nodes else None
        if compliance is None:
            return self._solve_by_engine(cutoff, start, exact)
        before = compliance.work
        relaxed = compliance.solve(cutoff, start, exact) if warm else None
        tree.extra_work += compliance.work - before
        if relaxed is None:
            relaxed = self._solve_by_engine(cutoff, None, exact)
            relaxed.point = compliance.centre if start is None else start
        return relaxed

    def _solve_by_engine(self, cutoff: float, start: Floats | None, exact: bool) -> Relaxed:
        before = self.interior.work
        relaxed = self.interior.solve(cutoff, start, exact)
        self._tree.extra_work += self.interior.work - before
        return relaxed

    def relax(self, effort: int) -> int:
        """Solve for the bounds in the domain, and write the answer where the simplex method would."""
        tree, lp, offset = self._tree, self._tree.lp, self._mip.offset
        key = tree.domain.bound[self._literals].tobytes()
        if key not in self._solved or (effort == EXACT and self._solved[key][0].is_rough):
            self._remember(key, self.solve(lp.cutoff + offset, effort == EXACT))
        relaxed, tree.start = self._solved[key]
        lp.at.x[:], lp.proof[:] = relaxed.x, relaxed.reduced
        lp.bound, tree.proof_bound, tree.whole = (
            relaxed.bound - offset,
            relaxed.reduced_bound - offset,
            relaxed.whole,
        )
        lp.objective = lp.bound if lp.bound > -math.inf else float(lp.cost @ relaxed.x)
        if lp.bound >= lp.cutoff:
            return CUT_OFF if lp.bound < math.inf else INFEASIBLE
        return STOPPED if self._search.out_of_time else OPTIMAL if relaxed.usable else FAILED

    def _remember(self, key: bytes, relaxed: Relaxed) -> None:
        self._count += 1
        self._solved[key] = relaxed, self._count
        self._solved.move_to_end(key)
        if len(self._solved) > _REMEMBERED:
            self._solved.popitem(last=False)
        if relaxed.usable:
            self._points[self._count] = relaxed.point
            most = self._tree.queue.most_live * LINK_BYTES // (relaxed.point.nbytes + 200)
            if len(self._points) > max(most, _REMEMBERED):
                self._points.popitem(last=False)
