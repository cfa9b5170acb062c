"""Putting a problem's cones together."""

from typing import Any

import numpy as np
from scipy import sparse

from conic.cones import KINDS
from conic.cones.interface import Product
from conic.cones.kind import Place
from conic.cones.layout import Layout, Shape, Tails
from conic.cones.listed import ListedKinds
from conic.cones.nonnegative import Nonnegative
from conic.cones.second_order import SecondOrder
from conic.runtime.indirect import callees
from conic.runtime.jit import Indices, kernel

_NO_ENTRIES = np.empty(0, np.uint32)
_NO_KINDS = ListedKinds(callees([]), np.zeros(1, np.uint32), np.zeros(1, np.uint32), np.empty(0))


def describe(cones: Any, A: sparse.csc_matrix, condense: bool) -> tuple[Shape, ListedKinds]:
    """The shape of a `conic.Cones`, and the work space of its listed kinds."""
    soc, singles = cones.soc, cones.soc.count(1)
    sizes, degree, unknowns = list(soc), 1 + cones.nonneg + len(soc), 0
    row, entry, parts, pairs, centres = [1 + cones.nonneg + sum(soc)], [0], [], [], []
    for name, given in cones.others:
        kind = KINDS[name]
        part = kind.prepare(given, Place(A, row[-1] - 1 + cones.zero, A.shape[1] + unknowns, condense))
        sizes += kind.sizes(given)
        degree, unknowns = degree + kind.degree(given), unknowns + part.unknowns
        parts.append(part)
        pairs.append((kind.operate, part.handle))
        centres.append(kind.identity(given))
        row.append(row[-1] + centres[-1].size)
        entry.append(entry[-1] + part.rows.size)
    eigenvalues = 1 + cones.nonneg + singles + 3 * (len(soc) - singles)
    counts = cones.zero, cones.nonneg, np.array(sizes, np.uint32), len(soc), degree, eigenvalues, unknowns
    if not parts:
        return Shape(*counts, _NO_ENTRIES, _NO_ENTRIES), _NO_KINDS
    shape = Shape(*counts, _joined([part.rows for part in parts]), _joined([part.cols for part in parts]))
    ends = np.array(row, np.uint32), np.array(entry, np.uint32)
    return shape, ListedKinds(callees(pairs), *ends, np.concatenate(centres))


def _joined(arrays: list[Indices]) -> Indices:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


@kernel(allocates=True)
def new_product(layout: Layout, tails: Tails, listed: ListedKinds) -> Product:
    count = layout.tails - layout.heads
    second_order = SecondOrder(layout, tails, np.zeros(layout.zeros), np.empty(count), np.empty(4 * count))
    return Nonnegative(layout.heads), second_order, listed
