"""The primal-dual scaling, and the corrector.

With the shadows z̃ = −F'(s) and s̃ = −F*'(z), the scaling has Hz = s and Hz̃ = s̃. Of all such, it is the BFGS
update of μF''(s) to H⁻¹. It is worked out in the coordinates in which μF''(s) is the identity: there all the
vectors are of a size, however near the boundary s lies, and z̃ is s.
"""

import math

from conic.cones.interface import SCALE_DUAL, SCALE_PRIMAL, SLACK, UNSCALE_PRIMAL
from conic.cones.nonsymmetric.algebra import (
    Matrix,
    Vector,
    backward,
    cross,
    dot,
    entrywise,
    factors,
    forward,
    get,
    get_matrix,
    lower,
    plus,
    product,
    put,
    reciprocal,
    solve,
    times,
    transposed,
    upper,
)
from conic.cones.nonsymmetric.barrier import hessian, shadow, third_derivative
from conic.cones.nonsymmetric.state import Triples
from conic.linalg.vectors import assign
from conic.runtime.jit import Floats, kernel

# This near to the central path, the second equation follows from the first, and rounding would spoil it.
_CENTRAL = 1e-6


@kernel
def scale(cones: Triples, s: Floats, z: Floats, lam: Floats) -> None:
    """In three loops, since the processor overlaps the divisions of several cones only in short ones."""
    assign(cones.s, 1.0, s)
    assign(cones.z, 1.0, z)
    shadows = lam
    for c in range(cones.size):
        put(shadows, c, shadow(cones.barrier, c, get(z, c)))
    for c in range(cones.size):
        N, diagonal = hessian(cones.barrier, c, get(s, c))
        L, D = factors(transposed(N), diagonal)
        put(cones.hessian_L, c, L)
        put(cones.hessian_D, c, D)
    for c in range(cones.size):
        primal, dual, L, D = get(s, c), get(z, c), get(cones.hessian_L, c), get(cones.hessian_D, c)
        root = math.sqrt(D[0]), math.sqrt(D[1]), math.sqrt(D[2])
        inverse_root, mu = reciprocal(root), dot(primal, dual) / 3.0
        s_local = entrywise(root, upper(L, primal))
        z_local = times(1.0 / mu, entrywise(inverse_root, forward(L, dual)))
        W, inverse = _local_scaling(s_local, z_local, times(mu, entrywise(root, upper(L, get(shadows, c)))))

        size = math.sqrt(mu) if mu > 0.0 else math.nan
        for k in range(3):
            put(cones.W, 3 * c + k, times(1.0 / size, backward(L, entrywise(inverse_root, W[k]))))
            put(cones.W_inverse_transposed, 3 * c + k, times(size, lower(L, entrywise(root, inverse[k]))))
        put(cones.central, c, times(1.0 / size, product(W, s_local)))
        put(lam, c, times(size, product(W, z_local)))


@kernel
def _local_scaling(s: Vector, z: Vector, s_shadow: Vector) -> tuple[Matrix, Matrix]:
    """W and W⁻ᵀ. Their rows lie along s and z, along their distances from their shadows, and across both."""
    sz = dot(s, z)
    ds, dz = plus(s, -1.0, s_shadow), plus(z, -1.0, s)
    ds, dz = plus(ds, -dot(ds, z) / sz, s), plus(dz, -dot(dz, s) / sz, z)
    if not _CENTRAL < dot(ds, dz) < math.inf:
        dz = cross(s, (1.0, 0.0, 0.0) if abs(s[0]) < abs(s[1]) else (0.0, 1.0, 0.0))
        ds = plus(dz, -dot(dz, z) / sz, s)
    first, second = 1.0 / math.sqrt(abs(sz)), 1.0 / math.sqrt(abs(dot(ds, dz)))
    across_s, across_z = cross(s, ds), cross(z, dz)
    across_s = times(1.0 / math.sqrt(dot(across_s, across_s)), across_s)
    W = times(first, s), times(second, ds), times(1.0 / dot(across_s, across_z), across_z)
    return W, (times(first, z), times(second, dz), across_s)


@kernel
def unscaled(cones: Triples, c: int, s: Vector, z: Vector) -> tuple[Vector, Vector]:
    W, inverse = get_matrix(cones.W, c), get_matrix(cones.W_inverse_transposed, c)
    return product(transposed(W), s), product(transposed(inverse), z)


@kernel
def apply(cones: Triples, function: int, v: Floats, out: Floats) -> None:
    matrices = cones.W_inverse_transposed if function == SCALE_PRIMAL else cones.W
    for c in range(cones.size):
        M, u = get_matrix(matrices, c), get(v, c)
        if function == UNSCALE_PRIMAL:
            u = product(transposed(M), u)
        elif function == SCALE_DUAL or function == SCALE_PRIMAL:  # noqa: SIM109
            u = product(M, u)
        else:
            L, D = factors(transposed(M), (SLACK, SLACK, SLACK))
            u = plus(u, -SLACK, solve(L, D, u))
        put(out, c, u)


@kernel
def corrector(cones: Triples, ds: Floats, dz: Floats, weight: float, centre: float, out: Floats) -> None:
    """out = W·(centre·z̃ + weight·F'''[ds, F''⁻¹dz]/2), with ds and dz unscaled."""
    for c in range(cones.size):
        primal, dual = unscaled(cones, c, get(ds, c), get(dz, c))
        dual = solve(get(cones.hessian_L, c), get(cones.hessian_D, c), dual)
        third = product(
            get_matrix(cones.W, c), third_derivative(cones.barrier, c, get(cones.s, c), primal, dual)
        )
        put(out, c, plus(times(centre, get(cones.central, c)), 0.5 * weight, third))
