"""Second-order cones, u₀ ≥ ‖u₁‖.

In their Jordan algebra (Alizadeh and Goldfarb 2003) u∘v = (u'v, u₀v₁ + v₀u₁), the identity is e = (1, 0), the
eigenvalues of u are u₀ ± ‖u₁‖, and det u is their product. The Nesterov-Todd scaling (Vandenberghe 2010)
has an eigenvalue `plus` along (1, a), `minus` along (1, −a) and `rest` elsewhere, for a unit vector a.

The kernels take one group at a time. Once a vector starts at the group, its entry c is the head of cone c.
"""

import math
from typing import NamedTuple

import numpy as np

from conic.cones.groups import Group, group_of, tail_combine, tail_dot
from conic.cones.interface import KeptPart
from conic.cones.layout import GROUP, Layout, Span
from conic.cones.nonnegative import pull
from conic.runtime.jit import Floats, kernel, not_inlined, signed
from conic.runtime.lanes import Bare, bare
from conic.runtime.maximum import larger


class SecondOrder(NamedTuple):
    layout: Layout
    axis: Floats  # a, in the rows of the tails
    det: Floats  # of λ, for each cone
    spare: Floats  # work space: 4·GROUP numbers, and then one for each row of a group


@kernel
def _eigenvalues(cones: SecondOrder, cone: int, f: Floats) -> tuple[Bare, Bare, Bare]:
    """`plus`, `minus` and `rest`, from this cone on."""
    first, count = cones.layout.nonneg + cone, cones.layout.second_order
    return bare(f, first), bare(f, first + count), bare(f, first + 2 * count)


@kernel
def _spares(spare: Floats) -> tuple[Bare, Bare, Bare, Bare]:
    return bare(spare, 0), bare(spare, GROUP), bare(spare, 2 * GROUP), bare(spare, 3 * GROUP)


@kernel
def add_identity(cones: SecondOrder, u: Floats, amount: float) -> None:
    for c in range(cones.det.size):
        u[cones.layout.head[c]] += amount


@kernel
def trace(cones: SecondOrder, u: Floats, total: float) -> float:
    for c in range(cones.det.size):
        total += u[cones.layout.head[c]]
    return total


@kernel
@not_inlined
def smallest_eigenvalue(cones: SecondOrder, u: Floats, dual: bool, smallest: float) -> float:
    for g in range(cones.layout.whole.end_group):
        group = group_of(cones.layout, g)
        own, square = bare(u, group.row), bare(cones.spare, 0)
        tail_dot(group, own, own, square)
        for c in range(group.cones):
            smallest = min(smallest, own[c] - math.sqrt(square[c]))
    return smallest


@kernel
@not_inlined
def keep_inside(cones: SecondOrder, u: Floats, dual: bool) -> None:
    for g in range(cones.layout.whole.end_group):
        group = group_of(cones.layout, g)
        own, square = bare(u, group.row), bare(cones.spare, 0)
        tail_dot(group, own, own, square)
        for c in range(group.cones):
            own[c] = max(own[c], math.sqrt(square[c]) * (1.0 + 1e-15), 1e-150)


@kernel
def scale(cones: SecondOrder, s: Floats, z: Floats, W: Floats, lam: Floats) -> None:
    for g in range(cones.layout.whole.end_group):
        group = group_of(cones.layout, g)
        _scale(cones, group, bare(s, group.row), bare(z, group.row), W, bare(lam, group.row))


@kernel
def _scale(cones: SecondOrder, group: Group, s: Bare, z: Bare, W: Floats, lam: Bare) -> None:
    axis, det = bare(cones.axis, group.row), bare(cones.det, group.cone)
    plus, minus, rest = _eigenvalues(cones, group.cone, W)
    of_s, of_z, s_unit, z_unit = _spares(cones.spare)
    _normaliser(group, s, s_unit)
    _normaliser(group, z, z_unit)

    # With s and z normalised to determinant 1, λ/√det λ = (γ, a mix of their tails) for 2γ² = 1 + s'z.
    tail_dot(group, s, z, lam)
    for c in range(group.cones):
        det[c] = 1.0 / (s_unit[c] * z_unit[c])
        lam[c] = math.sqrt(0.5 * (det[c] + s[c] * z[c] + lam[c]))
    for c in range(group.cones):
        root = np.sqrt(det[c])
        gamma, s_head, z_head = lam[c] / root, s[c] * s_unit[c], z[c] * z_unit[c]
        share = root / (s_head + z_head + 2.0 * gamma)
        of_s[c], of_z[c] = share * (gamma + z_head) * s_unit[c], share * (gamma + s_head) * z_unit[c]
    tail_combine(group, lam, of_s, s, of_z, z)

    # The scaling point's tail is their difference over 2γ. Its length gives the eigenvalues.
    for c in range(group.cones):
        rest[c] = math.sqrt(z_unit[c] / s_unit[c])
        half = 0.5 * np.sqrt(det[c]) / lam[c]
        of_s[c], of_z[c] = half * s_unit[c], -half * z_unit[c]
    tail_combine(group, axis, of_s, s, of_z, z)
    tail_dot(group, axis, axis, plus)
    for c in range(group.cones):
        length = math.sqrt(plus[c])
        stretch = length + math.sqrt(1.0 + plus[c])
        plus[c], minus[c] = rest[c] * stretch, rest[c] / stretch
        inverse = 1.0 / length if length > 1e-12 else 0.0
        of_s[c] *= inverse
        of_z[c] *= inverse
    tail_combine(group, axis, of_s, s, of_z, z)


@kernel
def _normaliser(group: Group, u: Bare, out: Bare) -> None:
    """out = 1/√det u."""
    tail_dot(group, u, u, out)
    for c in range(group.cones):
        radius = math.sqrt(out[c])
        out[c] = 1.0 / (np.sqrt(u[c] - radius) * np.sqrt(u[c] + radius))


@kernel
@not_inlined
def apply(cones: SecondOrder, span: Span, function: int, f: Floats, v: Floats, out: Floats) -> None:
    for g in range(span.group, span.end_group):
        group = group_of(cones.layout, g)
        plus, minus, rest = _eigenvalues(cones, group.cone, f)
        given, result = bare(v, group.row - span.first), bare(out, group.row - span.first)
        axis, along = bare(cones.axis, group.row), bare(cones.spare, 0)
        tail_dot(group, axis, given, along)
        for c in range(group.cones):
            up, down = 0.5 * plus[c] * (given[c] + along[c]), 0.5 * minus[c] * (given[c] - along[c])
            result[c] = up + down
            along[c] = up - down - rest[c] * along[c]
        tail_combine(group, result, rest, given, along, axis)


@kernel
def weigh_kept(cones: SecondOrder, W: Floats, delta: float, part: KeptPart) -> None:
    """In H = rest²·I + uu' − vv', u is along (1, a) and v along (1, −a)."""
    layout, (plus, minus, rest), k = cones.layout, _eigenvalues(cones, 0, W), 0
    for c in part.cones:
        square = rest[c] * rest[c]
        u0 = math.sqrt(0.5 * abs(plus[c] * plus[c] - square))
        v0 = math.sqrt(0.5 * abs(square - minus[c] * minus[c]))
        axis, stride = bare(cones.axis, layout.head[c]), signed(layout.stride[c])
        for entry in range(signed(layout.size[c])):
            part.plus[k] = u0 * axis[entry * stride] if entry else u0
            part.minus[k] = -v0 * axis[entry * stride] if entry else v0
            part.diagonal[part.nonneg + k] = -delta - square
            k += 1


@kernel
def weigh_condensed(cones: SecondOrder, span: Span, inverse: Floats, d: Floats, u: Floats, v: Floats) -> None:
    """In (H + δ)⁻¹, u and v change places."""
    u_along, v_along, nothing, _ = _spares(cones.spare)
    for g in range(span.group, span.end_group):
        group = group_of(cones.layout, g)
        plus, minus, rest = _eigenvalues(cones, group.cone, inverse)
        row, axis = group.row - span.first, bare(cones.axis, group.row)
        diagonal, up, down = bare(d, row), bare(u, row), bare(v, row)
        for c in range(group.cones):
            up[c], down[c] = math.sqrt(0.5 * abs(minus[c] - rest[c])), math.sqrt(0.5 * abs(rest[c] - plus[c]))
        for c in range(group.cones):
            diagonal[c], u_along[c], v_along[c], nothing[c] = rest[c], -up[c], down[c], 0.0
        tail_combine(group, up, u_along, axis, nothing, axis)
        tail_combine(group, down, v_along, axis, nothing, axis)


@kernel
def corrector(
    cones: SecondOrder,
    span: Span,
    lam: Floats,
    ds: Floats,
    dz: Floats,
    weight: float,
    centre: float,
    out: Floats,
) -> None:
    product, factor = bare(cones.spare, 4 * GROUP), bare(cones.spare, 3 * GROUP)
    for g in range(span.group, span.end_group):
        group = group_of(cones.layout, g)
        row = group.row - span.first
        _multiply(group, bare(ds, row), bare(dz, row), product)
        for c in range(group.cones):
            product[c], factor[c] = centre - weight * product[c], -weight
        _divide(cones, group, product, factor, bare(lam, row), bare(out, row))


@kernel
def centrality(
    cones: SecondOrder, span: Span, lam: Floats, s: Floats, z: Floats, low: float, high: float, out: Floats
) -> None:
    product, turn = bare(cones.spare, 4 * GROUP), bare(cones.spare, 3 * GROUP)
    for g in range(span.group, span.end_group):
        group = group_of(cones.layout, g)
        row = group.row - span.first
        _multiply(group, bare(s, row), bare(z, row), product)
        tail_dot(group, product, product, turn)
        for c in range(group.cones):
            radius = math.sqrt(turn[c])
            upper, lower = pull(product[c] + radius, low, high), pull(product[c] - radius, low, high)
            product[c], turn[c] = 0.5 * (upper + lower), 0.5 * (upper - lower) / (radius + 1e-300)
        _divide(cones, group, product, turn, bare(lam, row), bare(out, row))


@kernel
def _multiply(group: Group, u: Bare, v: Bare, out: Bare) -> None:
    """out = u∘v"""
    tail_dot(group, u, v, out)
    for c in range(group.cones):
        out[c] += u[c] * v[c]
    tail_combine(group, out, v, u, u, v)


@kernel
def _divide(cones: SecondOrder, group: Group, v: Bare, factor: Bare, lam: Bare, out: Bare) -> None:
    """Solve λ∘out = (v₀, factor·v₁)."""
    (along, of_v, of_lam, _), det = _spares(cones.spare), bare(cones.det, group.cone)
    tail_dot(group, lam, v, along)
    for c in range(group.cones):
        out[c] = (lam[c] * v[c] - factor[c] * along[c]) / det[c]
    for c in range(group.cones):
        inverse = 1.0 / lam[c]
        of_v[c], of_lam[c] = factor[c] * inverse, -out[c] * inverse
    tail_combine(group, out, of_v, v, of_lam, lam)


@kernel
def inverse_step(
    cones: SecondOrder, span: Span, lam: Floats, ds: Floats, dz: Floats, inverses: Floats
) -> None:
    for g in range(span.group, span.end_group):
        group = group_of(cones.layout, g)
        row = group.row - span.first
        inverses[0] = _inverse_step(cones, group, bare(lam, row), bare(ds, row), inverses[0])
        inverses[1] = _inverse_step(cones, group, bare(lam, row), bare(dz, row), inverses[1])


@kernel
def _inverse_step(cones: SecondOrder, group: Group, lam: Bare, d: Bare, inverse: float) -> float:
    (along, square, _, _), det = _spares(cones.spare), bare(cones.det, group.cone)
    tail_dot(group, lam, d, along)
    tail_dot(group, d, d, square)
    for c in range(group.cones):
        # 1/α is the larger root t of det(t·λ + d) = 0.
        mixed = lam[c] * d[c] - along[c]
        discriminant = mixed * mixed - det[c] * (d[c] * d[c] - square[c])
        inverse = larger(inverse, (math.sqrt(abs(discriminant)) - mixed) / det[c])
    return inverse
