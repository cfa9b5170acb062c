"""Sparse LU of a matrix of 2-by-2 blocks on a symmetric pattern: the power flow's Jacobian on the bus graph.

A pair of reals is held as one complex number, so a block is two of them: its first and its second column.
Pivots are whole diagonal blocks in a fixed order. A block stays invertible whether its branches are mostly
reactive or mostly resistive, which a scalar pivot would not. Newton's method judges by the true residual,
so a poor pivot can cost it iterations but cannot give it a wrong answer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conic import linalg
from conic.runtime.jit import Indices, kernel

Complexes = NDArray[np.complex128]

# Added to a pivot block that is exactly singular.
NUDGE = 1e-8


class BlockPattern(NamedTuple):
    """The blocks of L and U together. Row i is start[i]:end[i], its columns in order of elimination."""

    order: Indices
    start: Indices
    diagonal: Indices
    end: Indices
    column: Indices


class Blocks(NamedTuple):
    """A matrix on a pattern; after `factorise`, L, U and the inverses of the pivots."""

    first: Complexes
    second: Complexes
    slot: Indices  # scratch: where the row in hand keeps each column


def analyse(size: int, rows: np.ndarray, columns: np.ndarray) -> tuple[BlockPattern, np.ndarray]:
    """The filled pattern of a structurally symmetric matrix, and the place in it of each given entry."""
    above = rows <= columns
    order = linalg.analyse(size, rows[above], columns[above], supernodal=False)[0].order.astype(np.int64)
    rank = np.argsort(order)
    later: list[set[int]] = [set() for _ in range(size)]
    for i, j in zip(rank[rows].tolist(), rank[columns].tolist(), strict=True):
        if i < j:
            later[i].add(j)
    # Eliminating a node joins its later neighbours; it is enough to hand them to the first of them.
    for neighbours in later:
        if neighbours:
            parent = min(neighbours)
            later[parent] |= neighbours - {parent}
    early = np.repeat(np.arange(size), [len(neighbours) for neighbours in later])
    late = np.array([j for neighbours in later for j in neighbours], dtype=np.int64)
    keys = np.sort(np.concatenate([early * size + late, late * size + early, np.arange(size) * (size + 1)]))
    start, diagonal, end = (np.searchsorted(keys, rank * size + offset) for offset in (0, rank, size))
    pattern = BlockPattern(
        *(part.astype(np.uint32) for part in (order, start, diagonal, end, order[keys % size]))
    )
    return pattern, np.searchsorted(keys, rank[rows] * size + rank[columns])


def allocate(pattern: BlockPattern) -> Blocks:
    count = len(pattern.column)
    return Blocks(np.zeros(count, complex), np.zeros(count, complex), np.zeros_like(pattern.order))


@kernel
def _times(first: complex, second: complex, pair: complex) -> complex:
    """A block times a pair."""
    return complex(
        first.real * pair.real + second.real * pair.imag, first.imag * pair.real + second.imag * pair.imag
    )


@kernel
def factorise(pattern: BlockPattern, blocks: Blocks) -> None:
    """Gaussian elimination in place, a row at a time."""
    first, second, slot = blocks
    column, diagonal = pattern.column, pattern.diagonal
    for i in pattern.order:
        for p in range(pattern.start[i], pattern.end[i]):
            slot[column[p]] = p
        for p in range(pattern.start[i], diagonal[i]):
            k = column[p]
            a = _times(first[p], second[p], first[diagonal[k]])
            b = _times(first[p], second[p], second[diagonal[k]])
            first[p], second[p] = a, b
            for q in range(diagonal[k] + np.uint32(1), pattern.end[k]):
                first[slot[column[q]]] -= _times(a, b, first[q])
                second[slot[column[q]]] -= _times(a, b, second[q])
        a, b = first[diagonal[i]], second[diagonal[i]]
        if a.real * b.imag == a.imag * b.real:
            a, b = a + NUDGE, b + NUDGE * 1j
        scale = 1.0 / (a.real * b.imag - a.imag * b.real)
        first[diagonal[i]] = complex(scale * b.imag, -scale * a.imag)
        second[diagonal[i]] = complex(-scale * b.real, scale * a.real)


@kernel
def substitute(pattern: BlockPattern, blocks: Blocks, x: Complexes) -> None:
    """Overwrite the right-hand side x with the solution."""
    first, second, _ = blocks
    column, diagonal = pattern.column, pattern.diagonal
    for i in pattern.order:
        total = x[i]
        for p in range(pattern.start[i], diagonal[i]):
            total -= _times(first[p], second[p], x[column[p]])
        x[i] = total
    for position in range(len(x) - 1, -1, -1):
        i = pattern.order[position]
        total = x[i]
        for p in range(diagonal[i] + np.uint32(1), pattern.end[i]):
            total -= _times(first[p], second[p], x[column[p]])
        x[i] = _times(first[diagonal[i]], second[diagonal[i]], total)
