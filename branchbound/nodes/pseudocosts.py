"""What a branch is likely to gain: pseudocosts, over distances that allow for the slack in the rows.

An interior-point method ends in the middle of the optimal face, where many integers are fractional for no
reason. So a move counts only as far as it would break a row or raise the cost.
"""

from typing import NamedTuple

import numpy as np

from branchbound.presolve.propagation import Constraints
from conic.runtime.jit import Floats, Ints, entry, kernel

# The part of a move that counts even where the rows have room for all of it.
_LEAST_SHARE = 0.05


class Pseudocosts(NamedTuple):
    """Sums of the bound's gain for each unit of distance, and their counts: [down or up, integer]."""

    gain: Floats
    trials: Floats

    def record(self, k: int, up: int, distance: float, gain: float) -> None:
        self.gain[up, k] += max(gain, 0.0) / distance
        self.trials[up, k] += 1.0


@kernel
def _distances(rows: Constraints, x: Floats, distance: Floats) -> None:
    """For each variable, the part of the way down and up to a whole number that no slack takes up."""
    for j in range(x.size):
        distance[0, j] = distance[1, j] = 0.0
    objective = rows.b.size - 1
    for i in range(objective + 1):
        slack = 0.0
        if rows.zero <= i < rows.linear:
            slack = rows.b[i]
            for k in range(rows.start[i], rows.start[i + 1]):
                slack -= rows.value[k] * x[rows.column[k]]
        either_way = i < rows.zero or rows.linear <= i < objective
        for k in range(rows.start[i], rows.start[i + 1]):
            a, j = rows.value[k], rows.column[k]
            if rows.integer[j]:
                down, room = x[j] - np.floor(x[j]), max(slack, 0.0) / abs(a)
                if either_way or a < 0.0:
                    distance[0, j] = max(distance[0, j], down - room)
                if either_way or a > 0.0:
                    distance[1, j] = max(distance[1, j], 1.0 - down - room)


@entry
def score(
    rows: Constraints,
    integers: Ints,
    x: Floats,
    whole: float,
    costs: Pseudocosts,
    distance: Floats,
    scores: Floats,
) -> int:
    """Score each fractional integer by the product of its two expected gains, and the others −1. Returns the
    number that are fractional, and leaves their distances in `distance`."""
    _distances(rows, x, distance)
    total, seen = 1e-30, 1e-30
    for up in range(2):
        for k in range(integers.size):
            if costs.trials[up, k] > 0.0:
                total += costs.gain[up, k] / costs.trials[up, k]
                seen += 1.0
    mean, fractional = total / seen, 0
    for k in range(integers.size):
        j = integers[k]
        down = x[j] - np.floor(x[j])
        scores[k] = -1.0
        if whole < down < 1.0 - whole:
            fractional += 1
            scores[k] = 1.0
            for up in range(2):
                distance[up, j] = max(distance[up, j], _LEAST_SHARE * (1.0 - down if up else down))
                rate = costs.gain[up, k] / costs.trials[up, k] / mean if costs.trials[up, k] > 0.0 else 1.0
                scores[k] *= max(rate, 1e-4) * distance[up, j]
    return fractional
