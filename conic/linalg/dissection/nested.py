"""Cut the graph again and again, then order it by minimum degree with the separators held back.

Minimum degree sees the whole graph, so it orders each domain in view of its boundary (Liu 1989).
"""

import numpy as np
from numpy.typing import NDArray

from conic.linalg.dissection.coarsening import Weighted, part_of, unweighted
from conic.linalg.dissection.separators import SEPARATOR, bisect
from conic.linalg.graph import Graph, both_triangles
from conic.linalg.ordering import Arrays, begin, eliminate, new_arrays
from conic.linalg.quotient import (
    DEGREE,
    END,
    RECORD,
    START,
    WEIGHT,
    Quotient,
    dense_degree,
    link,
    rank_of,
    unlink,
)
from conic.linalg.tree import elimination_tree
from conic.runtime.jit import Floats, Indices, entry, kernel
from conic.runtime.lanes import Bare, bare

_DEPTH = 8
_SMALLEST_DOMAIN = 200
# One more attempt at each separator for so many multiplications to an edge, up to a limit.
_PRODUCTS_PER_ATTEMPT, _MOST_ATTEMPTS = 6000, 8


def best_order(lower: Graph, order: Indices) -> Indices:
    """Of `order` and a few by dissection, the one whose factorisation takes the fewest multiplications."""
    least, graph = _products(lower, order), _whole(lower)
    attempts = int(min(1 + least / (_PRODUCTS_PER_ATTEMPT * graph.neighbours.size + 1), _MOST_ATTEMPTS))
    height = separator_heights(graph, attempts)
    # The separators in their nested order, or all left to minimum degree at once (Ashcraft and Liu 1998).
    for stage in (height, np.minimum(height, 1)):
        candidate = _staged_order(_whole(lower), stage, np.zeros(order.size))
        if (products := _products(lower, candidate)) < least:
            least, order = products, candidate
    return order


def compile_entries() -> None:
    """Dissect a path, so that a later and larger graph does not wait for the compiler."""
    nodes = np.arange(_SMALLEST_DOMAIN, dtype=np.uint32)
    start = np.append(nodes[:1], 2 * nodes + 1)
    best_order(Graph(start, np.append(nodes[:1], np.column_stack([nodes[1:], nodes[:-1]]))), nodes)


def separator_heights(graph: Graph, attempts: int) -> Indices:
    """0 for the nodes of a domain, and more for those of a separator the earlier it was cut."""
    n, rng = graph.start.size - 1, np.random.default_rng(0)
    height = np.zeros(n, np.uint32)

    def cut(whole: Weighted, names: Indices, is_chosen: NDArray[np.bool_], level: int) -> None:
        chosen = np.flatnonzero(is_chosen).astype(np.uint32)
        if level == 0 or chosen.size < _SMALLEST_DOMAIN:
            return
        part, names = part_of(whole, chosen), names[chosen]
        # The first cuts decide most of the work.
        found = (bisect(part, rng) for _ in range(max(1, attempts >> (_DEPTH - level) // 2)))
        side = min(found, key=lambda each: each[0])[1]
        height[names[side == SEPARATOR]] = level
        for half in (0, 1):
            cut(part, names, side == half, level - 1)

    is_sparse = np.diff(graph.start) <= dense_degree(n, graph.neighbours.size)
    cut(unweighted(graph), np.arange(n, dtype=np.uint32), is_sparse, _DEPTH)
    return height


@entry(allocates=True)
def _whole(lower: Graph) -> Graph:
    return both_triangles(lower)


@entry(allocates=True)
def _products(lower: Graph, order: Indices) -> float:
    return elimination_tree(lower, order)[1]


@entry(allocates=True)
def _staged_order(graph: Graph, stage: Indices, signs: Floats) -> Indices:
    arrays = new_arrays(graph)
    _eliminate_by_stages(graph, stage, signs, arrays)
    return arrays.order


@kernel
def _eliminate_by_stages(graph: Graph, stages: Indices, signs: Floats, arrays: Arrays) -> None:
    """A node whose stage has not come waits in the last bucket."""
    q, active = begin(graph, signs, False, arrays)
    nodes, stage, n = q.nodes, bare(stages, 0), len(stages)
    done, used, rank, current = 0, len(graph.neighbours), n, -1
    while done < active:
        while rank < n and q.after[n + rank] == n + rank:
            rank += 1
        if rank == n:
            rank, current = 0, current + 1
            _open_stage(q, stage, current)
            continue
        pivot = q.after[n + rank] * RECORD
        done, used, lowest = eliminate(q, pivot, done, used, active)
        rank = min(rank, lowest)
        for k in range(nodes[pivot + START], nodes[pivot + END]):
            if stage[q.pool[k] // RECORD] > current:
                unlink(q, q.pool[k])
                link(q, q.pool[k], n)


@kernel
def _open_stage(q: Quotient, stage: Bare, current: int) -> None:
    for i in range(len(stage)):
        node, weight = i * RECORD, q.nodes[i * RECORD + WEIGHT]
        if weight > 0:
            unlink(q, node)
            link(q, node, rank_of(q.nodes[node + DEGREE], 0, weight) if stage[i] <= current else len(stage))
