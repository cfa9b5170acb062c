"""The outages file: a row for each branch that may be lost, found by its row or by its ends."""

import os
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats
from powermodel.data.naming import Directory
from powermodel.data.network import Network
from powermodel.data.outages import ALL, Listed, checked_list
from powermodel.readers.sheets.frames import is_frame
from powermodel.readers.sheets.headings import ColumnSpec, find_columns
from powermodel.readers.sheets.numbers import read_numbers
from powermodel.readers.sheets.sheet import opened

QUANTITIES = {
    "branch": ColumnSpec(
        "branch branches row branchrow branchno branchnr branchnumber branchid outage outages"
    ),
    "from_bus": ColumnSpec("frombus from fbus busfrom frombusno frombusnumber fromnode"),
    "to_bus": ColumnSpec("tobus to tbus busto tobusno tobusnumber tonode"),
    "circuit": ColumnSpec("circuit circuitid ckt cktid"),
}
_NUMBERS = ("branch", "from_bus", "to_bus")
_WANTED = "a column branch, of rows of mpc.branch from 1, or the columns from_bus and to_bus"


def read_outages(table: Any, network: Network) -> Listed:
    """The outages as `Options` holds them, from "all", rows, a file, a dict of columns or a data frame.

    Two buses with no circuit stand for each of the branches between them, in either direction.
    """
    if isinstance(table, str) and table.lower() == ALL:
        return ALL
    if not (isinstance(table, str | os.PathLike) or is_frame(table)):
        return checked_list(table)
    if not is_frame(table) and not os.path.exists(table):
        raise InputError(f"outages must be all or a file with {_WANTED}, and there is no file {table}")
    with opened(table, ("outages", "contingencies")) as sheet:
        columns = find_columns(sheet, QUANTITIES)
        if ("from_bus" in columns) != ("to_bus" in columns) or not columns.keys() & _NUMBERS:
            raise InputError(f"the header needs {_WANTED}", line=sheet.header.line or None)
        rows = list(sheet.body())
        wanted = [columns[name]._replace(optional=True) for name in _NUMBERS if name in columns]
        values, _ = read_numbers(lambda: rows, wanted, sheet.separator, lambda v: not (v % 1 > 0).any())
        directory, labels, found = Directory(network, "branch"), [column.label for column in wanted], []
        for row, numbers in zip(rows, values, strict=True):
            circuit = row.cell(columns["circuit"].place) if "circuit" in columns else ""
            found += _rows(_whole(labels, numbers, row.line), circuit, network, directory, row.line)
        return checked_list([row + 1 for row in found])


def _whole(labels: list[str], numbers: Floats, line: int) -> dict[str, int]:
    """The cells that are not empty."""
    given = {label: number for label, number in zip(labels, numbers, strict=True) if not np.isnan(number)}
    for label, number in given.items():
        if not np.isfinite(number) or number % 1:
            raise InputError(f"{label} must be a whole number, not {number:g}", line=line)
    return {label: int(number) for label, number in given.items()}


def _rows(
    given: dict[str, int], circuit: str, network: Network, directory: Directory, line: int
) -> list[int]:
    """The rows of the branch table, from 0, that one line of the file names."""
    row, ends = given.get("branch"), [given[name] for name in ("from_bus", "to_bus") if name in given]
    if len(ends) == 1 or not given:
        raise InputError("the row needs a branch, or both from_bus and to_bus", line=line)
    joining = directory.rows(ends)
    if ends and (circuit or not joining):
        joining = [directory.find(ends, circuit, line)]
    if row is None:
        return joining
    count = len(network.tables.branch)
    if not 1 <= row <= count:
        raise InputError(
            f"there is no branch {row} in {network.name}; give a row from 1 to {count}", line=line
        )
    if ends and row - 1 not in joining:
        cause = f"these buses {'and circuit ' * bool(circuit)}name branch {joining[0] + 1}, not {row}"
        raise InputError(cause, line=line)
    return [row - 1]
