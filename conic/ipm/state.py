"""All that the iteration reads and writes. It is allocated here, once."""

from typing import Any, NamedTuple

import numpy as np

from conic.cones.interface import Product
from conic.cones.layout import Layout
from conic.data.scaled import Data
from conic.kkt.system import KKT
from conic.linalg.allocation import floats, zeros
from conic.runtime.jit import Floats, kernel

# How a run stands.
RUNNING, OPTIMAL, INFEASIBLE, UNBOUNDED, CUT_OFF, OUT_OF_ITERATIONS, STALLED = 0, 1, 2, 3, 4, 5, 6
SUSPECTED = 7  # a pause, in which the driver tries to complete z to a certificate

PRIMAL, DUAL = 0, 1

# The corrections that refinement can combine.
KRYLOV_VECTORS = 6

_COUNTS = (
    "outcome",
    "iteration",  # −1 before the start
    "last_gain",  # the last iteration at which `least_doubt` fell
    "refinements",  # so far in this run
    "correctors",  # likewise
)
_NUMBERS = (
    *("tau", "kappa", "mu", "first_mu"),  # of the embedding; μ = (s'z + τκ)/degree
    *("sigma", "step"),  # the last centring and step length
    *("delta_x", "delta_z"),  # the primal and the dual regularisation
    *("harm_x", "harm_z", "rounding"),  # the defect due to each, and to rounding, over what is allowed
    "defect",  # what refinement left, over what is allowed
    "trusted_mu",  # down to which the directions need no check
    *("objective", "bound", "primal_residual", "dual_residual", "gap"),  # as in `Solution`, with no offset
    *("error", "best_error"),  # the worst of those measures and their guards: now, and at `Work.best`
    *("infeasibility", "unboundedness"),  # the error of z as a Farkas certificate, and of x as a ray
    "suspicion",  # the `infeasibility` below which the run pauses; 0 for never
    "shift",  # the problem's; 0 unless the driver sets it
    "descent",  # −q'x/τ, by which a ray becomes the iterate again
    *("best_proof", "proof_kappa"),  # the least of those two errors within the tolerance, and κ there
    "least_doubt",  # the least error so far, as an optimum or as a certificate
    "lopsidedness",  # see the measure of that name; set when the run ends
    "clock",  # when the point was judged
    *("seconds_setup", "seconds_start", "seconds_residuals", "seconds_factor", "seconds_directions"),
)
# The scalars of a run, as one NumPy record.
Progress = Any
PROGRESS = np.dtype((np.record, [(name, "i8") for name in _COUNTS] + [(name, "f8") for name in _NUMBERS]))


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
    watched_from: float  # the time from which a run that only pauses also writes out its point


class PrimalDual(NamedTuple):
    """x, s and z, with τ = z[TAU] and κ = s[TAU]. `flat` is the three in a row."""

    flat: Floats
    x: Floats
    s: Floats
    z: Floats


class Direction(NamedTuple):
    change: PrimalDual  # whose s is filled in only when the direction is taken
    target: Floats  # t in the linearised complementarity W⁻ᵀds + W·dz = t
    scaled_z: Floats  # W·dz
    max_step: Floats  # the primal and the dual step at which it meets the boundary of a cone


class Sides(NamedTuple):
    """A number for each dual equation (x) and each primal one (z). `flat` is the two in a row."""

    flat: Floats
    x: Floats
    z: Floats


class Newton(NamedTuple):
    """The linearised embedding at one point."""

    residual: Sides
    ray: Sides  # how dx and dz change with θ = dτ/τ
    pivot: Floats  # one number: the coefficient of θ in the last equation; infinite while τ is held
    rhs: Sides  # work space
    scaled_s: Floats  # work space, for the rows of one span
    scaled_z: Floats  # likewise


class Krylov(NamedTuple):
    """Work space of the refinement."""

    defect: Sides  # what a direction leaves of the true equations
    corrections: Floats  # `KRYLOV_VECTORS` points in a row
    images: Floats  # what each does to the defect
    spare: Floats  # a number for each row
    weights: Floats  # the eigenvalues of a function of W


class Scaling(NamedTuple):
    W: Floats  # its eigenvalues
    lam: Floats  # λ = Wz = W⁻ᵀs
    products: Floats  # one number: λ'λ, which is s'z + τκ


class Work(NamedTuple):
    data: Data  # the equilibrated problem
    layout: Layout  # where its rows lie
    cones: Product
    degree: int
    kkt: KKT
    scaling: Scaling  # at `point`
    newton: Newton
    krylov: Krylov
    point: PrimalDual  # the iterate
    direction: Direction
    trial: Direction  # a centrality corrector's, which may take the place of `direction`
    best: Floats  # the `flat` of the best point so far


@kernel
def as_point(flat: Floats, n: int) -> PrimalDual:
    m = (flat.size - n) // 2
    return PrimalDual(flat, flat[:n], flat[n : n + m], flat[n + m :])


@kernel
def as_sides(flat: Floats, n: int) -> Sides:
    return Sides(flat, flat[:n], flat[n:])


@kernel(allocates=True)
def _new_point(n: int, m: int) -> PrimalDual:
    flat = zeros(n + 2 * m)
    return PrimalDual(flat, flat[:n], flat[n : n + m], flat[n + m :])


@kernel(allocates=True)
def _new_sides(n: int, m: int) -> Sides:
    flat = zeros(n + m)
    return Sides(flat, flat[:n], flat[n:])


@kernel(allocates=True)
def _new_direction(n: int, m: int) -> Direction:
    return Direction(_new_point(n, m), zeros(m), zeros(m), zeros(2))


@kernel(allocates=True)
def new_vectors(
    n: int, m: int, eigenvalues: int, span: int
) -> tuple[Scaling, Newton, Krylov, PrimalDual, Direction, Direction, Floats]:
    """The fields of `Work` from `scaling` on."""
    scaling = Scaling(floats(eigenvalues), zeros(m), floats(1))
    newton = Newton(
        _new_sides(n, m), _new_sides(n, m), zeros(1), _new_sides(n, m), floats(span), floats(span)
    )
    corrections, images = floats(KRYLOV_VECTORS * (n + 2 * m)), floats(KRYLOV_VECTORS * (n + m))
    krylov = Krylov(_new_sides(n, m), corrections, images, zeros(m), floats(eigenvalues))
    point, direction, trial = _new_point(n, m), _new_direction(n, m), _new_direction(n, m)
    return scaling, newton, krylov, point, direction, trial, floats(n + 2 * m)
