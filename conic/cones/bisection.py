"""The way to the boundary of cones of three rows, in NumPy, where no formula gives it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from conic.runtime.jit import Floats

# A ball of radius 1/_REACH about the central point lies in each cone and in its dual.
_REACH = 8.0
_HALVINGS = 60


def margins(inside: Callable[..., Any], identity: Floats, u: Floats) -> Floats:
    """For each cone, the largest t for which u − t·e is `inside`."""
    e, u = identity.reshape(-1, 3).T, u.reshape(-1, 3).T
    step = _REACH * np.abs(u).sum(axis=0)
    t = -step
    with np.errstate(all="ignore"):
        for _ in range(_HALVINGS):
            t, step = t + step * inside(*(u - (t + step) * e)), step / 2
    return t
