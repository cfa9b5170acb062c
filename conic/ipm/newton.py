"""Newton directions of the embedding.

Write a direction as θ·(x, s, z) + d with θ = dτ/τ. For the residuals r, a share η of them to remove, and the
complementarity target t, the part d that leaves τ alone solves

    P·dx + A'dz = −(η + θ)·rx        A·dx − H·dz = −(η + θ)·rz − Wᵀt + 2θ·s

and the embedding's last equation becomes rx'dx − rz'dz − θ·s'z = −η·s'z − λ't. Unlike q and b, which stand in
the usual form, all that θ multiplies here vanishes at the optimum, so an inexact solve does little harm.
"""

import math

from conic.cones.interface import SCALE_DUAL, UNSCALE_PRIMAL, apply, inverse_step, scale
from conic.cones.layout import TAU
from conic.ipm.state import DUAL, PRIMAL, Direction, PrimalDual, Sides, Work
from conic.kkt.system import solve_kkt
from conic.linalg.vectors import add, assign, combine, dot, fill, update
from conic.runtime.jit import kernel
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
def _last_row(residual: Sides, d: PrimalDual) -> float:
    return dot(residual.x, d.x) - dot(residual.z, d.z)


@kernel
def solve_for_tau(work: Work) -> None:
    """Find the part of every direction that is proportional to θ."""
    (residual, ray, pivot, rhs, _), scaling, point = work.newton, work.scaling, work.point
    assign(rhs.x, -1.0, residual.x)
    combine(rhs.z, -1.0, residual.z, 2.0, point.s)
    solve_kkt(work.kkt, work.cones, rhs.x, rhs.z, ray.x, ray.z)
    # In exact arithmetic this is at most −τκ.
    pivot[0] = min(_last_row(residual, ray) - scaling.products[0], -(scaling.lam[TAU] ** 2))
    add(ray.x, 1.0, point.x)
    add(ray.z, 1.0, point.z)


@kernel
def solve_embedding(work: Work, rhs: Sides, last: float, d: PrimalDual) -> None:
    """dx, dz and dτ for any right-hand side."""
    newton = work.newton
    solve_kkt(work.kkt, work.cones, rhs.x, rhs.z, d.x, d.z)
    if newton.pivot[0] != math.inf:
        theta = (last - _last_row(newton.residual, d)) / newton.pivot[0]
        add(d.x, theta, newton.ray.x)
        add(d.z, theta, newton.ray.z)


@kernel
def find_direction(work: Work, eta: float, direction: Direction) -> None:
    """Meet `direction.target` and remove the share η of the residuals. ds is left in its scaled form."""
    rhs = work.newton.rhs
    apply(work.cones, UNSCALE_PRIMAL, work.scaling.W, direction.target, rhs.z)
    fill(rhs.z[work.layout.zeros :], 0.0)
    update(rhs.z, -1.0, -eta, work.newton.residual.z)
    _finish_direction(work, eta, direction)


@kernel
def find_affine_direction(work: Work, direction: Direction) -> None:
    """The same for t = −λ and η = 1, where Wᵀt is simply −s."""
    assign(direction.target, -1.0, work.scaling.lam)
    combine(work.newton.rhs.z, 1.0, work.point.s, -1.0, work.newton.residual.z)
    _finish_direction(work, 1.0, direction)


@kernel
def _finish_direction(work: Work, eta: float, direction: Direction) -> None:
    (residual, _, pivot, rhs, _), layout, scaling = work.newton, work.layout, work.scaling
    assign(rhs.x, -eta, residual.x)
    last = -eta * scaling.products[0]
    if pivot[0] != math.inf:
        last -= dot(scaling.lam[: layout.zeros], direction.target)
    solve_embedding(work, rhs, last, direction.change)
    apply(work.cones, SCALE_DUAL, scaling.W, direction.change.z, direction.scaled_z)
    combine(direction.scaled_s[: layout.zeros], 1.0, direction.target, -1.0, direction.scaled_z)
    find_max_step(work, direction)


@kernel
def find_max_step(work: Work, direction: Direction) -> None:
    lam, ds, dz, steps = work.scaling.lam, direction.scaled_s, direction.scaled_z, direction.max_step
    # τ belongs to both sides.
    steps[PRIMAL] = steps[DUAL] = larger(1.0 / _FURTHEST, -dz[TAU] / lam[TAU])
    inverse_step(work.cones, lam, ds, dz, steps)
    steps[PRIMAL], steps[DUAL] = 1.0 / steps[PRIMAL], 1.0 / steps[DUAL]
    # While κ leads, the run may be heading for a certificate, which needs the embedding whole.
    if work.point.s[TAU] > work.point.z[TAU]:
        steps[PRIMAL] = steps[DUAL] = min(steps[PRIMAL], steps[DUAL])
