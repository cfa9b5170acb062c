"""Round a few fractional integers and solve again, until none is left (Berthold 2006 compares the rules)."""

from collections.abc import Callable, Iterable

import numpy as np

from branchbound.data.mip import Mask, Positions
from branchbound.domain.propagation import impose
from branchbound.domain.state import backtrack
from branchbound.heuristics.node import SolvedNode
from branchbound.heuristics.rounding import Rounding, locks
from branchbound.nodes.worker import Worker
from conic.runtime.jit import Floats

# From the fractional integers and their fractional parts: whether each goes up, and a key by which the least
# is first.
Rule = Callable[[Positions, Floats], tuple[Mask, Floats]]

# A dive is to take about so many solves: of LPs, and of conic nodes.
_SOLVES, _CONIC_SOLVES = 150, 25


class Diving:
    """Each dive takes the next rule."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._locks, self._dives = worker, locks(worker), 0
        self._guide: Floats | None = None

    def propose(self, node: SolvedNode) -> Iterable[Floats | None]:
        worker, last_work = self._worker, self._worker.work + node.work
        self._guide = worker.incumbent()
        rules: list[Rule] = [self._upward, self._guided]
        if worker.is_linear:
            rules += [self._by_pseudocosts, self._by_length, self._by_locks]
        rule, self._dives = rules[self._dives % len(rules)], self._dives + 1
        with worker.probing():
            fractional = node.fractional
            worker.x[:] = node.x
            for solves_left in range(_SOLVES if worker.is_linear else _CONIC_SOLVES, 0, -1):
                if not fractional.size:
                    return [worker.complete(np.round(worker.x[worker.integers]))]
                if worker.work > last_work or worker.search.must_stop:
                    break
                if not self._descend(fractional, rule, fractional.size // solves_left):
                    return []
                fractional = worker.fractional
            return list(Rounding(worker).propose(node._replace(x=worker.x.copy(), fractional=fractional)))

    def _descend(self, j: Positions, rule: Rule, most: int) -> bool:
        """Round the integers that come first; failing that, the first of them alone; or that the other
        way."""
        worker, size, x = self._worker, self._worker.domain.size, self._worker.x[j]
        part = x - np.floor(x)
        up, key = rule(j, part)
        near = int((np.where(up, 1.0 - part, part) < 0.5).sum())
        batch = np.argsort(key, kind="stable")[: max(1, min(most, near))]
        steps = [(2 * j[k] + (not up[k]), float(np.ceil(x[k] if up[k] else -x[k]))) for k in batch]
        literal, value = steps[0]
        for attempt in ([steps] if len(steps) > 1 else []) + [steps[:1], [(literal ^ 1, 1.0 - value)]]:
            if (
                all(impose(worker.domain, int(literal), value) for literal, value in attempt)
                and worker.relax()
            ):
                return True
            backtrack(worker.domain, size)
        return False

    def _upward(self, j: Positions, part: Floats) -> tuple[Mask, Floats]:
        return np.ones(j.size, bool), 1.0 - part

    def _guided(self, j: Positions, part: Floats) -> tuple[Mask, Floats]:
        """Towards the incumbent, or with none to the nearest value."""
        up = part > 0.5 if self._guide is None else self._guide[j] > self._worker.x[j]
        return up, np.where(up, 1.0 - part, part)

    def _by_pseudocosts(self, j: Positions, part: Floats) -> tuple[Mask, Floats]:
        """First the integer whose other branch is dearest against the one taken."""
        costs, least = self._worker.tree.costs, 1e-3 * self._worker.tree.costs.mean_gain + 1e-12
        rise, fall = (
            np.where(costs.trials[k] > 0, costs.gain[k], costs.mean_gain) + least for k in (2 * j, 2 * j + 1)
        )
        ratio = rise * (1.0 - part) / (fall * part)
        up = (part > 0.7) | ((part > 0.3) & (ratio < 1.0))
        return up, np.where(up, ratio, 1.0 / ratio)

    def _by_length(self, j: Positions, part: Floats) -> tuple[Mask, Floats]:
        """Against the objective, at the least cost for each row that it helps to meet. Made for set
        covering."""
        cost = self._worker.mip.q[j]
        up, rows = cost >= 0.0, self._locks[2 * j] + self._locks[2 * j + 1]
        return up, (np.abs(cost) + 1e-6) * np.where(up, 1.0 - part, part) / (rows + 1.0)

    def _by_locks(self, j: Positions, part: Floats) -> tuple[Mask, Floats]:
        rise, fall = self._locks[2 * j], self._locks[2 * j + 1]
        up = (rise < fall) | ((rise == fall) & (part > 0.5))
        return up, np.minimum(rise, fall) + np.where(up, 1.0 - part, part)
