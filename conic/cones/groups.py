"""Loops over the tails of one group of second-order cones. Each vector starts at the group's first row."""

from typing import NamedTuple

from conic.cones.layout import Layout
from conic.runtime.jit import kernel, signed
from conic.runtime.lanes import Bare, bare


class Group(NamedTuple):
    """Entry e of its cone c lies e·cones + c rows after the first."""

    row: int
    cone: int  # the first
    cones: int
    size: int


@kernel
def group_of(layout: Layout, g: int) -> Group:
    cone = signed(layout.group_cone[g])
    return Group(signed(layout.head[cone]), cone, signed(layout.stride[cone]), signed(layout.size[cone]))


@kernel(reorders=True)
def tail_dot(group: Group, u: Bare, v: Bare, out: Bare) -> None:
    """out[c] = u₁'v₁ for each cone c."""
    _, _, count, size = group
    if count == 1:
        total = 0.0
        for i in range(1, size):
            total += u[i] * v[i]
        out[0] = total
        return
    for entry in range(1, size):
        left, right = bare(u, entry * count), bare(v, entry * count)
        for c in range(count):
            out[c] = left[c] * right[c] + (out[c] if entry > 1 else 0.0)


@kernel
def tail_combine(group: Group, out: Bare, a: Bare, u: Bare, b: Bare, v: Bare) -> None:
    """out₁ = a[c]·u₁ + b[c]·v₁ for each cone c."""
    _, _, count, size = group
    if count == 1:
        times_left, times_right = a[0], b[0]
        for i in range(1, size):
            out[i] = times_left * u[i] + times_right * v[i]
        return
    for entry in range(1, size):
        result, left, right = bare(out, entry * count), bare(u, entry * count), bare(v, entry * count)
        for c in range(count):
            result[c] = a[c] * left[c] + b[c] * right[c]
