"""Laying out, factoring and solving the system."""

from typing import NamedTuple

from conic.cones.interface import INVERSE, LISTED, KeptPart, Product, apply, weigh_condensed, weigh_kept
from conic.cones.layout import TAU, Layout, Shape, span_of
from conic.cones.listed import recover, reduce
from conic.data.blocks import Blocks, add_product, add_transposed_product, load_blocks
from conic.data.scaled import Data
from conic.kkt.condensing import Weights, add_condensed, load_gram
from conic.kkt.selection import Kept, select
from conic.kkt.terms import list_terms
from conic.linalg.allocation import floats, indices
from conic.linalg.numeric import factorise
from conic.linalg.symbolic import Factor, lay_out
from conic.linalg.triangular import solve
from conic.linalg.vectors import assign, fill
from conic.runtime.jit import Floats, Indices, kernel, signed

# In exact arithmetic no pivot is below δ. One that rounding has spoiled becomes this.
_SUBSTITUTE_PIVOT = 1e-7


class Assembly(NamedTuple):
    """The terms of the matrix, as `Terms` lists them."""

    slot: Indices  # of each, in the factor's storage
    source: Indices
    numbers: Floats  # of the terms before those of the listed kinds
    gram: Floats  # of the condensed blocks
    weights: Weights  # work space


class KKT(NamedTuple):
    variables: int
    layout: Layout
    condensed: Blocks
    kept: Kept
    inverse: Floats  # the eigenvalues of (H + δ)⁻¹
    assembly: Assembly
    factor: Factor
    unknowns: Floats  # work space


@kernel(allocates=True)
def new_kkt(data: Data, layout: Layout, shape: Shape, reorder: bool, supernodal: bool) -> KKT:
    n, blocks, kept = data.q.size, data.blocks, select(layout, data.width)
    rows, cols, source = list_terms(data, layout, kept, shape)
    extra = n + shape.unknowns + kept.rows.size
    signs = floats(extra + 2 * kept.cones.size)
    for k in range(signs.size):
        signs[k] = 1.0 if k < n or (k >= extra and (k - extra) % 2 == 0) else -1.0
    order = indices(0 if reorder else signs.size)
    for k in range(order.size):
        order[k] = k
    factor, slots = lay_out(rows, cols, signs, order, False, supernodal)

    pairs = signed(blocks.first_pair[-1])
    numbers, gram = floats(slots.size - pairs - shape.rows.size), floats(pairs + blocks.cols.size)
    # The two unknowns of a kept cone have their signs on the diagonal.
    for k in range(2 * kept.cones.size):
        numbers[source.size + n + kept.rows.size + k] = signs[extra + k]
    weights = Weights(floats(layout.longest), floats(layout.longest), floats(layout.longest))
    assembly = Assembly(slots, source, numbers, gram, weights)
    return KKT(n, layout, blocks, kept, floats(shape.eigenvalues), assembly, factor, floats(signs.size))


@kernel
def load_kkt(kkt: KKT, data: Data) -> None:
    """Take in the data's entries."""
    _, source, numbers, gram, _ = kkt.assembly
    for t in range(source.size):
        numbers[t] = data.entries[source[t]]
    load_blocks(kkt.condensed, data.entries)
    load_gram(kkt.condensed, gram)


@kernel
def factor_kkt(kkt: KKT, cones: Product, W: Floats, delta_x: float, delta_z: float) -> None:
    (slot, source, numbers, gram, weights), kept, blocks = kkt.assembly, kkt.kept, kkt.condensed
    n, inverse, matrix = kkt.variables, kkt.inverse, kkt.factor.values
    for i in range(W.size):
        inverse[i] = 1.0 / (W[i] * W[i] + delta_z)
    # The embedding's own row is no part of this system.
    inverse[TAU] = 0.0
    fill(matrix, 0.0)
    diagonal, of_rows = numbers[source.size : source.size + n], numbers[source.size + n :][: kept.rows.size]
    plus, minus = numbers[numbers.size - 2 * kept.curved :], numbers[numbers.size - kept.curved :]
    part = KeptPart(kept.rows, kept.nonneg, kept.cones, of_rows, plus, minus, matrix, slot[numbers.size :])
    weigh_kept(cones, W, delta_z, part)
    fill(diagonal, delta_x)
    pairs = slot[slot.size - blocks.first_pair[-1] :]
    for turn in range(kkt.layout.spans):
        k = signed(blocks.order[turn])
        span, _ = span_of(kkt.layout, k)
        weigh_condensed(cones, span, inverse, weights.d, weights.u, weights.v)
        add_condensed(blocks, k, kkt.layout.nonneg - span.first, gram, weights, matrix, pairs, diagonal)
    for t in range(numbers.size):
        matrix[slot[t]] += numbers[t]
    factorise(kkt.factor, 0.1 * min(delta_x, delta_z), _SUBSTITUTE_PIVOT)


@kernel
def solve_kkt(kkt: KKT, cones: Product, rx: Floats, rz: Floats, dx: Floats, dz: Floats) -> None:
    kept, blocks, unknowns, spare = kkt.kept.rows, kkt.condensed, kkt.unknowns, kkt.assembly.weights.d
    of_kept = unknowns[unknowns.size - kept.size - 2 * kkt.kept.cones.size :]
    assign(unknowns[: rx.size], 1.0, rx)
    for turn in range(kkt.layout.spans):
        k = signed(blocks.order[turn])
        span, rows = span_of(kkt.layout, k)
        apply(cones, span, INVERSE, kkt.inverse, rz[rows], spare)
        add_transposed_product(blocks, k, spare, unknowns)
    for i in range(kept.size):
        of_kept[i] = rz[kept[i]]
    fill(of_kept[kept.size :], 0.0)
    reduce(cones[LISTED], rz, unknowns)

    solve(kkt.factor, unknowns)

    assign(dx, 1.0, unknowns)
    for turn in range(kkt.layout.spans):
        k = signed(blocks.order[turn])
        span, rows = span_of(kkt.layout, k)
        assign(spare[: span.end - span.first], -1.0, rz[rows])
        add_product(blocks, k, dx, spare)
        apply(cones, span, INVERSE, kkt.inverse, spare, dz[rows])
    for i in range(kept.size):
        dz[kept[i]] = of_kept[i]
    recover(cones[LISTED], unknowns, dz)
