"""The work space, and the entries of the KKT system.

A cone is condensed into the Schur complement A'(H + δ)⁻¹A over the variables that it has. If those far
outnumber its rows, it is kept as a block −(H + δ). That is a Schur complement too, of the unit matrices.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conic.cones.kind import Place, Prepared
from conic.cones.triangles import Orders, Triangles
from conic.errors import InputError
from conic.runtime import memory
from conic.runtime.jit import Floats, Indices, Ints, entry
from conic.runtime.lapack import address

Numbers = NDArray[Any]  # real or complex. A matrix lies by columns
Offsets = NDArray[np.int64]

# The multiplications, and the numbers of work space, up to which a cone may be worked in H's eigenvectors.
_MOST_PRODUCTS, _MOST_NUMBERS = 3e9, 2e7
# Without the setting `condense`, cones of up to this many rows are kept.
_LARGEST_KEPT = 400
# The peak use of memory: for each entry of the KKT system, and for each row. The iteration has 40 vectors.
_ENTRY_BYTES, _ROW_BYTES = 56, 600
_MOST_ENTRIES = 2**31


class Routines(NamedTuple):
    """Addresses in BLAS and LAPACK."""

    gemm: int
    potrf: int
    heevd: int
    gesvd: int
    real_syrk: int


class Constraints(NamedTuple):
    """The matrices that multiply each cone's variables, those with most entries first.

    An entry stands at (i, j), and conjugated at (j, i). Those of a matrix are sorted by i, which takes as few
    values k as a greedy choice finds. The matrix then has rank 2k at most.
    """

    first: Offsets  # of the matrices of each cone
    unknown: Indices  # of each matrix
    start: Indices  # of its entries
    i: Indices
    j: Indices
    row: Indices
    origin: Offsets  # in A, or −1 in a unit matrix
    unit: Numbers  # half of it on the diagonal
    value: Floats  # as in A
    entry: Numbers  # value·unit


class Coupling(NamedTuple):
    """The entries of A in the kept cones."""

    row: Indices
    column: Indices
    origin: Offsets
    value: Floats


class Matrices(NamedTuple):
    """W is V ↦ R*VR, and λ is diagonal."""

    imaginary: Any  # i, or 0.0 for real matrices
    parts: int  # the rows of an entry off the diagonal
    routines: Routines
    order: Offsets
    row: Offsets  # the first of each cone, and the end
    square: Offsets  # likewise in `R`, `R_inverse` and `basis`
    diagonal: Offsets  # likewise in `lam` and `spectrum`
    kept: Offsets  # the first unknown of a cone, or −1 if it is condensed
    affordable: NDArray[np.bool_]  # whether it may be worked in H's eigenvectors
    spectral: NDArray[np.bool_]  # whether it is now
    strained: NDArray[np.bool_]  # one: whether a direction of this run has had too large a defect
    constraints: Constraints
    coupling: Coupling
    R: Numbers
    R_inverse: Numbers  # conjugated and transposed
    basis: Numbers  # (H + δ)⁻¹ is a congruence with this, then `weights`, then the congruence back
    lam: Floats
    spectrum: Floats  # of RR*, in a spectral cone
    weights: Floats
    right: Floats  # rz in the basis
    # The rest is work space: for two vectors, four matrices, the Schur complement and LAPACK.
    u: Floats
    v: Floats
    a: Numbers
    b: Numbers
    c: Numbers
    d: Numbers
    rotated: Floats
    gram: Floats
    eigenvalues: Floats
    work: Numbers
    real_work: Floats
    integer_work: Ints
    info: Ints


def prepare(set_up: Any, layout: Triangles, orders: Orders, place: Place) -> Prepared:
    """`set_up` is the kind's entry, which holds `Matrices`."""
    A, order = place.A, np.array(orders, np.int64)
    size, n = layout.size(order), A.shape[1]
    row = _offsets(size)
    origin = np.flatnonzero((A.indices >= place.row) & (A.indices < place.row + row[-1]))
    rows, columns = A.indices[origin] - place.row, np.repeat(np.arange(n), np.diff(A.indptr))[origin]
    cone = np.searchsorted(row, rows, "right") - 1
    width = np.bincount(np.unique(cone * n + columns) // max(n, 1), minlength=order.size)
    kept = (width > 2 * size + 8) | ((size <= _LARGEST_KEPT) & (not place.condense))
    width = np.where(kept, size, width)
    affordable = kept | ((size * 1.0 * width**2 <= _MOST_PRODUCTS) & (size * width <= _MOST_NUMBERS))
    _check_size(order, size, width, affordable)

    units, coupled = np.flatnonzero(np.repeat(kept, size)), kept[cone]
    coupling = Coupling._make(
        [*_indices(rows[coupled], columns[coupled]), origin[coupled], 0.0 * origin[coupled]]
    )
    constraints = _constraints(
        layout,
        order,
        np.concatenate([rows[~coupled], units]),
        np.concatenate([columns[~coupled], place.unknown + np.arange(units.size)]),
        np.concatenate([origin[~coupled], np.full(units.size, -1)]),
    )
    first_unknown = np.where(kept, place.unknown + _offsets(size * kept)[:-1], -1)
    cones = _new_matrices(layout, order, first_unknown, affordable, constraints, coupling)
    count = coupling.row.size
    left, right = np.empty((2, count + np.sum(width * (width + 1) // 2)), np.uint32)
    left[:count], right[:count] = place.unknown + np.searchsorted(units, coupling.row), coupling.column
    _list_entries(constraints.first, constraints.unknown, left[count:], right[count:])
    return Prepared(set_up(cones), units.size, left, right)


def _check_size(order: Offsets, size: Offsets, width: Offsets, affordable: NDArray[np.bool_]) -> None:
    triangles = width * (width + 1.0) / 2
    spare = 8.0 * np.max((size + width) * 1.0 * width * affordable)
    needed, worst = _ENTRY_BYTES * triangles.sum() + _ROW_BYTES * size.sum() + spare, triangles.argmax()
    reason = f"a semidefinite cone of order {order[worst]:,} makes a dense block of {width[worst]:,} unknowns"
    memory.require(needed, reason)
    if triangles.sum() >= _MOST_ENTRIES:
        raise InputError(f"the problem is too large for 32-bit indices: {reason}")


def _constraints(layout: Triangles, order: Offsets, rows: Any, unknowns: Any, origin: Offsets) -> Constraints:
    """From the row, the unknown and the origin of each entry."""
    first_row, largest, span = _offsets(layout.size(order)), int(order.max()), unknowns.max(initial=0) + 1
    cone = np.searchsorted(first_row, rows, "right") - 1
    keys, matrix, counts = np.unique(cone * span + unknowns, return_inverse=True, return_counts=True)
    by_size = np.lexsort((-counts, keys // span))
    matrix = np.argsort(by_size)[matrix]

    i, j, unit = (field[rows - first_row[cone]] for field in layout.entries(largest))
    ends = np.concatenate([matrix * largest + i, matrix * largest + j])
    _, end, degree = np.unique(ends, return_inverse=True, return_counts=True)
    swap = degree[end[: i.size]] < degree[end[i.size :]]
    unit = np.where(swap, unit.conj(), unit) * np.where(i == j, 0.5, 1.0)
    i, j = np.where(swap, j, i), np.where(swap, i, j)
    k = np.argsort(matrix * largest + i, kind="stable")
    first = _offsets(np.bincount(keys // span, minlength=order.size))
    indices = _indices(keys[by_size] % span, _offsets(counts[by_size]), i[k], j[k], rows[k])
    return Constraints._make([first, *indices, origin[k], unit[k], np.zeros(k.size), np.zeros_like(unit)])


def _new_matrices(
    layout: Triangles,
    order: Offsets,
    kept: Offsets,
    affordable: Any,
    constraints: Constraints,
    coupling: Coupling,
) -> Matrices:
    size, width, n = layout.size(order), np.diff(constraints.first), int(order.max())
    row, square, diagonal = _offsets(size), _offsets(order * order), _offsets(order)
    number, work = (complex if layout.hermitian else float), 2 * n * n + 70 * n + 1
    names = "zgemm zpotrf zheevd zgesvd" if layout.hermitian else "dgemm dpotrf dsyevd dgesvd"
    routines = Routines(*map(address, ["blas", *["lapack"] * 3, "blas"], [*names.split(), "dsyrk"]))
    return Matrices(
        imaginary=1j if layout.hermitian else 0.0,
        parts=1 + layout.hermitian,
        routines=routines,
        order=order,
        row=row,
        square=square,
        diagonal=diagonal,
        kept=kept,
        affordable=affordable,
        spectral=np.zeros(order.size, bool),
        strained=np.zeros(1, bool),
        constraints=constraints,
        coupling=coupling,
        **_zeros("R R_inverse basis", square[-1], number),
        **_zeros("lam spectrum", diagonal[-1]),
        **_zeros("weights right", row[-1]),
        **_zeros("u v", size.max()),
        **_zeros("a b c d", n * n, number),
        rotated=np.zeros(np.max(size * width * affordable)),
        gram=np.zeros(np.max(width * np.where(affordable, width, 1))),
        eigenvalues=np.zeros(n),
        work=np.zeros(work, number),
        real_work=np.zeros(work if layout.hermitian else 1),
        integer_work=np.zeros(5 * n + 3, np.int32),
        info=np.zeros(1, np.int32),
    )


def _zeros(names: str, size: int, number: type = float) -> dict[str, Any]:
    return {name: np.zeros(size, number) for name in names.split()}


def _offsets(sizes: Any) -> Offsets:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _indices(*arrays: Any) -> Any:
    return [array.astype(np.uint32) for array in arrays]


@entry
def _list_entries(first: Offsets, unknown: Indices, left: Indices, right: Indices) -> None:
    """Each matrix with itself, and with the later ones of its cone."""
    t = 0
    for c in range(first.size - 1):
        for k in range(first[c], first[c + 1]):
            for later in range(k, first[c + 1]):
                left[t], right[t] = unknown[k], unknown[later]
                t += 1
