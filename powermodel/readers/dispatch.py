"""Reading the JSON of a solve."""

import dataclasses
import json
import math
import os
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.data.dispatch import FORMAT, Dispatch, Exactness, Limit
from powermodel.data.network import Complexes, Floats, Network
from powermodel.data.options import Options
from powermodel.data.wind import Wind
from powermodel.readers import text
from powermodel.readers.build import first_fingerprint

_LARGEST_FILE = 2**29


def read_dispatch(path: str | os.PathLike[str], network: Network) -> Dispatch:
    """Read the JSON of a solve. One from another network, or in a newer format, is refused."""
    with text.opened(path) as file:
        stored = _parsed(text.read_bounded(file, _LARGEST_FILE))
        try:
            if stored["fingerprint"] not in (network.fingerprint, first_fingerprint(network)):
                cause = f"is a dispatch of another network ({stored['case']}), not of {network.name}"
                raise InputError(cause)
            return _restore(stored, network)
        except InputError as error:
            raise InputError(error.cause, path) from None
        except KeyError as error:
            raise InputError(f"lacks the field {error}") from None
        except (TypeError, ValueError, OverflowError):
            raise InputError("has a field of the wrong type") from None


def _parsed(content: bytes) -> dict[str, Any]:
    try:
        stored = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"is not JSON: {error.msg}", line=error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("is not JSON") from None
    if not isinstance(stored, dict) or type(stored.get("format")) is not int or "generators" not in stored:
        raise InputError("is not a result of `racopf solve --json`")
    if stored["format"] > FORMAT:
        raise InputError(f"has format {stored['format']}, but this version reads up to {FORMAT}")
    return stored


def _restore(stored: dict[str, Any], network: Network) -> Dispatch:
    if "uncertainty_set" in stored:
        raise InputError(f"was solved over the set {stored['uncertainty_set']}, which the file does not hold")
    farms, prices = stored["farms"], dict(stored.get("shadow_prices", {}))
    bus, forecast, deviation, names = (
        [farm[key] for farm in farms] for key in ("bus", "forecast_mw", "deviation_mw", "name")
    )
    covariance = stored["covariance"] or None
    wind = Wind(bus, forecast, deviation, names=tuple(map(str, names)), covariance=covariance)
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
        "vm_pu": column("buses", "vm_pu"),
        "va_deg": column("buses", "va_deg"),
        "price": column("buses", "price"),
        "flow_from_mva": flow("branches", "from"),
        "flow_to_mva": flow("branches", "to"),
    }
