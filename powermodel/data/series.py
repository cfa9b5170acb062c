"""Loads, forecasts and units' limits over time, and the network and wind that they give for each period."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple, NoReturn

import numpy as np

from conic.errors import InputError
from powermodel.data import times
from powermodel.data.arrays import Floats, Integers, freeze
from powermodel.data.columns import Bus, Gen
from powermodel.data.network import Network
from powermodel.data.wind import Wind


class Profiles(NamedTuple):
    """Some elements of one kind, and their values in MW."""

    elements: Integers
    mw: Floats  # periods by elements


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Series:
    """A case and its wind over periods of equal length. What the series does not name stays as it is."""

    network: Network
    wind: Wind
    times: tuple[datetime, ...]  # in order
    step: timedelta  # an hour, if there is one period
    load_group: Integers  # for each bus, its column of `load_mw`, or -1
    load_mw: Floats  # periods by groups of buses
    forecasts: Profiles  # of farms
    p_max: Profiles  # of units
    path: str | None = None  # the file and each period's line in it, for messages
    lines: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()  # what the reader decided for the user, to be shown as warnings

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Series of {self.network.name}: {self._span}>"

    @property
    def _span(self) -> str:
        first, last = times.label(self.times[0]), times.label(self.times[-1])
        return f"{first} to {last} in steps of {duration(self.step)}" if len(self) > 1 else f"only {first}"

    def label(self, index: int) -> str:
        """A period's time, as a text that names no other period."""
        time = self.times[index]
        comes_again = not time.fold and any(other.fold and other == time for other in self.times)
        return times.label(time) + " (first)" * comes_again

    def period(self, index: int) -> tuple[Network, Wind]:
        """The network and the wind of a period, counted from 0."""
        network = self._with_limits(self._with_loads(self.network, index), index)
        forecast = self.wind.forecast_mw.copy()
        forecast[self.forecasts.elements] = self.forecasts.mw[index]
        network = dataclasses.replace(
            network, time=self.label(index), notes=(*network.notes, *self.notes, *self._doubts(forecast))
        )
        freeze(network)
        return network, self.wind.with_forecast(forecast)

    def _doubts(self, forecast: Floats) -> Iterator[str]:
        wind, farms = self.wind, self.forecasts.elements
        for farm in farms[(wind.down_mw > forecast)[farms] & np.isinf(wind.capacity_mw[farms])][:1]:
            yield (
                f"farm {farm + 1}'s forecast is {forecast[farm]:g} MW in this period, so its box holds "
                "negative output; a capacity_mw in the wind file would stop it at 0"
            )

    def at(self, time: object) -> tuple[Network, Wind]:
        """The network and the wind at a time: a text, a `datetime`, or whatever prints as one."""
        return self.period(self.index(time))

    def index(self, time: object) -> int:
        """The period that begins at a time. A time of day is enough if only one period has it."""
        if time is None:
            if len(self) > 1:
                self._refuse(f"the series has {self._span}; choose a time with --at")
            return 0
        wanted = self._understood(str(time))
        found = [k for k, own in enumerate(self.times) if _matches(wanted, own)]
        if times.states_fold(str(time)):
            found = found[wanted.fold :][:1]
        if not found:
            self._refuse(f"there is no row for {times.label(wanted)}; the series has {self._span}")
        if len(found) > 1:
            choices = " or ".join(repr(self.label(k)) for k in found[:2])
            self._refuse(f"more than one row has the time {time}; write {choices}", found[1])
        return found[0]

    def _understood(self, text: str) -> datetime:
        meanings = times.readings(text)
        if times.is_dated(self.times[0]):
            meanings.pop("hours", None)  # a bare number may as well be meant to count rows
        if not self.times[0].tzinfo and len(meanings) > 1:
            meanings.pop("Unix time", None)
        labels = list(dict.fromkeys(map(times.label, meanings.values())))
        if not labels:
            raise InputError(f"{text[:40]!r} is not a time; write it like '{times.label(self.times[0])}'")
        if len(labels) > 1:
            raise InputError(f"the time {text!r} is ambiguous; write {' or '.join(map(repr, labels))}")
        wanted = next(iter(meanings.values()))
        if wanted.tzinfo and not self.times[0].tzinfo:
            self._refuse(f"the series states no time zone, so it cannot be matched with {text!r}")
        return wanted

    def _refuse(self, cause: str, period: int | None = None) -> NoReturn:
        raise InputError(cause, self.path, self.lines[period] if self.lines and period is not None else None)

    def _with_loads(self, network: Network, index: int) -> Network:
        chosen = np.flatnonzero(self.load_group >= 0)
        group, rows, table = self.load_group[chosen], network.buses.row[chosen], network.tables.bus.copy()
        total, wanted = np.bincount(group, table[rows, Bus.PD])[group], self.load_mw[index, group]
        # Only a single bus may have no load in the case. It has no power factor, so its Q stays.
        factor = np.divide(wanted, total, out=np.ones(len(rows)), where=total != 0)
        table[rows, Bus.PD] = np.where(table[rows, Bus.PD] == total, wanted, factor * table[rows, Bus.PD])
        table[rows, Bus.QD] *= factor
        load = network.buses.load.copy()
        load[chosen] = np.divide(table[rows, Bus.PD] + 1j * table[rows, Bus.QD], network.base_mva)
        return dataclasses.replace(
            network,
            buses=dataclasses.replace(network.buses, load=load),
            tables=dataclasses.replace(network.tables, bus=table),
        )

    def _with_limits(self, network: Network, index: int) -> Network:
        chosen, mw = self.p_max.elements, self.p_max.mw[index]
        rows, table = network.units.row[chosen], network.tables.gen.copy()
        table[rows, Gen.PMAX], table[rows, Gen.PMIN] = mw, np.minimum(table[rows, Gen.PMIN], mw)
        p_max = network.units.p_max.copy()
        p_max[chosen] = mw / network.base_mva
        units = dataclasses.replace(network.units, p_min=np.minimum(network.units.p_min, p_max), p_max=p_max)
        return dataclasses.replace(
            network, units=units, tables=dataclasses.replace(network.tables, gen=table)
        )


def _matches(wanted: datetime, own: datetime) -> bool:
    if times.is_dated(own) and not times.is_dated(wanted) and wanted.date() == times.UNDATED.date():
        own = own.astimezone(wanted.tzinfo) if wanted.tzinfo else own
        return wanted.time() == own.time()
    return times.same(wanted, own)


def duration(step: timedelta) -> str:
    seconds = step.total_seconds()
    return f"{seconds / 60:g} min" if seconds % 3600 else f"{seconds / 3600:g} h"
