"""Exponential cones: y·exp(x/y) ≤ z with y > 0, and its closure. The dual is −u·exp(v/u − 1) ≤ w with u < 0.

The barrier is −log ψ − log y − log z, for ψ = y·log(z/y) − x.
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from conic.cones import bisection, nonsymmetric
from conic.cones.kind import Place, Prepared, dispatcher
from conic.cones.nonsymmetric import state
from conic.cones.nonsymmetric.algebra import Matrix, Vector, plus, times
from conic.cones.nonsymmetric.barrier import third_of_logarithm
from conic.cones.nonsymmetric.state import new_triples
from conic.errors import InputError
from conic.runtime.handle import Handle, borrow
from conic.runtime.jit import Floats, entry, kernel

SYMMETRIC = False
SMALLEST = 1
# The point at which the barrier's gradient is minus the point.
_CENTRE = np.array([[-0.8278383990656786, 0.8051020015847954, 1.290927709856958]])


def checked(count: Any) -> int:
    if type(count) is int and count >= 0:
        return count
    if isinstance(count, bool) or not hasattr(count, "__index__") or np.ndim(count) or count < 0:
        raise InputError("cones: exp must be the number of exponential cones")
    return operator.index(count)


def sizes(count: int) -> list[int]:
    return [3] * count


def degree(count: int) -> int:
    return 3 * count


def identity(count: int) -> Floats:
    return _CENTRE.repeat(count, axis=0).ravel()


def margins(count: int, u: Floats, dual: bool = False) -> Floats:
    def inside(x: Floats, y: Floats, z: Floats) -> Any:
        x, y = (x - y, -x) if dual else (x, y)
        return (y > 0) & (z > 0) & (y * np.log(z / y) > x)

    return bisection.margins(inside, identity(count), u)


def repaired(count: int, u: Floats, dual: bool) -> Floats:
    x, y, z = u.reshape(-1, 3).T
    with np.errstate(all="ignore"):
        if dual:
            least = -x * np.exp(y / x - 1)
            curved, on_face = [x, y, np.maximum(z, least)], [0 * x, np.maximum(y, 0), np.maximum(z, 0)]
            return np.where((x < 0) & (least <= 2 * z), curved, on_face).T.ravel()
        curved, on_face = (
            [np.minimum(x, y * np.log(z / y)), y, z],
            [np.minimum(x, 0), 0 * y, np.maximum(z, 0)],
        )
        return np.where((y > 0) & (z > 0), curved, on_face).T.ravel()


def unit_rows(count: int) -> tuple[Any, Any]:
    first = np.arange(3 * count) // 3 * 3
    return first, first


def self_duality(count: int) -> tuple[Any, Any]:
    each = sparse.identity(count)
    into, back = [[1, -1, 0], [-1, 0, 0], [0, 0, 1]], [[0, -1, 0], [-1, -1, 0], [0, 0, 1]]
    return sparse.kron(each, into, "csr"), sparse.kron(each, back, "csr")


def prepare(count: int, place: Place) -> Prepared:
    return state.prepare(_set_up, np.empty(0), identity(count), place)


class Exponential(NamedTuple):
    parameters: Floats  # there are none


@entry(allocates=True)
def _set_up(parameters: Floats, identity: Floats, place: tuple[Any, ...]) -> tuple[Any, ...]:
    return new_triples((Exponential(parameters),), identity, place)


_perform = dispatcher(nonsymmetric)


@entry(allocates=True)
def operate(handle: Handle, arguments: tuple[Any, ...]) -> float:
    return _perform(borrow(handle), arguments)


@kernel
def is_inside(barrier: Exponential, c: int, u: Vector, dual: bool) -> bool:
    x, y, z = (u[0] - u[1], -u[0], u[2]) if dual else u
    return y > 0.0 and z > 0.0 and y * math.log(z / y) > x


@kernel
def hessian(barrier: Exponential, c: int, s: Vector) -> tuple[Matrix, Vector]:
    x, y, z = s
    log = math.log(z / y)
    psi = y * log - x
    g, bend = times(1.0 / psi, (-1.0, log - 1.0, y / z)), math.sqrt(abs(y / psi))
    N = g, (0.0, bend / y, -bend / z), (0.0, 0.0, 0.0)
    return N, (0.0, 1.0 / (y * y), 1.0 / (z * z))


@kernel
def third_derivative(barrier: Exponential, c: int, s: Vector, u: Vector, v: Vector) -> Vector:
    x, y, z = s
    log, ratio = math.log(z / y), y / z
    uy, uz, vy, vz = u[1] / y, u[2] / z, v[1] / y, v[2] / z
    du, dv = uy - uz, vy - vz
    Hu, Hv = (0.0, -du, du * ratio), (0.0, -dv, dv * ratio)
    Tuv = 0.0, uy * dv + du * vy - du * dv, -ratio * (uz * dv + du * vz)
    total = third_of_logarithm(y * log - x, (-1.0, log - 1.0, ratio), Hu, Hv, Tuv, u, v)
    return plus(total, -2.0, (0.0, uy * vy / y, uz * vz / z))


@kernel
def shadow(barrier: Exponential, c: int, z: Vector) -> Vector:
    """r = ψ/y solves r + log(1 + r) = the margin of z, by a series, and then by Halley's method."""
    u, v, w = z
    margin = 1.0 - v / u + math.log(-w / u)
    r = margin * (0.5 + margin / (16.0 + 2.0 * margin))
    for _ in range(10 if margin > 0.02 else 0):
        excess, slope = r + math.log1p(r) - margin, (2.0 + r) / (1.0 + r)
        change = excess / (slope + 0.5 * excess / ((1.0 + r) * (2.0 + r)))
        r -= change
        if not abs(change) > 0.02 * r:
            break
    y, last = -1.0 / (u * r), (1.0 + 1.0 / r) / w
    return (3.0 - v * y - w * last) / u, y, last
