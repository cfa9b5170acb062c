"""The units that may be switched on or off."""

import dataclasses

import numpy as np

from conic.modelling import Model
from powermodel.data.arrays import Floats, Mask
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.policy import fixed_shares
from powermodel.data.units import Cost
from powermodel.data.wind import Wind
from powermodel.formulation.devices.decisions import Decisions
from powermodel.formulation.devices.roster import Roster
from powermodel.formulation.snapshot import Snapshot


class Choices:
    """A commitment is a count for each unit: how many run of the identical units that it leads.

    Counts lie from `fewest` to `most`, which differ only where a unit is `switched`. The rules are those of
    the convex models, or the `roster` of a schedule.
    """

    def __init__(self, network: Network, wind: Wind, options: Options, roster: Roster | None = None) -> None:
        self.network, self.wind, self.options = network, wind, options
        snapshot = Snapshot(network, wind, options)
        decisions = Decisions(Model(), snapshot, interchangeable=roster or True)
        self.policy, self.leader = snapshot.policy, decisions.leader
        self.switched, self.by_rule = decisions.switched, decisions.by_rule
        self.most = self.counts(np.ones(len(self.leader), bool))
        self.fewest = np.where(self.switched, 0.0, self.most)
        # What it costs to run each unit at all, in $/h; positive, so that units can be weighed by it.
        least = np.where(self.switched, network.units.p_min, 0.0)
        self.outlay = np.maximum(np.abs(network.units.p_cost(least)), 1.0)
        self._rank = np.array([np.sum(self.leader[:unit] == lead) for unit, lead in enumerate(self.leader)])

    def counts(self, on: Mask) -> Floats:
        return self.totals(on.astype(float))

    def totals(self, by_unit: Floats) -> Floats:
        """Each leader's sum over the units that it leads."""
        return np.bincount(self.leader, by_unit, len(self.leader)).astype(float)

    def running(self, counts: Floats) -> Mask:
        return self._rank < counts[self.leader]

    def spread(self, totals: Floats, counts: Floats) -> Floats:
        """Each running unit's part of its leader's total."""
        return self.running(counts) * (totals / np.maximum(counts, 1.0))[self.leader]

    def committed(self, counts: Floats) -> tuple[Network, Options]:
        """The problem without a choice, in which the units that are off give nothing and cost nothing."""
        on = self.running(counts)
        network = self.network.running(on)
        p_cost, q_cost = (_only(cost, on) for cost in (network.units.p_cost, network.units.q_cost))
        units = dataclasses.replace(network.units, p_cost=p_cost, q_cost=q_cost)
        beta = self.options.beta
        # Which rule applies depends on all the units, and not only on those that run.
        if beta != "variable":
            beta = tuple(fixed_shares(self.network, on) if beta == "fixed" else self.policy.given * on)
        options = dataclasses.replace(self.options, commit=False, beta=beta)
        return dataclasses.replace(network, units=units), options


def _only(cost: Cost, on: Mask) -> Cost:
    kept = on[cost.piecewise]
    lines, owner = kept[cost.owner], (np.cumsum(kept) - 1)[cost.owner]
    c2, c1, c0 = (part * on for part in (cost.c2, cost.c1, cost.c0))
    return Cost(c2, c1, c0, cost.piecewise[kept], owner[lines], cost.slope[lines], cost.intercept[lines])
