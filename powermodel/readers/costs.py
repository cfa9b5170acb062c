"""MATPOWER's cost tables to the convex costs of the units."""

import numpy as np

from powermodel.data.arrays import Floats, Integers
from powermodel.data.columns import POLYNOMIAL, PW_LINEAR, GenCost
from powermodel.data.units import Cost
from powermodel.readers.source import CaseRows, listed

# Points that were rounded for printing can make a straight stretch bend the wrong way. Such a curve is taken
# as the largest of its lines, as MATPOWER takes it, if either of these holds:
SLOPE_ROUNDING = 0.01  # no slope is further below an earlier one than this share of it
VALUE_ROUNDING = 1e-5  # no point moves by more than this share of the curve's largest value
NOISE = 1e-12  # the same share, where it comes from binary arithmetic and needs no warning


def read_cost(units: int, base_mva: float, *parts: tuple[CaseRows, int, float]) -> Cost:
    """The cost of `units` units, zero but for the parts.

    A part is some rows of a cost table, the unit that the first belongs to, and the MW (or MVAr) that the
    table means by one MW of the unit's injection: 1 for a generator, -1 for the from end of a DC line.
    """
    coefficients = np.zeros((3, units))
    lines = [np.zeros((3, 0))]  # unit, slope, intercept
    for rows, first, sign in parts:
        scale, unit = sign * base_mva, first + np.arange(len(rows))
        is_polynomial = _checked_models(rows) == POLYNOMIAL
        coefficients[:, unit[is_polynomial]] = _polynomials(rows.where(is_polynomial)) * scale ** np.c_[:3]
        curve, slope, intercept = _segments(rows.where(~is_polynomial))
        owner, slope = unit[~is_polynomial][curve], slope * scale
        alone = np.bincount(curve)[curve] == 1  # one segment is a linear cost
        coefficients[:2, owner[alone]] = intercept[alone], slope[alone]
        lines.append(np.array([owner, slope, intercept])[:, ~alone])
    owner, slope, intercept = np.hstack(lines)
    piecewise, place = np.unique(owner.astype(np.int64), return_inverse=True)
    c0, c1, c2 = coefficients
    return Cost(c2, c1, c0, piecewise, place, slope, intercept)


def _checked_models(rows: CaseRows) -> Floats:
    model, count = rows[GenCost.MODEL], rows[GenCost.NCOST]
    rows.check(
        ~np.isin(model, (PW_LINEAR, POLYNOMIAL)),
        lambda k: f"MODEL is {model[k]:g}, not 1 (piecewise linear) or 2 (polynomial)",
    )
    rows.check((count < 0) | (count != np.round(count)), lambda k: f"NCOST is {count[k]:g}, not a count")
    rows.check((model == PW_LINEAR) & (count < 2), "a piecewise-linear cost needs at least two points")
    needed, data = np.where(model == PW_LINEAR, 2 * count, count), rows.table[rows.row, GenCost.COST :]
    rows.check(
        needed > data.shape[1], lambda k: f"NCOST asks for {needed[k]:g} values, but the row has fewer"
    )
    used = np.arange(data.shape[1]) < needed[:, None]
    rows.check(
        (used & ~(np.abs(data) < 1e100)).any(axis=1), "the cost has a value that is not a usable number"
    )
    return model


def _polynomials(rows: CaseRows) -> Floats:
    """c0, c1 and c2 of each row, which lists its coefficients from the highest power down."""
    data = rows.table[rows.row, GenCost.COST :]
    power = rows[GenCost.NCOST][:, None] - 1 - np.arange(data.shape[1])
    degree = np.where(data != 0, power, 0).max(axis=1)
    rows.check(
        degree > 2, lambda k: f"a cost of degree {degree[k]:g} is not modelled; the highest is quadratic"
    )
    c = np.array([np.where(power == wanted, data, 0).sum(axis=1) for wanted in range(3)])
    rows.check(c[2] < 0, lambda k: f"the cost is nonconvex: its quadratic coefficient is {c[2, k]:g}")
    return c


def _segments(rows: CaseRows) -> tuple[Integers, Floats, Floats]:
    """For each segment of each curve: the curve's place among the rows, its slope and its intercept."""
    data, segments = rows.table[rows.row, GenCost.COST :], rows[GenCost.NCOST] - 1
    curve, start = np.nonzero(np.arange(data.shape[1]) < segments[:, None])
    x0, y0, x1, y1 = (data[curve, 2 * start + offset] for offset in range(4))
    by_segment = rows.where(curve)
    by_segment.check(
        x1 <= x0, lambda k: f"the cost's points must rise in MW, but {x1[k]:g} follows {x0[k]:g}"
    )
    by_segment.check(np.abs(y1 - y0) > 1e100 * (x1 - x0), "the cost has a vertical segment")
    slope = (y1 - y0) / (x1 - x0)
    if ((start > 0) & (slope < np.roll(slope, 1))).any():
        _check_bends(rows, (curve, start), slope, x1 - x0, np.maximum(np.abs(y0), np.abs(y1)))
    return curve, slope, y0 - slope * x0


def _check_bends(
    rows: CaseRows, at: tuple[Integers, Integers], slope: Floats, width: Floats, size: Floats
) -> None:
    """Warn of the curves that rounding has left nonconvex, and refuse those that are more so."""
    curve, start = at
    slopes = np.full((len(rows), start.max() + 1), np.nan)
    slopes[at] = slope
    steepest_before = np.fmax.accumulate(slopes, axis=1)[at]
    flattest_after = np.fmin.accumulate(slopes[:, ::-1], axis=1)[:, ::-1][at]
    fall = steepest_before - slope
    # How far a line can rise above the curve, to the right of its own segment or to the left.
    lift = np.maximum(np.bincount(curve, fall * width), np.bincount(curve, (slope - flattest_after) * width))
    height = np.zeros(len(rows))
    np.maximum.at(height, curve, size)
    rows.where(curve).check(
        (fall > SLOPE_ROUNDING * np.abs(steepest_before)) & (lift > VALUE_ROUNDING * height)[curve],
        lambda k: f"the cost is nonconvex: its slope falls from {steepest_before[k]:g} to {slope[k]:g}",
    )
    if len(bent := rows.row[lift > NOISE * height]):
        rows.source.notes.append(
            f"{rows.name} {listed(bent + 1, 'row', 'rows')}: slightly nonconvex, as if by rounding; taken as "
            f"the largest of its segments' lines, which adds at most {lift.max():.3g} $/h to a unit's cost"
        )
