"""The dual ratio test, with bound flipping (Fourer 1994) and the tolerances of Harris (1973).

As the dual step grows, the reduced costs of the candidates reach 0 in groups. A group of boxed variables can
be passed by moving them to their other bounds, for as long as the leaving variable stays infeasible.
"""

import math

from conic.runtime.jit import kernel
from conic.simplex.state import DUAL_TOLERANCE, FREE, LP

_HARRIS = 0.5 * DUAL_TOLERANCE


@kernel
def _collect(lp: LP, sign: float, least_pivot: float) -> tuple[int, float]:
    """List the variables that can bring the leaving one back. Returns their count, and Harris's step."""
    row, at, count, step = lp.row, lp.at, 0, math.inf
    for k in range(row.count):
        j = row.index[k]
        entry, move = sign * row.value[j], at.move[j]
        lp.candidate[count] = j
        slope = lp.slope[count] = abs(entry) if move == FREE else entry * move
        count += slope > least_pivot
    for k in range(count):
        j = lp.candidate[k]
        room = lp.room[k] = 0.0 if at.move[j] == FREE else max(at.reduced[j] * at.move[j], 0.0)
        if room + _HARRIS < step * lp.slope[k]:
            step = (room + _HARRIS) / lp.slope[k]
    return count, step


@kernel
def _gather(lp: LP, first: int, end: int, step: float) -> tuple[int, float, float]:
    """Move to the front the candidates that this step reaches. Returns where they end, how much infeasibility
    flipping them would remove, and Harris's step among the others."""
    candidate, slope, room = lp.candidate, lp.slope, lp.room
    relief, next_step = 0.0, math.inf
    lp.work += 2 * (end - first)
    for k in range(first, end):
        if room[k] <= step * slope[k]:
            relief += slope[k] * (lp.upper[candidate[k]] - lp.lower[candidate[k]])
            candidate[k], candidate[first] = candidate[first], candidate[k]
            slope[k], slope[first] = slope[first], slope[k]
            room[k], room[first] = room[first], room[k]
            first += 1
        elif room[k] + _HARRIS < next_step * slope[k]:
            next_step = (room[k] + _HARRIS) / slope[k]
    return first, relief, next_step


@kernel
def _shortlist(lp: LP, count: int, step: float, infeasibility: float) -> int:
    """Rule out most of the candidates in a few long strides."""
    end = 0
    while end < count and infeasibility > 0.0:
        end, relief, step = _gather(lp, end, count, 8.0 * step)
        infeasibility -= relief
    return end


@kernel
def choose_entering(lp: LP, sign: float, infeasibility: float, least_pivot: float) -> tuple[int, float]:
    """The entering variable, or −1, and the infeasibility that is left if every candidate is flipped.

    `sign` is 1 if the leaving variable is above its upper bound, and −1 if it is below its lower.
    """
    count, step = _collect(lp, sign, least_pivot)
    if count > 24:
        count = _shortlist(lp, count, step, infeasibility)
    entering, first, largest = -1, 0, 0.0
    while first < count and infeasibility > 0.0:
        end, relief, step = _gather(lp, first, count, step * (1.0 + 1e-12))
        if end == first:
            break
        best = first
        for k in range(first + 1, end):
            if lp.slope[k] > lp.slope[best]:
                best = k
        # A longer step is not worth a much smaller pivot.
        largest = max(largest, lp.slope[best])
        if lp.slope[best] >= min(0.1 * largest, 1.0):
            entering, lp.flips = lp.candidate[best], first
        first, infeasibility = end, infeasibility - relief
    return entering, infeasibility
