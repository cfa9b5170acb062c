"""Warm starts. `keep` names the relaxation's state by a number, and `resume` goes back to it if it still can.

The latest state of the LP is kept whole. Earlier ones are bases in a ring, where new ones overwrite old.
For conic nodes, Python keeps the points.
"""

import math

from branchbound.nodes.relax import load_bounds
from branchbound.nodes.state import Tree
from branchbound.relaxation.pool import activate
from conic.runtime.jit import entry, kernel
from conic.simplex.basis import restore, save
from conic.simplex.sparse import copy

# A basis is written as a count and then as 4·index + kind.
_BASIC_COLUMN, _COLUMN_AT_UPPER, _TIGHT_ROW, _TIGHT_CUT = 0, 1, 2, 3


@entry
def keep(tree: Tree) -> int:
    lp, bases = tree.lp, tree.bases
    if tree.conic_nodes:
        return tree.start
    if tree.written % bases.size + lp.columns + lp.rows + 2 > bases.size:
        tree.written += bases.size - tree.written % bases.size
    first = tree.written % bases.size
    end = first + 1
    for j in range(lp.columns):
        bases[end] = 4 * j + (_BASIC_COLUMN if lp.at.slot[j] >= 0 else _COLUMN_AT_UPPER)
        end += lp.at.slot[j] >= 0 or lp.at.move[j] < 0.0
    for i in range(lp.rows):
        bases[end] = 4 * i + _TIGHT_ROW if i < tree.pool.model_rows else 4 * lp.label[i] + _TIGHT_CUT
        end += lp.at.slot[lp.columns + i] < 0
    bases[first], tree.start = end - first, tree.written
    tree.written += end - first
    save(lp)
    return tree.start


@kernel
def _load(tree: Tree, first: int) -> None:
    lp, pool, bases, at = tree.lp, tree.pool, tree.bases, tree.lp.at
    load_bounds(tree)
    for j in range(lp.columns):
        at.slot[j], at.x[j] = -1, lp.lower[j] if lp.lower[j] > -math.inf else at.x[j]
    for i in range(lp.rows):
        at.slot[lp.columns + i] = 0
        if i >= pool.model_rows:
            pool.chosen[lp.label[i]] = i
    for k in range(first + 1, first + bases[first]):
        index, kind = bases[k] >> 2, bases[k] & 3
        if kind == _BASIC_COLUMN:
            at.slot[index] = 0
        elif kind == _COLUMN_AT_UPPER:
            at.x[index] = lp.upper[index] if lp.upper[index] < math.inf else at.x[index]
        elif kind == _TIGHT_ROW or pool.in_lp[index] or activate(pool, lp, index):
            is_new = kind == _TIGHT_CUT and lp.label[lp.rows - 1] == index
            j = lp.columns + (index if kind == _TIGHT_ROW else lp.rows - 1 if is_new else pool.chosen[index])
            at.slot[j], at.x[j] = -1, lp.upper[j]
    copy(lp.cost, at.shifted, lp.columns + lp.rows)
    lp.perturbed, lp.factor_stale = False, True


@entry
def resume(tree: Tree, start: int) -> None:
    if tree.pool_epoch != tree.pool.epoch:
        tree.pool_epoch, tree.first_valid = tree.pool.epoch, tree.written
    if tree.conic_nodes:
        tree.start = start
    elif start == tree.start and tree.lp.saved_rows >= 0:
        restore(tree.lp)
    elif start >= max(tree.first_valid, tree.written - tree.bases.size + tree.lp.lower.size + 2, 0):
        _load(tree, start % tree.bases.size)
