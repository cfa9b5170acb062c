"""All that the iteration asks of the cones.

`cones` has a named tuple for each kind of cone in the problem. Each operation here calls the kernel of the
same name beside that tuple's class, with the tuple in place of `cones`. A kernel touches only its own rows.
An operation with a `span` does that span alone, and its vectors of rows start at the span's first.

The scaling W has Wz = W⁻ᵀs = λ, and H = WᵀW. For the two built-in kinds it is symmetric. They keep its
eigenvectors to themselves and write its eigenvalues into one vector, so that any function of W is that
function of a flat vector. The listed kinds (`kind.py`) keep all of their W to themselves.
"""

from typing import Any, NamedTuple

from conic.cones.layout import Span
from conic.runtime.dispatch import for_each
from conic.runtime.jit import Floats, Indices

# The nonnegative rows, the second-order cones, and the listed kinds.
Product = tuple[Any, ...]
LISTED = 2

# The functions of W that `apply` knows: W, Wᵀ, W⁻ᵀ, (H + δ)⁻¹ and H(H + SLACK)⁻¹.
SCALE_DUAL, UNSCALE_PRIMAL, SCALE_PRIMAL, INVERSE, SLACK_SHARE = 0, 1, 2, 3, 4
# A row counts as slack where H is above this.
SLACK = 1e-2


class KeptPart(NamedTuple):
    """What the cones that stay in the KKT system put there: their block of −(H + δ), as D − uu' + vv'.

    D is a multiple of I in each cone, and only a second-order cone has u and v.
    """

    rows: Indices  # nonnegative ones, then those of `cones`, then zero rows
    nonneg: int  # how many are nonnegative
    cones: Indices
    diagonal: Floats  # of D, for each of `rows`
    plus: Floats  # u, for each row of `cones`
    minus: Floats  # v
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
def apply(cones: Product, span: Span, function: int, f: Floats, v: Floats, out: Floats) -> None:
    """Multiply v by a function of W, whose eigenvalues in the built-in kinds are f."""


@for_each
def weigh_kept(cones: Product, W: Floats, delta: float, part: KeptPart) -> None:
    """Fill in the part of the KKT system that is not condensed."""


@for_each
def weigh_condensed(cones: Product, span: Span, inverse: Floats, d: Floats, u: Floats, v: Floats) -> None:
    """Write (H + δ)⁻¹, whose eigenvalues are `inverse`, as d·I + uu' − vv'. Each cone's d is in its first
    row."""


@for_each
def corrector(
    cones: Product, span: Span, lam: Floats, ds: Floats, dz: Floats, weight: float, centre: float, out: Floats
) -> None:
    """Solve λ∘out = centre·e − weight·ds∘dz, for the predictor's scaled ds and dz. It may overwrite them.

    A cone with no product ∘ takes the like terms from its barrier's first and third derivatives.
    """


@for_each
def centrality(
    cones: Product, span: Span, lam: Floats, s: Floats, z: Floats, low: float, high: float, out: Floats
) -> None:
    """Solve λ∘out = the `pull` on the eigenvalues of s∘z, for a scaled trial point that it may overwrite."""


@for_each
def inverse_step(cones: Product, span: Span, lam: Floats, ds: Floats, dz: Floats, inverses: Floats) -> None:
    """Raise the two `inverses` to 1/α for the largest α with λ + α·ds in the cone, and λ + α·dz in its dual.

    A kind that needs both steps to be of one length makes them equal, so it comes last.
    """
