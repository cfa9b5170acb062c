"""Clauses of bounds, propagated by watching two literals of each (Moskewicz et al. 2001)."""

from branchbound.data.mip import FEASIBLE
from branchbound.domain.state import CLAUSE, Clauses, Domain, has_room, tighten
from conic.runtime.jit import kernel


@kernel
def _is_false(domain: Domain, k: int) -> bool:
    lines = domain.clauses.lines
    return domain.bound[lines.index[k]] > lines.value[k] + FEASIBLE


@kernel
def _swap(clauses: Clauses, a: int, b: int) -> None:
    lines = clauses.lines
    lines.index[a], lines.index[b] = lines.index[b], lines.index[a]
    lines.value[a], lines.value[b] = lines.value[b], lines.value[a]


@kernel
def _watch(clauses: Clauses, watch: int) -> None:
    literal = clauses.lines.index[clauses.lines.start[watch >> 1] + (watch & 1)]
    clauses.next_watch[watch], clauses.first_watch[literal] = clauses.first_watch[literal], watch


@kernel
def close_clause(clauses: Clauses, end: int) -> None:
    """The entries written after the last clause, up to `end`, become one. There must be at least two."""
    c = clauses.count
    clauses.lines.start[c + 1], clauses.last_use[c], clauses.count = end, c, c + 1
    _watch(clauses, 2 * c)
    _watch(clauses, 2 * c + 1)


@kernel
def _enforce(domain: Domain, c: int, k: int) -> bool:
    """Entry k is the last of its clause that can hold."""
    clauses = domain.clauses
    literal, value = clauses.lines.index[k], clauses.lines.value[k]
    if -domain.bound[literal ^ 1] <= value:
        return True
    clauses.last_use[c] = clauses.count
    clauses.deductions += 1
    if _is_false(domain, k):
        domain.failure = CLAUSE - c
        return False
    if has_room(domain) or c < clauses.kept:
        tighten(domain, literal ^ 1, -max(value, domain.bound[literal]), CLAUSE - c)
    return True


@kernel
def propagate_watches(domain: Domain, literal: int) -> bool:
    """The literal's bound has risen. Each watch on it that is now false moves on, or its partner must
    hold."""
    clauses, before = domain.clauses, -1
    watch = clauses.first_watch[literal]
    while watch >= 0:
        c, after, moved = watch >> 1, clauses.next_watch[watch], False
        first, end = clauses.lines.start[c], clauses.lines.start[c + 1]
        own, partner = first + (watch & 1), first + 1 - (watch & 1)
        domain.work += 6
        if (
            _is_false(domain, own)
            and -domain.bound[clauses.lines.index[partner] ^ 1] > clauses.lines.value[partner]
        ):
            other = first + 2
            while other < end and _is_false(domain, other):
                other += 1
            domain.work += 2 * (other - first)
            moved = other < end
            if moved:
                if before < 0:
                    clauses.first_watch[literal] = after
                else:
                    clauses.next_watch[before] = after
                _swap(clauses, own, other)
                _watch(clauses, watch)
            elif not _enforce(domain, c, partner):
                return False
        before, watch = before if moved else watch, after
    return True


@kernel
def propagate_clause(domain: Domain, c: int) -> bool:
    """Look at the whole clause. After backtracking, its watches alone may miss that it implies something."""
    lines = domain.clauses.lines
    last, open_count = lines.start[c], 0
    for k in range(lines.start[c], lines.start[c + 1]):
        if not (_is_false(domain, k) or (open_count and lines.index[k] == lines.index[last])):
            last, open_count = k, open_count + 1
    return open_count > 1 or _enforce(domain, c, last)


@kernel
def is_crowded(clauses: Clauses) -> bool:
    used = max(
        clauses.count / max(clauses.last_use.size, 1),
        clauses.lines.start[clauses.count] / max(clauses.lines.index.size, 1),
    )
    return clauses.count > clauses.kept and used > 0.9


@kernel
def forget(clauses: Clauses) -> None:
    """Keep the clauses that were used lately, in at most half of the room. No change may have one as its
    reason."""
    lines, count = clauses.lines, clauses.count
    for literal in range(clauses.first_watch.size):
        clauses.first_watch[literal] = -1
    clauses.count, first = 0, 0
    for c in range(count):
        end, last = lines.start[clauses.count], lines.start[c + 1]
        fits = 2 * (clauses.count - clauses.kept) < count - clauses.kept and 2 * end < lines.index.size
        if c < clauses.kept or (fits and clauses.last_use[c] > max(c, 0.75 * count)):
            for k in range(first, last):
                lines.index[end], lines.value[end] = lines.index[k], lines.value[k]
                end += 1
            close_clause(clauses, end)
        first = last
