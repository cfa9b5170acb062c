"""LDL' in a fixed pivot order: thin panels entry by entry, then the wide ones as dense blocks."""

from conic.linalg.dense import Pivots, eliminate_row, factor_corner, factor_panel, subtract_update, suits_blas
from conic.linalg.factor import TALLEST_THIN, Factor, View, padded, view_of
from conic.runtime.jit import kernel
from conic.runtime.lanes import LANES, Bare, bare
from conic.runtime.unrolling import for_widths, registers, unrolled


@kernel
def factorise(factor: Factor, smallest: float, substitute: float) -> int:
    """Factor `factor.values` in place, and return the number of pivots that had to be replaced.

    A pivot is replaced if it has the wrong sign or is below `smallest`. It becomes at least `substitute`.
    """
    L, targets = view_of(factor), bare(factor.targets, 0)
    pivots = Pivots(L.pivots, L.signs, smallest, substitute)
    replaced = 0
    for run in range(len(L.runs) - 1):
        p = L.runs[run]
        width = L.first_column[p + 1] - L.first_column[p]
        count, targets = _eliminate_run(width, L, run, pivots, targets)
        replaced += count
    return replaced + _eliminate_wide(L, pivots, bare(factor.panels.of_column, 0), bare(factor.links, 0))


@kernel
def negative_pivots(factor: Factor) -> int:
    """The number of negative eigenvalues of the matrix that was factored."""
    count = 0
    for pivot in factor.pivots:
        count += pivot < 0.0
    return count


@for_widths
@kernel
def _eliminate_run(width: int, L: View, run: int, pivots: Pivots, targets: Bare) -> tuple[int, Bare]:
    """Right-looking: each finished row of a thin panel is multiplied by those above it, and subtracted."""
    p, values = L.runs[run], L.values
    height, block = L.row_start[p + 1] - L.row_start[p], bare(values, L.value_start[p])
    unscaled, row, replaced, below = registers(), registers(), 0, height - width
    for j in range(L.first_column[p], L.first_column[L.runs[run + 1]], width):
        replaced += factor_corner(width, block, height, pivots, j, unscaled)
        for i in unrolled(TALLEST_THIN - width):
            if i == below:
                break
            eliminate_row(width, width + i, block, height, unscaled, row)
            for k in unrolled(i + 1):
                target = targets[i * (i + 1) // 2 + k]
                entry = values[target]
                for c in unrolled(width):
                    entry -= row[c] * unscaled[(width + k) * LANES + c]
                values[target] = entry
        block, targets = bare(block, width * height), bare(targets, below * (below + 1) // 2)
    return replaced, targets


@kernel
def _eliminate_wide(L: View, pivots: Pivots, of_column: Bare, links: Bare) -> int:
    """Left-looking (Ng and Peyton 1993): a finished panel queues at the next one that its rows reach."""
    first, row_start, rows = L.first_column, L.row_start, L.rows
    n, thin, count = len(L.order), L.runs[len(L.runs) - 1], len(first) - 1
    queue, behind, next_row = links, bare(links, count), bare(links, 2 * count)
    place, relative = bare(links, 3 * count), bare(links, 3 * count + n + 1)
    for p in range(thin, count):
        queue[p] = count
    replaced = 0
    for p in range(thin, count):
        for k in range(row_start[p], row_start[p + 1]):
            place[rows[k]] = k - row_start[p]
        source = count
        while source != p:
            source = queue[p]
            if source == count:
                source, width, height = p, first[p + 1] - first[p], row_start[p + 1] - row_start[p]
                panel = bare(L.values, L.value_start[p])
                replaced += factor_panel(panel, width, height, pivots, first[p], L.scratch)
                reached = row_start[p] + width
            else:
                queue[p] = behind[source]
                reached = _update_panel(L, p, source, next_row[source], place, relative)
            if reached < row_start[source + 1] and rows[reached] < n:
                target = of_column[rows[reached]]
                next_row[source], behind[source], queue[target] = reached, queue[target], source
    return replaced


@kernel
def _update_panel(L: View, p: int, source: int, begin: int, place: Bare, relative: Bare) -> int:
    """Subtract from panel p its share of the source's LDL'. Returns the source's first row beyond p."""
    first, row_start, rows = L.first_column, L.row_start, bare(L.rows, begin)
    m, columns = row_start[source + 1] - begin, 0
    while rows[m - 1] == len(L.order):
        m -= 1
    for i in range(m):
        relative[i] = place[rows[i]]
        columns += rows[i] < first[p + 1]
    width, stride = first[source + 1] - first[source], row_start[source + 1] - row_start[source]
    block, D = (
        bare(L.values, L.value_start[source] + begin - row_start[source]),
        bare(L.pivots, first[source]),
    )
    panel, height = bare(L.values, L.value_start[p]), row_start[p + 1] - row_start[p]

    size = m, columns, width
    in_place = relative[m - 1] - relative[0] == m - 1 and (m % LANES == 0 or suits_blas(size))
    keep, out, ldc = 0.0, bare(L.scratch, padded(columns) * width), padded(m)
    if in_place:
        keep, out, ldc = 1.0, bare(panel, relative[0] * (height + 1)), height
    subtract_update(size, block, stride, D, keep, out, ldc, L.scratch)
    if not in_place:
        for j in range(0, columns, LANES):
            _add_columns(columns - j, m - j, bare(out, j * ldc + j), ldc, panel, height, bare(relative, j))
    return begin + columns


@for_widths
@kernel
def _add_columns(
    width: int, m: int, update: Bare, ldc: int, panel: Bare, height: int, relative: Bare
) -> None:
    starts = relative[0] * height, relative[1] * height, relative[2] * height, relative[3] * height
    for i in range(m):
        row = bare(panel, relative[i])
        for c in unrolled(width):
            row[starts[c]] += update[c * ldc + i]
