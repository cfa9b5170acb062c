"""The way to the boundary, by bisection, and the pull back toward the central path."""

from conic.cones.kind import LEAST_INVERSE_STEP
from conic.cones.nonnegative import pull
from conic.cones.nonsymmetric.algebra import (
    Vector,
    dot,
    entrywise,
    get,
    get_matrix,
    plus,
    product,
    put,
    times,
    transposed,
)
from conic.cones.nonsymmetric.barrier import hessian, is_inside, shadow
from conic.cones.nonsymmetric.scaling import unscaled
from conic.cones.nonsymmetric.state import Triples
from conic.runtime.jit import Floats, kernel

_HALVINGS = 60
# The share of its length to which a step is known.
_STEP_ACCURACY = 3e-4
# A centrality corrector needs the boundary only roughly. It pulls a point that has left its cone by a share
# of the way to a depth inside, which is 1 at the iterate.
_ROUGHLY, _PULL_BACK, _DEPTH = 0.03, 0.7, 0.1


@kernel
def _last_inside(
    cones: Triples, c: int, u: Vector, d: Vector, dual: bool, low: float, high: float, accuracy: float
) -> float:
    """The largest t up to `high` with u + t·d inside, given that `low` is one."""
    t = high
    for _ in range(_HALVINGS):
        if is_inside(cones.barrier, c, plus(u, t, d), dual):
            low = t
        else:
            high = t
        if high - low <= accuracy * abs(high):
            break
        t = 0.5 * (low + high)
    return low


@kernel
def _size(u: Vector) -> float:
    return abs(u[0]) + abs(u[1]) + abs(u[2])


@kernel
def smallest_eigenvalue(cones: Triples, u: Floats, dual: bool, smallest: float) -> float:
    for c in range(cones.size):
        # A ball of radius 1/8 about e lies in the cone and in its dual.
        reach, down = 8.0 * _size(get(u, c)), times(-1.0, get(cones.identity, c))
        if smallest > -reach:
            smallest = _last_inside(
                cones, c, get(u, c), down, dual, -reach, min(smallest, reach), _STEP_ACCURACY
            )
    return smallest


@kernel
def keep_inside(cones: Triples, u: Floats, dual: bool) -> None:
    for c in range(cones.size):
        shift = 1e-16 * _size(get(u, c)) + 1e-150
        for _ in range(_HALVINGS):
            if is_inside(cones.barrier, c, get(u, c), dual):
                break
            shift *= 2.0
            put(u, c, plus(get(u, c), shift, get(cones.identity, c)))


@kernel
def inverse_step(cones: Triples, ds: Floats, dz: Floats, inverse: float) -> float:
    step = 1.0 / max(inverse, LEAST_INVERSE_STEP)
    for c in range(cones.size):
        primal, dual = unscaled(cones, c, get(ds, c), get(dz, c))
        step = _last_inside(cones, c, get(cones.s, c), primal, False, 0.0, step, _STEP_ACCURACY)
        step = _last_inside(cones, c, get(cones.z, c), dual, True, 0.0, step, _STEP_ACCURACY)
        if not step > 0.0:
            break
    return 1.0 / step


@kernel
def centrality(cones: Triples, s: Floats, z: Floats, low: float, high: float, out: Floats) -> None:
    """The mean product s'z/3 is pulled. That does not show s or z leaving its cone, which is mended apart."""
    for c in range(cones.size):
        total = times(pull(dot(get(s, c), get(z, c)) / 3.0, low, high), get(cones.central, c))
        primal, dual = unscaled(cones, c, get(s, c), get(z, c))
        if not is_inside(cones.barrier, c, primal, False):
            total = plus(total, _PULL_BACK, _way_back(cones, c, get(cones.s, c), primal, False))
        if not is_inside(cones.barrier, c, dual, True):
            total = plus(total, _PULL_BACK, _way_back(cones, c, get(cones.z, c), dual, True))
        put(out, c, total)


@kernel
def _way_back(cones: Triples, c: int, u: Vector, outside: Vector, dual: bool) -> Vector:
    """The shortest scaled move back through the plane that touches the cone where the way from u leaves it.

    Near the boundary, the barrier's gradient is normal to that plane. For s it is −F''(s)·s.
    """
    d = plus(outside, -1.0, u)
    near = plus(u, (1.0 - _ROUGHLY) * _last_inside(cones, c, u, d, dual, 0.0, 1.0, _ROUGHLY), d)
    if dual:
        normal = shadow(cones.barrier, c, near)
    else:
        N, diagonal = hessian(cones.barrier, c, near)
        normal = plus(product(transposed(N), product(N, near)), 1.0, entrywise(diagonal, near))
    scaled = product(get_matrix(cones.W_inverse_transposed if dual else cones.W, c), normal)
    short = _DEPTH * dot(normal, u) - dot(normal, outside)
    return times(max(short, 0.0) / dot(scaled, scaled), scaled)
