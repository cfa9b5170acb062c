"""The quotient graph, on which minimum degree works.

Eliminating a node joins its neighbours in a clique. The quotient graph keeps such a clique as one *element*,
so it never outgrows the matrix. Nodes with the same neighbours merge into one of greater *weight*.
"""

import math
from typing import NamedTuple

from conic.linalg.graph import Graph
from conic.runtime.jit import kernel
from conic.runtime.lanes import Bare, bare

# All that is known of a node lies in one record, and so in one cache line. Node i is named RECORD·i.
RECORD = 8
START = 0  # of its list in the pool: a node's elements and then its neighbours, or an element's nodes
END = 1
NEIGHBOURS = 2  # where a node's elements end
WEIGHT = 3  # the nodes that a node stands for; 0 once it is eliminated or merged
DEGREE = 4  # a bound on the weight of a node's neighbours; an element's weight, or 0 once absorbed
TOUCHED = 5  # the last round in which a node or element met the pivot
OUTSIDE = 6  # an element's weight outside the pivot's element; a node's checksum
RING = 7  # the next of the nodes that are eliminated together, in a cycle


class Quotient(NamedTuple):
    """The quotient graph. An element is named after its pivot."""

    nodes: Bare
    pool: Bare
    # Doubly linked cycles of nodes by rank. The cycle of rank r hangs from the extra entry n + r.
    after: Bare
    before: Bare
    order: Bare
    marks: Bare  # work space, 0 between uses
    with_checksum: Bare  # the last node that had each remainder
    spare: Bare  # work space, as long as the graph


@kernel
def rank_of(reach: int, joined: int, weight: int) -> int:
    """The mean fill, of a node whose neighbours weigh `reach` with `joined` in a clique, as a degree."""
    return int(math.sqrt((reach * reach - joined * joined) / weight))


@kernel
def link(q: Quotient, node: int, rank: int) -> None:
    i, head = node // RECORD, len(q.order) + rank
    first = q.after[head]
    q.after[i], q.before[i] = first, head
    q.after[head] = q.before[first] = i


@kernel
def unlink(q: Quotient, node: int) -> None:
    after, before = q.after[node // RECORD], q.before[node // RECORD]
    q.after[before], q.before[after] = after, before


@kernel
def retire(q: Quotient, node: int, done: int) -> int:
    """Append a node, and all that it stands for, to the order."""
    unlink(q, node)
    member, end = node, done + q.nodes[node + WEIGHT]
    for k in range(done, end):
        q.order[k] = member // RECORD
        member = q.nodes[member + RING]
    q.nodes[node + WEIGHT] = q.nodes[node + DEGREE] = 0
    return end


@kernel
def dense_degree(n: int, entries: int) -> float:
    return 10.0 * math.sqrt(n) + entries / max(n, 1)


@kernel
def load_graph(graph: Graph, q: Quotient, signs: Bare, defer_negative: bool) -> int:
    """Fill the quotient graph and return its size. Dense nodes, which would slow every round, go last."""
    nodes, pool, n = q.nodes, q.pool, len(signs)
    start, neighbours = bare(graph.start, 0), bare(graph.neighbours, 0)
    for i in range(2 * n + 1):
        q.after[i] = q.before[i] = i
    dense = dense_degree(n, start[n])
    active = n
    for i in range(n):
        nodes[i * RECORD + RING] = i * RECORD
        if start[i + 1] - start[i] > dense:
            active -= 1
            q.order[active] = i
        else:
            nodes[i * RECORD + WEIGHT] = 1
    for i in range(n):
        node, end, deferred = i * RECORD, start[i], False
        if nodes[node + WEIGHT] == 0:
            continue
        for k in range(start[i], start[i + 1]):
            pool[end] = other = neighbours[k] * RECORD
            end += nodes[other + WEIGHT]
            deferred |= defer_negative and signs[i] < 0.0 < signs[neighbours[k]] * nodes[other + WEIGHT]
        nodes[node + START] = nodes[node + NEIGHBOURS] = start[i]
        nodes[node + END], nodes[node + DEGREE] = end, end - start[i]
        link(q, node, n if deferred else end - start[i])
    return active


@kernel
def eliminate_lowest(q: Quotient) -> int:
    """Eliminate at one stroke independent nodes that would go before all their neighbours. Returns how many.

    One at a time, each would cost a pass over its neighbours' lists, and so the square of a long row.
    """
    nodes, pool, n, done = q.nodes, q.pool, len(q.order), 0
    for degree in range(n):
        i = q.after[n + degree]
        while i < n:
            node, i = i * RECORD, q.after[i]
            # Here OUTSIDE counts the neighbours that have gone.
            if nodes[node + OUTSIDE] > 0:
                continue
            clique, least = bare(pool, nodes[node + START]), n
            for k in range(degree):
                least = min(least, nodes[clique[k] + DEGREE] - nodes[clique[k] + OUTSIDE])
            if degree < least:
                done = retire(q, node, done)
                nodes[node + DEGREE] = degree
                for k in range(degree):
                    nodes[clique[k] + OUTSIDE] += 1
    for node in range(0, len(nodes), RECORD):
        if nodes[node + OUTSIDE] > 0:
            _take_in_elements(q, node)
    for node in range(0, len(nodes), RECORD):
        nodes[node + TOUCHED] = 0
    return done


@kernel
def _take_in_elements(q: Quotient, node: int) -> None:
    """Some of a node's neighbours have become elements. Put those first, and find its exact degree."""
    nodes, pool, mark = q.nodes, q.pool, node + 1
    begin = elements = nodes[node + START]
    for k in range(begin, nodes[node + END]):
        entry = pool[k]
        pool[k] = pool[elements]
        pool[elements] = entry
        elements += nodes[entry + WEIGHT] == 0
    reach, joined = -1, 0
    for entry in range(begin, elements):
        element = pool[entry]
        joined = max(joined, nodes[element + DEGREE] - 1)
        for k in range(nodes[element + START], nodes[element + END]):
            reach += nodes[pool[k] + TOUCHED] != mark
            nodes[pool[k] + TOUCHED] = mark
    kept = elements
    for k in range(elements, nodes[node + END]):
        pool[kept] = other = pool[k]
        kept += nodes[other + TOUCHED] != mark
    reach += kept - elements
    nodes[node + NEIGHBOURS], nodes[node + END], nodes[node + DEGREE] = elements, kept, reach
    unlink(q, node)
    link(q, node, rank_of(reach, joined, 1))


@kernel
def compact(q: Quotient) -> int:
    """Move the live lists to the front of the pool, and return where they end."""
    nodes, pool, spare, used = q.nodes, q.pool, q.spare, 0
    for node in range(0, len(nodes), RECORD):
        begin = nodes[node + START]
        length = nodes[node + END] - begin if nodes[node + WEIGHT] + nodes[node + DEGREE] > 0 else 0
        for k in range(length):
            spare[used + k] = pool[begin + k]
        nodes[node + NEIGHBOURS] = used + max(nodes[node + NEIGHBOURS] - begin, 0) * (
            nodes[node + WEIGHT] > 0
        )
        nodes[node + START], nodes[node + END] = used, used + length
        used += length
    for k in range(used):
        pool[k] = spare[k]
    return used
