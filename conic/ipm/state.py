"""All that the iteration reads and writes. It is allocated here, once."""

from typing import Any, NamedTuple

import numpy as np

from conic.cones.layout import Layout
from conic.cones.scaling import Scaling, Spectrum, new_scaling, new_spectrum
from conic.data.scaled import Data
from conic.kkt.system import KKT
from conic.runtime.jit import Floats, kernel

# How a run stands.
RUNNING, OPTIMAL, INFEASIBLE, UNBOUNDED, CUT_OFF, OUT_OF_ITERATIONS, STALLED = 0, 1, 2, 3, 4, 5, 6

# The corrections that refinement can combine.
KRYLOV_VECTORS = 6

_COUNTS = "outcome iteration last_gain refinements correctors"
_NUMBERS = (
    "tau kappa mu first_mu sigma step delta_x delta_z harm_x harm_z rounding defect "
    "objective bound descent primal_residual dual_residual gap error best_error "
    "infeasibility unboundedness best_proof proof_kappa least_doubt lopsidedness "
    "seconds_setup seconds_start seconds_residuals seconds_factor seconds_directions"
)
# The scalars of a run, as one NumPy record.
Progress = Any
PROGRESS = np.dtype(
    (np.record, [(name, "i8") for name in _COUNTS.split()] + [(name, "f8") for name in _NUMBERS.split()])
)


class Rules(NamedTuple):
    """The settings that the iteration reads."""

    tol: float
    max_iterations: int
    offset: float
    cutoff: float  # without the offset
    scaling: int  # a method of `equilibrate`
    least_squares: bool  # start from the least-squares point, not from the identity
    regularisation: float  # at first
    adaptive: bool
    refinement: int
    mehrotra: bool
    correctors: int
    hold_tau: bool


class Point(NamedTuple):
    """x, s and z, with τ = z[TAU] and κ = s[TAU]. `flat` is the three in a row."""

    flat: Floats
    x: Floats
    s: Floats
    z: Floats


class Direction(NamedTuple):
    change: Point
    target: Floats  # t in the linearised complementarity W⁻¹ds + W·dz = t
    scaled_s: Floats  # W⁻¹ds
    scaled_z: Floats  # W·dz
    reach: Floats  # one number: the step at which it meets the boundary of a cone


class Sides(NamedTuple):
    """A number for each dual equation (x) and each primal one (z). `flat` is the two in a row."""

    flat: Floats
    x: Floats
    z: Floats


class Newton(NamedTuple):
    """The linearised embedding at one point."""

    residual: Sides
    ray: Point  # how the direction changes with θ = dτ/τ
    pivot: Floats  # one number: the coefficient of θ in the last equation; infinite while τ is held
    rhs: Sides  # work space
    spare: Floats  # work space, a number for each row


class Krylov(NamedTuple):
    """Work space of the refinement."""

    defect: Sides
    corrections: Floats
    images: Floats
    weights: Spectrum


class Work(NamedTuple):
    data: Data
    layout: Layout
    kkt: KKT
    scaling: Scaling
    newton: Newton
    krylov: Krylov
    point: Point
    direction: Direction
    trial: Direction
    best: Floats  # the `flat` of the best point so far


@kernel
def as_point(flat: Floats, n: int) -> Point:
    m = (flat.size - n) // 2
    return Point(flat, flat[:n], flat[n : n + m], flat[n + m :])


@kernel
def as_sides(flat: Floats, n: int) -> Sides:
    return Sides(flat, flat[:n], flat[n:])


@kernel(allocates=True)
def _new_point(n: int, m: int) -> Point:
    flat = np.zeros(n + 2 * m)
    return Point(flat, flat[:n], flat[n : n + m], flat[n + m :])


@kernel(allocates=True)
def _new_sides(n: int, m: int) -> Sides:
    flat = np.zeros(n + m)
    return Sides(flat, flat[:n], flat[n:])


@kernel(allocates=True)
def _new_direction(n: int, m: int) -> Direction:
    return Direction(_new_point(n, m), np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(1))


@kernel(allocates=True)
def new_work(data: Data, layout: Layout, kkt: KKT) -> Work:
    n, m = data.q.size, data.b.size
    newton = Newton(_new_sides(n, m), _new_point(n, m), np.zeros(1), _new_sides(n, m), np.zeros(m))
    corrections, images = np.empty(KRYLOV_VECTORS * (n + 2 * m)), np.empty(KRYLOV_VECTORS * (n + m))
    krylov = Krylov(_new_sides(n, m), corrections, images, new_spectrum(layout))
    direction, trial = _new_direction(n, m), _new_direction(n, m)
    scaling, best = new_scaling(layout, m), np.zeros(n + 2 * m)
    return Work(data, layout, kkt, scaling, newton, krylov, _new_point(n, m), direction, trial, best)
