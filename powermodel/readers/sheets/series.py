"""The series file: a row for each period, and a column for each load, farm or unit that changes."""

import difflib
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.data import times
from powermodel.data.arrays import Floats, Integers
from powermodel.data.columns import Bus, Gen
from powermodel.data.naming import element_name, generator_names
from powermodel.data.network import NETTED_WIND, Network
from powermodel.data.series import Profiles, Series
from powermodel.data.wind import Wind
from powermodel.readers import limits
from powermodel.readers.sheets.frames import Table, is_frame
from powermodel.readers.sheets.headings import WITH_UNIT, Farms, in_units, key
from powermodel.readers.sheets.numbers import LARGEST_FARM_MW, MEGAWATTS, Column, read_numbers
from powermodel.readers.sheets.output import unguarded
from powermodel.readers.sheets.sheet import Row, Sheet, is_numeric, opened, quoted, tidy
from powermodel.readers.sheets.timeline import Timeline, read_timeline

TIME = re.compile(r"(?:local)?(?:(date|day)|time|timestamp|datetime|hour)(?:local|(utc|gmt))?")
LOAD = re.compile(r"(?:total|system)?(?:load|demand)(?:(area|bus)(\d{1,16}))?|(area|bus)(\d{1,16})load")
BY_NUMBER = re.compile(r"(?:(farm|windfarm)|gen|generator|unit)(\d{1,9})")
REMARK = re.compile(r"(?:note|comment|remark)s?")
# Only for telling 1.234 from 1,234: no load is this many times the case's, nor any unit's limit.
PLAUSIBLE = 30.0


class Target(NamedTuple):
    """What a column sets."""

    kind: str  # "load", "farm" or "unit"
    number: int  # of a farm or a row of the gen table, from 0; or of a load's area or bus
    scope: str = ""  # of a load: "area", "bus", or "" for all


def read_series(source: Table, network: Network, wind: Wind | None = None) -> Series:
    """Read a table with a column `time`, and columns of loads, farms' forecasts and units' pmax in MW.

    `source` is a file, a dict of arrays or a data frame. docs/series.md lists the headings.
    """
    wind = Wind() if wind is None else wind
    with opened(source, ("series", "time series"), limits.SAMPLE_BYTES) as sheet:
        if len(network.tables.netted_wind):
            cause = f"{network.name} was saved with wind taken off its loads (mpc.{NETTED_WIND})"
            raise InputError(f"{cause}; a series needs the original case")
        headings = _Headings(network, wind)
        sheet.find_header(headings.count)
        clock = _time_columns(sheet)
        targets = _columns(sheet, clock, headings)
        timeline = _read_times(sheet, clock)
        columns = list(targets.values())
        if not all(column.unit for column in columns):
            sheet.check_titles()
        load_group = _load_groups(targets, network, sheet.header)
        largest = PLAUSIBLE * np.array([headings.size(target) for target in targets])
        values, lines = read_numbers(
            sheet.body, columns, sheet.separator, lambda values: bool((np.abs(values) <= largest).all())
        )
        for (target, column), mw in zip(targets.items(), values.T, strict=True):
            _check_values(target, column.label, mw, lines, network, wind)

    def profiles(kind: str) -> Profiles:
        indices = np.array([target.number for target in targets if target.kind == kind], dtype=np.int64)
        return Profiles(indices, values[timeline.order][:, [target.kind == kind for target in targets]])

    path, (rows, p_max) = None if is_frame(source) else os.fspath(source), profiles("unit")
    return Series(
        network=network,
        wind=wind,
        times=timeline.times,
        step=timeline.step,
        load_group=load_group,
        load_mw=profiles("load").mw,
        forecasts=profiles("farm"),
        p_max=Profiles(np.searchsorted(_serving(network), rows), p_max),
        path=path,
        lines=tuple(lines[row] for row in timeline.order) if path else (),
        notes=tuple(f"{path or 'the series'}: {note}" for note in timeline.notes),
    )


def _serving(network: Network) -> Integers:
    return network.units.row[network.units.is_generator]


def _buses(load: Target, network: Network) -> Integers:
    if not load.scope:
        return np.arange(len(network.buses))
    column = Bus.BUS_AREA if load.scope == "area" else Bus.BUS_I
    return np.flatnonzero(network.tables.bus[network.buses.row, column] == load.number)


class _Headings:
    """Finds what a heading names. A name counts as it is spelt, or failing that by its letters and digits."""

    def __init__(self, network: Network, wind: Wind) -> None:
        self.network, self.wind, self.serving = network, wind, set(_serving(network).tolist())
        self.spelt: dict[str, list[Target]] = defaultdict(list)
        self.keyed: dict[str, list[Target]] = defaultdict(list)
        for kind, names in (("farm", wind.names), ("unit", generator_names(network))):
            for index, name in enumerate(names):
                if key(name):
                    self.spelt[tidy(name).casefold()].append(Target(kind, index))
                    self.keyed[key(name)].append(Target(kind, index))

    def count(self, cells: list[str]) -> int:
        return sum(bool(TIME.fullmatch(key(cell)) or self.find(cell)[0]) for cell in cells)

    def find(self, heading: str) -> tuple[list[Target], str]:
        """All that a heading may name, and the unit that it states."""
        word = tidy(unguarded(heading[:200])).casefold()
        if not (found := self._named(word)) and (match := WITH_UNIT.fullmatch(word)):
            return self._named(match[1]), match[2]
        return found, ""

    def _named(self, word: str) -> list[Target]:
        found = list(self.spelt.get(word) or ([] if is_numeric(word) else self.keyed.get(key(word), [])))
        if match := LOAD.fullmatch(key(word)):
            found.append(Target("load", int(match[2] or match[4] or 0), match[1] or match[3] or ""))
        elif not found and (match := BY_NUMBER.fullmatch(key(word))):
            kind, count = ("farm", len(self.wind)) if match[1] else ("unit", len(self.network.tables.gen))
            found += [Target(kind, int(match[2]) - 1)] if 1 <= int(match[2]) <= count else []
        # A case often keeps a farm as a generator that is out of service.
        return [target for target in found if not self.is_idle(target)] or found

    def is_idle(self, target: Target) -> bool:
        return target.kind == "unit" and target.number not in self.serving

    def describe(self, target: Target) -> str:
        if target.kind == "load":
            return f"the load of {target.scope} {target.number}" if target.scope else "the whole load"
        return (
            Farms(self.wind).describe(target.number)
            if target.kind == "farm"
            else f"generator {target.number + 1}"
        )

    def size(self, target: Target) -> float:
        """The MW that the case leads one to expect."""
        if target.kind == "farm":
            return min(self.wind.capacity_mw[target.number], LARGEST_FARM_MW / PLAUSIBLE)
        if target.kind == "unit":
            return self.network.tables.gen[target.number, Gen.PMAX] or np.inf
        load = self.network.buses.load.real[_buses(target, self.network)]
        return np.abs(load).sum() * self.network.base_mva or np.inf

    def advice(self, heading: str) -> str:
        if close := difflib.get_close_matches(tidy(heading[:200]).casefold(), list(self.spelt), 1, 0.8):
            kind, index, _ = self.spelt[close[0]][0]
            names = self.wind.names if kind == "farm" else generator_names(self.network)
            return f"the nearest name is {quoted(names[index])}"
        farms = "a farm's name" if len(self.wind) else "a farm's name (but no wind file is given)"
        return f"a heading is load, load area N, load bus N, {farms}, or a name from mpc.gen_name"


def _time_columns(sheet: Sheet) -> list[int]:
    """The column of times, or those of the date and the time of day."""
    header = sheet.header
    found = {place: match for place, cell in enumerate(header.cells) if (match := TIME.fullmatch(key(cell)))}
    has_index = header.cells[:1] == [""]  # as a data frame saves it
    if not found and has_index and times.readings(next(sheet.body()).cell(0)).keys() - {"hours"}:
        return [0]
    if not found:
        raise InputError("no column is headed time", line=header.line or None)
    dates, clocks = (
        [place for place in found if bool(found[place][1]) == is_date] for is_date in (True, False)
    )
    for places in (dates, clocks):
        if len(places) > 1:
            one, other = (quoted(header.cells[place]) for place in places[:2])
            raise InputError(f"{one} and {other} both mean the time", line=header.line)
    return dates + clocks


def _read_times(sheet: Sheet, places: list[int]) -> Timeline:
    cells, lines = [], []
    for row in sheet.body():
        *date, clock = (row.cell(place) for place in places)
        if date and clock.isdigit():
            cause = f"the hour {quoted(clock)} may be one that begins or one that ends; write it like 18:00"
            raise InputError(cause, line=row.line)
        # A workbook's date comes with its midnight.
        cells.append(" ".join([*(day.removesuffix(" 00:00:00") for day in date), clock]).strip())
        lines.append(row.line)
    timeline = read_timeline(cells, lines)
    if key(sheet.header.cells[places[-1]]).endswith(("utc", "gmt")) and not timeline.times[0].tzinfo:
        with_zone = [f"{times.label(time.replace(fold=0))}Z" for time in timeline.times]
        zoned = read_timeline(with_zone, [lines[row] for row in timeline.order])
        return zoned._replace(order=timeline.order)
    return timeline


def _columns(sheet: Sheet, clock: list[int], headings: _Headings) -> dict[Target, Column]:
    header = sheet.header
    columns: dict[Target, Column] = {}
    for place, heading in enumerate(header.cells):
        found, unit = headings.find(heading)
        if place in clock or (not found and _is_harmless(sheet, place)):
            continue
        if not heading:
            cause = f"column {place + 1} holds numbers, but has no heading"
        elif not found:
            cause = f"the heading {quoted(heading)} names nothing; {headings.advice(heading)}"
        elif len(found) > 1:
            both = " and ".join(map(headings.describe, found[:2]))
            cause = f"the heading {quoted(heading)} names both {both}; rename one, or write it like 'gen 7'"
        elif headings.is_idle(found[0]):
            cause = f"{quoted(heading)} is {headings.describe(found[0])}, which is out of service in the case"
        elif found[0] in columns:
            cause = f"{columns[found[0]].label} and {quoted(heading)} both mean {headings.describe(found[0])}"
        else:
            columns[found[0]] = in_units(Column(place, quoted(heading), MEGAWATTS, unit), header)
            continue
        raise InputError(cause, line=header.line)
    if not columns:
        raise InputError("there is no column of loads, forecasts or units' limits", line=header.line)
    return columns


def _is_harmless(sheet: Sheet, place: int) -> bool:
    """Whether a column holds remarks, or has no heading and only numbers the rows."""
    if heading := sheet.header.cells[place]:
        return REMARK.fullmatch(key(heading)) is not None
    cells = [row.cell(place) for row in sheet.body()]
    if all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return place == 0 and bool((np.diff([int(cell) for cell in cells]) == 1).all())
    return not any(map(is_numeric, cells))


def _load_groups(columns: dict[Target, Column], network: Network, header: Row) -> Integers:
    """For each bus, which of the columns of load sets it, or -1."""
    loads = [target for target in columns if target.kind == "load"]
    group = np.full(len(network.buses), -1)
    for k, load in enumerate(loads):
        buses, heading = _buses(load, network), columns[load].label
        if not len(buses):
            cause = f"the heading {heading} names nothing: {network.name} has no such {load.scope} in service"
        elif len(buses) > 1 and not network.buses.load.real[buses].sum() > 0:
            cause = f"{heading} cannot be shared among its buses, since they have no load in the case"
        elif len(taken := buses[group[buses] >= 0]):
            other = columns[loads[group[taken[0]]]].label
            cause = f"{other} and {heading} both set the load of {element_name(network, 'bus', taken[0])}"
        else:
            group[buses] = k
            continue
        raise InputError(cause, line=header.line)
    return group


def _check_values(
    target: Target, heading: str, mw: Floats, lines: Sequence[int], network: Network, wind: Wind
) -> None:
    def refuse(wrong: np.ndarray, cause: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            raise InputError(f"{heading} is {mw[row]:.10g} MW, {cause}", line=lines[row])

    refuse(np.abs(mw) > 1e12, "which is not a usable number")
    if target.scope != "bus":
        refuse(mw < 0, "but cannot be negative")
    if target.kind == "farm":
        capacity = wind.capacity_mw[target.number]
        refuse(mw > capacity, f"which is above the farm's capacity of {capacity:.10g} MW")
    if target.kind == "unit":
        gen = network.tables.gen[target.number]
        if gen[Gen.PMIN] < 0 == gen[Gen.PMAX]:
            refuse(mw != 0, "but that unit is a dispatchable load, whose pmax is 0")
        # The unit's limits on Q were cut to its curve over the case's range of P, and hold only there.
        if abs(gen[Gen.PC1] - gen[Gen.PC2]) > 0:
            outside = (mw < gen[Gen.PMIN]) | (mw > gen[Gen.PMAX])
            refuse(outside, "but a unit with a capability curve must stay within the case's PMIN and PMAX")
