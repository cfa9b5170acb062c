"""Complemented mixed-integer rounding (Marchand and Wolsey 2001) of rows and of sums of rows."""

import math
from collections.abc import Iterator

import numpy as np

from branchbound.cuts.knapsack import Knapsack, complement, emit, load, may_go_on
from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP
from conic.runtime.jit import Ints, entry, kernel
from conic.simplex.sparse import Compressed

# The fractional part of the side must keep this far from 0 and 1.
_AWAY = 0.01
_DIVISORS, _COMPLEMENTS = 8, 12


class MixedIntegerRounding:
    def __init__(self, mip: MIP) -> None:
        pass

    def separate(self, node: Round) -> Iterator[Cuts]:
        yield node.cuts_by(round_sums, node.paths)


@kernel
def _rounded(a: float, part: float) -> float:
    whole = np.floor(a + 1e-12)
    return whole + max(a - whole - part, 0.0) / (1.0 - part)


@kernel
def _depth(k: Knapsack, divisor: float) -> float:
    """How far the point lies beyond the rounding of the knapsack over this divisor."""
    scale = 1.0 / divisor
    whole = np.floor(k.side * scale)
    part = k.side * scale - whole
    if not (_AWAY <= part <= 1.0 - _AWAY and abs(whole) < 1e7):
        return 0.0
    weight = scale / (1.0 - part)
    violation, squares = weight * k.continuous_value - whole, weight * weight * k.continuous_squares
    for t in range(k.integers):
        a = _rounded(k.a[t] * scale, part)
        violation += a * k.value[t]
        squares += a * a if k.value[t] > 0.0 or a > 0.0 else 0.0
    k.work += 10 + 3 * k.integers
    return violation / math.sqrt(squares + 1e-12)


@kernel
def _choose_divisor(k: Knapsack) -> tuple[float, float]:
    """The best of the coefficients of the integers that are off their bounds, or of a part of it."""
    largest, count = 0.0, 0
    for t in range(k.integers):
        size = abs(k.a[t])
        largest = max(largest, size)
        if k.value[t] > 1e-9 and count < _DIVISORS:
            k.keys[count], is_new = size, True
            for other in range(count):
                is_new &= abs(k.keys[other] - size) > 1e-9 * size
            count += is_new
    k.keys[count], k.keys[count + 1] = 2.0 * largest, 1.0
    best, deepest = 0.0, 1e-6
    for trial in range(count + 5):
        if trial == count + 2:
            k.keys[trial], k.keys[trial + 1], k.keys[trial + 2] = best / 2.0, best / 4.0, best / 8.0
        depth = _depth(k, k.keys[trial]) if k.keys[trial] > 1e-6 * largest else 0.0
        if depth > deepest * (1.0 + 1e-9):
            best, deepest = k.keys[trial], depth
    return best, deepest


@kernel
def _round(k: Knapsack) -> bool:
    divisor, deepest = _choose_divisor(k)
    if divisor == 0.0:
        return False
    tried = 0
    for t in range(k.integers):
        if k.value[t] > 1e-9 and k.width[t] < 1e6 and tried < _COMPLEMENTS:
            complement(k, t)
            depth, tried = _depth(k, divisor), tried + 1
            if depth > deepest * (1.0 + 1e-9):
                deepest = depth
            else:
                complement(k, t)
    whole = np.floor(k.side / divisor)
    part, k.side = k.side / divisor - whole, whole
    for t in range(k.integers):
        k.a[t] = _rounded(k.a[t] / divisor, part)
    return emit(k, 1.0 / (divisor * (1.0 - part)))


@entry
def round_sums(k: Knapsack, weights: Compressed, group: Ints) -> None:
    """Round each sum of rows both ways, until one in its group gives a cut."""
    done = -1
    for line in range(group.size):
        if group[line] != done and may_go_on(k):
            for sign in (1.0, -1.0):
                if load(k, weights, line, sign) and _round(k):
                    done = group[line]
