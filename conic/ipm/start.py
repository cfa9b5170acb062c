"""The first point."""

import math

from conic.cones.interface import add_identity, keep_inside, smallest_eigenvalue, trace
from conic.cones.layout import TAU
from conic.ipm.newton import scale_cones
from conic.ipm.state import Work
from conic.kkt.system import factor_kkt, solve_kkt
from conic.linalg.vectors import add, assign, dot, fill, rescale
from conic.runtime.jit import Floats, kernel

_REGULARISATION = 1e-8
_MARGIN = 0.1


@kernel
def cold_start(work: Work, least_squares: bool) -> None:
    _identity(work)
    if least_squares:
        _least_squares(work)
        _move_inside(work)
        if not math.isfinite(dot(work.point.flat, work.point.flat)):
            _identity(work)


@kernel
def _identity(work: Work) -> None:
    fill(work.point.flat, 0.0)
    add_identity(work.cones, work.point.s, 1.0)
    add_identity(work.cones, work.point.z, 1.0)


@kernel
def _least_squares(work: Work) -> None:
    """The shortest s and z that meet the primal and the dual equations: two solves with W = I."""
    data, rhs = work.data, work.newton.rhs
    _, x, s, z = work.point
    scale_cones(work)
    factor_kkt(work, work.scaling.W, _REGULARISATION, _REGULARISATION)
    fill(rhs.flat, 0.0)
    solve_kkt(work, rhs.x, data.b, x, s)
    assign(rhs.x, -1.0, data.q)
    solve_kkt(work, rhs.x, rhs.z, work.direction.change.x, z)
    # With equations alone, the sum of the two is the optimum.
    if work.degree == 1 and data.P.values.size:
        add(x, 1.0, work.direction.change.x)
        add(z, 1.0, s)
    rescale(s, -1.0)
    fill(s[work.layout.zeros :], 0.0)


@kernel
def _move_inside(work: Work) -> None:
    """Bring s and z into the cones, and then on until their products are of a size (Mehrotra 1992)."""
    cones, (_, _, s, z) = work.cones, work.point
    _enter(work, s, False)
    _enter(work, z, True)
    products, s_sum, z_sum = dot(s, z), trace(cones, s, 0.0), trace(cones, z, 0.0)
    add_identity(cones, s, 0.5 * products / z_sum)
    add_identity(cones, z, 0.5 * products / s_sum)
    z[TAU], s[TAU] = 1.0, dot(s, z) / work.degree


@kernel
def _enter(work: Work, u: Floats, dual: bool) -> None:
    """Raise each cone by its own shortfall. One shift for all would let the worst cone swamp the rest."""
    shortfall = max(-smallest_eigenvalue(work.cones, u, dual, math.inf), 0.0)
    keep_inside(work.cones, u, dual)
    add_identity(work.cones, u, _MARGIN * (1.0 + shortfall))


@kernel
def warm_start(work: Work, trust: float) -> None:
    """Mix the point in `work` with the identity (Skajaa, Andersen and Ye 2013)."""
    cones, (flat, _, s, z) = work.cones, work.point
    rescale(flat, trust)
    fill(s[work.layout.zeros :], 0.0)
    s[TAU] = z[TAU] = 0.0
    add_identity(cones, s, 1.0 - trust - 1.5 * smallest_eigenvalue(cones, s, False, math.inf))
    add_identity(cones, z, 1.0 - trust - 1.5 * smallest_eigenvalue(cones, z, True, math.inf))
    z[TAU], s[TAU] = 1.0, dot(s, z) / work.degree
