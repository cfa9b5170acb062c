"""Exponential cones: y·exp(x/y) ≤ z with y > 0, and its closure. The dual is −u·exp(v/u − 1) ≤ w with u < 0.

The barrier is −log ψ − log y − log z, for ψ = y·log(z/y) − x.
"""

import operator
from typing import Any

import numpy as np

from conic.cones import bisection
from conic.errors import InputError
from conic.runtime.jit import Floats

# The point at which the barrier's gradient is minus the point.
_CENTRE = (-0.8278383990656786, 0.8051020015847954, 1.290927709856958)


def checked(count: Any) -> int:
    if isinstance(count, bool) or not hasattr(count, "__index__") or np.ndim(count) or count < 0:
        raise InputError("cones: exp must be the number of exponential cones")
    return operator.index(count)


def sizes(count: int) -> list[int]:
    return [3] * count


def degree(count: int) -> int:
    return 3 * count


def identity(count: int) -> Floats:
    return np.tile(_CENTRE, count)


def margins(count: int, u: Floats, dual: bool = False) -> Floats:
    def inside(x: Floats, y: Floats, z: Floats) -> Any:
        x, y = (x - y, -x) if dual else (x, y)
        return (y > 0) & (z > 0) & (y * np.log(z / y) > x)

    return bisection.margins(inside, identity(count), u)


def separate(count: int, u: Floats) -> Floats:
    def normal(x: Floats, y: Floats, z: Floats) -> list[Floats]:
        log = np.log(z / y)
        psi = y * log - x
        return [-np.ones(count), log - 1 + psi / y, (y + psi) / z]

    return bisection.separate(normal, identity(count), u, margins(count, u))
