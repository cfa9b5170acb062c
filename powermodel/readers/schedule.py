"""Reading the JSON of a schedule."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Limit
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.schedule import FORMAT, Rolling, Schedule, Shortfall, Stage, with_injections
from powermodel.data.series import Series
from powermodel.data.storage import COLUMNS, Storage
from powermodel.data.wind import Wind
from powermodel.readers import tables
from powermodel.readers.dispatch import restore, restore_terms, restore_wind, stored_json
from powermodel.readers.sheets.frames import Table
from powermodel.readers.sheets.series import read_series

# The fields of a period that are the schedule's, and not its dispatch's.
_OWN = ("cost", "switching_cost", "storage")


def is_schedule(path: str | os.PathLike[str]) -> bool:
    """Whether a file of JSON holds a schedule."""
    with stored_json(path) as stored:
        return _is_schedule(stored)


def read_schedule(path: str | os.PathLike[str], network: Network, *, series: Table = None) -> Schedule:
    """Read the JSON of a schedule, given the case and the `series` that it was made for; others are refused.

    The study "rts" needs no series for one of its own days.
    """

    def its_series(network: Network, wind: Wind, time: str) -> Series:
        if series is None and not tables.has_time(network, time):
            raise InputError("is a schedule, and so needs the --series that it was made for")
        return read_series(tables.series(series, time, network), network, wind)

    return read_stored(path, network, its_series)


def read_stored(
    path: str | os.PathLike[str], network: Network, series_for: Callable[[Network, Wind, str], Series]
) -> Schedule:
    """`series_for` is given the case with the schedule's terms, its farms and its first time."""
    with stored_json(path) as stored:
        if not _is_schedule(stored):
            raise InputError("is not a result of `racopf schedule --json`")
        if stored["format"] > FORMAT:
            raise InputError(f"has format {stored['format']}, but this version reads up to {FORMAT}")
        columns: dict[str, Any] = {name: [store[name] for store in stored["storage"]] for name in COLUMNS}
        storage = Storage(**columns, names=tuple(str(store["name"]) for store in stored["storage"]))
        times, stages = tuple(map(str, stored["times"])), []
        if records := [stored["dispatch"] | record for record in stored["periods"]]:
            network = restore_terms(records[0], network)
            series = series_for(network, restore_wind(records[0]), times[0])
            if tuple(map(series.label, range(len(series)))) != times or len(records) > len(times):
                raise InputError(
                    f"is a schedule for {times[0]} to {times[-1]}, but the series has other times"
                )
            stages = [_stage(record, *series.period(k), storage) for k, record in enumerate(records)]
        return Schedule(
            network=network,
            options=Options(**stored["options"]),
            storage=storage,
            times=times,
            hours=series.step.total_seconds() / 3600 if stages else float(stored["period_hours"]),
            status=str(stored["status"]),
            stages=tuple(stages),
            bound=_number(stored["bound"]),
            seconds=float(stored["seconds"]),
            rolling=stored["rolling"] and _rolling(stored["rolling"], len(stages)),
            shortfalls=tuple(map(_shortfall, stored["shortfalls"])),
            remarks=tuple(map(str, stored["remarks"])),
            history=tuple(
                (float(at), _number(cost), _number(bound)) for at, cost, bound in stored["history"]
            ),
        )


def _is_schedule(stored: Any) -> bool:
    return isinstance(stored, dict) and type(stored.get("format")) is int and "periods" in stored


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _rolling(record: dict[str, Any], stages: int) -> Rolling:
    length, step, settled = (int(record[key]) for key in ("horizon", "step", "settled"))
    rolling = Rolling(length, step, settled, _number(record["settled_bound"]), str(record["status"]))
    if not 0 <= rolling.settled <= stages or rolling.status not in ("optimal", "inaccurate", "limit"):
        raise ValueError
    return rolling


def _shortfall(record: dict[str, Any]) -> Shortfall:
    causes = tuple(Limit(**limit) for limit in record["causes"])
    row = Shortfall(**record)
    return row._replace(amount=_number(row.amount), elements=tuple(row.elements), causes=causes)


def _stage(record: dict[str, Any], network: Network, now: Wind, storage: Storage) -> Stage:
    def column(key: str) -> Floats:
        values = np.array([store[key] for store in record["storage"]], dtype=float)
        if values.shape != (len(storage),) or not np.isfinite(values).all():
            raise InputError(f"lacks a number for some store's {key} at {network.time}")
        return values

    charge, discharge, energy = map(column, ("charge_mw", "discharge_mw", "energy_mwh"))
    # Where a user has changed p_mw alone, that is what counts.
    changed = np.abs(discharge - charge - (net := column("p_mw"))) > 1e-6
    charge[changed], discharge[changed] = np.maximum(-net, 0.0)[changed], np.maximum(net, 0.0)[changed]
    wind = restore_wind(record)
    if record["fingerprint"] != network.fingerprint or not np.array_equal(wind.forecast_mw, now.forecast_mw):
        raise InputError(f"is a schedule for other loads, limits or forecasts than those of {network.title}")
    network = with_injections(network, storage.locate(network), discharge - charge)
    dispatch = restore({key: value for key, value in record.items() if key not in _OWN}, network, wind)
    if not dispatch.found:
        raise InputError(f"has no dispatch at {network.time}")
    return Stage(dispatch, charge, discharge, energy, float(record["switching_cost"]), record["fingerprint"])
