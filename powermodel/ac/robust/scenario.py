"""The AC equations at one wind, as part of the master problem.

That a bus is PV, or else PQ at a reactive limit, is an either-or, which an interior-point method cannot take.
So each bus has one `mode` in each scenario, and a solution at the corner between two modes says by its duals
whether the other one would be cheaper. Branches' limits come as cuts, and only where they are near.

Modes that were guessed can contradict each other, and leave the problem with no solution or no interior. So q
may leave what its mode allows, towards the next mode. That `strain` has a price, and says where to switch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conic.nlp import Expression, NlpSolution, Program
from powermodel.ac import grid
from powermodel.ac.powerflow import FlowState
from powermodel.ac.powerflow.newton import AT_MAX, AT_MIN, HOLDS
from powermodel.ac.robust.problem import RobustProblem
from powermodel.data.arrays import Floats, Mask

# A bus is at the corner if it is this near, per unit; and a dual below this share of the price is noise.
CORNER_VOLTAGE, CORNER_POWER, NOISE = 1e-6, 1e-5, 1e-4


class Scenario(NamedTuple):
    vm: Expression
    va: Expression
    alpha: Expression
    q: Expression  # by bus, from the units that regulate
    output: Expression  # by unit
    state: grid.FlowEquations
    holds: slice  # for each bus that regulates, the row of its voltage less its set-point
    scheduled: Expression  # the forecast's q at the units' own buses, before it is pooled
    derating: Expression | None  # by side and bus, if there are capability curves
    curves: slice = slice(0)  # the forecast's rows for the capability curves
    strain: Expression | None = None  # by bus, how far q is from what its mode allows

    def read(self, solution: NlpSolution, mode: NDArray[np.int8]) -> FlowState:
        value = solution.value
        return FlowState(value(self.vm), value(self.va), value(self.alpha), value(self.q), mode)


def add_forecast(
    program: Program, problem: RobustProblem, p: Expression, q: Expression, wind: Expression, start: FlowState
) -> Scenario:
    """The forecast, whose voltages are the set-points. `wind` is what the farms give each bus."""
    network = problem.network
    vm, va = grid.voltages(program, network, problem.options.vref, start.vm, start.va)
    active, reactive = grid.injections(program, network, p, q)
    state = grid.add_state(program, network, vm, va, active + wind, reactive, limits=None)
    pools, derating = problem.flow.pools, None
    if pools.curves:
        depth = pools.curves.depth(network.units, p)
        derating = (depth * (program.start_of(depth) > 0)).sum_by(pools.curve_place, 2 * len(vm))
    alpha, scheduled = program.constant(np.zeros(len(start.alpha))), pools.by_bus(q)
    curves = grid.limit_capability(program, network, p, q).rows
    return Scenario(vm, va, alpha, pools.gather @ scheduled, p, state, slice(0), scheduled, derating, curves)


def add_wind(
    program: Program,
    problem: RobustProblem,
    forecast: Scenario,
    beta: Expression,
    wind: Expression,
    start: FlowState,
) -> Scenario:
    """The state when the farms give each bus this `wind`, in the modes of `start`."""
    network, policy, flow = problem.network, problem.policy, problem.flow
    buses, regulates = network.buses, flow.regulates
    at_max, at_min = start.mode == AT_MAX, start.mode == AT_MIN

    # The set-point is within the limits, so only a voltage that may leave it needs a bound, on that side.
    v_min = np.where(regulates & ~at_max, -np.inf, buses.v_min)
    v_max = np.where(regulates & ~at_min, np.inf, buses.v_max)
    vm = program.variables(len(buses), v_min, v_max, start.vm)
    va = grid.angles(program, network, start.va, network.references)
    below, above = np.where(at_max, -np.inf, 0.0), np.where(at_min, np.inf, 0.0)
    holds = program.between(below[regulates], (vm - forecast.vm)[regulates], above[regulates])
    q_min, q_max = np.where(at_max, flow.q_max, flow.q_min), np.where(at_min, flow.q_min, flow.q_max)
    if flow.pools.curves:
        curved = np.isin(np.arange(2 * len(buses)), flow.pools.curve_place).reshape(2, -1)
        # At a limit that moves, a row holds q in place of its bounds.
        moves = regulates & ((at_min & curved[0]) | (at_max & curved[1]))
        q_min, q_max = np.where(moves, -np.inf, q_min), np.where(moves, np.inf, q_max)
    allowed = program.variables(len(buses), q_min, q_max, start.q)
    more, less = (
        program.variables(len(buses), 0.0, np.where(regulates & ~at_limit, np.inf, 0.0), beyond)
        for at_limit, beyond in ((at_max, start.q - q_max), (at_min, q_min - start.q))
    )
    q = allowed + more - less

    alpha = program.variables(len(start.alpha), start=start.alpha)
    output = forecast.output + beta * alpha[policy.island]
    active = network.incidence @ output + wind - buses.load.real
    reactive = network.incidence @ (output * network.units.q_per_p) + q - buses.load.imag
    if flow.pools.spans_buses:
        reactive += flow.pools.transfer(q, forecast.scheduled)
    state = grid.add_state(program, network, vm, va, active, reactive, limits=None)
    derating = _derate(program, problem, output, allowed, start.mode)
    return Scenario(vm, va, alpha, q, output, state, holds, forecast.scheduled, derating, strain=more + less)


def _derate(
    program: Program, problem: RobustProblem, output: Expression, q: Expression, mode: NDArray[np.int8]
) -> Expression | None:
    """Keep each pool within its units' capability curves. Returns the derating.

    A curve takes max(depth, 0) off the box. That is convex for a bus that holds its set-point. A bus at its
    limit needs it exactly, and so keeps the piece on which it starts.
    """
    pools, count = problem.flow.pools, len(mode)
    if not (curves := pools.curves):
        return None
    depth = curves.depth(problem.network.units, output)
    first, at_limit = program.start_of(depth), mode[pools.curve_bus] == curves.side
    on_curve, on_box = at_limit & (first > 0), at_limit & (first <= 0)
    most = np.where(on_box, 0.0, np.inf)
    taken = program.variables(len(curves), np.where(on_curve, -np.inf, 0.0), most, np.maximum(first, 0.0))
    program.between(np.where(on_box, -np.inf, 0.0), taken - depth, np.where(on_curve, 0.0, np.inf))
    derating = taken.sum_by(pools.curve_place, 2 * count)

    box = np.append(-pools.q_min, pools.q_max)
    places = np.unique(pools.curve_place)
    side, bus = np.where(places < count, -1.0, 1.0), places % count
    least = np.where(mode[bus] == side, box[places], -np.inf)
    program.between(least, q[bus] * side + derating[places], box[places])
    return derating


def cheaper_modes(
    problem: RobustProblem,
    scenario: Scenario,
    solution: NlpSolution,
    state: FlowState,
    setpoints: Floats,
    released: Mask,
) -> NDArray[np.int8]:
    """The modes of `state`, with each `released` bus at a corner turned to the cheaper side."""
    flow, noise = problem.flow, NOISE * problem.price
    voltage_price = np.zeros(len(released))
    voltage_price[flow.regulates] = solution.dual(scenario.holds)
    reactive_price = solution.dual(scenario.state.reactive)

    mode, free = state.mode.copy(), released & flow.regulates
    holding = free & (state.mode == HOLDS)
    lower, upper = (
        (0.0, 0.0) if scenario.derating is None else solution.value(scenario.derating).reshape(2, -1)
    )
    mode[holding & (state.q > flow.q_max - upper - CORNER_POWER) & (voltage_price > noise)] = AT_MAX
    mode[holding & (state.q < flow.q_min + lower + CORNER_POWER) & (voltage_price < -noise)] = AT_MIN
    at_setpoint = free & (np.abs(state.vm - setpoints) < CORNER_VOLTAGE)
    mode[at_setpoint & (state.mode * reactive_price < -noise)] = HOLDS
    return mode
