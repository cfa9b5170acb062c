"""Bound propagation: what the rows, the cones, the clauses and the cutoff imply for each variable's range."""

import math

import numpy as np

from branchbound.data.mip import FEASIBLE, FIXED, MIP, Infeasible
from branchbound.domain.clauses import propagate_watches
from branchbound.domain.state import (
    UNEXPLAINED,
    Domain,
    backtrack,
    decide,
    has_room,
    may_imply,
    new_domain,
    stop_waiting,
    tighten,
    wake,
)
from conic.runtime.jit import Floats, Ints, entry, kernel

_ROUNDING = 1e-14
_HUGE = 1e10
_VISITS = 12


@kernel
def _imply(domain: Domain, literal: int, value: float, reason: int) -> None:
    """Raise a bound, unless by so little that the passes would creep on without end."""
    low, high = domain.bound[literal], -domain.bound[literal ^ 1]
    if not (abs(value) < _HUGE and has_room(domain)):
        return
    if domain.integer[literal >> 1]:
        value = min(np.ceil(value), high)
    elif high - value <= domain.sliver[literal >> 1] * min(1.0, 1e3 * (high - low)):
        # The caller has seen that its row can hold to the tolerance, so bounds that cross have merely met.
        value = high
    elif (
        value <= low + domain.progress * (high - low if high < math.inf else max(1.0, abs(value)))
        and low > -math.inf
    ):
        return
    if value > low:
        tighten(domain, literal, value, reason)


@kernel
def least_activity(domain: Domain, half: int) -> tuple[float, float, int, float]:
    """Over the literals with a bound: the least sum, and that of the terms' sizes. Then the number of the
    others, and the widest range of a term."""
    rows, flip, bound = domain.rows, half & 1, domain.bound
    total, size, infinite, widest = 0.0, 0.0, 0, 0.0
    for k in range(rows.start[half >> 1], rows.start[(half >> 1) + 1]):
        literal, a = rows.index[k] ^ flip, rows.value[k]
        widest = max(widest, -a * (bound[literal] + bound[literal ^ 1]))
        if bound[literal] == -math.inf:
            infinite += 1
        else:
            total += a * bound[literal]
            size += abs(a * bound[literal])
    domain.work += 10 + 3 * (rows.start[(half >> 1) + 1] - rows.start[half >> 1])
    return total, size, infinite, widest


@kernel
def _propagate_half(domain: Domain, half: int, side: float, reason: int) -> bool:
    """Narrow the literals so that their sum can be at most `side`. False if it cannot."""
    if not side < math.inf:
        return True
    rows, flip, bound = domain.rows, half & 1, domain.bound
    total, size, infinite, widest = least_activity(domain, half)
    room, size = side - total, size + abs(side)
    if reason == half:
        domain.slack[half] = room
    if infinite == 0:
        if room < -FEASIBLE - FIXED * size:
            domain.failure = reason
            return False
        room = max(room, 0.0)
    if infinite > 1 or widest <= room:
        return True
    # A row with no room pins its variables. A margin for rounding would leave each a sliver instead.
    room = room + _ROUNDING * size if abs(room) > _ROUNDING * size else 0.0
    for k in range(rows.start[half >> 1], rows.start[(half >> 1) + 1]):
        literal, a = rows.index[k] ^ flip, rows.value[k]
        low = bound[literal]
        if low == -math.inf:
            low = 0.0
        elif infinite == 1 or -a * (low + bound[literal ^ 1]) <= room:
            continue
        # An integer's bound is rounded, so it needs the tolerance. That is the row's, however large a is.
        slack = FEASIBLE * min(a, 1.0) + FIXED * size if domain.integer[literal >> 1] else 0.0
        _imply(domain, literal ^ 1, -low - (room + slack) / a, reason)
    return True


@kernel
def _most(domain: Domain, half: int) -> float:
    """The greatest slack of a half. For the second half of a row, that is minus the row's least slack."""
    total, _, infinite, _ = least_activity(domain, half)
    return math.inf if infinite else domain.side[half] - total


@kernel
def _least_square(domain: Domain, i: int) -> float:
    return max(-_most(domain, 2 * i), -_most(domain, 2 * i + 1), 0.0) ** 2


@kernel
def _at_least(domain: Domain, half: int, slack: float) -> bool:
    return _propagate_half(domain, half, domain.side[half] - slack, UNEXPLAINED)


@kernel
def _propagate_cone(domain: Domain, cone: int) -> bool:
    """The tail's least norm bounds the head from below, and the greatest head bounds each row of the tail."""
    u, end = domain.cone_start[cone], domain.cone_start[cone + 1]
    v = u + 1 if domain.rotated[cone] else u
    needed = 0.0
    for i in range(v + 1, end):
        needed += _least_square(domain, i)
    most_u, most_v = max(_most(domain, 2 * u), 0.0), max(_most(domain, 2 * v), 0.0)
    allowed = most_u * most_v if min(most_u, most_v) > 0.0 else 0.0
    if math.sqrt(needed) > math.sqrt(allowed) * (1.0 + FIXED) + FEASIBLE:
        domain.failure = UNEXPLAINED
        return False
    needed = min(needed, allowed)
    for i in range(u, v + 1):
        other = math.sqrt(needed) if u == v else most_v if i == u else most_u
        if not _at_least(domain, 2 * i, needed / other if needed > 0.0 else 0.0):
            return False
    if allowed < math.inf:
        # A cone with no room to spare has no interior. Pinning its rows gives the node one again.
        spare = allowed * (1.0 + _ROUNDING) - needed if allowed - needed > _ROUNDING * allowed else 0.0
        for i in range(v + 1, end):
            magnitude = math.sqrt(spare + _least_square(domain, i))
            if not (_at_least(domain, 2 * i, -magnitude) and _at_least(domain, 2 * i + 1, -magnitude)):
                return False
    return True


@entry
def propagate(domain: Domain) -> bool:
    """Narrow the bounds by all that waits, and by the cutoff. False if nothing is left."""
    halves, holds, visits = domain.side.size, True, _VISITS * domain.ring.size
    if may_imply(domain, halves - 2):
        wake(domain, halves - 2)
    while holds:
        if domain.watched < domain.size:
            domain.watched += 1
            holds = propagate_watches(domain, domain.literal[domain.watched - 1])
        elif domain.head == domain.tail or visits == 0:
            break
        else:
            constraint, visits = domain.ring[domain.head], visits - 1
            domain.head = domain.head + 1 if domain.head + 1 < domain.ring.size else 0
            if constraint >= halves:
                domain.waiting[constraint] = False
                holds = _propagate_cone(domain, constraint - halves)
            else:
                holds = _propagate_half(domain, constraint, domain.side[constraint], constraint)
                # What a row has just implied tells it nothing new.
                domain.waiting[constraint] = False
    stop_waiting(domain)
    return holds


@entry
def impose(domain: Domain, literal: int, value: float) -> bool:
    """Decide on a bound, and propagate it."""
    return decide(domain, literal, value) and propagate(domain)


@entry
def commit(domain: Domain) -> None:
    """The bounds hold from now on. Empty the trail, and work out the slacks afresh."""
    halves = domain.halves
    for half in range(domain.side.size):
        total, _, domain.infinite[half], _ = least_activity(domain, half)
        domain.slack[half], domain.widest[half] = min(domain.side[half], 1e300) - total, 0.0
    for literal in range(domain.bound.size):
        domain.settled[literal], domain.latest[literal] = domain.bound[literal], -1
        width = -domain.bound[literal] - domain.bound[literal ^ 1]
        width *= 1.0 if domain.integer[literal >> 1] else 1.0 - domain.progress
        for k in range(halves.start[literal], halves.start[literal + 1]):
            domain.widest[halves.index[k]] = max(domain.widest[halves.index[k]], halves.value[k] * width)
    domain.size = domain.watched = 0


def set_cutoff(domain: Domain, cutoff: float) -> None:
    """Look only for points with q'x ≤ cutoff. The objective's slack is worked out at its next visit."""
    domain.side[-2], domain.slack[-2] = cutoff, -math.inf


def settle(domain: Domain, mip: MIP) -> None:
    """Propagate a new domain through every constraint. Raises `Infeasible`."""
    commit(domain)
    first = np.r_[2 * np.arange(mip.linear), 2 * np.arange(mip.zero) + 1]
    waiting = np.r_[first, domain.side.size + np.arange(mip.sizes.size)]
    domain.ring[: waiting.size], domain.waiting[waiting] = waiting, True
    domain.head, domain.tail = 0, waiting.size
    if (mip.lower > mip.upper).any() or not propagate(domain):
        raise Infeasible
    commit(domain)


def settled_domain(mip: MIP) -> Domain:
    """The MIP's bounds after propagation. Raises `Infeasible`."""
    domain = new_domain(mip)
    settle(domain, mip)
    return domain


@entry
def fix_in_order(domain: Domain, order: Ints, wanted: Floats) -> bool:
    """Fix each integer at its wanted value, or if propagation refuses that, at the next one."""
    for k in range(order.size):
        j, size = order[k], domain.size
        value = min(max(wanted[k], domain.lower[j]), domain.upper[j])
        if domain.lower[j] == domain.upper[j] or _fix(domain, j, value):
            continue
        backtrack(domain, size)
        if not _fix(domain, j, value - 1.0 if value > domain.lower[j] else value + 1.0):
            return False
    return True


@kernel
def _fix(domain: Domain, j: int, value: float) -> bool:
    return decide(domain, 2 * j, value) and decide(domain, 2 * j + 1, -value) and propagate(domain)


@entry
def fix_all(domain: Domain, integers: Ints, values: Floats) -> bool:
    """Fix the integers at just these values, and propagate."""
    for k in range(integers.size):
        if not (
            decide(domain, 2 * integers[k], values[k]) and decide(domain, 2 * integers[k] + 1, -values[k])
        ):
            return False
    return propagate(domain)
