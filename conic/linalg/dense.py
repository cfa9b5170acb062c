"""The dense steps of the factorisation, on blocks that are stored by columns, `stride` apart."""

from typing import NamedTuple

from conic.linalg.factor import padded
from conic.runtime.blas import subtract_product
from conic.runtime.jit import kernel
from conic.runtime.lanes import LANES, Bare, bare, less_product, load, store, times
from conic.runtime.unrolling import for_widths, registers, unrolled

# Below this many multiplications, BLAS spends more on packing its operands than it gains.
LARGE_PRODUCT = 500_000
# The columns that a panel brings up to date in one product.
BLOCK = 32


class Pivots(NamedTuple):
    """Where the pivots go, and what they must be."""

    values: Bare
    signs: Bare
    smallest: float
    substitute: float


@kernel
def _safe_pivot(pivot: float, sign: float, smallest: float, substitute: float) -> float:
    if sign * pivot > smallest:
        return pivot
    if sign == 0.0:
        if abs(pivot) > smallest:
            return pivot
        sign = -1.0 if pivot < 0.0 else 1.0
    # A wrong sign is rounding noise, whose size it shows. A smaller pivot would magnify that noise.
    return sign * max(substitute, 10.0 * abs(pivot))


@kernel
def eliminate_row(width: int, r: int, block: Bare, stride: int, unscaled: Bare, row: Bare) -> None:
    """Turn the first entries of row r into those of L, and copy them to `row`.

    `unscaled` holds the rows of LD, LANES apart, with D⁻¹ for diagonal.
    """
    for c in unrolled(width):
        entry = block[c * stride + r]
        for e in unrolled(c):
            entry -= row[e] * unscaled[c * LANES + e]
        unscaled[r * LANES + c] = entry
        block[c * stride + r] = row[c] = entry * unscaled[c * LANES + c]


@kernel
def factor_corner(width: int, block: Bare, stride: int, pivots: Pivots, j: int, unscaled: Bare) -> int:
    """Factor the top square of a block that starts at column j. Returns the number of pivots replaced."""
    row, replaced = registers(), 0
    for r in unrolled(width):
        eliminate_row(r, r, block, stride, unscaled, row)
        found = block[r * stride + r]
        for c in unrolled(r):
            found -= row[c] * unscaled[r * LANES + c]
        pivot = _safe_pivot(found, pivots.signs[j + r], pivots.smallest, pivots.substitute)
        replaced += pivot != found
        pivots.values[j + r] = pivot
        block[r * stride + r] = unscaled[r * LANES + r] = 1.0 / pivot
    return replaced


@for_widths
@kernel
def _factor_strip(width: int, block: Bare, stride: int, height: int, pivots: Pivots, j: int) -> int:
    unscaled, rows = registers(), registers()
    replaced = factor_corner(width, block, stride, pivots, j, unscaled)
    row = registers()
    for r in unrolled(LANES - width):
        eliminate_row(width, width + r, block, stride, unscaled, row)
    for i in range(LANES, height, LANES):
        for c in unrolled(width):
            entries = load(block, c * stride + i)
            for e in unrolled(c):
                entries = less_product(entries, load(rows, e * LANES), unscaled[c * LANES + e])
            entries = times(entries, unscaled[c * LANES + c])
            store(rows, c * LANES, entries)
            store(block, c * stride + i, entries)
    return replaced


@kernel
def factor_panel(panel: Bare, width: int, height: int, pivots: Pivots, first: int, scratch: Bare) -> int:
    """Left-looking by strips: each block takes in all before it, and each strip the rest of its block."""
    replaced = 0
    for j in range(0, width, LANES):
        strip = bare(panel, j * height + j)
        if j > 0:
            begin, columns = (j - j % BLOCK, LANES) if j % BLOCK else (0, BLOCK)
            size = height - j, min(columns, width - j), j - begin
            left, diagonal = bare(panel, begin * height + j), bare(pivots.values, first + begin)
            subtract_update(size, left, height, diagonal, 1.0, strip, height, scratch)
        replaced += _factor_strip(width - j, strip, height, height - j, pivots, first + j)
    return replaced


@kernel
def suits_blas(size: tuple[int, int, int]) -> bool:
    m, n, k = size
    return m * n * k > LARGE_PRODUCT and n > 2 * LANES


@kernel
def subtract_update(
    size: tuple[int, int, int], block: Bare, stride: int, D: Bare, keep: float, out: Bare, ldc: int, top: Bare
) -> None:
    """out = keep·out − block·D·block[:n]', on and below the diagonal, for a block of m × k and `keep` 0 or 1.

    It may write above the diagonal too. Unless the size suits BLAS, it writes as far as row padded(m).
    It may read up to seven numbers beyond the block.
    """
    m, n, k = size
    ldb = padded(n)
    for j in range(0, n, LANES):
        for c in range(k):
            store(top, c * ldb + j, times(load(block, c * stride + j), D[c]))
    if suits_blas(size):
        subtract_product(m, n, k, block, stride, top, ldb, keep, out, ldc)
        return
    for i in range(0, m, 2 * LANES):
        for j in range(0, min(n, i + 2 * LANES), LANES):
            tile = bare(out, j * ldc + i)
            _subtract_tile((m - i, n - j, k), bare(block, i), stride, bare(top, j), ldb, keep, tile, ldc)


@kernel
def _subtract_tile(
    size: tuple[int, int, int], a: Bare, lda: int, b: Bare, ldb: int, keep: float, out: Bare, ldc: int
) -> None:
    """The first 8 rows and 4 columns of out = keep·out − ab'. Eight sums at once hide a product's latency."""
    m, n, k = size
    sums = registers()
    for s in unrolled(2 * LANES):
        store(sums, s * LANES, 0.0)
    for c in range(k):
        for s in unrolled(2 * LANES):
            column = load(a, c * lda + s % 2 * LANES)
            store(sums, s * LANES, less_product(load(sums, s * LANES), column, b[c * ldb + s // 2]))
    for s in unrolled(2 * LANES):
        if s // 2 < n and s % 2 * LANES < m:
            at, change = s // 2 * ldc + s % 2 * LANES, load(sums, s * LANES)
            store(out, at, less_product(load(out, at), change, -1.0) if keep else change)
