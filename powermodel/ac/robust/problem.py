"""What stays the same through a robust solve."""

import numpy as np

from conic.runtime.stopwatch import Stopwatch
from powermodel.ac import grid
from powermodel.ac.powerflow import PowerFlow
from powermodel.ac.verify.limits import LimitMonitor
from powermodel.data.network import Complexes, Floats, Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy
from powermodel.data.wind import Wind

# Withstanding the whole box is worth this many times the cost at the forecast.
REWARD = 10.0


class RobustProblem:
    """`cost_scale`, in $/h, is the size of the cost, and `price` that of a marginal cost."""

    def __init__(
        self, network: Network, wind: Wind, options: Options, forecast_cost: float, watch: Stopwatch
    ) -> None:
        self.network, self.wind, self.options, self.watch = network, wind, options, watch
        self.policy, self.flow = Policy(network, wind, options), PowerFlow(network, wind)
        self.monitor = LimitMonitor(self.flow, options.limits)
        self.price = grid.typical_price(network) or 1.0
        turnover = np.abs(network.buses.load.real).sum() + self.policy.swing.sum()
        self.cost_scale = max(abs(forecast_cost), 0.1 * self.price * float(turnover), 1e-6)
        self.reward = REWARD * self.cost_scale

    def cost(self, power: Complexes, beta: Floats, fraction: float) -> float:
        """The objective in $/h, for `fraction` times the box."""
        units, policy = self.network.units, self.policy
        swing = fraction * policy.swing[policy.island] if self.options.objective == "worst" else 0.0
        ends = [
            np.bincount(policy.island, units.p_cost(power.real + side * swing * beta)) for side in (1, -1)
        ]
        spread = (policy.variance[policy.island] * units.p_cost.c2) @ beta**2
        return float(np.maximum(*ends).sum() + spread + units.q_cost(power.imag).sum())
