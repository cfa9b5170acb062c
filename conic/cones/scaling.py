"""Nesterov-Todd scaling: the symmetric W with Wz = W⁻¹s = λ (formulas as in Vandenberghe 2010).

On a second-order cone W has one eigenvalue along (1, a), one along (1, −a) and one on all the rest, for a
unit vector a, the axis. Any function of W has the same eigenvectors, so one kernel applies them all.
"""

import math
from typing import NamedTuple

import numpy as np

from conic.cones.layout import Layout, heads, spares, tail_combine, tail_dot
from conic.linalg.vectors import dot
from conic.runtime.jit import Floats, kernel


class Spectrum(NamedTuple):
    """The eigenvalues of a function of W: one for each nonnegative row, and three for each cone."""

    linear: Floats
    plus: Floats
    minus: Floats
    rest: Floats


class Scaling(NamedTuple):
    W: Spectrum
    axis: Floats  # in the rows of the tails
    lam: Floats
    det: Floats  # of λ, for each cone
    products: Floats  # one number: λ'λ, which is s'z


@kernel(allocates=True)
def new_spectrum(layout: Layout) -> Spectrum:
    count = layout.size.size
    return Spectrum(np.empty(layout.heads), np.empty(count), np.empty(count), np.empty(count))


@kernel(allocates=True)
def new_scaling(layout: Layout, rows: int) -> Scaling:
    return Scaling(
        new_spectrum(layout), np.zeros(rows), np.zeros(rows), np.empty(layout.size.size), np.empty(1)
    )


@kernel
def scale_cones(layout: Layout, s: Floats, z: Floats, scaling: Scaling) -> bool:
    """Compute W and λ. False if s or z is too near the boundary of a cone for that."""
    W, lam = scaling.W, scaling.lam
    for i in range(layout.heads):
        root = math.sqrt(s[i] / z[i])
        W.linear[i], lam[i] = root, root * z[i]
    if layout.size.size:
        _scale_second_order(layout, s, z, scaling)
    scaling.products[0] = dot(lam, lam)
    return math.isfinite(scaling.products[0])


@kernel
def _scale_second_order(layout: Layout, s: Floats, z: Floats, scaling: Scaling) -> None:
    (_, plus, minus, rest), axis, lam, det, _ = scaling
    s0, z0, lam0 = s[heads(layout)], z[heads(layout)], lam[heads(layout)]
    of_s, of_z, s_unit, z_unit = spares(layout)
    _normaliser(layout, s, s_unit)
    _normaliser(layout, z, z_unit)

    # With s and z normalised to determinant 1, λ/√det λ = (γ, a mix of their tails) for 2γ² = 1 + s'z.
    tail_dot(layout, s, z, lam0)
    for c in range(det.size):
        det[c] = 1.0 / (s_unit[c] * z_unit[c])
        lam0[c] = math.sqrt(0.5 * (det[c] + s0[c] * z0[c] + lam0[c]))
    for c in range(det.size):
        root = math.sqrt(det[c])
        gamma, s_head, z_head = lam0[c] / root, s0[c] * s_unit[c], z0[c] * z_unit[c]
        share = root / (s_head + z_head + 2.0 * gamma)
        of_s[c], of_z[c] = share * (gamma + z_head) * s_unit[c], share * (gamma + s_head) * z_unit[c]
    tail_combine(layout, lam, of_s, s, of_z, z)

    # The scaling point's tail is their difference over 2γ. Its length gives the eigenvalues.
    for c in range(det.size):
        rest[c] = math.sqrt(z_unit[c] / s_unit[c])
        half = 0.5 * math.sqrt(det[c]) / lam0[c]
        of_s[c], of_z[c] = half * s_unit[c], -half * z_unit[c]
    tail_combine(layout, axis, of_s, s, of_z, z)
    tail_dot(layout, axis, axis, plus)
    for c in range(det.size):
        length = math.sqrt(plus[c])
        stretch = length + math.sqrt(1.0 + plus[c])
        plus[c], minus[c] = rest[c] * stretch, rest[c] / stretch
        inverse = 1.0 / length if length > 1e-12 else 0.0
        of_s[c] *= inverse
        of_z[c] *= inverse
    tail_combine(layout, axis, of_s, s, of_z, z)


@kernel
def _normaliser(layout: Layout, u: Floats, out: Floats) -> None:
    """out = 1/√det u."""
    head = u[heads(layout)]
    tail_dot(layout, u, u, out)
    for c in range(head.size):
        radius = math.sqrt(out[c])
        out[c] = 1.0 / (np.sqrt(head[c] - radius) * np.sqrt(head[c] + radius))


@kernel
def apply(layout: Layout, f: Spectrum, axis: Floats, v: Floats, out: Floats) -> None:
    """out = f(W)·v, on the rows of the cones."""
    for i in range(layout.heads):
        out[i] = f.linear[i] * v[i]
    if layout.size.size == 0:
        return
    v0, head, along = v[heads(layout)], out[heads(layout)], spares(layout)[0]
    tail_dot(layout, axis, v, along)
    for c in range(head.size):
        plus, minus = 0.5 * f.plus[c] * (v0[c] + along[c]), 0.5 * f.minus[c] * (v0[c] - along[c])
        head[c] = plus + minus
        along[c] = plus - minus - f.rest[c] * along[c]
    tail_combine(layout, out, f.rest, v, along, axis)
