"""From a sum of rows to a mixed knapsack, and from a cut for that knapsack back to the MIP's variables.

Each variable is measured from its nearest bound, which for a continuous one may depend on a binary. That
gives Σa·z + Σc·s ≤ side with whole z ≥ 0 and s ≥ 0, of which only the terms with c < 0 are needed (Marchand
and Wolsey, "Aggregation and mixed integer rounding to solve MIPs", 2001). The activities of the LP's rows
count as variables, with literals after those of its columns.
"""

import math
from typing import NamedTuple

from conic.data import Mask
from conic.runtime.jit import Floats, Ints, kernel
from conic.runtime.structs import Struct
from conic.simplex.sparse import Compressed, Vector, append, clear

# Against the largest coefficient: one this small is rounding error, and one this small is not kept in a cut.
_NOISE, _LEAST_SHARE = 1e-13, 1e-6
_LEAST_DEPTH = 1e-5


class Sums(NamedTuple):
    """Each line has weights for the LP's rows. Once one has given a cut, the rest of its group is skipped."""

    weights: Compressed
    group: Ints


class Knapsack(Struct):
    rows: Compressed
    columns: int
    x: Floats
    unit: Floats  # the step of an integer, and 0 for a continuous variable
    bound: Floats  # of each literal
    switch: Ints  # the binary y of a better bound, literal ≥ base + slope·y, or −1
    base: Floats
    slope: Floats
    gap: Floats  # from each literal down to the better bound
    sum: Vector
    is_listed: Mask

    # The integer terms: literal, coefficient, value and greatest value. The continuous ones follow them.
    literal: Ints
    a: Floats
    value: Floats
    width: Floats
    integers: int
    terms: int
    side: float
    continuous_value: float  # Σc·s
    continuous_squares: float
    order: Ints
    keys: Floats
    sums: Floats

    cuts: Compressed
    cut_side: Floats
    cut_count: int
    longest: int
    work: int
    last_work: int


@kernel
def _add(k: Knapsack, j: int, amount: float) -> None:
    if k.is_listed[j]:
        k.sum.value[j] += amount
    else:
        k.is_listed[j] = True
        append(k.sum, j, amount)


@kernel
def _add_row(k: Knapsack, i: int, weight: float) -> None:
    for p in range(k.rows.start[i], k.rows.start[i + 1]):
        _add(k, k.rows.index[p], weight * k.rows.value[p])
    k.work += 10 + 4 * (k.rows.start[i + 1] - k.rows.start[i])


@kernel
def _restart(k: Knapsack) -> None:
    for p in range(k.sum.count):
        k.is_listed[k.sum.index[p]] = False
    k.work += 20 * k.sum.count
    clear(k.sum)


@kernel
def _largest(x: Vector) -> float:
    largest = 0.0
    for p in range(x.count):
        largest = max(largest, abs(x.value[x.index[p]]))
    return largest


@kernel
def _nearest(k: Knapsack, j: int, a: float) -> tuple[int, float]:
    """The literal of j that is nearer to its bound, and its coefficient. A tie goes to a positive one."""
    lean = k.gap[2 * j] - k.gap[2 * j + 1]
    negated = lean > 0.0 if abs(lean) > 1e-9 else a < 0.0
    return 2 * j + negated, -a if negated else a


@kernel
def _substitute_continuous(k: Knapsack, noise: float) -> int:
    """Write the continuous terms from the far end of the arrays. Returns where they begin."""
    first = k.a.size
    k.continuous_value = k.continuous_squares = 0.0
    for p in range(k.sum.count):
        j = k.sum.index[p]
        if k.unit[j] == 0.0 and abs(k.sum.value[j]) > noise:
            literal, c = _nearest(k, j, k.sum.value[j])
            k.side -= c * k.base[literal]
            if k.switch[literal] >= 0:
                _add(k, k.switch[literal], c * k.slope[literal])
            if c < 0.0 and (k.bound[literal] < -k.bound[literal ^ 1] or k.switch[literal] >= 0):
                first -= 1
                k.literal[first], k.a[first] = literal, c
                k.continuous_value += c * k.gap[literal]
                k.continuous_squares += c * c
    return first


@kernel
def _tighten(k: Knapsack) -> bool:
    """No coefficient need exceed the most by which the row can be broken. False if it cannot be."""
    excess = -k.side
    for t in range(k.integers):
        excess += k.a[t] * k.width[t] if k.a[t] > 0.0 else 0.0
    if not excess > 1e-9:
        return False
    for t in range(k.integers):
        if k.a[t] > excess:
            k.side -= (k.a[t] - excess) * k.width[t]
        k.a[t] = min(max(k.a[t], -excess), excess)
    return True


@kernel
def load(k: Knapsack, weights: Compressed, line: int, sign: float) -> bool:
    """Make the knapsack of this sum of rows. False if it can give no cut."""
    _restart(k)
    for p in range(weights.start[line], weights.start[line + 1]):
        _add_row(k, weights.index[p], sign * weights.value[p])
        _add(k, k.columns + weights.index[p], -sign * weights.value[p])
    k.side, noise, count, is_fractional = 0.0, _NOISE * _largest(k.sum), 0, False
    first = _substitute_continuous(k, noise)
    for p in range(k.sum.count):
        j = k.sum.index[p]
        if k.unit[j] > 0.0 and abs(k.sum.value[j]) > noise:
            literal, a = _nearest(k, j, k.sum.value[j])
            k.side -= a * k.bound[literal]
            width, value = -(k.bound[literal] + k.bound[literal ^ 1]) / k.unit[j], k.gap[literal] / k.unit[j]
            k.literal[count], k.a[count], k.value[count], k.width[count] = (
                literal,
                a * k.unit[j],
                value,
                width,
            )
            count += width > 0.0
            is_fractional |= 1e-9 < value - math.floor(value) < 1.0 - 1e-9
    k.integers, k.terms = count, count + k.a.size - first
    for t in range(count, k.terms):
        k.literal[t], k.a[t] = k.literal[first + t - count], k.a[first + t - count]
    return is_fractional and abs(k.side) < 1e12 * max(noise / _NOISE, 1e-6) and _tighten(k)


@kernel
def complement(k: Knapsack, t: int) -> None:
    """Measure an integer term from its other bound."""
    k.side -= k.a[t] * k.width[t]
    k.literal[t], k.a[t], k.value[t] = k.literal[t] ^ 1, -k.a[t], k.width[t] - k.value[t]


@kernel
def _undo_substitution(k: Knapsack, continuous_weight: float) -> None:
    _restart(k)
    for t in range(k.terms):
        literal, j = k.literal[t], k.literal[t] >> 1
        a = k.a[t] / k.unit[j] if t < k.integers else k.a[t] * continuous_weight
        if a == 0.0:
            continue
        k.side += a * k.base[literal]
        if k.switch[literal] >= 0:
            _add(k, k.switch[literal], -a * k.slope[literal])
        if j < k.columns:
            _add(k, j, -a if literal & 1 else a)
        else:
            _add_row(k, j - k.columns, -a if literal & 1 else a)


@kernel
def emit(k: Knapsack, continuous_weight: float) -> bool:
    """Keep the cut that now stands in `a` and `side`, with the continuous terms times this weight.

    False if it is too shallow, too long or badly scaled.
    """
    _undo_substitution(k, continuous_weight)
    cuts, largest, side, activity, squares = k.cuts, _largest(k.sum), k.side, 0.0, 0.0
    end = first = cuts.start[k.cut_count]
    for p in range(k.sum.count):
        j, a = k.sum.index[p], k.sum.value[k.sum.index[p]]
        literal = 2 * j + (a < 0.0)
        if abs(a) > _LEAST_SHARE * largest and k.bound[literal] < -k.bound[literal ^ 1]:
            cuts.index[end], cuts.value[end] = j, a
            activity, squares, end = activity + a * k.x[j], squares + a * a, end + 1
        elif abs(a) > _NOISE * largest:
            side -= abs(a) * k.bound[literal]
    side += 1e-10 * (abs(side) + largest)
    if not (0 < end - first <= k.longest and activity - side > _LEAST_DEPTH * math.sqrt(squares)):
        return False
    cuts.start[k.cut_count + 1], k.cut_side[k.cut_count] = end, side
    k.cut_count += 1
    return True


@kernel
def may_go_on(k: Knapsack) -> bool:
    has_room = (
        k.cut_count + 2 < k.cut_side.size and k.cuts.start[k.cut_count] + 2 * k.columns < k.cuts.index.size
    )
    return has_room and k.work < k.last_work
