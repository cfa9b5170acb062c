"""When to stop, and at which point."""

import math

from conic.ipm.measures import measure
from conic.ipm.state import (
    CUT_OFF,
    INFEASIBLE,
    OPTIMAL,
    OUT_OF_ITERATIONS,
    RUNNING,
    STALLED,
    SUSPECTED,
    UNBOUNDED,
    Progress,
    Rules,
    Work,
)
from conic.linalg.vectors import assign
from conic.runtime.jit import kernel

# A certificate good to ε only rules out solutions below 1/ε in size. So one that meets the tolerance is held
# back until it is this much better, or until the run stalls without having turned toward an optimum.
_CONCLUSIVE = 1e-4
# Once μ has fallen by this factor, steps no longer change the residuals.
_SPENT = 1e-36
# The iterations without progress that end a run: when it is near an answer, and when it is not.
_NEAR, _PATIENCE_NEAR, _PATIENCE = 1e-5, 15, 50


@kernel
def judge(work: Work, progress: Progress, rules: Rules) -> int:
    """The outcome at the point just measured."""
    _keep_best(work, progress, rules.tol)
    if progress.error <= rules.tol and not _gap_is_open(progress, rules.tol):
        return OPTIMAL
    if progress.infeasibility <= _CONCLUSIVE * rules.tol:
        return INFEASIBLE
    if progress.unboundedness <= _CONCLUSIVE * rules.tol:
        return UNBOUNDED
    if progress.dual_residual <= rules.tol and progress.bound > rules.cutoff:
        return CUT_OFF
    if progress.iteration >= rules.max_iterations:
        return OUT_OF_ITERATIONS
    waited = progress.iteration - progress.last_gain
    if waited > _patience(progress, rules.tol) or progress.mu < _SPENT * progress.first_mu:
        return STALLED
    return SUSPECTED if progress.infeasibility < progress.suspicion else RUNNING


@kernel
def _gap_is_open(progress: Progress, tol: float) -> bool:
    """Whether the gap is too wide for the objective as it was before presolve, and is still closing."""
    objective, bound, shift = progress.objective, progress.bound, progress.shift
    gap = progress.gap * max(1.0, min(abs(objective), abs(bound)))
    is_wide = shift != 0.0 and gap > tol * max(1.0, abs(objective + shift))
    return is_wide and progress.last_gain == progress.iteration


@kernel
def _patience(progress: Progress, tol: float) -> int:
    # While κ holds up, the run is not turning toward an optimum, and the certificate has met rounding.
    if progress.best_proof <= tol and progress.kappa > 0.5 * progress.proof_kappa:
        return 1
    return _PATIENCE_NEAR if progress.least_doubt < _NEAR else _PATIENCE


@kernel
def settle(work: Work, progress: Progress, rules: Rules) -> int:
    """After a stall, go back to the best point. Returns the outcome there."""
    if min(progress.best_error, progress.best_proof) < math.inf:
        assign(work.point.flat, 1.0, work.best)
        measure(work, progress, rules.offset)
    if progress.infeasibility <= rules.tol:
        return INFEASIBLE
    return UNBOUNDED if progress.unboundedness <= rules.tol else STALLED


@kernel
def _keep_best(work: Work, progress: Progress, tol: float) -> None:
    """The best point is the best certificate that meets the tolerance, or else the one of least error."""
    if progress.best_proof <= tol and progress.kappa <= progress.tau:
        progress.best_proof = progress.best_error = progress.least_doubt = math.inf
    proof = min(progress.infeasibility, progress.unboundedness)
    # Far from the end, and with directions too good to need a check, a copy would only cost time.
    is_early = progress.error > 1e-2 and progress.iteration > 0 and progress.mu > progress.trusted_mu
    if proof <= tol and proof < progress.best_proof:
        progress.best_proof, progress.proof_kappa = proof, progress.kappa
        assign(work.best, 1.0, work.point.flat)
    elif progress.best_proof > tol and progress.error < progress.best_error and not is_early:
        progress.best_error = progress.error
        assign(work.best, 1.0, work.point.flat)
    if min(progress.error, proof) < 0.9 * progress.least_doubt:
        progress.least_doubt, progress.last_gain = min(progress.error, proof), progress.iteration
