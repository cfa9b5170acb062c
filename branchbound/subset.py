"""A small set of constraints that cannot hold together.

A Farkas certificate of least weighted size picks out a few (Gleeson and Ryan 1990). A deletion filter then
drops each that the contradiction can do without (Chinneck and Dravnieks 1991). Every set that is kept along
the way has been proved infeasible, so the work may stop at any point.
"""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

import conic
from branchbound.data.feasibility import TOLERANCE, violation
from branchbound.data.search import SearchSettings
from branchbound.tree.root import solve
from conic import Problem, Status
from conic.data import Mask
from conic.runtime.stopwatch import Stopwatch, stopwatch

# A search without some rows gets so many nodes, and this multiple of what the whole problem took. Integers
# that have lost their bounds could keep it going for ever.
_NODES, _NODE_MULTIPLE = 2000, 10
# A certificate needs the rows whose multipliers exceed one of these shares of the largest.
_SUPPORTS = (1e-5, 1e-8, 1e-11)


@dataclass(frozen=True)
class InfeasibleSubset:
    """`status` is "infeasible", "feasible", or "unknown" if the problem itself could not be decided.

    If it is infeasible, no point meets these `rows` of the problem and these `sets` of its `sos`, with its
    integers whole. A cone is listed with all of its rows or none. `irreducible` says that a point was found
    without each one of them. `interrupted` says that Ctrl-C ended the work.
    """

    status: str
    rows: tuple[int, ...]
    sets: tuple[int, ...]
    irreducible: bool
    interrupted: bool
    seconds: float


def infeasible_subset(problem: Problem, time_limit: float | None = None) -> InfeasibleSubset:
    """Find out why a problem has no solution. At the time limit or Ctrl-C the subset is the least so far."""
    if not isinstance(problem, Problem):
        raise conic.InputError(f"problem must be a conic.Problem, not {type(problem).__name__}")
    SearchSettings(time_limit=time_limit)
    with stopwatch(time_limit) as watch:
        work, interrupted = _Filter(problem, watch), True
        with contextlib.suppress(KeyboardInterrupt):
            work.run()
            interrupted = False
    kept = work.kept & (work.status == "infeasible")
    rows, sets = (
        tuple(np.flatnonzero(each).tolist()) for each in (kept[work.of_row], kept[work.first_set :])
    )
    return InfeasibleSubset(work.status, rows, sets, work.is_irreducible, interrupted, watch.seconds)


class _Filter:
    """The constraints are numbered: the linear rows, the cones, then the sets. `kept` marks the subset."""

    def __init__(self, problem: Problem, watch: Stopwatch) -> None:
        self._problem, self._watch, self._A, cones = problem, watch, problem.A.tocsr(), problem.cones
        self._A.eliminate_zeros()
        sizes = [1] * (cones.zero + cones.nonneg) + list(cones.soc)
        sizes += [size for each in cones.listed for size in each.kind.sizes(each.given)]
        self.of_row, self.first_set = np.repeat(np.arange(len(sizes)), sizes), len(sizes)
        self.kept = np.ones(self.first_set + len(problem.sos), dtype=bool)
        self.status, self.is_irreducible = "unknown", False
        self._node_limit: int | None = None

    def run(self) -> None:
        self._narrow_by_certificate()
        if self.status == "unknown":
            self.status = self._verdict(self.kept)
        if self.status == "infeasible":
            self._node_limit = self._node_limit or _NODES
            self._delete()

    def _narrow_by_certificate(self) -> None:
        """Loosen every constraint by t times a weight of its own, and minimise t. Uneven weights make the
        duals a vertex, and those of an LP are then nonzero on an irreducible subset."""
        certain = self.kept & (np.arange(self.kept.size) < self.first_set)
        certain[[each.row for each in self._problem.indicators]] = False
        relaxed, units = self._part(certain), self.of_row[certain[self.of_row]]
        if not relaxed.b.size:
            return
        cones, zero, A = relaxed.cones, relaxed.cones.zero, relaxed.A.tocsr()
        size = np.zeros(self.kept.size)
        np.maximum.at(size, units[A.tocoo().row], np.abs(A.data))
        size = np.where(size > 0, size, 1.0) * np.random.default_rng(0).uniform(1, 2, size.size)
        inward = [np.ones(zero + cones.nonneg), *(np.eye(1, rows)[0] for rows in cones.soc)]
        inward += [each.kind.identity(each.given) for each in cones.listed]
        A, b = sparse.vstack([-A[:zero], A]), np.r_[-relaxed.b[:zero], relaxed.b]
        units = np.r_[units[:zero], units]
        weight = np.concatenate([np.ones(zero), *inward]) * size[units]
        A = (
            sparse.bmat([[None, [[-1.0]]], [A, -weight[:, None]]])
            if A.shape[1]
            else np.r_[-1, -weight][:, None]
        )
        cones = replace(cones, zero=0, nonneg=1 + 2 * zero + cones.nonneg)
        elastic = Problem(np.eye(1, A.shape[1], A.shape[1] - 1)[0], A, np.r_[0.0, b], cones)
        found = conic.solve(elastic, 1e-10, self._watch.left)
        if found.status not in (Status.optimal, Status.inaccurate) or found.z[0] > found.x[-1]:
            return
        share = np.bincount(units, np.abs(found.z[1:]) * size[units], self.kept.size)
        for least in _SUPPORTS:
            support = share > least * share.max()
            if self._verdict(support, relaxed=True) == "infeasible":
                self.kept, self.status = support, "infeasible"
                return

    def _delete(self) -> None:
        """Try to drop a block, whose size doubles with each success and halves with each failure. Bounds come
        last, since searches are quicker with them."""
        is_bound = np.zeros(self.kept.size, dtype=bool)
        linear = self._problem.cones.zero + self._problem.cones.nonneg
        is_bound[:linear] = np.diff(self._A.indptr)[:linear] == 1
        waiting = np.r_[np.flatnonzero(self.kept & ~is_bound), np.flatnonzero(self.kept & is_bound)]
        size, doubtful = 1, []
        while waiting.size and self._watch.left != 0.0:
            verdict = self._try_without(waiting[:size])
            if verdict == "infeasible":
                waiting, size = waiting[size:], 2 * size
            elif min(size, waiting.size) > 1:
                size = min(size, waiting.size) // 2
            else:
                doubtful += [waiting[0]] * (verdict == "unknown")
                waiting, size = waiting[1:], 1
        # What could not be decided among many constraints may be easy among few.
        verdicts = [self._try_without([each]) for each in doubtful]
        self.is_irreducible = not waiting.size and "unknown" not in verdicts

    def _try_without(self, block: Any) -> str:
        rest = self.kept.copy()
        rest[block] = False
        if (verdict := self._verdict(rest)) == "infeasible":
            self.kept = rest
        return verdict

    def _verdict(self, chosen: Mask, relaxed: bool = False) -> str:
        if self._watch.left == 0.0:
            return "unknown"
        part = replace(self._part(chosen), integers=()) if relaxed else self._part(chosen)
        if not part.b.size:
            return "feasible"
        result = solve(part, time_limit=self._watch.left, node_limit=self._node_limit)
        if result.interrupted:
            raise KeyboardInterrupt
        if not relaxed:
            self._node_limit = self._node_limit or _NODES + _NODE_MULTIPLE * result.nodes
        if result.status == Status.infeasible:
            return "infeasible"
        if result.x is None or (result.status == Status.inaccurate and violation(part, result.x) > TOLERANCE):
            return "unknown"
        return "feasible"

    def _part(self, chosen: Mask) -> Problem:
        """These constraints on the variables that they have, with no objective."""
        problem, cones, rows = self._problem, self._problem.cones, chosen[self.of_row]
        indicators = [each for each in problem.indicators if rows[each.row]]
        sets = [each for each, is_in in zip(problem.sos, chosen[self.first_set :], strict=True) if is_in]
        A, used = self._A[rows], np.arange(problem.q.size) == 0
        used[A.indices] = used[[each.binary for each in indicators]] = True
        used[[j for each in sets for j in each.members]] = True
        row, column, integers = (
            np.cumsum(rows) - 1,
            np.cumsum(used) - 1,
            np.array(problem.integers, dtype=int),
        )

        linear = cones.zero + cones.nonneg
        first, others = linear + len(cones.soc), dict[str, Any]()
        for name, kind, given, _ in cones.listed:
            own = chosen[first : (first := first + len(kind.sizes(given)))]
            others[name] = int(own.sum()) if isinstance(given, int) else np.array(given)[own].tolist()
        soc = np.array(cones.soc, dtype=int)[chosen[linear : linear + len(cones.soc)]]
        return Problem(
            np.zeros(used.sum()),
            A[:, used],
            problem.b[rows],
            conic.Cones(chosen[: cones.zero].sum(), chosen[cones.zero : linear].sum(), soc, **others),
            integers=column[integers[used[integers]]],
            indicators=[(row[i], column[y], value) for i, y, value in indicators],
            sos=[(kind, column[list(members)]) for kind, members in sets],
        )
