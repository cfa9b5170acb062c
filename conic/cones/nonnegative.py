"""The nonnegative orthant, whose algebra is that of numbers, and whose W is diagonal."""

import math
from typing import NamedTuple

from conic.cones.interface import KKTPart
from conic.runtime.jit import Floats, kernel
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
def apply(cone: Nonnegative, function: int, f: Floats, v: Floats, out: Floats) -> None:
    for i in range(cone.rows):
        out[i] = f[i] * v[i]


@kernel
def weigh(cone: Nonnegative, W: Floats, inverse: Floats, delta: float, part: KKTPart) -> None:
    """This also gives the kept rows of all later kinds their −δ, which is all that a zero row has."""
    diagonal = part.diagonal
    for i in range(cone.rows):
        diagonal[i] = inverse[i]
    for k in part.kept_rows:
        diagonal[k] = -delta - (W[k] ** 2 if k < cone.rows else 0.0)


@kernel
def corrector(
    cone: Nonnegative, lam: Floats, ds: Floats, dz: Floats, weight: float, centre: float, out: Floats
) -> None:
    for i in range(cone.rows):
        out[i] = (centre - weight * (ds[i] * dz[i])) / lam[i]


@kernel
def centrality(
    cone: Nonnegative, lam: Floats, s: Floats, z: Floats, low: float, high: float, out: Floats
) -> None:
    for i in range(cone.rows):
        out[i] = pull(s[i] * z[i], low, high) / lam[i]


@kernel
def pull(value: float, low: float, high: float) -> float:
    """The change that brings a product between low and high, lowering it by no more than high."""
    return max(min(max(value, low), high) - value, -high)


@kernel
def inverse_step(cone: Nonnegative, lam: Floats, ds: Floats, dz: Floats, inverses: Floats) -> None:
    primal, dual = inverses[0], inverses[1]
    for i in range(cone.rows):
        share = -1.0 / lam[i]
        primal, dual = larger(primal, share * ds[i]), larger(dual, share * dz[i])
    inverses[0], inverses[1] = primal, dual
