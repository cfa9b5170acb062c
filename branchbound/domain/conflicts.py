"""Conflict analysis (Achterberg 2007): from a node with no solution to a clause that rules out others like
it.

The conflict starts as the few changes on the trail that make a row or a dual proof fail. A change is then
replaced by its own reasons, until one is left from the last decision and none is on a continuous variable.
"""

import math

import numpy as np

from branchbound.data.mip import FEASIBLE, FIXED
from branchbound.domain.clauses import close_clause
from branchbound.domain.state import CLAUSE, UNEXPLAINED, Domain
from conic.data import Mask
from conic.runtime.jit import Floats, Ints, kernel
from conic.runtime.structs import Struct
from conic.simplex.sparse import ints


class Analysis(Struct):
    """`place` and `gain` list the changes that explain one step, and what each adds to its row."""

    place: Ints
    gain: Floats
    count: int
    excess: float  # by which the row fails
    in_conflict: Mask  # for each place on the trail
    found: Ints
    longest: int  # a longer clause is not kept
    score: Floats  # how much each literal has lately been in conflicts
    increment: float
    has_unit: bool  # a clause of one literal has been learnt, and waits to become a settled bound
    work: int

    @staticmethod
    def of(domain: Domain) -> "Analysis":
        n, trail = domain.lower.size, domain.literal.size
        return Analysis(
            place=ints(2 * n),
            gain=np.zeros(2 * n),
            in_conflict=np.zeros(trail, bool),
            found=np.empty(trail, np.int32),
            longest=int(min(10 + 0.1 * domain.integer.sum(), 60, 2 * n)),
            score=np.zeros(2 * n),
            increment=1.0,
        )


@kernel
def _add_term(domain: Domain, analysis: Analysis, literal: int, a: float, before: int) -> None:
    """Count a·literal at the bound that it had before this place on the trail."""
    place = domain.latest[literal]
    while place >= before:
        place = domain.previous[place]
    bound = domain.new[place] if place >= 0 else domain.settled[literal]
    analysis.excess += a * bound - FIXED * abs(a * bound)
    if place >= 0:
        analysis.place[analysis.count], analysis.gain[analysis.count] = (
            place,
            a * (bound - domain.settled[literal]),
        )
        analysis.count += 1


@kernel
def _drop_needless(domain: Domain, analysis: Analysis) -> None:
    """Spend the excess on leaving changes out: those of continuous variables first, and then the least."""
    for attempt in range(4):
        kept, most = 0, analysis.excess * (1.0, 0.05, 0.3, 1.0)[attempt]
        for k in range(analysis.count):
            place, gain = analysis.place[k], analysis.gain[k]
            may_go = attempt > 0 or not domain.integer[domain.literal[place] >> 1]
            if may_go and gain <= min(most, analysis.excess) and not analysis.in_conflict[place]:
                analysis.excess -= gain
            else:
                analysis.place[kept], analysis.gain[kept] = place, gain
                kept += 1
        analysis.work += 2 * analysis.count
        analysis.count = kept


@kernel
def _explain(domain: Domain, analysis: Analysis, reason: int, place: int) -> None:
    """List the changes by which the reason implied the one at this place, or at the trail's end, failed."""
    analysis.count, analysis.excess = 0, 0.0
    implied = domain.literal[place] ^ 1 if place < domain.size else -1
    if reason <= CLAUSE:
        lines = domain.clauses.lines
        for k in range(lines.start[CLAUSE - reason], lines.start[CLAUSE - reason + 1]):
            if lines.index[k] != implied:
                _add_term(domain, analysis, lines.index[k], 1.0, place)
        return
    rows = domain.rows
    for k in range(rows.start[reason >> 1], rows.start[(reason >> 1) + 1]):
        literal, a = rows.index[k] ^ (reason & 1), rows.value[k]
        if literal != implied:
            _add_term(domain, analysis, literal, a, place)
        else:
            analysis.excess += a * ((1.0 if domain.integer[literal >> 1] else 0.0) - domain.new[place])
    analysis.work += 4 * (rows.start[(reason >> 1) + 1] - rows.start[reason >> 1])
    analysis.excess -= domain.side[reason] + 2.0 * FEASIBLE
    _drop_needless(domain, analysis)


@kernel
def _join(analysis: Analysis, level: int) -> int:
    """Put the listed changes in the conflict. Returns how many of them are new and from `level` on."""
    recent = 0
    for k in range(analysis.count):
        place = analysis.place[k]
        recent += place >= level and not analysis.in_conflict[place]
        analysis.in_conflict[place] = True
    return recent


@kernel
def _resolve(domain: Domain, analysis: Analysis, level: int) -> int:
    """Leave the conflict's places in `found`, latest first. Returns their number, or −1 if it is of no
    use."""
    recent, count = _join(analysis, level), 0
    for place in range(domain.size - 1, -1, -1):
        if not analysis.in_conflict[place]:
            continue
        analysis.in_conflict[place] = False
        if count < 0:
            continue
        reason, is_integer = domain.reason[place], domain.integer[domain.literal[place] >> 1]
        recent -= place >= level
        if reason != UNEXPLAINED:
            _explain(domain, analysis, reason, place)
            added = 0
            for k in range(analysis.count):
                added += not analysis.in_conflict[analysis.place[k]]
            if not is_integer or (recent + count > 0 if place >= level else added <= 1):
                recent += _join(analysis, level)
                continue
        analysis.found[count] = place
        count = count + 1 if is_integer and count < analysis.longest else -1
    analysis.work += domain.size
    return count


@kernel
def _learn(domain: Domain, analysis: Analysis, level: int) -> None:
    count, clauses = _resolve(domain, analysis, level), domain.clauses
    lines = clauses.lines
    end = first = lines.start[clauses.count]
    if count < 1 or clauses.count == clauses.last_use.size or end + count + 1 > lines.index.size:
        return
    for k in range(count):
        place = analysis.found[k]
        literal, is_repeated = domain.literal[place], False
        for other in range(first, end):
            is_repeated |= lines.index[other] == literal
        if not is_repeated:
            lines.index[end], lines.value[end] = literal, domain.new[place] - 1.0
            analysis.score[literal] += analysis.increment
            end += 1
    if end == first + 1:
        # One literal, written twice, since a clause needs two watches.
        lines.index[end], lines.value[end] = lines.index[first], lines.value[first]
        end += 1
        analysis.has_unit = True
    close_clause(clauses, end)
    analysis.increment *= 1.02
    if analysis.increment > 1e30:
        for literal in range(analysis.score.size):
            analysis.score[literal] /= analysis.increment
        analysis.increment = 1.0


@kernel
def analyse_failure(domain: Domain, analysis: Analysis, level: int) -> None:
    """Learn from a failed propagation. The last decision is at place `level` of the trail."""
    if domain.failure != UNEXPLAINED:
        _explain(domain, analysis, domain.failure, domain.size)
        _learn(domain, analysis, level)


@kernel
def analyse_proof(domain: Domain, analysis: Analysis, proof: Floats, side: float, level: int) -> None:
    """Learn from an inequality proof'x < side, which holds in the whole tree and which the bounds break."""
    analysis.count, analysis.excess = 0, -side
    for j in range(proof.size):
        if proof[j] != 0.0:
            _add_term(domain, analysis, 2 * j + (proof[j] < 0.0), abs(proof[j]), domain.size)
    analysis.work += 3 * proof.size
    if 0.0 < analysis.excess < math.inf:
        _drop_needless(domain, analysis)
        _learn(domain, analysis, level)
