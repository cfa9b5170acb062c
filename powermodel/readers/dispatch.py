"""Reading the JSON of a solve."""

import contextlib
import dataclasses
import itertools
import json
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.data import times
from powermodel.data.arrays import Complexes, Floats
from powermodel.data.dispatch import FORMAT, Dispatch, Exactness, Limit
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.sets.history import Fit
from powermodel.data.terms import TERMS
from powermodel.data.wind import Wind
from powermodel.readers import tables, text
from powermodel.readers.build import first_fingerprint
from powermodel.readers.sheets.frames import Table
from powermodel.readers.sheets.series import read_series
from powermodel.readers.sheets.units import with_terms

_LARGEST_FILE = 2**29


def read_dispatch(
    path: str | os.PathLike[str], network: Network, *, series: Table = None, at: object = None
) -> Dispatch:
    """Read the JSON of a solve. One from another network or another time, or in a newer format, is refused.

    A dispatch of one period needs that period's network, or the case and its `series`. `at` is by default
    the dispatch's own time.
    """
    with stored_json(path) as stored:
        _check_format(stored)
        wind = restore_wind(stored)
        network = _its_period(stored, network, wind, series, at)
        # The costs among the units' terms are a part of the fingerprint.
        network = restore_terms(stored, network)
        _check_network(stored, network)
        return restore(stored, network, wind)


@contextlib.contextmanager
def stored_json(path: str | os.PathLike[str]) -> Iterator[Any]:
    """A file's JSON. Within the block, a field that is missing or of the wrong type is refused."""
    with text.opened(path) as file:
        try:
            yield _parsed(text.read_bounded(file, _LARGEST_FILE))
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"lacks the field {error}") from None
        except (TypeError, ValueError, OverflowError):
            raise InputError("has a field of the wrong type") from None


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"is not JSON: {error.msg}", line=error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("is not JSON") from None


def _check_format(stored: Any) -> None:
    if not isinstance(stored, dict) or type(stored.get("format")) is not int or "generators" not in stored:
        raise InputError("is not a result of `racopf solve --json`")
    if stored["format"] > FORMAT:
        raise InputError(f"has format {stored['format']}, but this version reads up to {FORMAT}")


def _its_period(stored: dict[str, Any], network: Network, wind: Wind, series: Table, at: object) -> Network:
    """The network at the time asked for, unless the dispatch was made for another time or other forecasts."""
    own = stored.get("time")
    if series is not None or at is not None or (own and not network.time and tables.has_time(network, own)):
        at = own if at is None else at
        network, now = read_series(tables.series(series, at, network), network, wind).at(at)
        changed = np.flatnonzero(now.forecast_mw != wind.forecast_mw)
    else:
        changed = np.zeros(0, int)
    if own and network.time and not _same_time(str(own), network.time):
        raise InputError(f"is a dispatch for {own}, not for {network.time}")
    for farm in changed:
        was, wanted = wind.forecast_mw[farm], now.forecast_mw[farm]
        raise InputError(
            f"is a dispatch for a forecast of {was:g} MW at farm {farm + 1}, "
            f"but the series has {wanted:g} MW at {network.time}"
        )
    return dataclasses.replace(network, time=network.time or own and str(own))


def _same_time(one: str, other: str) -> bool:
    pairs = itertools.product(times.readings(one).values(), times.readings(other).values())
    return any(times.same(a, b) and (a.fold == b.fold or a.tzinfo or b.tzinfo) for a, b in pairs)


def _check_network(stored: dict[str, Any], network: Network) -> None:
    if stored["fingerprint"] in (network.fingerprint, first_fingerprint(network)):
        return
    if stored.get("time") and stored["case"] == network.name:
        cause = f"is a dispatch for other loads or limits than these, at {stored['time']}"
        raise InputError(f"{cause}; give the case and the --series that it was solved with")
    raise InputError(f"is a dispatch of another network ({stored['case']}), not of {network.title}")


def restore_wind(stored: dict[str, Any]) -> Wind:
    if "uncertainty_set" in stored:
        raise InputError(f"was solved over the set {stored['uncertainty_set']}, which the file does not hold")
    farms = stored["farms"]
    bus, forecast, deviation, names = (
        [farm[key] for farm in farms] for key in ("bus", "forecast_mw", "deviation_mw", "name")
    )
    keys = ("down_mw", "up_mw", "capacity_mw") if stored["format"] > 1 else ()
    more: dict[str, Any] = {key: [farm[key] for farm in farms] for key in keys}
    wind = Wind(bus, forecast, deviation, names=tuple(map(str, names)), **more)
    if stored["format"] > 1 and stored["past_errors_mw"] is not None:
        wind = wind.with_errors(stored["past_errors_mw"])
        if "fit_mw" in stored["set"]:
            reach = np.array(stored["set"]["fit_mw"], dtype=float)
            if reach.shape != (2, len(wind) + 1) or not (np.isfinite(reach) & (reach >= 0)).all():
                raise InputError("has a fit_mw that is not a fall and a rise for each farm and their total")
            wind = wind.with_fit(Fit(float(stored["set"]["risk"]), reach.ravel()))
    return wind.with_covariance(stored["covariance"]) if stored["covariance"] else wind


def restore_terms(stored: dict[str, Any], network: Network) -> Network:
    """The network with the terms that the dispatch was found under, and no others."""
    if (records := stored.get("units")) is None:
        return dataclasses.replace(network, terms=None) if network.terms else network
    rows = network.units.row[network.units.is_generator]
    if len(records) != len(rows):
        _check_network(stored, network)
        raise InputError(f"lists {len(records)} units, but the network has {len(rows)}")
    given = {name: np.array([dict(record).get(name) for record in records], dtype=float) for name in TERMS}
    return with_terms(network, rows, given, [])


def restore(stored: dict[str, Any], network: Network, wind: Wind) -> Dispatch:
    prices = dict(stored.get("shadow_prices", {}))
    wind.locate(network)
    dispatch = Dispatch(
        network=network,
        wind=wind,
        options=Options(**stored["options"]),
        status=str(stored["status"]),
        objective=math.nan if stored["objective"] is None else float(stored["objective"]),
        bound=math.nan if stored["bound"] is None else float(stored["bound"]),
        seconds=float(stored["seconds"]),
        iterations=int(stored["iterations"]),
        nodes=int(stored["nodes"]),
        binding=tuple(Limit(**limit) for limit in stored["binding"]),
        conflicts=tuple(Limit(**limit) for limit in stored["conflicts"]),
        shadow_prices={name: np.array(values, dtype=float) for name, values in prices.items()},
        exactness=Exactness(**stored["exactness"]) if stored["exactness"] else None,
        remarks=tuple(map(str, stored["remarks"])),
        **(_restore_arrays(stored, network) if stored["generators"] else {}),
    )
    standard = dataclasses.replace(dispatch, p_mw=np.zeros(0)).to_dict()
    return dataclasses.replace(dispatch, details={k: v for k, v in stored.items() if k not in standard})


def _restore_arrays(stored: dict[str, Any], network: Network) -> dict[str, Any]:
    sizes = {
        "generators": network.units.is_generator.sum(),
        "buses": len(network.buses),
        "branches": len(network.branches),
        "dc_lines": len(network.dc_lines),
        "farms": len(stored["farms"]),
    }

    def column(table: str, key: str) -> Floats:
        values = np.array([record[key] for record in stored[table]], dtype=float)
        if values.shape != (sizes[table],):
            raise InputError(f"lists {len(values)} {table}, but the network has {sizes[table]}")
        if key != "price" and not np.isfinite(values).all():
            raise InputError(f"has a {key} among its {table} that is not a number")
        return values

    def flow(table: str, end: str) -> Complexes:
        return column(table, f"p_{end}_mw") + 1j * column(table, f"q_{end}_mvar")

    generated = column("generators", "p_mw") + 1j * column("generators", "q_mvar")
    power = np.concatenate([generated, -flow("dc_lines", "from"), -flow("dc_lines", "to")])
    terminals = (0, 2 * len(network.dc_lines))
    return {
        "p_mw": power.real.copy(),
        "q_mvar": power.imag.copy(),
        "beta": np.pad(column("generators", "beta"), terminals),
        "on": np.pad(column("generators", "on") != 0, terminals, constant_values=True),
        "wind_mw": column("farms", "p_mw" if stored["format"] > 1 else "forecast_mw"),
        "vm_pu": column("buses", "vm_pu"),
        "va_deg": column("buses", "va_deg"),
        "price": column("buses", "price"),
        "flow_from_mva": flow("branches", "from"),
        "flow_to_mva": flow("branches", "to"),
    }
