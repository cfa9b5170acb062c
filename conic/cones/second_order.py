"""Second-order cones, u₀ ≥ ‖u₁‖.

In their Jordan algebra (Alizadeh and Goldfarb 2003) u∘v = (u'v, u₀v₁ + v₀u₁), the identity is e = (1, 0), the
eigenvalues of u are u₀ ± ‖u₁‖, and det u is their product. The Nesterov-Todd scaling (Vandenberghe 2010)
has an eigenvalue `plus` along (1, a), `minus` along (1, −a) and `rest` elsewhere, for a unit vector a.
"""

import math
from typing import NamedTuple

import numpy as np

from conic.cones.interface import KKTPart
from conic.cones.layout import Layout, Span, Tails, row_of, tail_combine, tail_dot
from conic.cones.nonnegative import pull
from conic.runtime.jit import Floats, kernel
from conic.runtime.lanes import bare
from conic.runtime.maximum import larger

# The two kernels that every direction calls take this many cones at a time, so that their passes meet in the
# cache.
_SPAN = 256


class SecondOrder(NamedTuple):
    layout: Layout
    tails: Tails
    axis: Floats  # a, in the rows of the tails
    det: Floats  # of λ, for each cone
    spare: Floats  # work space, four numbers for each cone


@kernel
def _all(tails: Tails) -> Span:
    return 0, tails.size.size


@kernel
def _heads(cones: SecondOrder) -> slice:
    return slice(cones.layout.heads, cones.layout.tails)


@kernel
def _split(numbers: Floats, first: int, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Parts with a number for each cone: those of the work space, or `plus`, `minus` and `rest`."""
    a, b, c = first + count, first + 2 * count, first + 3 * count
    return numbers[first:a], numbers[a:b], numbers[b:c], numbers[c:]


@kernel
def add_identity(cones: SecondOrder, u: Floats, amount: float) -> None:
    head = u[_heads(cones)]
    for c in range(head.size):
        head[c] += amount


@kernel
def trace(cones: SecondOrder, u: Floats, total: float) -> float:
    for i in range(cones.layout.heads, cones.layout.tails):
        total += u[i]
    return total


@kernel
def smallest_eigenvalue(cones: SecondOrder, u: Floats, dual: bool, smallest: float) -> float:
    head, square = u[_heads(cones)], cones.spare
    tail_dot(cones.tails, _all(cones.tails), u, u, square)
    for c in range(head.size):
        smallest = min(smallest, head[c] - math.sqrt(square[c]))
    return smallest


@kernel
def keep_inside(cones: SecondOrder, u: Floats, dual: bool) -> None:
    head, square = u[_heads(cones)], cones.spare
    tail_dot(cones.tails, _all(cones.tails), u, u, square)
    for c in range(head.size):
        head[c] = max(head[c], math.sqrt(square[c]) * (1.0 + 1e-15), 1e-150)


@kernel
def scale(cones: SecondOrder, s: Floats, z: Floats, W: Floats, lam: Floats) -> None:
    layout, tails, axis, det, spare = cones
    if det.size == 0:
        return
    s0, z0, lam0 = s[_heads(cones)], z[_heads(cones)], lam[_heads(cones)]
    plus, minus, rest, _ = _split(W, layout.heads, det.size)
    of_s, of_z, s_unit, z_unit = _split(spare, 0, det.size)
    _normaliser(tails, s0, s, s_unit)
    _normaliser(tails, z0, z, z_unit)

    # With s and z normalised to determinant 1, λ/√det λ = (γ, a mix of their tails) for 2γ² = 1 + s'z.
    tail_dot(tails, _all(tails), s, z, lam0)
    for c in range(det.size):
        det[c] = 1.0 / (s_unit[c] * z_unit[c])
        lam0[c] = math.sqrt(0.5 * (det[c] + s0[c] * z0[c] + lam0[c]))
    for c in range(det.size):
        root = math.sqrt(det[c])
        gamma, s_head, z_head = lam0[c] / root, s0[c] * s_unit[c], z0[c] * z_unit[c]
        share = root / (s_head + z_head + 2.0 * gamma)
        of_s[c], of_z[c] = share * (gamma + z_head) * s_unit[c], share * (gamma + s_head) * z_unit[c]
    tail_combine(tails, _all(tails), lam, of_s, s, of_z, z)

    # The scaling point's tail is their difference over 2γ. Its length gives the eigenvalues.
    for c in range(det.size):
        rest[c] = math.sqrt(z_unit[c] / s_unit[c])
        half = 0.5 * math.sqrt(det[c]) / lam0[c]
        of_s[c], of_z[c] = half * s_unit[c], -half * z_unit[c]
    tail_combine(tails, _all(tails), axis, of_s, s, of_z, z)
    tail_dot(tails, _all(tails), axis, axis, plus)
    for c in range(det.size):
        length = math.sqrt(plus[c])
        stretch = length + math.sqrt(1.0 + plus[c])
        plus[c], minus[c] = rest[c] * stretch, rest[c] / stretch
        inverse = 1.0 / length if length > 1e-12 else 0.0
        of_s[c] *= inverse
        of_z[c] *= inverse
    tail_combine(tails, _all(tails), axis, of_s, s, of_z, z)


@kernel
def _normaliser(tails: Tails, head: Floats, u: Floats, out: Floats) -> None:
    """out = 1/√det u."""
    tail_dot(tails, _all(tails), u, u, out)
    for c in range(head.size):
        radius = math.sqrt(out[c])
        out[c] = 1.0 / (np.sqrt(head[c] - radius) * np.sqrt(head[c] + radius))


@kernel
def apply(cones: SecondOrder, function: int, f: Floats, v: Floats, out: Floats) -> None:
    layout, tails, axis, det, spare = cones
    for first in range(0, det.size, _SPAN):
        span, row = (first, min(first + _SPAN, det.size)), layout.heads + first
        plus, minus, rest = bare(f, row), bare(f, row + det.size), bare(f, row + 2 * det.size)
        v0, head, along = bare(v, row), bare(out, row), bare(spare, first)
        tail_dot(tails, span, axis, v, spare)
        for c in range(span[1] - first):
            up, down = 0.5 * plus[c] * (v0[c] + along[c]), 0.5 * minus[c] * (v0[c] - along[c])
            head[c] = up + down
            along[c] = up - down - rest[c] * along[c]
        tail_combine(tails, span, out, f[layout.heads + 2 * det.size :], v, spare, axis)


@kernel
def weigh(cones: SecondOrder, W: Floats, inverse: Floats, delta: float, part: KKTPart) -> None:
    """In H = rest²·I + uu' − vv', u is along (1, a) and v along (1, −a). In (H + δ)⁻¹ they change places."""
    layout, tails, axis, det, spare = cones
    if det.size == 0:
        return
    diagonal, u0, v0 = part.diagonal[_heads(cones)], part.plus[_heads(cones)], part.minus[_heads(cones)]
    u_along, v_along, nothing, _ = _split(spare, 0, det.size)
    plus, minus, rest, _ = _split(inverse, layout.heads, det.size)
    for c in range(det.size):
        u0[c], v0[c] = math.sqrt(0.5 * abs(minus[c] - rest[c])), math.sqrt(0.5 * abs(rest[c] - plus[c]))
    for c in range(det.size):
        diagonal[c], u_along[c], v_along[c], nothing[c] = rest[c], -u0[c], v0[c], 0.0
    plus, minus, rest, _ = _split(W, layout.heads, det.size)
    for c in part.kept_cones:
        square = rest[c] ** 2
        u0[c], v0[c] = (
            math.sqrt(0.5 * abs(plus[c] ** 2 - square)),
            math.sqrt(0.5 * abs(square - minus[c] ** 2)),
        )
        u_along[c], v_along[c] = u0[c], -v0[c]
        for entry in range(layout.size[c]):
            part.diagonal[row_of(layout, np.int64(c), np.int64(entry))] = -delta - square
    tail_combine(tails, _all(tails), part.plus, u_along, axis, nothing, axis)
    tail_combine(tails, _all(tails), part.minus, v_along, axis, nothing, axis)


@kernel
def corrector(
    cones: SecondOrder, lam: Floats, ds: Floats, dz: Floats, weight: float, centre: float, out: Floats
) -> None:
    _product(cones, ds, dz, out)
    head, wanted = out[_heads(cones)], ds[_heads(cones)]
    factor, nothing, _, _ = _split(cones.spare, 0, head.size)
    for c in range(head.size):
        wanted[c], factor[c], nothing[c] = centre - weight * head[c], -weight, 0.0
    tail_combine(cones.tails, _all(cones.tails), ds, factor, out, nothing, out)
    _divide(cones, ds, lam, out)


@kernel
def centrality(
    cones: SecondOrder, lam: Floats, s: Floats, z: Floats, low: float, high: float, out: Floats
) -> None:
    _product(cones, s, z, out)
    head, wanted = out[_heads(cones)], s[_heads(cones)]
    square, turn, nothing, _ = _split(cones.spare, 0, head.size)
    tail_dot(cones.tails, _all(cones.tails), out, out, square)
    for c in range(head.size):
        radius = math.sqrt(square[c])
        upper, lower = pull(head[c] + radius, low, high), pull(head[c] - radius, low, high)
        wanted[c], turn[c], nothing[c] = 0.5 * (upper + lower), 0.5 * (upper - lower) / (radius + 1e-300), 0.0
    tail_combine(cones.tails, _all(cones.tails), s, turn, out, nothing, out)
    _divide(cones, s, lam, out)


@kernel
def _product(cones: SecondOrder, u: Floats, v: Floats, out: Floats) -> None:
    """out = u∘v"""
    u0, v0, head, along = u[_heads(cones)], v[_heads(cones)], out[_heads(cones)], cones.spare
    for c in range(head.size):
        head[c] = u0[c] * v0[c]
    tail_dot(cones.tails, _all(cones.tails), u, v, along)
    for c in range(head.size):
        head[c] += along[c]
    tail_combine(cones.tails, _all(cones.tails), out, v0, u, u0, v)


@kernel
def _divide(cones: SecondOrder, v: Floats, lam: Floats, out: Floats) -> None:
    """Solve λ∘out = v."""
    lam0, v0, head, det = lam[_heads(cones)], v[_heads(cones)], out[_heads(cones)], cones.det
    along, of_v, of_lam, _ = _split(cones.spare, 0, det.size)
    tail_dot(cones.tails, _all(cones.tails), lam, v, along)
    for c in range(head.size):
        head[c] = (lam0[c] * v0[c] - along[c]) / det[c]
    for c in range(head.size):
        of_v[c] = 1.0 / lam0[c]
        of_lam[c] = -head[c] * of_v[c]
    tail_combine(cones.tails, _all(cones.tails), out, of_v, v, of_lam, lam)


@kernel
def inverse_step(cones: SecondOrder, lam: Floats, ds: Floats, dz: Floats, inverses: Floats) -> None:
    for first in range(0, cones.det.size, _SPAN):
        span = first, min(first + _SPAN, cones.det.size)
        inverses[0] = _inverse_step(cones, span, lam, ds, inverses[0])
        inverses[1] = _inverse_step(cones, span, lam, dz, inverses[1])


@kernel
def _inverse_step(cones: SecondOrder, span: Span, lam: Floats, d: Floats, inverse: float) -> float:
    (first, end), squares = span, cones.spare[cones.det.size :]
    tail_dot(cones.tails, span, lam, d, cones.spare)
    tail_dot(cones.tails, span, d, d, squares)
    lam0, d0 = bare(lam, cones.layout.heads + first), bare(d, cones.layout.heads + first)
    det, along, square = bare(cones.det, first), bare(cones.spare, first), bare(squares, first)
    for c in range(end - first):
        # 1/α is the larger root t of det(t·λ + d) = 0.
        mixed = lam0[c] * d0[c] - along[c]
        discriminant = mixed * mixed - det[c] * (d0[c] * d0[c] - square[c])
        inverse = larger(inverse, (math.sqrt(abs(discriminant)) - mixed) / det[c])
    return inverse
