"""The kinds of `KINDS`, as one member of the product.

The loop reaches each through the address of its entry. So the loop is compiled once for all problems, and a
kind is compiled once, for the first problem that has it.
"""

from typing import NamedTuple

from conic.cones import kind
from conic.cones.interface import INVERSE, KeptPart
from conic.cones.layout import Span
from conic.linalg.vectors import add, dot
from conic.runtime.indirect import Callees, call
from conic.runtime.jit import Floats, Indices, kernel
from conic.runtime.maximum import larger


class ListedKinds(NamedTuple):
    callees: Callees
    row: Indices  # the first of each kind, and then the end of the last
    entry: Indices  # likewise, among their entries of the KKT system
    identity: Floats


@kernel
def _each(
    kinds: ListedKinds,
    first: int,
    operation: int,
    a: Floats,
    b: Floats,
    c: Floats,
    x: float,
    y: float,
    last: float,
) -> float:
    """Each kind gets its own rows of the vectors, which start at row `first`. `last` goes from one to the
    next."""
    for k in range(kinds.callees.shape[0]):
        rows = slice(kinds.row[k] - first, kinds.row[k + 1] - first)
        last = call(kinds.callees, k, (operation, a[rows], b[rows], c[rows], c, kinds.row, x, y, last))
    return last


@kernel
def _each_with_whole(
    kinds: ListedKinds, operation: int, a: Floats, c: Floats, d: Floats, slots: Indices, x: float
) -> None:
    """Each kind gets its own rows of a and its own slots, and all of c and d."""
    for k in range(kinds.callees.shape[0]):
        own, entries = a[kinds.row[k] : kinds.row[k + 1]], slots[kinds.entry[k] : kinds.entry[k + 1]]
        call(kinds.callees, k, (operation, own, own, c, d, entries, x, 0.0, 0.0))


@kernel
def load(kinds: ListedKinds, entries: Floats, column_scale: Floats, row_scale: Floats) -> None:
    _each_with_whole(kinds, kind.LOAD, row_scale, entries, column_scale, kinds.row, 0.0)


@kernel
def reduce(kinds: ListedKinds, rz: Floats, unknowns: Floats) -> None:
    _each_with_whole(kinds, kind.REDUCE, rz, unknowns, unknowns, kinds.row, 0.0)


@kernel
def recover(kinds: ListedKinds, unknowns: Floats, dz: Floats) -> None:
    _each_with_whole(kinds, kind.RECOVER, dz, unknowns, unknowns, kinds.row, 0.0)


@kernel
def weigh_kept(kinds: ListedKinds, W: Floats, delta: float, part: KeptPart) -> None:
    _each_with_whole(kinds, kind.WEIGH, W, part.values, W, part.slots, delta)


@kernel
def weigh_condensed(kinds: ListedKinds, span: Span, inverse: Floats, d: Floats, u: Floats, v: Floats) -> None:
    """A listed kind that condenses its rows does so by itself."""


@kernel
def add_identity(kinds: ListedKinds, u: Floats, amount: float) -> None:
    add(u[kinds.row[0] : kinds.row[-1]], amount, kinds.identity)


@kernel
def trace(kinds: ListedKinds, u: Floats, total: float) -> float:
    return total + dot(u[kinds.row[0] : kinds.row[-1]], kinds.identity)


@kernel
def smallest_eigenvalue(kinds: ListedKinds, u: Floats, dual: bool, smallest: float) -> float:
    return _each(kinds, 0, kind.SMALLEST_EIGENVALUE, u, u, u, 1.0 if dual else 0.0, 0.0, smallest)


@kernel
def keep_inside(kinds: ListedKinds, u: Floats, dual: bool) -> None:
    _each(kinds, 0, kind.KEEP_INSIDE, u, u, u, 1.0 if dual else 0.0, 0.0, 0.0)


@kernel
def scale(kinds: ListedKinds, s: Floats, z: Floats, W: Floats, lam: Floats) -> None:
    _each(kinds, 0, kind.SCALE, s, z, lam, 0.0, 0.0, 0.0)


@kernel
def _lie_in(kinds: ListedKinds, span: Span) -> bool:
    return kinds.callees.shape[0] > 0 and kinds.row[0] < span.end


@kernel
def apply(kinds: ListedKinds, span: Span, function: int, f: Floats, v: Floats, out: Floats) -> None:
    if _lie_in(kinds, span) and function != INVERSE:  # `reduce` and `recover` stand for that
        _each(kinds, span.first, kind.APPLY, v, out, out, float(function), 0.0, 0.0)


@kernel
def corrector(
    kinds: ListedKinds,
    span: Span,
    lam: Floats,
    ds: Floats,
    dz: Floats,
    weight: float,
    centre: float,
    out: Floats,
) -> None:
    if _lie_in(kinds, span):
        _each(kinds, span.first, kind.CORRECTOR, ds, dz, out, weight, centre, 0.0)


@kernel
def centrality(
    kinds: ListedKinds, span: Span, lam: Floats, s: Floats, z: Floats, low: float, high: float, out: Floats
) -> None:
    if _lie_in(kinds, span):
        _each(kinds, span.first, kind.CENTRALITY, s, z, out, low, high, 0.0)


@kernel
def inverse_step(
    kinds: ListedKinds, span: Span, lam: Floats, ds: Floats, dz: Floats, inverses: Floats
) -> None:
    if _lie_in(kinds, span):
        both = larger(inverses[0], inverses[1])
        inverses[0] = inverses[1] = _each(kinds, span.first, kind.INVERSE_STEP, ds, dz, dz, 0.0, 0.0, both)
