"""The AC power flow of a policy: given outputs, shares and voltage set-points, the state at any wind."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from powermodel.ac.powerflow import lu
from powermodel.ac.powerflow.newton import (
    AT_MAX,
    AT_MIN,
    HOLDS,
    SINGLY,
    TOGETHER,
    Equations,
    FlowState,
    FlowWork,
    newton,
    tangents,
)
from powermodel.ac.powerflow.reactive import ReactivePools
from powermodel.data.arrays import Complexes, Floats, Integers, Mask, positions
from powermodel.data.network import Network
from powermodel.data.outages import without
from powermodel.data.policy import fixed_shares
from powermodel.data.topology import is_tie, no_load_angles
from powermodel.data.wind import Wind

ROUNDS_OF_SWITCHING = 20
STAGES = 8  # in which a wind is approached when Newton's method cannot reach it at once
# Limits and transfers that depend on the solution are updated until they move by less than this, per unit.
# It is above the rounding in a tie's flow.
SETTLED, ROUNDS_OF_SETTLING = 5e-6, 20


class Schedule(NamedTuple):
    """What is decided before the wind is known, per unit."""

    p: Floats  # by unit
    beta: Floats
    vm: Floats  # by bus: the set-point where there is a unit, and elsewhere only a guess
    va: Floats  # a guess
    q: Floats | float = 0.0  # by unit: it says how buses that ties join split their reactive output
    curtailed: Floats | float = 0.0  # by farm: how far below its forecast it is scheduled


class Tangents(NamedTuple):
    """A state's derivatives by the output of each farm, a row a farm, while no bus switches."""

    log_voltage: Complexes  # dV/V, or d(ln vm) + j·d(va)
    alpha: Floats


class PowerFlow:
    """Power flows on one network. `follow` sets the schedule, and `at` solves it for a wind.

    Units give p + β·α, with one α for each island. A DC line keeps its schedule, and its terminals regulate
    voltage as generators do. A dispatchable load keeps its power factor. Reactive ranges are those of
    `pools`. An instance serves one thread.
    """

    def __init__(self, network: Network, wind: Wind) -> None:
        self.network, self.farms, self._wind = network, wind.locate(network), wind
        self._lost: int | None = None  # a branch that the network has and the equations have not
        buses, matrix = network.buses, network.admittance.tocoo()
        self._pattern, self._slots = lu.analyse(len(buses), matrix.row, matrix.col)
        self._admittance = np.zeros(len(self._pattern.column), complex)
        self._admittance[self._slots] = matrix.data
        self._demand = buses.load - self._at_buses(wind.forecast_mw / network.base_mva)
        self.pools = pools = ReactivePools(network)
        self.q_min, self.q_max, self.regulates = pools.q_min, pools.q_max, pools.regulates
        self._no_load_angles = no_load_angles(network)
        voltage, power, step, response = np.zeros((4, len(buses)), complex)
        alpha_step = np.zeros(len(network.references))
        self._work = FlowWork(lu.allocate(self._pattern), voltage, power, step, response, alpha_step)
        self.forecast: FlowState | None = None

    def follow(self, schedule: Schedule, unlimited: Mask | bool = False) -> None:
        """Adopt a schedule, and solve it at the forecast. `forecast` is None if that has no solution.

        The buses in `unlimited` hold their set-points whatever reactive power that takes.
        """
        network = self.network
        self._schedule = schedule
        self.p, self.beta = schedule.p, slack_shares(network, schedule.beta)
        with_reactive = 1 + 1j * network.units.q_per_p
        curtailed = self._at_buses(np.broadcast_to(schedule.curtailed, len(self.farms)))
        self._injection = network.incidence @ (self.p * with_reactive) - self._demand - curtailed
        self.share = network.incidence @ (self.beta * with_reactive)
        self._scheduled = self.pools.by_bus(schedule.q)
        free = unlimited & self.regulates
        self._box = np.where(free, -np.inf, self.q_min), np.where(free, np.inf, self.q_max)
        self._equations = Equations(
            self._pattern,
            self._admittance,
            network.buses.island.astype(np.uint32),
            network.references.astype(np.uint32),
            self.share,
            np.array(schedule.vm, dtype=float),
            *self._box,
        )
        mode = np.where(self.regulates, HOLDS, AT_MAX).astype(np.int8)
        given = FlowState(
            schedule.vm,
            schedule.va,
            np.zeros(len(network.references)),
            self.pools.gather @ self._scheduled,
            mode,
        )
        flat = given._replace(vm=np.where(self.regulates, schedule.vm, 1.0), va=self._no_load_angles)
        self._start = given
        self.forecast = (
            self._solve(given, self._injection, TOGETHER)
            or self._solve(given, self._injection, SINGLY)
            or self._solve(flat, self._injection, TOGETHER)
        )

    def at(self, error: Floats) -> FlowState | None:
        """The state when each farm exceeds its schedule by `error`, per unit. None if no solution is found.

        Every wind is reached from the forecast, so the answer does not depend on what was solved before.
        """
        extra = self._at_buses(error)
        state = self._solve(self.forecast or self._start, self._injection + extra, TOGETHER)
        if state is not None or self.forecast is None:
            return state
        state = self.forecast
        for stage in range(1, STAGES + 1):
            injection = self._injection + extra * (stage / STAGES)
            state = self._solve(state, injection, TOGETHER) or self._solve(state, injection, SINGLY)
            if state is None:
                break
        return state

    def without(self, branch: int) -> "PowerFlow":
        """The same schedule after the loss of a branch that is no bridge, solved at the forecast.

        It shares this one's ordering and work space, and so its thread, and starts from its solution.
        """
        if self._is_tie[branch]:
            # Its buses may no longer pool their ranges, and its admittance has swallowed the others' digits.
            other = PowerFlow(without(self.network, branch), self._wind)
            other.follow(self._schedule)
            return other
        (stamps, slots), start = self._stamps, self.forecast or self._start
        other = copy.copy(self)
        other._lost = branch

        def remove(share: float) -> None:
            admittance = self._admittance.copy()
            admittance[slots[branch]] -= share * stamps[branch]
            other._equations = self._equations._replace(admittance=admittance)

        remove(1.0)
        other.forecast = other._solve(start, self._injection, TOGETHER)
        if other.forecast is None and (state := self.forecast):
            for stage in range(1, STAGES + 1):
                remove(stage / STAGES)
                state = other._solve(state, self._injection, TOGETHER) or other._solve(
                    state, self._injection, SINGLY
                )
                if state is None:
                    break
            remove(1.0)
            other.forecast = state
        return other

    def currents(self, voltages: Complexes) -> Complexes:
        """What leaves each bus, for each column of voltages."""
        currents = self.network.admittance @ voltages
        if self._lost is not None:
            ends = [self.network.branches.from_bus[self._lost], self.network.branches.to_bus[self._lost]]
            currents[ends] -= self._stamps[0][self._lost].reshape(2, 2) @ voltages[ends]
        return np.asarray(currents)

    def output(self, state: FlowState) -> Floats:
        """Each unit's p."""
        return self.p + self.beta * state.alpha[self.network.buses.island[self.network.units.bus]]

    def tangents(self, state: FlowState) -> Tangents:
        """The state's derivatives by each farm's output."""
        count = len(self.farms)
        steps = np.zeros((count, len(state.vm)), complex)
        steps[np.arange(count), self.farms] = 1.0
        return self.responses(state, steps)

    def responses(self, state: FlowState, steps: Complexes) -> Tangents:
        """The state's derivatives along each row of injections p + jq, by one factorisation for them all."""
        steps = np.where(state.mode == HOLDS, steps.real, steps)
        alpha, equations = np.zeros((len(steps), len(state.alpha))), self._equations
        if self.pools.curves:
            lower, upper = self.pools.drift(self.output(state), self.beta)
            at_limit = lower * (state.mode == AT_MIN) + upper * (state.mode == AT_MAX)
            equations = equations._replace(share=self.share + 1j * at_limit)
        tangents(equations, state, self._work, steps, alpha)
        return Tangents(1j * steps.conj(), alpha)

    @cached_property
    def _is_tie(self) -> Mask:
        return is_tie(self.network)

    @cached_property
    def _stamps(self) -> tuple[Complexes, Integers]:
        """Each branch's four admittances, with the shunts that it owns, and their places on the pattern."""
        branches, count = self.network.branches, len(self.network.buses)
        start, end = branches.from_bus, branches.to_bus
        matrix = self.network.admittance.tocoo()
        wanted = np.column_stack([i * count + j for i in (start, end) for j in (start, end)])
        places = positions(matrix.row.astype(np.int64) * count + matrix.col, wanted)
        stamps = np.column_stack(branches.admittances())
        stamps[:, ::3] += self.network.end_shunts
        return stamps, self._slots[places]

    def _solve(self, start: FlowState, injection: Complexes, rule: int) -> FlowState | None:
        state = FlowState._make(part.copy() for part in start)
        rounds = ROUNDS_OF_SWITCHING + (2 * int(self.regulates.sum()) if rule == SINGLY else 0)
        if not (self.pools.curves or self.pools.spans_buses):
            return state if newton(self._equations, injection, state, self._work, rounds, rule) else None
        terms = self._reactive_terms(state)
        for _ in range(ROUNDS_OF_SETTLING):
            lower, upper, transfer = used = terms
            q_min, q_max = self._box[0] + lower, self._box[1] - upper
            # Past the tip of its curve a unit breaks its limit on p, and its bus must still switch.
            q_min = np.minimum(q_min, q_max - SETTLED * self.regulates)
            equations = self._equations._replace(q_min=q_min, q_max=q_max)
            if not newton(equations, injection + 1j * transfer, state, self._work, rounds, rule):
                break
            terms = self._reactive_terms(state)
            if np.abs(terms - used).max() < SETTLED:
                return state
        return None

    def _reactive_terms(self, state: FlowState) -> Floats:
        """By bus: the derating of each side, and the transfer within pools."""
        terms = np.zeros((3, len(state.q)))
        if self.pools.curves:
            terms[:2] = self.pools.derating(self.output(state))
        if self.pools.spans_buses:
            terms[2] = self.pools.transfer(state.q, self._scheduled)
        return terms

    def _at_buses(self, by_farm: Floats) -> Floats:
        return np.bincount(self.farms, by_farm, len(self.network.buses)).astype(float)


def slack_shares(network: Network, beta: Floats) -> Floats:
    """β, completed in islands that it leaves without a slack: something must take up the losses.

    There the fixed rule holds. If no unit can move, all share alike, and so break their limits.
    """
    island = network.buses.island[network.units.bus]
    for fallback in (fixed_shares(network), 1 / np.bincount(island)[island]):
        beta = np.where(np.abs(np.bincount(island, beta))[island] < 0.5, fallback, beta)
    return beta
