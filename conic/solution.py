"""What a solve gives back."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray


class Status(StrEnum):
    """How a solve ended. Each member equals its name as a string."""

    optimal = "optimal"  # the residuals and the gap of the unscaled problem meet the tolerance
    inaccurate = "inaccurate"  # progress ended near an optimum; the best iterate is returned
    infeasible = "infeasible"
    unbounded = "unbounded"
    limit = "limit"  # time, iterations, the cutoff or the callback ended the solve
    failed = "failed"  # progress ended far from any answer


UNSETTLED = (Status.inaccurate, Status.failed)


@dataclass(frozen=True, eq=False)
class Solution:
    """At an optimum, Px + q + A'z = 0 and Ax + s = b, with s'z = 0.

    If the problem is infeasible, z proves it: it is in the dual cone, A'z = 0 and b'z = −1. If it is
    unbounded, x is a ray: Ax + s = 0, Px = 0 and q'x = −1. The vectors that play no part are then NaN.
    """

    status: Status
    x: NDArray[np.float64] = field(repr=False)
    s: NDArray[np.float64] = field(repr=False)
    z: NDArray[np.float64] = field(repr=False)
    objective: float
    bound: float  # the dual objective, which bounds the optimum once `dual_residual` is small
    iterations: int
    primal_residual: float
    dual_residual: float
    gap: float
    seconds: dict[str, float] = field(repr=False)  # by phase
    # From the simplex method: for each row, whether it is one of the tight ones that fix x.
    basis: NDArray[np.bool_] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Iterate:
    """What a callback sees: the point, unscaled and divided by τ, and how the solver came to it."""

    iteration: int
    x: NDArray[np.float64] = field(repr=False)
    s: NDArray[np.float64] = field(repr=False)
    z: NDArray[np.float64] = field(repr=False)
    objective: float
    bound: float
    primal_residual: float
    dual_residual: float
    gap: float
    tau: float
    kappa: float
    mu: float
    sigma: float
    step: float
    delta_x: float  # the regularisation, as the next step will use it
    delta_z: float
    refinements: int  # so far in this run
    correctors: int  # so far in this run
