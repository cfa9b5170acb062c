"""Where the rows lie inside the solver:

    τκ | nonnegative rows | groups of second-order cones | other kinds | zero rows

The embedding's pair (τ, κ) is one more nonnegative row, with z = τ and s = κ, so no cone kernel needs to know
of it. A *group* holds cones of one size, interleaved: all their heads, then all their second entries, and so
on. So the algebra of a cone is a few flat loops across its group, and those vectorise.

The rows of the cones are cut into *spans*. Several operations in turn on one span find it in the cache, where
on whole vectors each would wait for memory. A small problem is one span.
"""

from typing import NamedTuple

import numpy as np

from conic.linalg.allocation import indices
from conic.linalg.graph import counts_to_ends
from conic.runtime.jit import Indices, kernel, signed

TAU = 0
# A row or a cone with up to this many rows and columns can be condensed. Greater widths mark the others, by
# their length.
TALLEST_BLOCK, WIDEST_BLOCK, WIDEST = 7, 12, 40
# The most cones in a group, and the rows at which a span is full.
GROUP, SPAN = 192, 1536
# Fewer long cones than this are quicker one by one.
_FEWEST_INTERLEAVED = 8


class Shape(NamedTuple):
    """A problem's cones, as its own rows have them."""

    zero: int
    nonneg: int
    sizes: Indices  # of the second-order cones, and then of those of the listed kinds
    second_order: int  # how many there are
    degree: int  # e'e, with the embedding's row
    eigenvalues: int  # of W, in the built-in kinds
    unknowns: int  # that the listed kinds add to the KKT system
    rows: Indices  # of their entries in it
    cols: Indices


class Span(NamedTuple):
    """Whole cones in a run of rows. The listed kinds are all in the last span."""

    first: int
    end: int
    group: int
    end_group: int


class Layout(NamedTuple):
    """The second-order cones are numbered first, by size. The last three tables end with an end."""

    nonneg: int  # how many rows are nonnegative
    listed: int  # the first row of the other kinds
    zeros: int
    second_order: int  # how many cones are
    spans: int
    longest: int  # the rows of the longest span
    whole: Span  # all of them as one
    size: Indices  # of each cone
    head: Indices  # its first row
    stride: Indices  # the rows from one of its entries to the next
    group_cone: Indices  # the first cone of each group
    span_row: Indices  # the first row of each span
    span_group: Indices  # and its first group


@kernel
def row_of(layout: Layout, cone: int, entry: int) -> int:
    """A negative `cone` counts back through the nonnegative rows."""
    if cone < 0:
        return layout.nonneg + cone
    return signed(layout.head[cone]) + entry * signed(layout.stride[cone])


@kernel
def size_of(layout: Layout, cone: int) -> int:
    return 1 if cone < 0 else signed(layout.size[cone])


@kernel
def span_of(layout: Layout, k: int) -> tuple[Span, slice]:
    """Span k, and its rows."""
    first, end = signed(layout.span_row[k]), signed(layout.span_row[k + 1])
    return Span(first, end, signed(layout.span_group[k]), signed(layout.span_group[k + 1])), slice(first, end)


@kernel(allocates=True)
def arrange(shape: Shape, width: Indices) -> tuple[Layout, Indices]:
    """The layout, and the place in it of each of the problem's rows. A cone of size 1 is a plain row.

    Rows and cones of equal `width` go together, so that loops over them are long, or at least predictable.
    """
    zero, plain, m = shape.zero, shape.nonneg, width.size
    soc, others = shape.sizes[: shape.second_order], shape.sizes[shape.second_order :]
    ends, row = np.zeros((TALLEST_BLOCK + 2) * (WIDEST + 1), np.uint32), zero + plain
    for d in soc:
        ends[_rank(signed(d), signed(width[row]))] += 1
        row += d
    counts_to_ends(ends)
    singles, listed, zeros = signed(ends[_rank(1, WIDEST)]), row + 1 - zero, m + 1 - zero
    nonneg, count, place = 1 + plain + singles, soc.size - singles, indices(m)
    size, head, stride = (
        indices(count + others.size),
        indices(count + others.size),
        indices(count + others.size),
    )
    # The listed kinds keep their order.
    for i in range(row, m):
        place[i] = i + 1 - zero
    for k in range(others.size):
        size[count + k], stride[count + k] = others[k], 1
        head[count + k] = head[count + k - 1] + others[k - 1] if k else listed

    source = indices(count)
    for k in range(soc.size - 1, -1, -1):
        row -= soc[k]
        rank = _rank(signed(soc[k]), signed(width[row]))
        ends[rank] -= 1
        if soc[k] == 1:
            place[row] = 1 + plain + ends[rank]
        else:
            size[ends[rank] - singles], source[ends[rank] - singles] = soc[k], row
    _place_by_width(width[zero : zero + plain], place[zero:], 1, ends[: WIDEST + 1])
    _place_by_width(width[:zero], place, zeros, ends[: WIDEST + 1])

    group_cone, span_row, span_group = indices(count + 1), indices(m // SPAN + 3), indices(m // SPAN + 3)
    groups = _form_groups(nonneg, source, size, head, stride, group_cone, place)
    spans = _cut_spans(nonneg, zeros, head, group_cone[:groups], span_row, span_group)
    longest = 0
    for k in range(spans):
        longest = max(longest, signed(span_row[k + 1] - span_row[k]))
    counts = nonneg, listed, zeros, count, spans, longest, Span(0, zeros, 0, groups)
    return Layout(*counts, size, head, stride, group_cone, span_row, span_group), place


@kernel
def _rank(size: int, width: int) -> int:
    return min(size, TALLEST_BLOCK + 1) * (WIDEST + 1) + width


@kernel
def _form_groups(
    row: int, source: Indices, size: Indices, head: Indices, stride: Indices, first: Indices, place: Indices
) -> int:
    """Place the cones that come from the problem's rows `source`, from `row` on. Returns the groups."""
    groups = cone = 0
    while cone < source.size:
        d, count = signed(size[cone]), 1
        while count < min(GROUP, SPAN // d, source.size - cone) and size[cone + count] == d:
            count += 1
        if d > TALLEST_BLOCK and count < _FEWEST_INTERLEAVED:
            count = 1
        for c in range(count):
            head[cone + c], stride[cone + c] = row + c, count
            for entry in range(d):
                place[source[cone + c] + entry] = row + c + entry * count
        first[groups] = cone
        groups, cone, row = groups + 1, cone + count, row + d * count
    first[groups] = cone
    return groups


@kernel
def _cut_spans(nonneg: int, end: int, head: Indices, groups: Indices, row: Indices, group: Indices) -> int:
    spans = 0
    for first in range(0, nonneg, SPAN):
        row[spans], group[spans] = first, 0
        spans += 1
    for g in range(groups.size):
        if head[groups[g]] >= row[spans - 1] + SPAN:
            row[spans], group[spans] = head[groups[g]], g
            spans += 1
    row[spans], group[spans] = end, groups.size
    return spans


@kernel
def _place_by_width(width: Indices, place: Indices, first: int, ends: Indices) -> None:
    for k in range(ends.size):
        ends[k] = 0
    for i in range(width.size):
        ends[width[i]] += 1
    counts_to_ends(ends)
    for i in range(width.size - 1, -1, -1):
        ends[width[i]] -= 1
        place[i] = first + ends[width[i]]
