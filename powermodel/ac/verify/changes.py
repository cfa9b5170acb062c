"""A dispatch as it stands, to be tested against other wind or other limits than it was found for."""

import dataclasses
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel import readers
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Dispatch
from powermodel.data.options import USUAL_RISK
from powermodel.data.outages import Outages, checked_factor
from powermodel.data.wind import Wind
from powermodel.readers import tables

OPTIONS = ("gamma", "limits", "set", "budget", "risk", "response")


def read_past(errors: Any, wind: Wind) -> Floats:
    """Past errors in MW from a table or an array, or the wind's own for True."""
    past = (
        wind.past_errors
        if errors is True
        else readers.read_errors(tables.named(errors, "errors"), wind).past_errors
    )
    if past is None:
        raise InputError("there are no past errors to replay; name a file of them")
    return past


def changed(dispatch: Dispatch, past: Floats | None, units: Any = None, **flags: Any) -> Dispatch:
    """The dispatch with other `OPTIONS`, or other terms for its `units`.

    The `past` errors that are to be replayed leave its set as it is. They are fitted only if the flags ask
    for a set, and the dispatch has no past errors of its own.
    """
    for name in flags.keys() - set(OPTIONS):
        known = f"{', '.join(OPTIONS)}, units, outages and emergency"
        raise InputError(f"verify has no option {name!r}; it can replace {known}")
    flags = {name: value for name, value in flags.items() if value is not None}
    if not flags and units is None:
        return dispatch
    network, wind, options = dispatch.network, dispatch.wind, dispatch.options
    if "set" in flags and flags["set"] != options.set:
        keeps_risk = flags["set"] in ("ellipsoid", "history")
        flags = {"budget": None, "risk": options.risk if keeps_risk else None} | flags
    wants_fit = "risk" in flags or flags.get("set") in ("ellipsoid", "history")
    if wants_fit and past is not None and wind.past_errors is None:
        wind = wind.with_errors(past)
    if units is not None:
        network = readers.read_units(tables.named(units, "units"), network)
    return dataclasses.replace(
        dispatch, network=network, wind=wind, options=dataclasses.replace(options, **flags)
    )


def outages_of(dispatch: Dispatch, outages: Any, emergency: float | None) -> Outages | None:
    """Those to verify: by default the dispatch's own, and for "none" or an empty list, none.

    They stay out of its options, since a dispatch of any model may meet them.
    """
    own = dispatch.options
    if isinstance(outages, str) and outages == "none":
        outages = ()
    listed = own.outages if outages is None else readers.read_outages(outages, dispatch.network)
    if emergency is not None and not listed:
        raise InputError("emergency sets the ratings after an outage, so it needs --outages")
    factor = own.emergency if emergency is None else checked_factor(emergency)
    return Outages.of(dispatch.network, listed, factor) if listed else None


def with_wind(dispatch: Dispatch, wind: Wind) -> Dispatch:
    """The dispatch with other farms. At the same buses, they keep its curtailment and its past errors."""
    own = dispatch.wind
    if not np.array_equal(wind.bus, own.bus):
        if dispatch.curtailed_mw.any():
            raise InputError("the dispatch curtails its farms, so these must be at the same buses", wind.path)
        if own.past_errors is not None and len(wind):
            raise InputError(
                "the dispatch has past errors of its farms, so these must be at the same buses", wind.path
            )
        options = dispatch.options
        options = options if len(wind) else dataclasses.replace(options, set=None, budget=None, risk=None)
        return dataclasses.replace(dispatch, wind=wind, wind_mw=wind.forecast_mw, options=options)
    if own.past_errors is not None:
        wind = wind.with_errors(own.past_errors)
        if np.array_equal(wind.possible(own.past_errors), own.possible(own.past_errors)):
            wind = wind.with_fit(own.fit(dispatch.options.risk or USUAL_RISK))
    scheduled = np.maximum(wind.forecast_mw - dispatch.curtailed_mw, 0.0)
    return dataclasses.replace(dispatch, wind=wind, wind_mw=scheduled)
