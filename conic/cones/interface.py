"""All that the iteration asks of the cones.

`cones` has a named tuple for each kind of cone in the problem. Each operation here calls the kernel of the
same name beside that tuple's class, with the tuple in place of `cones`. A kernel touches only its own rows.

The scaling W is symmetric, with Wz = W⁻¹s = λ. A kind keeps W's eigenvectors to itself, and writes its
eigenvalues into one vector that all share. So any function of W is that function of a flat vector.
"""

from typing import Any, NamedTuple, Protocol

from conic.runtime.dispatch import for_each
from conic.runtime.jit import Floats, Indices

Product = tuple[Any, ...]


class Place(NamedTuple):
    """Where the cones of a listed kind begin. They lie one after another, in the problem's order."""

    row: int
    eigenvalue: int  # a row has one
    entry: int  # in `KKTPart.dense`


class Kind(Protocol):
    """What the file of a listed kind has besides its kernels. `given` is its argument of `conic.Cones`."""

    def checked(self, given: Any) -> Any:
        """`given` as a number or a tuple, false if there is no cone. Raises `InputError` for nonsense."""

    def sizes(self, given: Any) -> list[int]:
        """The rows of each cone."""

    def identity(self, given: Any) -> Floats:
        """The central point e, which lies inside the cones and their duals."""

    def margins(self, given: Any, u: Floats, dual: bool = False) -> Floats:
        """For each cone, the largest t for which u − t·e is in it, or in its dual. Negative outside."""

    def separate(self, given: Any, u: Floats) -> Floats:
        """For each cone that u is outside, a unit vector z of its dual with z'u < 0. Zeros for the rest."""

    def degree(self, given: Any) -> int:
        """e'e, summed over the cones."""

    def new(self, given: Any, place: Place) -> tuple[Any, ...]:
        """The named tuple that the kernels get, with all their work space."""


class KKTPart(NamedTuple):
    """The numbers that the cones put into the KKT system, for H = W².

    A condensed cone gives its block of (H + δ)⁻¹, and a kept one its block of −(H + δ).
    """

    diagonal: Floats  # of that block, for each row
    plus: Floats  # for each row: if condensed, its entry in the head's row; if kept, u in H = D + uu' − vv'
    minus: Floats  # for each kept row: v
    crossed: Floats  # the entries between the rows `first` and `second` of a condensed cone
    dense: Floats  # a listed kind is always kept, and gives the lower triangle of each block, by rows
    first: Indices
    second: Indices
    kept_rows: Indices
    kept_cones: Indices


@for_each
def add_identity(cones: Product, u: Floats, amount: float) -> None:
    """u += amount·e, for the central point e."""


@for_each
def trace(cones: Product, u: Floats, total: float) -> float:
    """total + e'u."""


@for_each
def smallest_eigenvalue(cones: Product, u: Floats, smallest: float) -> float:
    """The largest t, up to `smallest`, for which u − t·e is in the cone."""


@for_each
def keep_inside(cones: Product, u: Floats) -> None:
    """Raise whatever rounding has put on the boundary of a cone, or beyond it."""


@for_each
def scale(cones: Product, s: Floats, z: Floats, W: Floats, lam: Floats) -> None:
    """Compute W's eigenvalues and λ. Too near the boundary, λ may be left not finite."""


@for_each
def apply(cones: Product, f: Floats, v: Floats, out: Floats) -> None:
    """out = f(W)·v, given the eigenvalues of f(W)."""


@for_each
def weigh(cones: Product, W: Floats, inverse: Floats, delta: float, part: KKTPart) -> None:
    """Fill in the KKT system. `inverse` has the eigenvalues of (H + δ)⁻¹."""


@for_each
def corrector(
    cones: Product, lam: Floats, ds: Floats, dz: Floats, weight: float, centre: float, out: Floats
) -> None:
    """Solve λ∘out = centre·e − weight·ds∘dz, for the predictor's scaled ds and dz. It may overwrite them."""


@for_each
def centrality(
    cones: Product, lam: Floats, s: Floats, z: Floats, low: float, high: float, out: Floats
) -> None:
    """Solve λ∘out = the `pull` on the eigenvalues of s∘z, for a scaled trial point that it may overwrite."""


@for_each
def inverse_step(cones: Product, lam: Floats, ds: Floats, dz: Floats, inverse: float) -> float:
    """1/α for the largest α, up to 1/`inverse`, that keeps λ + α·ds in the cone and λ + α·dz in its dual."""
