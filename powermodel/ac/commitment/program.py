"""The robust AC problem with fractions of units running, as a nonconvex program.

It has the AC equations at a few winds. It is looser than the true problem in that it has only those winds,
and that reactive power is free within its limits at each, where the true buses follow one set-point. It is
elastic: any bus may be out of balance, at a high price, so that the solver has an answer to every question.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from conic.nlp import Expression, NlpSolution, Program, concatenate
from conic.nlp.solver import NlpSolver
from conic.nlp.statement import Interval
from powermodel.ac import grid
from powermodel.ac.commitment.choices import Choices
from powermodel.ac.commitment.losses import Loss
from powermodel.ac.cost import ProgramCost
from powermodel.ac.powerflow import Schedule
from powermodel.ac.powerflow.reactive import ReactivePools
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.network import Network
from powermodel.data.units import Cost

PENALTY = 100.0  # an imbalance costs this many times a typical price
BOUNDLESS = 20.0  # a reactive range that is never used up, per unit, so that its bus keeps its set-point
WHOLE = 1e-3  # a count this near a whole number is one
TANGENTS = 17  # that stand for a switched unit's quadratic cost


class StartCut(NamedTuple):
    """At least so many of these units run."""

    units: Integers
    least: float


class Relaxed(NamedTuple):
    """A local optimum. Units that a leader stands for have their sums in its entry of the `schedule`."""

    cost: float
    imbalance: float  # per unit
    counts: Floats
    slopes: Floats  # of the cost by each count
    schedule: Schedule
    program: "RelaxedProgram | None" = None  # that it solves
    values: Floats | None = None  # of all that program's variables

    @property
    def whole(self) -> Floats:
        """The nearest commitment."""
        return np.rint(self.counts) + 0.0

    @property
    def parts(self) -> Floats:
        """The fraction in each count."""
        return np.where(np.abs(self.counts - self.whole) > WHOLE, self.counts % 1.0, 0.0)


class RelaxedProgram:
    """The program with these `errors` of the wind, per unit, and the ratings of the `rated` branches.

    It is built once for many ranges of the counts. The variables and rows of each unit are noted, and taken
    out wherever it must be off, since an interior-point method cannot work in a range of no width.
    """

    def __init__(
        self, choices: Choices, errors: list[Floats], rated: Mask, cuts: list[StartCut], losses: list[Loss]
    ) -> None:
        self.choices, self.price = choices, grid.typical_price(choices.network) or 1.0
        self.program = program = Program()
        network, policy = choices.network, choices.policy
        rating = np.where(rated, network.branches.rating, np.inf)
        self._screened = dataclasses.replace(
            network, branches=dataclasses.replace(network.branches, rating=rating)
        )
        self._own_variables: list[tuple[Expression, Integers]] = []
        self._own_rows: list[tuple[slice, Integers]] = []
        self._imbalances: list[Expression] = []
        boundless = ~choices.switched & (network.units.q_max - network.units.q_min > BOUNDLESS)
        self._always_held = np.unique(
            ReactivePools(network).home[network.units.bus[boundless & (choices.most > 0)]]
        )
        self._states: list[tuple[Expression, Expression, Expression, grid.FlowEquations]] = []

        self.count = program.variables(len(network.units), choices.fewest, choices.most)
        self.p, self.q = self._by_unit(*network.p_range), self._reactive()
        self.beta = self._shares()
        self.curtailed, self._wind, _ = grid.farms(program, policy, 1.0)
        self._add_forecast()
        alphas = [self._add_wind(error) for error in errors]
        self._intact = len(self._states)
        alphas += [
            self._add_wind(loss.error, loss.damaged(network, choices.options.emergency)) for loss in losses
        ]
        self._limit_outputs(alphas)
        self._limit_reserves()
        for units, least in cuts:
            program.between(least, self.count[units].sum() + self._elastic(1), np.inf)

        self._cost = concatenate(list(_SwitchedCost(self).terms(self.p, self.q, self.beta))).sum()
        self._imbalance = concatenate(self._imbalances).sum()
        program.minimise(self._cost + PENALTY * self.price * self._imbalance, self.price)
        self._statement = program.statement()

    def solver(self, fewest: Floats, most: Floats, start: Relaxed) -> NlpSolver:
        statement, off = self._statement, most == 0
        lower, upper, row_lower, row_upper = map(np.copy, (*statement.variable_box, *statement.row_box))
        for variables, units in self._own_variables:
            places = self._places(variables)[off[units]]
            lower[places] = upper[places] = 0.0
        for rows, units in self._own_rows:
            row_lower[rows][off[units]], row_upper[rows][off[units]] = -np.inf, np.inf
        lower[self._places(self.count)], upper[self._places(self.count)] = fewest, most
        values = start.values if start.program is self and start.values is not None else self._values(start)
        box, row_box = Interval(lower, upper), Interval(row_lower, row_upper)
        return NlpSolver(statement._replace(start=values, variable_box=box, row_box=row_box))

    def read(self, solution: NlpSolution) -> Relaxed:
        value, (vm, va, *_) = solution.value, self._states[0]
        schedule = Schedule(*map(value, (self.p, self.beta, vm, va, self.q, self.curtailed)))
        figures = solution.objective, float(value(self._imbalance)[0])
        values = solution.terms[self._statement.variables]
        return Relaxed(*figures, value(self.count), self._slopes(solution), schedule, self, values)

    def loading(self, solution: NlpSolution) -> Floats:
        """The largest share of each branch's rating that is used."""
        value, flows = solution.value, []
        for *_, state in self._states[: self._intact]:
            for p, q in ((state.p_from, state.q_from), (state.p_to, state.q_to)):
                flows.append(np.hypot(value(p), value(q) * (self.choices.options.limits == "apparent")))
        return np.asarray(np.max(flows, axis=0) / self.choices.network.branches.rating)

    def own(self, units: Integers, lower: float | Floats, rows: Expression, upper: float | Floats) -> None:
        """Add a row for each of these units."""
        self._own_rows.append((self.program.between(lower, rows, upper), units))

    def variables(self, units: Integers, lower: float | Floats, upper: float | Floats) -> Expression:
        """A variable for each of these units."""
        self._own_variables.append((self.program.variables(len(units), lower, upper), units))
        return self._own_variables[-1][0]

    def _slopes(self, solution: NlpSolution) -> Floats:
        """The counts' reduced costs, which the solver does not give for a count that is fixed."""
        statement, columns = self._statement, self.count.variables
        own = statement.objective.coefficients[:, columns].toarray()[0]
        slopes = own - solution.row_duals @ statement.rows.coefficients[:, columns]
        # Under the fixed rule a count is in a product too, which this leaves out.
        return np.where(self.choices.by_rule, 0.0, slopes)

    def _places(self, variables: Expression) -> Integers:
        return np.searchsorted(self._statement.variables, variables.variables)

    def _values(self, start: Relaxed) -> Floats:
        """A start from another program: every wind begins in the state of the forecast."""
        values, schedule = self._statement.start.copy(), start.schedule
        given: list[tuple[Expression, Floats | float]] = [
            (self.count, start.counts),
            (self.p, schedule.p),
            (self.beta, schedule.beta),
        ]
        given.append((self.curtailed, schedule.curtailed))
        for vm, va, q, _ in self._states:
            given += [(vm, schedule.vm), (va, schedule.va), (q, schedule.q)]
        for variables, numbers in given:
            values[self._places(variables)] = numbers
        return values

    def _by_unit(self, low: Floats, high: Floats) -> Expression:
        """Variables in these ranges. A switched unit's range moves with its count, and so needs rows."""
        switched = self.choices.switched
        bounds = np.where(switched, -np.inf, low), np.where(switched, np.inf, high)
        return self.variables(np.arange(len(low)), *bounds)

    def _hold_within(self, x: Expression, low: Floats, high: Floats, among: Mask) -> None:
        pinned = low == high
        for chosen, limit, lower, upper in (
            (pinned, low, 0.0, 0.0),
            (~pinned, low, 0.0, np.inf),
            (~pinned, high, -np.inf, 0.0),
        ):
            units = np.flatnonzero(among & chosen)
            self.own(units, lower, x[units] - self.count[units] * limit[units], upper)

    def _reactive(self) -> Expression:
        units = self.choices.network.units
        q = self._by_unit(units.q_min, units.q_max)
        self._hold_within(q, units.q_min, units.q_max, self.choices.switched)
        return q

    def _elastic(self, count: int) -> Expression:
        more, less = (self.program.variables(count, 0.0) for _ in range(2))
        self._imbalances += [more, less]
        return more - less

    def _shares(self) -> Expression:
        program, policy, by_rule = self.program, self.choices.policy, self.choices.by_rule
        chosen, every = policy.free | by_rule, np.arange(len(by_rule))
        lower = np.where(by_rule | (policy.free & (policy.lower < 0)), -np.inf, policy.lower)
        beta = self.variables(every, lower, np.where(chosen, np.inf, policy.upper))
        islands = np.unique(policy.island[chosen])
        program.equal(
            beta.sum_by(policy.island, len(policy.windy))[islands] + self._elastic(len(islands)), 1.0
        )
        signed = np.flatnonzero(policy.free & (policy.lower < 0))
        for side in (1.0, -1.0):
            self.own(signed, -np.inf, beta[signed] * side - self.count[signed], 0.0)
        if len(units := np.flatnonzero(by_rule)):
            level = program.variables(len(islands), 0.0, start=1.0)[
                np.searchsorted(islands, policy.island[units])
            ]
            self.own(units, 0.0, beta[units] - self.count[units] * level * policy.given[units], 0.0)
        return beta

    def _add_forecast(self) -> None:
        network, buses = self.choices.network, self.choices.network.buses
        vm, va = grid.voltages(self.program, network, self.choices.options.vref, buses.vm, buses.va)
        self._add_state(
            self._screened, vm, va, self.q, *grid.injections(self.program, network, self.p, self.q)
        )
        self._limit_capability(self.p, self.q)

    def _add_wind(self, error: Floats, damaged: Network | None = None) -> Expression:
        """The state with this error at each farm, in the intact network or a `damaged` one. Returns α."""
        program, network, policy = self.program, self.choices.network, self.choices.policy
        buses, per_p = network.buses, network.units.q_per_p
        vm = program.variables(len(buses), buses.v_min, buses.v_max)
        va = grid.angles(program, network, buses.va, network.references)
        furthest = np.where((policy.swing > 0) | (damaged is not None), np.inf, 0.0)
        alpha, q = program.variables(len(furthest), -furthest, furthest), self._reactive()
        output = self.p + self.beta * alpha[policy.island]
        active = network.incidence @ output + (
            np.bincount(policy.farm_bus, error, len(buses)) - buses.load.real
        )
        reactive = network.incidence @ (q * (per_p == 0) + output * per_p) - buses.load.imag
        self._add_state(damaged or self._screened, vm, va, q, active, reactive)
        self._limit_capability(output, q)
        program.equal((vm - self._states[0][0])[self._always_held], 0.0)
        return alpha

    def _add_state(
        self,
        network: Network,
        vm: Expression,
        va: Expression,
        q: Expression,
        active: Expression,
        reactive: Expression,
    ) -> None:
        active, reactive = active + self._wind + self._elastic(len(vm)), reactive + self._elastic(len(vm))
        limits = self.choices.options.limits
        state = grid.add_state(self.program, network, vm, va, active, reactive, limits)
        self._states.append((vm, va, q, state))

    def _limit_capability(self, p: Expression, q: Expression) -> None:
        if curves := self.choices.network.curves:
            edge = p[curves.unit] * curves.slope + self.count[curves.unit] * curves.intercept
            self.own(curves.unit, 0.0, (edge - q[curves.unit]) * curves.side, np.inf)

    def _limit_outputs(self, alphas: list[Expression]) -> None:
        """As in the master problem, units keep room for the wind's extremes, or for α where that is more."""
        program, policy, (p_min, p_max) = self.program, self.choices.policy, self.choices.network.p_range
        responds = (policy.swing[policy.island] > 0) & ((policy.upper > 0) | (policy.lower < 0))
        self._hold_within(self.p, p_min, p_max, self.choices.switched & ~responds)
        islands = np.flatnonzero(policy.swing > 0)
        for sign, extreme in ((1.0, policy.shortfall), (-1.0, policy.surplus)) if alphas else ():
            most = program.variables(len(islands), extreme[islands], start=extreme[islands])
            for alpha in alphas:
                program.between(0.0, most - alpha[islands] * sign, np.inf)
            for side, limit in ((1.0, p_max), (-1.0, p_min)):
                towards = policy.upper > 0 if side == sign else policy.lower < 0
                units = np.flatnonzero(responds & towards & np.isfinite(limit))
                move = self.beta[units] * most[np.searchsorted(islands, policy.island[units])] * sign
                self.own(
                    units, -np.inf, (self.p[units] + move - self.count[units] * limit[units]) * side, 0.0
                )

    def _limit_reserves(self) -> None:
        policy = self.choices.policy
        for side, towards in ((1.0, policy.upper > 0), (-1.0, policy.lower < 0)):
            units = np.flatnonzero(towards & (policy.furthest > 0) & np.isfinite(policy.reserve_max))
            reserve = self.beta[units] * (side * policy.furthest[units])
            self.own(units, -np.inf, reserve - self.count[units] * policy.reserve_max[units], 0.0)


class _SwitchedCost(ProgramCost):
    """n units that give x in all cost n·C(x/n). That is linear in n and x for each line that lies under C."""

    def __init__(self, relaxed: RelaxedProgram) -> None:
        self.relaxed, choices = relaxed, relaxed.choices
        super().__init__(relaxed.program, choices.network, choices.options, choices.policy, relaxed.price)

    def by_unit(self, cost: Cost, output: Expression) -> Expression:
        relaxed, table, switched = self.relaxed, self.units, self.relaxed.choices.switched
        total = output * cost.c1 + relaxed.count * cost.c0
        if len(plain := np.flatnonzero(~switched & (cost.c2 > 0))):
            total += (output[plain] * output[plain] * cost.c2[plain]).sum_by(plain, len(total))

        curved = np.flatnonzero(switched & (cost.c2 > 0))
        low, high = (table.p_min, table.p_max) if cost is table.p_cost else (table.q_min, table.q_max)
        at = np.linspace(low[curved], high[curved], TANGENTS, axis=1)
        unit = np.append(cost.piecewise[cost.owner], curved.repeat(TANGENTS))
        slope = np.append(cost.slope, 2 * cost.c2[curved, None] * at)
        intercept = np.append(cost.intercept, -cost.c2[curved, None] * at**2)
        units, owner = np.unique(unit, return_inverse=True)
        height = relaxed.variables(units, -np.inf, np.inf)
        line = (output[unit] * slope + relaxed.count[unit] * intercept) / self.price
        relaxed.own(unit, 0.0, height[owner] - line, np.inf)
        return total + (height * self.price).sum_by(units, len(total))

    def squares(self, weights: Floats, beta: Expression) -> Expression:
        """At least this: identical units that share a β do best if all of them run."""
        return super().squares(weights / np.maximum(self.relaxed.choices.most, 1.0), beta)
