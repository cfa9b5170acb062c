"""Where the rows lie inside the solver:

    τκ | nonnegative rows | heads of the second-order cones | their tails | other kinds | zero rows

The embedding's pair (τ, κ) is one more nonnegative row, with z = τ and s = κ, so no cone kernel needs to know
of it. With the heads side by side, each cone's scalar algebra is a flat loop that vectorises. Short cones of
one size form a group with interleaved tails, so that the two kernels which read tails vectorise too.
"""

from typing import NamedTuple

import numpy as np

from conic.linalg.graph import counts_to_ends
from conic.linalg.vectors import dot
from conic.runtime.jit import Floats, Indices, kernel, signed
from conic.runtime.lanes import bare

TAU = 0
LONGEST_GROUPED = 7
# A row or a cone with up to this many columns can be condensed. Greater widths mark the others, by their
# length.
WIDEST_BLOCK, WIDEST = 12, 40


Span = tuple[int, int]  # the first of some second-order cones, and their end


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


class Layout(NamedTuple):
    """The second-order cones are numbered first, by size."""

    heads: int  # the first head, which is also the number of nonnegative rows
    tails: int
    zeros: int
    size: Indices  # of each cone
    tail: Indices  # the row of a cone's second entry
    stride: Indices  # the rows between two entries of its tail


class Tails(NamedTuple):
    """Second-order cones of size d ≤ LONGEST_GROUPED run from `group[d]` to `group[d + 1]`."""

    group: Indices
    size: Indices
    tail: Indices


@kernel
def row_of(layout: Layout, cone: int, entry: int) -> int:
    """A negative `cone` counts back through the nonnegative rows."""
    if entry == 0 and layout.heads + cone < layout.tails:
        return layout.heads + cone
    return signed(layout.tail[cone]) + (entry - 1) * signed(layout.stride[cone])


@kernel
def _run(tails: Tails, cone: int, end: int) -> tuple[int, int]:
    """How many cones from this one up to `end` are interleaved with it, and the stride of their tails."""
    d = tails.size[cone]
    return min(signed(tails.group[d + 1]), end) - cone, signed(tails.group[d + 1]) - tails.group[d]


@kernel
def tail_dot(tails: Tails, span: Span, u: Floats, v: Floats, out: Floats) -> None:
    """out[c] = u₁'v₁ for the tails of each cone c of the span."""
    (cone, end), (_, size, tail) = span, tails
    while cone < end and size[cone] <= LONGEST_GROUPED:
        (count, stride), totals = _run(tails, cone, end), bare(out, cone)
        for entry in range(size[cone] - 1):
            left, right = bare(u, tail[cone] + entry * stride), bare(v, tail[cone] + entry * stride)
            for c in range(count):
                totals[c] = left[c] * right[c] + (totals[c] if entry else 0.0)
        cone += count
    for c in range(cone, end):
        out[c] = dot(u[tail[c] : tail[c] + size[c] - 1], v[tail[c] :])


@kernel
def tail_combine(tails: Tails, span: Span, out: Floats, a: Floats, u: Floats, b: Floats, v: Floats) -> None:
    """out₁ = a[c]·u₁ + b[c]·v₁ for the tails of each cone c of the span."""
    (cone, end), (_, size, tail) = span, tails
    while cone < end and size[cone] <= LONGEST_GROUPED:
        (count, stride), of_left, of_right = _run(tails, cone, end), bare(a, cone), bare(b, cone)
        for entry in range(size[cone] - 1):
            first = tail[cone] + entry * stride
            result, left, right = bare(out, first), bare(u, first), bare(v, first)
            for c in range(count):
                result[c] = of_left[c] * left[c] + of_right[c] * right[c]
        cone += count
    for c in range(cone, end):
        result, left, right = bare(out, tail[c]), bare(u, tail[c]), bare(v, tail[c])
        times_left, times_right = a[c], b[c]
        for i in range(size[c] - 1):
            result[i] = times_left * left[i] + times_right * right[i]


@kernel(allocates=True)
def arrange(shape: Shape, width: Indices) -> tuple[Layout, Tails, Indices]:
    """The layout, and the place in it of each of the problem's rows. A cone of size 1 is a plain row.

    Rows and cones of equal `width` go together, so that loops over them are long, or at least predictable.
    """
    zero, nonneg, m = shape.zero, shape.nonneg, width.size
    soc, listed = shape.sizes[: shape.second_order], shape.sizes[shape.second_order :]
    ends, row = np.zeros((LONGEST_GROUPED + 2) * (WIDEST + 1), np.uint32), zero + nonneg
    for d in soc:
        ends[_rank(signed(d), signed(width[row]))] += 1
        row += d
    counts_to_ends(ends)
    singles, group = signed(ends[_rank(1, WIDEST)]), np.zeros(LONGEST_GROUPED + 3, np.uint32)
    for d in range(2, group.size):
        group[d] = ends[_rank(d - 1, WIDEST)] - singles
    first_head, count, place = 1 + nonneg + singles, soc.size - singles, np.empty(m, np.uint32)
    cones = count + listed.size
    size, tail, stride = np.empty(cones, np.uint32), np.empty(cones, np.uint32), np.empty(cones, np.uint32)
    layout = Layout(first_head, first_head + count, m + 1 - zero, size, tail, stride)
    _place_listed(layout, listed, row, zero, place)

    source = np.empty(count, np.uint32)
    for k in range(soc.size - 1, -1, -1):
        row -= soc[k]
        rank = _rank(signed(soc[k]), signed(width[row]))
        ends[rank] -= 1
        if soc[k] == 1:
            place[row] = 1 + nonneg + ends[rank]
        else:
            size[ends[rank] - singles], source[ends[rank] - singles] = soc[k], row
    _place_second_order(layout, group, source, place)
    _place_by_width(width[zero : zero + nonneg], place[zero:], 1, ends[: WIDEST + 1])
    _place_by_width(width[:zero], place, layout.zeros, ends[: WIDEST + 1])
    return layout, Tails(group, size[:count], tail), place


@kernel
def _rank(size: int, width: int) -> int:
    return min(size, LONGEST_GROUPED + 1) * (WIDEST + 1) + width


@kernel
def _place_listed(layout: Layout, sizes: Indices, row: int, zero: int, place: Indices) -> None:
    """From the problem's `row` on, they keep their order."""
    for i in range(row, place.size):
        place[i] = i + 1 - zero
    for k in range(sizes.size):
        c = layout.tails - layout.heads + k
        layout.size[c], layout.tail[c], layout.stride[c] = sizes[k], place[row] + 1, 1
        row += sizes[k]


@kernel
def _place_second_order(layout: Layout, group: Indices, source: Indices, place: Indices) -> None:
    free = layout.tails
    for c in range(source.size):
        d = signed(layout.size[c])
        if d > LONGEST_GROUPED:
            layout.tail[c], layout.stride[c] = free, 1
        else:
            layout.tail[c], layout.stride[c] = free - (c - group[d]) * (d - 2), group[d + 1] - group[d]
        free += d - 1
        for entry in range(d):
            place[source[c] + entry] = row_of(layout, c, entry)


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
