"""How near a point is to an optimum, and to a certificate."""

import math
from typing import NamedTuple

from conic.cones.layout import TAU, row_of
from conic.data.scaled import multiply_both
from conic.ipm.state import Progress, Sides, Work
from conic.linalg.matrix import multiply
from conic.linalg.vectors import dot, fill, norm
from conic.runtime.jit import Floats, kernel, signed
from conic.runtime.maximum import larger

# The three measures are norms, in the user's units, so tiny units or one huge entry can fool them. Guards
# catch that. They count with this weight, and those that cost a pass over the data wait for this error.
_GUARD, _GUARDED_BELOW = 1e-2, 1e-6
# A guard never asks for more digits than rounding leaves: it counts a term as this share of the largest.
_LEAST_SHARE = 1e-6


class Size(NamedTuple):
    """A norm in the user's units, and in the solver's."""

    unscaled: float
    scaled: float


@kernel
def measure(work: Work, progress: Progress, offset: float) -> None:
    """Compute the residuals, and from them the measures of `progress`."""
    point, residual, products = work.point, work.newton.residual, work.newton.rhs
    Px, tau, cost = work.trial.change.x, point.z[TAU], work.data.scales.cost[0]
    multiply(work.data.P, point.x, Px)
    fill(products.x, 0.0)
    multiply_both(work.data, work.layout, point.x, products.z, point.z, products.x)
    primal, of_slack = _primal(work, products.z, residual.z)
    dual, of_Atz, of_Px = _dual(work, tau, Px, products.x, residual.x)

    qx, bz = dot(work.data.q, point.x), dot(work.data.b, point.z)
    xPx, sz = dot(point.x, Px), dot(point.s[1:], point.z[1:])
    progress.tau, progress.kappa = tau, point.s[TAU]
    progress.mu = (sz + tau * progress.kappa) / work.degree
    if progress.iteration == 0:
        progress.first_mu = progress.mu
    progress.objective = (qx + 0.5 * xPx / tau) / (tau * cost)
    progress.descent = -qx / (tau * cost)
    progress.bound = (-bz - 0.5 * xPx / tau) / (tau * cost)
    # The difference of the objectives is s'z + x'rx − z'rz, and may be small by cancellation alone.
    gap = max(abs(progress.objective - progress.bound), sz / (tau * tau * cost))
    size = min(abs(progress.objective), abs(progress.bound))
    progress.primal_residual, progress.dual_residual = primal.unscaled, dual.unscaled
    progress.gap = gap / max(1.0, size)

    with_offset = max(1.0, abs(progress.objective + offset), _LEAST_SHARE * size)
    guard = max(primal.scaled, dual.scaled, gap / max(_GUARD / cost, size), gap / with_offset)
    progress.error = larger(larger(primal.unscaled, dual.unscaled), larger(abs(progress.gap), _GUARD * guard))
    if progress.error < _GUARDED_BELOW:
        blur = _blur(work) / (tau * tau * cost * max(min(1.0, 1.0 / cost), size))
        local = _local_error(work, products)
        progress.error = larger(progress.error, _GUARD * max(blur, local))

    progress.infeasibility = progress.unboundedness = math.inf
    if progress.kappa > tau and bz < 0.0:
        progress.infeasibility = max(of_Atz.unscaled, of_Atz.scaled) / -bz
    if progress.kappa > tau and qx < 0.0:
        progress.unboundedness = (
            max(of_slack.unscaled * cost, of_slack.scaled, of_Px.unscaled, of_Px.scaled) / -qx
        )


@kernel
def _primal(work: Work, Ax: Floats, residual: Floats) -> tuple[Size, Size]:
    """Write Ax + s − τb. Returns its relative size, and the size of Ax + s."""
    b, s, row, tau = work.data.b, work.point.s, work.data.scales.row, work.point.z[TAU]
    size, scaled_size, slack, scaled_slack = tau, tau, 0.0, 0.0
    kappa, s[TAU] = s[TAU], 0.0
    for i in range(b.size):
        unscale, total = 1.0 / row[i], Ax[i] + s[i]
        size, scaled_size = larger(size, abs(Ax[i] * unscale)), larger(scaled_size, abs(Ax[i]))
        slack, scaled_slack = larger(slack, abs(total * unscale)), larger(scaled_slack, abs(total))
        residual[i] = total - tau * b[i]
    s[TAU] = kappa
    # A huge right side, such as a bound that stands for infinity, excuses its own row alone.
    error = scaled_error = 0.0
    for i in range(b.size):
        scaled_error = larger(scaled_error, abs(residual[i]))
        error = larger(error, abs(residual[i] / larger(size * row[i], abs(tau * b[i]))))
    return Size(error, scaled_error / scaled_size), Size(slack, scaled_slack)


@kernel
def _dual(work: Work, tau: float, Px: Floats, Atz: Floats, residual: Floats) -> tuple[Size, Size, Size]:
    """Write Px + A'z + τq. Returns its relative size, and the sizes of A'z and Px."""
    q, (column, _, cost) = work.data.q, work.data.scales
    error, largest_q, largest_Atz, largest_Px = 0.0, 0.0, 0.0, 0.0
    for j in range(q.size):
        unscale = 1.0 / column[j]
        residual[j] = Px[j] + Atz[j] + tau * q[j]
        error, largest_q = larger(error, abs(residual[j] * unscale)), larger(largest_q, abs(q[j] * unscale))
        largest_Atz = larger(largest_Atz, abs(Atz[j] * unscale))
        largest_Px = larger(largest_Px, abs(Px[j] * unscale))
    of_Atz, of_Px = Size(largest_Atz, norm(Atz)), Size(largest_Px, norm(Px))
    size = max(tau * cost[0], tau * largest_q, largest_Atz, largest_Px)
    return Size(error / size, norm(residual) / max(tau, of_Atz.scaled, of_Px.scaled)), of_Atz, of_Px


@kernel
def lopsidedness(work: Work) -> float:
    """The largest share of a cone's small side that its residuals and rounding could account for.

    A rotated cone u·v ≥ ‖w‖² comes as ‖(u − v, 2w)‖ ≤ u + v. Where u dwarfs v, a residual that is slight
    beside the head can still be all of v, and no norm shows it.
    """
    layout, s, residual, b = work.layout, work.point.s, work.newton.residual.z, work.data.b
    row, tau, worst = work.data.scales.row, work.point.z[TAU], 0.0
    for c in range(layout.second_order):
        head, partner = row_of(layout, c, 0), row_of(layout, c, 1)
        for entry in range(2, signed(layout.size[c])):
            if abs(s[row_of(layout, c, entry)]) > abs(s[partner]):
                partner = row_of(layout, c, entry)
        constant = abs(b[head] - math.copysign(1.0, s[partner]) * b[partner])
        side = max(s[head] - abs(s[partner]), tau * (constant if constant > 0.0 else row[head]))
        worst = larger(worst, (abs(residual[head]) + abs(residual[partner]) + 1e-16 * s[head]) / side)
    return worst


@kernel
def _blur(work: Work) -> float:
    """What the residuals and rounding can hide of the objective. It matters where x or z is huge."""
    P, q, (_, x, _, z), residual, terms = work.data.P, work.data.q, work.point, work.newton.residual, 0.0
    for j in range(x.size):
        terms += abs(z[TAU] * q[j] * x[j])
        for k in range(P.start[j], P.stop[j]):
            terms += abs(x[j] * P.values[k] * x[P.cols[k]])
    return 1e-16 * terms + abs(dot(residual.x, x)) + abs(dot(residual.z, z))


@kernel
def _local_error(work: Work, terms: Sides) -> float:
    """The largest residual of an equation, relative to its own terms, or to the smaller of two units."""
    data, point, residual = work.data, work.point, work.newton.residual
    A, P, (column, row, cost), tau = data.A, data.P, data.scales, point.z[TAU]
    for j in range(column.size):
        terms.x[j] = tau * abs(data.q[j])
        for k in range(P.start[j], P.stop[j]):
            terms.x[j] += abs(P.values[k] * point.x[P.cols[k]])
    for i in range(row.size):
        total = 0.0
        for k in range(A.start[i], A.stop[i]):
            total += abs(A.values[k] * point.x[A.cols[k]])
            terms.x[A.cols[k]] += abs(A.values[k] * point.z[i])
        terms.z[i] = total

    error, least_z, least_x = 0.0, _LEAST_SHARE * norm(terms.z), _LEAST_SHARE * norm(terms.x)
    for i in range(row.size):
        size = larger(larger(terms.z[i], least_z), tau * larger(min(row[i], 1.0), abs(data.b[i])))
        error = larger(error, abs(residual.z[i]) / size)
    for j in range(column.size):
        size = larger(larger(terms.x[j], least_x), tau * min(cost[0] * column[j], 1.0))
        error = larger(error, abs(residual.x[j]) / size)
    return error
