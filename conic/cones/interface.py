"""All that the iteration asks of the cones.

`cones` has a named tuple for each kind of cone in the problem. Each operation here calls the kernel of the
same name beside that tuple's class, with the tuple in place of `cones`. A kernel touches only its own rows.

The scaling W has Wz = W⁻ᵀs = λ, and H = WᵀW. For the two built-in kinds it is symmetric. They keep its
eigenvectors to themselves and write its eigenvalues into one vector, so that any function of W is that
function of a flat vector. The listed kinds (`kind.py`) keep all of their W to themselves.
"""

from typing import Any, NamedTuple

from conic.runtime.dispatch import for_each
from conic.runtime.jit import Floats, Indices

# The nonnegative rows, the second-order cones, and the listed kinds.
Product = tuple[Any, ...]
LISTED = 2

# The functions of W that `apply` knows: W, Wᵀ, W⁻ᵀ, (H + δ)⁻¹ and H(H + SLACK)⁻¹.
SCALE_DUAL, UNSCALE_PRIMAL, SCALE_PRIMAL, INVERSE, SLACK_SHARE = 0, 1, 2, 3, 4
# A row counts as slack where H is above this.
SLACK = 1e-2


class KKTPart(NamedTuple):
    """The numbers that the cones put into the KKT system, for H = WᵀW.

    A condensed cone gives its block of (H + δ)⁻¹ as D + uu' − vv', and a kept one its block of −(H + δ) as
    D − uu' + vv'. D is a multiple of I, and a nonnegative row has no u and v.
    """

    diagonal: Floats  # of D: for each kept row, and the first row of each condensed cone
    plus: Floats  # u
    minus: Floats  # v
    kept_rows: Indices
    kept_cones: Indices
    values: Floats  # the matrix itself, to which the listed kinds add
    slots: Indices  # of their entries there


@for_each
def add_identity(cones: Product, u: Floats, amount: float) -> None:
    """u += amount·e, for the central point e."""


@for_each
def trace(cones: Product, u: Floats, total: float) -> float:
    """total + e'u."""


@for_each
def smallest_eigenvalue(cones: Product, u: Floats, dual: bool, smallest: float) -> float:
    """The largest t, up to `smallest`, for which u − t·e is in the cone, or in its dual."""


@for_each
def keep_inside(cones: Product, u: Floats, dual: bool) -> None:
    """Raise whatever rounding has put on the boundary of a cone or of its dual, or beyond it."""


@for_each
def scale(cones: Product, s: Floats, z: Floats, W: Floats, lam: Floats) -> None:
    """Compute W's eigenvalues and λ. Too near the boundary, λ may be left not finite."""


@for_each
def apply(cones: Product, function: int, f: Floats, v: Floats, out: Floats) -> None:
    """Multiply v by a function of W, whose eigenvalues in the built-in kinds are f."""


@for_each
def weigh(cones: Product, W: Floats, inverse: Floats, delta: float, part: KKTPart) -> None:
    """Fill in the KKT system. `inverse` has the eigenvalues of (H + δ)⁻¹."""


@for_each
def corrector(
    cones: Product, lam: Floats, ds: Floats, dz: Floats, weight: float, centre: float, out: Floats
) -> None:
    """Solve λ∘out = centre·e − weight·ds∘dz, for the predictor's scaled ds and dz. It may overwrite them.

    A cone with no product ∘ takes the like terms from its barrier's first and third derivatives.
    """


@for_each
def centrality(
    cones: Product, lam: Floats, s: Floats, z: Floats, low: float, high: float, out: Floats
) -> None:
    """Solve λ∘out = the `pull` on the eigenvalues of s∘z, for a scaled trial point that it may overwrite."""


@for_each
def inverse_step(cones: Product, lam: Floats, ds: Floats, dz: Floats, inverses: Floats) -> None:
    """Raise the two `inverses` to 1/α for the largest α with λ + α·ds in the cone, and λ + α·dz in its dual.

    A kind that needs both steps to be of one length makes them equal, so it comes last.
    """
