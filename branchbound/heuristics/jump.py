"""Feasibility jump (Luteberget and Sartor 2023): a search for a first solution that needs no relaxation.

It lowers a weighted sum of the rows' violations by moving one variable at a time to mend a row, and where
no move helps it raises the weights of the rows that are broken. Unlike the paper's, the moves are drawn from
broken rows and priced afresh, so a step costs only the columns that it looks at. Once it has a solution, the
objective becomes one more row, which asks for a better one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Mask
from branchbound.heuristics.node import SolvedNode
from branchbound.nodes.worker import Worker
from conic.runtime.jit import Floats, Ints, entry, kernel, signed

# In each step: broken rows that are looked at, and variables from each.
_ROWS, _VARIABLES = 3, 12
# A variable may not go back for this many steps, and as many again at random.
_TENURE = 3
# The percentage of local minima that are left by their least harmful move.
_UPHILL = 10
_TOLERANCE = 1e-7
# The share of its cost by which a solution must improve on the last.
_IMPROVEMENT = 1e-4


class _Rows(NamedTuple):
    """Rows by their entries, and again by columns. The last is the objective."""

    start: Ints
    column: Ints
    value: Floats
    column_start: Ints
    row: Ints
    column_value: Floats
    zero: int
    tolerance: Floats
    lower: Floats
    upper: Floats
    integer: Mask


class _Walk(NamedTuple):
    """Row i is exceeded by `excess[i]`. If that breaks it, it is `broken[place[i]]`; else its place is −1.
    Variable j may not fall before step `barred[2j]`, nor rise before `barred[2j + 1]`."""

    x: Floats
    excess: Floats
    weight: Floats
    broken: Ints
    place: Ints
    barred: Ints


class FeasibilityJump:
    """For as long as there is no incumbent. The walks begin in turn at the node's point and at 0."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._walks = worker, 0

    def propose(self, node: SolvedNode) -> Iterator[Floats | None]:
        worker, self._walks = self._worker, self._walks + 1
        if worker.search.x is None:
            worker.tree.extra_work += int(0.5 * node.work)
            mip = worker.mip.with_bounds(worker.domain.lower.copy(), worker.domain.upper.copy())
            x = feasibility_jump(mip, node.x if self._walks % 2 else None, int(0.1 * node.work), self._walks)
            yield None if x is None else worker.complete(x[worker.integers])


def feasibility_jump(mip: MIP, start: Floats | None, effort: int, seed: int) -> Floats | None:
    """The best point found that meets the linear rows, the bounds and integrality; cones and P are ignored.

    The walk begins nearest to `start`, or to 0, and ends after visiting about `effort` entries.
    """
    x = np.zeros(mip.q.size) if start is None else start
    lower = np.where(mip.integer, np.ceil(mip.lower), mip.lower)
    upper = np.where(mip.integer, np.floor(mip.upper), mip.upper)
    if (lower > upper).any():
        return None
    x = np.clip(np.where(mip.integer, np.round(x), x), lower, upper)
    A = sparse.vstack([mip.A[: mip.linear], sparse.csr_matrix(mip.q[None, :])], format="csr")
    A.eliminate_zeros()
    by_columns, m, length = A.tocsc(), mip.linear + 1, np.diff(A.indptr)
    b = mip.b[: mip.linear]
    tolerance = np.r_[_TOLERANCE * np.clip(np.abs(b), 1.0, 5.0), 0.0]
    # Each row counts in units of its typical entry, the geometric mean, which a big M does not swamp.
    logs = np.bincount(np.repeat(np.arange(m), length), np.log(np.abs(A.data)), m)
    unit = np.exp(-logs / np.maximum(length, 1))
    indices = [each.astype(np.int32) for each in (A.indptr, A.indices, by_columns.indptr, by_columns.indices)]
    rows = _Rows(
        *(indices[0], indices[1], A.data, indices[2], indices[3], by_columns.data),
        *(int(mip.zero), tolerance, lower, upper, mip.integer.copy()),
    )
    lists = np.zeros(m, np.int32), np.full(m, -1, np.int32), np.zeros(2 * x.size, np.int32)
    walk, best = _Walk(x, A @ x - np.r_[b, math.inf], unit.copy(), *lists), x.copy()
    if not _search(rows, walk, unit, best, int(effort), int(seed) % 2**31):
        return None
    # The walk's sums were updated step by step, and may have drifted.
    excess = (A @ best)[:-1] - b
    excess[: mip.zero] = np.abs(excess[: mip.zero])
    return best if (excess <= 2 * tolerance[:-1]).all() else None


@kernel
def _random(state: int) -> int:
    """The next state of the minimal standard generator (Park and Miller 1988)."""
    return state * 48271 % 2147483647


@kernel
def _violation(rows: _Rows, i: int, excess: float) -> float:
    size = abs(excess) if i < rows.zero else excess
    return size if size > rows.tolerance[i] else 0.0


@kernel
def _relist(rows: _Rows, walk: _Walk, i: int, count: int) -> int:
    """Enter row i among the `count` broken ones, or take it out. Returns their new number."""
    if _violation(rows, i, walk.excess[i]) > 0.0:
        if walk.place[i] < 0:
            walk.broken[count], walk.place[i] = i, count
            return count + 1
    elif walk.place[i] >= 0:
        last = walk.broken[count - 1]
        walk.broken[walk.place[i]], walk.place[last] = last, walk.place[i]
        walk.place[i] = -1
        return count - 1
    return count


@kernel
def _mending(rows: _Rows, walk: _Walk, i: int, k: int) -> float:
    """The value of entry k's variable that comes nearest to mending row i."""
    j = rows.column[k]
    value = walk.x[j] - walk.excess[i] / rows.value[k]
    if rows.integer[j]:
        margin = min(rows.tolerance[i] / abs(rows.value[k]), 1e-6)
        value = np.ceil(value - margin) if value > walk.x[j] else np.floor(value + margin)
    return min(max(value, rows.lower[j]), rows.upper[j])


@kernel
def _furthest(rows: _Rows, walk: _Walk, j: int, value: float) -> float:
    """This value for x[j], or one beyond it if the variable can go further and break no row."""
    way = 1.0 if value > walk.x[j] else -1.0
    room = rows.upper[j] - walk.x[j] if way > 0.0 else walk.x[j] - rows.lower[j]
    for k in range(rows.column_start[j], rows.column_start[j + 1]):
        a = way * rows.column_value[k]
        if a > 0.0 or rows.row[k] < rows.zero:
            room = min(room, -walk.excess[rows.row[k]] / a)
    room = np.floor(room) if rows.integer[j] else room
    if not abs(value - walk.x[j]) < room < math.inf:
        return value
    return min(max(walk.x[j] + way * room, rows.lower[j]), rows.upper[j])


@kernel
def _gain(rows: _Rows, walk: _Walk, j: int, step: float) -> float:
    gain = 0.0
    for k in range(rows.column_start[j], rows.column_start[j + 1]):
        i = signed(rows.row[k])
        after = _violation(rows, i, walk.excess[i] + step * rows.column_value[k])
        change = after - _violation(rows, i, walk.excess[i])
        # The objective counts in full, and not just until its row holds.
        if i == walk.excess.size - 1 and walk.excess[i] > -math.inf:
            change = step * rows.column_value[k]
        gain -= walk.weight[i] * change
    return gain


@entry
def _search(rows: _Rows, walk: _Walk, unit: Floats, best: Floats, effort: int, seed: int) -> bool:
    objective, state, count, found, now = unit.size - 1, _random(seed % 2147483646 + 1), signed(0), False, 0
    for i in range(objective):
        count = _relist(rows, walk, i, count)
    while effort > 0 or count == 0:
        now += 1
        if count == 0:
            found, cost = True, 0.0
            for j in range(best.size):
                best[j] = walk.x[j]
            if effort <= 0:
                break
            for k in range(rows.start[objective], rows.start[objective + 1]):
                cost += rows.value[k] * walk.x[rows.column[k]]
            walk.excess[objective] = _IMPROVEMENT * max(abs(cost), 1 / unit[objective])
            count, effort = _relist(rows, walk, objective, count), effort - best.size
        chosen, target, most = -1, 0.0, -math.inf
        for _ in range(min(count, _ROWS)):
            state = _random(state)
            i = signed(walk.broken[state % count])
            first, length = rows.start[i], rows.start[i + 1] - rows.start[i]
            if length == 0:
                return found
            tried, state = 0, _random(state)
            for offset in range(length):
                k = first + (state + offset) % length
                j, value = signed(rows.column[k]), _mending(rows, walk, i, k)
                step, effort = value - walk.x[j], effort - 1
                if step == 0.0 or walk.barred[2 * j + (step > 0.0)] > now:
                    continue
                if i == objective:
                    value = _furthest(rows, walk, j, value)
                    step = value - walk.x[j]
                gain = _gain(rows, walk, j, step)
                if gain > most:
                    chosen, target, most = j, value, gain
                tried, effort = tried + 1, effort - (rows.column_start[j + 1] - rows.column_start[j])
                if tried == _VARIABLES:
                    break
        if most <= 0.0:
            for k in range(count):
                walk.weight[walk.broken[k]] += unit[walk.broken[k]]
            effort, state = effort - count, _random(state)
            if chosen < 0 or state % 100 >= _UPHILL:
                continue
        step, state = target - walk.x[chosen], _random(state)
        walk.x[chosen], walk.barred[2 * chosen + (step < 0.0)] = target, now + _TENURE + state % _TENURE
        for k in range(rows.column_start[chosen], rows.column_start[chosen + 1]):
            walk.excess[rows.row[k]] += step * rows.column_value[k]
            count, effort = _relist(rows, walk, signed(rows.row[k]), count), effort - 1
    return found
