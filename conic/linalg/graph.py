"""The graph of a symmetric matrix."""

from typing import NamedTuple

import numpy as np

from conic.runtime.jit import Indices, kernel, signed


class Graph(NamedTuple):
    """Node i is joined to `neighbours[start[i]:start[i + 1]]`. No edge is repeated, and none is a loop."""

    start: Indices
    neighbours: Indices


@kernel
def counts_to_ends(counts: Indices) -> None:
    """Turn group sizes into the offsets at which groups end. Filling each backwards leaves its start."""
    for i in range(1, counts.size):
        counts[i] += counts[i - 1]


@kernel(allocates=True)
def graph_of(n: int, rows: Indices, cols: Indices) -> Graph:
    start = np.zeros(n + 1, np.uint32)
    for k in range(rows.size):
        if rows[k] != cols[k]:
            start[rows[k]] += 1
            start[cols[k]] += 1
    counts_to_ends(start)
    neighbours = np.empty(signed(start[n]), np.uint32)
    for k in range(rows.size):
        i, j = rows[k], cols[k]
        if i != j:
            start[i] -= 1
            neighbours[start[i]] = j
            start[j] -= 1
            neighbours[start[j]] = i
    graph = Graph(start, neighbours)
    _drop_repeats(graph, np.zeros(n, np.uint32))
    return graph


@kernel
def _drop_repeats(graph: Graph, seen_by: Indices) -> None:
    start, neighbours = graph
    kept = 0
    for i in range(seen_by.size):
        first, start[i] = start[i], kept
        for k in range(first, start[i + 1]):
            j = neighbours[k]
            neighbours[kept] = j
            kept += seen_by[j] != i + 1
            seen_by[j] = i + 1
    start[seen_by.size] = kept
