"""The way to the boundary, by bisection, and the pull back toward the central path."""

from conic.cones.kind import LEAST_INVERSE_STEP
from conic.cones.nonnegative import pull
from conic.cones.nonsymmetric.algebra import Vector, dot, get, plus, put, times
from conic.cones.nonsymmetric.barrier import is_inside
from conic.cones.nonsymmetric.scaling import unscaled
from conic.cones.nonsymmetric.state import Triples
from conic.runtime.jit import Floats, kernel

_HALVINGS = 60
# The share of its length to which a step is known.
_STEP_ACCURACY = 3e-4


@kernel
def _last_inside(cones: Triples, c: int, u: Vector, d: Vector, dual: bool, low: float, high: float) -> float:
    """The largest t up to `high` with u + t·d inside, given that `low` is one."""
    t = high
    for _ in range(_HALVINGS):
        if is_inside(cones.barrier, c, plus(u, t, d), dual):
            low = t
        else:
            high = t
        if high - low <= _STEP_ACCURACY * abs(high):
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
            smallest = _last_inside(cones, c, get(u, c), down, dual, -reach, min(smallest, reach))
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
        step = _last_inside(cones, c, get(cones.s, c), primal, False, 0.0, step)
        step = _last_inside(cones, c, get(cones.z, c), dual, True, 0.0, step)
        if not step > 0.0:
            break
    return 1.0 / step


@kernel
def centrality(cones: Triples, s: Floats, z: Floats, low: float, high: float, out: Floats) -> None:
    """Only the mean product s'z/3 is pulled."""
    for c in range(cones.size):
        put(
            out,
            c,
            times(pull(dot(get(s, c), get(z, c)) / 3.0, low, high), get(cones.central, c)),
        )
