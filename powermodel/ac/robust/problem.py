"""What stays the same through a robust solve."""

import dataclasses

import numpy as np

from conic.runtime.stopwatch import Stopwatch
from powermodel.ac import grid
from powermodel.ac.powerflow import PowerFlow
from powermodel.ac.verify.limits import LimitMonitor
from powermodel.ac.verify.region import Region
from powermodel.data.arrays import Complexes, Floats
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy
from powermodel.data.wind import Wind
from powermodel.formulation.problems.cost import RobustCost

# Withstanding the whole box is worth this many times the cost at the forecast.
REWARD = 10.0


class RobustProblem:
    """`cost_scale`, in $/h, is the size of the cost, and `price` that of a marginal cost."""

    def __init__(
        self, network: Network, wind: Wind, options: Options, forecast_cost: float, watch: Stopwatch
    ) -> None:
        self.network, self.wind, self.options, self.watch = network, wind, options, watch
        self.policy, self.flow = Policy(network, wind, options), PowerFlow(network, wind)
        self.region = Region(self.policy.errors, self.policy.farm_island)
        self.monitor = LimitMonitor(self.flow, options.limits)
        self.price = grid.typical_price(network) or 1.0
        turnover = np.abs(network.buses.load.real).sum() + self.policy.swing.sum()
        self.cost_scale = max(abs(forecast_cost), 0.1 * self.price * float(turnover), 1e-6)
        self.reward = REWARD * self.cost_scale

    def cost(self, power: Complexes, beta: Floats, fraction: float) -> float:
        """The objective in $/h, for `fraction` times the box."""
        terms = RobustCost(self.network, self.options, self.policy).terms(
            power.real, power.imag, beta, fraction
        )
        return float(sum(term.sum() for term in terms))

    def gamma_within(self, fraction: float) -> float:
        """The largest Γ whose set lies within `fraction` times this one, farm by farm and in total.

        It is less than `fraction` times Γ where the farms' capacities have cut the set.
        """
        axes = np.vstack([np.eye(len(self.wind)), np.ones(len(self.wind))])
        axes = np.vstack([axes, -axes])
        room = (1 + 1e-9) * fraction * self.policy.errors.largest(axes)
        low, high = 0.0, (gamma := fraction * self.options.gamma)
        while high - low > 1e-4 * high > 1e-12:
            options = dataclasses.replace(self.options, gamma=gamma)
            fits = (self.wind.errors(options, self.network.base_mva).largest(axes) <= room).all()
            low, high = (gamma, high) if fits else (low, gamma)
            gamma = (low + high) / 2
        return low
