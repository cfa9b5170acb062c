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

TAU = 0
LONGEST_GROUPED = 7
LONGEST_SORTED_ROW = 16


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
def tail_dot(tails: Tails, u: Floats, v: Floats, out: Floats) -> None:
    """out[c] = u₁'v₁ for the tails of each cone c."""
    group, size, tail = tails
    for d in range(2, LONGEST_GROUPED + 1):
        totals = out[group[d] : group[d + 1]]
        for entry in range(d - 1 if totals.size else 0):
            first = tail[group[d]] + entry * totals.size
            left, right = u[first:], v[first:]
            for c in range(totals.size):
                totals[c] = left[c] * right[c] + (totals[c] if entry else 0.0)
    for c in range(group[LONGEST_GROUPED + 1], size.size):
        out[c] = dot(u[tail[c] : tail[c] + size[c] - 1], v[tail[c] :])


@kernel
def tail_combine(tails: Tails, out: Floats, a: Floats, u: Floats, b: Floats, v: Floats) -> None:
    """out₁ = a[c]·u₁ + b[c]·v₁ for the tails of each cone c."""
    group, size, tail = tails
    for d in range(2, LONGEST_GROUPED + 1):
        of_left, of_right = a[group[d] : group[d + 1]], b[group[d] :]
        for entry in range(d - 1 if of_left.size else 0):
            first = tail[group[d]] + entry * of_left.size
            result, left, right = out[first:], u[first:], v[first:]
            for c in range(of_left.size):
                result[c] = of_left[c] * left[c] + of_right[c] * right[c]
    for cone in range(group[LONGEST_GROUPED + 1], size.size):
        result, left, right = out[tail[cone] :], u[tail[cone] :], v[tail[cone] :]
        times_left, times_right = a[cone], b[cone]
        for i in range(size[cone] - 1):
            result[i] = times_left * left[i] + times_right * right[i]


@kernel(allocates=True)
def arrange(shape: Shape, row_length: Indices) -> tuple[Layout, Tails, Indices]:
    """The layout, and the place in it of each of the problem's rows. A cone of size 1 is a plain row."""
    zero, nonneg = shape.zero, shape.nonneg
    soc, listed = shape.sizes[: shape.second_order], shape.sizes[shape.second_order :]
    group, row = np.zeros(LONGEST_GROUPED + 3, np.uint32), zero + nonneg
    for d in soc:
        group[min(d, LONGEST_GROUPED + 1)] += 1
        row += d
    first_head = 1 + nonneg + signed(group[1])
    group[1] = 0
    counts_to_ends(group)
    count, place = signed(group[-1]), np.empty(row_length.size, np.uint32)
    cones = count + listed.size
    size, tail, stride = np.empty(cones, np.uint32), np.empty(cones, np.uint32), np.empty(cones, np.uint32)
    layout = Layout(first_head, first_head + count, row_length.size + 1 - zero, size, tail, stride)
    _place_listed(layout, listed, row, zero, place)

    source, single = np.empty(count, np.uint32), first_head
    for k in range(soc.size - 1, -1, -1):
        row -= soc[k]
        if soc[k] == 1:
            single -= 1
            place[row] = single
        else:
            d = min(soc[k], LONGEST_GROUPED + 1)
            group[d] -= 1
            size[group[d]], source[group[d]] = soc[k], row
    _place_second_order(layout, group, source, place)
    _place_by_length(
        row_length[zero : zero + nonneg], place[zero:], np.zeros(LONGEST_SORTED_ROW + 1, np.uint32)
    )
    for i in range(zero):
        place[i] = layout.zeros + i
    return layout, Tails(group, size[:count], tail), place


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
def _place_by_length(length: Indices, place: Indices, ends: Indices) -> None:
    """Rows of equal length go together, so that the processor can predict the loops over them."""
    for i in range(length.size):
        ends[min(length[i], LONGEST_SORTED_ROW)] += 1
    counts_to_ends(ends)
    for i in range(length.size - 1, -1, -1):
        place[i] = ends[min(length[i], LONGEST_SORTED_ROW)]
        ends[min(length[i], LONGEST_SORTED_ROW)] -= 1
