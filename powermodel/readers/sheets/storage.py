"""The storage file: a row for each store."""

import os
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.data.storage import COLUMNS, Storage
from powermodel.readers.sheets.frames import Table, is_frame
from powermodel.readers.sheets.headings import BUS, ColumnSpec, find_columns
from powermodel.readers.sheets.numbers import MEGAWATTS, read_numbers
from powermodel.readers.sheets.output import unguarded
from powermodel.readers.sheets.sheet import opened, tidy
from powermodel.readers.sheets.units import refuse_unknown_headings

MEGAWATT_HOURS = {"": 1.0, "mwh": 1.0, "kwh": 1e-3}
QUANTITIES = {
    "bus": ColumnSpec(BUS),
    "power_mw": ColumnSpec("power maxpower ratedpower", MEGAWATTS),
    "energy_mwh": ColumnSpec("energy maxenergy energycapacity", MEGAWATT_HOURS),
    "efficiency": ColumnSpec("efficiency roundtripefficiency"),
    "initial_mwh": ColumnSpec("initial initialenergy", MEGAWATT_HOURS),
    "name": ColumnSpec("name storage store"),
}
USUAL = {"efficiency": 1.0, "initial_mwh": 0.0}
LARGEST = 1e5  # only for telling 1.500 from 1,500


def read_storage(table: Table) -> Storage:
    """Read bus, power_mw and energy_mwh, and optionally efficiency (else 1), initial_mwh (0) and name."""
    with opened(table, ("storage", "stores", "batteries")) as sheet:
        columns = find_columns(sheet, QUANTITIES)
        if missing := [name for name in COLUMNS if name not in columns and name not in USUAL]:
            cause = f"no column is headed {' or '.join(missing)}; the header needs bus, power_mw, energy_mwh"
            raise InputError(cause, line=sheet.header.line or None)
        rows = list(sheet.body())
        refuse_unknown_headings(sheet.header, rows, columns, COLUMNS)
        wanted = [columns[name]._replace(optional=name in USUAL) for name in COLUMNS if name in columns]
        values, lines = read_numbers(
            lambda: rows, wanted, sheet.separator, lambda v: not (v[:, 1:] > LARGEST).any()
        )
        given: dict[str, Any] = {column.label: values[:, k] for k, column in enumerate(wanted)}
        for name, usual in USUAL.items():
            given[name] = np.nan_to_num(given.get(name, np.full(len(rows), usual)), nan=usual)
        if label := columns.get("name"):
            given["names"] = tuple(tidy(unguarded(row.cell(label.place))) for row in rows)
        if is_frame(table):
            return Storage(**given, path="the storage table")
        return Storage(**given, path=os.fspath(table), lines=tuple(lines))
