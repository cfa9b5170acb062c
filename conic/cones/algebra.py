"""The Jordan algebra of the cones (Alizadeh and Goldfarb 2003).

On a nonnegative row it is that of numbers. On a second-order cone u∘v = (u'v, u₀v₁ + v₀u₁), the identity is
e = (1, 0), the eigenvalues of u are u₀ ± ‖u₁‖, and det u is their product. Zero rows are never touched.
"""

import math

from conic.cones.layout import Layout, heads, spares, tail_combine, tail_dot
from conic.runtime.jit import Floats, kernel
from conic.runtime.maximum import larger


@kernel
def add_identity(layout: Layout, u: Floats, amount: float) -> None:
    for i in range(layout.tails):
        u[i] += amount


@kernel
def product(layout: Layout, u: Floats, v: Floats, out: Floats) -> None:
    """out = u∘v"""
    for i in range(layout.tails):
        out[i] = u[i] * v[i]
    head, along = out[heads(layout)], spares(layout)[0]
    tail_dot(layout, u, v, along)
    for c in range(head.size):
        head[c] += along[c]
    tail_combine(layout, out, v[heads(layout)], u, u[heads(layout)], v)


@kernel
def divide(layout: Layout, v: Floats, u: Floats, det: Floats, out: Floats) -> None:
    """Solve u∘out = v, given det u."""
    for i in range(layout.heads):
        out[i] = v[i] / u[i]
    along, of_v, of_u, _ = spares(layout)
    u0, v0, head = u[heads(layout)], v[heads(layout)], out[heads(layout)]
    tail_dot(layout, u, v, along)
    for c in range(head.size):
        head[c] = (u0[c] * v0[c] - along[c]) / det[c]
    for c in range(head.size):
        of_v[c] = 1.0 / u0[c]
        of_u[c] = -head[c] * of_v[c]
    tail_combine(layout, out, of_v, v, of_u, u)


@kernel
def smallest_eigenvalue(layout: Layout, u: Floats) -> float:
    smallest = math.inf
    for i in range(layout.heads):
        smallest = min(smallest, u[i])
    head, square = u[heads(layout)], spares(layout)[0]
    tail_dot(layout, u, u, square)
    for c in range(head.size):
        smallest = min(smallest, head[c] - math.sqrt(square[c]))
    return smallest


@kernel
def keep_inside(layout: Layout, u: Floats) -> None:
    """Raise whatever rounding has put on the boundary of a cone, or beyond it."""
    for i in range(layout.heads):
        u[i] = max(u[i], 1e-150)
    head, square = u[heads(layout)], spares(layout)[0]
    tail_dot(layout, u, u, square)
    for c in range(head.size):
        head[c] = max(head[c], math.sqrt(square[c]) * (1.0 + 1e-15), 1e-150)


@kernel
def inverse_step(layout: Layout, u: Floats, det: Floats, d: Floats) -> float:
    """1/α for the largest α that keeps u + α·d in the cone, given det u; 0 if there is no end to it."""
    inverse = 0.0
    for i in range(layout.heads):
        inverse = larger(inverse, -d[i] / u[i])
    along, square, _, _ = spares(layout)
    u0, d0 = u[heads(layout)], d[heads(layout)]
    tail_dot(layout, u, d, along)
    tail_dot(layout, d, d, square)
    for c in range(u0.size):
        # 1/α is the larger root t of det(t·u + d) = 0.
        mixed = u0[c] * d0[c] - along[c]
        discriminant = mixed * mixed - det[c] * (d0[c] * d0[c] - square[c])
        inverse = larger(inverse, (math.sqrt(abs(discriminant)) - mixed) / det[c])
    return inverse


@kernel
def pull_into_range(layout: Layout, u: Floats, low: float, high: float, out: Floats) -> None:
    """The change that brings the eigenvalues of u between low and high, lowering none by more than high."""
    for i in range(layout.heads):
        out[i] = _pull(u[i], low, high)
    square, turn, nothing, _ = spares(layout)
    u0, head = u[heads(layout)], out[heads(layout)]
    tail_dot(layout, u, u, square)
    for c in range(head.size):
        radius = math.sqrt(square[c])
        upper, lower = _pull(u0[c] + radius, low, high), _pull(u0[c] - radius, low, high)
        head[c], turn[c], nothing[c] = 0.5 * (upper + lower), 0.5 * (upper - lower) / (radius + 1e-300), 0.0
    tail_combine(layout, out, turn, u, nothing, u)


@kernel
def _pull(value: float, low: float, high: float) -> float:
    return max(min(max(value, low), high) - value, -high)
