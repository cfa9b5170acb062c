"""A light set of nodes that cuts a graph in two, found on a coarse graph and improved on each finer one."""

import math
from typing import NamedTuple

import numpy as np

from conic.linalg.allocation import indices
from conic.linalg.dissection.coarsening import Weighted, coarser
from conic.runtime.jit import Indices, entry, kernel
from conic.runtime.lanes import Bare, bare

# A node lies on side 0, on side 1, or here.
SEPARATOR = 2
_COARSEST = 100
_SEEDS = 5
# The moves that a pass makes with no gain before it gives up.
_PATIENCE = 1000
_LEAST_SHARE = 0.2
_NODE = 2**32


def bisect(graph: Weighted, rng: np.random.Generator) -> tuple[float, Indices]:
    """The cost of a separator, and the side of each node."""
    heaviest, levels = 2 + 3 * graph.weight.size // _COARSEST, []
    while graph.weight.size > _COARSEST:
        coarse, group = coarser(graph, heaviest, rng)
        if coarse.weight.size > 0.95 * graph.weight.size:
            break
        levels.append((graph, group))
        graph = coarse
    cost, side = min((_grown(graph, rng) for _ in range(_SEEDS)), key=lambda found: found[0])
    for graph, group in reversed(levels):
        side = side[group]
        cost = _refine(graph, side, _PATIENCE)
    return cost, side


def _grown(graph: Weighted, rng: np.random.Generator) -> tuple[float, Indices]:
    """With no end to its patience, a pass grows side 0 from one node over the whole graph."""
    side = np.ones(graph.weight.size, np.uint32)
    side[rng.integers(side.size)] = SEPARATOR
    return _refine(graph, side, side.size), side


class _Work(NamedTuple):
    side: Bare
    pull: Bare  # the weight that a separator's node would pull in after it
    log: Bare  # the nodes that have changed sides, in turn
    heap: Bare  # the separator's nodes by their loss, from entry 1; entry 0 counts them


@entry(allocates=True)
def _refine(graph: Weighted, side: Indices, patience: int) -> float:
    """Push the separator to each side in turn, until neither gains. Returns its cost."""
    n = side.size
    pull, log, heap = indices(n), indices(2 * n), np.empty(2 * n + graph.neighbours.size + 1, np.int64)
    cost, to, failures = math.inf, 0, 0
    while failures < 2:
        found = _push(graph, (side, pull, log), heap, to, patience)
        failures = 0 if found < 0.999 * cost else failures + 1
        cost, to = found, 1 - to
    return cost


@kernel
def _cost(separator: int, a: int, b: int) -> float:
    """The weight of the separator for each pair that it parts. A lopsided cut costs more than any other."""
    share = min(a, b) / max(a + b, 1)
    return (separator + 1) / (a * b) if share >= _LEAST_SHARE else 3.0 - share


@kernel
def _push(graph: Weighted, arrays: tuple[Indices, ...], heap: Indices, to: int, patience: int) -> float:
    """One pass of Fiduccia and Mattheyses, for nodes (Ashcraft and Liu 1994). The best state met is kept.

    A node leaves the separator for side `to`, and pulls in its neighbours from the other side.
    """
    start, neighbours, weight = bare(graph.start, 0), bare(graph.neighbours, 0), bare(graph.weight, 0)
    work = _Work(bare(arrays[0], 0), bare(arrays[1], 0), bare(arrays[2], 0), bare(heap, 0))
    side, log, other = work.side, work.log, 1 - to
    work.heap[0] = ahead = behind = between = 0
    for node in range(len(side)):
        ahead, behind = (
            ahead + weight[node] * (side[node] == other),
            behind + weight[node] * (side[node] == to),
        )
        if side[node] == SEPARATOR:
            between += weight[node]
            _enter(graph, work, node, other, False)
    best, kept, changes, idle, unseen = _cost(between, ahead, behind), 0, 0, 0, 0
    while idle < patience and ahead > _LEAST_SHARE * behind:
        if work.heap[0] == 0:
            # A whole component has gone over. Go on with the next.
            while side[unseen] != other:
                unseen += 1
            log[changes], changes = unseen, changes + 1
            between, ahead = between + weight[unseen], ahead - weight[unseen]
            _enter(graph, work, unseen, other, True)
        node = _pop(work.heap) % _NODE
        if side[node] != SEPARATOR:
            continue
        side[node], log[changes], changes = to, node, changes + 1
        between, behind = between - weight[node], behind + weight[node]
        for k in range(start[node], start[node + 1]):
            pulled = neighbours[k]
            if side[pulled] == other:
                log[changes], changes = pulled, changes + 1
                between, ahead = between + weight[pulled], ahead - weight[pulled]
                _enter(graph, work, pulled, other, True)
        idle += 1
        if _cost(between, ahead, behind) < best:
            best, kept, idle = _cost(between, ahead, behind), changes, 0
    for k in range(changes - 1, kept - 1, -1):
        side[log[k]] = SEPARATOR if side[log[k]] == to else other
    return best


@kernel
def _enter(graph: Weighted, work: _Work, node: int, other: int, is_pulled: bool) -> None:
    """Queue a node of the separator. If it has just left the other side, its neighbours there lose less."""
    start, neighbours, weight = bare(graph.start, 0), bare(graph.neighbours, 0), bare(graph.weight, 0)
    side, pull, total = work.side, work.pull, 0
    for k in range(start[node], start[node + 1]):
        near = neighbours[k]
        total += weight[near] * (side[near] == other)
        if is_pulled and side[near] == SEPARATOR:
            pull[near] -= weight[node]
            _insert(work.heap, (pull[near] - weight[near]) * _NODE + near)
    side[node], pull[node] = SEPARATOR, total
    _insert(work.heap, (total - weight[node]) * _NODE + node)


@kernel
def _insert(heap: Bare, key: int) -> None:
    heap[0] = at = heap[0] + 1
    while at > 1 and heap[at // 2] > key:
        heap[at] = heap[at // 2]
        at //= 2
    heap[at] = key


@kernel
def _pop(heap: Bare) -> int:
    size = heap[0]
    least, key, heap[0], at = heap[1], heap[size], size - 1, 1
    while 2 * at < size:
        child = 2 * at + (heap[2 * at + 1] < heap[2 * at])
        if heap[child] >= key:
            break
        heap[at], at = heap[child], child
    heap[at] = key
    return least
