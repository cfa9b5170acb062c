"""Laying out, factoring and solving the system."""

from typing import NamedTuple

from conic.cones.interface import INVERSE, LISTED, KKTPart, Product, apply, weigh
from conic.cones.layout import TAU, Layout, Shape
from conic.cones.listed import recover, reduce
from conic.data.blocks import Blocks, add_product, add_transposed_product, load_blocks
from conic.data.scaled import Data
from conic.kkt.condensing import add_condensed, count_pairs, load_gram
from conic.kkt.selection import Kept, select
from conic.kkt.terms import CONSTANTS, MINUS_ONE, ONE, list_terms
from conic.linalg.allocation import floats, indices, zeros
from conic.linalg.numeric import factorise
from conic.linalg.symbolic import Factor, lay_out
from conic.linalg.triangular import solve
from conic.linalg.vectors import assign, fill
from conic.runtime.jit import Floats, Indices, kernel

# In exact arithmetic no pivot is below δ. One that rounding has spoiled becomes this.
_SUBSTITUTE_PIVOT = 1e-7


class Assembly(NamedTuple):
    """The terms of the matrix, each with its slot in the factor's storage."""

    slot: Indices
    source: Indices
    constants: Floats  # the numbers of the first terms, which are entries of the data
    weights: Floats
    gram: Floats  # of the condensed blocks, whose terms are the last


class KKT(NamedTuple):
    condensed: Blocks
    heads: int  # the first row of a second-order cone
    kept: Kept
    inverse: Floats  # the eigenvalues of (H + δ)⁻¹
    assembly: Assembly
    factor: Factor
    unknowns: Floats  # work space
    spare: Floats  # work space, a number for each row


@kernel(allocates=True)
def new_kkt(data: Data, layout: Layout, shape: Shape, reorder: bool, supernodal: bool) -> KKT:
    n, m, kept = data.q.size, data.b.size, select(layout, data.width)
    terms, constants = list_terms(data, layout, kept, shape)
    extra = n + shape.unknowns + kept.rows.size
    signs = floats(extra + 2 * kept.cones.size)
    for k in range(signs.size):
        signs[k] = 1.0 if k < n or (k >= extra and (k - extra) % 2 == 0) else -1.0
    order = indices(0 if reorder else signs.size)
    for k in range(order.size):
        order[k] = k
    factor, slots = lay_out(terms.rows, terms.cols, signs, order, False, supernodal)

    weights, gram = zeros(CONSTANTS + 3 * m + n), floats(count_pairs(data.blocks) + data.blocks.cols.size)
    weights[ONE], weights[MINUS_ONE] = 1.0, -1.0
    assembly = Assembly(slots, terms.source, floats(constants), weights, gram)
    inverse = floats(shape.eigenvalues)
    return KKT(data.blocks, layout.heads, kept, inverse, assembly, factor, floats(signs.size), zeros(m))


@kernel
def load_kkt(kkt: KKT, data: Data) -> None:
    """Take in the data's entries."""
    _, source, constants, _, gram = kkt.assembly
    for t in range(constants.size):
        constants[t] = data.entries[source[t]]
    load_blocks(kkt.condensed, data.entries)
    load_gram(kkt.condensed, gram)


@kernel
def factor_kkt(kkt: KKT, cones: Product, W: Floats, delta_x: float, delta_z: float) -> None:
    (slot, source, constants, weights, gram), inverse = kkt.assembly, kkt.inverse
    for i in range(W.size):
        inverse[i] = 1.0 / (W[i] * W[i] + delta_z)
    # The embedding's own row is no part of this system.
    inverse[TAU] = 0.0
    m, own, (kept_rows, kept_cones), values = kkt.spare.size, weights[CONSTANTS:], kkt.kept, kkt.factor.values
    fill(values, 0.0)
    part = KKTPart(own, own[m:], own[2 * m :], kept_rows, kept_cones, values, slot[source.size :])
    weigh(cones, W, inverse, delta_z, part)
    diagonal, pairs = own[3 * m :], gram.size - kkt.condensed.cols.size
    fill(diagonal, delta_x)
    add_condensed(kkt.condensed, kkt.heads, gram, part, slot[slot.size - pairs :], diagonal)
    for t in range(constants.size):
        values[slot[t]] += constants[t]
    weighted, places = source[constants.size :], slot[constants.size :]
    for t in range(weighted.size):
        values[places[t]] += weights[weighted[t]]
    factorise(kkt.factor, 0.1 * min(delta_x, delta_z), _SUBSTITUTE_PIVOT)


@kernel
def solve_kkt(kkt: KKT, cones: Product, rx: Floats, rz: Floats, dx: Floats, dz: Floats) -> None:
    n, rows, unknowns, spare = rx.size, kkt.kept.rows, kkt.unknowns, kkt.spare
    of_rows = unknowns[unknowns.size - rows.size - 2 * kkt.kept.cones.size :]
    assign(unknowns[:n], 1.0, rx)
    apply(cones, INVERSE, kkt.inverse, rz, spare)
    add_transposed_product(kkt.condensed, spare, unknowns)
    for k in range(rows.size):
        of_rows[k] = rz[rows[k]]
    fill(of_rows[rows.size :], 0.0)
    reduce(cones[LISTED], rz, unknowns)

    solve(kkt.factor, unknowns)

    assign(dx, 1.0, unknowns)
    assign(spare, -1.0, rz)
    add_product(kkt.condensed, dx, spare)
    apply(cones, INVERSE, kkt.inverse, spare, dz)
    for k in range(rows.size):
        dz[rows[k]] = of_rows[k]
    recover(cones[LISTED], unknowns, dz)
