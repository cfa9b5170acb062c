"""One iteration: Mehrotra's predictor and corrector (1992), then Gondzio's centrality correctors (1996)."""

import math

from conic.cones.interface import centrality, corrector, keep_inside
from conic.cones.layout import TAU, span_of
from conic.ipm.newton import (
    find_affine_direction,
    find_direction,
    find_max_step,
    scale_cones,
    scale_slack,
    solve_for_tau,
)
from conic.ipm.refinement import refine
from conic.ipm.regularisation import adapt
from conic.ipm.state import DUAL, PRIMAL, Direction, Progress, Rules, Work
from conic.kkt.system import factor_kkt
from conic.linalg.matrix import multiply
from conic.linalg.vectors import add, combine, norm, update
from conic.runtime.clock import now
from conic.runtime.jit import kernel

# How often a step is worked out, while its direction is spoiled and another regularisation may mend it.
_ATTEMPTS = 3
_SHORTEST_STEP = 1e-10
_FIXED_CENTRING = 0.1
# Gondzio's correctors end at this step, and hold each product s∘z between these multiples of their centre.
_LONG_ENOUGH, _LOW, _HIGH = 0.9, 0.8, 10.0
# The step falls short of its aim, and takes only that share of a corrector. So the corrector pulls harder.
_PULL = 1.4
# A factor with this many times the entries of the data is so dear that twice the correctors pay.
_DEAR_FILL = 10


@kernel
def step(work: Work, progress: Progress, rules: Rules) -> bool:
    """Move `work.point`. False if there is no way on."""
    started, factor_seconds = now(), progress.seconds_factor
    if not scale_cones(work):
        return False
    direction, affine = work.direction, 0.0
    for _ in range(_ATTEMPTS):
        linearise(work, progress, rules.hold_tau and _is_plain_sailing(progress))
        affine = predict(work) if rules.mehrotra else 0.0
        progress.sigma = centring_rule(affine) if rules.mehrotra else _FIXED_CENTRING
        correct(work, progress, rules.mehrotra)
        direction = improve_centrality(work, progress, rules.correctors)
        checked = refine(work, progress, rules.refinement, direction)
        if not (checked and rules.adaptive and adapt(progress)):
            break
    primal, dual = step_rule(direction.max_step[PRIMAL], affine), step_rule(direction.max_step[DUAL], affine)
    progress.step = min(primal, dual)
    longest = progress.step + (_leeway(work, progress, direction) if primal != dual else 0.0)
    progress.seconds_directions += now() - started - (progress.seconds_factor - factor_seconds)
    if not (primal > _SHORTEST_STEP and dual > _SHORTEST_STEP and progress.defect < math.inf):
        return False
    move(work, min(primal, longest), min(dual, longest), direction)
    return True


@kernel
def centring_rule(affine: float) -> float:
    """σ, the share of μ to aim at, given the step that the predictor could take."""
    return (1.0 - affine) * (1.0 - affine) * (1.0 - affine)


@kernel
def step_rule(max_step: float, affine: float) -> float:
    """How far to go along a direction that meets the boundary of a cone at `max_step`.

    A short one shows poor centrality, which a step to the very boundary would make worse. A predictor that
    goes nearly all the way shows that the end is near.
    """
    share = max(0.9, min(0.8 + 0.2 * max_step, max(0.999, affine), 1.0 - 1e-6))
    return min(1.0, share * max_step)


@kernel
def _leeway(work: Work, progress: Progress, direction: Direction) -> float:
    """How far the two steps may differ: that times P·dx may at most double the dual residual."""
    if work.data.P.values.size == 0:
        return 1.0
    change, dx, Pdx = direction.change, work.newton.rhs.x, work.krylov.defect.x
    combine(dx, 1.0, change.x, -change.z[TAU] / progress.tau, work.point.x)
    multiply(work.data.P, dx, Pdx)
    residual = max(norm(work.newton.residual.x), progress.mu / progress.tau)
    return (1.0 - progress.step * (1.0 - progress.sigma)) * residual / (norm(Pdx) + 1e-300)


@kernel
def move(work: Work, primal: float, dual: float, direction: Direction) -> None:
    """Each side moves with its own τ, and z is then scaled to that of x (Xu, Hung and Ye 1996)."""
    (_, x, s, z), (_, dx, ds, dz) = work.point, direction.change
    ratio = (z[TAU] + primal * dz[TAU]) / (z[TAU] + dual * dz[TAU])
    add(x, primal, dx)
    add(s, primal, ds)
    update(z, ratio, ratio * dual, dz)
    # Every status rests on s and z being in their cones, so that is enforced and not assumed.
    keep_inside(work.cones, s, False)
    keep_inside(work.cones, z, True)


@kernel
def linearise(work: Work, progress: Progress, hold_tau: bool) -> None:
    """Factor the Newton system, and solve for the part that all directions share."""
    started = now()
    factor_kkt(work, work.scaling.W, progress.delta_x, progress.delta_z)
    progress.seconds_factor += now() - started
    if hold_tau:
        work.newton.pivot[0] = math.inf
    else:
        solve_for_tau(work)


@kernel
def _is_plain_sailing(progress: Progress) -> bool:
    """Long steps toward an optimum gain nothing from moving τ, and holding it saves a solve."""
    return progress.kappa < progress.tau and progress.step > 0.2 and progress.defect <= 1.0


@kernel
def predict(work: Work) -> float:
    """Aim at s∘z = 0 and no residual. Returns the mean of the two steps that this direction allows."""
    find_affine_direction(work, work.direction)
    return 0.5 * (min(1.0, work.direction.max_step[PRIMAL]) + min(1.0, work.direction.max_step[DUAL]))


@kernel
def correct(work: Work, progress: Progress, second_order: bool) -> None:
    """Aim at s∘z = σμe: λ∘t = σμe − λ∘λ − (W⁻ᵀds)∘(W·dz), with the predictor's ds and dz."""
    lam, direction, centre = work.scaling.lam, work.direction, progress.sigma * progress.mu
    weight = 1.0 if second_order else 0.0
    for k in range(work.layout.spans):
        span, rows = span_of(work.layout, k)
        ds, dz, target = work.newton.scaled_s, direction.scaled_z[rows], direction.target[rows]
        scale_slack(direction, rows, ds)
        corrector(work.cones, span, lam[rows], ds, dz, weight, centre, target)
        add(target, -1.0, lam[rows])
    find_direction(work, 1.0 - progress.sigma, direction)


@kernel
def improve_centrality(work: Work, progress: Progress, correctors: int) -> Direction:
    """Aim at a longer step, and pull the products s∘z that it would give toward σμ, while that pays."""
    direction, trial = work.direction, work.trial
    # A short step will leave the products above σμ, and so its centre is higher.
    centre = (progress.sigma + 0.1 * (1.0 - _reach(direction))) * progress.mu
    is_dear = work.kkt.factor.values.size > _DEAR_FILL * work.data.entries.size
    for _ in range(2 * correctors if is_dear else correctors):
        reach = _reach(direction)
        if reach >= _LONG_ENOUGH:
            break
        _set_target(work, direction, centre, trial)
        find_direction(work, 1.0 - progress.sigma, trial)
        progress.correctors += 1
        if _reach(trial) <= reach:
            _halve_corrector(work, trial, direction)
        gain = _reach(trial) - reach
        if gain > 0.0:
            direction, trial = trial, direction
        if not gain > 0.1 * (_aim(reach) - reach):
            break
    return direction


@kernel
def _set_target(work: Work, direction: Direction, centre: float, trial: Direction) -> None:
    """That of `direction`, and the pull on the products at the point that it would reach by a longer step."""
    primal, dual = _aim(direction.max_step[PRIMAL]), _aim(direction.max_step[DUAL])
    for k in range(work.layout.spans):
        span, rows = span_of(work.layout, k)
        lam, target = work.scaling.lam[rows], trial.target[rows]
        s, z = work.newton.scaled_s[: lam.size], work.newton.scaled_z[: lam.size]
        scale_slack(direction, rows, s)
        update(s, primal, 1.0, lam)
        combine(z, 1.0, lam, dual, direction.scaled_z[rows])
        centrality(work.cones, span, lam, s, z, _LOW * centre, _HIGH * centre, target)
        update(target, _PULL, 1.0, direction.target[rows])


@kernel
def _reach(direction: Direction) -> float:
    """The shorter of its two steps."""
    primal, dual = direction.max_step[PRIMAL], direction.max_step[DUAL]
    return primal if primal < dual else dual


@kernel
def _aim(max_step: float) -> float:
    return min(1.0, 1.5 * max_step + 0.3)


@kernel
def _halve_corrector(work: Work, trial: Direction, direction: Direction) -> None:
    """Half of a corrector often gains where all of it does not (Colombo and Gondzio 2008)."""
    update(trial.change.x, 0.5, 0.5, direction.change.x)
    update(trial.change.z, 0.5, 0.5, direction.change.z)
    update(trial.target, 0.5, 0.5, direction.target)
    find_max_step(work, trial)
