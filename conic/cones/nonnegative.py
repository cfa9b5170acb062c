"""The nonnegative orthant, whose algebra is that of numbers, and whose W is diagonal."""

import math
from typing import NamedTuple

from conic.cones.interface import KeptPart
from conic.cones.layout import Span
from conic.linalg.vectors import fill
from conic.runtime.jit import Floats, kernel
from conic.runtime.lanes import bare
from conic.runtime.maximum import larger


class Nonnegative(NamedTuple):
    rows: int  # they come first, as do their eigenvalues


@kernel
def add_identity(cone: Nonnegative, u: Floats, amount: float) -> None:
    for i in range(cone.rows):
        u[i] += amount


@kernel
def trace(cone: Nonnegative, u: Floats, total: float) -> float:
    for i in range(cone.rows):
        total += u[i]
    return total


@kernel
def smallest_eigenvalue(cone: Nonnegative, u: Floats, dual: bool, smallest: float) -> float:
    for i in range(cone.rows):
        smallest = min(smallest, u[i])
    return smallest


@kernel
def keep_inside(cone: Nonnegative, u: Floats, dual: bool) -> None:
    for i in range(cone.rows):
        u[i] = max(u[i], 1e-150)


@kernel
def scale(cone: Nonnegative, s: Floats, z: Floats, W: Floats, lam: Floats) -> None:
    for i in range(cone.rows):
        root = math.sqrt(s[i] / z[i])
        W[i], lam[i] = root, root * z[i]


@kernel
def _rows_in(cone: Nonnegative, span: Span) -> int:
    """Negative in a span that lies beyond them."""
    return min(cone.rows, span.end) - span.first


@kernel
def apply(cone: Nonnegative, span: Span, function: int, f: Floats, v: Floats, out: Floats) -> None:
    own = bare(f, span.first)
    for i in range(_rows_in(cone, span)):
        out[i] = own[i] * v[i]


@kernel
def weigh_kept(cone: Nonnegative, W: Floats, delta: float, part: KeptPart) -> None:
    """This also gives the kept rows of all later kinds their −δ, which is all that a zero row has."""
    fill(part.diagonal, -delta)
    for k in range(part.nonneg):
        part.diagonal[k] -= W[part.rows[k]] * W[part.rows[k]]


@kernel
def weigh_condensed(cone: Nonnegative, span: Span, inverse: Floats, d: Floats, u: Floats, v: Floats) -> None:
    own = bare(inverse, span.first)
    for i in range(_rows_in(cone, span)):
        d[i] = own[i]


@kernel
def corrector(
    cone: Nonnegative,
    span: Span,
    lam: Floats,
    ds: Floats,
    dz: Floats,
    weight: float,
    centre: float,
    out: Floats,
) -> None:
    for i in range(_rows_in(cone, span)):
        out[i] = (centre - weight * (ds[i] * dz[i])) / lam[i]


@kernel
def centrality(
    cone: Nonnegative, span: Span, lam: Floats, s: Floats, z: Floats, low: float, high: float, out: Floats
) -> None:
    for i in range(_rows_in(cone, span)):
        out[i] = pull(s[i] * z[i], low, high) / lam[i]


@kernel
def pull(value: float, low: float, high: float) -> float:
    """The change that brings a product between low and high, lowering it by no more than high."""
    return max(min(max(value, low), high) - value, -high)


@kernel
def inverse_step(
    cone: Nonnegative, span: Span, lam: Floats, ds: Floats, dz: Floats, inverses: Floats
) -> None:
    primal, dual = inverses[0], inverses[1]
    for i in range(_rows_in(cone, span)):
        share = -1.0 / lam[i]
        primal, dual = larger(primal, share * ds[i]), larger(dual, share * dz[i])
    inverses[0], inverses[1] = primal, dual
