"""Short rows and small cones as dense blocks, laid side by side.

A *block* is a nonnegative row or a second-order cone, over the few columns in which it has entries. A loop
over one block would end before it began. So neighbouring blocks of one size and width form a *tile*, and
every loop runs across a tile: a *strip* holds the same entry of each of its blocks. A bound is a block of one
entry.
"""

from typing import NamedTuple

import numpy as np

from conic.cones.layout import LONGEST_GROUPED, WIDEST_BLOCK, Layout, row_of
from conic.linalg.allocation import floats, indices
from conic.linalg.graph import counts_to_ends
from conic.linalg.matrix import Matrix
from conic.linalg.vectors import gather, scatter
from conic.runtime.jit import Floats, Indices, kernel, signed

# The most blocks in a tile, so that its numbers stay in the first cache.
TILE = 192


class Blocks(NamedTuple):
    """Tile t has the columns from `first_column[t]` on, and column j the strips from `first_strip[j]` on."""

    head: Indices  # of each tile: the first row of its first block
    members: Indices  # how many blocks it has
    first_column: Indices
    first_strip: Indices
    col_start: Indices  # of each column of a tile, in `cols`
    cols: Indices  # the variable that it is in each block
    shared: Indices  # 1 where that is the same variable in all of them
    row: Indices  # of each strip's first entry; the other entries are in the next rows
    value_start: Indices  # of each strip, in `values`
    values: Floats
    source: Indices  # of each value, among the entries of the matrix
    spare: Floats  # work space


@kernel(allocates=True)
def new_blocks(A: Matrix, layout: Layout, width: Indices, n: int, zero: int) -> Blocks:
    """Of the rows whose `width` allows it. A gap in a strip takes its value from the entry `zero`."""
    heads, ends, tiles, columns, strips, cols, values = (
        indices(layout.tails),
        indices(layout.tails),
        0,
        0,
        0,
        0,
        0,
    )
    block = 1
    while block < layout.tails:
        size, wide, end = size_of(layout, block), signed(width[block]), block + 1
        most = min(block + TILE, layout.tails)
        while end < most and width[end] == wide and size_of(layout, end) == size:
            end += 1
        if 0 < wide <= WIDEST_BLOCK:
            heads[tiles], ends[block] = block, end
            tiles, columns, strips = tiles + 1, columns + wide, strips + wide * size
            cols, values = cols + wide * (end - block), values + wide * size * (end - block)
        block = end
    blocks = Blocks(
        _by_variable(A, layout, heads[:tiles], n),
        indices(tiles),
        np.zeros(tiles + 1, np.uint32),
        np.zeros(columns + 1, np.uint32),
        np.zeros(columns + 1, np.uint32),
        indices(cols),
        indices(columns),
        indices(strips),
        np.zeros(strips + 1, np.uint32),
        floats(values),
        indices(values),
        floats(min(TILE, layout.tails) * (2 * WIDEST_BLOCK + 1)),
    )
    seen_by, dense = np.zeros(2 * n, np.uint32), indices(TILE * WIDEST_BLOCK * LONGEST_GROUPED)
    for tile in range(tiles):
        head = blocks.head[tile]
        blocks.members[tile] = ends[head] - head
        blocks.first_column[tile + 1] = blocks.first_column[tile] + width[head]
        _fill_tile(blocks, A, layout, tile, zero, seen_by, dense)
    return blocks


@kernel(allocates=True)
def _by_variable(A: Matrix, layout: Layout, heads: Indices, n: int) -> Indices:
    """The tiles, roughly sorted by their first block's last variable.

    Models state one kind of row for all their parts, and then the next kind. In this order, the rows of one
    part meet in the cache.
    """
    ends, bucket, ordered = np.zeros(heads.size, np.uint32), indices(heads.size), indices(heads.size)
    for tile in range(heads.size):
        last, block = 0, signed(heads[tile])
        for entry in range(size_of(layout, block)):
            i = row_of(layout, block - layout.heads, entry)
            for k in range(A.start[i], A.stop[i]):
                last = max(last, signed(A.cols[k]))
        bucket[tile] = last * heads.size // n
        ends[bucket[tile]] += 1
    counts_to_ends(ends)
    for tile in range(heads.size):
        ends[bucket[tile]] -= 1
        ordered[ends[bucket[tile]]] = heads[tile]
    return ordered


@kernel
def size_of(layout: Layout, block: int) -> int:
    return 1 if block < layout.heads else signed(layout.size[block - layout.heads])


@kernel
def _fill_tile(
    blocks: Blocks, A: Matrix, layout: Layout, tile: int, zero: int, seen_by: Indices, dense: Indices
) -> None:
    """Each block numbers its columns as it meets them, so that blocks of one pattern leave no gaps."""
    head, count, first = (
        signed(blocks.head[tile]),
        signed(blocks.members[tile]),
        signed(blocks.first_column[tile]),
    )
    size, wide = size_of(layout, head), blocks.first_column[tile + 1] - first
    cols, number = blocks.cols[signed(blocks.col_start[first]) :], seen_by[seen_by.size // 2 :]
    for k in range(wide * size * count):
        dense[k] = zero
    for c in range(count):
        met = 0
        for entry in range(size):
            i = row_of(layout, head + c - layout.heads, entry)
            for k in range(A.start[i], A.stop[i]):
                j = A.cols[k]
                if seen_by[j] != head + c:
                    seen_by[j], number[j], cols[met * count + c] = head + c, met, j
                    met += 1
                dense[(number[j] * size + entry) * count + c] = k
    strip = signed(blocks.first_strip[first])
    for j in range(wide):
        for entry in range(size):
            sources, out = (
                dense[(j * size + entry) * count :],
                blocks.source[signed(blocks.value_start[strip]) :],
            )
            entries = 0
            for c in range(count):
                out[c] = sources[c]
                entries += sources[c] != zero
            if entries:
                blocks.row[strip] = row_of(layout, head - layout.heads, entry)
                blocks.value_start[strip + 1] = blocks.value_start[strip] + count
                strip += 1
        others = 0
        for c in range(count):
            others += cols[j * count + c] != cols[j * count]
        blocks.shared[first + j], blocks.first_strip[first + j + 1] = others == 0, strip
        blocks.col_start[first + j + 1] = blocks.col_start[first + j] + count


@kernel
def load_blocks(blocks: Blocks, entries: Floats) -> None:
    for k in range(blocks.value_start[blocks.first_strip[-1]]):
        blocks.values[k] = entries[blocks.source[k]]


@kernel
def column_products(blocks: Blocks, column: int, z: Floats, at: int) -> None:
    """spare[at + c] = g'z, for that column g of each block c of its tile."""
    count, values, out = blocks.col_start[column + 1] - blocks.col_start[column], blocks.values, blocks.spare
    first = blocks.first_strip[column]
    for strip in range(first, blocks.first_strip[column + 1]):
        value, row = blocks.value_start[strip], blocks.row[strip]
        for c in range(count):
            out[at + c] = values[value + c] * z[row + c] + (out[at + c] if strip > first else 0.0)


@kernel
def add_product(blocks: Blocks, x: Floats, out: Floats) -> None:
    """out += Gx, for the matrix G of all the blocks."""
    cols, values, gathered = blocks.cols, blocks.values, blocks.spare
    for column in range(blocks.col_start.size - 1):
        col = blocks.col_start[column]
        count = blocks.col_start[column + 1] - col
        gather(gathered, count, x, cols, np.uint64(col))
        for strip in range(blocks.first_strip[column], blocks.first_strip[column + 1]):
            value, row = blocks.value_start[strip], blocks.row[strip]
            for c in range(count):
                out[row + c] += values[value + c] * gathered[c]


@kernel
def add_transposed_product(blocks: Blocks, z: Floats, out: Floats) -> None:
    """out += G'z"""
    cols, totals = blocks.cols, blocks.spare
    for column in range(blocks.col_start.size - 1):
        col = blocks.col_start[column]
        column_products(blocks, column, z, np.uint64(0))
        count = blocks.col_start[column + 1] - col
        scatter(out, count, totals, cols, np.uint64(col), blocks.shared[column] > 0)
