"""The AC equations after one outage at one wind, as part of the master problem.

An outage drives many buses to a reactive limit, and which ones depends on the schedule. So no mode is fixed
here. A voltage may leave its set-point, and the product of that step and the reactive power still in hand
is charged for: the penalty method for complementarity of Leyffer, López-Calva and Nocedal (2006).

Power may also be injected at the ends of the lost branch, at a high price. That `relief` can stand in for the
branch, so the problem has a solution even where the outage cannot be withstood.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from conic.modelling import Label
from conic.nlp import Expression, NlpSolution, Program, concatenate
from powermodel.ac import grid
from powermodel.ac.powerflow import FlowState
from powermodel.ac.powerflow.reactive import ReactivePools
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.scenario import Scenario
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.limits import LimitDuals
from powermodel.data.naming import AFTER_OUTAGE, EMERGENCY_RATING
from powermodel.data.outages import without

# A bus is in neither mode if it is this far from both, per unit: in voltage, and in reactive power.
OFF_SETPOINT, OFF_LIMIT = 2e-6, 5e-5
LEEWAY, TIGHT = 1e-5, 1e-4
HOLDING = 100.0  # in prices: the charge for leaving a set-point that should be kept


@dataclasses.dataclass(eq=False)
class Contingency:
    """An outage and a wind that the master problem models, and what it has learnt of them."""

    lost: int
    wind: Floats
    state: FlowState  # from which to start
    watched: Mask  # the branches' ends whose ratings are held: all from ends, then all to ends
    firmness: Floats  # by bus: the charge, in prices, for being in neither mode
    relief: Floats = dataclasses.field(default_factory=lambda: np.zeros(4))  # p at both ends, then q
    overshoot: Floats = dataclasses.field(default_factory=lambda: np.zeros(4))  # injected there as well
    is_held: bool = False  # its buses should keep their set-points
    idle_rounds: int = 0  # in which none of its limits has bound

    @property
    def watched_branches(self) -> Mask:
        return np.asarray(self.watched.reshape(2, -1).any(axis=0))


class Ratings(NamedTuple):
    """Each branch may carry `rating`, times the `factor` if that is a variable."""

    rating: Floats
    factor: Expression | None


class OutageState:
    """A contingency's variables and rows. `injection` is what the farms give each bus."""

    def __init__(
        self,
        program: Program,
        problem: RobustProblem,
        forecast: Scenario,
        slack: Expression,
        injection: Expression,
        contingency: Contingency,
        ratings: Ratings,
    ) -> None:
        self.program, self.problem, self.contingency = program, problem, contingency
        network, start = without(problem.network, contingency.lost), contingency.state
        buses, branches, pools = network.buses, problem.network.branches, ReactivePools(network)
        # A set-point at its limit would otherwise be a tie between every scenario's bound and its own.
        leeway = LEEWAY * pools.regulates
        self.vm = program.variables(len(buses), buses.v_min - leeway, buses.v_max + leeway, start.vm)
        self._setpoint, self._regulates = forecast.vm, pools.regulates
        self.va = grid.angles(program, network, start.va, network.references)
        self.alpha = program.variables(len(start.alpha), start=start.alpha)
        self.q = program.variables(len(buses), pools.q_min, pools.q_max, start.q)
        output = forecast.output + slack * self.alpha[problem.policy.island]
        self.mode_cost = self._regulate(pools, forecast.vm, output)

        more, less = (program.variables(4, 0.0, start=side * contingency.relief) for side in (1, -1))
        self.relief, self.relief_size = more - less, (more + less).sum()
        ends = np.array([branches.from_bus[contingency.lost], branches.to_bus[contingency.lost]])
        at_ends = self.relief + contingency.overshoot
        active = network.incidence @ output + injection + at_ends[:2].sum_by(ends, len(buses))
        reactive = network.incidence @ (output * network.units.q_per_p) + self.q
        reactive += at_ends[2:].sum_by(ends, len(buses))
        if pools.spans_buses:
            reactive += pools.transfer(self.q, forecast.scheduled)
        self.state = grid.add_state(
            program, network, self.vm, self.va, active - buses.load.real, reactive - buses.load.imag, None
        )
        self._ratings = self._limit_flows(ratings)

    def read(self, solution: NlpSolution) -> FlowState:
        value = solution.value
        vm, va, alpha, q = map(value, (self.vm, self.va, self.alpha, self.q))
        return self.contingency.state._replace(vm=vm, va=va, alpha=alpha, q=q)

    def in_neither_mode(self, solution: NlpSolution) -> Integers:
        """The buses that have left their set-points with reactive power in hand."""
        step, room = solution.value(self._step), solution.value(self._room)
        return np.unique(self._bus[(step > OFF_SETPOINT) & (room > OFF_LIMIT)])

    def rating_worth(self, solution: NlpSolution) -> float:
        return float(np.abs(solution.dual(self._ratings.rows)).sum())

    def duals(self, solution: NlpSolution) -> list[LimitDuals]:
        """Of its ratings and voltages."""
        network, lost, limits = self.problem.network, self.contingency.lost, self.problem.options.limits
        label = Label(EMERGENCY_RATING, "branch" + AFTER_OUTAGE, "MW" if limits == "active" else "MVA")
        rows, lines = self._ratings
        worth = np.abs(solution.dual(rows)) * (solution.slack(rows) < TIGHT)
        found = [LimitDuals(label, lost * len(network.branches) + lines, worth)]
        holds = self._regulates & (np.abs(solution.value(self.vm - self._setpoint)) < OFF_SETPOINT)
        dual = solution.dual(self.vm) * (~holds & (solution.slack(self.vm) < TIGHT))
        for side, sign in (("minimum", 1.0), ("maximum", -1.0)):
            label = Label(f"{side} voltage", "bus" + AFTER_OUTAGE, "p.u.")
            found.append(
                LimitDuals(label, lost * len(dual) + np.arange(len(dual)), np.maximum(sign * dual, 0.0))
            )
        return found

    def _regulate(self, pools: ReactivePools, setpoint: Expression, output: Expression) -> Expression:
        """A voltage rises from its set-point only at q_min, and falls only at q_max. Returns the charge."""
        program, count = self.program, len(pools.q_min)
        box = np.append(-pools.q_min, pools.q_max)
        places = np.flatnonzero(np.tile(pools.regulates, 2) & np.isfinite(box))
        side, self._bus = np.where(places < count, -1.0, 1.0), places % count
        self._room: Expression = -self.q[self._bus] * side + box[places]
        if pools.curves:
            # A limit that moves keeps the piece on which it starts. Later rounds start from another.
            depth = pools.curves.depth(pools.network.units, output)
            derating = (depth * (program.start_of(depth) > 0)).sum_by(pools.curve_place, 2 * count)
            room = self._room - derating[places]
            self._room = program.variables(len(places), 0.0, start=program.start_of(room))
            program.equal(self._room - room, 0.0)
        offset = setpoint - self.vm
        self._step = program.variables(len(places), 0.0, start=program.start_of(offset)[self._bus] * side)
        program.equal((offset - (self._step * side).sum_by(self._bus, count))[pools.regulates], 0.0)
        span = np.nan_to_num((pools.q_max - pools.q_min)[self._bus], posinf=1.0)
        weight = self.contingency.firmness[self._bus] * self.problem.price / np.clip(span, 0.1, None)
        holding = HOLDING * self.problem.price * self.contingency.is_held
        return (self._step * self._room * weight + self._step * holding).sum()

    def _limit_flows(self, ratings: Ratings) -> grid.LimitRows:
        state, lost, count = self.state, self.contingency.lost, len(ratings.rating)
        lines = np.tile(np.delete(np.arange(count), lost), 2)
        held = np.delete(self.contingency.watched, [lost, count + lost]) & np.isfinite(ratings.rating[lines])
        p, q = concatenate([state.p_from, state.p_to])[held], concatenate([state.q_from, state.q_to])[held]
        limits, lines = self.problem.options.limits, lines[held]
        return grid.LimitRows(
            grid.limit_flows(self.program, p, q, ratings.rating[lines], limits, ratings.factor), lines
        )
