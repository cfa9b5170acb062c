"""Scales that bring the data near 1 (after Ruiz 2001).

The Newton direction does not depend on them. The starting point, the regularisation and the rounding do.
"""

import math

from conic.cones.layout import row_of
from conic.data.scaled import Values, copy_values
from conic.ipm.state import Work
from conic.ipm.units import choose_units, is_wild
from conic.linalg.vectors import fill, norm, rescale
from conic.runtime.jit import Floats, kernel, signed
from conic.runtime.maximum import larger

# The methods. A row or column is divided by its LARGEST entry, or by the geometric MEAN of its extremes.
# MEAN first chooses new units if the entries are wild. KEEP leaves the last scales.
NONE, LARGEST, MEAN, KEEP = 0, 1, 2, 3
_PASSES = 2
# An entry counts toward a mean as at least this share of the largest, so that noise cannot set a scale.
_LEAST_SHARE = 0.03
# An entry of b or of the objective this far below the largest is taken for a rounded zero.
_NOISE = 1e-12
_LARGEST_SIDE = 1e3


@kernel
def equilibrate(work: Work, values: Values, method: int) -> None:
    """Choose `work.data.scales`."""
    if method == KEEP:
        return
    (column, row, cost), spare = work.data.scales, work.krylov.corrections
    fill(column, 1.0)
    fill(row, 1.0)
    cost[0] = 1.0
    if method == NONE:
        return
    copy_values(work.data, values)
    # A tame P shows that the units are sound, and that the tiny entries of A are truly negligible.
    wild = is_wild(work.data.A.values) and (work.data.P.values.size == 0 or is_wild(work.data.P.values))
    if method == MEAN and wild:
        choose_units(work, spare)
    least_share = 1.0 if method == LARGEST else _LEAST_SHARE
    for _ in range(_PASSES):
        _normalise_rows(work, least_share, False)
        _normalise_columns(work, least_share, spare)
    _normalise_rows(work, 1.0, True)
    _normalise_sides(work)
    cost[0] = _cost_scale(work)


@kernel
def _typical(largest: float, smallest: float, least_share: float) -> float:
    return math.sqrt(largest) * math.sqrt(max(min(smallest, largest), least_share * largest))


@kernel
def _normalise_rows(work: Work, least_share: float, bounds: bool) -> None:
    """Give each row a typical entry of 1. The rows of a cone must share a scale. No column asks the
    bounds'."""
    A, (column, row, _), layout = work.data.A, work.data.scales, work.layout
    for i in range(row.size):
        if not bounds and i < layout.nonneg and A.stop[i] - A.start[i] <= 1:
            continue
        largest, smallest = 0.0, math.inf
        for k in range(A.start[i], A.stop[i]):
            size = abs(A.values[k]) * column[A.cols[k]]
            largest, smallest = larger(largest, size), min(smallest, size if size > 0.0 else math.inf)
        row[i] = _typical(largest, smallest, least_share)
    for c in range(layout.size.size):
        largest = 0.0
        for entry in range(layout.size[c]):
            largest = larger(largest, row[row_of(layout, c, entry)])
        for entry in range(layout.size[c]):
            row[row_of(layout, c, entry)] = largest
    for i in range(row.size):
        row[i] = 1.0 / row[i] if row[i] > 0.0 else 1.0


@kernel
def _normalise_columns(work: Work, least_share: float, spare: Floats) -> None:
    """Bring each column's typical entry half way to 1."""
    A, (column, row, _) = work.data.A, work.data.scales
    largest, smallest = spare[: column.size], spare[column.size : 2 * column.size]
    _curvatures(work, largest)
    fill(smallest, math.inf)
    for i in range(row.size):
        # A bound can be scaled to fit any column, so it says nothing about this one.
        if A.stop[i] - A.start[i] > 1:
            for k in range(A.start[i], A.stop[i]):
                j, size = A.cols[k], abs(A.values[k]) * row[i]
                largest[j] = larger(largest[j], size)
                smallest[j] = min(smallest[j], size if size > 0.0 else math.inf)
    for j in range(column.size):
        if largest[j] > 0.0:
            column[j] = math.sqrt(column[j] / _typical(largest[j], smallest[j], least_share))


@kernel
def _curvatures(work: Work, out: Floats) -> None:
    """√Pⱼⱼ, scaled as a row of A would be. It keeps a column of tiny entries from blowing up P."""
    P, column, largest = work.data.P, work.data.scales.column, 0.0
    fill(out, 0.0)
    for j in range(column.size):
        for k in range(P.start[j], P.stop[j]):
            if P.cols[k] == j:
                out[j] = math.sqrt(abs(P.values[k]))
                largest = larger(largest, out[j] * column[j])
    if largest > 0.0:
        rescale(out, 1.0 / largest)


@kernel
def _normalise_sides(work: Work) -> None:
    """Choose the unit of x, between the mean right side and the largest one that x = 0 does not meet."""
    (column, row, _), b, layout = work.data.scales, work.data.b, work.layout
    total, count, forcing, noise = 0.0, 0, 0.0, _NOISE * min(1.0, norm(b))
    for i in range(row.size):
        if abs(b[i]) > noise:
            side = row[i] * b[i]
            total, count = total + math.log(abs(side)), count + 1
            if side < 0.0 or i >= layout.listed:
                forcing = max(forcing, abs(side))
    for c in range(layout.second_order):
        for entry in range(1, signed(layout.size[c])):
            i = row_of(layout, c, entry)
            forcing = max(forcing, row[i] * b[i] if b[i] > noise else 0.0)
    size = math.exp(total / max(count, 1))
    if forcing > 0.0:
        size = math.sqrt(size * forcing)
    rescale(column, size)
    rescale(row, 1.0 / size)
    # A far bound would otherwise pull the starting point out to it.
    for i in range(layout.nonneg):
        if row[i] * b[i] > _LARGEST_SIDE:
            row[i] = _LARGEST_SIDE / b[i]


@kernel
def _cost_scale(work: Work) -> float:
    """One over a cost between the mean and the largest."""
    P, q, column = work.data.P, work.data.q, work.data.scales.column
    largest, total, count, noise = 0.0, 0.0, 0, _NOISE * min(1.0, max(norm(q), norm(P.values)))
    for j in range(column.size):
        size = abs(q[j])
        for k in range(P.start[j], P.stop[j]):
            size = max(size, abs(P.values[k]) * column[P.cols[k]])
        if size > noise:
            size *= column[j]
            largest, total, count = max(largest, size), total + math.log(size), count + 1
    return 1.0 / math.sqrt(largest * math.exp(total / count)) if count else 1.0
