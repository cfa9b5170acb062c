"""`racopf info`: what was read from a case."""

import argparse
from typing import Any

import numpy as np

from powermodel.cli import common
from powermodel.data.balance import Balance, stored_balance
from powermodel.data.dispatch import describe_set
from powermodel.data.reserve import reserve_max_mw, reserve_price
from powermodel.data.topology import is_tie
from powermodel.reporting.text import counted, section
from powermodel.reporting.wind import wind_lines
from powermodel.studies.inputs import Inputs

EXAMPLES = """\
Counts are of the elements in service. A case needs no costs for this.

examples:
  racopf info ieee118
  racopf info grid.raw
  racopf info grid.m --wind farms.csv --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_case_arguments(parser, without=common.MODEL_FLAGS)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    inputs = common.load(args)
    facts = _facts(inputs)
    common.show(args, facts, _text(facts, _set_lines(inputs)))
    return 0


def _facts(inputs: Inputs) -> dict[str, Any]:
    network, wind, options = inputs
    buses, branches, units, tables = network.buses, network.branches, network.units, network.tables
    base, generator, costs = network.base_mva, units.is_generator, []
    if network.has_costs:
        cost, reactive = units.p_cost, units.q_cost
        kinds = {
            "quadratic": cost.c2.any(),
            "linear": (np.delete(np.where(generator, cost.c2, 1.0), cost.piecewise) == 0).any(),
            "piecewise linear": len(cost.piecewise),
            "reactive": len(reactive.piecewise) or np.any([reactive.c2, reactive.c1, reactive.c0]),
        }
        costs = [kind for kind, present in kinds.items() if present]
    return {
        "format": 1,
        "case": network.name,
        "time": network.time,
        "fingerprint": network.fingerprint,
        "base_mva": base,
        "buses": len(buses),
        "islands": len(network.references),
        "references": len(network.all_references),
        "branches": len(branches),
        "transformers": (branches.tap != 1).sum(),
        "rated_branches": np.isfinite(branches.rating).sum(),
        "ties": is_tie(network).sum(),
        "dc_lines": len(network.dc_lines),
        "generators": generator.sum(),
        "movable_generators": units.movable.sum(),
        "dispatchable_loads": (generator & (units.p_min < 0) & (units.p_max == 0)).sum(),
        "out_of_service": {
            "buses": len(tables.bus) - len(buses),
            "branches": len(tables.branch) - len(branches),
            "generators": len(tables.gen) - generator.sum(),
            "dc_lines": len(tables.dcline) - len(network.dc_lines),
        },
        "load_mw": buses.load.real.sum() * base,
        "load_mvar": buses.load.imag.sum() * base,
        "p_min_mw": units.p_min[generator].sum() * base,
        "p_max_mw": units.p_max[generator].sum() * base,
        "costs": costs,
        "stored_point": stored_balance(network)._asdict(),
        "farms": len(wind),
        "forecast_mw": wind.forecast_mw.sum(),
        "deviation_mw": wind.deviation_mw.sum(),
        "std_mw": np.sqrt(max(wind.covariance.sum(), 0.0)),
        "set": describe_set(wind, options) if len(wind) else None,
        "reserve": _reserve(inputs),
        "limits": options.limits,
        "vref": options.vref,
        "notes": network.notes,
    }


def _reserve(inputs: Inputs) -> dict[str, Any] | None:
    """Of the movable units, if a table or a time of response is given."""
    network, _, options = inputs
    if not (network.terms or options.response):
        return None
    movable = network.units.movable
    most, price = reserve_max_mw(network, options.response)[movable], reserve_price(network)[movable]
    limited = np.isfinite(most)
    return {"limited": limited.sum(), "limits_mw": most[limited].sum(), "priced": (price > 0).sum()}


def _set_lines(inputs: Inputs) -> list[str]:
    """The symmetric box needs no more words than the farms' line has."""
    _, wind, options = inputs
    return [] if wind.is_plain and wind.set_name(options) == "box" else list(wind_lines(wind, options))


def _text(facts: dict[str, Any], set_lines: list[str]) -> str:
    def count(key: str, noun: str) -> str:
        return counted(facts[key], noun)

    idle = [
        f"{key.replace('_', ' ')}: {number:,}" for key, number in facts["out_of_service"].items() if number
    ]
    wind = "{forecast_mw:,.1f} +/- {deviation_mw:,.1f} MW, standard deviation {std_mw:,.1f} MW".format(
        **facts
    )
    reserve = "limits on {limited:,} movable units, {limits_mw:,.1f} MW in all; prices on {priced:,}"
    sections = {
        "Buses": f"{facts['buses']:,} in {count('islands', 'island')}",
        "Branches": f"{facts['branches']:,}, of which {facts['rated_branches']:,} rated and "
        f"{facts['transformers']:,} with a tap or a shift; {count('dc_lines', 'DC line')}",
        "Ties": facts["ties"] and f"{count('ties', 'branch')} with no or almost no impedance",
        "Units": f"{facts['generators']:,}, of which {facts['movable_generators']:,} movable and "
        f"{count('dispatchable_loads', 'dispatchable load')}; "
        + "{p_min_mw:,.1f} to {p_max_mw:,.1f} MW".format(**facts),
        "Load": "{load_mw:,.6g} MW, {load_mvar:,.6g} MVAr".format(**facts),
        "Costs": ", ".join(facts["costs"]) or "none, so the case cannot be optimised; --units can give them",
        "Stored": f"the operating point {Balance(**facts['stored_point'])}",
        "Wind": facts["farms"] and f"{count('farms', 'farm')}, {wind}",
        "Set": "\n".join(set_lines),
        "Reserve": facts["reserve"] and reserve.format(**facts["reserve"]),
        "Options": facts["vref"] and "--limits {limits} --vref {vref:g}".format(**facts),
        "Not in use": ", ".join(idle),
    }
    lines = [line for title, text in sections.items() if text for line in section(title, text.splitlines())]
    title = " at ".join(filter(None, (facts["case"], facts["time"])))
    return "\n".join([f"{title}, on a base of {facts['base_mva']:g} MVA", "", *lines])
