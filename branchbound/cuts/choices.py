"""Bounds that follow from a choice, but only by way of several rows, where propagation does not reach.

Take a distance d ≥ |x − x'| that has a cost, and a choice of which of two objects lies beyond the other. An
LP for each alternative z finds the least d with it, and then d ≥ Σ least·z. For floor layouts these are the
objective cuts of Huchette, Dey and Vielma (2018); without them such a relaxation costs nothing at all.
"""

from collections.abc import Iterator

import numpy as np

from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, Positions, matrix
from branchbound.domain.propagation import impose
from branchbound.domain.state import backtrack
from branchbound.nodes.worker import STEP_WORK, Worker
from branchbound.relaxation.linear import linear_program
from conic.runtime.jit import Floats
from conic.simplex.solve import solve
from conic.simplex.state import OPTIMAL

# The LPs that may be solved: at first, and for each bound that they raise. Each gets so many pivots.
_SOLVES, _SOLVES_PER_BOUND, _PIVOTS = 16, 6, 500
_MOST_WORK = 200_000_000
_RISEN = 1e-4


class ChoiceBounds:
    """The cuts are found once, and offered in every round."""

    def __init__(self, mip: MIP) -> None:
        self._rows, self._binaries = mip.choices(0)
        # An epigraph variable has a cost that pushes it down, and only inequalities that hold it up.
        is_holding = (mip.A.data < 0) & (mip.row_of_entry >= mip.zero) & (mip.row_of_entry < mip.linear)
        is_held = np.bincount(mip.A.indices, ~is_holding, mip.q.size) == 0
        self._costly = np.flatnonzero(is_held & (mip.q > 0) & ~mip.integer)
        self._cuts: Cuts | None = None

    def __bool__(self) -> bool:
        return bool(self._rows.size and self._costly.size)

    def separate(self, node: Round) -> Iterator[Cuts]:
        if self._cuts is None:
            self._cuts = self._find(node.worker, self._costly[np.isfinite(node.lower[self._costly])])
        yield self._cuts

    def _find(self, worker: Worker, costly: Positions) -> Cuts:
        probes, n, found = _Probes(worker, costly), worker.x.size, []
        for row, binary in zip(self._rows.tolist(), self._binaries.tolist(), strict=True):
            if not probes.may_go_on:
                break
            found += [(row * n + j, binary, rise) for j, rise in probes.rises(binary)]
        worker.tree.extra_work += probes.work
        keys, binaries, rises = np.array(found).reshape(-1, 3).T
        keys, cut = np.unique(keys.astype(np.intp), return_inverse=True)
        rows, columns = np.r_[cut, np.arange(keys.size)], np.r_[binaries.astype(np.intp), keys % n]
        A = matrix(rows, columns, np.r_[rises, -np.ones(keys.size)], (keys.size, n))
        return A, -worker.domain.lower[keys % n]


class _Probes:
    """An LP of the model's rows, whose costs are free to change."""

    def __init__(self, worker: Worker, costly: Positions) -> None:
        self._worker, self._costly, self._solves, self._raised = worker, costly, 0, 0
        self._lp, _ = linear_program(worker.mip, worker.domain)
        self._cost, self._lower = self._lp.cost[: worker.x.size].copy(), worker.domain.lower.copy()
        self._lp.precision = 0.1 * _RISEN
        self._unforced = worker.x[costly]

    @property
    def work(self) -> int:
        return self._lp.work + self._lp.factor.work + STEP_WORK * self._solves

    @property
    def may_go_on(self) -> bool:
        has_earned = self._solves < _SOLVES + _SOLVES_PER_BOUND * self._raised
        return has_earned and self.work < _MOST_WORK and not self._worker.search.out_of_time

    def rises(self, binary: int) -> list[tuple[int, float]]:
        """How far this binary at 1 lifts variables from their bounds. The best point with it shows which
        may."""
        domain, lp, j, found = self._worker.domain, self._lp, self._costly, []
        size = domain.size
        if impose(domain, 2 * binary, 1.0) and self._minimise(self._cost):
            for k in j[lp.at.x[j] > np.maximum(domain.lower[j], self._unforced) + _RISEN].tolist():
                is_solved = self.may_go_on and self._minimise(1.0 * (np.arange(self._cost.size) == k))
                if is_solved and lp.bound > domain.lower[k] + _RISEN:
                    found.append((k, lp.bound - self._lower[k]))
                    self._raised += 1
        backtrack(domain, size)
        return found

    def _minimise(self, cost: Floats) -> bool:
        lp, domain, n = self._lp, self._worker.domain, cost.size
        lp.lower[:n], lp.upper[:n] = domain.lower, domain.upper
        lp.cost[:n], lp.at.shifted[:n], lp.at.shifted[n:] = cost, cost, 0.0
        lp.perturbed, lp.factor_stale = False, True
        self._solves += 1
        return solve(lp, _PIVOTS, False) == OPTIMAL
