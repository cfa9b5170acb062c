"""What the release cb8570f stored opens whole. `record.py` made the folder `stored` with it."""

import json
from pathlib import Path

import pytest

import powermodel
from tests.release import commands

pytestmark = pytest.mark.usefixtures("stored")
FOUND = [name for name in commands.DISPATCHES if name != "infeasible"]


def load(name):
    return json.loads(Path(f"{name}.json").read_text("utf-8"))


def assert_holds(new, old, tolerance, skip=(), path=""):
    """`new` has all that `old` has, and may have more fields."""
    if isinstance(old, dict):
        for key in old.keys() - {"format", *skip}:
            assert key in new, f"{path}.{key} is gone"
            assert_holds(new[key], old[key], tolerance, skip, f"{path}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for k, (ours, theirs) in enumerate(zip(new, old, strict=True)):
            assert_holds(ours, theirs, tolerance, skip, f"{path}[{k}]")
    else:
        assert new == (pytest.approx(old, tolerance, tolerance) if isinstance(old, float) else old), path


@pytest.mark.parametrize("name", commands.DISPATCHES)
def test_a_dispatch_opens_whole_and_can_be_saved_again(name):
    network = powermodel.read_case(commands.DISPATCHES[name].split()[0])
    powermodel.read_dispatch(f"dispatch-{name}.json", network).save("again.json")
    again = powermodel.read_dispatch("again.json", network)
    assert again.found == (name in FOUND)
    assert_holds(again.to_dict(), load(f"dispatch-{name}"), 1e-12)


@pytest.mark.parametrize("name", commands.DISPATCHES)
def test_the_same_command_finds_the_same_cost(name):
    new, old = commands.answer(f"racopf solve {commands.DISPATCHES[name]} --json"), load(f"dispatch-{name}")
    # The search and the robust AC dispatch stop at a gap.
    tolerance = 1e-4 if name in ("commit", "ac-wind") else 1e-6
    assert_holds(new, {key: old[key] for key in ("status", "objective", "options", "farms")}, tolerance)


@pytest.mark.parametrize("name", FOUND)
def test_a_dispatch_gets_the_same_verdict(name):
    new, old = commands.answer(commands.verification(name)), load(f"verification-{name}")
    # How many winds the search tries, and at which a flat limit peaks, is its own business.
    assert_holds(new, old, 1e-5, skip=("seconds", "checked", "wind_mw"))


@pytest.mark.parametrize("name", ["finished", "samples"])
def test_a_finished_simulation_is_read_and_not_solved_again(name):
    new, old = commands.answer(f"{commands.simulation(name)} --time-limit 0"), load(f"simulation-{name}")
    assert new["resumed"] == old["scenarios"] > 0
    assert_holds(new, old, 1e-9, skip=("resumed",))


def test_a_half_finished_simulation_is_resumed():
    first = Path("half-finished/chunk-000000.npz").read_bytes()
    new, old = commands.answer(commands.simulation("half-finished")), load("simulation-half-finished")
    assert (new["resumed"], new["scenarios"]) == (250, 300)
    assert Path("half-finished/chunk-000000.npz").read_bytes() == first
    assert_holds(new["runs"], old["runs"], 1e-5, skip=("seconds",))
    assert new["comparisons"][0]["saving"] == pytest.approx(old["comparisons"][0]["saving"], abs=1e-3)
    assert commands.answer(commands.simulation("half-finished"))["resumed"] == 300


def test_an_exported_problem_has_the_cost_of_its_dispatch():
    cost = commands.answer("misocp exported.cbf --json")["objective"]
    assert cost == pytest.approx(load("dispatch-commit")["objective"], rel=1e-4)
