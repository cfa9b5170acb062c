"""LDL' in a fixed pivot order: thin columns entry by entry, then the rest as dense panels."""

from conic.linalg.symbolic import Factor
from conic.runtime.blas import subtract_product
from conic.runtime.jit import Floats, Indices, kernel, signed

# Below this many multiplications, a call to BLAS costs more than it saves.
SMALL_PRODUCT = 600
BLOCK = 8


@kernel
def factorise(factor: Factor, smallest: float, substitute: float) -> int:
    """Factor `factor.values` in place, and return the number of pivots that had to be replaced.

    A pivot is replaced if it has the wrong sign or is below `smallest`. It becomes at least `substitute`.
    """
    return _eliminate_thin(factor, smallest, substitute) + _eliminate_panels(factor, smallest, substitute)


@kernel
def negative_pivots(factor: Factor) -> int:
    """The number of negative eigenvalues of the matrix that was factored."""
    count = 0
    for inverse in factor.inverse_pivots:
        count += inverse < 0.0
    return count


@kernel
def _safe_pivot(pivot: float, sign: float, smallest: float, substitute: float) -> float:
    if sign == 0.0:
        sign = -1.0 if pivot < 0.0 else 1.0
    if sign * pivot > smallest:
        return pivot
    # A wrong sign is rounding noise, whose size it shows. A smaller pivot would magnify that noise.
    return sign * max(substitute, 10.0 * abs(pivot))


@kernel
def _eliminate_thin(factor: Factor, smallest: float, substitute: float) -> int:
    values, start, targets = factor.values, factor.panels.row_start, factor.targets
    unscaled = factor.scratch
    replaced = done = 0
    for j in range(factor.panels.thin):
        pivot = _safe_pivot(values[start[j]], factor.signs[j], smallest, substitute)
        replaced += pivot != values[start[j]]
        inverse = factor.inverse_pivots[j] = 1.0 / pivot
        column = values[start[j] + 1 : start[j + 1]]
        for i in range(column.size):
            unscaled[i] = column[i]
            entry = column[i] = column[i] * inverse
            places = targets[done:]
            for k in range(i + 1):
                values[places[k]] -= entry * unscaled[k]
            done += i + 1
    return replaced


@kernel
def _eliminate_panels(factor: Factor, smallest: float, substitute: float) -> int:
    """Left-looking (Ng and Peyton 1993): a finished panel queues at the next one that its rows reach."""
    thin, first, row_start, _, rows, of_column = factor.panels
    count, links = first.size - 1, factor.links
    queue, behind, next_row, place = links, links[count:], links[2 * count :], links[3 * count :]
    for p in range(thin, count):
        queue[p] = count
    replaced = 0
    for p in range(thin, count):
        for k in range(row_start[p], row_start[p + 1]):
            place[rows[k]] = k - row_start[p]
        while True:
            source = signed(queue[p])
            if source == count:
                source = p
                replaced += _factor_panel(factor, p, smallest, substitute)
                next_row[p] = row_start[p] + first[p + 1] - first[p]
            else:
                queue[p] = behind[source]
                next_row[source] = _update_panel(factor, p, source, signed(next_row[source]), place)
            if next_row[source] < row_start[source + 1]:
                target = of_column[rows[next_row[source]]]
                behind[source], queue[target] = queue[target], source
            if source == p:
                break
    return replaced


@kernel
def _update_panel(factor: Factor, p: int, source: int, begin: int, place: Indices) -> int:
    """Subtract from panel p its share of the source's LDL'. Returns the source's first row beyond p."""
    _, first, row_start, value_start, all_rows, _ = factor.panels
    rows = all_rows[begin : row_start[source + 1]]
    columns = 1
    while columns < rows.size and rows[columns] < first[p + 1]:
        columns += 1
    width, stride = (
        signed(first[source + 1]) - first[source],
        signed(row_start[source + 1]) - row_start[source],
    )
    block = factor.values[value_start[source] + begin - row_start[source] :]
    pivots = factor.values[signed(value_start[source]) :]
    panel, height = factor.values[signed(value_start[p]) :], signed(row_start[p + 1]) - row_start[p]

    if rows.size == height:
        _subtract_update(height, columns, width, block, pivots, stride, 1.0, panel, height, factor.scratch)
        return begin + columns
    update = factor.scratch[columns * width :]
    _subtract_update(rows.size, columns, width, block, pivots, stride, 0.0, update, rows.size, factor.scratch)
    for j in range(columns):
        column, change, below = panel[place[rows[j]] * height :], update[j * rows.size + j :], rows[j:]
        for i in range(below.size):
            column[place[below[i]]] += change[i]
    return begin + columns


@kernel
def _subtract_update(
    m: int,
    n: int,
    k: int,
    block: Floats,
    pivots: Floats,
    stride: int,
    keep: float,
    out: Floats,
    ldc: int,
    top: Floats,
) -> None:
    """out = keep·out − block·D·block[:n]' for an m × k block of a panel, whose diagonal holds D."""
    for c in range(k):
        pivot, column, scaled = pivots[c * stride + c], block[c * stride :], top[c * n :]
        for j in range(n):
            scaled[j] = column[j] * pivot
    if m * n * k > SMALL_PRODUCT:
        subtract_product(m, n, k, block, stride, top, keep, out, ldc)
        return
    for j in range(n):
        result = out[j * ldc :]
        if keep == 0.0:
            for i in range(m):
                result[i] = 0.0
        for c in range(k):
            weight, column = top[c * n + j], block[c * stride :]
            for i in range(m):
                result[i] -= weight * column[i]


@kernel
def _factor_panel(factor: Factor, p: int, smallest: float, substitute: float) -> int:
    _, first, row_start, value_start, _, _ = factor.panels
    panel = factor.values[signed(value_start[p]) :]
    width, height = signed(first[p + 1]) - first[p], signed(row_start[p + 1]) - row_start[p]
    replaced = 0
    for j in range(width):
        block_start = j - j % BLOCK
        column = panel[j * height + j : (j + 1) * height]
        if j == block_start and j > 0:
            size = min(BLOCK, width - j)
            _subtract_update(
                height - j,
                size,
                j,
                panel[j:],
                panel,
                height,
                1.0,
                panel[j * height + j :],
                height,
                factor.scratch,
            )
        for c in range(block_start, j):
            earlier = panel[c * height + j :]
            weight = earlier[0] * panel[c * height + c]
            for i in range(column.size):
                column[i] -= weight * earlier[i]
        pivot = _safe_pivot(column[0], factor.signs[first[p] + j], smallest, substitute)
        replaced += pivot != column[0]
        inverse = factor.inverse_pivots[first[p] + j] = 1.0 / pivot
        for i in range(column.size):
            column[i] *= inverse
        column[0] = pivot
    return replaced
