"""The data of a schedule: its periods, the rules that join them, and the state before the first."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.columns import GenCost
from powermodel.data.naming import element_name, generator_names
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.storage import Storage
from powermodel.data.wind import Wind

# A time this near a whole number of periods is one, and an output this near a limit, in MW, is at it.
_WHOLE, _TRACE_MW = 1e-6, 1e-3


class Rules:
    """What joins each unit's periods of `hours` each. Powers are per unit.

    `ramp` is for one period, and infinite if there is none. `min_up` and `min_down` count periods, from 1.
    `startup` and `shutdown` are in $.
    """

    def __init__(self, network: Network, hours: float) -> None:
        units, self.hours = network.units, hours
        self.ramp = np.fmin(_term(network, "ramp_mw_per_h"), np.inf) * hours / network.base_mva
        self.min_up, self.min_down = (
            np.maximum(self.periods(np.nan_to_num(_term(network, name))), 1)
            for name in ("min_up_h", "min_down_h")
        )
        costs, real = np.zeros((len(units), 2)), units.is_generator
        if network.has_costs:
            costs[real] = network.tables.gencost[units.row[real]][:, [GenCost.STARTUP, GenCost.SHUTDOWN]]
        self.startup, self.shutdown = costs.T

    def periods(self, hours: Floats) -> Integers:
        """Times, rounded up to whole periods."""
        return np.ceil(hours / self.hours - _WHOLE).astype(np.int64)

    def start_limit(self, p_min: Floats) -> Floats:
        """The most that a unit may reach in the period in which it starts, and in the one before it stops."""
        return np.maximum(self.ramp, p_min)


class State(NamedTuple):
    """The units and stores between two periods. What is not known is NaN, and binds nothing."""

    on: Floats  # 1 or 0
    held: Integers  # the periods for which the unit must stay on, or off
    top: Floats  # its output with its upward reserve, per unit
    bottom: Floats
    energy_mwh: Floats

    @classmethod
    def initial(cls, network: Network, rules: Rules, storage: Storage) -> "State":
        """From the units' `initial_h` and `initial_mw`. With an output alone, the time is a long one."""
        age, mw, units = _term(network, "initial_h"), _term(network, "initial_mw"), network.units
        for unit, cause in _contradictions(network, age, mw):
            raise InputError(f"{unit_title(network, unit)}: {cause}")
        by_output = np.where(np.isnan(mw), np.nan, (mw != 0) | (units.p_min <= 0))
        on = np.where(np.isnan(age), by_output, age > 0)
        least_h = np.where(on == 1, _term(network, "min_up_h"), _term(network, "min_down_h"))
        held = np.maximum(rules.periods(np.nan_to_num(least_h - np.abs(age))), 0)
        output = np.where(on == 0, 0.0, mw) / network.base_mva
        too_high = output > rules.start_limit(units.p_min) + _TRACE_MW / network.base_mva
        return cls(on, np.maximum(held, too_high), output, output, storage.initial_mwh)

    @classmethod
    def unknown(cls, units: int, stores: int) -> "State":
        """A state that binds nothing."""
        nothing = np.full(units, np.nan)
        return cls(nothing, np.zeros(units, np.int64), nothing, nothing, np.full(stores, np.nan))


@dataclass(frozen=True, eq=False)
class Horizon:
    """Periods to be scheduled together. Tables over them have a row for each, and a column for each unit."""

    networks: tuple[Network, ...]
    winds: tuple[Wind, ...]
    options: Options
    rules: Rules
    storage: Storage
    before: State
    final_mwh: Floats  # the least that each store holds at the end

    def __len__(self) -> int:
        return len(self.networks)

    @cached_property
    def p_min(self) -> Floats:
        return np.array([network.units.p_min for network in self.networks])

    @cached_property
    def p_max(self) -> Floats:
        return np.array([network.units.p_max for network in self.networks])

    @cached_property
    def start_limit(self) -> Floats:
        """`Rules.start_limit` in each period, within the unit's range."""
        return np.minimum(self.rules.start_limit(self.p_min), self.p_max)

    @cached_property
    def must_run(self) -> Mask:
        """Where the state before keeps a unit on."""
        return (np.arange(len(self))[:, None] < self.before.held) & (self.before.on == 1)

    @cached_property
    def must_rest(self) -> Mask:
        """Where it keeps a unit off."""
        return (np.arange(len(self))[:, None] < self.before.held) & (self.before.on == 0)

    @cached_property
    def is_slow(self) -> Mask:
        """The units that a ramp, a start or a stop can keep from some of their range."""
        top, bottom = np.vstack([self.before.top, self.p_max]), np.vstack([self.before.bottom, self.p_min])
        move = np.fmax(top[1:] - bottom[:-1], top[:-1] - bottom[1:])
        return np.asarray(((move > self.rules.ramp) | (self.start_limit < self.p_max)).any(axis=0))

    def changes(self, on: Mask) -> tuple[Mask, Mask]:
        """Where units start, and where they stop, which is the first period that they are off."""
        was = np.vstack([np.where(np.isnan(self.before.on), on[0], self.before.on == 1), on[:-1]])
        return on & ~was, was & ~on

    def switching_costs(self, on: Mask) -> Floats:
        """What the starts and stops cost in each period, in $."""
        starts, stops = self.changes(on)
        return np.asarray(starts @ self.rules.startup + stops @ self.rules.shutdown)

    def after(self, on: Mask, top: Floats, bottom: Floats, energy_mwh: Floats) -> State:
        """The state after the first periods, which have this commitment. The rest is of the last of them."""
        count, rules, (starts, stops) = len(on), self.rules, self.changes(on)
        ends = np.arange(count)[:, None] + np.where(starts, rules.min_up, rules.min_down)
        held = np.maximum((ends * (starts | stops)).max(axis=0), self.before.held) - count
        limit = rules.start_limit(self.p_min[count - 1]) + _TRACE_MW / self.networks[0].base_mva
        return State(1.0 * on[-1], np.maximum(held, on[-1] & (top > limit)), top, bottom, energy_mwh)


def unit_title(network: Network, unit: int) -> str:
    """A unit's row and bus, and its name if it has one."""
    name = generator_names(network)[network.units.row[unit]] if network.units.is_generator[unit] else ""
    return element_name(network, "unit", unit).replace("(", f"({name}, " if name else "(")


def _term(network: Network, name: str) -> Floats:
    return getattr(network.terms, name) if network.terms else np.full(len(network.units), np.nan)


def _contradictions(network: Network, age: Floats, mw: Floats) -> Iterator[tuple[int, str]]:
    low, high = network.units.p_min * network.base_mva, network.units.p_max * network.base_mva
    for unit in np.flatnonzero(age == 0).tolist():
        yield unit, "initial_h is 0; give the hours that it has been on, or minus those that it has been off"
    for unit in np.flatnonzero((age < 0) & (np.abs(mw) > 0)).tolist():
        yield unit, f"initial_h of {age[unit]:g} says that it is off, but initial_mw is {mw[unit]:g}"
    outside = (mw < low - _TRACE_MW) | (mw > high + _TRACE_MW)
    for unit in np.flatnonzero(outside & ((age > 0) | (mw != 0))).tolist():
        limits = f"{low[unit]:g} to {high[unit]:g} MW"
        yield unit, f"it is on, but its initial_mw of {mw[unit]:g} is outside its range of {limits}"
