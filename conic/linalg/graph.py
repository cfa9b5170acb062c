"""The graph of a symmetric matrix."""

from typing import NamedTuple

from conic.linalg.allocation import indices
from conic.runtime.jit import Indices, kernel, signed
from conic.runtime.lanes import Bare, bare
from conic.runtime.unrolling import choose


class Graph(NamedTuple):
    """Node i lists `neighbours[start[i]:start[i + 1]]`, none of them twice."""

    start: Indices
    neighbours: Indices


@kernel
def counts_to_ends(counts: Indices) -> None:
    """Turn group sizes into the offsets at which groups end. Filling each backwards leaves its start."""
    for i in range(1, len(counts)):
        counts[i] += counts[i - 1]


@kernel
def cleared(array: Indices) -> Bare:
    vector = bare(array, 0)
    for i in range(len(vector)):
        vector[i] = 0
    return vector


@kernel(allocates=True)
def lower_triangle(n: int, rows: Indices, cols: Indices) -> tuple[Graph, Indices]:
    """The distinct entries by rows, each row with its diagonal first, and which of them each term is."""
    lower, entry_of = Graph(indices(n + 1), indices(rows.size + n)), indices(rows.size)
    _merge_repeats(rows, cols, lower, entry_of, indices(n))
    return lower, entry_of


@kernel
def _merge_repeats(rows: Indices, cols: Indices, lower: Graph, entries: Indices, work: Indices) -> None:
    start, neighbours, latest = cleared(lower.start), bare(lower.neighbours, 0), cleared(work)
    row, col, entry_of, n = bare(rows, 0), bare(cols, 0), bare(entries, 0), len(work)
    # The sorted terms wait n places on, where the entries never catch up with them.
    terms = bare(neighbours, n)
    for t in range(len(row)):
        start[max(row[t], col[t])] += 1
    counts_to_ends(lower.start)
    for t in range(len(row)):
        i = max(row[t], col[t])
        start[i] = place = start[i] - 1
        terms[place], entry_of[t] = t, min(row[t], col[t])
    count = 0
    for i in range(n):
        begin, diagonal = start[i], count
        start[i] = latest[i] = diagonal
        neighbours[diagonal] = i
        count += 1
        for k in range(begin, start[i + 1]):
            t = terms[k]
            j = neighbours[count] = entry_of[t]
            is_new = latest[j] < diagonal
            entry_of[t] = latest[j] = choose(is_new, count, latest[j])
            count += is_new
    start[n] = count


@kernel(allocates=True)
def both_triangles(lower: Graph) -> Graph:
    """Each edge at both its ends, and no loops."""
    n = lower.start.size - 1
    graph = Graph(indices(n + 1), indices(2 * (signed(lower.start[n]) - n)))
    _mirror(lower, graph)
    return graph


@kernel
def _mirror(lower: Graph, graph: Graph) -> None:
    begin, cols, n = bare(lower.start, 0), bare(lower.neighbours, 0), len(lower.start) - 1
    start, neighbours = cleared(graph.start), bare(graph.neighbours, 0)
    for k in range(begin[n]):
        start[cols[k]] += 1
    for i in range(n):
        start[i] += begin[i + 1] - begin[i] - 2
    counts_to_ends(graph.start)
    for i in range(n):
        for k in range(begin[i] + 1, begin[i + 1]):
            j = cols[k]
            start[i], start[j] = here, there = start[i] - 1, start[j] - 1
            neighbours[here], neighbours[there] = j, i
