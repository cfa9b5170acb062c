"""Refining a direction against the true equations, only as far as the step needs.

Regularisation and rounding make a solve inexact. Plain refinement stalls where they matter most, so each
correction is combined with the earlier ones to leave the least defect: the generalised conjugate residual
method (Eisenstat, Elman and Schultz 1983), with the factors as its preconditioner.
"""

import math

from conic.cones.interface import SCALE_DUAL, SCALE_PRIMAL, SLACK, SLACK_SHARE, UNSCALE_PRIMAL, apply
from conic.cones.layout import TAU
from conic.data.scaled import multiply_both
from conic.ipm.newton import find_max_step, find_slack, solve_embedding
from conic.ipm.regularisation import apportion
from conic.ipm.state import KRYLOV_VECTORS, Direction, PrimalDual, Progress, Sides, Work, as_point, as_sides
from conic.linalg.matrix import multiply
from conic.linalg.vectors import add, assign, dot, fill, norm, rescale
from conic.runtime.jit import kernel

# The defect that a direction may keep, as a share of the residual; and the least that rounding allows.
_SHARE, _ROUNDING = 0.01, 1e-14
# Refinement gives up after this many corrections in a row that fail to halve the defect.
_SLOW_CORRECTIONS = 3


@kernel
def refine(work: Work, progress: Progress, most: int, direction: Direction) -> bool:
    """Complete the direction with ds, and refine it. `progress.defect` ends at most 1 if that succeeds.

    False if it was not even checked, since an earlier one was so much better than it had to be.
    """
    W, change = work.scaling.W, direction.change
    residual, defect, weights = work.newton.residual, work.krylov.defect, work.krylov.weights
    find_slack(work, direction)
    if progress.iteration > 0 and progress.mu > progress.trusted_mu:
        return False
    _linear_part(work, change, defect)
    add(defect.flat, 1.0 - progress.sigma, residual.flat)

    # The defect becomes part of the next residual, which should fall as μ does.
    floor = max(_SHARE * _SHARE * progress.mu / progress.first_mu, _ROUNDING * progress.tau)
    allowed_x, allowed_z = max(_SHARE * norm(residual.x), floor), max(_SHARE * norm(residual.z), floor)
    good_enough = norm(defect.x) <= allowed_x and norm(defect.z) <= allowed_z
    if not good_enough:
        for i in range(W.size):
            weights[i] = W[i] * W[i] / (W[i] * W[i] + SLACK)
        _absorb(work, change, defect)
    apportion(progress, work.point, change, defect, allowed_x, allowed_z)
    progress.defect, progress.trusted_mu = 0.0, math.inf
    if good_enough:
        # Beside what is allowed, a defect grows no faster than 1/μ².
        share = max(progress.harm_x, progress.harm_z, progress.rounding)
        progress.trusted_mu = progress.mu * math.sqrt(10.0 * share) if share < 0.01 else math.inf
        return True

    _minimise_defect(work, progress, most, change, allowed_x, allowed_z)
    for i in range(W.size):
        weights[i] = 1.0 / W[i]
    apply(work.cones, work.layout.whole, SCALE_PRIMAL, weights, change.s, direction.target)
    apply(work.cones, work.layout.whole, SCALE_DUAL, W, change.z, direction.scaled_z)
    add(direction.target, 1.0, direction.scaled_z)
    find_max_step(work, direction)
    return True


@kernel
def _linear_part(work: Work, d: PrimalDual, out: Sides) -> None:
    """The left sides of the dual and the primal equations."""
    data = work.data
    multiply(data.P, d.x, out.x)
    multiply_both(data, work.layout, d.x, out.z, d.z, out.x)
    tau = d.z[TAU]
    add(out.x, tau, data.q)
    for i in range(out.z.size):
        out.z[i] += d.s[i] - tau * data.b[i]
    out.z[TAU] = 0.0


@kernel
def _absorb(work: Work, d: PrimalDual, defect: Sides) -> None:
    """A large W magnifies the rounding of dz into ds. But there s is slack, and can take up the defect."""
    rows, share = work.layout.zeros, work.krylov.spare
    apply(work.cones, work.layout.whole, SLACK_SHARE, work.krylov.weights, defect.z, share)
    add(d.s[:rows], -1.0, share)
    add(defect.z[:rows], -1.0, share)


@kernel
def _minimise_defect(
    work: Work, progress: Progress, most: int, change: PrimalDual, allowed_x: float, allowed_z: float
) -> None:
    (defect, corrections, images, _, _), rhs = work.krylov, work.newton.rhs
    n, size = change.x.size, defect.flat.size
    rescale(defect.x, 1.0 / allowed_x)
    rescale(defect.z, 1.0 / allowed_z)
    progress.defect, remaining, slow = norm(defect.flat), dot(defect.flat, defect.flat), 0
    for count in range(most):
        if progress.defect <= 1.0 or slow >= _SLOW_CORRECTIONS:
            break
        k = count % KRYLOV_VECTORS
        correction = as_point(corrections[k * change.flat.size : (k + 1) * change.flat.size], n)
        image = as_sides(images[k * size : (k + 1) * size], n)
        assign(rhs.x, allowed_x, defect.x)
        assign(rhs.z, allowed_z, defect.z)
        _correction(work, rhs, correction, image)
        rescale(image.x, 1.0 / allowed_x)
        rescale(image.z, 1.0 / allowed_z)
        for earlier in range(k):
            overlap = dot(image.flat, images[earlier * size :])
            add(image.flat, -overlap, images[earlier * size :])
            add(correction.flat, -overlap, corrections[earlier * change.flat.size :])
        length = math.sqrt(dot(image.flat, image.flat))
        if not 0.0 < length < math.inf:
            break
        rescale(image.flat, 1.0 / length)
        rescale(correction.flat, 1.0 / length)
        share = dot(defect.flat, image.flat)
        add(defect.flat, -share, image.flat)
        add(change.flat, -share, correction.flat)
        progress.refinements += 1
        progress.defect = norm(defect.flat)
        before, remaining = remaining, dot(defect.flat, defect.flat)
        slow = slow + 1 if remaining > 0.25 * before else 0


@kernel
def _correction(work: Work, rhs: Sides, correction: PrimalDual, image: Sides) -> None:
    """A change that leaves complementarity alone and whose `image` under the equations is near `rhs`."""
    layout, scaling, spare = work.layout, work.scaling, work.krylov.spare
    solve_embedding(work, rhs, 0.0, correction)
    apply(work.cones, layout.whole, SCALE_DUAL, scaling.W, correction.z, spare)
    rescale(spare, -1.0)
    apply(work.cones, layout.whole, UNSCALE_PRIMAL, scaling.W, spare, correction.s)
    fill(correction.s[layout.zeros :], 0.0)
    _linear_part(work, correction, image)
    add(image.z, -1.0, rhs.z)
    _absorb(work, correction, image)
    add(image.z, 1.0, rhs.z)
