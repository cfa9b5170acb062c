"""The cost of a dispatch: expected, or with the worst wind in the box."""

from typing import Any

import numpy as np

from powermodel.data.network import Cost, Floats, Mask
from powermodel.formulation.affine import Affine
from powermodel.formulation.fleet import Fleet
from powermodel.formulation.model import Model


def add_cost(model: Model, fleet: Fleet) -> None:
    """Σ C(P) + v·Σ c2·β², with C taken at the dearer end of the swing for the objective "worst"."""
    units, policy, decisions = fleet.network.units, fleet.policy, fleet.decisions
    on, switched, response = decisions.on, decisions.switched, fleet.swing * fleet.beta
    if fleet.options.objective != "worst" or not policy.swing.any():
        model.minimise(_cost(model, units.p_cost, fleet.p, on, switched))
    elif _shortage_is_dearer(fleet):
        model.minimise(_cost(model, units.p_cost, fleet.p + response, on, switched))
    else:
        islands = len(policy.swing)
        dearer = model.variables(islands) * _steepest(units.p_cost).max()
        for output in (fleet.p + response, fleet.p - response):
            cost = _cost(model, units.p_cost, output, on, decisions.present)
            model.at_least(dearer, cost.sum_by(policy.island, islands))
        model.minimise(dearer)

    if fleet.reactive:
        model.minimise(_cost(model, units.q_cost, fleet.q, on, switched))
    weights = policy.variance[policy.island] * units.p_cost.c2
    model.minimise(
        _squares(model, weights, fleet.beta, decisions.follows, decisions.gated & decisions.sharing)
    )


def _shortage_is_dearer(fleet: Fleet) -> bool:
    """True if no β is negative and no cost falls, for then the worst wind is the least."""
    units = fleet.network.units
    first_slope = units.p_cost.marginal(np.maximum(units.p_min, -1e12))
    return bool((fleet.policy.lower >= 0).all() and (first_slope[units.movable] >= 0).all())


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
