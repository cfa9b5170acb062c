"""A column of times to periods of equal length.

The cells are read by each convention, such as day first and month first. Usually only one fits them all and
gives equal steps; if two do and disagree, the file is refused.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from conic.errors import InputError
from powermodel.data.series import duration
from powermodel.data.times import HOUR, clocks_change, is_dated, label, readings
from powermodel.readers.sheets.sheet import quoted


class Timeline(NamedTuple):
    order: list[int]  # the rows, earliest first
    times: tuple[datetime, ...]  # in that order
    step: timedelta
    notes: tuple[str, ...]


def read_timeline(cells: Sequence[str], lines: Sequence[int]) -> Timeline:
    meanings = [readings(cell) for cell in cells]
    ways: list[str] = []
    for cell, line, meaning in zip(cells, lines, meanings, strict=True):
        if not meaning:
            cause = f"{quoted(cell)} is not a time; write it like 2020-07-06 18:00"
            raise InputError(cause if cell else "the time is empty", line=line)
        if "" not in meaning and not (ways := [way for way in ways or meaning if way in meaning]):
            raise InputError(f"the time {quoted(cell)} is not written as those above it are", line=line)
    found, faults = [], []
    for way in ways or [""]:
        try:
            found.append(_timeline([meaning.get(way) or meaning[""] for meaning in meanings], lines))
        except InputError as fault:
            faults.append(fault)
    if not found:
        raise max(faults, key=lambda fault: fault.line or 0)  # from the reading that went further
    for other in found[1:]:
        for row, one, two in zip(found[0].order, found[0].times, other.times, strict=True):
            if one != two:
                cause = f"the time {quoted(cells[row])} is ambiguous: it may be {label(one)} or {label(two)}"
                raise InputError(f"{cause}; write dates as year-month-day", line=lines[row])
    return found[0]


def _timeline(written: list[datetime], lines: Sequence[int]) -> Timeline:
    for time, line in zip(written, lines, strict=True):
        for part, has in (("zone", lambda time: time.tzinfo is not None), ("date", is_dated)):
            if has(time) != has(written[0]):
                raise InputError(f"some times have a {part} and some have none", line=line)
    order = list(range(len(written)))
    if len(set(written)) == len(written):
        order.sort(key=written.__getitem__)
    elif written[-1] < written[0]:
        order.reverse()
    times, lines = [written[row] for row in order], [lines[row] for row in order]
    steps = [later - earlier for earlier, later in pairwise(times)]
    counts = Counter(step for step in steps if step > timedelta())
    usual = min(counts, key=lambda step: (-counts[step], step), default=HOUR)

    notes, changed = [], set()
    for k, step in enumerate(steps, 1):
        if step == usual:
            continue
        forward = step > usual
        hour = times[k] - HOUR if forward else times[k]
        is_change = abs(step - usual) == HOUR and not hour.tzinfo and clocks_change(hour, forward)
        if not is_change or hour.date() in changed:
            raise InputError(_unequal(times[k - 1], times[k], usual), line=lines[k])
        changed.add(hour.date())
        what = "is missing" if forward else "comes twice"
        notes.append(f"the hour from {label(hour)} {what}, which is taken as a change of the clocks")
        for again in range(k, min(k + HOUR // usual, len(times))) if not forward else ():
            times[again] = times[again].replace(fold=1)
    return Timeline(order, tuple(times), usual, tuple(notes))


def _unequal(earlier: datetime, later: datetime, usual: timedelta) -> str:
    step = later - earlier
    if not step:
        return f"the time {label(later)} comes twice"
    if step < timedelta():
        return f"the time goes back from {label(earlier)} to {label(later)}"
    cause = f"the steps are unequal: {label(later)} is {duration(step)} after {label(earlier)}"
    gap = "" if step % usual else f", so {label(earlier + usual)} is missing"
    return f"{cause}, but the usual step is {duration(usual)}{gap}"
