"""Bounds under propagation, with the trail of changes by which they can be taken back.

Variable j has two literals: 2j stands for x[j], and 2j + 1 for −x[j]. So every bound is a lower bound on a
literal, and `literal ^ 1` has the other side. Row i has two halves in the same way: 2i is A[i]·x ≤ b[i], and
2i + 1 is its negative. Each half is a sum of literals with positive coefficients.
"""

import math

import numpy as np

from branchbound.data.mip import FIXED, MIP
from conic.data import Mask
from conic.runtime.jit import Floats, Ints, entry, kernel
from conic.runtime.structs import Struct
from conic.simplex.sparse import Compressed, ints

# The reason for a change is a half row, or this, or CLAUSE − c for clause c.
UNEXPLAINED, CLAUSE = -1, -2


class Clauses(Struct):
    """Each says that some literal of its line is no more than the value beside it.

    A clause watches its first two. Watch 2c + k is in a list for the k-th literal of clause c.
    """

    lines: Compressed
    count: int
    kept: int  # the first so many are constraints, and the others were learnt
    first_watch: Ints
    next_watch: Ints
    last_use: Ints
    deductions: int

    @staticmethod
    def empty(literals: int, count: int, entries: int) -> "Clauses":
        lines = Compressed.empty(count, entries)
        return Clauses(
            lines=lines, first_watch=ints(literals, -1), next_watch=ints(2 * count), last_use=ints(count)
        )


# A cone is dense if it has more entries than this for each of its rows.
_DENSE = 10


class Domain(Struct):
    rows: Compressed  # the literals of the first halves; the objective is the last row
    side: Floats  # of each half
    halves: Compressed  # for each literal, the halves that are linear constraints
    cones: Compressed  # for each variable, its cones
    cone_start: Ints
    rotated: Mask
    integer: Mask
    sliver: Floats  # a variable is pinned once its range is below this
    progress: float  # the share of its range by which a continuous bound must move
    clauses: Clauses

    bound: Floats  # of each literal
    settled: Floats  # those that hold in the whole tree
    lower: Floats  # `bound` again, by variable
    upper: Floats
    slack: Floats  # of each half, with its literals at their finite bounds
    infinite: Ints  # how many of its literals have none
    widest: Floats  # with more slack than this, a half implies nothing

    size: int  # of the trail
    literal: Ints
    old: Floats
    new: Floats
    reason: Ints
    previous: Ints  # the literal's change before this one, or −1
    latest: Ints  # for each literal
    watched: int  # the clauses have seen the trail up to here
    failure: int  # the reason for the last conflict

    ring: Ints  # the halves, and after them the cones, that wait to be propagated
    waiting: Mask
    head: int
    tail: int
    work: int


def new_domain(mip: MIP, progress: float = 0.02, trail: int = 0, clauses: int = 0) -> Domain:
    """The MIP's own bounds, not yet propagated, with room for a longer trail and for so many clauses."""
    A, n, m, costly = mip.A, mip.q.size, mip.b.size, np.flatnonzero(mip.q)
    column, value = np.r_[A.indices, costly], np.r_[A.data, mip.q[costly]]
    row, literal = np.r_[mip.row_of_entry, np.full(costly.size, m)], 2 * column + (value < 0)
    start = np.r_[A.indptr, column.size].astype(np.int32)
    both, linear = row < mip.zero, (row < mip.linear) | (row == m)
    halves = _grouped(
        np.r_[literal[linear], literal[both] ^ 1],
        np.r_[2 * row[linear], 2 * row[both] + 1],
        np.abs(np.r_[value[linear], value[both]]),
        2 * n,
    )
    cones = max(mip.sizes.size, 1)
    wakes = ~linear & ~np.r_[_is_diluted(mip), False][row]
    pairs = np.unique(column[wakes].astype(np.int64) * cones + mip.cone_of_row[row[wakes]])
    largest = np.ones(n)
    np.maximum.at(largest, A.indices, np.abs(A.data))
    bound = np.c_[mip.lower, -mip.upper].ravel()
    constraints, trail = 2 * m + 2 + mip.sizes.size, 2 * (trail + 12 * n + 100)
    return Domain(
        rows=Compressed(start=start, index=literal.astype(np.int32), value=np.abs(value)),
        side=np.r_[np.c_[mip.b, -mip.b].ravel(), math.inf, math.inf],
        halves=halves,
        cones=_grouped(pairs // cones, pairs % cones, np.zeros(pairs.size), n),
        cone_start=np.r_[mip.starts, m].astype(np.int32),
        rotated=np.ascontiguousarray(mip.rotated),
        integer=np.ascontiguousarray(mip.integer),
        sliver=FIXED / largest,
        progress=progress,
        clauses=Clauses.empty(2 * n, clauses, 24 * clauses),
        bound=bound,
        settled=bound.copy(),
        lower=mip.lower.copy(),
        upper=mip.upper.copy(),
        slack=np.zeros(2 * m + 2),
        infinite=ints(2 * m + 2),
        widest=np.zeros(2 * m + 2),
        old=np.empty(trail),
        new=np.empty(trail),
        latest=ints(2 * n, -1),
        ring=ints(constraints + 1),
        waiting=np.zeros(constraints, bool),
        **{name: np.empty(trail, np.int32) for name in ("literal", "reason", "previous")},
    )


def _is_diluted(mip: MIP) -> Mask:
    """The rows of dense cones, but for a head that is one of the user's variables. A bound that moves in them
    implies next to nothing, at the cost of a pass through all."""
    entries = mip.A.indptr[mip.starts + mip.sizes] - mip.A.indptr[mip.starts]
    is_added = np.r_[mip.origin[mip.A.indices] < 0, False][mip.A.indptr[:-1]]
    is_dense = np.r_[entries > _DENSE * mip.sizes, False][mip.cone_of_row]
    return (mip.in_tail | (np.diff(mip.A.indptr) > 1) | is_added) & is_dense


def _grouped(line: np.ndarray, index: np.ndarray, value: Floats, lines: int) -> Compressed:
    order = np.argsort(line, kind="stable")
    start = np.r_[0, np.cumsum(np.bincount(line, minlength=lines))]
    return Compressed(start=start.astype(np.int32), index=index[order].astype(np.int32), value=value[order])


@kernel
def wake(domain: Domain, constraint: int) -> None:
    if not domain.waiting[constraint]:
        domain.waiting[constraint], domain.ring[domain.tail] = True, constraint
        domain.tail = domain.tail + 1 if domain.tail + 1 < domain.ring.size else 0


@kernel
def may_imply(domain: Domain, half: int) -> bool:
    infinite = domain.infinite[half]
    return infinite == 1 or (infinite == 0 and domain.slack[half] < domain.widest[half])


@kernel
def _move(domain: Domain, literal: int, old: float, new: float, wakes: bool) -> None:
    domain.bound[literal] = new
    if literal & 1:
        domain.upper[literal >> 1] = -new
    else:
        domain.lower[literal >> 1] = new
    halves, opened = domain.halves, int(new == -math.inf) - int(old == -math.inf)
    step = (new if new > -math.inf else 0.0) - (old if old > -math.inf else 0.0)
    for k in range(halves.start[literal], halves.start[literal + 1]):
        half = halves.index[k]
        domain.slack[half] -= halves.value[k] * step
        domain.infinite[half] += opened
        if wakes and may_imply(domain, half):
            wake(domain, half)
    domain.work += 10 + 2 * (halves.start[literal + 1] - halves.start[literal])


@kernel
def tighten(domain: Domain, literal: int, value: float, reason: int) -> None:
    """Raise a literal's bound, and wake its constraints."""
    place, old, cones = domain.size, domain.bound[literal], domain.cones
    domain.literal[place], domain.old[place], domain.new[place] = literal, old, value
    domain.reason[place], domain.previous[place] = reason, domain.latest[literal]
    domain.latest[literal], domain.size = place, place + 1
    _move(domain, literal, old, value, True)
    for k in range(cones.start[literal >> 1], cones.start[(literal >> 1) + 1]):
        wake(domain, domain.side.size + cones.index[k])


@kernel
def has_room(domain: Domain) -> bool:
    """Deductions may fill half of the trail. The rest is kept for decisions, which cannot be left out."""
    return 2 * domain.size < domain.literal.size


@kernel
def decide(domain: Domain, literal: int, value: float) -> bool:
    """Impose a bound that has no reason. False if the other bound forbids it."""
    if value > -domain.bound[literal ^ 1]:
        domain.failure = UNEXPLAINED
        return False
    if value > domain.bound[literal]:
        tighten(domain, literal, value, UNEXPLAINED)
    return True


@kernel
def stop_waiting(domain: Domain) -> None:
    while domain.head != domain.tail:
        domain.waiting[domain.ring[domain.head]] = False
        domain.head = domain.head + 1 if domain.head + 1 < domain.ring.size else 0


@entry
def backtrack(domain: Domain, size: int) -> None:
    """Take back the changes after the first `size`."""
    stop_waiting(domain)
    while domain.size > size:
        place = domain.size = domain.size - 1
        literal = domain.literal[place]
        _move(domain, literal, domain.new[place], domain.old[place], False)
        domain.latest[literal] = domain.previous[place]
    domain.watched = min(domain.watched, size)
