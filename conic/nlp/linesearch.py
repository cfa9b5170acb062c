"""The filter line search of Wächter and Biegler (2006), section 2.3, with their constants.

θ is the infeasibility and φ the barrier objective. A step must improve one of them, on the present point and
on each pair in the filter. There is no restoration phase: a caller whose solve stalls starts again elsewhere.
"""

from conic.nlp.barrier import max_step, merit
from conic.nlp.derivatives import evaluate
from conic.nlp.work import FILTER_SIZE, NlpWork
from conic.runtime.jit import kernel

HALVINGS = 12


@kernel
def search(work: NlpWork, share: float) -> float:
    """Leave the new primal point in `work.trial`, evaluated. Returns the step's length.

    The step takes at most `share` of any gap. If none is acceptable, the shortest that was tried is taken.
    """
    f, point, step, trial, state = work.functions, work.point, work.step, work.trial, work.state[0]
    theta, phi = merit(f, point, state["mu"])
    slope, rounding = _slope(work), 1e-13 * (abs(phi) + 1.0)
    length = 2.0 * max_step(point.gap, step.gap, share)
    for _ in range(HALVINGS):
        length *= 0.5
        for j in range(point.w.size):
            trial.w[j] = point.w[j] + length * step.w[j]
        for k in range(point.gap.size):
            trial.gap[k] = point.gap[k] + length * step.gap[k]
        evaluate(f, trial.w[: point.w.size - work.residuals.primal.size])
        new_theta, new_phi = merit(f, trial, state["mu"])
        new_phi -= rounding
        if new_theta < state["tol"]:
            return length
        if not (new_theta < 1e4 * max(1.0, theta) and _passes_filter(work, new_theta, new_phi)):
            continue
        if theta < 1e-4 and slope < 0.0 and length * (-slope) ** 2.3 > theta**1.1:
            # Nearly feasible, and going downhill: Armijo's rule on φ decides.
            if new_phi <= phi + 1e-8 * length * slope:
                return length
        elif new_theta <= (1 - 1e-5) * theta or new_phi <= phi - 1e-8 * theta:
            k = state["filtered"] % FILTER_SIZE
            work.filter[2 * k], work.filter[2 * k + 1] = (1 - 1e-5) * theta, phi - 1e-8 * theta
            state["filtered"] += 1
            return length
    state["rejections"] += 1
    state["filtered"] = 0
    return length


@kernel
def _slope(work: NlpWork) -> float:
    """The derivative of φ along the step."""
    jacobian, step, m = work.functions.jacobian, work.step, work.residuals.primal.size
    slope = shrinkage = 0.0
    for k in range(jacobian.start[m], jacobian.stop[m]):
        slope += jacobian.values[k] * step.w[jacobian.cols[k]]
    for k in range(step.gap.size):
        shrinkage -= step.gap[k] / work.point.gap[k]
    return slope + work.state[0]["mu"] * shrinkage


@kernel
def _passes_filter(work: NlpWork, theta: float, phi: float) -> bool:
    passes = True
    for k in range(min(work.state[0]["filtered"], FILTER_SIZE)):
        passes &= theta < work.filter[2 * k] or phi < work.filter[2 * k + 1]
    return passes
