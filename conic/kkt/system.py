"""Laying out, factoring and solving the system."""

from typing import NamedTuple

import numpy as np

from conic.cones.interface import INVERSE, LISTED, KKTPart, Product, apply, weigh
from conic.cones.layout import TAU, Layout, Shape, row_of
from conic.cones.listed import recover, reduce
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
    condensed: Matrix  # A without its kept rows, and without those of the listed kinds
    kept: Kept
    inverse: Floats  # the eigenvalues of (H + δ)⁻¹
    assembly: Assembly
    factor: Factor
    unknowns: Floats  # work space
    spare: Floats  # work space, a number for each row


@kernel(allocates=True)
def new_kkt(data: Data, layout: Layout, shape: Shape, structure: tuple[bool, bool, bool]) -> KKT:
    condense, reorder, supernodal = structure
    A, n, m = data.A, data.q.size, data.b.size
    kept = select(A, layout, n, condense)
    stop, second_order = np.empty(m, np.uint32), layout.tails - layout.heads
    first_listed = row_of(layout, second_order, 0) if second_order < layout.size.size else layout.zeros
    for i in range(m):
        stop[i] = A.stop[i] if i < first_listed else A.start[i]
    for i in kept.rows:
        stop[i] = A.start[i]
    terms, crossings = list_terms(data, Matrix(A.start, stop, A.cols, A.values), layout, kept, shape)

    extra = n + shape.unknowns + kept.rows.size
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
        slots, terms.left, terms.right, terms.weight, np.empty(terms.left.size), weights, crossings
    )
    condensed = Matrix(A.start[:first_listed], stop, A.cols, A.values)
    inverse = np.empty(shape.eigenvalues)
    return KKT(condensed, kept, inverse, assembly, factor, np.empty(signs.size), np.zeros(m))


@kernel
def load_kkt(kkt: KKT, data: Data) -> None:
    """Take in the data's entries."""
    _, left, right, _, products, _, _ = kkt.assembly
    for t in range(products.size):
        products[t] = data.entries[left[t]] * data.entries[right[t]]


@kernel
def factor_kkt(kkt: KKT, cones: Product, W: Floats, delta_x: float, delta_z: float) -> None:
    (slot, _, _, weight, products, weights, (first, second)), inverse = kkt.assembly, kkt.inverse
    for i in range(W.size):
        inverse[i] = 1.0 / (W[i] * W[i] + delta_z)
    # The embedding's own row is no part of this system.
    inverse[TAU] = 0.0
    weights[REGULARISATION] = delta_x
    m, own, (kept_rows, kept_cones) = kkt.spare.size, weights[CONSTANTS:], kkt.kept
    values, crossed = kkt.factor.values, own[3 * m :]
    fill(values, 0.0)
    parts = own, own[m:], own[2 * m :], crossed, first, second, kept_rows, kept_cones
    weigh(cones, W, inverse, delta_z, KKTPart(*parts, values, slot[products.size :]))
    for t in range(products.size):
        values[slot[t]] += products[t] * weights[weight[t]]
    factorise(kkt.factor, 0.1 * min(delta_x, delta_z), _SUBSTITUTE_PIVOT)


@kernel
def solve_kkt(kkt: KKT, cones: Product, rx: Floats, rz: Floats, dx: Floats, dz: Floats) -> None:
    n, rows, unknowns, spare = rx.size, kkt.kept.rows, kkt.unknowns, kkt.spare
    of_rows = unknowns[unknowns.size - rows.size - 2 * kkt.kept.cones.size :]
    assign(unknowns[:n], 1.0, rx)
    apply(cones, INVERSE, kkt.inverse, rz, spare)
    add_transposed(kkt.condensed, spare, unknowns)
    for k in range(rows.size):
        of_rows[k] = rz[rows[k]]
    fill(of_rows[rows.size :], 0.0)
    reduce(cones[LISTED], rz, unknowns)

    solve(kkt.factor, unknowns)

    assign(dx, 1.0, unknowns)
    multiply(kkt.condensed, dx, spare)
    add(spare[: kkt.condensed.start.size], -1.0, rz)
    apply(cones, INVERSE, kkt.inverse, spare, dz)
    for k in range(rows.size):
        dz[rows[k]] = of_rows[k]
    recover(cones[LISTED], unknowns, dz)
