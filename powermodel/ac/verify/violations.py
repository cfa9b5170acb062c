"""Broken limits in the user's terms."""

import math
from typing import NamedTuple

import numpy as np

from powermodel.ac.verify.limits import LimitMonitor, Quantity
from powermodel.ac.verify.replay import NO_SOLUTION
from powermodel.ac.verify.reserve import ReserveMonitor
from powermodel.ac.verify.search import WorstCaseSearch
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Dispatch
from powermodel.data.naming import element_name
from powermodel.data.topology import nearest_turn


class Violation(NamedTuple):
    """A limit at the wind that breaks it most. Where the power flow has no solution, the numbers are NaN."""

    kind: str
    element: str
    value: float
    limit: float
    amount: float  # by which the value is beyond the limit
    unit: str
    amount_pu: float  # radians, for an angle
    wind_mw: tuple[float, ...]  # each farm's output


def found_by(search: WorstCaseSearch, dispatch: Dispatch, tolerance: float) -> list[Violation]:
    """A branch is listed once, by its worse end."""
    monitor, found = search.monitor, dict[tuple[str, str], Violation]()
    broken = np.flatnonzero(monitor.breakable & (search.worst > tolerance))
    for limit in broken[np.argsort(-search.worst[broken], kind="stable")]:
        error = search.winds[search.where[limit]] * search.radius
        row = violation_of(monitor, limit, search.worst[limit], error, dispatch)
        found.setdefault((row.kind, row.element), row)
    return [*([no_solution(search, dispatch)] if search.unsolved else []), *found.values()]


def violation_of(
    monitor: LimitMonitor, limit: int, excess: float, error: Floats, dispatch: Dispatch
) -> Violation:
    """One of the monitor's limits, exceeded by so much at this `error` of the wind, both per unit."""
    kind, element, unit, scale = monitor.describe(limit)
    excess, bound = float(excess), float(monitor.bound[limit])
    value = bound + float(monitor.sign[limit]) * excess
    if monitor.quantity[limit] == Quantity.FLOW:
        value, bound = abs(value), abs(bound)
    return Violation(
        kind, element, scale * value, scale * bound, scale * excess, unit, excess, _outputs(dispatch, error)
    )


def no_solution(search: WorstCaseSearch, dispatch: Dispatch) -> Violation:
    """At the wind nearest to the forecast that had none."""
    nearest, nan = min(search.unsolved, key=lambda wind: np.abs(wind) @ search.radius), math.nan
    return Violation(*NO_SOLUTION, nan, nan, nan, "", nan, _outputs(dispatch, nearest * search.radius))


def _outputs(dispatch: Dispatch, error: Floats) -> tuple[float, ...]:
    return tuple((dispatch.wind_mw + error * dispatch.network.base_mva).tolist())


def turned_references(search: WorstCaseSearch, dispatch: Dispatch, tolerance: float) -> list[Violation]:
    """The further references whose angles the power flow at the forecast does not give."""
    network, state, found = dispatch.network, search.state(0), []
    if state is not None:
        forecast = tuple(dispatch.wind_mw.tolist())
        for bus in network.further_references.tolist():
            fixed = network.buses.va[bus]
            angle = nearest_turn(state.va[bus], fixed)
            if (excess := float(abs(angle - fixed))) > tolerance:
                value, limit, amount = map(math.degrees, (angle, fixed, excess))
                name = element_name(network, "bus", bus)
                found.append(Violation("fixed angle", name, value, limit, amount, "deg", excess, forecast))
    return found


def short_reserves(reserves: ReserveMonitor, dispatch: Dispatch, tolerance: float) -> list[Violation]:
    """The units that the set moves further than they may go. Moves are linear, so this is exact."""
    found = []
    for k, unit in enumerate(reserves.units.tolist() if len(dispatch.wind) else ()):
        ends = dispatch.errors.worst(np.outer([1.0, -1.0], reserves.slopes[k]))
        excess, most = reserves.excess(ends)[:, k], float(reserves.most_mw[k])
        if (worst := float(excess.max())) > tolerance:
            name, amount = element_name(dispatch.network, "unit", unit), worst * dispatch.network.base_mva
            where = tuple((dispatch.wind_mw + ends[excess.argmax()]).tolist())
            found.append(Violation("reserve limit", name, most + amount, most, amount, "MW", worst, where))
    return found


def negative_farms(dispatch: Dispatch, tolerance: float) -> list[Violation]:
    """The farms that are curtailed so far that the set would take their output below 0."""
    wind, base, found = dispatch.wind, dispatch.network.base_mva, []
    for farm in np.flatnonzero(dispatch.curtailed_mw > tolerance * base).tolist():
        outputs = dispatch.wind_mw + dispatch.errors.worst(-np.eye(1, len(wind), farm))[0]
        if (low := float(outputs[farm])) < -tolerance * base:
            name, where = f"farm {farm + 1} (bus {wind.bus[farm]})", tuple(outputs.tolist())
            found.append(Violation("minimum output", name, low, 0.0, -low, "MW", -low / base, where))
    return found
