"""One step of Mehrotra's predictor and corrector (1992), from a point that need not be feasible.

A fresh lane stands at x = 0 and s = z = e. It takes the whole predictor, which meets the linear equations in
least squares, and is then moved inside the cones. So a lane can start while its neighbours are on their way.
"""

from conic.batch.lockstep import second_order
from conic.batch.lockstep.factor import factorise, solve
from conic.batch.lockstep.state import Lanes
from conic.runtime.jit import kernel
from conic.runtime.packs import Pack, Packs, if_positive, maximum, minimum

# With no refinement, the regularisation acts as a proximal term: the next residuals make up for it.
_DELTA = 1e-9
_FURTHEST = 1e3


@kernel
def step(lanes: Lanes) -> None:
    fresh, degree = lanes.fresh[0], max(1.0, lanes.heads[0] + lanes.heads.size - 1.0 - lanes.zero)
    _find_residuals(lanes)
    _linearise(lanes)
    left = 1.0 - minimum(1.0, _predict(lanes))
    max_step = _correct(
        lanes, 1.0 - fresh, if_positive(fresh, 0.0, left * left * left * lanes.gap[0] / degree)
    )
    share = maximum(0.9, minimum(0.999, 0.7 + 0.3 * max_step))
    _move(lanes, if_positive(fresh, 1.0, minimum(1.0, share * max_step)))
    _move_inside(lanes, fresh)
    lanes.fresh[0], lanes.gap[0] = 0.0, _products(lanes)


@kernel
def _find_residuals(lanes: Lanes) -> None:
    A, P, x, z, rz, objective = lanes.A, lanes.P, lanes.x, lanes.z, lanes.rz, 0.0
    for i in range(lanes.m):
        rz[i] = lanes.s[i] - lanes.b[i]
    for j in range(lanes.n):
        total, own = lanes.q[j], x[j]
        for k in range(P.start[j], P.start[j + 1]):
            total += P.values[k] * x[P.rows[k]]
        objective += 0.5 * own * (total + lanes.q[j])
        for k in range(A.start[j], A.start[j + 1]):
            total += A.values[k] * z[A.rows[k]]
            rz[A.rows[k]] += A.values[k] * own
        lanes.rx[j] = total
    lanes.objective[0] = objective


@kernel
def _linearise(lanes: Lanes) -> None:
    n, diagonal = lanes.n, lanes.diagonal
    for k in range(n + lanes.zero):
        diagonal[k] = _DELTA if k < n else -_DELTA
    for i in range(lanes.zero, lanes.heads[0]):
        lanes.inverse_z[i] = 1.0 / lanes.z[i]
        diagonal[n + i] = -_DELTA - lanes.s[i] * lanes.inverse_z[i]
    second_order.scale(lanes, _DELTA)
    factorise(lanes.factors)


@kernel
def _predict(lanes: Lanes) -> Pack:
    """Aim at s∘z = 0."""
    for i in range(lanes.zero, lanes.m):
        lanes.pull[i] = -lanes.s[i]
    for i in range(lanes.heads[0], lanes.m):
        lanes.scaling.target[i] = -lanes.scaling.lam[i]
    return _find_direction(lanes)


@kernel
def _correct(lanes: Lanes, weight: Pack, centre: Pack) -> Pack:
    """Aim at s∘z = centre·e − weight·ds∘dz."""
    for i in range(lanes.zero, lanes.heads[0]):
        lanes.pull[i] += (centre - weight * lanes.ds[i] * lanes.dz[i]) * lanes.inverse_z[i]
    second_order.aim(lanes, weight, centre)
    return _find_direction(lanes)


@kernel
def _find_direction(lanes: Lanes) -> Pack:
    """Remove the residuals, with ds + H·dz = `pull`. Returns the step that meets the boundary of a cone."""
    s, ds, dz, pull, scaling = lanes.s, lanes.ds, lanes.dz, lanes.pull, lanes.scaling
    for j in range(lanes.n):
        lanes.unknowns[j] = -lanes.rx[j]
    for i in range(lanes.m):
        dz[i] = -lanes.rz[i] - pull[i]
    for k in range(2 * (lanes.heads.size - 1)):
        dz[lanes.m + k] = 0.0
    solve(lanes.factors, lanes.unknowns)

    inverse = 1.0 / _FURTHEST
    for i in range(lanes.zero, lanes.heads[0]):
        rate = dz[i] * lanes.inverse_z[i]
        ds[i] = pull[i] - s[i] * rate
        inverse = maximum(inverse, -minimum(rate, ds[i] / s[i]))
    second_order.apply(lanes, dz, scaling.scaled_z)
    for i in range(lanes.heads[0], lanes.m):
        scaling.scaled_s[i] = scaling.target[i] - scaling.scaled_z[i]
    inverse = second_order.inverse_step(lanes, scaling.scaled_s, inverse)
    return 1.0 / second_order.inverse_step(lanes, scaling.scaled_z, inverse)


@kernel
def _move(lanes: Lanes, length: Pack) -> None:
    second_order.recover(lanes)
    for j in range(lanes.n):
        lanes.x[j] += length * lanes.unknowns[j]
    for i in range(lanes.m):
        lanes.z[i] += length * lanes.dz[i]
    for i in range(lanes.zero, lanes.m):
        lanes.s[i] += length * lanes.ds[i]


@kernel
def _move_inside(lanes: Lanes, fresh: Pack) -> None:
    """In the fresh lanes, shift s and z into the cones, and then on until their products are of a size."""
    s, z = lanes.s, lanes.z
    s_sum = _add_identity(lanes, s, if_positive(fresh, 0.01 - 1.5 * _smallest_eigenvalue(lanes, s), 0.0))
    z_sum = _add_identity(lanes, z, if_positive(fresh, 0.01 - 1.5 * _smallest_eigenvalue(lanes, z), 0.0))
    products = _products(lanes)
    _add_identity(lanes, s, if_positive(fresh, 0.5 * products / z_sum, 0.0))
    _add_identity(lanes, z, if_positive(fresh, 0.5 * products / s_sum, 0.0))


@kernel
def _smallest_eigenvalue(lanes: Lanes, u: Packs) -> Pack:
    """Or 0, if that is smaller."""
    smallest = 0.0
    for i in range(lanes.zero, lanes.heads[0]):
        smallest = minimum(smallest, u[i])
    return second_order.smallest_eigenvalue(lanes, u, smallest)


@kernel
def _add_identity(lanes: Lanes, u: Packs, amount: Pack) -> Pack:
    """u += amount·e. Returns the new e'u."""
    trace = 0.0
    for i in range(lanes.zero, lanes.heads[0]):
        u[i] += amount
        trace += u[i]
    for c in range(lanes.heads.size - 1):
        u[lanes.heads[c]] += amount
        trace += u[lanes.heads[c]]
    return trace


@kernel
def _products(lanes: Lanes) -> Pack:
    total = 0.0
    for i in range(lanes.zero, lanes.m):
        total += lanes.s[i] * lanes.z[i]
    return total
