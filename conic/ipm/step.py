"""One iteration: Mehrotra's predictor and corrector (1992), then Gondzio's centrality correctors (1996)."""

import math

from conic.cones.interface import centrality, corrector, keep_inside
from conic.ipm.newton import find_direction, scale_cones, solve_for_tau
from conic.ipm.refinement import refine
from conic.ipm.regularisation import adapt
from conic.ipm.state import Direction, Progress, Rules, Work
from conic.kkt.system import factor_kkt
from conic.linalg.vectors import add, assign, combine
from conic.runtime.clock import now
from conic.runtime.jit import kernel

# How often a step is worked out, while its direction is spoiled and another regularisation may mend it.
_ATTEMPTS = 3
_SHORTEST_STEP = 1e-10
_FIXED_CENTRING = 0.1
# Gondzio's correctors end at this step, and hold each product s∘z within this factor of σμ.
_LONG_ENOUGH, _SPREAD = 0.9, 3.0


@kernel
def step(work: Work, progress: Progress, rules: Rules) -> bool:
    """Move `work.point`. False if there is no way on."""
    started, factor_seconds = now(), progress.seconds_factor
    if not scale_cones(work):
        return False
    direction = work.direction
    for _ in range(_ATTEMPTS):
        linearise(work, progress, rules.hold_tau and _is_plain_sailing(progress))
        affine = predict(work) if rules.mehrotra else 0.0
        progress.sigma = centring_rule(affine) if rules.mehrotra else _FIXED_CENTRING
        correct(work, progress, rules.mehrotra)
        direction = improve_centrality(work, progress, rules.correctors)
        refine(work, progress, rules.refinement, direction)
        if not (rules.adaptive and adapt(progress)):
            break
    progress.step = step_rule(direction.max_step[0])
    progress.seconds_directions += now() - started - (progress.seconds_factor - factor_seconds)
    if not (progress.step > _SHORTEST_STEP and progress.defect < math.inf):
        return False
    move(work, progress.step, direction)
    return True


@kernel
def centring_rule(affine: float) -> float:
    """σ, the share of μ to aim at, given the step that the predictor could take."""
    return (1.0 - affine) * (1.0 - affine) * (1.0 - affine)


@kernel
def step_rule(max_step: float) -> float:
    """How far to go along a direction that meets the boundary of a cone at `max_step`.

    A short one shows poor centrality, which a step to the very boundary would make worse.
    """
    share = max(0.9, min(0.999, 0.7 + 0.3 * max_step))
    return min(1.0, share * max_step)


@kernel
def move(work: Work, length: float, direction: Direction) -> None:
    """Every status rests on s and z being in their cones, so that is enforced and not assumed."""
    add(work.point.flat, length, direction.change.flat)
    keep_inside(work.cones, work.point.s, False)
    keep_inside(work.cones, work.point.z, True)


@kernel
def linearise(work: Work, progress: Progress, hold_tau: bool) -> None:
    """Factor the Newton system, and solve for the part that all directions share."""
    started = now()
    factor_kkt(work.kkt, work.cones, work.scaling.W, progress.delta_x, progress.delta_z)
    progress.seconds_factor += now() - started
    if hold_tau:
        work.newton.pivot[0] = math.inf
    else:
        solve_for_tau(work)


@kernel
def _is_plain_sailing(progress: Progress) -> bool:
    """Long, exact steps toward an optimum gain nothing from moving τ, and holding it saves a solve."""
    heading_for_optimum = progress.kappa < 0.1 * progress.tau and progress.refinements == 0
    return heading_for_optimum and progress.step > 0.3


@kernel
def predict(work: Work) -> float:
    """Aim at s∘z = 0 and no residual. Returns the step that this direction allows."""
    assign(work.direction.target, -1.0, work.scaling.lam)
    find_direction(work, 1.0, work.direction)
    return min(1.0, work.direction.max_step[0])


@kernel
def correct(work: Work, progress: Progress, second_order: bool) -> None:
    """Aim at s∘z = σμe: λ∘t = σμe − λ∘λ − (W⁻ᵀds)∘(W·dz), with the predictor's ds and dz."""
    lam, direction, centre = work.scaling.lam, work.direction, progress.sigma * progress.mu
    weight = 1.0 if second_order else 0.0
    corrector(work.cones, lam, direction.scaled_s, direction.scaled_z, weight, centre, direction.target)
    add(direction.target, -1.0, lam)
    find_direction(work, 1.0 - progress.sigma, direction)


@kernel
def improve_centrality(work: Work, progress: Progress, correctors: int) -> Direction:
    """Aim at a longer step, and pull the products s∘z that it would give toward σμ, while that pays."""
    lam, direction, trial, centre = work.scaling.lam, work.direction, work.trial, progress.sigma * progress.mu
    low, high = centre / _SPREAD, centre * _SPREAD
    for _ in range(correctors):
        max_step = direction.max_step[0]
        if max_step >= _LONG_ENOUGH:
            break
        aim = min(1.0, 1.3 * max_step + 0.3)
        combine(trial.scaled_s, 1.0, lam, aim, direction.scaled_s)
        combine(trial.scaled_z, 1.0, lam, aim, direction.scaled_z)
        centrality(work.cones, lam, trial.scaled_s, trial.scaled_z, low, high, trial.target)
        add(trial.target, 1.0, direction.target)
        find_direction(work, 1.0 - progress.sigma, trial)
        progress.correctors += 1
        gain = trial.max_step[0] - max_step
        if gain > 0.0:
            direction, trial = trial, direction
        if not gain > 0.1 * (aim - max_step):
            break
    return direction
