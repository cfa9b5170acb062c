"""The cost of a dispatch: expected, or with the worst error of the wind."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.arrays import Floats, Mask
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy
from powermodel.data.units import Cost
from powermodel.formulation.devices.units import Fleet
from powermodel.formulation.snapshot import Snapshot


class RobustCost:
    """The objective of every model, on numbers. A subclass restates the operations for expressions."""

    def __init__(self, network: Network, options: Options, policy: Policy) -> None:
        self.units, self.options, self.policy = network.units, options, policy

    def terms(self, p: Any, q: Any, beta: Any, fraction: float = 1.0) -> Iterator[Any]:
        """Vectors whose entries sum to Σ C(P) + v·Σ c2·β² in $/h, and the costs of Q and reserve.

        For the objective "worst", C is taken at `fraction` times each island's shortfall or surplus,
        whichever is dearer.
        """
        units, policy, island = self.units, self.policy, self.policy.island
        if self.options.objective == "worst" and policy.swing.any():
            ends = (policy.shortfall[island], -policy.surplus[island])
            yield self.dearer(*(p + beta * (fraction * alpha) for alpha in ends))
        else:
            yield self.by_unit(units.p_cost, p)
        if self.options.kind.reactive:
            yield self.by_unit(units.q_cost, q)
        yield self.squares(policy.variance[island] * units.p_cost.c2, beta)
        if policy.share_price.any():
            yield self.size(beta) * (fraction * policy.share_price)

    def size(self, beta: Any) -> Any:
        """|β|, or an expression that a cost presses down to it."""
        return beta if (self.policy.lower >= 0).all() else abs(beta)

    def by_unit(self, cost: Cost, output: Any) -> Any:
        return cost(output)

    def dearer(self, *outputs: Any) -> Any:
        ends = (self.by_unit(self.units.p_cost, output) for output in outputs)
        return np.maximum(*(np.bincount(self.policy.island, end) for end in ends))

    def squares(self, weights: Floats, beta: Any) -> Any:
        return beta[weights > 0] * beta[weights > 0] * weights[weights > 0]


class _ConicCost(RobustCost):
    def __init__(self, model: Model, fleet: Fleet) -> None:
        super().__init__(fleet.network, fleet.options, fleet.policy)
        self.model, self.fleet, self.decisions = model, fleet, fleet.decisions

    def size(self, beta: Affine) -> Affine:
        return self.fleet.size

    def by_unit(self, cost: Cost, output: Affine) -> Affine:
        return _cost(self.model, cost, output, self.decisions.on, self.decisions.switched)

    def dearer(self, *outputs: Affine) -> Affine:
        model, cost, policy, islands = self.model, self.units.p_cost, self.policy, len(self.policy.swing)
        first_slope = cost.marginal(np.maximum(self.units.p_min, -1e12))
        # If no β is negative and no cost falls, the worst wind is the least.
        if (policy.lower >= 0).all() and (first_slope[self.units.movable] >= 0).all():
            return self.by_unit(cost, outputs[0])
        dearer = model.variables(islands) * _steepest(cost).max()
        for output in outputs:
            end = _cost(model, cost, output, self.decisions.on, self.decisions.present)
            model.at_least(dearer, end.sum_by(policy.island, islands))
        return dearer

    def squares(self, weights: Floats, beta: Affine) -> Affine:
        decisions = self.decisions
        return _squares(self.model, weights, beta, decisions.follows, decisions.gated & decisions.sharing)


class _RunningCost(RobustCost):
    """On numbers, where the units that are not `on` cost nothing."""

    def __init__(self, snapshot: Snapshot, on: Mask) -> None:
        super().__init__(snapshot.network, snapshot.options, snapshot.policy)
        self.on = on

    def by_unit(self, cost: Cost, output: Floats) -> Floats:
        return cost(output) * self.on


def cost_of(snapshot: Snapshot, p_mw: Floats, q_mvar: Floats, beta: Floats, on: Mask) -> float:
    """The objective of a dispatch, in $/h."""
    base, policy = snapshot.network.base_mva, snapshot.policy
    terms = _RunningCost(snapshot, on).terms(p_mw / base, q_mvar / base, beta * policy.windy[policy.island])
    return float(sum(term.sum() for term in terms))


def add_cost(model: Model, fleet: Fleet) -> None:
    """Add the fleet's robust cost to the model's."""
    for term in _ConicCost(model, fleet).terms(fleet.p, fleet.q, fleet.beta):
        model.minimise(term)


def _cost(model: Model, cost: Cost, output: Affine, on: Affine, in_cones: Mask) -> Affine:
    """Each unit's on·C(output/on): the perspective of C, which is the tightest convex form for a switch.

    The squares of units not `in_cones` go straight to the model's objective, and are not in the result.
    """
    total = cost.c1 * output + cost.c0 * on + _squares(model, cost.c2, output, on, in_cones)
    if len(cost.piecewise):
        units = cost.piecewise[cost.owner]
        top = model.variables(len(cost.piecewise)) * _steepest(cost)[cost.piecewise]
        model.at_least(top[cost.owner], cost.slope * output[units] + cost.intercept * on[units])
        total += top.sum_by(cost.piecewise, len(total))
    return total


def _squares(model: Model, weights: Floats, roots: Affine, on: Affine, in_cones: Mask) -> Any:
    """weights·roots²/on for the units `in_cones`. The others' weights·roots² are added to the objective."""
    if (plain := np.where(in_cones, 0.0, weights)).any():
        model.minimise_squares(plain, roots)
    units = np.flatnonzero(in_cones & (weights > 0))
    if not len(units):
        return Affine.of(np.zeros(len(weights)))
    squares = model.variables(len(units))
    model.rotated_cone(squares, on[units], roots[units])
    return weights * squares.sum_by(units, len(weights))


def _steepest(cost: Cost) -> Floats:
    """A positive slope for each unit, in $/h per unit: the scale of a variable that stands for its cost."""
    slope = np.maximum(np.abs(cost.c1), cost.c2)
    np.maximum.at(slope, cost.piecewise[cost.owner], np.abs(cost.slope))
    return np.where(slope > 0, slope, 1.0)
