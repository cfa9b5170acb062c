"""A node's conic relaxation, solved by the interior-point method only as far as the search needs it."""

import math
from dataclasses import dataclass

import numpy as np

from branchbound.data.mip import MIP
from branchbound.data.search import SearchData
from branchbound.domain.state import Domain, backtrack
from branchbound.relaxation.assembly import Constraints, assemble, lay_out
from branchbound.relaxation.duality import dual_bound
from branchbound.relaxation.ipm import IpmInterface
from branchbound.relaxation.other_cones import OtherCones
from conic import Status
from conic.runtime.jit import Floats, bound_to

# The weight of the parent's point in a warm start.
_TRUST = 0.99
# A node will be divided anyway once its point is this feasible, has an integer this fractional, and its bound
# is known to this share of what is at stake: the way up from the root's bound, or on to the cutoff.
_RESIDUAL = 1e-3
_CLEARLY_FRACTIONAL = 0.1
_SHARE = 0.05
WHOLE, ROUGHLY_WHOLE = 1e-5, 1e-2
_USABLE_ERROR = 1e-4
# The work of an iteration: for each entry, and besides.
_ENTRY_WORK, _OVERHEAD = 35, 20_000


@dataclass(slots=True, eq=False)
class Relaxed:
    """The end of a solve: a valid `bound`, and a point near the optimum if `usable`.

    An integer within `whole` of a whole number counts as whole. The reduced costs go with `reduced_bound`.
    """

    point: Floats
    x: Floats
    bound: float
    usable: bool
    whole: float
    reduced: Floats
    reduced_bound: float

    @property
    def is_rough(self) -> bool:
        return self.whole == ROUGHLY_WHOLE


class InteriorRelaxation:
    """Solves for the bounds that are in the domain, on one analysis."""

    def __init__(self, search: SearchData, mip: MIP, domain: Domain) -> None:
        self._search, self.mip, self._domain = search, mip, domain
        self._others = others = OtherCones(search.searched, mip) if search.problem.cones.others else None
        layout, problem = lay_out(mip, others)
        if others is not None:
            self._other_slots = np.flatnonzero(problem.A.indices >= problem.b.size - others.b.size)
        self._ipm = ipm = IpmInterface(problem, search.settings.tol)
        self._reduced = np.zeros(mip.q.size)
        node, (x, s, z) = (Constraints.of(mip), layout, domain, ipm.values), ipm.answer
        self._assemble = bound_to(assemble, *node, np.zeros(mip.A.nnz), s, z)
        self._dual_bound = bound_to(dual_bound, *node, x, z, self._reduced)
        self.iteration_work, self.work = _ENTRY_WORK * (problem.A.nnz + problem.b.size) + _OVERHEAD, 0
        self._root_bound: float | None = None

    def solve(self, cutoff: float, start: Floats | None, exact: bool = False) -> Relaxed:
        """Stop once the bound passes the cutoff, or unless `exact`, once it is plain that it will not.

        `start` is the `point` of a usable solve.
        """
        if self._others is None:
            return self._solve(cutoff, start, exact)
        size = self._domain.size
        try:
            if not self._others.pin(self._domain):
                return self._read_point(cutoff, math.inf, -math.inf, False)
            relaxed = self._solve(cutoff, start, exact)
            if self._domain.size > size:
                relaxed.reduced_bound = -math.inf  # it went with narrower bounds than the caller's
            return relaxed
        finally:
            backtrack(self._domain, size)

    def _solve(self, cutoff: float, start: Floats | None, exact: bool) -> Relaxed:
        if start is not None:
            self._ipm.point[:] = start
        offset = self.mip.offset + self._assemble()
        if self._others is not None:
            self._others.assemble(self._domain, self._ipm.values, self._other_slots)
        relaxed = self._iterate(cutoff, offset, 0.0 if start is None else _TRUST, exact)
        if (
            start is not None
            and not relaxed.usable
            and relaxed.bound < cutoff
            and not self._search.out_of_time
        ):
            bound, relaxed = relaxed.bound, self._iterate(cutoff, offset, 0.0, exact)
            relaxed.bound = max(relaxed.bound, bound)
        if self._root_bound is None:
            self._root_bound = relaxed.bound
        return relaxed

    def cone_duals(self, relaxed: Relaxed) -> Floats:
        """The multipliers of the cones' rows. A rotated cone has those of its plain form."""
        return relaxed.point[relaxed.point.size - self.mip.sizes.sum() :]

    def _iterate(self, cutoff: float, offset: float, trust: float, exact: bool) -> Relaxed:
        self._ipm.begin(trust)
        best, last, rough = self._raise_bound(cutoff, offset, exact)
        self._count(int(self._ipm.progress["iteration"]))
        return self._read_point(cutoff, best, last, rough)

    def _raise_bound(self, cutoff: float, offset: float, exact: bool) -> tuple[float, float, bool]:
        """The best bound of any iterate, that of the last, and whether a rough point was enough."""
        search, ipm = self._search, self._ipm
        progress, enough = ipm.progress, 10 * search.settings.tol
        status, rough, best, last = None, False, -math.inf, -math.inf
        while status is None and not rough and best < cutoff and not search.out_of_time:
            status = ipm.step()
            bound, doubt, fraction, blurred = self._dual_bound()
            is_valid = doubt == 0.0 or (doubt < math.inf and progress["dual_residual"] <= enough)
            last = bound + offset if is_valid else -math.inf
            best = max(best, last)
            if fraction > _CLEARLY_FRACTIONAL and not exact and progress["primal_residual"] < _RESIDUAL:
                rough = self._is_decided(float(progress["objective"]) + offset, best, cutoff)
        if status is Status.optimal:
            best = max(best, float(progress["bound"]) + offset)
        elif status is Status.infeasible and blurred < 0.5:  # its certificate has b'z = −1
            best = math.inf
        return best, last, rough

    def _read_point(self, cutoff: float, best: float, last: float, rough: bool) -> Relaxed:
        ipm, domain = self._ipm, self._domain
        usable = best < cutoff and (rough or bool(ipm.progress["error"] < _USABLE_ERROR))
        x = ipm.answer.x if usable or best >= cutoff else np.nan_to_num(ipm.answer.x, posinf=0, neginf=0)
        x = np.minimum(np.maximum(x, domain.lower), domain.upper)
        whole = ROUGHLY_WHOLE if rough else WHOLE
        return Relaxed(ipm.point.copy(), x, best, usable, whole, self._reduced.copy(), last)

    def _count(self, iterations: int) -> None:
        self._search.iterations += iterations
        self.work += self.iteration_work * (iterations + 1)

    def _is_decided(self, objective: float, bound: float, cutoff: float) -> bool:
        if self._root_bound is None:
            return False
        risen = max(objective - self._root_bound, 1e-4 * abs(objective))
        return abs(objective - bound) < _SHARE * min(cutoff - objective, risen)
