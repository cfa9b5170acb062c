"""Vectors of three numbers and 3 × 3 matrices, as tuples, which stay in registers."""

from conic.runtime.jit import Floats, kernel

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]  # by rows
# L₁₀, L₂₀ and L₂₁ of a unit lower triangle, and the diagonal of D.
Factors = tuple[Vector, Vector]


@kernel
def get(u: Floats, k: int) -> Vector:
    """Vector k of an array of them."""
    return u[3 * k], u[3 * k + 1], u[3 * k + 2]


@kernel
def put(u: Floats, k: int, v: Vector) -> None:
    u[3 * k], u[3 * k + 1], u[3 * k + 2] = v


@kernel
def get_matrix(u: Floats, k: int) -> Matrix:
    return get(u, 3 * k), get(u, 3 * k + 1), get(u, 3 * k + 2)


@kernel
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@kernel
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@kernel
def times(a: float, u: Vector) -> Vector:
    return a * u[0], a * u[1], a * u[2]


@kernel
def plus(u: Vector, a: float, v: Vector) -> Vector:
    """u + a·v"""
    return u[0] + a * v[0], u[1] + a * v[1], u[2] + a * v[2]


@kernel
def entrywise(u: Vector, v: Vector) -> Vector:
    return u[0] * v[0], u[1] * v[1], u[2] * v[2]


@kernel
def reciprocal(u: Vector) -> Vector:
    return 1.0 / u[0], 1.0 / u[1], 1.0 / u[2]


@kernel
def product(M: Matrix, u: Vector) -> Vector:
    return dot(M[0], u), dot(M[1], u), dot(M[2], u)


@kernel
def transposed(M: Matrix) -> Matrix:
    a, b, c = M
    return (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])


@kernel
def factors(columns: Matrix, d: Vector) -> Factors:
    """LDL' = N'N + diag d, from N's columns by Gram-Schmidt. Forming N'N would lose its small eigenvalues."""
    a, b, c = columns
    first = dot(a, a) + d[0]
    l10, l20 = dot(a, b) / first, dot(a, c) / first
    b, c = plus(b, -l10, a), plus(c, -l20, a)
    second = dot(b, b) + l10 * l10 * d[0] + d[1]
    l21 = (dot(b, c) + l10 * l20 * d[0]) / second
    c, left = plus(c, -l21, b), l20 - l21 * l10
    return (l10, l20, l21), (first, second, dot(c, c) + left * left * d[0] + l21 * l21 * d[1] + d[2])


@kernel
def lower(L: Vector, u: Vector) -> Vector:
    """Lu"""
    return u[0], u[1] + L[0] * u[0], u[2] + L[1] * u[0] + L[2] * u[1]


@kernel
def upper(L: Vector, u: Vector) -> Vector:
    """L'u"""
    return u[0] + L[0] * u[1] + L[1] * u[2], u[1] + L[2] * u[2], u[2]


@kernel
def forward(L: Vector, u: Vector) -> Vector:
    """L⁻¹u"""
    middle = u[1] - L[0] * u[0]
    return u[0], middle, u[2] - L[1] * u[0] - L[2] * middle


@kernel
def backward(L: Vector, u: Vector) -> Vector:
    """L⁻ᵀu"""
    middle = u[1] - L[2] * u[2]
    return u[0] - L[0] * middle - L[1] * u[2], middle, u[2]


@kernel
def solve(L: Vector, D: Vector, u: Vector) -> Vector:
    return backward(L, entrywise(reciprocal(D), forward(L, u)))
