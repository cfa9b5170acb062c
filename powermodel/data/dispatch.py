"""The result of a solve, and its JSON form."""

import dataclasses
import json
import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conic.runtime.atomic import replacing
from powermodel.data.arrays import Complexes, Floats, Mask
from powermodel.data.network import Network
from powermodel.data.options import USUAL_RISK, Options
from powermodel.data.reserve import reserve_price
from powermodel.data.uncertainty import UncertaintySet
from powermodel.data.wind import Wind

# Format 2 is written only where format 1 would lose something: these options, real wind, or units' terms.
FORMAT = 2
_SINCE_FORMAT_2 = {"set": None, "budget": None, "risk": None, "curtail": False, "response": None}
_SINCE_FORMAT_2 |= {"outages": None, "emergency": None, "bound": None}


class Limit(NamedTuple):
    """A limit that binds, or one of several that conflict."""

    kind: str  # such as "rating"
    element: str  # such as "branch 7 (4-5)"
    # If it binds, the $/h saved for each `unit` of easing. If it conflicts, its share of the blame.
    value: float
    unit: str  # "MW", "MVAr", "MVA", "p.u.", "deg", or ""


class Exactness(NamedTuple):
    """How far a relaxation is from an operating point; all three are 0 where it is one."""

    cone_slack_pu: float  # the largest w_i·w_j − |W|², over the pairs of connected buses
    invented_loss_mw: float  # the losses that the slack of all cones adds
    loop_mismatch_deg: float  # the largest sum of angle differences around a loop


def _none() -> Any:
    return field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispatch:
    """What a solve found. Arrays follow the network's units, buses and branches, and are empty if no
    dispatch was found. With any status but "optimal", a dispatch is not known to be the best one.
    """

    network: Network
    wind: Wind
    options: Options
    status: str  # a conic.Status
    objective: float = math.nan  # $/h
    bound: float = math.nan  # no dispatch of this model costs less
    seconds: float = 0.0  # to build and solve
    iterations: int = 0
    nodes: int = 0
    interrupted: bool = False  # Ctrl-C ended a search, and this is its best dispatch so far

    p_mw: Floats = _none()
    q_mvar: Floats = _none()
    beta: Floats = _none()
    on: Mask = _none()  # False for a unit that `commit` switched off; all True if left out
    wind_mw: Floats = _none()  # what each farm is scheduled to give; its forecast if left out
    vm_pu: Floats = _none()
    va_deg: Floats = _none()
    price: Floats = _none()  # $/MWh, of one more MW of load
    flow_from_mva: Complexes = _none()  # into the branch at each end
    flow_to_mva: Complexes = _none()

    binding: tuple[Limit, ...] = ()
    conflicts: tuple[Limit, ...] = ()
    shadow_prices: dict[str, Floats] = field(default_factory=dict)  # of the user's constraints, by name
    exactness: Exactness | None = None
    at_largest_gamma: "Dispatch | None" = None  # one for less wind, if the ac model found none for all of it
    details: dict[str, Any] = field(default_factory=dict)  # further JSON fields, by model
    remarks: tuple[str, ...] = ()  # further sentences for the report

    def __post_init__(self) -> None:
        if not len(self.on):
            vars(self)["on"] = np.ones(len(self.p_mw), dtype=bool)
        if not len(self.wind_mw):
            vars(self)["wind_mw"] = self.wind.forecast_mw

    def __repr__(self) -> str:
        outcome = f"{self.status}, {self.objective:.8g} $/h"
        return f"<Dispatch of {self.network.name}, {self.options.model}: {outcome}>"

    @property
    def found(self) -> bool:
        """Whether there is a dispatch to read."""
        return len(self.p_mw) > 0

    @property
    def gap(self) -> float:
        """How far the cost lies above the bound, as a share of the cost."""
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), 1e-9)

    @cached_property
    def errors(self) -> UncertaintySet:
        """The set of errors that the dispatch withstands, in MW. The farms give `wind_mw` plus an error."""
        return self.wind.errors(self.options)

    @property
    def up_mw(self) -> Floats:
        """The furthest that each unit rises over the wind's uncertainty set."""
        return self._furthest(self.beta)

    @property
    def down_mw(self) -> Floats:
        """The furthest that each unit falls."""
        return self._furthest(-self.beta)

    @property
    def reserve_mw(self) -> Floats:
        """The furthest that each unit moves, up or down."""
        return np.maximum(self.up_mw, self.down_mw)

    @property
    def reserve_cost(self) -> float:
        """The part of the objective that pays for reserve, in $/h."""
        return float(reserve_price(self.network) @ (self.up_mw + self.down_mw)) if self.found else math.nan

    @property
    def curtailed_mw(self) -> Floats:
        """How far below its forecast each farm is scheduled."""
        return self.wind.forecast_mw - self.wind_mw

    def _furthest(self, beta: Floats) -> Floats:
        network, island = self.network, self.network.buses.island
        extremes = self.errors.extremes(island[self.wind.locate(network)], len(network.references))
        shortfall, surplus = (extreme[island[network.units.bus]][: len(beta)] for extreme in extremes)
        return np.maximum(beta * shortfall, -beta * surplus) + 0.0

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `racopf solve --json`. A number that does not exist is None."""
        wind, options = self.wind, dataclasses.asdict(self.options)
        usual = all(options[name] == value for name, value in _SINCE_FORMAT_2.items())
        is_first = usual and wind.is_plain and not self.network.terms
        farms = {name: getattr(wind, name) for name in ("bus", "forecast_mw", "deviation_mw")}
        if is_first:
            options = {name: value for name, value in options.items() if name not in _SINCE_FORMAT_2}
        else:
            farms |= {name: getattr(wind, name) for name in ("down_mw", "up_mw", "capacity_mw")}
        head = {
            "format": 1 if is_first else FORMAT,
            "status": str(self.status),
            "objective": self.objective,
            "bound": self.bound,
            "seconds": self.seconds,
            "iterations": self.iterations,
            "nodes": self.nodes,
            "case": self.network.name,
            "fingerprint": self.network.fingerprint,
            "options": options,
            "farms": _records(
                name=wind.names, **farms, p_mw=self.wind_mw if self.found else [None] * len(wind)
            ),
            "covariance": wind.covariance,
            "exactness": self.exactness and self.exactness._asdict(),
            "binding": [limit._asdict() for limit in self.binding],
            "conflicts": [limit._asdict() for limit in self.conflicts],
            "remarks": self.remarks,
        }
        if self.network.time:
            head["time"] = self.network.time
        if self.shadow_prices:
            head["shadow_prices"] = self.shadow_prices
        if wind.uncertainty:
            head["uncertainty_set"] = type(self.errors).__name__
        if not is_first:
            head |= self._operating_fields()
        fallback = {"at_largest_gamma": self.at_largest_gamma.to_dict()} if self.at_largest_gamma else {}
        return plain({**head, **self.details}) | self.tables() | fallback

    def _operating_fields(self) -> dict[str, Any]:
        """What format 2 adds. A history set is kept as it was fitted; the others follow from the farms."""
        units, terms = self.network.units, self.network.terms
        fields: dict[str, Any] = {
            "set": describe_set(self.wind, self.options),
            "reserve_cost": self.reserve_cost,
        }
        if fields["set"]["name"] == "history":
            fields["set"]["fit_mw"] = self.wind.fit(fields["set"]["risk"]).reach.reshape(2, -1)
        fields["past_errors_mw"], fields["units"] = self.wind.past_errors, None
        if terms:
            columns = {name: column[units.is_generator] for name, column in vars(terms).items()}
            fields["units"] = _records(row=units.row[units.is_generator] + 1, **columns)
        return fields

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """One record for each element in service, in file order. `row` counts the file's table from 1."""
        if not self.found:
            return {"generators": [], "buses": [], "branches": [], "dc_lines": []}
        network = self.network
        units, branches, lines, number = (
            network.units,
            network.branches,
            network.dc_lines,
            network.buses.number,
        )
        real = units.is_generator
        power = self.p_mw + 1j * self.q_mvar
        return {
            "generators": _records(
                row=units.row[real] + 1,
                bus=number[units.bus[real]],
                p_mw=self.p_mw[real],
                q_mvar=self.q_mvar[real],
                beta=self.beta[real],
                reserve_mw=self.reserve_mw[real],
                up_mw=self.up_mw[real],
                down_mw=self.down_mw[real],
                on=self.on[real],
            ),
            "buses": _records(bus=number, vm_pu=self.vm_pu, va_deg=self.va_deg, price=self.price),
            "branches": _links(
                branches.row,
                number[branches.from_bus],
                number[branches.to_bus],
                self.flow_from_mva,
                self.flow_to_mva,
            ),
            "dc_lines": _links(
                lines.row,
                number[units.bus[lines.from_unit]],
                number[units.bus[lines.to_unit]],
                -power[lines.from_unit],
                -power[lines.to_unit],
            ),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON that `read_dispatch` and `racopf verify` read."""
        with replacing(path) as file:
            file.write(json.dumps(self.to_dict(), allow_nan=False).encode() + b"\n")


def describe_set(wind: Wind, options: Options) -> dict[str, Any]:
    """The wind's set in figures: how far each farm and their total can err, and what it holds of the past."""
    name, errors = wind.set_name(options), wind.errors(options)
    (down, up), (shortfall, surplus) = errors.sides(len(wind)), errors.extremes(np.zeros(len(wind), int), 1)
    return {
        "name": name,
        "budget": options.budget,
        "risk": (options.risk or USUAL_RISK) if name in ("ellipsoid", "history") else None,
        "down_mw": down,
        "up_mw": up,
        "shortfall_mw": shortfall[0],
        "surplus_mw": surplus[0],
        "past_errors": 0 if wind.past_errors is None else len(wind.past_errors),
        "coverage": wind.coverage(options),
    }


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON: lists for arrays, and None for NaN and infinities."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def _records(**columns: Any) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(plain, columns.values()), strict=True)]


def _links(row: Any, start: Any, end: Any, flow_from: Any, flow_to: Any) -> list[dict[str, Any]]:
    return _records(
        row=row + 1,
        from_bus=start,
        to_bus=end,
        p_from_mw=flow_from.real,
        q_from_mvar=flow_from.imag,
        p_to_mw=flow_to.real,
        q_to_mvar=flow_to.imag,
    )
