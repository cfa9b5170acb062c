"""A fill-reducing order, by approximate minimum degree (Amestoy, Davis and Duff 1996).

Pivots are ranked by the mean fill that the degrees imply (Rothberg and Eisenstat 1998).
"""

from typing import NamedTuple

from conic.linalg.allocation import indices
from conic.linalg.graph import Graph, cleared
from conic.linalg.quotient import (
    DEGREE,
    END,
    NEIGHBOURS,
    OUTSIDE,
    RECORD,
    RING,
    START,
    TOUCHED,
    WEIGHT,
    Quotient,
    compact,
    eliminate_lowest,
    link,
    load_graph,
    rank_of,
    retire,
    unlink,
)
from conic.runtime.jit import Floats, Indices, kernel
from conic.runtime.lanes import bare
from conic.runtime.unrolling import choose

_CHECKSUMS = 1024
_HEAVY = 8


class Arrays(NamedTuple):
    """The memory behind a `Quotient`."""

    nodes: Indices
    pool: Indices
    links: Indices
    order: Indices
    marks: Indices


@kernel(allocates=True)
def minimum_degree(graph: Graph, signs: Floats, defer_negative: bool) -> Indices:
    """The nodes in the order of their elimination. The graph is spoiled.

    With `defer_negative`, a node of negative sign waits until one of its neighbours has gone.
    """
    arrays = new_arrays(graph)
    _eliminate_all(graph, signs, defer_negative, arrays)
    return arrays.order


@kernel(allocates=True)
def new_arrays(graph: Graph) -> Arrays:
    n = graph.start.size - 1
    pool = indices(2 * graph.neighbours.size + 2 * n)
    return Arrays(indices(RECORD * n), pool, indices(4 * n + 2), indices(n), indices(n + _CHECKSUMS))


@kernel
def begin(graph: Graph, signs: Floats, defer_negative: bool, arrays: Arrays) -> tuple[Quotient, int]:
    """The quotient graph, and the number of nodes in it."""
    n, (nodes, pool, links, order, marks) = len(signs), arrays
    buckets, work = (bare(links, 0), bare(links, 2 * n + 1)), (cleared(marks), bare(marks, n))
    q = Quotient(cleared(nodes), bare(pool, 0), *buckets, bare(order, 0), *work, bare(graph.neighbours, 0))
    return q, load_graph(graph, q, bare(signs, 0), defer_negative)


@kernel
def _eliminate_all(graph: Graph, signs: Floats, defer_negative: bool, arrays: Arrays) -> None:
    q, active = begin(graph, signs, defer_negative, arrays)
    n, used, rank = len(signs), len(graph.neighbours), 0
    # With fewer edges than nodes the graph may be a forest, which one pivot at a time orders with no fill.
    done = eliminate_lowest(q) if used >= 2 * n else 0
    while done < active:
        while q.after[n + rank] == n + rank:
            rank += 1
        pivot, lowest = q.after[n + rank] * RECORD, rank
        if q.nodes[pivot + WEIGHT] > _HEAVY and not defer_negative:
            lowest = _promote_neighbours(q, pivot, rank)
        if lowest == rank:
            done, used, lowest = eliminate(q, pivot, done, used, active)
        rank = min(rank, lowest)


@kernel
def eliminate(q: Quotient, pivot: int, done: int, used: int, active: int) -> tuple[int, int, int]:
    """One round. Returns the new counts of nodes `done` and of the pool `used`, and the lowest new rank."""
    nodes, this_round = q.nodes, done + 1
    if used + len(q.order) > len(q.pool):
        used = compact(q)
    done = retire(q, pivot, done)
    end = _form_element(q, pivot, used, this_round)
    _measure_overlaps(q, used, end, this_round)
    for k in range(used, end):
        node = q.pool[k]
        if _prune(q, node, pivot, this_round) == 0:
            done = retire(q, node, done)
            continue
        checksum = nodes[node + OUTSIDE]
        twin, q.with_checksum[checksum % _CHECKSUMS] = q.with_checksum[checksum % _CHECKSUMS], node
        if (twin != node) & (nodes[twin + TOUCHED] == this_round) & (nodes[twin + OUTSIDE] == checksum):
            _merge_if_twins(q, twin, node, pivot)
    lowest = _rank_again(q, pivot, used, end, active - done)
    return done, nodes[pivot + END], lowest


@kernel
def _promote_neighbours(q: Quotient, heavy: int, rank: int) -> int:
    """A heavy node is a clique that its neighbours' ranks miss. Move up those that would then come before
    it."""
    nodes, lowest = q.nodes, rank
    for k in range(nodes[heavy + NEIGHBOURS], nodes[heavy + END]):
        node = q.pool[k]
        if nodes[node + WEIGHT] > 0:
            reach = nodes[node + DEGREE]
            better = rank_of(reach, min(reach, nodes[heavy + WEIGHT]), nodes[node + WEIGHT])
            if better < rank:
                unlink(q, node)
                link(q, node, better)
                lowest = min(lowest, better)
    return lowest


@kernel
def _form_element(q: Quotient, pivot: int, end: int, this_round: int) -> int:
    """Write the pivot's clique at `pool[end:]`, and return its end. It absorbs the pivot's elements."""
    nodes, pool = q.nodes, q.pool
    for entry in range(nodes[pivot + START], nodes[pivot + NEIGHBOURS] + 1):
        first, last = entry, nodes[pivot + END]
        if entry < nodes[pivot + NEIGHBOURS]:
            element = pool[entry]
            first, last, nodes[element + DEGREE] = nodes[element + START], nodes[element + END], 0
        for k in range(first, last):
            pool[end] = node = pool[k]
            is_new = (nodes[node + WEIGHT] > 0) & (nodes[node + TOUCHED] != this_round)
            nodes[node + TOUCHED] = choose(is_new, this_round, nodes[node + TOUCHED])
            end += is_new
    return end


@kernel
def _measure_overlaps(q: Quotient, begin: int, end: int, this_round: int) -> None:
    """Find the weight that each element near the pivot has outside the pivot's clique."""
    nodes, pool = q.nodes, q.pool
    for member in range(begin, end):
        node = pool[member]
        weight = nodes[node + WEIGHT]
        for k in range(nodes[node + START], nodes[node + NEIGHBOURS]):
            element = pool[k]
            so_far = choose(
                nodes[element + TOUCHED] == this_round, nodes[element + OUTSIDE], nodes[element + DEGREE]
            )
            nodes[element + OUTSIDE], nodes[element + TOUCHED] = max(so_far - weight, 0), this_round


@kernel
def _prune(q: Quotient, node: int, pivot: int, this_round: int) -> int:
    """Drop from a node's list what the pivot's clique covers, and return the weight that it sees beyond."""
    nodes, pool = q.nodes, q.pool
    kept, beyond, checksum = nodes[node + START], 0, 0
    for k in range(kept, nodes[node + NEIGHBOURS]):
        pool[kept] = element = pool[k]
        outside = nodes[element + OUTSIDE]
        stays = outside > 0
        nodes[element + DEGREE] = choose(stays, nodes[element + DEGREE], 0)
        kept, beyond, checksum = kept + stays, beyond + outside, checksum + choose(stays, element, 0)
    first_neighbour = kept
    for k in range(nodes[node + NEIGHBOURS], nodes[node + END]):
        pool[kept] = other = pool[k]
        weight = choose(nodes[other + TOUCHED] != this_round, nodes[other + WEIGHT], 0)
        stays = weight > 0
        kept, beyond, checksum = kept + stays, beyond + weight, checksum + choose(stays, other, 0)
    # There is room for the new element: the pivot, or an element that it absorbed, has just left the list.
    pool[kept] = pool[first_neighbour]
    pool[first_neighbour] = pivot
    nodes[node + NEIGHBOURS], nodes[node + END] = first_neighbour + 1, kept + 1
    nodes[node + DEGREE] = min(nodes[node + DEGREE], beyond)
    nodes[node + OUTSIDE] = checksum // RECORD & 0xFFFFFFFF
    return beyond


@kernel
def _merge_if_twins(q: Quotient, twin: int, node: int, pivot: int) -> None:
    """Let `node` stand for `twin` too, if their lists are equal."""
    nodes, pool, listed_by = q.nodes, q.pool, q.marks
    length = nodes[node + END] - nodes[node + START]
    if nodes[twin + WEIGHT] == 0 or nodes[twin + END] - nodes[twin + START] != length:
        return
    # Only a node that has been pruned in this round lists the pivot as an element.
    if nodes[twin + NEIGHBOURS] == nodes[twin + START] or pool[nodes[twin + NEIGHBOURS] - 1] != pivot:
        return
    mine, theirs, shared = bare(pool, nodes[node + START]), bare(pool, nodes[twin + START]), 0
    for k in range(length):
        listed_by[mine[k] // RECORD] = 1
    for k in range(length):
        shared += listed_by[theirs[k] // RECORD]
    for k in range(length):
        listed_by[mine[k] // RECORD] = 0
    if shared == length:
        unlink(q, twin)
        nodes[node + WEIGHT] += nodes[twin + WEIGHT]
        nodes[twin + WEIGHT] = nodes[twin + DEGREE] = 0
        nodes[node + RING], nodes[twin + RING] = nodes[twin + RING], nodes[node + RING]


@kernel
def _rank_again(q: Quotient, pivot: int, begin: int, end: int, remaining: int) -> int:
    """Finish the new element, put its nodes in their new buckets, and return the lowest of these."""
    nodes, pool = q.nodes, q.pool
    kept, size = begin, 0
    for k in range(begin, end):
        pool[kept] = node = pool[k]
        kept, size = kept + (nodes[node + WEIGHT] > 0), size + nodes[node + WEIGHT]
    nodes[pivot + START], nodes[pivot + END], nodes[pivot + DEGREE] = begin, kept, size
    lowest = len(q.order)
    for k in range(begin, kept):
        node = pool[k]
        weight = nodes[node + WEIGHT]
        nodes[node + DEGREE] = reach = min(nodes[node + DEGREE] + size, remaining) - weight
        rank = rank_of(reach, size - weight, weight)
        unlink(q, node)
        link(q, node, rank)
        lowest = min(lowest, rank)
    return lowest
