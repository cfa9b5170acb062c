"""Writing a case, solved or not, as a MATPOWER file of plain numbers."""

import dataclasses
import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from pathlib import Path

import numpy as np

from conic.errors import InputError
from conic.runtime.atomic import replacing
from powermodel.data.arrays import Floats
from powermodel.data.columns import NONE, PV, REF, Branch, Bus, DcLine, Gen, GenCost
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import NETTED_WIND, Network, Tables
from powermodel.readers.text import PathLike

HEADINGS: dict[str, type[IntEnum]] = {
    "bus": Bus,
    "gen": Gen,
    "branch": Branch,
    "gencost": GenCost,
    "dcline": DcLine,
    "dclinecost": GenCost,
}
# What MATPOWER adds to a case that it has solved. None of it describes our solution.
EARLIER_RESULTS = {"f", "x", "et", "success", "iterations", "om", "mu", "var", "nle", "nli", "lin", "qdc"}
EARLIER_RESULTS |= {"nlc", "cost", "raw", "order", "internal", "task"}
IDENTIFIER = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() in (".mat", ".gz", ".raw", ".rawx"):
        raise InputError("a case is saved as MATLAB text; give it a name that ends in .m", path)


def write_case(case: Network | Dispatch, path: PathLike) -> None:
    """Write a network as it was read, or with a dispatch as its operating point. Every digit is kept."""
    check_name(path)
    if isinstance(case, Network):
        tables, comments = _as_decided(case, case.tables), [f"{case.name}, written by racopf."]
    elif case.found:
        tables, comments = _as_decided(case.network, _solved(case)), _summary(case)
    else:
        raise InputError(f"there is no dispatch to save: the status is {case.status}", path)
    if tables.dcline[:, DcLine.BR_STATUS].any():
        comments.append("MATPOWER uses the DC lines only after mpc = toggle_dcline(mpc, 'on').")
    if 0 in (numbers := tables.bus[:, Bus.BUS_I]):
        spare = np.setdiff1d(np.arange(1.0, len(numbers) + 1), numbers)[0]
        tables = _with_bus_0_as(spare, tables)
        comments.append(f"Bus 0 is bus {spare:.0f} here, since MATPOWER counts from 1.")
    with replacing(path) as file:
        file.writelines(f"{line}\n".encode() for line in case_lines(tables, Path(path).stem, comments))


def _as_decided(network: Network, tables: Tables) -> Tables:
    """MATPOWER needs to be told what the reader decided: the buses left out, and the references."""
    bus, dcline, row = tables.bus.copy(), tables.dcline.copy(), network.buses.row
    bus[:, Bus.BUS_TYPE] = NONE
    bus[row, Bus.BUS_TYPE] = np.minimum(tables.bus[row, Bus.BUS_TYPE], PV)
    bus[row[network.all_references], Bus.BUS_TYPE] = REF
    # It stops at a live DC line to an isolated bus.
    dcline[np.setdiff1d(np.arange(len(dcline)), network.dc_lines.row), DcLine.BR_STATUS] = 0
    return dataclasses.replace(tables, bus=bus, dcline=dcline)


def _with_bus_0_as(number: float, tables: Tables) -> Tables:
    def renumbered(table: Floats, ends: int) -> Floats:
        return np.c_[np.where(table[:, :ends] == 0, number, table[:, :ends]), table[:, ends:]]

    extras = dict(tables.extras)
    if len(farms := tables.netted_wind):
        extras[NETTED_WIND] = renumbered(farms, 1)
    bus, gen = renumbered(tables.bus, 1), renumbered(tables.gen, 1)
    branch, dcline = renumbered(tables.branch, 2), renumbered(tables.dcline, 2)
    return dataclasses.replace(tables, bus=bus, gen=gen, branch=branch, dcline=dcline, extras=extras)


def case_lines(tables: Tables, name: str, comments: Iterable[str]) -> Iterator[str]:
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    yield f"function mpc = {name if IDENTIFIER.fullmatch(name) else f'case_{name}'[:63]}"
    yield from (f"%   {_printable(comment)}".rstrip() for comment in comments)
    yield "\nmpc.version = '2';"
    yield f"mpc.baseMVA = {_row([tables.base_mva])};"
    for field, columns in HEADINGS.items():
        table = getattr(tables, field)
        if len(table) or field == "branch":
            yield "\n%\t" + "\t".join(list(columns.__members__)[: table.shape[1]])
            yield from _assignment(f"mpc.{field}", table)
    for field, value in tables.extras.items():
        if IDENTIFIER.fullmatch(str(field)) and (lines := list(_assignment(f"mpc.{field}", value))):
            yield from ("", *lines)


def _assignment(name: str, value: object) -> Iterator[str]:
    """The statement that sets a string, a matrix, a cell array of those, or a struct's fields."""
    if isinstance(value, str):
        yield f"{name} = {_element(value)};"
    elif isinstance(value, dict):
        for field, inner in value.items():
            if IDENTIFIER.fullmatch(str(field)):
                yield from _assignment(f"{name}.{field}", inner)
    elif isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf":
        if not value.size:
            yield f"{name} = zeros{value.shape};"
        else:
            yield from (f"{name} = [", *(f"\t{_row(row)};" for row in value.astype(float).tolist()), "];")
    elif isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype == object:
        yield from (f"{name} = {{", *("\t" + "\t".join(map(_element, row)) + ";" for row in value), "};")


def _element(value: object) -> str:
    if isinstance(value, str):
        return "'" + _printable(value).replace("'", "''") + "'"
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf":
        return "[" + ";".join(map(_row, value.astype(float).tolist())) + "]"
    return "[]"


def _row(numbers: list[float]) -> str:
    text = "\t".join(map(repr, numbers)) + "\t"
    return text.replace(".0\t", "\t").replace("inf", "Inf").replace("nan", "NaN")[:-1]


def _printable(text: str) -> str:
    """A line end inside a name or a comment would start a statement."""
    return "".join(character if character.isprintable() else " " for character in text)


def _summary(dispatch: Dispatch) -> list[str]:
    model, kind = dispatch.options.model, dispatch.options.kind
    lines = [
        f"{dispatch.network.title}, solved by racopf with the {model} model: "
        f"{dispatch.status}, {dispatch.objective:.10g} $/h."
    ]
    if not kind.exact:
        lines.append("This point need not satisfy the AC equations; run a power flow from it.")
    if len(dispatch.wind):
        lines.append(f"APF holds the participation factors, for gamma = {dispatch.options.gamma:g}.")
        lines.append(f"PD is net of the wind's forecast; mpc.{NETTED_WIND} lists the buses and MW.")
    return lines


def _solved(dispatch: Dispatch) -> Tables:
    network, wind = dispatch.network, dispatch.wind
    tables, units, lines = network.tables, network.units, network.dc_lines
    real = units.is_generator
    v_set = dispatch.vm_pu[units.bus] if dispatch.options.kind.reactive else units.v_set
    # MATPOWER stops at a dispatchable load that is off its power factor, as it would be after the DC model.
    q_mvar = np.where(units.q_per_p != 0, units.q_per_p * dispatch.p_mw, dispatch.q_mvar)

    gen = tables.gen[:, : Gen.APF + 1].copy()
    gen[:, [Gen.PG, Gen.QG, Gen.APF]] = 0
    values = np.c_[dispatch.p_mw, q_mvar, v_set, dispatch.beta, dispatch.on]
    gen[units.row[real, None], [Gen.PG, Gen.QG, Gen.VG, Gen.APF, Gen.GEN_STATUS]] = values[real]

    branch = _widened(tables.branch[:, : Branch.PF], Branch.QT + 1)
    start, end = dispatch.flow_from_mva, dispatch.flow_to_mva
    branch[network.branches.row, Branch.PF :] = np.c_[start.real, start.imag, end.real, end.imag]

    dcline = tables.dcline[:, : DcLine.LOSS1 + 1].copy()
    dcline[:, DcLine.BR_STATUS : DcLine.VF] = 0
    dcline[lines.row, DcLine.BR_STATUS] = 1
    ends = np.c_[lines.from_unit, lines.to_unit]
    dcline[lines.row, DcLine.PF : DcLine.PMIN] = np.c_[
        dispatch.p_mw[ends] * [-1, 1], q_mvar[ends], v_set[ends]
    ]

    extras = {field: value for field, value in tables.extras.items() if field not in EARLIER_RESULTS}
    if len(wind):
        extras[NETTED_WIND] = np.r_[tables.netted_wind, np.c_[wind.bus, wind.forecast_mw]]
    bus = _solved_buses(dispatch)
    return dataclasses.replace(tables, bus=bus, gen=gen, branch=branch, dcline=dcline, extras=extras)


def _solved_buses(dispatch: Dispatch) -> Floats:
    network, row = dispatch.network, dispatch.network.buses.row
    bus = _widened(network.tables.bus[:, : Bus.LAM_P], Bus.LAM_P + 1)
    bus[row[:, None], [Bus.VM, Bus.VA, Bus.LAM_P]] = np.c_[dispatch.vm_pu, dispatch.va_deg, dispatch.price]
    np.subtract.at(bus[:, Bus.PD], row[dispatch.wind.locate(network)], dispatch.wind_mw)
    return bus


def _widened(table: Floats, width: int) -> Floats:
    return np.pad(table, ((0, 0), (0, width - table.shape[1])))
