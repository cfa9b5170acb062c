"""A master problem's duals as limits: those that bind, and those that are in the way."""

from collections.abc import Iterator

import numpy as np

from powermodel.ac.robust.generation import ScenarioGeneration
from powermodel.ac.robust.master import Candidate
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.verify.limits import Quantity
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Limit
from powermodel.data.limits import LimitDuals, binding_limits, by_value, ranked_limits

# A limit binds if it is worth this share of a marginal cost, and is in the way with this share of the blame.
WORTHLESS, BLAMELESS = 1e-4, 1e-3


def binding(best: Candidate) -> tuple[Limit, ...]:
    problem, others = best.master.problem, best.master.other_duals(best.solution)
    duals = _limit_duals(problem, _worth(best), others, WORTHLESS * problem.price)
    return by_value(binding_limits(problem.network, duals))


def in_the_way(generation: ScenarioGeneration, best: Candidate | None) -> tuple[Limit, ...]:
    """The limits that stop the box from growing, each with its share of the blame."""
    if best is None or generation.broken.any():
        return _shares(generation.problem, generation.broken, [])
    cap = generation.refinement.max_fraction
    if cap < 1 and best.point.fraction > 0.999 * cap:
        return (Limit("power flow solution", "the system", 1.0, ""),)
    return blamed(best)


def blamed(found: Candidate) -> tuple[Limit, ...]:
    """The limits that hold a solution back, each with its share of their worth."""
    return _shares(found.master.problem, _worth(found), found.master.other_duals(found.solution))


def _shares(problem: RobustProblem, blame: Floats, others: list[LimitDuals]) -> tuple[Limit, ...]:
    total = blame.sum() + sum(part.worth.sum() for part in others) or 1.0
    others = [part._replace(worth=part.worth / total) for part in others]
    return ranked_limits(problem.network, _limit_duals(problem, blame / total, others, BLAMELESS))


def _worth(best: Candidate) -> Floats:
    """Each limit's worth. That a unit with no range is at its limit says nothing."""
    monitor, units = best.master.problem.monitor, best.master.problem.network.units
    outputs = monitor.quantity == Quantity.OUTPUT
    pinned = outputs & (units.p_min == units.p_max)[np.where(outputs, monitor.element, 0)]
    return np.where(pinned, 0.0, best.master.shadow_prices(best.solution))


def _limit_duals(
    problem: RobustProblem, worth: Floats, others: list[LimitDuals], least: float
) -> Iterator[LimitDuals]:
    for label, elements, duals, *_ in others:
        yield LimitDuals(label, elements[duals > least], duals[duals > least])
    for limit in np.flatnonzero(worth > least).tolist():
        label, element = problem.monitor.identify(limit)
        yield LimitDuals(label, np.array([element]), worth[[limit]])
