"""The units file: a row for each generator that it describes, by its name, its row, or its bus and id."""

import dataclasses
import difflib
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats, freeze
from powermodel.data.columns import Gen
from powermodel.data.naming import GEN_ID, Directory, generator_names
from powermodel.data.network import Network
from powermodel.data.terms import COSTS, TERMS, UnitTerms
from powermodel.readers.sheets.frames import Table
from powermodel.readers.sheets.headings import BUS, ColumnSpec, find_columns, key
from powermodel.readers.sheets.numbers import MEGAWATTS, Column, read_numbers
from powermodel.readers.sheets.output import unguarded
from powermodel.readers.sheets.sheet import Row, is_numeric, opened, quoted, tidy
from powermodel.readers.units import with_costs

QUANTITIES = {
    "generator": ColumnSpec("generator gen unit row genrow genno genid genuid generatorrow generatorid"),
    "name": ColumnSpec("name genname generatorname unitname"),  # stands for the generator, if no column does
    "bus": ColumnSpec(f"{BUS} genbus generatorbus"),
    "id": ColumnSpec("id machineid unitid circuit circuitid ckt"),  # among the generators at that bus
    "reserve_max_mw": ColumnSpec("reservemax maxreserve reservelimit maximumreserve", MEGAWATTS),
    "reserve_price": ColumnSpec("reserveprice reservecost", {"": 1.0, "mw": 1.0, "mwh": 1.0}),
    "ramp_mw_per_h": ColumnSpec("rampmwperh rampmwperhour rampmwh rampratemwh"),
    "min_up_h": ColumnSpec("minuph minuphours minuptimeh"),
    "min_down_h": ColumnSpec("mindownh mindownhours mindowntimeh"),
    "initial_h": ColumnSpec("initialh initialhours"),
    "initial_mw": ColumnSpec("initial initialoutput", MEGAWATTS),
    "cost_quadratic": ColumnSpec("costquadratic costquadraticmw2h costquadraticmwh2 quadraticcost c2"),
    "cost_linear": ColumnSpec("costlinear linearcost c1", {"": 1.0, "mwh": 1.0}),
    "cost_fixed": ColumnSpec("costfixed costfixedh fixedcost fixedcosth c0"),
    "cost_startup": ColumnSpec("coststartup startupcost"),
    "cost_shutdown": ColumnSpec("costshutdown shutdowncost"),
}
SIGNED = ("initial_h", "initial_mw", "cost_linear", "cost_fixed")
LARGEST = 1e4  # MW, $/MW or hours; only for telling 41.237 from 41,237


def read_units(table: Table, network: Network) -> Network:
    """The network with the `terms` in a file, a dict of columns or a data frame. An empty cell sets none."""
    with opened(table, ("units", "generators")) as sheet:
        columns = find_columns(sheet, QUANTITIES)
        header, label = sheet.header, columns.get("generator") or columns.get("name")
        if "generator" not in columns and {"bus", "id"} <= columns.keys():
            label = None  # a name beside them is the user's own
        elif label is None and "bus" not in columns:
            cause = "no column is headed generator (a name from mpc.gen_name, or a row), nor bus and id"
            raise InputError(cause, line=header.line or None)
        rows = list(sheet.body())
        refuse_unknown_headings(header, rows, columns, TERMS)
        if not any(name in columns for name in TERMS):
            raise InputError(f"the header needs one of {', '.join(TERMS)}", line=header.line)
        wanted = [columns[name]._replace(optional=True) for name in (*TERMS, "bus") if name in columns]
        if any(column.units is MEGAWATTS and not column.unit for column in wanted):
            sheet.check_titles()
        values, _ = read_numbers(lambda: rows, wanted, sheet.separator, lambda v: not (v > LARGEST).any())
        given = {column.label: numbers for column, numbers in zip(wanted, values.T, strict=True)}
        buses = given.pop("bus", np.full(len(rows), np.nan))
        listed = np.array(list(_generators(rows, label, buses, columns.get("id"), network)))
        return with_terms(network, listed, given, [row.line for row in rows])


def with_terms(network: Network, rows: np.ndarray, given: dict[str, Floats], lines: list[int]) -> Network:
    """The network with these columns for these rows of its gen table. Any out of service are left out."""
    units, table = network.units, np.full((len(TERMS), len(network.tables.gen)), np.nan)
    for name, values in given.items():
        for k in np.flatnonzero((np.abs(values) > 1e12) | ((values < 0) & (name not in SIGNED))):
            fault = "not a usable number" if abs(values[k]) > 1e12 else "negative"
            cause = f"generator {rows[k] + 1}: {name} is {fault} ({values[k]:g})"
            raise InputError(cause, line=lines[k] if lines else None)
        table[TERMS.index(name), rows] = values
    costs = table[-len(COSTS) :]
    if not np.isnan(costs).all():
        network = with_costs(network, costs[:3].T, costs[3:].T)
    by_unit = np.full((len(TERMS), len(units)), np.nan)
    by_unit[:, units.is_generator] = table[:, units.row[units.is_generator]]
    if network.terms:  # the costs of an earlier table still stand, so they stay on record
        earlier = np.array([getattr(network.terms, name) for name in COSTS])
        earlier[:3, ~np.isnan(by_unit[-len(COSTS) :][:3]).all(axis=0)] = np.nan
        np.copyto(
            by_unit[-len(COSTS) :], earlier, where=~np.isnan(earlier) & np.isnan(by_unit[-len(COSTS) :])
        )
    freeze(terms := UnitTerms(*by_unit))
    return dataclasses.replace(network, terms=terms)


def refuse_unknown_headings(
    header: Row, rows: list[Row], columns: dict[str, Column], names: tuple[str, ...]
) -> None:
    """Words, such as a fuel, are passed over. Numbers may have been meant to count."""
    known = {column.place for column in columns.values()}
    for place, heading in enumerate(header.cells):
        is_index = place == 0 and not heading
        if place not in known and not is_index and any(is_numeric(row.cell(place)) for row in rows):
            close = difflib.get_close_matches(heading[:40].lower(), names, 1)
            advice = f"did you mean {close[0]}?" if close else f"the columns are {', '.join(names)}"
            raise InputError(f"the heading {quoted(heading)} names nothing; {advice}", line=header.line)


def _generators(
    rows: list[Row], label: Column | None, buses: Floats, ids: Column | None, network: Network
) -> Iterator[int]:
    """Each line's row in the gen table. Beside a name or a row, the bus and the id are only checked."""
    directory = Directory(network, "generator")
    named, seen = defaultdict(list), dict[int, int]()
    for index, name in enumerate(generator_names(network)):
        named[tidy(name).casefold()].append(index)
    for row, bus in zip(rows, buses.tolist(), strict=True):
        cell, own = (tidy(unguarded(row.cell(column.place))) if column else "" for column in (label, ids))
        if cell or np.isnan(bus):
            if not cell:
                raise InputError(f"{'generator' if label else 'bus'} is empty", line=row.line)
            index = _generator(cell, named, network, row.line)
            if abs((at := network.tables.gen[index, Gen.GEN_BUS]) - bus) > 0:
                raise InputError(f"generator {index + 1} is at bus {at:.0f}, not {bus:.16g}", line=row.line)
            if own and GEN_ID in network.tables.extras and directory.find([at], own, row.line) != index:
                cause = f"generator {index + 1} has the id {directory.ids[index]}, not {quoted(own)}"
                raise InputError(cause, line=row.line)
        else:
            index = directory.find([bus], own, row.line)
        if seen.setdefault(index, row.line) != row.line:
            raise InputError(f"generator {index + 1} is already listed in line {seen[index]}", line=row.line)
        yield index


def _generator(cell: str, named: dict[str, list[int]], network: Network, line: int) -> int:
    found, count = set(named.get(cell.casefold(), ())), len(network.tables.gen)
    digits = cell.removesuffix(".0").removesuffix(",0")
    if digits.isdecimal() and len(digits) < 17 and 1 <= int(digits) <= count:
        found.add(int(digits) - 1)
    if len(found) > 1:
        first, second = sorted(found)[:2]
        raise InputError(f"{quoted(cell)} may mean generator {first + 1} or {second + 1}", line=line)
    if not found:
        close = difflib.get_close_matches(cell[:40].casefold(), named, 1, 0.8) if key(cell) else []
        advice = f"give {'a name from mpc.gen_name, or ' * any(named)}a row from 1 to {count}"
        if close:
            advice = f"did you mean {quoted(generator_names(network)[named[close[0]][0]])}?"
        raise InputError(f"there is no generator {quoted(cell)} in {network.name}; {advice}", line=line)
    return found.pop()
