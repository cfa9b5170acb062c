"""Power cones: x^α·y^β ≥ |z| with x, y ≥ 0, for β = 1 − α. The dual is (u/α)^α·(v/β)^β ≥ |w|.

The barrier is −log(p² − z²) − β·log x − α·log y, for p = x^α·y^β (Chares 2009).
"""

from typing import Any

import numpy as np

from conic.cones import bisection
from conic.errors import InputError
from conic.runtime.jit import Floats

Exponents = tuple[float, ...]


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
    return np.sqrt(np.column_stack([1 + alpha, 2 - alpha, 0 * alpha])).ravel()


def margins(exponents: Exponents, u: Floats, dual: bool = False) -> Floats:
    alpha = np.array(exponents)

    def inside(x: Floats, y: Floats, z: Floats) -> Any:
        x, y = (x / alpha, y / (1 - alpha)) if dual else (x, y)
        return (x > 0) & (y > 0) & (x**alpha * y ** (1 - alpha) > np.abs(z))

    return bisection.margins(inside, identity(exponents), u)


def separate(exponents: Exponents, u: Floats) -> Floats:
    alpha = np.array(exponents)
    beta = 1 - alpha

    def normal(x: Floats, y: Floats, z: Floats) -> list[Floats]:
        square = (x**alpha * y**beta) ** 2
        psi = square - z * z
        return [(2 * alpha * square + beta * psi) / x, (2 * beta * square + alpha * psi) / y, -2 * z]

    return bisection.separate(normal, identity(exponents), u, margins(exponents, u))
