"""The storage of L, and where each entry and each update goes in it."""

from conic.linalg.allocation import indices, zeros
from conic.linalg.factor import WIDEST_PANEL, Factor, Panels, padded
from conic.linalg.graph import Graph, both_triangles, lower_triangle
from conic.linalg.ordering import minimum_degree
from conic.linalg.schedule import Schedule, cut_panels, schedule
from conic.linalg.tree import Tree, elimination_tree
from conic.runtime.in_python import in_python
from conic.runtime.jit import Floats, Indices, kernel, signed
from conic.runtime.lanes import LANES, bare

__all__ = ["Factor", "lay_out"]

_FEWEST_PRODUCTS = 2e8
_PRODUCTS_PER_ENTRY = 3000.0


@kernel(allocates=True)
def lay_out(
    rows: Indices, cols: Indices, signs: Floats, order: Indices, defer_negative: bool, supernodal: bool
) -> tuple[Factor, Indices]:
    """The factor for a matrix with entries at (rows, cols), and the slot in its `values` of each entry.

    An empty `order` asks for a fill-reducing one.
    """
    lower, slots = lower_triangle(signs.size, rows, cols)
    is_free = order.size == 0
    if is_free:
        order = minimum_degree(both_triangles(lower), signs, defer_negative)
    tree, products = elimination_tree(lower, order)
    if is_free and not defer_negative and _is_worth_dissecting(lower, products):
        _dissect(lower.start, lower.neighbours, order)
        tree, products = elimination_tree(lower, order)
    plan = schedule(tree, supernodal)
    factor = _allocate(tree, plan, supernodal)
    _fill_rows(lower, tree, plan, factor, indices(4 * signs.size))
    _finish(lower, tree, plan, factor, signs, slots)
    return factor, slots


@kernel
def _is_worth_dissecting(lower: Graph, products: float) -> bool:
    """Whether the factorisations of a solve would take much longer than the search. A full matrix has no
    cut."""
    n = len(lower.start) - 1
    entries = signed(lower.start[n])
    return products > max(_FEWEST_PRODUCTS, _PRODUCTS_PER_ENTRY * entries) and entries < 0.02 * n * n


@in_python
def _dissect(start: Indices, neighbours: Indices, order: Indices) -> None:
    from conic.linalg.dissection import best_order

    order[:] = best_order(Graph(start, neighbours), order)


@kernel(allocates=True)
def _allocate(tree: Tree, plan: Schedule, supernodal: bool) -> Factor:
    n = tree.order.size
    runs, first, row_start, value_start = indices(n + 1), indices(n + 1), indices(n + 1), indices(n + 1)
    of_column = indices(n)
    run_count, count, targets, tallest = cut_panels(
        tree, plan, Panels(runs, first, row_start, value_start, runs, of_column), supernodal
    )
    rows = indices(signed(row_start[count]))
    panels = Panels(runs[: run_count + 1], first[: count + 1], row_start, value_start, rows, of_column)
    # Dense products read a little past the end of a wide panel.
    values = zeros(signed(value_start[count]) + min(tallest, LANES))
    scratch = zeros(padded(n + 1) + (tallest + WIDEST_PANEL) * min(tallest, WIDEST_PANEL))
    links = indices(3 * count + n + 1 + tallest + LANES)
    return Factor(values, zeros(n), zeros(n), indices(n), panels, indices(targets), links, scratch)


@kernel
def _fill_rows(lower: Graph, tree: Tree, plan: Schedule, factor: Factor, work: Indices) -> None:
    """Append each row i in turn to the panels that hold it. The entries of `lower` become their slots.

    While i is the last row of those panels, the place of any entry (i, j) is known without a search.
    """
    panels, n = factor.panels, len(tree.order)
    first, row_start = bare(panels.first_column, 0), bare(panels.row_start, 0)
    value_start, rows, of_column = (
        bare(panels.value_start, 0),
        bare(panels.rows, 0),
        bare(panels.of_column, 0),
    )
    start, left, entries = bare(tree.left.start, 0), bare(tree.left.neighbours, 0), bare(tree.entries, 0)
    old, new, parent, order = bare(plan.old, 0), bare(plan.new, 0), bare(tree.parent, 0), bare(tree.order, 0)
    diagonal, slot, targets = bare(lower.start, 0), bare(lower.neighbours, 0), bare(factor.targets, 0)
    # The slot of (i, j) is offset[j] plus the place of i in `rows`.
    offset, next_target = bare(work, 0), bare(work, n)
    visited_by, thin_visited = bare(work, 2 * n), bare(work, 3 * n)
    count, thin, products = len(first) - 1, signed(panels.runs[len(panels.runs) - 1]), 0
    end, above = bare(factor.links, 0), bare(factor.links, count)
    for p in range(count):
        width, height = first[p + 1] - first[p], row_start[p + 1] - row_start[p]
        for c in range(width):
            offset[first[p] + c] = value_start[p] + c * height - row_start[p]
        end[p], next_target[p] = row_start[p], products
        above[p] = of_column[min(new[parent[old[first[p + 1] - 1]]], n - 1)]
        products += (height - width) * (height - width + 1) // 2 if p < thin else 0
    for k in range(row_start[thin], row_start[count]):
        rows[k] = n

    for i in range(n):
        p, row = of_column[i], old[i]
        slot[diagonal[order[row]]] = offset[i] + end[p]
        rows[end[p]] = visited_by[p] = i
        end[p] += 1
        thin_count = 0
        for k in range(start[row], start[row + 1]):
            j = new[left[k]]
            p = of_column[j]
            while visited_by[p] != i:
                rows[end[p]] = visited_by[p] = i
                end[p] += 1
                thin_visited[thin_count] = p
                thin_count += p < thin
                p = above[p]
            slot[entries[k]] = offset[j] + end[of_column[j]] - 1
        for visit in range(thin_count):
            p = thin_visited[visit]
            target = next_target[p]
            for k in range(row_start[p] + first[p + 1] - first[p], end[p]):
                targets[target] = offset[rows[k]] + end[of_column[rows[k]]] - 1
                target += 1
            next_target[p] = target


@kernel
def _finish(lower: Graph, tree: Tree, plan: Schedule, factor: Factor, signs: Floats, slots: Indices) -> None:
    for j in range(len(signs)):
        factor.order[j] = node = tree.order[plan.old[j]]
        factor.signs[j] = signs[node]
    for t in range(len(slots)):
        slots[t] = lower.neighbours[slots[t]]
