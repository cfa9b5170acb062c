"""The result of `schedule`, and its JSON form."""

import dataclasses
import json
import math
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conic.runtime.atomic import replacing
from powermodel.data.arrays import Floats, Mask, freeze
from powermodel.data.columns import Bus
from powermodel.data.dispatch import Dispatch, Limit, plain
from powermodel.data.horizon import Horizon, Rules, State
from powermodel.data.naming import generator_names
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.outages import Outages
from powermodel.data.storage import COLUMNS, Storage

FORMAT = 1
# The fields of a dispatch's JSON that all periods have alike. They are stored once, under "dispatch".
SHARED = ("format", "case", "options", "covariance", "past_errors_mw", "units")
TABLES = ("periods", "generators", "buses", "branches", "dc_lines", "farms", "storage")


class Stage(NamedTuple):
    """One period of a schedule. Its dispatch's network has the stores' power taken off the loads."""

    dispatch: Dispatch
    charge_mw: Floats
    discharge_mw: Floats
    energy_mwh: Floats  # at the end of the period
    switching_cost: float  # of the units that start or stop in it, in $
    fingerprint: str  # of the period's network as the series gives it


class Shortfall(NamedTuple):
    """What one period lacks, in the least easing found that lets the schedule be met."""

    time: str
    kind: str  # such as "too little power", or a limit such as "reserve limit"
    amount: float
    unit: str
    elements: tuple[str, ...]  # where, the largest part first
    causes: tuple[Limit, ...]  # the period's limits that stand in the way, with their shares of the blame


class Rolling(NamedTuple):
    """How a series was cut into windows, in periods, and how far the run has come."""

    horizon: int
    step: int
    settled: int  # the periods that no later window can change
    settled_bound: float  # their part of the bound
    status: str  # the worst of their windows'


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule:
    """What `schedule` found. Tables have a row for each period, and none if no schedule was found."""

    network: Network  # the case, with its units' terms
    options: Options
    storage: Storage
    times: tuple[str, ...]  # of all the periods asked for
    hours: float  # in each
    status: str  # a conic.Status
    stages: tuple[Stage, ...] = ()
    bound: float = math.nan  # no schedule of these periods costs less
    seconds: float = 0.0
    interrupted: bool = False
    rolling: Rolling | None = None
    shortfalls: tuple[Shortfall, ...] = ()
    remarks: tuple[str, ...] = ()
    history: tuple[tuple[float, float, float], ...] = ()  # seconds, cost and bound

    def __repr__(self) -> str:
        outcome = f"{self.status}, {len(self.stages)} periods, {self.objective:.8g} $"
        return f"<Schedule of {self.network.name}, {self.options.model}: {outcome}>"

    @property
    def found(self) -> bool:
        """Whether every period has a dispatch. A rolling run that stops early has only the first ones."""
        return len(self.stages) == len(self.times)

    @property
    def periods(self) -> tuple[Dispatch, ...]:
        """Each period's dispatch, with its cost in $/h and its prices with the commitment held."""
        return tuple(stage.dispatch for stage in self.stages)

    @property
    def objective(self) -> float:
        """The cost in $: of the periods with their reserve, and of starts and stops."""
        return total_cost(self.stages, self.hours) if self.stages else math.nan

    @property
    def gap(self) -> float:
        """How far the cost lies above the bound, as a share of the cost."""
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), 1e-9)

    @property
    def on(self) -> Mask:
        """By period and unit."""
        return np.array([dispatch.on for dispatch in self.periods])

    @property
    def p_mw(self) -> Floats:
        """By period and unit."""
        return np.array([dispatch.p_mw for dispatch in self.periods])

    @property
    def price(self) -> Floats:
        """By period and bus, in $/MWh."""
        return np.array([dispatch.price for dispatch in self.periods])

    @property
    def storage_mw(self) -> Floats:
        """By period and store, into the grid."""
        return np.array([stage.discharge_mw - stage.charge_mw for stage in self.stages])

    @property
    def energy_mwh(self) -> Floats:
        """By period and store, at the period's end."""
        return np.array([stage.energy_mwh for stage in self.stages])

    @property
    def load_mw(self) -> Floats:
        """By period, without what the stores take."""
        net = [dispatch.network.buses.load.real.sum() for dispatch in self.periods]
        return np.asarray(np.multiply(net, self.network.base_mva) + self.storage_mw.sum(axis=1))

    @property
    def horizon(self) -> Horizon:
        """The periods that have a dispatch, with the rules that join them."""
        rules, storage = Rules(self.network, self.hours), self.storage
        networks, winds = zip(*((each.network, each.wind) for each in self.periods), strict=True)
        before = State.initial(self.network, rules, storage)
        return Horizon(networks, winds, self.options, rules, storage, before, storage.initial_mwh)

    @property
    def outages(self) -> dict[str, Any] | None:
        """Those that every period holds through, and those that were left out."""
        network, options = self.network, self.options
        return (
            Outages.of(network, options.outages, options.emergency).to_dict(network)
            if options.outages
            else None
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `racopf schedule --json`. A number that does not exist is None."""
        periods, storage = [self._record(stage) for stage in self.stages], self.storage
        shared = {key: period.pop(key) for period in periods for key in SHARED if key in period}
        shortfalls = [
            row._asdict() | {"causes": [limit._asdict() for limit in row.causes]} for row in self.shortfalls
        ]
        head = {
            "format": FORMAT,
            "status": str(self.status),
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "seconds": self.seconds,
            "complete": self.found,
            "case": self.network.name,
            "options": dataclasses.asdict(self.options),
            "times": self.times,
            "period_hours": self.hours,
            "rolling": self.rolling and self.rolling._asdict(),
            "storage": [
                {"name": storage.names[k]} | {name: getattr(storage, name)[k] for name in COLUMNS}
                for k in range(len(storage))
            ],
            "outages": self.outages,
            "shortfalls": shortfalls,
            "remarks": self.remarks,
            "history": self.history,
        }
        return plain(head) | {"dispatch": shared, "periods": periods}

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Tidy tables: a record for each period, and one for each period and element of each kind."""
        tables: dict[str, list[dict[str, Any]]] = {name: [] for name in TABLES}
        for record, load in zip(map(self._record, self.stages), self.load_mw.tolist(), strict=True):
            time, costs = {"time": record["time"]}, ("cost", "switching_cost")
            tables["periods"].append(time | {"load_mw": load} | {key: record[key] for key in costs})
            for name in TABLES[1:]:
                tables[name] += [time | row for row in record[name]]
        return tables

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON that `read_schedule` and `racopf verify` read."""
        text = json.dumps(self.to_dict(), allow_nan=False)
        with replacing(path) as file:
            file.write(text.encode() + b"\n")

    def _record(self, stage: Stage) -> dict[str, Any]:
        record, names, storage = stage.dispatch.to_dict(), generator_names(self.network), self.storage
        record["generators"] = [{"name": names[unit["row"] - 1]} | unit for unit in record["generators"]]
        stores = [
            {
                "name": storage.names[k],
                "bus": storage.bus[k],
                "p_mw": stage.discharge_mw[k] - stage.charge_mw[k],
                "energy_mwh": stage.energy_mwh[k],
                "charge_mw": stage.charge_mw[k],
                "discharge_mw": stage.discharge_mw[k],
            }
            for k in range(len(storage))
        ]
        costs = {"cost": total_cost([stage], self.hours), "switching_cost": stage.switching_cost}
        return (
            plain({"time": record["time"], **costs})
            | record
            | {"fingerprint": stage.fingerprint, "storage": plain(stores)}
        )


def total_cost(stages: list[Stage] | tuple[Stage, ...], hours: float) -> float:
    """In $."""
    return float(sum(stage.dispatch.objective * hours + stage.switching_cost for stage in stages))


def with_injections(network: Network, bus: np.ndarray, mw: Floats) -> Network:
    """The network with this power, at buses given by their indices, taken off its loads."""
    if not len(bus):
        return network
    by_bus, table = np.bincount(bus, mw, len(network.buses)), network.tables.bus.copy()
    table[network.buses.row, Bus.PD] -= by_bus
    buses = dataclasses.replace(network.buses, load=network.buses.load - by_bus / network.base_mva)
    network = dataclasses.replace(network, buses=buses, tables=dataclasses.replace(network.tables, bus=table))
    freeze(network)
    return network


def band(dispatch: Dispatch) -> tuple[Floats, Floats]:
    """Each unit's top and bottom over the wind's set, per unit."""
    base = dispatch.network.base_mva
    return (dispatch.p_mw + dispatch.up_mw) / base, (dispatch.p_mw - dispatch.down_mw) / base
