"""Cliques: of literals that rule each other out in pairs, at most one is on."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, matrix
from conic.runtime.jit import Floats, Ints, entry
from conic.simplex.sparse import Compressed, ints

_MOST_LITERALS = 600
_VIOLATED = 1e-3


class Cliques:
    def __init__(self, mip: MIP) -> None:
        pass

    def separate(self, node: Round) -> Iterator[Cuts]:
        domain, (cause, literal, *_) = node.worker.domain, node.implications
        binary = (domain.integer & (node.upper - node.lower == 1.0))[literal >> 1]
        # A literal that is raised to its top is one whose opposite is off.
        first, second, size = cause[binary], literal[binary] ^ 1, domain.bound.size
        if not first.size:
            return
        conflicts = matrix(np.r_[first, second], np.r_[second, first], 1.0, (size, size))
        with np.errstate(invalid="ignore"):
            weight = np.c_[node.x, -node.x].ravel() - domain.bound
        heavy = np.unique(first)
        heavy = heavy[np.argsort(-weight[heavy], kind="stable")][:_MOST_LITERALS].astype(np.int32)
        out = Compressed.empty(heavy.size, 2 * heavy.size * min(heavy.size, 50) + size)
        count = _greedy_cliques(Compressed.of(conflicts), weight, heavy, ints(size), out)
        start = out.start[: count + 1]
        members = out.index[: start[-1]]
        A = sparse.csr_matrix((1.0 - 2.0 * (members & 1), members >> 1, start), shape=(count, node.x.size))
        A.sum_duplicates()
        clique = np.repeat(np.arange(count), np.diff(start))
        yield A, np.ones(count) + np.bincount(clique, domain.bound[members], count)


@entry
def _greedy_cliques(conflicts: Compressed, weight: Floats, heavy: Ints, degree: Ints, out: Compressed) -> int:
    """From each literal, take in turn the heaviest that conflicts with all so far. Keep the cliques above
    1."""
    count = 0
    for seed in heavy:
        first = end = out.start[count]
        if first + heavy.size > out.index.size:
            break
        total = 0.0
        for k in range(-1, heavy.size):
            literal = seed if k < 0 else heavy[k]
            if degree[literal] == end - first:
                out.index[end], total, end = literal, total + weight[literal], end + 1
                for p in range(conflicts.start[literal], conflicts.start[literal + 1]):
                    degree[conflicts.index[p]] += 1
        members, is_violated = end, total > 1.0 + _VIOLATED
        # One more that conflicts with them all costs nothing, and makes the cut stronger.
        for p in range(conflicts.start[seed], conflicts.start[seed + 1]):
            if end == members and degree[conflicts.index[p]] == members - first:
                out.index[end], end = conflicts.index[p], end + 1
        for q in range(first, members):
            for p in range(conflicts.start[out.index[q]], conflicts.start[out.index[q] + 1]):
                degree[conflicts.index[p]] = 0
        out.start[count + 1] = end
        count += is_violated
    return count
