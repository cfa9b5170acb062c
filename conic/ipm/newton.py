"""Newton directions of the embedding.

Write a direction as θ·(x, s, z) + d with θ = dτ/τ. For the residuals r, a share η of them to remove, and the
complementarity target t, the part d that leaves τ alone solves

    P·dx + A'dz = −(η + θ)·rx        A·dx − H·dz = −(η + θ)·rz − Wᵀt + 2θ·s

and the embedding's last equation becomes rx'dx − rz'dz − θ·s'z = −η·s'z − λ't. Unlike q and b, which stand in
the usual form, all that θ multiplies here vanishes at the optimum, so an inexact solve does little harm.
"""

import math

from conic.cones.interface import SCALE_DUAL, UNSCALE_PRIMAL, apply, inverse_step, scale
from conic.cones.layout import TAU, span_of
from conic.ipm.state import DUAL, PRIMAL, Direction, PrimalDual, Sides, Work
from conic.kkt.system import solve_kkt
from conic.linalg.vectors import add, assign, combine, dot, update
from conic.runtime.jit import Floats, kernel
from conic.runtime.maximum import larger

_FURTHEST = 1e3


@kernel
def scale_cones(work: Work) -> bool:
    """Compute W and λ at the point. False if s or z is too near the boundary of a cone for that."""
    W, lam, products = work.scaling
    scale(work.cones, work.point.s, work.point.z, W, lam)
    products[0] = dot(lam, lam)
    return math.isfinite(products[0])


@kernel
def _last_row(residual: Sides, dx: Floats, dz: Floats) -> float:
    return dot(residual.x, dx) - dot(residual.z, dz)


@kernel
def solve_for_tau(work: Work) -> None:
    """Find the part of every direction that is proportional to θ."""
    (residual, ray, pivot, rhs, _, _), scaling, point = work.newton, work.scaling, work.point
    assign(rhs.x, -1.0, residual.x)
    combine(rhs.z, -1.0, residual.z, 2.0, point.s)
    solve_kkt(work, rhs.x, rhs.z, ray.x, ray.z)
    # In exact arithmetic this is at most −τκ.
    pivot[0] = min(_last_row(residual, ray.x, ray.z) - scaling.products[0], -(scaling.lam[TAU] ** 2))
    add(ray.x, 1.0, point.x)
    add(ray.z, 1.0, point.z)


@kernel
def solve_embedding(work: Work, rhs: Sides, last: float, d: PrimalDual) -> None:
    """dx, dz and dτ for any right-hand side."""
    newton = work.newton
    solve_kkt(work, rhs.x, rhs.z, d.x, d.z)
    if newton.pivot[0] != math.inf:
        theta = (last - _last_row(newton.residual, d.x, d.z)) / newton.pivot[0]
        add(d.x, theta, newton.ray.x)
        add(d.z, theta, newton.ray.z)


@kernel
def find_direction(work: Work, eta: float, direction: Direction) -> None:
    """Meet `direction.target` and remove the share η of the residuals. ds is left to `find_slack`."""
    layout, rhs, residual = work.layout, work.newton.rhs.z, work.newton.residual.z
    for k in range(layout.spans):
        span, rows = span_of(layout, k)
        apply(work.cones, span, UNSCALE_PRIMAL, work.scaling.W, direction.target[rows], rhs[rows])
        update(rhs[rows], -1.0, -eta, residual[rows])
    assign(rhs[layout.zeros :], -eta, residual[layout.zeros :])
    _finish_direction(work, eta, direction)


@kernel
def find_affine_direction(work: Work, direction: Direction) -> None:
    """The same for t = −λ and η = 1, where Wᵀt is simply −s."""
    assign(direction.target, -1.0, work.scaling.lam)
    combine(work.newton.rhs.z, 1.0, work.point.s, -1.0, work.newton.residual.z)
    _finish_direction(work, 1.0, direction)


@kernel
def _finish_direction(work: Work, eta: float, direction: Direction) -> None:
    newton, scaling = work.newton, work.scaling
    assign(newton.rhs.x, -eta, newton.residual.x)
    last = -eta * scaling.products[0]
    if newton.pivot[0] != math.inf:
        last -= dot(scaling.lam[: work.layout.zeros], direction.target)
    solve_embedding(work, newton.rhs, last, direction.change)
    find_max_step(work, direction)


@kernel
def scale_slack(direction: Direction, rows: slice, out: Floats) -> None:
    """W⁻ᵀds = t − W·dz, in the rows of a span."""
    combine(out[: rows.stop - rows.start], 1.0, direction.target[rows], -1.0, direction.scaled_z[rows])


@kernel
def find_slack(work: Work, direction: Direction) -> None:
    """Complete the direction with ds."""
    for k in range(work.layout.spans):
        span, rows = span_of(work.layout, k)
        scale_slack(direction, rows, work.newton.scaled_s)
        apply(
            work.cones, span, UNSCALE_PRIMAL, work.scaling.W, work.newton.scaled_s, direction.change.s[rows]
        )


@kernel
def find_max_step(work: Work, direction: Direction) -> None:
    """Scale dz, and find how far the direction can go."""
    (W, lam, _), dz, steps = work.scaling, direction.change.z, direction.max_step
    # τ belongs to both sides.
    steps[PRIMAL] = steps[DUAL] = larger(1.0 / _FURTHEST, -dz[TAU] / work.point.z[TAU])
    for k in range(work.layout.spans):
        span, rows = span_of(work.layout, k)
        scaled_z = direction.scaled_z[rows]
        apply(work.cones, span, SCALE_DUAL, W, dz[rows], scaled_z)
        scale_slack(direction, rows, work.newton.scaled_s)
        inverse_step(work.cones, span, lam[rows], work.newton.scaled_s, scaled_z, steps)
    steps[PRIMAL], steps[DUAL] = 1.0 / steps[PRIMAL], 1.0 / steps[DUAL]
    # While κ leads, the run may be heading for a certificate, which needs the embedding whole.
    if work.point.s[TAU] > work.point.z[TAU]:
        steps[PRIMAL] = steps[DUAL] = min(steps[PRIMAL], steps[DUAL])
