"""Power cones: x^α·y^β ≥ |z| with x, y ≥ 0, for β = 1 − α. The dual is (u/α)^α·(v/β)^β ≥ |w|.

The barrier is −log(p² − z²) − β·log x − α·log y, for p = x^α·y^β (Chares 2009).
"""

import math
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
SMALLEST = (0.5,)
Exponents = tuple[float, ...]
# The central point is the root of (1 + α, 2 − α, 0).
_AT_ZERO, _SLOPES = np.array([1.0, 2.0, 0.0]), np.array([1.0, -1.0, 0.0])


def checked(exponents: Any) -> Exponents:
    try:
        alphas = np.array(list(exponents))
    except (TypeError, ValueError):
        alphas = np.array(None)
    if alphas.ndim != 1 or alphas.dtype.kind != "f" or not ((alphas > 0) & (alphas < 1)).all():
        raise InputError("cones: power must list an exponent for each cone, above 0 and below 1")
    return tuple(alphas.tolist())


def sizes(exponents: Exponents) -> list[int]:
    return [3] * len(exponents)


def degree(exponents: Exponents) -> int:
    return 3 * len(exponents)


def identity(exponents: Exponents) -> Floats:
    alpha = np.array(exponents)
    return np.sqrt(alpha[:, None] * _SLOPES + _AT_ZERO).ravel()


def margins(exponents: Exponents, u: Floats, dual: bool = False) -> Floats:
    alpha = np.array(exponents)

    def inside(x: Floats, y: Floats, z: Floats) -> Any:
        x, y = (x / alpha, y / (1 - alpha)) if dual else (x, y)
        return (x > 0) & (y > 0) & (x**alpha * y ** (1 - alpha) > np.abs(z))

    return bisection.margins(inside, identity(exponents), u)


def repaired(exponents: Exponents, u: Floats, dual: bool) -> Floats:
    alpha, (x, y, z) = np.array(exponents), u.reshape(-1, 3).T
    x, y, beta = np.maximum(x, 0), np.maximum(y, 0), 1 - alpha
    most = x**alpha * y**beta / (alpha**alpha * beta**beta if dual else 1)
    return np.column_stack([x, y, np.clip(z, -most, most)]).ravel()


def unit_rows(exponents: Exponents) -> tuple[Any, Any]:
    first = np.arange(3 * len(exponents)) // 3 * 3
    return first, first


def self_duality(exponents: Exponents) -> tuple[Any, Any]:
    scales = np.ravel([(alpha, 1 - alpha, 1.0) for alpha in exponents])
    return sparse.diags(1 / scales), sparse.diags(scales)


def prepare(exponents: Exponents, place: Place) -> Prepared:
    return state.prepare(_set_up, np.array(exponents), identity(exponents), place)


class Power(NamedTuple):
    alpha: Floats


@entry(allocates=True)
def _set_up(alpha: Floats, identity: Floats, place: tuple[Any, ...]) -> tuple[Any, ...]:
    return new_triples((Power(alpha),), identity, place)


_perform = dispatcher(nonsymmetric)


@entry(allocates=True)
def operate(handle: Handle, arguments: tuple[Any, ...]) -> float:
    return _perform(borrow(handle), arguments)


@kernel
def _mean(alpha: float, x: float, y: float) -> float:
    return y * (x / y) ** alpha


@kernel
def is_inside(barrier: Power, c: int, u: Vector, dual: bool) -> bool:
    alpha, (x, y, z) = barrier.alpha[c], u
    if dual:
        x, y = x / alpha, y / (1.0 - alpha)
    return x > 0.0 and y > 0.0 and (min(x, y) > 1.001 * abs(z) or _mean(alpha, x, y) > abs(z))


@kernel
def hessian(barrier: Power, c: int, s: Vector) -> tuple[Matrix, Vector]:
    """With p² − z² as the product of p + z and p − z, each of which is concave."""
    alpha, beta, (x, y, z) = barrier.alpha[c], 1.0 - barrier.alpha[c], s
    p = _mean(alpha, x, y)
    above, below, px, py = 1.0 / (p + z), 1.0 / (p - z), alpha * p / x, beta * p / y
    bend = math.sqrt(abs(alpha * beta * p * (above + below)))
    N = times(above, (px, py, 1.0)), times(below, (px, py, -1.0)), (bend / x, -bend / y, 0.0)
    return N, (beta / (x * x), alpha / (y * y), 0.0)


@kernel
def third_derivative(barrier: Power, c: int, s: Vector, u: Vector, v: Vector) -> Vector:
    alpha, beta, (x, y, z) = barrier.alpha[c], 1.0 - barrier.alpha[c], s
    p = _mean(alpha, x, y)
    gx, gy = 2.0 * alpha * p * p / x, 2.0 * beta * p * p / y
    ux, uy, vx, vy = u[0] / x, u[1] / y, v[0] / x, v[1] / y
    # The derivatives of log p² along u and along v, and that of p² along both, over p².
    du, dv = 2.0 * (alpha * ux + beta * uy), 2.0 * (alpha * vx + beta * vy)
    both = du * dv - 2.0 * (alpha * ux * vx + beta * uy * vy)
    Hu, Hv = (gx * (du - ux), gy * (du - uy), -2.0 * u[2]), (gx * (dv - vx), gy * (dv - vy), -2.0 * v[2])
    Tuv = (
        gx * (both - du * vx - dv * ux + 2.0 * ux * vx),
        gy * (both - du * vy - dv * uy + 2.0 * uy * vy),
        0.0,
    )
    total = third_of_logarithm((p - z) * (p + z), (gx, gy, -2.0 * z), Hu, Hv, Tuv, u, v)
    return plus(total, -2.0, (beta * ux * vx / x, alpha * uy * vy / y, 0.0))


@kernel
def shadow(barrier: Power, c: int, z: Vector) -> Vector:
    """r = p²/z² − 1 solves one rising equation, by Newton's method on log r."""
    alpha, beta, (u, v, w) = barrier.alpha[c], 1.0 - barrier.alpha[c], z
    ratio = abs(w) / _mean(alpha, u / alpha, v / beta)
    if not ratio > 1e-16:
        return (1.0 + alpha) / u, (1.0 + beta) / v, 0.0
    margin, a, b = -2.0 * math.log(ratio), 0.5 + 0.5 / alpha, 0.5 + 0.5 / beta
    # The left side is 2r − bend·r² + …, and near the boundary no more is needed.
    r, bend = 0.5 * abs(margin), alpha * a * a + beta * b * b - 0.5
    near = r * max(a, b)
    r *= 1.0 + 0.5 * bend * r / (1.0 + 0.5 * near)
    for _ in range(30 if near > 3e-3 else 0):
        value = 2.0 * (alpha * math.log1p(a * r) + beta * math.log1p(b * r)) - math.log1p(r)
        slope = (1.0 + alpha) / (1.0 + a * r) + (1.0 + beta) / (1.0 + b * r) - 1.0 / (1.0 + r)
        change = (margin - value) / (r * slope)
        r *= 1.0 + change if abs(change) < 0.1 else math.exp(change)
        if not abs(change) > 3e-3:
            break
    return (2.0 * alpha / r + 1.0 + alpha) / u, (2.0 * beta / r + 1.0 + beta) / v, -2.0 / (r * w)
