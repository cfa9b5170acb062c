"""Rows and fixings that leave fewer copies of each solution of a symmetric MIP, and at least one.

Each step restricts some variables in a way that a symmetry can bring any solution to meet. The steps that
follow use only symmetries which leave those variables where they are.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from branchbound.data.mip import MIP, Infeasible, Mask, Positions, matrix
from branchbound.presolve.automorphisms import Generator, Graph, Part
from branchbound.presolve.reductions import settled_domain

# Bins are ordered by this many of the items, since each item adds a row for every bin.
_ORDERING_ITEMS = 12
_SWITCHES_TRIED = 3

# Each pair stands for the row: the sum of the first variables is at least that of the second.
Orderings = list[tuple[Positions, Positions]]


def break_symmetry(mip: MIP) -> MIP:
    """The MIP with restrictions that keep an optimum; this very one if no symmetry moves an integer."""
    if not (mip.integer & ~mip.locked).any():
        return mip
    orderings: Orderings = []
    for part in Graph(mip).parts():
        while cells := part.cells():
            found, held = _step(mip, part, *cells)
            orderings += found
            part.hold(held)
    return _with_orderings(mip, orderings) if orderings else mip


def _step(mip: MIP, part: Part, smallest: Positions, largest: Positions) -> tuple[Orderings, Positions]:
    """Some orderings, and the variables that later symmetries must not move."""
    orbit, generators = part.orbit(smallest)
    blocks = _blocks(generators)
    if blocks is not None and orbit.size == blocks.shape[1]:
        blocks = blocks[mip.integer[blocks[:, 0]]]
        items = _packed(mip, blocks)
        if items.sum() > 1:
            return _ordered_bins(mip, blocks, items), blocks.ravel()
        if orbit.size > 2 or largest.size == 2:
            # The variables that appear most often, such as a unit's states, say most about a block.
            uses = np.bincount(mip.A.indices, minlength=mip.q.size)[blocks[:, 0]]
            blocks = blocks[2 * uses >= uses.max()]
            return list(pairwise(blocks.T)), blocks.ravel()
    if largest.size > smallest.size:
        orbit = max(orbit, part.orbit(largest)[0], key=len)
    # Schreier-Sims cuts (Salvagnin, "Symmetry breaking inequalities from the Schreier-Sims table", 2018).
    # Symmetries that hold the leader only permute the rest of its orbit, so they keep these rows.
    return [(orbit[:1], follower) for follower in orbit[1:, None]], orbit[:1]


def _blocks(generators: list[Generator]) -> Positions | None:
    """A matrix of variables in which each generator exchanges a column with the next, and moves nothing else.
    Its columns can then be put in any order. None if the generators are not of that kind."""
    if not generators:
        return None
    moved, image = generators[0]
    columns = [moved[moved < image] if len(generators) == 1 else np.setdiff1d(moved, generators[1].moved)]
    for generator in generators:
        columns.append(generator.of(columns[-1]))
        if generator.moved.size != 2 * columns[0].size or (generator.of(columns[-1]) != columns[-2]).any():
            return None
    blocks = np.array(columns).T
    return blocks if np.unique(blocks).size == blocks.size else None


def _packed(mip: MIP, blocks: Positions) -> Mask:
    """The rows of the blocks that are binaries of which some row of the MIP allows at most one."""
    count, width = blocks.shape
    A, row = mip.A[: mip.linear], mip.row_of_entry[: mip.A.indptr[mip.linear]]
    item = np.full(mip.q.size, -1)
    item[blocks] = np.arange(count)[:, None]
    packed = np.zeros(count, dtype=bool)
    for sign, rows in ((1.0, mip.linear), (-1.0, mip.zero)):
        a, j = sign * A.data, A.indices
        least = np.bincount(row, a * np.where(a > 0, mip.lower[j], mip.upper[j]), mip.linear)
        room = sign * mip.b[: mip.linear] - least
        k = np.flatnonzero((item[j] >= 0) & (row < rows) & (a > 0) & (1.99 * a > room[row] + 1e-5))
        pairs, members = np.unique(row[k] * count + item[j[k]], return_counts=True)
        packed[pairs[members == width] % count] = True
    return packed & (mip.lower[blocks[:, 0]] == 0) & (mip.upper[blocks[:, 0]] == 1)


def _ordered_bins(mip: MIP, blocks: Positions, items: Mask) -> Orderings:
    """Order the bins by their first items, with the empty ones last (Kaibel and Pfetsch, "Packing and
    partitioning orbitopes", 2008). The heaviest items come first, since those tend to exclude one another."""
    x = blocks[items]
    weight = np.bincount(mip.A.indices, np.abs(mip.A.data), mip.q.size)
    x = x[np.argsort(-weight[x[:, 0]], kind="stable")]
    count, width = x.shape
    orderings: Orderings = [(x[:0, 0], x[i, i + 1 :]) for i in range(min(count, width - 1))]
    for i in range(2, min(count, _ORDERING_ITEMS)):
        orderings += [(x[j - 1 : i, j - 1], x[i, j : i + 1]) for j in range(2, min(i + 1, width))]
    for switches in blocks[~items][:_SWITCHES_TRIED]:
        if _opens(mip, switches[0], x[:, 0]):
            return orderings + list(pairwise(switches[:, None]))
    return orderings


def _opens(mip: MIP, switch: int, contents: Positions) -> bool:
    """Whether this is a binary without which its bin is empty."""
    if (mip.lower[switch], mip.upper[switch]) != (0, 1):
        return False
    upper = mip.upper.copy()
    upper[switch] = 0.0
    try:
        return not settled_domain(replace(mip, upper=upper)).upper[contents].any()
    except Infeasible:
        return False


def _with_orderings(mip: MIP, orderings: Orderings) -> MIP:
    """A sum of binaries that may not exceed an empty one becomes bounds, and the rest become rows."""
    upper = mip.upper.copy()
    for more, less in orderings:
        if not more.size:
            upper[less] = 0.0
    orderings = [(more, less) for more, less in orderings if more.size]
    mip = replace(mip, upper=upper)
    if not orderings:
        return mip
    lengths = np.array([(more.size, less.size) for more, less in orderings])
    rows = np.repeat(np.arange(len(orderings)), lengths.sum(axis=1))
    columns = np.concatenate([side for pair in orderings for side in pair])
    signs = np.repeat(np.tile([-1.0, 1.0], len(orderings)), lengths.ravel())
    A = matrix(rows, columns, signs, (len(orderings), mip.q.size))
    return mip.with_inequalities(A, np.zeros(len(orderings)))
