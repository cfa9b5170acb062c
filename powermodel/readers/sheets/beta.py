"""The file of participation factors: a share for some generators, found by their row or their bus."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats, Integers
from powermodel.data.columns import Gen
from powermodel.data.network import Network
from powermodel.readers.sheets.headings import BUS, ColumnSpec, find_columns
from powermodel.readers.sheets.numbers import Column, read_numbers
from powermodel.readers.sheets.sheet import opened
from powermodel.readers.text import PathLike

SHARES = {"": 1.0, "pu": 1.0, "%": 0.01, "percent": 0.01, "pct": 0.01}
BARE_SHARE = re.compile(r"[-+−]?(\d*\.\d*|[01](,\d+)?|\d+(,\d+)?(?=[eE%]))([eE][-+]?\d+)?%?")
QUANTITIES = {
    "beta": ColumnSpec("beta β share participation participationfactor factor apf", SHARES),
    "gen": ColumnSpec("gen generator unit row genrow genno genid generatorrow generatorno generatorid"),
    "bus": ColumnSpec(f"{BUS} genbus generatorbus"),
}


def read_beta(path: PathLike, network: Network) -> Floats:
    """Read a share for each of `network.units`; one that is not listed has none.

    The table has a column beta, and a column gen (the row in the gen table, from 1) or bus. With neither,
    it lists every generator in order.
    """
    with opened(path, ("beta", "β", "shares")) as sheet:
        columns = find_columns(sheet, QUANTITIES)
        if not columns and all(BARE_SHARE.fullmatch(sheet.separator.join(row.cells)) for row in sheet.rows()):
            sheet.separator = ";"  # in a table of one column, a comma is part of a number
            columns = {"beta": Column(0, "beta", SHARES)}
        if "beta" not in columns:
            cause = "no column is headed beta; the header needs beta, and gen or bus"
            raise InputError(cause, line=sheet.header.line or None)
        share = list(columns).index("beta")
        values, lines = read_numbers(
            sheet.body,
            list(columns.values()),
            sheet.separator,
            lambda v: bool(np.abs(v[:, share]).max() <= 1),
        )
        listed = dict(zip(columns, values.T, strict=True))
        if "gen" in listed:
            rows = _by_row(listed["gen"], listed.get("bus"), lines, network)
        elif "bus" in listed:
            rows = _by_bus(listed["bus"], lines, network)
        else:
            rows = _in_order(len(lines), network)
        return _shares(rows, listed["beta"], lines, network)


def _in_service(network: Network) -> Integers:
    return network.units.row[network.units.is_generator]


def _in_order(count: int, network: Network) -> list[int]:
    serving, listed = _in_service(network).tolist(), len(network.tables.gen)
    if count not in (len(serving), listed):
        raise InputError(f"there are {count} shares for {len(serving)} generators; add a column gen or bus")
    return serving if count == len(serving) else list(range(listed))


def _by_row(numbers: Floats, buses: Floats | None, lines: Sequence[int], network: Network) -> list[int]:
    gen_bus = network.tables.gen[:, Gen.GEN_BUS]
    rows: dict[int, int] = {}
    for k, (number, line) in enumerate(zip(numbers, lines, strict=True)):
        if not 1 <= number <= len(gen_bus) or number % 1:
            raise InputError(f"there is no generator {number:g}: gen has rows 1 to {len(gen_bus)}", line=line)
        row = int(number) - 1
        if buses is not None and buses[k] != gen_bus[row]:
            raise InputError(
                f"generator {row + 1} is at bus {gen_bus[row]:.0f}, not {buses[k]:.16g}", line=line
            )
        if rows.setdefault(row, line) != line:
            raise InputError(f"generator {row + 1} is already listed in line {rows[row]}", line=line)
    return list(rows)


def _by_bus(buses: Floats, lines: Sequence[int], network: Network) -> list[int]:
    """A bus stands once for each of its generators: all of them, those in service, or those that can move."""
    serving, movable = set(_in_service(network)), set(network.units.row[network.units.movable])
    present, places = defaultdict(list), defaultdict(list)
    for row, bus in enumerate(network.tables.gen[:, Gen.GEN_BUS].tolist()):
        present[bus].append(row)
    for k, bus in enumerate(buses.tolist()):
        if bus not in present:
            raise InputError(f"there is no generator at bus {bus:.16g} of {network.name}", line=lines[k])
        places[bus].append(k)
    rows = [0] * len(buses)
    for bus, listed in places.items():
        choices = [[row for row in present[bus] if row in kind] for kind in (movable, serving)] + [
            present[bus]
        ]
        meant = next((choice for choice in choices if len(choice) == len(listed)), None)
        if meant is None:
            raise InputError(
                f"bus {bus:.0f} has {len(listed)} of the shares and {len(choices[1])} of the generators; "
                "list it once for each generator, or add a column gen with their rows in the gen table",
                line=lines[listed[-1]],
            )
        for k, row in zip(listed, meant, strict=True):
            rows[k] = row
    return rows


def _shares(rows: Sequence[int], values: Floats, lines: Sequence[int], network: Network) -> Floats:
    unit_of = {row: unit for unit, row in enumerate(_in_service(network).tolist())}
    shares, movable = np.zeros(len(network.units)), network.units.movable
    for row, value, line in zip(rows, values, lines, strict=True):
        if value == 0:
            continue
        if row not in unit_of or not movable[unit_of[row]]:
            state = "cannot move: its PMIN equals its PMAX" if row in unit_of else "is out of service"
            raise InputError(f"generator {row + 1} has a share of {value:g}, but {state}", line=line)
        shares[unit_of[row]] = value
    return shares
