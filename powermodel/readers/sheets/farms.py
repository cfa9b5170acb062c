"""The wind file, a row for each farm, and the sample file, a column for each."""

import difflib
import os
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats
from powermodel.data.wind import Wind
from powermodel.readers import limits
from powermodel.readers.sheets.frames import Table, is_frame
from powermodel.readers.sheets.headings import BUS, ColumnSpec, Farms, find_columns, in_units, key
from powermodel.readers.sheets.numbers import LARGEST_FARM_MW, MEGAWATTS, Column, read_numbers
from powermodel.readers.sheets.output import unguarded
from powermodel.readers.sheets.sheet import Row, Sheet, is_numeric, opened, quoted, tidy
from powermodel.readers.source import listed
from powermodel.readers.text import PathLike

QUANTITIES = {
    "bus": ColumnSpec(BUS),
    "forecast_mw": ColumnSpec("forecast windforecast powerforecast forecastpower forecastoutput", MEGAWATTS),
    "deviation_mw": ColumnSpec("deviation dev maxdeviation maximumdeviation delta δ", MEGAWATTS),
    "down_mw": ColumnSpec("down downward deviationdown downdeviation downwarddeviation devdown", MEGAWATTS),
    "up_mw": ColumnSpec("up upward deviationup updeviation upwarddeviation devup", MEGAWATTS),
    "capacity_mw": ColumnSpec("capacity installedcapacity ratedcapacity nameplate", MEGAWATTS),
    "std_mw": ColumnSpec("std sd stdev stddev stddeviation standarddeviation sigma σ", MEGAWATTS),
    "status": ColumnSpec("status inservice online enabled"),
    "name": ColumnSpec("name farmname windfarmname"),
    "farm": ColumnSpec("farm windfarm site"),  # the name, where no column is called that
}
SWITCHED_OFF = ("0", "00", "no", "n", "off", "false", "offline", "out", "outofservice")  # 0.0 is "00"
REQUIRED = ("bus", "forecast_mw", "deviation_mw")
SIDES = ("down_mw", "up_mw")
NUMBERS = (*REQUIRED, *SIDES, "std_mw", "capacity_mw")
BELOW_FORECAST = ("deviation_mw", "down_mw", "std_mw")  # as a rule


def read_wind(path: Table, correlation: float | None = None) -> Wind:
    """Read a file, a dict of columns or a data frame, with a row for each farm.

    It has bus, forecast_mw, and deviation_mw or down_mw and up_mw. It may have capacity_mw, std_mw and name.
    """
    with opened(path, ("wind", "farms", "wind farms")) as sheet:
        columns = find_columns(sheet, QUANTITIES)
        sided = any(name in columns for name in SIDES)
        needed = (*REQUIRED[:2], *SIDES) if sided and "deviation_mw" not in columns else REQUIRED
        if missing := [name for name in needed if name not in columns]:
            cause = f"no column is headed {' or '.join(missing)}; the header needs {', '.join(needed)}"
            raise InputError(cause, line=sheet.header.line or None)
        known = {column.place for column in columns.values()}
        if "std_mw" not in columns:
            _refuse_misspelt_std(sheet.header, known)
        rows = list(islice(sheet.body(), limits.FARMS + 1))
        if len(rows) > limits.FARMS:
            raise InputError(f"there are more farms than the limit of {limits.FARMS:,}", line=rows[-1].line)

        filled = REQUIRED[:2] if sided else REQUIRED
        wanted = [columns[name]._replace(optional=name not in filled) for name in NUMBERS if name in columns]
        if not all(column.unit for column in wanted[1:]):
            sheet.check_titles()
        for row in rows if "status" in columns else ():
            if key(row.cell(columns["status"].place)) in SWITCHED_OFF:
                raise InputError(
                    "every farm listed is taken as running; delete this one's row", line=row.line
                )
        values, lines = read_numbers(lambda: rows, wanted, sheet.separator, partial(_could_be_farms, wanted))
        given: dict[str, Any] = {column.label: values[:, k] for k, column in enumerate(wanted)}
        if label := columns.get("name") or columns.get("farm"):
            given["names"] = tuple(tidy(unguarded(row.cell(label.place))) for row in rows)
        given |= {"path": "the wind table"} if is_frame(path) else {"path": os.fspath(path), "lines": lines}
        std, wind = given.pop("std_mw", np.nan), Wind(**given)
        doubts = (*_unused_numbers(sheet.header, rows, known), *_doubts(sheet, wind))
        std_mw = np.where(np.isnan(std), wind.std_mw, std)
        wind = Wind(**given, std_mw=std_mw, notes=tuple(f"{wind.path}: {doubt}" for doubt in doubts))
    return wind if correlation is None else wind.with_correlation(correlation)


def _unused_numbers(header: Row, rows: list[Row], known: set[int]) -> Iterator[str]:
    """A column such as a power factor or a second deviation may have been meant to count."""
    unused = [
        quoted(heading)
        for place, heading in enumerate(header.cells)
        if heading and place not in known and any(is_numeric(row.cell(place)) for row in rows)
    ]
    if unused:
        more = f" and {len(unused) - 5} more" if len(unused) > 5 else ""
        yield f"the numbers under {', '.join(unused[:5])}{more} are not used"


def _doubts(sheet: Sheet, wind: Wind) -> Iterator[str]:
    if sheet.is_legacy and (guessed := [name for name in wind.names if not name.isascii()]):
        yield f"the file is not Unicode; names such as {quoted(guessed[0])} were read as Windows-1252"
    if len(wide := np.flatnonzero((wind.down_mw > wind.forecast_mw) & np.isinf(wind.capacity_mw))):
        farms = listed(wide + 1, "farm", "farms")
        yield f"the deviation is above the forecast at {farms}, so the box holds negative output"


def _could_be_farms(columns: list[Column], values: Floats) -> bool:
    """With a capacity, a deviation above the forecast is no longer odd."""
    labels = np.array([column.label for column in columns])
    most = values[:, labels == "capacity_mw"] if "capacity_mw" in labels else values[:, 1:2]
    spreads = values[:, np.isin(labels, BELOW_FORECAST)]
    return not ((values[:, 1:] > LARGEST_FARM_MW).any() or (spreads > most).any())


def _refuse_misspelt_std(header: Row, known: set[int]) -> None:
    """Other columns are passed over, but this one would silently give way to the default."""
    for place, heading in enumerate(header.cells):
        word = key(heading)[:40]
        close = difflib.get_close_matches(word, ["stdmw", "standarddeviationmw"], cutoff=0.8)
        if place not in known and (
            close or any(part in word for part in ("std", "stdev", "sigma", "variance"))
        ):
            cause = f"the heading {quoted(heading)} is not known; call it std_mw if it is that, or delete it"
            raise InputError(cause, line=header.line)


def read_samples(path: PathLike, wind: Wind) -> Floats:
    """Read outputs in MW, a row for each scenario and a column for each farm, headed by its bus or name.

    Returns the forecast errors, output less forecast, with the farms in the order of `wind`.
    """
    with opened(path, ("samples", "scenarios"), limits.SAMPLE_BYTES) as sheet:
        if not len(wind):
            raise InputError("samples need wind farms, and there are none")
        farms = Farms(wind)
        sheet.find_header(farms.count)
        header = sheet.header
        columns = []
        for farm, place in enumerate(farms.places(header.cells, header.line or None, "column")):
            column = Column(place, f"the output of {farms.describe(farm)}", MEGAWATTS)
            columns.append(in_units(column._replace(unit=farms.label(header.cells[place]).unit), header))
        if not all(column.unit for column in columns):
            sheet.check_titles()
        outputs, lines = read_numbers(
            sheet.body, columns, sheet.separator, lambda values: bool(values.max() <= LARGEST_FARM_MW)
        )
        for row, farm in np.argwhere((outputs < 0) | (outputs > 1e100))[:1]:
            cause = f"{columns[farm].label} is {outputs[row, farm]:g} MW; samples are outputs, not errors"
            raise InputError(cause, line=lines[row])
    return outputs - wind.forecast_mw
