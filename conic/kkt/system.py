"""Laying out, factoring and solving the system."""

from typing import NamedTuple

import numpy as np

from conic.cones.interface import KKTPart, Product, apply, weigh
from conic.cones.layout import TAU, Layout, Shape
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
    stop = np.empty(m, np.uint32)
    for i in range(m):
        stop[i] = A.stop[i]
    for i in kept.rows:
        stop[i] = A.start[i]
    terms, crossings = list_terms(data, Matrix(A.start, stop, A.cols, A.values), layout, kept, shape.dense)

    extra = n + kept.rows.size
    signs = np.empty(extra + 2 * kept.cones.size)
    for k in range(signs.size):
        signs[k] = 1.0 if k < n or (k >= extra and (k - extra) % 2 == 0) else -1.0
    order = np.empty(0 if reorder else signs.size, np.uint32)
    for k in range(order.size):
        order[k] = k
    factor, slots = lay_out(terms.rows, terms.cols, signs, order, False, supernodal)

    weights = np.zeros(CONSTANTS + 3 * m + shape.dense + crossings.first.size)
    weights[ONE], weights[MINUS_ONE] = 1.0, -1.0
    assembly = Assembly(
        slots, terms.left, terms.right, terms.weight, np.empty(slots.size), weights, crossings
    )
    condensed = Matrix(A.start[: layout.zeros], stop, A.cols, A.values)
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
    crossed, dense = own[own.size - first.size :], own[3 * m :]
    part = KKTPart(own, own[m:], own[2 * m :], crossed, dense, first, second, kept_rows, kept_cones)
    weigh(cones, W, inverse, delta_z, part)
    values = kkt.factor.values
    fill(values, 0.0)
    for t in range(slot.size):
        values[slot[t]] += products[t] * weights[weight[t]]
    factorise(kkt.factor, 0.1 * min(delta_x, delta_z), _SUBSTITUTE_PIVOT)


@kernel
def solve_kkt(kkt: KKT, cones: Product, rx: Floats, rz: Floats, dx: Floats, dz: Floats) -> None:
    n, rows, unknowns, spare = rx.size, kkt.kept.rows, kkt.unknowns, kkt.spare
    of_rows = unknowns[n:]
    assign(unknowns[:n], 1.0, rx)
    apply(cones, kkt.inverse, rz, spare)
    add_transposed(kkt.condensed, spare, unknowns)
    for k in range(rows.size):
        of_rows[k] = rz[rows[k]]
    fill(of_rows[rows.size :], 0.0)

    solve(kkt.factor, unknowns)

    assign(dx, 1.0, unknowns)
    multiply(kkt.condensed, dx, spare)
    add(spare[: kkt.condensed.start.size], -1.0, rz)
    apply(cones, kkt.inverse, spare, dz)
    for k in range(rows.size):
        dz[rows[k]] = of_rows[k]
