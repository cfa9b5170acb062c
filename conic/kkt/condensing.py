"""What the condensed blocks G add to the matrix: G'MG, for their part M = d·I + uu' − vv' of (H + δ)⁻¹.

A tile adds one triangle of pairs of its columns. The entries come pair by pair, each for all its blocks.
Those on the diagonal are summed by variable first, so a bound is no term of the matrix at all.
"""

from typing import NamedTuple

import numpy as np

from conic.data.blocks import Blocks, column_products
from conic.linalg.vectors import EQUAL, SCATTERED, fill, scatter
from conic.runtime.jit import Floats, Indices, kernel, signed
from conic.runtime.unsigned import unsigned


class Weights(NamedTuple):
    """M in the rows of one span."""

    d: Floats  # in the first row of each block
    u: Floats
    v: Floats


@kernel
def list_pairs(blocks: Blocks, rows: Indices, cols: Indices) -> None:
    done = unsigned(0)
    for tile in range(blocks.head.size):
        first, count = signed(blocks.first_column[tile]), blocks.members[tile]
        for i in range(first, signed(blocks.first_column[tile + 1])):
            for j in range(first, i):
                left, right = blocks.col_start[i], blocks.col_start[j]
                for c in range(count):
                    rows[done + c], cols[done + c] = blocks.cols[left + c], blocks.cols[right + c]
                done += count


@kernel
def load_gram(blocks: Blocks, gram: Floats) -> None:
    """The entries of G'G, which no scaling changes."""
    fill(gram, 0.0)
    first_strip, values, done = blocks.first_strip, blocks.values, unsigned(0)
    for tile in range(blocks.head.size):
        first, count = signed(blocks.first_column[tile]), blocks.members[tile]
        for i in range(first, signed(blocks.first_column[tile + 1])):
            for j in range(first, i + 1):
                for one in range(first_strip[i], first_strip[i + 1]):
                    for other in range(first_strip[j], first_strip[j + 1]):
                        if blocks.row[one] == blocks.row[other]:
                            left, right = blocks.value_start[one], blocks.value_start[other]
                            for c in range(count):
                                gram[done + c] += values[left + c] * values[right + c]
                done += count


@kernel
def add_condensed(
    blocks: Blocks,
    span: int,
    nonneg: int,
    gram: Floats,
    weights: Weights,
    matrix: Floats,
    slots: Indices,
    diagonal: Floats,
) -> None:
    """For one span. Its rows before `nonneg` are blocks of their own, and have no u and v."""
    (d, u, v), spare = weights, blocks.spare
    for tile in range(signed(blocks.first_tile[span]), signed(blocks.end_tile[span])):
        first, head, count = signed(blocks.first_column[tile]), blocks.head[tile], blocks.members[tile]
        width, is_curved = blocks.first_column[tile + 1] - first, head >= nonneg
        placed = unsigned(blocks.first_pair[tile])
        done = placed + blocks.col_start[first]
        # `spare` holds one pair's entries, and then G'u and G'v of each column in turn.
        for i in range(width):
            ui, vi = unsigned((2 * i + 1) * count), unsigned((2 * i + 2) * count)
            if is_curved:
                column_products(blocks, first + i, u, ui)
                column_products(blocks, first + i, v, vi)
            for j in range(i + 1):
                uj, vj = unsigned((2 * j + 1) * count), unsigned((2 * j + 2) * count)
                for c in range(count):
                    spare[c] = d[head + c] * gram[done + c]
                for c in range(count if is_curved else np.uint32(0)):
                    spare[c] += spare[ui + c] * spare[uj + c] - spare[vi + c] * spare[vj + c]
                run = signed(blocks.run[first + i])
                if j < i:
                    run = EQUAL if run == EQUAL and blocks.run[first + j] == EQUAL else SCATTERED
                    scatter(matrix, unsigned(count), spare, slots, placed, run)
                    placed += count
                else:
                    col = unsigned(blocks.col_start[first + i])
                    scatter(diagonal, unsigned(count), spare, blocks.cols, col, run)
                done += count
