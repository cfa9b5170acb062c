"""The robust cost, as expressions of a `Program`."""

import numpy as np

from conic.nlp import Expression, Program
from powermodel.ac import grid
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy
from powermodel.data.units import Cost
from powermodel.formulation.problems.cost import RobustCost


class ProgramCost(RobustCost):
    """It is the true cost only where it is minimised. `price` is a typical marginal cost."""

    def __init__(
        self, program: Program, network: Network, options: Options, policy: Policy, price: float
    ) -> None:
        super().__init__(network, options, policy)
        self.program, self.price = program, price

    def size(self, beta: Expression) -> Expression:
        program, signed = self.program, (self.policy.lower < 0) & (self.policy.share_price > 0)
        units = np.flatnonzero(signed)
        size = program.variables(len(units), start=abs(program.start_of(beta)[units]))
        for side in (1.0, -1.0):
            program.between(0.0, size - beta[units] * side, np.inf)
        return beta * ~signed + size.sum_by(units, len(beta))

    def by_unit(self, cost: Cost, output: Expression) -> Expression:
        return grid.unit_costs(self.program, cost, output)

    def dearer(self, *outputs: Expression) -> Expression:
        program, island, islands = self.program, self.policy.island, len(self.policy.swing)
        ends = [self.by_unit(self.units.p_cost, end).sum_by(island, islands) / self.price for end in outputs]
        dearer = program.variables(islands, start=np.maximum(*map(program.start_of, ends)))
        for end in ends:
            program.between(0.0, dearer - end, np.inf)
        return self.price * dearer
