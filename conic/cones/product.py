"""Putting a problem's cones together."""

from typing import Any

import numpy as np

from conic.cones import KINDS
from conic.cones.interface import Place, Product
from conic.cones.layout import Layout, Shape, Tails
from conic.cones.nonnegative import Nonnegative
from conic.cones.second_order import SecondOrder
from conic.runtime.jit import kernel


def describe(
    zero: int, nonneg: int, soc: tuple[int, ...], others: tuple[tuple[str, Any], ...]
) -> tuple[Shape, Product]:
    """The shape of the fields of a `conic.Cones`, and the named tuples of its listed kinds."""
    sizes, listed, degree, singles = list(soc), [], 0, soc.count(1)
    place = Place(1 + nonneg + sum(soc), 1 + nonneg + singles + 3 * (len(soc) - singles), 0)
    for name, given in others:
        kind = KINDS[name]
        listed.append(kind.new(given, place))
        own, degree = kind.sizes(given), degree + kind.degree(given)
        sizes += own
        triangles = sum(size * (size + 1) // 2 for size in own)
        place = Place(place.row + sum(own), place.eigenvalue + sum(own), place.entry + triangles)
    counts = len(soc), 1 + nonneg + len(soc) + degree, place.eigenvalue, place.entry
    return Shape(zero, nonneg, np.array(sizes, np.uint32), *counts), tuple(listed)


@kernel(allocates=True)
def new_product(layout: Layout, tails: Tails, listed: Product) -> Product:
    count = layout.tails - layout.heads
    second_order = SecondOrder(layout, tails, np.zeros(layout.zeros), np.empty(count), np.empty(4 * count))
    return (Nonnegative(layout.heads), second_order) + listed
