"""The file of past forecast errors: a column for each farm, and a row for each period."""

import os
import re

import numpy as np

from conic.errors import InputError
from powermodel.data.wind import Wind
from powermodel.readers import limits
from powermodel.readers.sheets.frames import Table, is_frame
from powermodel.readers.sheets.headings import Farms, in_units, key
from powermodel.readers.sheets.numbers import LARGEST_FARM_MW, MEGAWATTS, Column, read_numbers
from powermodel.readers.sheets.sheet import Row, is_numeric, opened, quoted

# Headings of columns that only say when a row was.
WHEN = re.compile("time|timestamp|datetime|date|year|month|week|day|hour|minute|period|index|row|unnamed0|")


def read_errors(table: Table, wind: Wind) -> Wind:
    """The wind with these past errors, actual output less forecast, in MW.

    The columns of a file, a dict or a data frame are headed by the farms' names or buses. Those of an array
    are in the farms' order.
    """
    if not len(wind):
        raise InputError("past errors need wind farms, and there are none")
    if not (isinstance(table, str | os.PathLike) or is_frame(table)):
        return wind.with_errors(table)
    with opened(table, ("errors", "history"), limits.SAMPLE_BYTES) as sheet:
        farms = Farms(wind)
        # Errors that happen to be bus numbers must not outdo a header that lacks a farm.
        sheet.find_header(
            lambda cells: min(farms.count(cells), 1 if all(map(is_numeric, cells)) else len(wind))
        )
        header = sheet.header
        if not header.cells:
            raise InputError("no column is headed by a farm's name or bus", line=next(sheet.body()).line)
        _refuse_unknown_headings(header, next(sheet.body()), farms)
        columns = []
        for farm, place in enumerate(farms.places(header.cells, header.line, "column")):
            column = Column(place, f"the error of {farms.describe(farm)}", MEGAWATTS)
            columns.append(in_units(column._replace(unit=farms.label(header.cells[place]).unit), header))
        if not all(column.unit for column in columns):
            sheet.check_titles()
        errors, lines = read_numbers(
            sheet.body, columns, sheet.separator, lambda values: bool(np.abs(values).max() <= LARGEST_FARM_MW)
        )
    if is_frame(table):
        return wind.with_errors(errors, "the errors table")
    return wind.with_errors(errors, os.fspath(table), lines)


def _refuse_unknown_headings(header: Row, first: Row, farms: Farms) -> None:
    """Numbers under any other heading may be those of a farm that the wind file lacks."""
    for place, heading in enumerate(header.cells):
        if is_numeric(first.cell(place)) and not (farms.label(heading).farms or WHEN.fullmatch(key(heading))):
            cause = f"the heading {quoted(heading)} names no farm; use a farm's name or bus, or delete it"
            raise InputError(cause, line=header.line)
