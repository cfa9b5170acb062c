"""What a column's heading means: a quantity with its unit, or a wind farm."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from conic.errors import InputError
from powermodel.data.wind import Wind
from powermodel.readers.sheets.numbers import NO_UNIT, Column
from powermodel.readers.sheets.sheet import Row, Sheet, is_numeric, quoted, tidy

# Also those that no column takes, so that they are refused and not taken for part of a name.
UNITS = ("", "mw", "kw", "gw", "mwh", "kwh", "mva", "w", "pu", "%", "percent", "pct")
BUS = "bus busi busid busno busnr busnum busnumber node nodeid"
FARM_BY_NUMBER = re.compile(
    r"(bus|node|farm|windfarm|)(?:(?<=[a-z])[ _#-]{1,2})?(\d{1,16}(?:[.,]\d{0,20})?(?:e\+?\d{1,2})?)"
)
WITH_UNIT = re.compile(r"(.*?)[ _,/(\[]+(?:in )?([kmg]?wh?|mw\^?[2²]|mva|%|p\.?u\.?)[)\]]?")


class ColumnSpec(NamedTuple):
    spellings: str  # in lower case, without spaces or punctuation
    units: Mapping[str, float] = NO_UNIT


def key(heading: str) -> str:
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", heading).casefold())


def find_columns(sheet: Sheet, quantities: Mapping[str, ColumnSpec]) -> dict[str, Column]:
    """Find the sheet's header, and in it the column of each quantity that has one."""
    meanings = {
        spelling + joint + unit: (name, unit)
        for unit in reversed(UNITS)
        for joint in ("in", "")
        for name, quantity in quantities.items()
        for spelling in quantity.spellings.split()
    }
    sheet.find_header(lambda cells: len({meanings[word][0] for word in map(key, cells) if word in meanings}))
    header = sheet.header
    columns: dict[str, Column] = {}
    for place, heading in enumerate(header.cells):
        name, unit = meanings.get(key(heading), ("", ""))
        if name in columns:
            other = header.cells[columns[name].place]
            raise InputError(f"{quoted(other)} and {quoted(heading)} both mean {name}", line=header.line)
        if name:
            columns[name] = in_units(Column(place, name, quantities[name].units, unit), header)
    return columns


def in_units(column: Column, header: Row) -> Column:
    """The column, unless its heading states a unit that does not suit it."""
    if column.unit not in column.units:
        wanted = "; give it in MW" if "mw" in column.units else ""
        heading = quoted(header.cells[column.place])
        raise InputError(f"the unit of {heading} is not supported{wanted}", line=header.line)
    return column


class FarmLabel(NamedTuple):
    farms: list[int]  # those that it may mean
    unit: str
    is_bus: bool


class Farms:
    """Finds farms by their labels: a name, a bus ("7" or "bus 7") or a place in the wind file ("farm 2")."""

    def __init__(self, wind: Wind) -> None:
        self.wind = wind
        self.named, self.keyed, self.at_bus = defaultdict(list), defaultdict(list), defaultdict(list)
        for farm, (name, bus) in enumerate(zip(wind.names, wind.bus.tolist(), strict=True)):
            self.at_bus[bus].append(farm)
            if name:
                self.named[tidy(name).casefold()].append(farm)
                self.keyed[key(name)].append(farm)

    def describe(self, farm: int) -> str:
        name, bus = self.wind.names[farm], self.wind.bus[farm]
        return f"farm {quoted(name) if name else farm + 1} (bus {bus})"

    def count(self, cells: list[str]) -> int:
        return min(sum(bool(self.label(cell).farms) for cell in cells), len(self.wind))

    def label(self, cell: str) -> FarmLabel:
        word, unit = tidy(cell[:200]).casefold(), ""
        if word not in self.named:
            word = word.lstrip("#' ")  # as NumPy marks a header, and as we guard a name
        if word not in self.named and (match := WITH_UNIT.fullmatch(word)):
            word, unit = match[1], match[2]
        farms = self.named.get(word) or self._spelt_otherwise(word)
        match = FARM_BY_NUMBER.fullmatch(word)
        value = float(match[2].replace(",", ".")) if match else math.nan
        if match is None or not value.is_integer() or (farms and match[1]):
            return FarmLabel(farms, unit, False)
        number = int(value)
        if match[1].endswith("farm"):
            return FarmLabel([number - 1] if 1 <= number <= len(self.wind) else [], unit, False)
        return FarmLabel(farms or self.at_bus.get(number, []), unit, not farms)

    def _spelt_otherwise(self, word: str) -> list[int]:
        """The one farm whose name differs only in its spaces or punctuation. A number never does."""
        farms = [] if FARM_BY_NUMBER.fullmatch(word) or is_numeric(word) else self.keyed.get(key(word), [])
        return farms if len(farms) == 1 and key(word) else []

    def places(self, cells: list[str], line: int | None, what: str) -> list[int]:
        """Where each farm stands among the cells. Farms that share a label are taken in their order."""
        labels = [self.label(cell) for cell in self._without_two_readings(cells, line)]
        found: dict[int, int] = {}
        for place, label in enumerate(labels):
            if label.is_bus and not label.farms:
                raise InputError(f"the {what} {quoted(cells[place])} names a bus that has no farm", line=line)
            if label.farms:
                farm = next((farm for farm in label.farms if farm not in found), None)
                if farm is None:
                    raise InputError(f"{self.describe(label.farms[0])} has more than one {what}", line=line)
                found[farm] = place
        for farm, bus in enumerate(self.wind.bus.tolist()):
            if farm not in found:
                shared = len(self.at_bus[bus]) > 1
                hint = (
                    "farms that share a bus need one each" if shared else "head it with the bus or the name"
                )
                raise InputError(f"{self.describe(farm)} has no {what}; {hint}", line=line)
        return [found[farm] for farm in range(len(self.wind))]

    def _without_two_readings(self, cells: list[str], line: int | None) -> list[str]:
        """Farms may be named 1, 2, 3. Such labels are names or buses throughout, whichever fits them all."""
        digits = dict.fromkeys(c for c in cells if c.isascii() and c.isdigit() and len(c) < 17)
        if not all(int(cell) in self.at_bus for cell in digits):
            return cells
        if not all(cell in self.named for cell in digits):
            return [f"bus {cell}" if cell in digits else cell for cell in cells]
        for cell in digits:
            if self.named[cell] != self.at_bus[int(cell)]:
                cause = f"'{cell}' is one farm's name and another's bus; write 'bus {cell}', or rename it"
                raise InputError(cause, line=line)
        return cells
