"""The tables of the RTS-GMLC study, which a flag may name without a path."""

import os
from typing import Any

from conic.errors import InputError
from powermodel.data import times
from powermodel.data.bundled import RTS, RTS_DAYS, case_path, rts_table
from powermodel.data.network import Network


def named(given: Any, kind: str) -> Any:
    """The study's table of this kind, such as "errors", for the name "rts". Anything else stays as it is."""
    return rts_table(kind) if isinstance(given, str) and given == RTS else given


def series(given: Any, at: object, network: Network) -> Any:
    """The table to read. One of the study's days is named by its date, or by "rts" and a time within it."""
    if isinstance(given, str) and given in RTS_DAYS and not os.path.isfile(given):
        return rts_table(given)
    if given is None and not _is_rts(network):
        raise InputError(f"--at needs --series, since {network.name} has no series of its own")
    if given is not None and not (isinstance(given, str) and given == RTS):
        return given
    if (day := _day(at)) is None:
        days = ", ".join(RTS_DAYS)
        raise InputError(f"the study rts has the days {days}; give a time such as --at '{RTS_DAYS[2]} 18:00'")
    return rts_table(day)


def has_time(network: Network, at: object) -> bool:
    """Whether the network is the study's, and the time is within one of its days."""
    return _is_rts(network) and _day(at) is not None


def _is_rts(network: Network) -> bool:
    return network.path == os.fspath(case_path(RTS))


def _day(at: object) -> str | None:
    dates = {time.date().isoformat() for time in times.readings(str(at)).values()}
    return next((day for day in RTS_DAYS if day in dates), None)
