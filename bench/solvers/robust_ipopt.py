"""The robust AC dispatch as one problem for Ipopt: the AC equations at the forecast and at every vertex.

It shares only the network's data with `powermodel.ac`. Every generator bus holds its set-point in every wind,
so a solution passes at the vertices, and a dispatch that lets some buses go may be cheaper.
"""

import itertools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from powermodel.data.network import Network
from powermodel.data.wind import Wind


class Outcome(NamedTuple):
    cost: float  # $/h; NaN if Ipopt found no dispatch
    seconds: float  # from the network to the answer
    solving_seconds: float  # the part of them after CasADi had built the model


class _Problem:
    def __init__(self) -> None:
        self.columns: list[tuple[Any, ...]] = []
        self.rows: list[tuple[Any, ...]] = []

    def variables(self, count: int, lower: Any, upper: Any, start: Any) -> Any:
        symbols = casadi.SX.sym("x", count)
        self.columns.append((symbols, *(np.broadcast_to(part, count) for part in (lower, upper, start))))
        return symbols

    def between(self, lower: Any, rows: Any, upper: Any) -> None:
        self.rows.append((rows, *(np.broadcast_to(part, rows.numel()) for part in (lower, upper))))

    def minimise(self, cost: Any, clock: Callable[[], float], started: float) -> Outcome:
        (x, *x_data), (g, *g_data) = zip(*self.columns, strict=True), zip(*self.rows, strict=True)
        problem = {"x": casadi.vertcat(*x), "g": casadi.vertcat(*g), "f": cost}
        settings: dict[str, Any] = {
            "print_time": False,
            "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 300},
        }
        solver = casadi.nlpsol("robust", "ipopt", problem, settings)
        data = dict(
            zip(("lbx", "ubx", "x0", "lbg", "ubg"), map(np.concatenate, x_data + g_data), strict=True)
        )
        built = clock()
        found = solver(**data)
        least, ended = float(found["f"]) if solver.stats()["success"] else np.nan, clock()
        return Outcome(least, ended - started, ended - built)


def solve(network: Network, wind: Wind, clock: Callable[[], float] = time.perf_counter) -> Outcome:
    """The least expected cost at Γ = 1, with β ≥ 0 and ratings in MVA."""
    started = clock()
    buses, units, base, problem = network.buses, network.units, network.base_mva, _Problem()
    curve = units.p_cost
    if len(network.references) > 1 or len(curve.piecewise) or not units.is_generator.all():
        raise ValueError("the Ipopt model takes one island, polynomial costs and no DC lines")
    p = problem.variables(len(units), units.p_min, units.p_max, (units.p_min + units.p_max) / 2)
    beta = problem.variables(len(units), 0.0, 1.0 * units.movable, units.movable / units.movable.sum())
    problem.between(1.0, casadi.sum1(beta), 1.0)

    held, setpoints = np.unique(units.bus[units.q_min < units.q_max]).tolist(), None
    for side in [(0,) * len(wind), *itertools.product((-1, 1), repeat=len(wind))]:
        output = p
        if any(side):
            output = p + beta * problem.variables(1, -np.inf, np.inf, 0.0)
            problem.between(
                units.p_min[units.movable], output[_list(units.movable)], units.p_max[units.movable]
            )
        blowing = (wind.forecast_mw + np.array(side) * wind.deviation_mw) / base
        vm = _add_state(problem, network, output, np.bincount(wind.locate(network), blowing, len(buses)))
        if setpoints is None:
            setpoints = vm[held]
        else:
            problem.between(0.0, vm[held] - setpoints, 0.0)

    variance = float(wind.covariance.sum()) / base**2
    cost = casadi.dot(curve.c2, p**2 + variance * beta**2) + casadi.dot(curve.c1, p) + curve.c0.sum()
    return problem.minimise(cost, clock, started)


def _add_state(problem: _Problem, network: Network, output: Any, blowing: np.ndarray) -> Any:
    """The network at one wind, within its limits. Returns the voltages."""
    buses, branches, units, count = network.buses, network.branches, network.units, len(network.buses)
    free = np.where(np.arange(count) == network.references[0], 0.0, np.inf)
    vm, va = (
        problem.variables(count, buses.v_min, buses.v_max, 1.0),
        problem.variables(count, -free, free, 0.0),
    )
    q = problem.variables(len(units), units.q_min, units.q_max, 0.0)
    active = _at(units.bus, count) @ output + blowing - buses.load.real - buses.shunt.real * vm**2
    reactive = _at(units.bus, count) @ q - buses.load.imag + buses.shunt.imag * vm**2

    y, start, end = branches.admittances(), branches.from_bus.tolist(), branches.to_bus.tolist()
    rated = np.isfinite(branches.rating)
    for near, far, own, mutual in ((start, end, y.ff, y.ft), (end, start, y.tt, y.tf)):
        angle, size = va[near] - va[far] - np.angle(mutual), vm[near] * vm[far] * np.abs(mutual)
        flow_p = vm[near] ** 2 * own.real + size * casadi.cos(angle)
        flow_q = size * casadi.sin(angle) - vm[near] ** 2 * own.imag
        active, reactive = active - _at(near, count) @ flow_p, reactive - _at(near, count) @ flow_q
        problem.between(-np.inf, (flow_p**2 + flow_q**2)[_list(rated)], branches.rating[rated] ** 2)
    problem.between(0.0, casadi.vertcat(active, reactive), 0.0)
    problem.between(branches.angle_min, va[start] - va[end], branches.angle_max)
    return vm


def _at(bus: Any, count: int) -> Any:
    """The matrix that sums by bus."""
    return casadi.DM(sparse.csc_matrix((np.ones(len(bus)), (bus, np.arange(len(bus)))), (count, len(bus))))


def _list(mask: np.ndarray) -> list[int]:
    return np.flatnonzero(mask).tolist()
