"""The cheap subsets of some items, where a subset costs its items' prices and a convex function of its
load."""

from typing import NamedTuple

import numpy as np

from branchbound.data.mip import Mask
from branchbound.reformulations.load_costs import Curve
from conic.runtime.jit import Floats

# Each item's step is counted as so many more partial subsets.
_STEP_WORK = 1000


class Subsets(NamedTuple):
    """`members` has a row for each subset, the cheapest first. If `is_whole`, none is missing."""

    members: Mask
    is_whole: bool
    work: int


def cheap_subsets(prices: Floats, weights: Floats, curve: Curve, limit: float, width: int) -> Subsets:
    """Those below the limit, with the curve's tangents for its cost.

    The items are decided one by one, the heaviest first, and the `width` best partial subsets are kept. Under
    any one tangent the items still to come are independent, which bounds what a partial subset can come to.
    """
    order, (slope, intercept, _, _) = np.argsort(-np.abs(weights), kind="stable"), curve.tangents
    prices, weights = prices[order], weights[order]
    intercepts = intercept + _sums_to_come(np.minimum(prices[:, None] + weights[:, None] * slope, 0.0))
    crossings = np.maximum.accumulate(-np.diff(intercepts) / np.diff(slope), axis=1)
    least = curve.least - _sums_to_come(np.maximum(weights, 0.0))
    most = curve.most - _sums_to_come(np.minimum(weights, 0.0))
    paid, load, choices, work, is_whole = np.zeros(1), np.zeros(1), [], 0, True
    for k in range(order.size):
        paid, load = np.concatenate([paid, paid + prices[k]]), np.concatenate([load, load + weights[k]])
        tangent = crossings[k + 1].searchsorted(load)
        bound = paid + intercepts[k + 1][tangent] + slope[tangent] * load
        kept = np.flatnonzero((bound < limit) & (least[k + 1] <= load) & (load <= most[k + 1]))
        if kept.size > width:
            kept, is_whole = kept[np.argpartition(bound[kept], width)[:width]], False
        work += load.size + _STEP_WORK
        if not kept.size:
            return Subsets(np.empty((0, order.size), bool), is_whole, work)
        choices.append((kept, load.size // 2))
        paid, load, bound = paid[kept], load[kept], bound[kept]
    place = np.argsort(bound, kind="stable")
    members = np.empty((place.size, order.size), bool)
    for item, (kept, count) in zip(order[::-1], choices[::-1], strict=True):
        members[:, item], place = np.divmod(kept[place], count)
    return Subsets(members, is_whole, work)


def _sums_to_come(terms: Floats) -> Floats:
    """Line k is the sum of the lines from k on, and there is a last one of zeros."""
    return np.concatenate([np.cumsum(terms[::-1], axis=0)[::-1], np.zeros_like(terms[:1])])
