"""The cheapest times for one unit to run, by dynamic programming."""

import math

import numpy as np

from powermodel.data.arrays import Floats, Mask
from powermodel.data.horizon import Horizon


def cheapest_pattern(horizon: Horizon, unit: int, costs: Floats) -> tuple[float, Mask]:
    """When to be on, within the minimum times, and the cost of that with its starts and stops.

    `costs` has a row for being off and one for being on, with an entry for each period.
    """
    rules, before, count, table = horizon.rules, horizon.before, len(horizon), costs.tolist()
    least = int(rules.min_down[unit]), int(rules.min_up[unit])
    switching = float(rules.shutdown[unit]), float(rules.startup[unit])
    # For each state and time, the best way to be in that state just before, and free to leave it.
    best: list[list[tuple[float, tuple[int, ...]]]] = [[(math.inf, ())] * (count + 1) for _ in range(2)]

    def stay(state: int, cost: float, pattern: tuple[int, ...], periods: int) -> None:
        first, end = len(pattern), min(len(pattern) + periods, count)
        if (cost := cost + sum(table[state][first:end])) < best[state][end][0]:
            best[state][end] = cost, pattern + (state,) * (end - first)

    for state in (0, 1):
        if np.isnan(before.on[unit]):
            stay(state, 0.0, (), 1)
        elif before.on[unit] == state:
            stay(state, 0.0, (), int(before.held[unit]))
    for period in range(count):
        for state in (0, 1):
            cost, pattern = best[state][period]
            stay(state, cost, pattern, 1)
            stay(1 - state, cost + switching[1 - state], pattern, least[1 - state])
    cost, pattern = min(best[0][count], best[1][count])
    return cost, np.array(pattern, dtype=bool)
