"""A fill-reducing order, by approximate minimum degree (Amestoy, Davis and Duff 1996).

Eliminating a node joins its neighbours in a clique. The quotient graph keeps such a clique as one *element*,
so it never outgrows the matrix. Nodes with the same neighbours merge into one of greater *weight*.
Pivots are ranked by the mean fill that the degrees imply (Rothberg and Eisenstat 1998).
"""

import math
from typing import NamedTuple

import numpy as np

from conic.linalg.graph import Graph
from conic.runtime.jit import Floats, Indices, kernel, signed


class Quotient(NamedTuple):
    """A node lists its elements, then its neighbours. An element, named after its pivot, lists its nodes."""

    pool: Indices
    start: Indices
    length: Indices
    elements: Indices  # how many of a node's entries are elements
    weight: Indices  # the nodes that a node stands for; 0 once it is eliminated or merged
    degree: Indices  # a bound on the weight of a node's neighbours; an element's weight, or 0 once absorbed
    touched: Indices  # the last round in which a node or element met the pivot
    outside: Indices  # an element's weight outside the pivot's element; a node's checksum
    ring: Indices  # the next of the nodes that are eliminated together, in a cycle


class Buckets(NamedTuple):
    """Doubly linked cycles of nodes by rank. The cycle of rank r hangs from the extra entry n + r."""

    after: Indices
    before: Indices


@kernel(allocates=True)
def minimum_degree(graph: Graph, signs: Floats, defer_negative: bool) -> Indices:
    """The nodes in the order of their elimination.

    With `defer_negative`, a node of negative sign waits until one of its neighbours has gone.
    """
    n = signs.size
    edges = signed(graph.start[n])
    table = np.zeros(11 * n, np.uint32).reshape(11, n)
    pool = np.empty(2 * edges + 2 * n, np.uint32)
    quotient = Quotient(pool, table[0], table[1], table[2], table[3], table[4], table[5], table[6], table[7])
    order, with_checksum, listed_by = table[8], table[9], table[10]
    buckets = Buckets(np.empty(2 * n + 1, np.uint32), np.empty(2 * n + 1, np.uint32))

    active = _load(graph, quotient, buckets, order, signs, defer_negative)
    done, used, rank = 0, edges, 0
    while done < active:
        while buckets.after[n + rank] == n + rank:
            rank += 1
        pivot = signed(buckets.after[n + rank])
        if used + n > pool.size:
            used = _compact(quotient, np.empty(edges, np.uint32))
        this_round = done + 1
        done = _retire(quotient, buckets, pivot, order, done)
        _form_element(quotient, pivot, used, this_round)
        _measure_overlaps(quotient, pivot, this_round)
        for k in range(used, used + quotient.length[pivot]):
            node = signed(pool[k])
            if _prune(quotient, node, pivot, this_round) == 0:
                done = _retire(quotient, buckets, node, order, done)
        _merge_twins(quotient, buckets, pivot, with_checksum, listed_by)
        rank = min(rank, _rank_again(quotient, buckets, pivot, active - done))
        used += quotient.length[pivot]
    return order


@kernel
def _load(
    graph: Graph, quotient: Quotient, buckets: Buckets, order: Indices, signs: Floats, defer_negative: bool
) -> int:
    """Fill the quotient graph and return its size. Dense nodes, which would slow every round, go last."""
    n = signs.size
    for i in range(buckets.after.size):
        buckets.after[i] = buckets.before[i] = i
    dense = 10.0 * math.sqrt(n) + graph.start[n] / max(n, 1)
    active = n
    for i in range(n):
        quotient.ring[i] = i
        if graph.start[i + 1] - graph.start[i] > dense:
            active -= 1
            order[active] = i
        else:
            quotient.weight[i] = 1
    for i in range(n):
        if quotient.weight[i] == 0:
            continue
        degree, deferred = 0, False
        for k in range(graph.start[i], graph.start[i + 1]):
            j = quotient.pool[k] = graph.neighbours[k]
            degree += quotient.weight[j]
            deferred |= defer_negative and signs[i] < 0.0 < signs[j] * quotient.weight[j]
        quotient.start[i], quotient.length[i] = graph.start[i], graph.start[i + 1] - graph.start[i]
        quotient.degree[i] = degree
        _link(buckets, i, n + (n if deferred else degree))
    return active


@kernel
def _link(buckets: Buckets, node: int, head: int) -> None:
    first = buckets.after[head]
    buckets.after[node], buckets.before[node] = first, head
    buckets.after[head] = buckets.before[first] = node


@kernel
def _unlink(buckets: Buckets, node: int) -> None:
    after, before = buckets.after[node], buckets.before[node]
    buckets.after[before], buckets.before[after] = after, before


@kernel
def _retire(quotient: Quotient, buckets: Buckets, node: int, order: Indices, done: int) -> int:
    """Append a node, and all that it stands for, to the order."""
    _unlink(buckets, node)
    member = node
    for k in range(done, done + quotient.weight[node]):
        order[k] = member
        member = quotient.ring[member]
    done += quotient.weight[node]
    quotient.weight[node] = quotient.degree[node] = 0
    return done


@kernel
def _form_element(quotient: Quotient, pivot: int, free: int, this_round: int) -> None:
    """Write the pivot's clique at `pool[free:]`. It absorbs the elements that the pivot was in."""
    pool, start, length, elements, weight, degree, touched, _, _ = quotient
    end = free
    for k in range(elements[pivot] + 1):
        if k < elements[pivot]:
            element = pool[start[pivot] + k]
            first, last = signed(start[element]), start[element] + length[element]
            degree[element] = 0
        else:
            first, last = start[pivot] + k, start[pivot] + length[pivot]
        for node in pool[first:last]:
            if weight[node] > 0 and touched[node] != this_round:
                touched[node] = this_round
                pool[end] = node
                end += 1
    start[pivot], length[pivot] = free, end - free


@kernel
def _measure_overlaps(quotient: Quotient, pivot: int, this_round: int) -> None:
    """Find the weight that each element near the pivot has outside the pivot's clique."""
    pool, start, length, elements, weight, degree, touched, outside, _ = quotient
    for node in pool[start[pivot] : start[pivot] + length[pivot]]:
        for element in pool[start[node] : start[node] + elements[node]]:
            so_far = outside[element] if touched[element] == this_round else degree[element]
            outside[element] = max(so_far, weight[node]) - weight[node]
            touched[element] = this_round


@kernel
def _prune(quotient: Quotient, node: int, pivot: int, this_round: int) -> int:
    """Drop from a node's list what the pivot's clique covers, and return the weight that it sees beyond."""
    pool, start, length, elements, weight, degree, touched, outside, _ = quotient
    entries = pool[start[node] : start[node] + length[node]]
    kept, beyond, checksum = 0, 0, 0
    for element in entries[: elements[node]]:
        if outside[element] > 0:
            entries[kept] = element
            kept += 1
            beyond += outside[element]
            checksum += element
        else:
            degree[element] = 0
    first_neighbour = kept
    for other in entries[elements[node] :]:
        if weight[other] > 0 and touched[other] != this_round:
            entries[kept] = other
            kept += 1
            beyond += weight[other]
            checksum += other
    # There is room for the new element: the pivot, or an element that it absorbed, has just left the list.
    entries[kept] = entries[first_neighbour]
    entries[first_neighbour] = pivot
    elements[node], length[node] = first_neighbour + 1, kept + 1
    degree[node] = min(degree[node], beyond)
    outside[node] = checksum % weight.size
    return beyond


@kernel
def _merge_twins(
    quotient: Quotient, buckets: Buckets, pivot: int, with_checksum: Indices, listed_by: Indices
) -> None:
    """Merge nodes of the clique that have equal lists. A node is compared with the last of its checksum."""
    pool, start, length, _, weight, degree, _, checksum, ring = quotient
    clique = pool[start[pivot] : start[pivot] + length[pivot]]
    for node in clique:
        with_checksum[checksum[node]] = node
    for node in clique:
        twin = with_checksum[checksum[node]]
        if twin == node or weight[node] == 0 or weight[twin] == 0 or length[twin] != length[node]:
            continue
        for other in pool[start[node] : start[node] + length[node]]:
            listed_by[other] = node + 1
        shared = 0
        for other in pool[start[twin] : start[twin] + length[twin]]:
            shared += listed_by[other] == node + 1
        for other in pool[start[node] : start[node] + length[node]]:
            listed_by[other] = 0
        if shared == length[node]:
            _unlink(buckets, signed(node))
            weight[twin] += weight[node]
            weight[node] = degree[node] = 0
            ring[node], ring[twin] = ring[twin], ring[node]


@kernel
def _rank_again(quotient: Quotient, buckets: Buckets, pivot: int, remaining: int) -> int:
    """Finish the new element, put its nodes in their new buckets, and return the lowest of these."""
    pool, start, length, _, weight, degree, _, _, _ = quotient
    clique = pool[start[pivot] : start[pivot] + length[pivot]]
    kept, size = 0, 0
    for node in clique:
        if weight[node] > 0:
            clique[kept] = node
            kept += 1
            size += weight[node]
    length[pivot], degree[pivot] = kept, size
    lowest = n = weight.size
    for node in clique[:kept]:
        joined = size - weight[node]
        reach = min(degree[node] + size, remaining) - weight[node]
        degree[node] = reach
        # Neighbours inside the clique are joined already. The root keeps ranks on the scale of degrees.
        rank = int(math.sqrt((reach * reach - joined * joined) / weight[node]))
        _unlink(buckets, signed(node))
        _link(buckets, signed(node), n + rank)
        lowest = min(lowest, rank)
    return lowest


@kernel
def _compact(quotient: Quotient, spare: Indices) -> int:
    """Move the live lists to the front of the pool, and return where they end."""
    pool, start, length, _, weight, degree, _, _, _ = quotient
    used = 0
    for i in range(weight.size):
        if weight[i] == 0 and degree[i] == 0:
            length[i] = 0
        for k in range(length[i]):
            spare[used + k] = pool[start[i] + k]
        start[i] = used
        used += length[i]
    for k in range(used):
        pool[k] = spare[k]
    return used
