"""Grouping the columns into panels, and putting those in an order that changes no fill but runs fast."""

from typing import NamedTuple

from conic.linalg.allocation import indices
from conic.linalg.factor import TALLEST_THIN, WIDEST_PANEL, Panels, padded
from conic.linalg.graph import cleared, counts_to_ends
from conic.linalg.tree import Tree
from conic.runtime.jit import Indices, kernel
from conic.runtime.lanes import LANES, Bare, bare

# Thin panels are sorted within stretches of this many columns, whose entries fit in a cache.
STRETCH = 16384
# The share of zeros that a wide panel may store. A narrow one gains more from another column.
_ZEROS, _ZEROS_IF_NARROW, _NARROW = 0.1, 0.3, 8
_SHAPES = (LANES + 1) * (TALLEST_THIN + 1)


class Schedule(NamedTuple):
    old: Indices  # for each column, its number in the tree
    new: Indices  # the reverse
    rank: Indices  # by the old number: a column's place in its thin panel, from 1; 0 in a wide one


@kernel(allocates=True)
def schedule(tree: Tree, supernodal: bool) -> Schedule:
    """Subtrees of thin panels come first, by level and then by shape. The rest follow in postorder.

    So neighbouring thin panels are independent and their loops run equally long, and wide chains can merge.
    """
    n = tree.order.size
    plan = Schedule(indices(n), indices(n + 1), indices(n + 1))
    level, shape, spare = indices(n + 1), indices(n + 1), indices(n + 1)
    _join_thin(tree, plan.rank, shape, spare, LANES if supernodal else 1)
    _postorder(tree, plan, shape, level, spare)
    _sort(plan.old, shape, indices(_SHAPES), plan.new)
    _sort(plan.new, level, spare, plan.old)
    _invert(plan)
    return plan


@kernel
def _join_thin(tree: Tree, ranks: Indices, joined: Indices, sizes: Indices, widest: int) -> None:
    """A thin column shares a panel with a child that has all its rows, or all but one.

    This also counts each column's descendants.
    """
    parent, below, n = bare(tree.parent, 0), bare(tree.below, 0), len(tree.parent)
    rank, child, descendants = bare(ranks, 0), bare(joined, 0), cleared(sizes)
    for j in range(n + 1):
        rank[j], child[j] = 1, n
    for j in range(n):
        above = parent[j]
        descendants[above] += descendants[j] + 1
        if rank[j] == 0 or below[j] >= TALLEST_THIN:
            rank[j] = rank[above] = 0
        elif above < n and rank[above] > 0:
            fits = rank[j] < min(widest, TALLEST_THIN - below[above])
            if fits and below[j] >= below[above] + (rank[above] > 1):
                rank[above], child[above] = rank[j] + 1, j


@kernel
def _postorder(tree: Tree, plan: Schedule, shapes: Indices, levels: Indices, sizes: Indices) -> None:
    """List the columns in postorder, and give each the shape and the level of its panel.

    `shapes` comes with the child that each column joined, and `sizes` with the number of its descendants.
    """
    parent, below, n = bare(tree.parent, 0), bare(tree.below, 0), len(tree.parent)
    sequence, child, rank = bare(plan.old, 0), bare(plan.new, 0), bare(plan.rank, 0)
    shape, level, end = bare(shapes, 0), bare(levels, 0), bare(sizes, 0)
    for j in range(n + 1):
        child[j] = shape[j]
    # Each subtree takes a range, which its children share out from the end.
    for j in range(n - 1, -1, -1):
        above = parent[j]
        place = end[above] - 1
        end[above], end[j], sequence[place] = place - end[j], place, j
        if rank[j] == 0:
            shape[j], level[j] = 0, n
        elif rank[above] > 1 and child[above] == j:
            shape[j], level[j] = shape[above], level[above]
        else:
            shape[j], level[j] = rank[j] * (TALLEST_THIN + 1) + below[j], place & -STRETCH
    # A parent can share its child's level if its shape comes later.
    level[n] = shape[n] = n
    for j in range(n):
        above = parent[j]
        waits = (child[above] != j) & (shape[above] <= shape[j])
        level[above] = min(max(level[above], level[j] + waits), n)
    for j in range(n - 1, -1, -1):
        level[j] = level[parent[j]] if (rank[parent[j]] > 1) & (child[parent[j]] == j) else level[j]


@kernel
def _sort(items: Indices, keys: Indices, counts: Indices, result: Indices) -> None:
    """A stable counting sort of the columns."""
    item, key, ends, placed = bare(items, 0), bare(keys, 0), cleared(counts), bare(result, 0)
    for j in range(len(key) - 1):
        ends[key[j]] += 1
    counts_to_ends(counts)
    for k in range(len(key) - 2, -1, -1):
        j = item[k]
        ends[key[j]] = place = ends[key[j]] - 1
        placed[place] = j


@kernel
def _invert(plan: Schedule) -> None:
    old, new = bare(plan.old, 0), bare(plan.new, 0)
    for j in range(len(old)):
        new[old[j]] = j
    new[len(old)] = len(old)


@kernel
def cut_panels(tree: Tree, plan: Schedule, panels: Panels, supernodal: bool) -> tuple[int, int, int, int]:
    """Fill in all but the rows. Returns the counts of runs, panels and targets, and the tallest wide
    panel."""
    parent, below, old, rank = (
        bare(tree.parent, 0),
        bare(tree.below, 0),
        bare(plan.old, 0),
        bare(plan.rank, 0),
    )
    runs, first, of_column = bare(panels.runs, 0), bare(panels.first_column, 0), bare(panels.of_column, 0)
    row_start, value_start, n = bare(panels.row_start, 0), bare(panels.value_start, 0), len(old)
    j = p = run = thin = rows = values = targets = tallest = 0
    shape = 0, 0
    while j < n:
        if rank[old[j]] > 0:
            width = 1
            while j + width < n and rank[old[j + width]] > 1:
                width += 1
            height = width + below[old[j + width - 1]]
            runs[run], thin = p, p + 1
            run += (width != shape[0]) | (height != shape[1])
            shape, targets = (width, height), targets + (height - width) * (height - width + 1) // 2
        else:
            width, height = _wide_shape(parent, below, bare(old, j), WIDEST_PANEL if supernodal else 1)
            values, height = padded(values), padded(height)
            tallest = max(tallest, height)
        if max(values + width * height + LANES, targets) >= 2**32:
            raise MemoryError("the factor would have more than 2^32 entries")
        first[p], row_start[p], value_start[p] = j, rows, values
        for column in range(j, j + width):
            of_column[column] = p
        j, p, rows, values = j + width, p + 1, rows + height, values + width * height
    runs[run], first[p], row_start[p], value_start[p] = thin, n, rows, values
    return run, p, targets, tallest


@kernel
def _wide_shape(parent: Bare, below: Bare, columns: Bare, widest: int) -> tuple[int, int]:
    """A panel takes in the next column while that stores few zeros, if it is the last one's parent or
    sibling.

    The rows of siblings lie among those of their parent.
    """
    last = columns[0]
    width, height, entries = 1, below[last] + 1, below[last] + 1
    for count in range(2, min(widest, len(columns)) + 1):
        j, above = columns[count - 1], parent[last]
        if above == j:
            beyond = below[j]
        elif above == parent[j] and above < len(parent):
            beyond = below[above] + 1
        else:
            break
        stored, entries = count * beyond + count * (count + 1) // 2, entries + below[j] + 1
        if stored - entries > (_ZEROS_IF_NARROW if count <= _NARROW else _ZEROS) * stored:
            break
        width, height, last = count, count + beyond, j
    return width, height
