"""Bound propagation: what the rows, the cones and the cutoff imply for each variable's range."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Mask, matrix
from conic.runtime.jit import Floats, Ints, entry, kernel, signed

# A row is broken only by more than this, as for a solution. A range that moves no row by more than
# the second is a single value.
FEASIBLE = 1e-6
FIXED = 1e-10
_ROUNDING = 1e-14
_HUGE = 1e10
# A continuous bound must move by this share of its range, or the passes would creep on without end.
_PROGRESS = 0.02
_VISITS = 12


class Constraints(NamedTuple):
    """A MIP's rows, and after them the objective as a row with b = 0.

    The constraints are numbered: linear rows, cones, then the objective. Variable j appears in the
    constraints `uses[first_use[j]:first_use[j + 1]]`, and is pinned once its range is below `sliver[j]`.
    """

    start: Ints
    column: Ints
    value: Floats
    b: Floats
    zero: int
    linear: int
    cone_start: Ints
    rotated: Mask
    integer: Mask
    first_use: Ints
    uses: Ints
    sliver: Floats


class LocalBounds(NamedTuple):
    """Bounds under propagation, and a ring of the constraints that wait to be looked at."""

    lower: Floats
    upper: Floats
    ring: Ints
    waiting: Mask
    ends: Ints


def rows_of(mip: MIP) -> Constraints:
    A = sparse.vstack([mip.A, sparse.csr_matrix(mip.q[None, :])], format="csr")
    count = mip.linear + mip.sizes.size
    constraint = np.r_[np.arange(mip.linear), mip.linear + mip.cone_of_row[mip.linear :], count]
    uses = matrix(A.indices, np.repeat(constraint, np.diff(A.indptr)), 1.0, (mip.q.size, count + 1))
    largest = np.ones(mip.q.size)
    np.maximum.at(largest, mip.A.indices, np.abs(mip.A.data))
    return Constraints(
        A.indptr.astype(np.int32),
        A.indices.astype(np.int32),
        A.data,
        np.r_[mip.b, 0.0],
        int(mip.zero),
        int(mip.linear),
        np.r_[mip.starts, mip.b.size].astype(np.int32),
        mip.rotated,
        mip.integer,
        uses.indptr.astype(np.int32),
        uses.indices.astype(np.int32),
        FIXED / largest,
    )


@kernel
def _wake(box: LocalBounds, constraint: int) -> None:
    if not box.waiting[constraint]:
        box.waiting[constraint] = True
        box.ring[box.ends[1]] = constraint
        box.ends[1] = (box.ends[1] + 1) % box.ring.size


@kernel
def _narrow(rows: Constraints, box: LocalBounds, j: int, low: float, high: float) -> bool:
    """Bring x[j] within [low, high], and wake its constraints. False if no whole value is left."""
    lower, upper = box.lower[j], box.upper[j]
    low = low if lower < low < _HUGE and low > -_HUGE else lower
    high = high if -_HUGE < high < upper and high < _HUGE else upper
    if rows.integer[j]:
        low, high = np.ceil(low), np.floor(high)
        if low > high:
            return False
        if low == lower and high == upper:
            return True
    elif high - low <= rows.sliver[j] * min(1.0, 1e3 * (upper - lower)):
        # The caller has seen that its row can hold to the tolerance, so bounds that cross have merely met.
        low = high = lower if low == lower else upper if high == upper else 0.5 * (low + high)
    else:
        step = _PROGRESS * min(upper - lower, max(1.0, min(abs(low), abs(high))))
        if not (low > lower + step or high < upper - step):
            return True
    box.lower[j], box.upper[j] = low, high
    for k in range(rows.first_use[j], rows.first_use[j + 1]):
        _wake(box, rows.uses[k])
    return True


@kernel
def slack_range(rows: Constraints, i: int, lower: Floats, upper: Floats) -> tuple[float, float]:
    """The least and the greatest value of s[i] = b[i] − A[i]·x within the bounds."""
    least = most = rows.b[i]
    for k in range(rows.start[i], rows.start[i + 1]):
        a, j = rows.value[k], rows.column[k]
        least -= a * (upper[j] if a > 0.0 else lower[j])
        most -= a * (lower[j] if a > 0.0 else upper[j])
    return least, most


@kernel
def _at_least(rows: Constraints, box: LocalBounds, i: int, sign: float, target: float) -> bool:
    """Narrow the variables of row i so that sign·s[i] ≥ target can hold. False if it cannot."""
    if not target > -math.inf:
        return True
    room = sign * rows.b[i] - target
    size, widest, unbounded = abs(rows.b[i]) + abs(target), 0.0, 0
    for k in range(rows.start[i], rows.start[i + 1]):
        a, j = sign * rows.value[k], rows.column[k]
        term = a * (box.lower[j] if a > 0.0 else box.upper[j])
        widest = max(widest, abs(a) * (box.upper[j] - box.lower[j]))
        if term == -math.inf:
            unbounded += 1
        else:
            room -= term
            size += abs(term)
    if unbounded == 0:
        if room < -FEASIBLE - FIXED * size:
            return False
        room = max(room, 0.0)
    if unbounded > 1 or widest <= room:
        return True
    # A row with no room pins its variables. A margin for rounding would leave each a sliver instead.
    room = room + _ROUNDING * size if abs(room) > _ROUNDING * size else 0.0
    for k in range(rows.start[i], rows.start[i + 1]):
        a, j = sign * rows.value[k], rows.column[k]
        best = box.lower[j] if a > 0.0 else box.upper[j]
        if math.isinf(best):
            best = 0.0
        elif unbounded == 1 or abs(a) * (box.upper[j] - box.lower[j]) <= room:
            continue
        # An integer's bound is rounded, so it needs the tolerance. That is the row's, however large a is.
        slack = FEASIBLE * min(abs(a), 1.0) + FIXED * size if rows.integer[j] else 0.0
        limit = best + (room + slack) / a
        if not _narrow(rows, box, j, -math.inf if a > 0.0 else limit, limit if a > 0.0 else math.inf):
            return False
    return True


@kernel
def _least_square(rows: Constraints, box: LocalBounds, i: int) -> float:
    least, most = slack_range(rows, i, box.lower, box.upper)
    return max(least, -most, 0.0) ** 2


@kernel
def _cone(rows: Constraints, box: LocalBounds, cone: int) -> bool:
    """The tail's least norm bounds the head from below, and the greatest head bounds each row of the tail."""
    u, end = rows.cone_start[cone], rows.cone_start[cone + 1]
    v = u + 1 if rows.rotated[cone] else u
    needed = 0.0
    for i in range(v + 1, end):
        needed += _least_square(rows, box, i)
    most_u = max(slack_range(rows, u, box.lower, box.upper)[1], 0.0)
    most_v = max(slack_range(rows, v, box.lower, box.upper)[1], 0.0)
    allowed = most_u * most_v if min(most_u, most_v) > 0.0 else 0.0
    if math.sqrt(needed) > math.sqrt(allowed) * (1.0 + FIXED) + FEASIBLE:
        return False
    needed = min(needed, allowed)
    for i in range(u, v + 1):
        other = math.sqrt(needed) if u == v else most_v if i == u else most_u
        if not _at_least(rows, box, i, 1.0, needed / other if needed > 0.0 else 0.0):
            return False
    if allowed < math.inf:
        # A cone with no room to spare has no interior. Pinning its rows gives the node one again.
        spare = allowed * (1.0 + _ROUNDING) - needed if allowed - needed > _ROUNDING * allowed else 0.0
        for i in range(v + 1, end):
            magnitude = math.sqrt(spare + _least_square(rows, box, i))
            if not (_at_least(rows, box, i, 1.0, -magnitude) and _at_least(rows, box, i, -1.0, -magnitude)):
                return False
    return True


@entry
def propagate(
    rows: Constraints, box: LocalBounds, settled_lower: Floats, settled_upper: Floats, ceiling: float
) -> bool:
    """Narrow the box to what the constraints and q'x ≤ ceiling allow. False if nothing is left.

    The work starts from the variables whose bounds differ from the settled ones, which were propagated
    before. With settled bounds of length 0 it starts from every constraint.
    """
    objective = box.ring.size - 2
    box.ends[0] = box.ends[1] = 0
    for constraint in range(objective + 1):
        box.waiting[constraint] = False
        if settled_lower.size == 0 or constraint == objective:
            _wake(box, constraint)
    for j in range(box.lower.size):
        if box.lower[j] > box.upper[j]:
            return False
        if settled_lower.size and (box.lower[j] != settled_lower[j] or box.upper[j] != settled_upper[j]):
            for k in range(rows.first_use[j], rows.first_use[j + 1]):
                _wake(box, rows.uses[k])
    for _ in range(_VISITS * box.ring.size):
        if box.ends[0] == box.ends[1]:
            break
        constraint = signed(box.ring[box.ends[0]])
        box.ends[0] = (box.ends[0] + 1) % box.ring.size
        box.waiting[constraint] = False
        if constraint == objective:
            holds = _at_least(rows, box, rows.b.size - 1, 1.0, -ceiling)
        elif constraint >= rows.linear:
            holds = _cone(rows, box, constraint - rows.linear)
        else:
            holds = _at_least(rows, box, constraint, 1.0, 0.0)
            holds = holds and (constraint >= rows.zero or _at_least(rows, box, constraint, -1.0, 0.0))
        if not holds:
            return False
    return True


@entry
def fix_in_order(
    rows: Constraints,
    box: LocalBounds,
    lower: Floats,
    upper: Floats,
    order: Ints,
    wanted: Floats,
    ceiling: float,
) -> bool:
    """Fix each variable at its wanted value, or if propagation refuses that, at the next one. `lower` and
    `upper` come in as a copy of the box, and keep its state before each step."""
    for k in range(order.size):
        j = order[k]
        if lower[j] == upper[j]:
            continue
        value = min(max(wanted[k], lower[j]), upper[j])
        box.lower[j] = box.upper[j] = value
        if not propagate(rows, box, lower, upper, ceiling):
            for i in range(lower.size):
                box.lower[i], box.upper[i] = lower[i], upper[i]
            box.lower[j] = box.upper[j] = value - 1.0 if value > lower[j] else value + 1.0
            if not propagate(rows, box, lower, upper, ceiling):
                return False
        for i in range(lower.size):
            lower[i], upper[i] = box.lower[i], box.upper[i]
    return True


class Domain:
    """A box, propagated afresh from a MIP's settled bounds for each set of bounds on the integers."""

    def __init__(self, rows: Constraints, lower: Floats, upper: Floats) -> None:
        self.rows, self.integers = rows, np.flatnonzero(rows.integer)
        self.settled = (lower, upper)
        self.lower, self.upper, size = lower.copy(), upper.copy(), rows.linear + rows.cone_start.size + 1
        ring = np.zeros(size, np.int32), np.zeros(size, bool), np.zeros(2, np.int32)
        self.box = LocalBounds(self.lower, self.upper, *ring)

    def settle(self) -> bool:
        """Propagate the box as it stands through every constraint, and start from it in future."""
        holds = propagate(self.rows, self.box, np.empty(0), np.empty(0), math.inf)
        self.settled = (self.lower.copy(), self.upper.copy())
        return holds

    def enter(self, lower: Floats, upper: Floats, ceiling: float) -> bool:
        """Propagate these bounds on the integers. False if they hold no point with q'x ≤ ceiling."""
        _restrict(self.box, *self.settled, self.integers, lower, upper)
        return propagate(self.rows, self.box, *self.settled, ceiling)

    def of_integers(self) -> tuple[Floats, Floats]:
        return self.lower[self.integers], self.upper[self.integers]


@entry
def _restrict(
    box: LocalBounds,
    settled_lower: Floats,
    settled_upper: Floats,
    integers: Ints,
    lower: Floats,
    upper: Floats,
) -> None:
    for j in range(box.lower.size):
        box.lower[j], box.upper[j] = settled_lower[j], settled_upper[j]
    for k in range(integers.size):
        j = integers[k]
        box.lower[j], box.upper[j] = max(box.lower[j], lower[k]), min(box.upper[j], upper[k])
