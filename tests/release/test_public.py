"""A program written against the release cb8570f keeps working. `public.json` lists what it may use.

Anything may be added. If a test here fails, mend the code and leave the list as it is.
"""

import dataclasses
import importlib
import json
from pathlib import Path

import pytest

import branchbound
import conic
import powermodel
from tests.release import surface

PUBLIC = json.loads(Path(__file__).with_name("public.json").read_text("utf-8"))


def name_breaks(name, was):
    try:
        value = surface.resolve(name)
    except (ImportError, AttributeError) as error:
        return [f"is gone ({error})"]
    if isinstance(was, list):
        return surface.signature_breaks(was, surface.signature(value))
    return [f"is no longer {was}"] if was.startswith("= ") and value != was[2:] else []


def test_names_and_signatures():
    assert [f"{name}: {why}" for name, was in PUBLIC["names"].items() for why in name_breaks(name, was)] == []


@pytest.mark.parametrize("package", ["conic", "branchbound", "powermodel"])
def test_a_star_import_gives_the_same_names(package):
    names = {
        name.split(".")[1]
        for name, was in PUBLIC["names"].items()
        if name.split(".")[:-1] == [package] and was != "module"
    }
    assert names and names <= set(importlib.import_module(package).__all__)


def test_attributes(stored):
    now = {label: surface.attributes(value) for label, value in surface.examples().items()}
    old = PUBLIC["attributes"]
    assert [f"{label}.{name}" for label in old for name in old[label] if name not in now[label]] == []


def test_keywords_that_no_signature_lists():
    def defaults(name, instance):
        words = [word.partition("=")[0] for word in PUBLIC["names"][name] if word != "*"]
        return {word: getattr(instance, word) for word in words}

    problem = conic.Problem([1.0], [[-1.0]], [-2.0], conic.Cones(nonneg=1))
    settings = defaults("conic.Settings", conic.Settings())
    for solution in (
        conic.solve(problem, **settings),
        conic.Solver(problem, **settings).solve(**settings),
        branchbound.solve(dataclasses.replace(problem, integers=[0]), tol=1e-8),
    ):
        assert solution.objective == pytest.approx(2)
    options = defaults("powermodel.Options", powermodel.Options())
    for spread in ({"correlation": 0.2}, {"covariance": [[9, 1], [1, 9]]}):
        assert powermodel.solve("ieee14", **options, **spread).status == "optimal"


@pytest.mark.parametrize("command", PUBLIC["commands"])
def test_flags(command):
    parser = surface.parser_of(command)
    assert command.endswith(" folder") or parser.prog.split()[-1] == command.split()[-1]
    assert list(surface.flag_breaks(PUBLIC["commands"][command], surface.flags(parser))) == []


@pytest.mark.parametrize("command", PUBLIC["output"])
def test_output_fields(command, stored):
    assert list(surface.field_breaks(PUBLIC["output"][command], surface.output_fields(command))) == []


@pytest.mark.parametrize(
    ("function", "breaks"),
    [
        (lambda a, b=1, *, c=2, **more: 0, False),
        (lambda a=0, b=1, c=2, d=3, *, e=4, **rest: 0, False),
        (lambda b=1, a=0, *, c=2, **more: 0, True),
        (lambda a, *, b=1, c=2, **more: 0, True),
        (lambda a, /, b=1, *, c=2, **more: 0, True),
        (lambda a, b=5, *, c=2, **more: 0, True),
        (lambda a, b, *, c=2, **more: 0, True),
        (lambda a, b=1, **more: 0, True),
        (lambda a, b=1, *, c=2, d, **more: 0, True),
        (lambda a, b=1, *, c=2: 0, True),
    ],
)
def test_a_changed_signature_is_noticed(function, breaks):
    old = ["a", "b=1", "*", "c=2", "**more"]
    assert any(surface.signature_breaks(old, surface.signature(function))) == breaks


def test_a_changed_name_flag_or_field_is_noticed():
    assert name_breaks("conic.Problem.gone", "value") and name_breaks("conic.gone.solve", [])
    flag = {"values": 1, "type": "float", "choices": [1, 2], "default": 1}
    assert not any(surface.flag_breaks({"-a": flag}, {"-a": flag | {"choices": [1, 2, 3]}, "-b": flag}))
    assert any(surface.flag_breaks({"-a": flag}, {"-b": flag}))
    for change in ({"values": 0}, {"type": "int"}, {"choices": [1]}, {"default": 2}, {"required": True}):
        assert any(surface.flag_breaks({"-a": flag}, {"-a": flag | change}))
    old = surface.fields({"a": [{"b": 1}], "c": None})
    assert not any(surface.field_breaks(old, surface.fields({"a": [{"b": 2.5, "d": 0}], "c": "text"})))
    for new in ({"a": [{"b": "1"}], "c": 0}, {"a": [{"d": 1}], "c": 0}, {"a": [{"b": 1}]}):
        assert any(surface.field_breaks(old, surface.fields(new)))
