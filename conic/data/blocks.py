"""Short rows and small cones as dense blocks, laid side by side.

A *block* is a nonnegative row or a second-order cone, over the few columns in which it has entries. A loop
over one block would end before it began. So neighbouring blocks of one size and width form a *tile*, and
every loop runs across a tile: a *strip* holds the same entry of each of its blocks. A bound is a block of one
entry.
"""

from typing import NamedTuple

import numpy as np

from conic.cones.layout import GROUP, TALLEST_BLOCK, WIDEST_BLOCK, Layout, row_of, size_of
from conic.linalg.allocation import floats, indices
from conic.linalg.graph import counts_to_ends
from conic.linalg.matrix import Matrix
from conic.linalg.vectors import CONSECUTIVE, gather, kind_of_run, scatter
from conic.runtime.jit import Floats, Indices, kernel, not_inlined, signed
from conic.runtime.lanes import bare
from conic.runtime.unsigned import unsigned

# The most blocks in a tile, so that its numbers stay in the first cache.
TILE = GROUP


class Blocks(NamedTuple):
    """Tile t has the columns from `first_column[t]` on, and column j the strips from `first_strip[j]` on.

    A tile lies within one span, and its rows count from the first of that span.
    """

    order: Indices  # of the spans, in which their tiles are stored and best visited
    first_tile: Indices  # of each span
    end_tile: Indices
    head: Indices  # of each tile: the first row of its first block
    members: Indices  # how many blocks it has
    first_pair: Indices  # how many pairs of columns the blocks before it have
    first_column: Indices
    first_strip: Indices
    col_start: Indices  # of each column of a tile, in `cols`
    cols: Indices  # the variable that it is in each block
    run: Indices  # the `kind_of_run` of those variables
    row: Indices  # of each strip's first entry; the other entries are in the next rows
    value_start: Indices  # of each strip, in `values`
    values: Floats
    source: Indices  # of each value, among the entries of the matrix
    spare: Floats  # work space


@kernel(allocates=True)
def new_blocks(A: Matrix, layout: Layout, width: Indices, n: int, zero: int) -> Blocks:
    """Of the rows whose `width` allows it. A gap in a strip takes its value from the entry `zero`."""
    order, first_tile, end_tile = _by_variable(A, layout, n), indices(layout.spans), indices(layout.spans)
    head, members = indices(layout.listed), indices(layout.listed)
    tiles, columns, strips, cols, values = 0, 0, 0, 0, 0
    for k in order:
        cone, end, first_tile[k] = _first_cone(layout, signed(k)), _first_cone(layout, signed(k) + 1), tiles
        while cone < end:
            count = _alike(layout, width, cone, min(TILE, end - cone))
            size, wide = size_of(layout, cone), signed(width[row_of(layout, cone, 0)])
            if 0 < wide <= WIDEST_BLOCK:
                # Until the tile is filled, its head counts blocks and not rows.
                head[tiles], members[tiles] = layout.nonneg + cone, count
                tiles, columns, strips = tiles + 1, columns + wide, strips + wide * size
                cols, values = cols + wide * count, values + wide * size * count
            cone += count
        end_tile[k] = tiles
    blocks = Blocks(
        order,
        first_tile,
        end_tile,
        head[:tiles],
        members,
        np.zeros(tiles + 1, np.uint32),
        np.zeros(tiles + 1, np.uint32),
        np.zeros(columns + 1, np.uint32),
        np.zeros(columns + 1, np.uint32),
        indices(cols),
        indices(columns),
        indices(strips),
        np.zeros(strips + 1, np.uint32),
        floats(values),
        indices(values),
        floats(min(TILE, layout.listed) * (2 * WIDEST_BLOCK + 1)),
    )
    seen_by, dense = np.zeros(2 * n, np.uint32), indices(TILE * WIDEST_BLOCK * TALLEST_BLOCK)
    for k in order:
        for tile in range(signed(first_tile[k]), signed(end_tile[k])):
            _fill_tile(blocks, A, layout, width, tile, signed(layout.span_row[k]), zero, seen_by, dense)
    return blocks


@kernel
def _first_cone(layout: Layout, span: int) -> int:
    """Of a span, numbered as in `row_of`."""
    return min(signed(layout.span_row[span]) - layout.nonneg, 0) + signed(
        layout.group_cone[layout.span_group[span]]
    )


@kernel
def _alike(layout: Layout, width: Indices, cone: int, most: int) -> int:
    """How many blocks from this one on have its size and width, and lie side by side."""
    head, size = row_of(layout, cone, 0), size_of(layout, cone)
    count, most = 1, min(most, -cone) if cone < 0 else most
    while count < most and width[head + count] == width[head]:
        if size > 1 and layout.head[cone + count] != head + count:
            break
        count += 1
    return count


@kernel(allocates=True)
def _by_variable(A: Matrix, layout: Layout, n: int) -> Indices:
    """The spans, roughly sorted by their first block's last variable.

    Models state one kind of row for all their parts, and then the next kind. In this order, the rows of one
    part meet in the cache.
    """
    ends, bucket, order = np.zeros(layout.spans, np.uint32), indices(layout.spans), indices(layout.spans)
    for span in range(layout.spans):
        last, cone = 0, _first_cone(layout, span)
        for entry in range(size_of(layout, cone)):
            i = row_of(layout, cone, entry)
            for k in range(A.start[i], A.stop[i]):
                last = max(last, signed(A.cols[k]))
        bucket[span] = last * layout.spans // (n + 1)
        ends[bucket[span]] += 1
    counts_to_ends(ends)
    for span in range(layout.spans - 1, -1, -1):
        ends[bucket[span]] -= 1
        order[ends[bucket[span]]] = span
    return order


@kernel
def _fill_tile(
    blocks: Blocks,
    A: Matrix,
    layout: Layout,
    width: Indices,
    tile: int,
    origin: int,
    zero: int,
    seen_by: Indices,
    dense: Indices,
) -> None:
    """Each block numbers its columns as it meets them, so that blocks of one pattern leave no gaps."""
    cone, count = signed(blocks.head[tile]) - layout.nonneg, signed(blocks.members[tile])
    head, first = row_of(layout, cone, 0), signed(blocks.first_column[tile])
    size, wide = size_of(layout, cone), signed(width[head])
    blocks.head[tile], blocks.first_column[tile + 1] = head - origin, first + wide
    blocks.first_pair[tile + 1] = blocks.first_pair[tile] + count * (wide * (wide - 1) // 2)
    cols, number = blocks.cols[signed(blocks.col_start[first]) :], seen_by[seen_by.size // 2 :]
    for k in range(wide * size * count):
        dense[k] = zero
    for c in range(count):
        met = 0
        for entry in range(size):
            i = row_of(layout, cone + c, entry)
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
                blocks.row[strip] = row_of(layout, cone, entry) - origin
                blocks.value_start[strip + 1] = blocks.value_start[strip] + count
                strip += 1
        blocks.run[first + j], blocks.first_strip[first + j + 1] = (
            kind_of_run(cols[j * count :], count),
            strip,
        )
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
def _columns_of(blocks: Blocks, span: int) -> range:
    first, end = blocks.first_tile[span], blocks.end_tile[span]
    return range(signed(blocks.first_column[first]), signed(blocks.first_column[end]))


@kernel
@not_inlined
def add_product(blocks: Blocks, span: int, x: Floats, out: Floats) -> None:
    """out += Gx, for the matrix G of the blocks in one span, at whose first row `out` starts."""
    cols, values, gathered = blocks.cols, blocks.values, blocks.spare
    for column in _columns_of(blocks, span):
        col = blocks.col_start[column]
        count = blocks.col_start[column + 1] - col
        if blocks.run[column] == CONSECUTIVE:
            own = bare(x, cols[col])
        else:
            gather(gathered, count, x, cols, unsigned(col))
            own = bare(gathered, 0)
        for strip in range(blocks.first_strip[column], blocks.first_strip[column + 1]):
            value, row = blocks.value_start[strip], blocks.row[strip]
            for c in range(count):
                out[row + c] += values[value + c] * own[c]


@kernel
@not_inlined
def add_transposed_product(blocks: Blocks, span: int, z: Floats, out: Floats) -> None:
    """out += G'z, likewise."""
    cols, totals = blocks.cols, blocks.spare
    for column in _columns_of(blocks, span):
        col = blocks.col_start[column]
        column_products(blocks, column, z, unsigned(0))
        count = blocks.col_start[column + 1] - col
        scatter(out, unsigned(count), totals, cols, unsigned(col), signed(blocks.run[column]))
