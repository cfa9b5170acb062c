"""The master problem: one schedule, the AC equations at a few winds, and cuts for all other winds.

Every error of the wind is multiplied by a variable, `fraction`, of at most 1. Falling short of 1 costs far
more than any redispatch. So where the whole box cannot be withstood the problem still has a solution, which
says how much of it can, and whose duals name the limits in the way.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.modelling import Label
from conic.nlp import Expression, NlpSolution, Program, concatenate
from powermodel.ac import grid
from powermodel.ac.cost import ProgramCost
from powermodel.ac.powerflow import FlowState, Schedule
from powermodel.ac.powerflow.flow import slack_shares
from powermodel.ac.robust.cuts import LimitCuts
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.scenario import add_forecast, add_wind
from powermodel.ac.verify.limits import Quantity
from powermodel.data.arrays import Complexes, Floats, Integers, Mask
from powermodel.data.limits import LimitDuals

# In the proximal term, a step in a voltage counts as much as this many times that step in a power.
VOLTAGE_WEIGHT = 10.0
LEAST_STRAIN = 1e-5  # per unit


class MasterPoint(NamedTuple):
    """A point of the master problem, per unit."""

    power: Complexes  # of each unit, at the forecast
    beta: Floats
    fraction: float
    states: list[FlowState]  # at each modelled wind; the first is the forecast
    curtailed: Floats | float = 0.0  # by farm

    @property
    def schedule(self) -> Schedule:
        power, forecast = self.power, self.states[0]
        return Schedule(power.real, self.beta, forecast.vm, forecast.va, power.imag, self.curtailed)


class Candidate(NamedTuple):
    """A solution of the master problem."""

    master: "Master"
    solution: NlpSolution
    point: MasterPoint
    cost: float
    merit: float  # the cost, and what falling short of the whole box is charged

    @property
    def strained(self) -> Mask:
        """The buses whose reactive output is not what their modes allow."""
        return self.solution.value(self.master.strain) > LEAST_STRAIN


class Master:
    """The problem for these modelled `winds`, started at `start` and in its modes.

    `proximal` is the weight, in prices, on the squared distance of the schedule from the start's, and
    `strain_price` the charge for reactive power that a bus's mode does not allow.
    """

    def __init__(
        self,
        problem: RobustProblem,
        winds: list[Floats],
        cuts: LimitCuts,
        start: MasterPoint,
        max_fraction: float,
        proximal: float,
        strain_price: float,
    ) -> None:
        self.problem, self.cuts, self.start, self.program = problem, cuts, start, Program()
        program, network, policy = self.program, problem.network, problem.policy
        self.fraction = program.variables(1, 0.0 if len(winds) > 1 else 1.0, max_fraction, start.fraction)
        self.p, self.q = grid.units(program, network, start.power)
        self.beta = self._shares()
        self.curtailed, scheduled, self._floors = grid.farms(program, policy, self.fraction, start.curtailed)

        forecast = add_forecast(program, problem, self.p, self.q, scheduled, start.states[0])
        slack = self.beta * policy.free + slack_shares(network, start.beta) * ~policy.free
        self.scenarios = [forecast]
        for wind, state in zip(winds[1:], start.states[1:], strict=True):
            error = self.fraction * np.bincount(
                policy.farm_bus, wind * problem.region.radius, len(network.buses)
            )
            self.scenarios.append(add_wind(program, problem, forecast, slack, scheduled + error, state))
        self._reserves = self._keep_reserves() if len(winds) > 1 else []
        self._reserve_limits = self._limit_reserves()
        self.cut_rows, on_cuts = self._add_cuts()
        self.strain = sum((part.strain for part in self.scenarios if part.strain is not None), on_cuts)

        terms = ProgramCost(program, network, problem.options, policy, problem.price).terms(
            self.p, self.q, self.beta
        )
        objective = concatenate(list(terms)).sum() + problem.reward * (1.0 - self.fraction)
        objective += strain_price * self.strain.sum()
        objective += self._add_more(slack, scheduled)
        if proximal:
            objective += proximal * problem.price * self._distance_from_start()
        # Duals are of the size of a price if the whole box is reached, and else of the reward.
        program.minimise(objective, math.sqrt(problem.price * problem.reward))

    def candidate(self, solution: NlpSolution) -> Candidate:
        point = self._point(solution)
        cost = self.problem.cost(point.power, point.beta, point.fraction)
        return Candidate(self, solution, point, cost, cost + self.problem.reward * (1.0 - point.fraction))

    def _add_more(self, slack: Expression, wind: Expression) -> Expression | float:
        """A subclass's further rows, and their cost. `slack` is by unit, and the scheduled `wind` by bus."""
        return 0.0

    def _point(self, solution: NlpSolution) -> MasterPoint:
        value, policy = solution.value, self.problem.policy
        states = [
            part.read(solution, old.mode) for part, old in zip(self.scenarios, self.start.states, strict=True)
        ]
        beta, fraction = np.clip(value(self.beta), policy.lower, policy.upper), value(self.fraction)[0]
        # An interior point stops just short of its bound.
        fraction = 1.0 if fraction > 1.0 - 1e-6 else max(float(fraction), 0.0)
        return MasterPoint(value(self.p) + 1j * value(self.q), beta, fraction, states, value(self.curtailed))

    def prices(self, solution: NlpSolution) -> Floats:
        """Of one more unit of load at each bus, which is there in every wind."""
        return np.sum([solution.dual(state.active) for state in self.states], axis=0)

    @property
    def states(self) -> list[grid.FlowEquations]:
        return [part.state for part in self.scenarios]

    def shadow_prices(self, solution: NlpSolution) -> Floats:
        """For each limit of the monitor, the $/h saved by easing it by one per unit in every wind."""
        monitor, network = self.problem.monitor, self.problem.network
        prices = np.zeros(len(monitor))
        np.add.at(prices, self.cuts.limits, np.abs(solution.dual(self.cut_rows)))

        def add(quantity: Quantity, duals: Floats) -> None:
            # A dual is positive at a lower bound.
            limits = np.flatnonzero(monitor.quantity == quantity)
            prices[limits] += np.maximum(-monitor.sign[limits] * duals[monitor.element[limits]], 0.0)

        add(Quantity.OUTPUT, solution.dual(self.p))
        for side, units, rows in self._reserves:
            duals = np.zeros(len(network.units))
            duals[units] = side * solution.dual(rows)
            add(Quantity.OUTPUT, duals)
        pooled = network.units.q_min < network.units.q_max
        duals, gather = solution.dual(self.q), self.problem.flow.pools.gather @ network.incidence
        if curves := network.curves:
            np.subtract.at(duals, curves.unit, curves.side * solution.dual(self.scenarios[0].curves))
        add(Quantity.REACTIVE, (gather @ duals) / np.maximum(gather @ pooled, 1))
        for part in self.scenarios:
            add(Quantity.VOLTAGE, solution.dual(part.vm))
        for part in self.scenarios[1:]:
            add(Quantity.REACTIVE, -solution.dual(part.state.reactive))
        return prices

    def other_duals(self, solution: NlpSolution) -> list[LimitDuals]:
        """The limits that the monitor lacks. Here they are those on the schedule alone."""
        policy, (units, rows) = self.problem.policy, self._reserve_limits
        reserves = LimitDuals(Label("reserve limit", "unit", "MW"), units, np.abs(solution.dual(rows)))
        buses, dual = policy.farm_bus[self._floors.element], np.abs(solution.dual(self._floors.rows))
        return [reserves, LimitDuals(Label("wind curtailment", "bus", "MW"), buses, dual)]

    def _limit_reserves(self) -> tuple[Integers, slice]:
        """Returns the units whose reserve has a limit, and their rows."""
        policy = self.problem.policy
        responds = (policy.upper > 0) | (policy.lower < 0)
        units = np.flatnonzero(responds & (policy.furthest > 0) & np.isfinite(policy.reserve_max))
        reserve, most = self.beta[units] * self.fraction * policy.furthest[units], policy.reserve_max[units]
        return units, self.program.between(np.where(policy.lower[units] < 0, -most, -np.inf), reserve, most)

    def _shares(self) -> Expression:
        policy = self.problem.policy
        # With β ≥ 0, Σβ = 1 implies β ≤ 1.
        upper = np.where(policy.free & (policy.lower == 0), np.inf, policy.upper)
        beta = self.program.variables(len(upper), policy.lower, upper, self.start.beta)
        islands = np.unique(policy.island[policy.free])
        self.program.equal(beta.sum_by(policy.island, len(policy.windy))[islands], 1.0)
        return beta

    def _keep_reserves(self) -> list[tuple[float, Integers, slice]]:
        """Units' limits at their island's largest shortfall and surplus of wind, or α where that is more.

        The former is the reserve that every model keeps. Without it the RACOPF would be no bound on this one.
        Returns each block of rows with its side (1 for p_max) and its units.
        """
        program, policy, (p_min, p_max) = self.program, self.problem.policy, self.problem.network.p_range
        islands, swings = np.flatnonzero(policy.swing > 0), policy.swing[policy.island] > 0
        place, blocks = np.searchsorted(islands, policy.island), []
        for sign, extreme in ((1.0, policy.shortfall), (-1.0, policy.surplus)):
            alphas = [part.alpha[islands] * sign for part in self.scenarios[1:]]
            needs = concatenate([self.fraction * extreme[islands], *alphas])
            needed = program.start_of(needs).reshape(-1, len(islands))
            most = program.variables(len(islands), start=needed.max(axis=0))
            program.between(0.0, most[np.tile(np.arange(len(islands)), len(needed))] - needs, np.inf)
            for side, limit in ((1.0, p_max), (-1.0, p_min)):
                towards = policy.upper > 0 if side == sign else policy.lower < 0
                chosen = np.flatnonzero(towards & swings & np.isfinite(limit))
                output = self.p[chosen] + self.beta[chosen] * most[place[chosen]] * sign
                blocks.append((side, chosen, program.between(-np.inf, (output - limit[chosen]) * side, 0.0)))
        return blocks

    def _add_cuts(self) -> tuple[Integers, Expression]:
        """Returns each cut's row, and by bus the strain on the cuts of its reactive limits."""
        program, cuts, monitor = self.program, self.cuts, self.problem.monitor
        branches = self.problem.network.branches
        real, imaginary = [], []
        for part in self.scenarios:
            state, angles = part.state, part.va[branches.from_bus] - part.va[branches.to_bus]
            # In the order of `Quantity`.
            real += [part.vm, state.p_from, state.p_to, angles, part.output, part.q]
            imaginary += [state.q_from, state.q_to]
        value = _mixed(real, cuts.weights, monitor.place[cuts.limits]) + self.fraction * cuts.offsets.real
        sign = monitor.sign[cuts.limits]
        bound = monitor.bound[cuts.limits]
        circle = monitor.is_circle[cuts.limits]
        if deratings := [part.derating for part in self.scenarios if part.derating is not None]:
            pooled = ~monitor.breakable[cuts.limits]
            places = (sign > 0) * len(self.problem.network.buses) + monitor.element[cuts.limits]
            value += _mixed(deratings, cuts.weights * pooled[:, None], places) * sign

        pools = np.flatnonzero(~monitor.breakable[cuts.limits])
        strain = program.variables(len(pools), 0.0, start=program.start_of((value - bound) * sign)[pools])
        value -= strain.sum_by(pools, len(sign)) * sign

        rows = np.zeros(len(circle), np.int64)
        rows[~circle] = np.r_[program.between(-np.inf, ((value - bound) * sign)[~circle], 0.0)]
        if circle.any():
            reactive = _mixed(imaginary, cuts.weights[circle], monitor.element[cuts.limits[circle]])
            reactive += self.fraction * cuts.offsets.imag[circle]
            rows[circle] = np.r_[
                grid.limit_flows(program, value[circle], reactive, bound[circle], "apparent")
            ]
        return rows, strain.sum_by(monitor.element[cuts.limits[pools]], len(self.problem.network.buses))

    def _distance_from_start(self) -> Expression:
        start, policy = self.start, self.problem.policy
        setpoints = (self.scenarios[0].vm - start.states[0].vm)[self.problem.flow.regulates]
        responses = (self.beta - start.beta) * policy.swing[policy.island]
        moves = concatenate([self.p - start.power.real, responses, VOLTAGE_WEIGHT * setpoints])
        return (moves * moves).sum()


def _mixed(parts: list[Expression], weights: Floats, places: Integers) -> Expression:
    """For each cut, its weighted sum of the entry at its place in each scenario's share of `parts`."""
    values = concatenate(parts)
    cut, scenario = np.nonzero(weights)
    columns = scenario * (len(values) // weights.shape[1]) + places[cut]
    return sparse.csr_array((weights[cut, scenario], (cut, columns)), (len(places), len(values))) @ values
