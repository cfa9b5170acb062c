"""Laying out, factoring and solving the system."""

import math
from typing import NamedTuple

import numpy as np

from conic.cones.layout import TAU, Layout, heads, row_of, spares, tail_combine
from conic.cones.scaling import Scaling, Spectrum, apply, new_spectrum
from conic.data.scaled import Data
from conic.kkt.selection import Kept, select
from conic.kkt.terms import CONSTANTS, MINUS_ONE, ONE, REGULARISATION, Crossings, list_terms
from conic.linalg.matrix import Matrix, add_transposed, multiply
from conic.linalg.numeric import factorise
from conic.linalg.symbolic import Factor, lay_out
from conic.linalg.triangular import solve
from conic.linalg.vectors import add, assign, fill
from conic.runtime.jit import Floats, Indices, kernel

# In exact arithmetic no pivot is below δ. One that rounding has spoiled becomes this.
_SUBSTITUTE_PIVOT = 1e-7


class Assembly(NamedTuple):
    """The terms of the matrix, each with its slot in the factor's storage."""

    slot: Indices
    left: Indices
    right: Indices
    weight: Indices
    products: Floats  # entries[left]·entries[right]
    weights: Floats
    crossings: Crossings


class KKT(NamedTuple):
    condensed: Matrix  # A without its kept rows
    kept: Kept
    inverse: Spectrum  # of H + δ
    assembly: Assembly
    factor: Factor
    unknowns: Floats  # work space
    spare: Floats  # work space, a number for each row


@kernel(allocates=True)
def new_kkt(data: Data, layout: Layout, condense: bool, reorder: bool, supernodal: bool) -> KKT:
    A, n, m = data.A, data.q.size, data.b.size
    kept = select(A, layout, n, condense)
    stop = np.empty(m, np.uint32)
    for i in range(m):
        stop[i] = A.stop[i]
    for i in kept.rows:
        stop[i] = A.start[i]
    terms, crossings = list_terms(data, Matrix(A.start, stop, A.cols, A.values), layout, kept)

    extra = n + kept.rows.size
    signs = np.empty(extra + 2 * kept.cones.size)
    for k in range(signs.size):
        signs[k] = 1.0 if k < n or (k >= extra and (k - extra) % 2 == 0) else -1.0
    order = np.empty(0 if reorder else signs.size, np.uint32)
    for k in range(order.size):
        order[k] = k
    factor, slots = lay_out(terms.rows, terms.cols, signs, order, False, supernodal)

    weights = np.zeros(CONSTANTS + 3 * m + crossings.first.size)
    weights[ONE], weights[MINUS_ONE] = 1.0, -1.0
    assembly = Assembly(
        slots, terms.left, terms.right, terms.weight, np.empty(slots.size), weights, crossings
    )
    condensed = Matrix(A.start[: layout.zeros], stop, A.cols, A.values)
    return KKT(condensed, kept, new_spectrum(layout), assembly, factor, np.empty(signs.size), np.zeros(m))


@kernel
def load_kkt(kkt: KKT, data: Data) -> None:
    """Take in the data's entries."""
    _, left, right, _, products, _, _ = kkt.assembly
    for t in range(products.size):
        products[t] = data.entries[left[t]] * data.entries[right[t]]


@kernel
def factor_kkt(kkt: KKT, layout: Layout, scaling: Scaling, delta_x: float, delta_z: float) -> None:
    slot, _, _, weight, products, weights, crossings = kkt.assembly
    weights[REGULARISATION] = delta_x
    _invert(scaling.W, delta_z, kkt.inverse)
    _weigh_condensed(layout, kkt.inverse, scaling.axis, crossings, weights[CONSTANTS:])
    _weigh_kept(layout, kkt.kept, scaling, delta_z, weights[CONSTANTS:])
    values = kkt.factor.values
    fill(values, 0.0)
    for t in range(slot.size):
        values[slot[t]] += products[t] * weights[weight[t]]
    factorise(kkt.factor, 0.1 * min(delta_x, delta_z), _SUBSTITUTE_PIVOT)


@kernel
def _invert(W: Spectrum, delta: float, inverse: Spectrum) -> None:
    for part in range(4):
        eigenvalues, inverted = W[part], inverse[part]
        for i in range(inverted.size):
            inverted[i] = 1.0 / (eigenvalues[i] * eigenvalues[i] + delta)
    # The embedding's own row is no part of this system.
    inverse.linear[TAU] = 0.0


@kernel
def _weigh_condensed(
    layout: Layout, f: Spectrum, axis: Floats, crossings: Crossings, weights: Floats
) -> None:
    """On a cone f(W) = [mean, half·a'; half·a, rest·I + (mean − rest)·aa'], for plus, minus = mean ± half."""
    m = axis.size
    diagonal, edge, bent, crossed = weights, weights[m:], weights[2 * m :], weights[3 * m :]
    assign(diagonal[: layout.heads], 1.0, f.linear)
    mean, (half, bend, nothing, _) = diagonal[heads(layout)], spares(layout)
    for c in range(mean.size):
        mean[c], half[c] = 0.5 * (f.plus[c] + f.minus[c]), 0.5 * (f.plus[c] - f.minus[c])
        bend[c], nothing[c] = mean[c] - f.rest[c], 0.0
    tail_combine(layout, edge, half, axis, nothing, axis)
    tail_combine(layout, bent, bend, axis, nothing, axis)
    for c in range(mean.size):
        for entry in range(1, layout.size[c]):
            i = row_of(layout, c, entry)
            diagonal[i] = f.rest[c] + bent[i] * axis[i]
    for x in range(crossed.size):
        crossed[x] = bent[crossings.first[x]] * axis[crossings.second[x]]


@kernel
def _weigh_kept(layout: Layout, kept: Kept, scaling: Scaling, delta: float, weights: Floats) -> None:
    """For a cone, H = rest²·I + uu' − vv', with u along (1, a) and v along (1, −a)."""
    W, axis, m = scaling.W, scaling.axis, scaling.axis.size
    diagonal, u, v = weights, weights[m:], weights[2 * m :]
    for i in kept.rows:
        diagonal[i] = -delta - (W.linear[i] ** 2 if i < layout.heads else 0.0)
    for c in kept.cones:
        rest = W.rest[c] ** 2
        up, down = math.sqrt(0.5 * abs(W.plus[c] ** 2 - rest)), math.sqrt(0.5 * abs(rest - W.minus[c] ** 2))
        for entry in range(layout.size[c]):
            i = row_of(layout, np.int64(c), np.int64(entry))
            diagonal[i] -= rest
            u[i], v[i] = (up * axis[i], -down * axis[i]) if entry else (up, down)


@kernel
def solve_kkt(kkt: KKT, layout: Layout, axis: Floats, rx: Floats, rz: Floats, dx: Floats, dz: Floats) -> None:
    n, rows, unknowns, spare = rx.size, kkt.kept.rows, kkt.unknowns, kkt.spare
    of_rows = unknowns[n:]
    assign(unknowns[:n], 1.0, rx)
    apply(layout, kkt.inverse, axis, rz, spare)
    add_transposed(kkt.condensed, spare, unknowns)
    for k in range(rows.size):
        of_rows[k] = rz[rows[k]]
    fill(of_rows[rows.size :], 0.0)

    solve(kkt.factor, unknowns)

    assign(dx, 1.0, unknowns)
    multiply(kkt.condensed, dx, spare)
    add(spare[: layout.zeros], -1.0, rz)
    apply(layout, kkt.inverse, axis, spare, dz)
    for k in range(rows.size):
        dz[rows[k]] = of_rows[k]
