"""Solving with the factors."""

from conic.linalg.factor import TALLEST_THIN, Factor, View, padded, view_of
from conic.runtime.jit import Floats, kernel
from conic.runtime.lanes import LANES, Bare, bare, gather, less_product, load, store, total
from conic.runtime.unrolling import for_widths, registers, unrolled


@kernel
def solve(factor: Factor, x: Floats) -> None:
    """Overwrite the right-hand side x with the solution."""
    L, unknowns, n = view_of(factor), bare(x, 0), factor.order.size
    y, first, runs = L.scratch, L.first_column, factor.panels.runs.size - 1
    for j in range(n):
        y[j] = unknowns[L.order[j]]
    y[n] = 0.0
    for run in range(runs):
        _forward_run(first[L.runs[run] + 1] - first[L.runs[run]], L, run)
    for p in range(L.runs[runs], len(first) - 1):
        _forward_wide(L, p, bare(y, padded(n + 1)))
    for p in range(len(first) - 2, L.runs[runs] - 1, -1):
        _backward_wide(L, p, bare(y, padded(n + 1)), unknowns)
    for run in range(runs - 1, -1, -1):
        _backward_run(first[L.runs[run] + 1] - first[L.runs[run]], L, run, unknowns)


@kernel
def _reduced(value: float, width: int, row: Bare, stride: int, known: Bare) -> float:
    for c in unrolled(width):
        value -= row[c * stride] * known[c]
    return value


@kernel
def _forward_corner(width: int, block: Bare, stride: int, y: Bare, known: Bare) -> None:
    """Solve with the top square of L into `known`, and leave D⁻¹ times that in y."""
    for r in unrolled(width):
        known[r] = _reduced(y[r], r, bare(block, r), stride, known)
        y[r] = known[r] * block[r * stride + r]


@kernel
def _backward_row(width: int, row: Bare, stride: int, value: float, sums: Bare) -> None:
    for c in unrolled(width):
        sums[c] -= row[c * stride] * value


@for_widths
@kernel
def _forward_run(width: int, L: View, run: int) -> None:
    p, y, known = L.runs[run], L.scratch, registers()
    height = L.row_start[p + 1] - L.row_start[p]
    block, rows = bare(L.values, L.value_start[p]), bare(L.rows, L.row_start[p])
    for j in range(L.first_column[p], L.first_column[L.runs[run + 1]], width):
        _forward_corner(width, block, height, bare(y, j), known)
        for i in unrolled(TALLEST_THIN - width):
            if width + i == height:
                break
            y[rows[width + i]] = _reduced(y[rows[width + i]], width, bare(block, width + i), height, known)
        block, rows = bare(block, width * height), bare(rows, height)


@for_widths
@kernel
def _backward_run(width: int, L: View, run: int, x: Bare) -> None:
    p, end, y, sums = L.runs[run], L.runs[run + 1], L.scratch, registers()
    height = L.row_start[p + 1] - L.row_start[p]
    at, row = L.value_start[end - 1], L.row_start[end - 1]
    for j in range(L.first_column[end - 1], L.first_column[p] - 1, -width):
        block, rows = bare(L.values, at), bare(L.rows, row)
        for c in unrolled(width):
            sums[c] = y[j + c]
        for i in unrolled(TALLEST_THIN - width):
            if width + i == height:
                break
            _backward_row(width, bare(block, height - 1 - i), height, y[rows[height - 1 - i]], sums)
        for back in unrolled(width):
            r = width - 1 - back
            x[L.order[j + r]] = y[j + r] = sums[r]
            _backward_row(r, bare(block, r), height, sums[r], sums)
        at, row = at - width * height, row - height


@kernel
def _forward_wide(L: View, p: int, dense: Bare) -> None:
    y, rows, height = L.scratch, bare(L.rows, L.row_start[p]), L.row_start[p + 1] - L.row_start[p]
    width = L.first_column[p + 1] - L.first_column[p]
    for i in range(0, height, LANES):
        store(dense, i, gather(y, rows, i))
    for j in range(0, width, LANES):
        strip = bare(L.values, L.value_start[p] + j * height + j)
        _forward_strip(width - j, strip, height, height - j, bare(dense, j))
    for i in range(0, height, LANES):
        for lane in unrolled(LANES):
            y[rows[i + lane]] = dense[i + lane]


@for_widths
@kernel
def _forward_strip(width: int, block: Bare, stride: int, height: int, y: Bare) -> None:
    known = registers()
    _forward_corner(width, block, stride, y, known)
    for r in unrolled(LANES - width):
        y[width + r] = _reduced(y[width + r], width, bare(block, width + r), stride, known)
    for i in range(LANES, height, LANES):
        entries = load(y, i)
        for c in unrolled(width):
            entries = less_product(entries, load(block, c * stride + i), known[c])
        store(y, i, entries)


@kernel
def _backward_wide(L: View, p: int, dense: Bare, x: Bare) -> None:
    y, rows, height = L.scratch, bare(L.rows, L.row_start[p]), L.row_start[p + 1] - L.row_start[p]
    first, width = L.first_column[p], L.first_column[p + 1] - L.first_column[p]
    for i in range(0, height, LANES):
        store(dense, i, gather(y, rows, i))
    for j in range(padded(width) - LANES, -1, -LANES):
        strip = bare(L.values, L.value_start[p] + j * height + j)
        _backward_strip(width - j, strip, height, height - j, bare(dense, j))
    for j in range(width):
        x[L.order[first + j]] = y[first + j] = dense[j]


@for_widths
@kernel
def _backward_strip(width: int, block: Bare, stride: int, height: int, y: Bare) -> None:
    """It goes up from the bottom, so that it need not wait for the strip before."""
    partial, sums = registers(), registers()
    for c in unrolled(width):
        store(partial, c * LANES, 0.0)
    for i in range(height - LANES, 0, -LANES):
        for c in unrolled(width):
            store(
                partial,
                c * LANES,
                less_product(load(partial, c * LANES), load(block, c * stride + i), load(y, i)),
            )
    for c in unrolled(LANES):
        sums[c] = y[c] + total(load(partial, c * LANES)) if c < width else y[c]
    for back in unrolled(LANES):
        r = LANES - 1 - back
        _backward_row(min(r, width), bare(block, r), stride, sums[r], sums)
    store(y, 0, load(sums, 0))
