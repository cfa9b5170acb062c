"""Lower bounds from inexact duals, after Neumaier and Shcherbina (2004)."""

import numpy as np

import conic
from powermodel.ac.proof.forms import Forms
from powermodel.data.arrays import Complexes, Floats

# Of the size of the terms: far more than the rounding in the data and in the sums below.
ROUNDING = 1e-11
# The same for an eigenvalue, of the norm of the terms. It is some hundreds of times the machine's precision.
EIGENVALUE_ROUNDING = 1e-13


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


def least_excess(forms: Forms, y: Floats, idle: Complexes, most: Floats) -> float:
    """If this is positive, no x with idle·x = 0 and |x| ≤ `most` meets the forms' bounds. Any y will do.

    The bounds keep x*Hx, the sum of the forms times y, below a ceiling. Its least eigenvalue gives a floor.
    """
    terms = y * np.where(y > 0, forms.upper, np.where(y < 0, forms.lower, 0.0))
    ceiling = terms.sum() + ROUNDING * abs(terms).sum()
    if not ceiling < 0:
        return -np.inf
    H = forms.matrix(y)
    size = forms._replace(vectors=np.abs(forms.vectors), mix=abs(forms.mix)).matrix(abs(y))
    if len(idle):
        # Adding K·idle and its adjoint changes no x*Hx, whatever K is. This K leaves H only where x can lie.
        inverse = np.linalg.pinv(idle)
        K = (inverse @ (idle @ H) / 2 - H) @ inverse
        added, added_size = K @ idle, abs(K) @ abs(idle)
        H, size = H + added + added.conj().T, size + added_size + added_size.T
    values, squares = np.linalg.eigvalsh(H), most @ most
    rounding = EIGENVALUE_ROUNDING * (most @ size @ most + abs(values).max() * squares)
    return float(min(values[0], 0.0) * squares - rounding - ceiling)


def _into_dual_cone(cones: conic.Cones, z: Floats) -> Floats:
    z, first = z.copy(), cones.zero + cones.nonneg
    z[cones.zero : first] = np.maximum(z[cones.zero : first], 0.0)
    if cones.soc:
        heads = first + np.cumsum(cones.soc) - cones.soc
        squares = z * z
        squares[heads] = 0.0
        z[heads] = np.maximum(z[heads], np.sqrt(np.add.reduceat(squares, heads)))
    return z
