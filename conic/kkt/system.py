"""Laying out, factoring and solving the system."""

from typing import NamedTuple, Protocol

from conic.cones.interface import INVERSE, LISTED, KeptPart, Product, apply, weigh_condensed, weigh_kept
from conic.cones.layout import TAU, Layout, Shape, span_of
from conic.cones.listed import recover, reduce
from conic.data.blocks import add_product, add_transposed_product, load_blocks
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
    kept: Kept
    inverse: Floats  # the eigenvalues of (H + δ)⁻¹
    assembly: Assembly
    factor: Factor
    unknowns: Floats  # work space


class System(Protocol):
    """What is read here of the solver's work space, which is passed by reference."""

    @property
    def data(self) -> Data: ...
    @property
    def layout(self) -> Layout: ...
    @property
    def cones(self) -> Product: ...
    @property
    def kkt(self) -> KKT: ...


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
    return KKT(kept, floats(shape.eigenvalues), assembly, factor, floats(signs.size))


@kernel
def load_kkt(work: System) -> None:
    """Take in the data's entries."""
    (_, source, numbers, gram, _), entries, blocks = work.kkt.assembly, work.data.entries, work.data.blocks
    for t in range(source.size):
        numbers[t] = entries[source[t]]
    load_blocks(blocks, entries)
    load_gram(blocks, gram)


@kernel
def factor_kkt(work: System, W: Floats, delta_x: float, delta_z: float) -> None:
    kept, inverse, (slot, source, numbers, gram, weights), factor, _ = work.kkt
    layout, blocks, n, matrix = work.layout, work.data.blocks, work.data.q.size, factor.values
    for i in range(W.size):
        inverse[i] = 1.0 / (W[i] * W[i] + delta_z)
    # The embedding's own row is no part of this system.
    inverse[TAU] = 0.0
    fill(matrix, 0.0)
    diagonal, of_rows = numbers[source.size : source.size + n], numbers[source.size + n :][: kept.rows.size]
    plus, minus = numbers[numbers.size - 2 * kept.curved :], numbers[numbers.size - kept.curved :]
    part = KeptPart(kept.rows, kept.nonneg, kept.cones, of_rows, plus, minus, matrix, slot[numbers.size :])
    weigh_kept(work.cones, W, delta_z, part)
    fill(diagonal, delta_x)
    pairs = slot[slot.size - blocks.first_pair[-1] :]
    for k in blocks.order:
        span, _ = span_of(layout, signed(k))
        weigh_condensed(work.cones, span, inverse, weights.d, weights.u, weights.v)
        add_condensed(blocks, signed(k), layout.nonneg - span.first, gram, weights, matrix, pairs, diagonal)
    for t in range(numbers.size):
        matrix[slot[t]] += numbers[t]
    factorise(factor, 0.1 * min(delta_x, delta_z), _SUBSTITUTE_PIVOT)


@kernel
def solve_kkt(work: System, rx: Floats, rz: Floats, dx: Floats, dz: Floats) -> None:
    (kept, _, _, cones), inverse, assembly, factor, unknowns = work.kkt
    layout, blocks, spare = work.layout, work.data.blocks, assembly.weights.d
    of_kept = unknowns[unknowns.size - kept.size - 2 * cones.size :]
    assign(unknowns[: rx.size], 1.0, rx)
    for k in blocks.order:
        span, rows = span_of(layout, signed(k))
        apply(work.cones, span, INVERSE, inverse, rz[rows], spare)
        add_transposed_product(blocks, signed(k), spare, unknowns)
    for i in range(kept.size):
        of_kept[i] = rz[kept[i]]
    fill(of_kept[kept.size :], 0.0)
    reduce(work.cones[LISTED], rz, unknowns)

    solve(factor, unknowns)

    assign(dx, 1.0, unknowns)
    for k in blocks.order:
        span, rows = span_of(layout, signed(k))
        assign(spare[: span.end - span.first], -1.0, rz[rows])
        add_product(blocks, signed(k), dx, spare)
        apply(work.cones, span, INVERSE, inverse, spare, dz[rows])
    for i in range(kept.size):
        dz[kept[i]] = of_kept[i]
    recover(work.cones[LISTED], unknowns, dz)
