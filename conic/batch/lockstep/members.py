"""Taking members into the lanes, and letting the engine judge the points that come out."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conic.batch.lockstep.state import Lanes, new_lanes
from conic.batch.lockstep.step import step
from conic.cones.interface import keep_inside
from conic.cones.layout import TAU
from conic.data.blocks import load_blocks
from conic.data.scaled import Pattern, Values, copy_values
from conic.driver import runs
from conic.driver.lopsided import may_be_lopsided
from conic.ipm.engine import Answer
from conic.ipm.equilibration import MEAN, equilibrate
from conic.ipm.measures import lopsidedness, measure
from conic.ipm.state import Progress, Work
from conic.linalg.vectors import assign, fill, norm
from conic.problem import Problem
from conic.runtime.direct import direct
from conic.runtime.handle import Handle, borrow, hold
from conic.runtime.jit import Floats, Indices, entry, kernel
from conic.runtime.packs import WIDTH

# A member is left to the engine after this many steps, or when this many of its points have been refused.
_MOST_STEPS, _MOST_REFUSALS = 50, 6
_IDLE = -1


class Members(NamedTuple):
    """A row for each member. A part of `values` that all of them share has one row."""

    values: Values
    answers: Answer
    figures: Floats  # a column for each member: the objective, the bound, the two residuals and the gap
    iterations: NDArray[np.int64]
    solved: NDArray[np.bool_]
    tol: float
    offset: float
    sign: float  # in which the objective is reported


class _Seats(NamedTuple):
    """For each lane."""

    member: NDArray[np.int64]
    steps: NDArray[np.int64]
    refusals: NDArray[np.int64]
    column: Floats  # the engine's scales
    row: Floats
    cost: Floats


class Lockstep:
    """One thread's lanes. What a member comes to does not depend on its lane or its neighbours."""

    def __init__(self, problem: Problem, analysis: runs.Analysis, members: Members) -> None:
        cones = problem.cones
        heads = np.array([*itertools.accumulate(cones.soc, initial=cones.zero + cones.nonneg)], np.uint32)
        held = direct(_set_up, *runs.patterns_of(problem), cones.zero, heads, members)
        self._given = *held, analysis.work, runs.new_progress()

    def take(self, first: int, last: int) -> None:
        """Work until all these members have been started. With none, finish those that are under way."""
        direct(_run, *self._given, first, last)


@entry(allocates=True)
def _set_up(A: Pattern, P: Pattern, zero: int, heads: Indices, members: Members) -> tuple[Handle, ...]:
    lanes = new_lanes(A, P, zero, heads)
    member, steps, refusals = np.zeros(WIDTH, np.int64), np.zeros(WIDTH, np.int64), np.zeros(WIDTH, np.int64)
    for lane in range(WIDTH):
        member[lane] = _IDLE
    column, row, cost = np.empty((WIDTH, lanes.n)), np.empty((WIDTH, lanes.m + 1)), np.empty((WIDTH, 1))
    return hold(lanes), hold(_Seats(member, steps, refusals, column, row, cost)), hold(members)


@entry(allocates=True)
def _run(
    lanes: Handle, seats: Handle, members: Handle, work: Handle, progress: Progress, first: int, last: int
) -> None:
    _work_through(borrow(lanes), borrow(seats), borrow(members), borrow(work), progress, first, last)


@kernel
def _work_through(
    lanes: Lanes, seats: _Seats, members: Members, work: Work, progress: Progress, first: int, last: int
) -> None:
    fewest = WIDTH if first < last else 1
    while True:
        busy = 0
        for lane in range(WIDTH):
            if seats.member[lane] == _IDLE and first < last:
                seats.member[lane], seats.steps[lane], seats.refusals[lane] = first, 0, 0
                _seat(lanes, seats, lane, work, _values_of(members, first))
                first += 1
            busy += seats.member[lane] != _IDLE
        if busy < fewest:
            return
        step(lanes)
        for lane in range(WIDTH):
            if seats.member[lane] != _IDLE and _is_over(lanes, seats, lane, members, work, progress):
                seats.member[lane] = _IDLE


@kernel
def _values_of(members: Members, k: int) -> Values:
    A, P, q, b = members.values
    return Values(A[k % len(A)], P[k % len(P)], q[k % len(q)], b[k % len(b)])


@kernel
def _seat(lanes: Lanes, seats: _Seats, lane: int, work: Work, values: Values) -> None:
    """Put a member in the lane, in the scales that the engine would give it."""
    equilibrate(work, values, MEAN)
    (column, row, cost), place, A, P = work.data.scales, work.data.place, lanes.A, lanes.P
    assign(seats.column[lane], 1.0, column)
    assign(seats.row[lane], 1.0, row)
    assign(seats.cost[lane], 1.0, cost)
    for j in range(lanes.n):
        lanes.q[j, lane], lanes.x[j, lane] = cost[0] * column[j] * values.q[j], 0.0
        for k in range(A.start[j], A.start[j + 1]):
            A.values[k, lane] = row[place[A.rows[k]]] * values.A[k] * column[j]
        for k in range(P.start[j], P.start[j + 1]):
            P.values[k, lane] = cost[0] * column[j] * values.P[k] * column[P.rows[k]]
    for i in range(lanes.m):
        lanes.b[i, lane] = row[place[i]] * values.b[i]
        lanes.s[i, lane] = lanes.z[i, lane] = 1.0 if lanes.zero <= i < lanes.heads[0] else 0.0
    for c in range(lanes.heads.size - 1):
        lanes.s[lanes.heads[c], lane] = lanes.z[lanes.heads[c], lane] = 1.0
    lanes.fresh[0, lane] = 1.0


@kernel
def _is_over(
    lanes: Lanes, seats: _Seats, lane: int, members: Members, work: Work, progress: Progress
) -> bool:
    k, gap, size = seats.member[lane], lanes.gap[0, lane], abs(lanes.objective[0, lane])
    seats.steps[lane] += 1
    # Measuring costs as much as several steps, so it waits for a gap that could pass.
    if gap <= members.tol * min(max(seats.cost[lane, 0], size), max(1.0, 100.0 * size)):
        _hand_over(lanes, seats, lane, work, _values_of(members, k))
        if _is_optimal(work, progress, members, lanes.heads.size > 1):
            _record(work, progress, members, k)
            members.iterations[k] = seats.steps[lane] - 1
            return True
        seats.refusals[lane] += 1
    return seats.steps[lane] > _MOST_STEPS or seats.refusals[lane] >= _MOST_REFUSALS or not gap < math.inf


@kernel
def _hand_over(lanes: Lanes, seats: _Seats, lane: int, work: Work, values: Values) -> None:
    """Give the engine the member's data as they came, and the lane's point with τ = 1 and κ = 0."""
    (column, row, cost), place, point = work.data.scales, work.data.place, work.point
    assign(column, 1.0, seats.column[lane])
    assign(row, 1.0, seats.row[lane])
    assign(cost, 1.0, seats.cost[lane])
    copy_values(work.data, values)
    load_blocks(work.data.blocks, work.data.entries)
    fill(point.flat, 0.0)
    point.z[TAU] = 1.0
    for j in range(lanes.n):
        point.x[j] = lanes.x[j, lane]
    for i in range(lanes.m):
        point.s[place[i]], point.z[place[i]] = lanes.s[i, lane], lanes.z[i, lane]
    keep_inside(work.cones, point.s, False)
    keep_inside(work.cones, point.z, True)


@kernel
def _is_optimal(work: Work, progress: Progress, members: Members, curved: bool) -> bool:
    """By the engine's measures, and with none of the signs of lopsided cones that make its driver look on."""
    measure(work, progress, members.offset)
    if not (progress.error <= members.tol and curved):
        return progress.error <= members.tol
    gap = progress.gap if work.data.P.values.size > 0 or norm(work.data.q) > 0.0 else 0.0
    return not may_be_lopsided(lopsidedness(work), progress.objective, progress.bound, gap, members.tol)


@kernel
def _record(work: Work, progress: Progress, members: Members, k: int) -> None:
    (column, row, cost), place, point = work.data.scales, work.data.place, work.point
    (x, s, z), figures = members.answers, members.figures
    for j in range(column.size):
        x[k, j] = point.x[j] * column[j]
    for i in range(place.size):
        s[k, i], z[k, i] = point.s[place[i]] / row[place[i]], point.z[place[i]] * row[place[i]] / cost[0]
    figures[0, k] = members.sign * (progress.objective + members.offset)
    figures[1, k] = members.sign * (progress.bound + members.offset)
    figures[2, k], figures[3, k], figures[4, k] = (
        progress.primal_residual,
        progress.dual_residual,
        progress.gap,
    )
    members.solved[k] = True
