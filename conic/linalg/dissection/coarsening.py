"""Smaller graphs from a larger: its parts, and its contraction along heavy edges (Karypis and Kumar 1998)."""

from typing import NamedTuple

import numpy as np

from conic.linalg.allocation import indices
from conic.linalg.graph import Graph
from conic.runtime.jit import Indices, entry, kernel
from conic.runtime.lanes import bare
from conic.runtime.unrolling import choose


class Weighted(NamedTuple):
    """A graph whose nodes and edges each stand for some of a finer one's."""

    start: Indices
    neighbours: Indices
    strength: Indices  # of each edge
    weight: Indices  # of each node


def unweighted(graph: Graph) -> Weighted:
    ones = (np.ones(size, np.uint32) for size in (graph.neighbours.size, graph.start.size - 1))
    return Weighted(*graph, *ones)


def part_of(graph: Weighted, nodes: Indices) -> Weighted:
    group = np.full(graph.weight.size, nodes.size, np.uint32)
    group[nodes] = np.arange(nodes.size)
    return _contract(graph, nodes, np.arange(group.size, dtype=np.uint32), group)


def coarser(graph: Weighted, heaviest: int, rng: np.random.Generator) -> tuple[Weighted, Indices]:
    """The graph with pairs of neighbours merged, and the node that each has become."""
    own = np.arange(graph.weight.size, dtype=np.uint32)
    mate = own.copy()
    _match(graph, rng.permutation(own), heaviest, mate)
    leaders = own[mate >= own]
    group = np.empty_like(own)
    group[leaders] = group[mate[leaders]] = own[: leaders.size]
    return _contract(graph, leaders, mate, group), group


@entry
def _match(graph: Weighted, turns: Indices, heaviest: int, mates: Indices) -> None:
    """Each single node in turn takes the single neighbour to which it is most strongly tied, for its
    weight."""
    start, neighbours, strength = bare(graph.start, 0), bare(graph.neighbours, 0), bare(graph.strength, 0)
    weight, mate, turn = bare(graph.weight, 0), bare(mates, 0), bare(turns, 0)
    for t in range(len(turn)):
        node = best = turn[t]
        if mate[node] != node:
            continue
        strongest, room = 0.0, heaviest - weight[node]
        for k in range(start[node], start[node + 1]):
            other = neighbours[k]
            if mate[other] == other and weight[other] <= room and strength[k] > strongest * weight[other]:
                best, strongest = other, strength[k] / weight[other]
        mate[node], mate[best] = best, node


@entry(allocates=True)
def _contract(graph: Weighted, leaders: Indices, mate: Indices, group: Indices) -> Weighted:
    """Node g of the result is `leaders[g]` with its mate. Nodes of the group after the last are left out."""
    n, room = leaders.size, graph.neighbours.size + 1
    start, neighbours, strength, weight = indices(n + 1), indices(room), indices(room), indices(n)
    _join(graph, leaders, mate, group, Weighted(start, neighbours, strength, weight), indices(n + 1))
    return Weighted(start, neighbours[: start[n]], strength, weight)


@kernel
def _join(
    fine: Weighted, leaders: Indices, mate: Indices, groups: Indices, coarse: Weighted, work: Indices
) -> None:
    begin, ends, ties = bare(fine.start, 0), bare(fine.neighbours, 0), bare(fine.strength, 0)
    neighbours, strength = bare(coarse.neighbours, 0), bare(coarse.strength, 0)
    leader, group, place, n = bare(leaders, 0), bare(groups, 0), bare(work, 0), len(leaders)
    for g in range(n + 1):
        place[g] = 0
    # Entry 0 takes the edges that are dropped.
    count, strength[0] = 1, 0
    for g in range(n):
        node, first = leader[g], count
        coarse.start[g], coarse.weight[g] = first, 0
        for _ in range(1 if mate[node] == node else 2):
            coarse.weight[g] += fine.weight[node]
            for k in range(begin[node], begin[node + 1]):
                other = group[ends[k]]
                is_kept = (other != g) & (other != n)
                is_new = is_kept & (place[other] < first)
                at = place[other] = choose(is_new, count, choose(is_kept, place[other], 0))
                neighbours[at], strength[at] = other, choose(is_new | (at == 0), 0, strength[at]) + ties[k]
                count += is_new
            node = bare(mate, 0)[node]
    coarse.start[n] = count
