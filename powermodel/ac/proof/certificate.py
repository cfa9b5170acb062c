"""Lower bounds from inexact duals, after Neumaier and Shcherbina (2004)."""

import numpy as np

import conic
from powermodel.data.network import Floats

# Of the size of the terms: far more than the rounding in the data and in the sums below.
ROUNDING = 1e-11


def safe_bound(problem: conic.Problem, q: Floats, z: Floats, lower: Floats, upper: Floats) -> float:
    """A bound below q'x at every point of the problem that lies between `lower` and `upper`. Any z will do.

    With z in the dual cone, z'(b − Ax) ≥ 0, so q'x ≥ (q + A'z)'x − b'z, and the box bounds that.
    """
    z = _into_dual_cone(problem.cones, z)
    residual = q + problem.A.T @ z
    least = np.where(residual > 0, lower, np.where(residual < 0, upper, 0.0))
    size = (abs(q) + abs(problem.A).T @ abs(z)) @ abs(least) + abs(problem.b) @ abs(z)
    bound = float(residual @ least - problem.b @ z - ROUNDING * size)
    return bound if np.isfinite(bound) else -np.inf


def _into_dual_cone(cones: conic.Cones, z: Floats) -> Floats:
    z, first = z.copy(), cones.zero + cones.nonneg
    z[cones.zero : first] = np.maximum(z[cones.zero : first], 0.0)
    if cones.soc:
        heads = first + np.cumsum(cones.soc) - cones.soc
        squares = z * z
        squares[heads] = 0.0
        z[heads] = np.maximum(z[heads], np.sqrt(np.add.reduceat(squares, heads)))
    return z
