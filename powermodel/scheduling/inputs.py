"""From files or a study's name, and a few flags, to the data of a schedule."""

import os
from typing import Any, NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.data.bundled import RTS, RTS_DAYS
from powermodel.data.horizon import Horizon, Rules, State, unit_title
from powermodel.data.options import Options
from powermodel.data.series import Series
from powermodel.data.storage import Storage
from powermodel.readers import read_series, tables
from powermodel.readers.sheets.storage import read_storage
from powermodel.studies.inputs import Case, Farms, prepare

# The study's day and its options, which any argument overrides.
RTS_DAY = RTS_DAYS[2]
RTS_OPTIONS = {"model": "dc", "commit": True, "curtail": True, "gap": 0.01}


class Study(NamedTuple):
    """All that defines a schedule."""

    series: Series
    options: Options
    rules: Rules
    storage: Storage
    initial: State

    def horizon(self, first: int, count: int, before: State) -> Horizon:
        """So many periods, as far as the series goes. Its stores end no emptier than the series began."""
        periods = map(self.series.period, range(first, min(first + count, len(self.series))))
        networks, winds = zip(*periods, strict=True)
        return Horizon(
            networks, winds, self.options, self.rules, self.storage, before, self.storage.initial_mwh
        )


def prepare_study(
    case: Case,
    wind: Farms = None,
    options: Options | None = None,
    *,
    series: Any = None,
    storage: Any = None,
    **flags: Any,
) -> Study:
    """Read whatever is given by name. The study "rts" brings a day, units, a battery and options."""
    if "at" in flags:
        raise InputError("a schedule takes every row of its series, so it has no `at`")
    if isinstance(case, str) and case == RTS:
        series = RTS_DAY if series is None or (isinstance(series, str) and series == RTS) else series
        storage = RTS if storage is None else storage
        flags = {"units": RTS} | ({} if options else RTS_OPTIONS) | flags
    if isinstance(series, Series):
        raise InputError("give the series as a file, a dict of arrays or a data frame, not as read already")
    network, wind, options = prepare(case, wind, options, **flags)
    if series is None:
        raise InputError("a schedule needs --series FILE, with a row for each period")
    if not network.has_costs:
        raise InputError("has no generator costs (gencost); give them by --units", network.path)
    series = read_series(tables.series(series, None, network), network, wind)
    if not isinstance(storage, Storage):
        storage = Storage() if storage is None else read_storage(tables.named(storage, "storage"))
    storage.locate(network)

    rules = Rules(network, series.step.total_seconds() / 3600)
    for unit in np.flatnonzero(~np.isfinite(rules.startup + rules.shutdown)).tolist():
        raise InputError(
            f"{unit_title(network, unit)}: its cost of a start or a stop is not a number", network.path
        )
    try:
        initial = State.initial(network, rules, storage)
        for unit in np.flatnonzero((initial.on == 0) & (initial.held > 0) & (not options.commit)).tolist():
            raise InputError(
                f"{unit_title(network, unit)}: min_down_h keeps it off at first, which needs --commit"
            )
    except InputError as error:
        units = flags.get("units")
        raise InputError(error.cause, units if isinstance(units, str | os.PathLike) else None) from None
    return Study(series, options, rules, storage, initial)
