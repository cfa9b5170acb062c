"""Sums of rows along paths, in which the continuous variables that are far from their bounds cancel."""

from branchbound.cuts.knapsack import Knapsack
from conic.runtime.jit import Floats, Ints, entry, kernel
from conic.simplex.sparse import Compressed

LONGEST_PATH = 6
_FAR = 1e-6


@kernel
def _gap(k: Knapsack, j: int) -> float:
    return min(k.gap[2 * j], k.gap[2 * j + 1])


@kernel
def _add_row(k: Knapsack, dense: Floats, i: int, weight: float) -> None:
    for p in range(k.rows.start[i], k.rows.start[i + 1]):
        dense[k.rows.index[p]] += weight * k.rows.value[p]
    k.work += 6 * (k.rows.start[i + 1] - k.rows.start[i])


@kernel
def _best_row(k: Knapsack, columns: Compressed, cost: Floats, j: int) -> int:
    """The place in column j of the cheapest row that leaves less slack than it takes away, or −1."""
    best, least = -1, 1e300
    for p in range(columns.start[j], columns.start[j + 1]):
        i = columns.index[p]
        if cost[i] < least and _gap(k, k.columns + i) < 0.5 * _gap(k, j) * abs(columns.value[p]):
            best, least = p, cost[i]
    k.work += 3 * (columns.start[j + 1] - columns.start[j])
    return best


@kernel
def _next_row(
    k: Knapsack, columns: Compressed, cost: Floats, dense: Floats, out: Compressed, line: int, sign: float
) -> tuple[int, float]:
    """The row, or −1, and its weight. Variables whose coefficient has this sign go first."""
    row, weight, farthest = -1, 0.0, 0.0
    for q in range(out.start[line], out.start[line + 1]):
        for p in range(k.rows.start[out.index[q]], k.rows.start[out.index[q] + 1]):
            j = k.rows.index[p]
            if k.unit[j] == 0.0 and abs(dense[j]) > 1e-9 and _gap(k, j) > _FAR:
                harm = min(abs(dense[j]) * _gap(k, j), 1e20) * (1e3 if sign * dense[j] > 0.0 else 1.0)
                place = _best_row(k, columns, cost, j) if harm > farthest else -1
                if place >= 0 and 1e-5 < abs(dense[j] / columns.value[place]) < 1e5:
                    row, weight, farthest = columns.index[place], -dense[j] / columns.value[place], harm
    return row, weight


@entry
def find_paths(
    k: Knapsack,
    columns: Compressed,
    cost: Floats,
    starts: Ints,
    dense: Floats,
    sign: float,
    out: Compressed,
    group: Ints,
) -> int:
    """From each start, write the sum after each step as a line. A row with a cost of 1e300 or more is not
    used."""
    line = 0
    for start in starts:
        row, weight, length = start + 0, 1.0, 0
        while row >= 0 and k.work < k.last_work:
            first = out.start[line]
            for q in range(length):
                out.index[first + q], out.value[first + q] = (
                    out.index[first - length + q],
                    out.value[first - length + q],
                )
            out.index[first + length], out.value[first + length] = row, weight
            length += 1
            out.start[line + 1], group[line] = first + length, start
            _add_row(k, dense, row, weight)
            k.keys[length - 1], cost[row] = cost[row], 1e300
            row, weight = (
                _next_row(k, columns, cost, dense, out, line, sign) if length < LONGEST_PATH else (-1, 0.0)
            )
            line += 1
        for q in range(length):
            i = out.index[out.start[line] - length + q]
            cost[i] = k.keys[q]
            for p in range(k.rows.start[i], k.rows.start[i + 1]):
                dense[k.rows.index[p]] = 0.0
    return line
