"""Putting a problem's cones together."""

from typing import Any

import numpy as np
from scipy import sparse

from conic.cones.interface import Product
from conic.cones.kind import Place
from conic.cones.layout import GROUP, Layout, Shape
from conic.cones.listed import ListedKinds
from conic.cones.nonnegative import Nonnegative
from conic.cones.second_order import SecondOrder
from conic.linalg.allocation import floats
from conic.runtime.indirect import callees
from conic.runtime.jit import kernel

_NO_ENTRIES = np.empty(0, np.uint32)
_NO_PAIRS = _NO_ENTRIES, _NO_ENTRIES
_NO_KINDS = ListedKinds(callees([]), np.zeros(1, np.uint32), np.zeros(1, np.uint32), np.empty(0))


def describe(cones: Any, A: sparse.csc_matrix, condense: bool) -> tuple[Shape, ListedKinds]:
    """The shape of a `conic.Cones`, and the work space of its listed kinds."""
    count, sizes = len(cones.soc), np.array(cones.soc_array, np.uint32) if cones.soc else _NO_ENTRIES
    degree = 1 + cones.nonneg + count
    eigenvalues = degree + (2 * int(np.count_nonzero(sizes > 1)) if count else 0)
    if not cones.others:
        return Shape(cones.zero, cones.nonneg, sizes, count, degree, eigenvalues, 0, *_NO_PAIRS), _NO_KINDS

    unknowns, all_sizes, parts, pairs, centres = 0, [sizes] if count else [], [], [], []
    row, entry = [1 + cones.nonneg + sum(cones.soc)], [0]
    for _, kind, given, _ in cones.listed:
        part = kind.prepare(given, Place(A, row[-1] - 1 + cones.zero, A.shape[1] + unknowns, condense))
        all_sizes.append(np.array(kind.sizes(given), np.uint32))
        degree, unknowns = degree + int(kind.degree(given)), unknowns + int(part.unknowns)
        parts.append(part)
        pairs.append((kind.operate, part.handle))
        centres.append(kind.identity(given))
        row.append(row[-1] + centres[-1].size)
        entry.append(entry[-1] + part.rows.size)
    counts = cones.zero, cones.nonneg, _joined(all_sizes), count, degree, eigenvalues, unknowns
    shape = Shape(*counts, _joined([part.rows for part in parts]), _joined([part.cols for part in parts]))
    ends = np.array(row, np.uint32), np.array(entry, np.uint32)
    return shape, ListedKinds(callees(pairs), *ends, _joined(centres, np.float64))


def _joined(arrays: list[Any], kind: type = np.uint32) -> Any:
    return np.ascontiguousarray(arrays[0] if len(arrays) == 1 else np.concatenate(arrays), kind)


@kernel(allocates=True)
def new_product(layout: Layout, listed: ListedKinds) -> Product:
    spare = floats(4 * GROUP + layout.longest)
    second_order = SecondOrder(layout, floats(layout.listed), floats(layout.second_order), spare)
    return Nonnegative(layout.nonneg), second_order, listed
