"""The cut pool: every cut that the LP has or may want again, and the choice among them."""

import math

import numpy as np
from scipy import sparse

from conic.data import Mask
from conic.runtime.jit import Floats, Ints, entry, kernel
from conic.runtime.structs import Struct
from conic.simplex.rows import add_row, remove_rows
from conic.simplex.sparse import Compressed, dot, ints, sort_by
from conic.simplex.state import LP

# Of two cuts whose cosine is greater, only the better is taken in one round.
_PARALLEL = 0.3


class CutPool(Struct):
    """Cut c is line c ≤ side[c], with a largest coefficient of 1. A row of the LP has its cut as its label.

    Only the `lasting` cuts are searched. The others, tangents of cones, are quicker to make again.
    """

    lines: Compressed
    side: Floats
    norm: Floats
    count: int
    in_lp: Mask
    age: Ints  # for how many solves its row has been slack
    lasting: Ints
    lasting_count: int
    model_rows: int  # the LP's rows before its cuts
    epoch: int  # how often the cuts have been renumbered
    flags: Mask
    dense: Floats
    keys: Floats
    chosen: Ints

    @staticmethod
    def empty(lp: LP, count: int, entries: int) -> "CutPool":
        return CutPool(
            lines=Compressed.empty(count, entries),
            model_rows=lp.rows,
            dense=np.zeros(lp.columns),
            **{name: np.zeros(count) for name in ("side", "norm", "keys")},
            **{name: ints(count) for name in ("age", "lasting", "chosen")},
            in_lp=np.zeros(count, bool),
            flags=np.zeros(max(count, lp.label.size), bool),
        )

    def add(self, A: sparse.csr_matrix, b: Floats) -> None:
        """Add lasting cuts Ax ≤ b, as many as there is room for. No row may be empty."""
        lines, first = self.lines, self.count
        used = lines.start[first]
        count = min(
            b.size, self.side.size - first, np.searchsorted(A.indptr, lines.index.size - used, "right") - 1
        )
        if not count:
            return
        starts, entries = A.indptr[: count + 1], A.indptr[count]
        largest = np.maximum.reduceat(np.abs(A.data[:entries]), starts[:-1])
        values = A.data[:entries] / np.repeat(largest, np.diff(starts))
        lines.index[used : used + entries], lines.value[used : used + entries] = A.indices[:entries], values
        new = np.arange(first, first + count)
        lines.start[new + 1], self.side[new] = used + starts[1:], b[:count] / largest
        self.norm[new], self.in_lp[new] = np.sqrt(np.add.reduceat(values * values, starts[:-1])), False
        self.lasting[self.lasting_count : self.lasting_count + count] = new
        self.count, self.lasting_count = first + count, self.lasting_count + count


@entry
def activate(pool: CutPool, lp: LP, c: int) -> bool:
    """Give the cut a row in the LP. False if there is no room."""
    pool.in_lp[c], pool.age[c] = add_row(lp, pool.lines, c, pool.side[c], c), 0
    return pool.in_lp[c]


@kernel
def _score(pool: CutPool, lp: LP, c: int, violation: float) -> float:
    """The depth of the cut among the variables that are free to move, less for a cut that has many."""
    lines, squares, count = pool.lines, 0.0, 0
    for k in range(lines.start[c], lines.start[c + 1]):
        j = lines.index[k]
        if (lp.at.x[j] - lp.lower[j] if lines.value[k] > 0.0 else lp.upper[j] - lp.at.x[j]) > 1e-6:
            squares += lines.value[k] * lines.value[k]
            count += 1
    return violation / math.sqrt((squares + 1e-9) * (count + 1))


@kernel
def _drop_parallel(pool: CutPool, lp: LP, first: int, count: int) -> int:
    """Keep of the candidates after `first` those that point another way than it does."""
    lines, c, kept = pool.lines, pool.chosen[first], first + 1
    for k in range(lines.start[c], lines.start[c + 1]):
        pool.dense[lines.index[k]] = lines.value[k]
    for k in range(first + 1, count):
        other = pool.chosen[kept] = pool.chosen[k]
        kept += dot(lines, other, pool.dense) <= _PARALLEL * pool.norm[c] * pool.norm[other]
        lp.work += 3 + lines.start[other + 1] - lines.start[other]
    for k in range(lines.start[c], lines.start[c + 1]):
        pool.dense[lines.index[k]] = 0.0
    return kept


@entry
def separate_pool(pool: CutPool, lp: LP, most: int, least_depth: float) -> int:
    """Put up to `most` of the cuts that the LP's point breaks into the LP. Returns their number."""
    count = 0
    for k in range(pool.lasting_count):
        c = pool.lasting[k]
        if not pool.in_lp[c]:
            violation = dot(pool.lines, c, lp.at.x) - pool.side[c]
            lp.work += 5 + pool.lines.start[c + 1] - pool.lines.start[c]
            if violation > max(least_depth * pool.norm[c], 5e-7):
                pool.keys[count], pool.chosen[count] = -_score(pool, lp, c, violation), c
                count += 1
    sort_by(pool.keys, pool.chosen, count)
    added, count = 0, min(count, 6 * most)
    while added < min(count, most) and activate(pool, lp, pool.chosen[added]):
        count = _drop_parallel(pool, lp, added, count)
        added += 1
    return added


@entry
def age_rows(pool: CutPool, lp: LP, oldest: int) -> int:
    """Count one more solve for each slack cut. Returns how many have been slack for longer than `oldest`."""
    old = 0
    for i in range(pool.model_rows, lp.rows):
        c = lp.label[i]
        pool.age[c] = pool.age[c] + 1 if lp.at.slot[lp.columns + i] >= 0 else 0
        old += pool.age[c] > oldest
    return old


@entry
def remove_old_rows(pool: CutPool, lp: LP, oldest: int) -> None:
    for i in range(pool.model_rows, lp.rows):
        c = lp.label[i]
        pool.flags[i] = pool.age[c] > oldest and lp.at.slot[lp.columns + i] >= 0
        pool.in_lp[c] = not pool.flags[i]
    remove_rows(lp, pool.model_rows, pool.flags)


@kernel
def is_filling(pool: CutPool) -> bool:
    return 5 * pool.count > 4 * pool.side.size or 5 * pool.lines.start[pool.count] > 4 * pool.lines.index.size


@entry
def compact(pool: CutPool, lp: LP, lasting: int) -> None:
    """Forget all cuts but those in the LP and the latest `lasting` of the lasting ones."""
    lines, count, first = pool.lines, 0, 0
    for c in range(pool.count):
        pool.flags[c] = False
    for k in range(pool.lasting_count):
        pool.flags[pool.lasting[k]] = k >= pool.lasting_count - lasting or pool.in_lp[pool.lasting[k]]
    pool.lasting_count = 0
    for c in range(pool.count):
        end, last = lines.start[count], lines.start[c + 1]
        if pool.flags[c] or pool.in_lp[c]:
            for k in range(first, last):
                lines.index[end], lines.value[end] = lines.index[k], lines.value[k]
                end += 1
            lines.start[count + 1], pool.side[count], pool.norm[count] = end, pool.side[c], pool.norm[c]
            pool.in_lp[count], pool.age[count], pool.chosen[c] = pool.in_lp[c], pool.age[c], count
            pool.lasting[pool.lasting_count] = count
            pool.lasting_count += pool.flags[c]
            count += 1
        first = last
    for i in range(pool.model_rows, lp.rows):
        lp.label[i] = pool.chosen[lp.label[i]]
    pool.count = count
    pool.epoch += 1
