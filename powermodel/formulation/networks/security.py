"""The DC model's ratings after each outage, over the uncertainty set.

A flow after a loss is its own value before, plus a factor times the lost branch's. So are its sensitivities
to the wind, and the limit is an ordinary robust rating on that sum. There is one for each pair of an outage
and a line, which are too many to list: pair (k, l) is known by the number k·branches + l.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conic.errors import InputError
from conic.modelling import Affine, Label, Model
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.naming import AFTER_OUTAGE, EMERGENCY_RATING
from powermodel.data.outages import Outages
from powermodel.formulation.networks.dcflow import DcFlow
from powermodel.formulation.networks.lodf import Lodf

LABEL = Label(EMERGENCY_RATING, "branch" + AFTER_OUTAGE, "MW")
# A line's worst outage is brought in from this share of its rating, and so many that break it.
_NEAR, _BROKEN_AT_ONCE = 0.9, 3
_MOST_PAIRS = 1_000_000  # that a model may hold when nothing is screened

Flows = Callable[[Any], Any]  # from anything by branch to the same for some flows, which may be sums
# How far the wind can raise some flows and how far lower them, given the line that carries each.
Margins = Callable[[Flows, Integers], tuple[Any, Any]]


class RobustFlows(NamedTuple):
    """A DC network's flows, and their margins as expressions and at a point."""

    dc: DcFlow
    flow: Affine
    margins: Margins
    margins_at: Callable[[Floats], Margins]


class EmergencyRatings:
    """A family of limits that `Screen.add_generated` takes."""

    def __init__(self, model: Model, flows: RobustFlows, outages: Outages) -> None:
        self._model, self._flows, self._outages = model, flows, outages
        self._rated = np.isfinite(outages.rating)

    def __len__(self) -> int:
        lost = self._outages.branches
        return len(lost) * int(self._rated.sum()) - int(self._rated[lost].sum())

    @cached_property
    def _lodf(self) -> Lodf:
        return Lodf(self._flows.dc)

    def every(self) -> Integers:
        if len(self) > _MOST_PAIRS:
            raise InputError(
                f"these outages have {len(self):,} limits, and a model that holds them all may have "
                f"{_MOST_PAIRS:,}; list fewer, or solve with screening"
            )
        lost, line = self._outages.branches[:, None], np.flatnonzero(self._rated)
        return (lost * len(self._rated) + line)[lost != line]

    def add(self, limits: Integers) -> None:
        pairs = self._lodf.pairs(*np.divmod(limits, len(self._rated)))
        flow, rating = pairs.after(self._flows.flow), self._outages.rating[pairs.line]
        margins = self._flows.margins(pairs.after, pairs.line)
        for direction, margin in zip((flow, -flow), margins, strict=True):
            self._model.at_most(direction + margin, rating, LABEL, limits)

    def separate(self, x: Floats, held: Integers) -> tuple[Integers, Floats]:
        """Each line's worst outages, but for those that are held, and the share of its rating that they use.

        The ranges of two flows bound that of their sum, so few pairs need their own margins worked out.
        """
        flow, margins, count = self._flows.flow(x), self._flows.margins_at(x), len(self._rated)
        up, down = margins(lambda by_branch: by_branch, np.arange(count))
        rating, limits, use = self._outages.rating, np.zeros(0, np.int64), np.zeros(0)
        for pairs in self._lodf.suspects(self._outages.branches, flow - down, flow + up, _NEAR * rating):
            after, (up, down) = pairs.after(flow), margins(pairs.after, pairs.line)
            limits = np.append(limits, pairs.lost * count + pairs.line)
            use = np.append(use, np.maximum(after + up, down - after) / rating[pairs.line])
            worst = _worst_by_line(limits % count, use, np.isin(limits, held))
            limits, use = limits[worst], use[worst]
        missing = ~np.isin(limits, held)
        return limits[missing], use[missing]


def _worst_by_line(line: Integers, use: Floats, held: Mask) -> Integers:
    """Of the pairs near their ratings: each line's worst, and its first few that are broken and not held."""
    near = np.flatnonzero(use > _NEAR)
    broken = near[(use[near] > 1) & ~held[near]]
    chosen = []
    for some, most in ((near, 1), (broken, _BROKEN_AT_ONCE)):
        ordered = some[np.lexsort((-use[some], line[some]))]
        rank = np.arange(len(ordered)) - np.searchsorted(line[ordered], line[ordered])
        chosen.append(ordered[rank < most])
    return np.union1d(*chosen)
