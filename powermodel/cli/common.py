"""The arguments and the output that the commands share."""

import argparse
import json
import sys
from collections.abc import Collection, Iterable
from typing import Any

from powermodel.data.dispatch import plain
from powermodel.data.options import CHOICES, RESPONSES, SETS
from powermodel.data.wind import Wind
from powermodel.studies.inputs import Inputs, prepare


def voltage(text: str) -> float | None:
    return None if text == "free" else float(text)


_SWITCH: dict[str, Any] = {"action": "store_true"}
_WIND_FLAGS: dict[str, dict[str, Any]] = {
    "wind": {
        "metavar": "FILE.csv",
        "help": "farms: bus, forecast_mw, deviation_mw (or down_mw and up_mw), and optionally capacity_mw, "
        "std_mw and name; none drops a study's",
    },
    "gamma": {"type": float, "help": "the share of each farm's deviation to withstand (default 1)"},
    "correlation": {"type": float, "help": "between the forecast errors of every two farms (default 0)"},
    "covariance": {"metavar": "FILE.csv", "help": "the errors' covariance matrix, in MW^2"},
    "errors": {"metavar": "FILE.csv", "help": "past forecast errors in MW, a column for each farm"},
    "set": {"choices": SETS, "help": "the errors to withstand (default box, or history with --errors)"},
    "budget": {"type": float, "metavar": "K", "help": "for --set budget: K farms err fully at once"},
    "risk": {"type": float, "help": "for the ellipsoid and history sets (default 0.05)"},
    "curtail": {**_SWITCH, "help": "farms may be scheduled below their forecasts"},
}
_UNIT_FLAGS: dict[str, dict[str, Any]] = {
    "units": {
        "metavar": "FILE.csv",
        "help": "generator (or bus and id), with reserve_max_mw, reserve_price, cost_linear and the like",
    },
    "response": {"type": int, "choices": RESPONSES, "help": "limit reserve to RAMP_10 or RAMP_30"},
}
_SERIES_FLAGS: dict[str, dict[str, Any]] = {
    "series": {
        "metavar": "FILE.csv",
        "help": "a column time, and columns of loads, forecasts and units' pmax",
    },
    "at": {
        "metavar": "TIME",
        "help": "the row to take, such as '2020-07-06 18:00'; rts has four days of its own",
    },
}
_MODEL_FLAGS: dict[str, dict[str, Any]] = {
    "model": {"help": "soc (default) and the tighter sdp relax the AC equations; dc approximates them"},
    "beta": {
        "metavar": "{variable,fixed,FILE.csv}",
        "help": "the units' shares of the response: optimised (default), by rule, or your own",
    },
    "signed": {**_SWITCH, "help": "let a variable share be negative, down to -1"},
    "objective": {"help": "the expected cost (default), the worst in the set, or with losses as reserve"},
    "counterpart": {"help": "how |beta| is stated: with binaries (default) or without; same optimum"},
    "limits": {"help": "whether ratings bound MVA (default) or MW"},
    "vref": {"type": voltage, "metavar": "PU", "help": "fix the reference bus's voltage; free releases it"},
}
_DECISION_FLAGS: dict[str, dict[str, Any]] = {
    "max_participants": {"type": int, "metavar": "K", "help": "at most K units follow the wind"},
    "min_share": {"type": float, "metavar": "B", "help": "a unit that follows the wind has beta >= B"},
    "commit": {**_SWITCH, "help": "units may be switched off"},
}
OUTAGE_FLAGS: dict[str, dict[str, Any]] = {
    "outages": {
        "metavar": "{all,FILE.csv}",
        "help": "the branches of which any one may be lost: a column branch, or from_bus and to_bus",
    },
    "emergency": {
        "type": float,
        "metavar": "X",
        "help": "ratings after a loss are X times RATE_A (default RATE_C, else RATE_B, else RATE_A)",
    },
}
_GROUPS = {
    "wind": _WIND_FLAGS,
    "reserve": _UNIT_FLAGS,
    "time": _SERIES_FLAGS,
    "model": _MODEL_FLAGS,
    "outages": OUTAGE_FLAGS,
    "decisions (soc, sdp and dc)": _DECISION_FLAGS,
}
MODEL_FLAGS = ("gamma", "curtail", *_MODEL_FLAGS, *_DECISION_FLAGS, *OUTAGE_FLAGS)
_NEED_WIND = ("gamma", "beta", "signed", "objective", "counterpart", "set", "curtail", "units", "response")


def add_case_arguments(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """Add CASE and the flags that define the problem, except those named in `without` ("min_share")."""
    parser.add_argument(
        "case", metavar="CASE", help="a .m or .raw file, or ieee14, ieee118, polish2736 or rts"
    )
    offered = []
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name in (name for name in flags if name not in without):
            # A flag that is not given stays absent, so that a study's own value holds.
            flag = f"--{name.replace('_', '-')}"
            choices: dict[str, Any] = {"choices": CHOICES[name]} if name in CHOICES else {}
            group.add_argument(flag, default=argparse.SUPPRESS, **choices, **flags[name])
            offered.append(name)
    parser.set_defaults(case_flags=offered)


def given_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The flags of `add_case_arguments` that were given, as keywords for `prepare`."""
    flags = {name: getattr(args, name) for name in args.case_flags if hasattr(args, name)}
    return flags | {"wind": Wind()} if flags.get("wind") == "none" else flags


def load(args: argparse.Namespace, **flags: Any) -> Inputs:
    """Read the case and all that goes with it, and show the reader's warnings."""
    given = given_flags(args)
    inputs = prepare(args.case, **given | flags)
    notes = [*inputs.network.notes, *inputs.wind.notes]
    _, wind, options = inputs
    idle = [f"--{name}" for name in _NEED_WIND if name in given]
    if (terms := inputs.network.terms) and terms.has_costs:  # those count without wind
        idle = [flag for flag in idle if flag != "--units"]
    if idle and not len(wind) and "dispatch" not in args:  # a saved dispatch brings its own wind
        notes.append(f"there is no wind, so {' and '.join(idle)} cannot make the dispatch robust; see --wind")
    if options.signed and options.beta != "variable":
        notes.append("--signed has no effect, since it is for a variable beta")
    has_sides = wind.set_name(options) in ("box", "budget")
    if options.gamma > 1 and has_sides and (wind.box(options.gamma).down > wind.forecast_mw).any():
        notes.append(f"at gamma = {options.gamma:g} the box holds negative output of some farms")
    warn(notes)
    return inputs


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"racopf: warning: {note}", file=sys.stderr)


def show(args: argparse.Namespace, result: dict[str, Any], report: str) -> None:
    """Print the report, or with --json one strict object: arrays become lists, NaN and infinities null."""
    print(json.dumps(plain(result), allow_nan=False) if args.json else report)
