"""Cells to numbers. A file has one decimal mark, and the other mark may group thousands.

The cells are read both ways. Usually only one way fits them all; if both do and disagree, as for a lone
1.234, the file is refused unless the reading with thousands makes no sense.
"""

import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats
from powermodel.readers import limits
from powermodel.readers.sheets.sheet import Row, quoted

PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}]*+") for mark in ".,"}
NUMBER = {
    mark: re.compile(
        rf"([-+]?(?:[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})++|[0-9]*+)(?:[{mark}][0-9]*+)?"
        r"(?:[eE][-+]?[0-9]++)?) ?(%|[kMG]W)?"
    )
    for mark, group in (".,", ",.")
}
MEGAWATTS = {"": 1.0, "mw": 1.0, "kw": 1e-3, "gw": 1e3}
NO_UNIT = {"": 1.0}
LARGEST_FARM_MW = 2e4  # only for telling 41.237 from 41,237


class Column(NamedTuple):
    place: int
    label: str  # for messages
    units: Mapping[str, float] = NO_UNIT  # those allowed, with their factors
    unit: str = ""  # of the cells that state none
    optional: bool = False  # then an empty cell is NaN


class Numbers(NamedTuple):
    values: Floats  # rows by columns
    lines: Sequence[int]


def read_numbers(
    rows: Callable[[], Iterable[Row]],
    columns: Sequence[Column],
    separator: str,
    plausible: Callable[[Floats], bool] = lambda values: True,
) -> Numbers:
    """The numbers in some columns. `plausible` says whether values could be meant by this kind of file."""
    readings, faults = [], []
    for mark in ".,":
        try:
            readings.append(_read(rows(), columns, mark))
        except InputError as error:
            faults.append(error)
    if not readings:
        raise max(faults, key=lambda fault: fault.line or 0)  # from the reading that went further
    if len(readings) == 1:
        return readings[0]
    point, comma = readings
    larger_by_point, larger_by_comma = (
        np.abs(a.values) > np.abs(b.values) for a, b in (readings, readings[::-1])
    )
    # A file that is separated by commas has decimal points, unless it holds commas in numbers too.
    if not larger_by_point.any():
        if not larger_by_comma.any() or separator == "," or not plausible(comma.values):
            return point
    elif not larger_by_comma.any() and not plausible(point.values):
        return comma
    place, index = np.argwhere(larger_by_point | larger_by_comma)[0]
    row, column = next(row for row in rows() if row.line == point.lines[place]), columns[index]
    cell = row.cell(column.place)
    raise InputError(
        f"{column.label} {quoted(cell)} is ambiguous: its mark may be decimal or may group thousands; "
        "write thousands without a mark, or give a decimal one more digit",
        line=row.line,
    )


def _read(rows: Iterable[Row], columns: Sequence[Column], mark: str) -> Numbers:
    values, lines = array("d"), array("q")
    places, is_plain = [column.place for column in columns], PLAIN[mark].fullmatch
    unscaled = all(column.units[column.unit] == 1 for column in columns)
    for row in rows:
        try:  # the quick way, for bare numbers
            cells = [row.cells[place] for place in places]
            numbers = [float(cell.replace(",", ".")) for cell in cells]
            done = unscaled and is_plain("".join(cells)) and math.isfinite(sum(numbers))
        except (IndexError, ValueError):
            done = False
        values.fromlist(numbers if done else [_number(row, column, mark) for column in columns])
        lines.append(row.line)
        if len(values) > limits.ARRAY_SIZE:
            raise InputError(f"the table exceeds the limit of {limits.ARRAY_SIZE:,} numbers", line=row.line)
    return Numbers(np.frombuffer(values).reshape(len(lines), len(columns)), lines)


def _number(row: Row, column: Column, mark: str) -> float:
    cell = row.cell(column.place)
    if not cell:
        if column.optional:
            return math.nan
        raise InputError(f"{column.label} is empty", line=row.line)
    number = _parse(cell, column, mark)
    if number is not None:
        return number
    if _parse(cell, column, ",."[mark == ","]) is not None:
        cause = "does not fit the file's other numbers: some have a decimal point and some a decimal comma"
    else:
        cause = "is not a number"
    raise InputError(f"{column.label} {quoted(cell)} {cause}", line=row.line)


def _parse(cell: str, column: Column, mark: str) -> float | None:
    # Full-width digits and no-break spaces become plain ones. Superscripts would too, and must not.
    plain = cell if cell.isascii() else "".join(map(_plain_character, cell))
    match = NUMBER[mark].fullmatch(plain)
    if match is None or (unit := (match[2] or column.unit).lower()) not in column.units:
        return None
    try:
        number = float(re.sub(rf"[^-+0-9eE{mark}]", "", match[1]).replace(",", ".")) * column.units[unit]
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _plain_character(character: str) -> str:
    if character == "\N{MINUS SIGN}":
        return "-"
    return character if unicodedata.category(character) == "No" else unicodedata.normalize("NFKC", character)
