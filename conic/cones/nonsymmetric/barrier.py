"""What a cone of three rows says of itself and of its barrier F.

`barrier` is a tuple of one named tuple, beside whose class these kernels stand. c is the number of a cone.
"""

from typing import Any

from conic.cones.nonsymmetric.algebra import Matrix, Vector, dot, plus, times
from conic.runtime.dispatch import for_each
from conic.runtime.jit import kernel

Barrier = tuple[Any]


@for_each
def is_inside(barrier: Barrier, c: int, u: Vector, dual: bool) -> bool:
    """Whether u lies in the interior of the cone, or of its dual."""


@for_each
def hessian(barrier: Barrier, c: int, s: Vector) -> tuple[Matrix, Vector]:
    """N and d, with F''(s) = N'N + diag d."""


@for_each
def third_derivative(barrier: Barrier, c: int, s: Vector, u: Vector, v: Vector) -> Vector:
    """F'''(s)[u, v]"""


@for_each
def shadow(barrier: Barrier, c: int, z: Vector) -> Vector:
    """The s at which −F'(s) = z, which is minus the gradient of the conjugate barrier."""


@kernel
def third_of_logarithm(
    psi: float, g: Vector, Hu: Vector, Hv: Vector, Tuv: Vector, u: Vector, v: Vector
) -> Vector:
    """The third derivative of −log ψ along u and v, from ψ's first (g), second (H) and third (T)."""
    along_u, along_v = dot(g, u) / psi, dot(g, v) / psi
    total = plus(plus(times(dot(Hu, v) / psi - 2.0 * along_u * along_v, g), along_v, Hu), along_u, Hv)
    return times(1.0 / psi, plus(total, -1.0, Tuv))
