"""Describing the public surface as plain data, and finding where a later one breaks an earlier one."""

import argparse
import csv
import dataclasses
import inspect
import pkgutil
from inspect import Parameter
from pathlib import Path
from unittest import mock

from tests.release import commands


def resolve(name):
    """A field of a dataclass has no value on the class, so it stands for itself."""
    owner, _, last = name.rpartition(".")
    parent = pkgutil.resolve_name(owner) if owner else None
    if dataclasses.is_dataclass(parent) and last in parent.__dataclass_fields__:
        return parent.__dataclass_fields__[last]
    return pkgutil.resolve_name(name)


def signature(function):
    """The parameters as a `def` lists them, without annotations."""
    words, previous = [], None
    for parameter in inspect.signature(getattr(function, "py_func", function)).parameters.values():
        kind = parameter.kind
        if kind is Parameter.KEYWORD_ONLY and previous not in (kind, Parameter.VAR_POSITIONAL):
            words.append("*")
        words.append(str(parameter.replace(annotation=Parameter.empty)))
        if kind is Parameter.POSITIONAL_ONLY:
            words = [word for word in words if word != "/"] + ["/"]
        previous = kind
    return words


def signature_breaks(old, new):
    """Why some call that suits `old` would fail with `new`, or would mean something else."""
    (old_order, old_defaults, old_stars), (new_order, new_defaults, new_stars) = _parts(old), _parts(new)
    if new_order[: len(old_order)] != old_order:
        yield f"the positional arguments were {old_order}, and are {new_order}"
    if "/" in new and ("/" not in old or new.index("/") > old.index("/")):
        yield "an argument can no longer be given by name"
    for stars in old_stars - new_stars:
        yield f"it no longer takes {stars}arguments"
    for name, default in old_defaults.items():
        if name not in new_defaults:
            yield f"{name} is gone"
        elif default and new_defaults[name] != default:
            yield f"the default of {name} was {default}, and is {new_defaults[name] or 'gone'}"
    for name, default in new_defaults.items():
        if name not in old_defaults and not default:
            yield f"{name} is new and has no default"


def _parts(words):
    order, defaults, stars, by_position = [], {}, set(), True
    for word in words:
        name, _, default = word.partition("=")
        if word.startswith("*"):
            by_position = False
            stars |= {"*" * word.count("*")} if word != "*" else set()
        elif word != "/" and not word.startswith("_"):
            defaults[name] = default
            order += [name] * by_position
    return order, defaults, stars


def examples():
    """Objects as users get them, for the attributes that no class declares and the types with no name."""
    import branchbound
    import conic
    import powermodel
    from powermodel.ac.program import Program
    from powermodel.ac.realtime import RealTime

    disc = conic.Problem([1, 1], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], conic.Cones(soc=[3]))
    dispatch = powermodel.solve("grid.m", "farms.csv")
    network = dispatch.network
    verification = powermodel.verify(powermodel.read_dispatch("dispatch-dc-wind.json", network), scenarios=5)
    real_time = RealTime(network, dispatch.wind, dispatch.p_mw, dispatch.beta)
    program = Program()
    x = program.variables(1, lower=1.0, start=2.0)
    program.minimise(x * x)
    parts = ("buses", "branches", "units", "dc_lines")
    return {
        "InputError": conic.InputError("cause"),
        "conic.Solver": conic.Solver(disc),
        "conic.solve()": conic.solve(disc),
        "conic.solve().seconds": conic.solve(disc).seconds,
        "branchbound.solve()": branchbound.solve(disc),
        "Session": powermodel.Session("ieee14"),
        "Wind": dispatch.wind,
        **{f"Network.{part}": getattr(network, part) for part in parts},
        "Network.units.p_cost": network.units.p_cost,
        "Dispatch.binding[0]": dispatch.binding[0],
        "Dispatch.exactness": dispatch.exactness,
        "Verification.checked": verification.checked,
        "Sweep.runs[0]": powermodel.sweep("ieee14", gamma=[1], model="dc", workers=1).runs[0],
        "RealTime.solve()": real_time.solve([[0, 0]]),
        "Program.solve()": program.solve(),
    }


def attributes(value):
    if isinstance(value, dict):
        return list(value)
    inherited = dir(tuple) if isinstance(value, tuple) else dir(Exception)
    return [name for name in dir(value) if not name.startswith("_") and name not in inherited]


class _Captured(BaseException):
    pass


def parser_of(command):
    """The parser that reads what follows `command`."""

    def capture(parser, *_, **__):
        raise _Captured(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", capture):
        try:
            commands.call(command)
        except _Captured as captured:
            parser = captured.args[0]
    for word in command.split():
        parser = subcommands(parser).get(word, parser)
    return parser


def subcommands(parser):
    return next((a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction)), {})


def flags(parser):
    """Each flag, and each positional argument by its number."""
    found, position = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction | argparse._HelpAction):
            continue
        position += not action.option_strings
        facts = {"values": 1 if action.nargs is None else action.nargs}
        if action.type in (int, float):
            facts["type"] = action.type.__name__
        if action.choices:
            facts["choices"] = list(action.choices)
        if action.required and action.nargs != "*":
            facts["required"] = True
        # The default list of solvers grows with each new adapter.
        if action.default not in (None, argparse.SUPPRESS) and action.dest != "solvers":
            facts["default"] = list(action.default) if isinstance(action.default, tuple) else action.default
        found |= dict.fromkeys(action.option_strings or [f"argument {position}"], facts)
    return found


def flag_breaks(old, new):
    wider = {1: ("?", "+", "*"), "?": ("*",), "+": ("*",), 0: ()}
    for name, was in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        now = new[name]
        if now["values"] not in (was["values"], *wider.get(was["values"], ())):
            yield f"{name} takes another number of values"
        if now.get("type") not in (was.get("type"), None, "float" if "type" in was else None):
            yield f"{name} takes another type"
        if "choices" in was and not set(was["choices"]) <= set(now.get("choices", was["choices"])):
            yield f"{name} has lost a choice"
        if "default" in was and now.get("default") != was["default"]:
            yield f"{name} has another default"
    for name, now in new.items():
        if now.get("required") and not old.get(name, {}).get("required"):
            yield f"{name} is now required"


def fields(value, path=""):
    """The type at each path of a JSON value. A path that only ever holds null has the type "any"."""
    if isinstance(value, dict | list):
        found = {path: "object" if isinstance(value, dict) else "list"} if path else {}
        items = value.items() if isinstance(value, dict) else ((None, item) for item in value)
        for key, item in items:
            inner = fields(item, f"{path}[]" if key is None else f"{path}.{key}".lstrip("."))
            found |= {name: kind for name, kind in inner.items() if kind != "any" or name not in found}
        return found
    return {path: {bool: "boolean", str: "text", type(None): "any"}.get(type(value), "number")}


def output_fields(command):
    found = fields(commands.answer(command))
    if "--csv" in command:
        with Path(command.split()[-1]).open(newline="", encoding="utf-8-sig") as file:
            found |= {f"CSV column {name}": "any" for name in next(csv.reader(file))}
    return found


def field_breaks(old, new):
    for path, kind in old.items():
        if path not in new:
            yield f"{path} is gone"
        elif kind not in ("any", new[path]):
            yield f"{path} was {kind}, and is {new[path]}"
