"""Two-sided wind, the sets, curtailment and reserve terms in the dc and soc models."""

import itertools
import json

import numpy as np
import pytest

import branchbound
import powermodel
from powermodel import Options, Wind
from powermodel.data.bundled import rts_table
from powermodel.readers import read_units
from powermodel.studies.inputs import prepare
from tests.powermodel.formulation import networks, reference


# From a separately written model, in $/h: the box, a budget of 2, and the ellipsoid at a risk of 0.05.
@pytest.mark.parametrize(
    ("name", "buses", "forecast", "deviation", "costs"),
    [
        ("case30_ieee", [5, 8, 7, 2], 14, 3.5, (4855.758, 4848.111, 4830.975)),
        ("case39_epri", [39, 20, 8, 4], 313, 78.2, (97954.811, 97646.264, 97472.939)),
        ("case118_ieee", [59, 116, 90, 80], 212, 53, (71785.329, 71778.867, 71729.838)),
    ],
)
def test_known_costs(name, buses, forecast, deviation, costs):
    wind = Wind(buses, [forecast] * 4, [deviation] * 4).with_correlation(0.3)
    sets = ({}, {"set": "budget", "budget": 2}, {"set": "ellipsoid", "risk": 0.05})
    found = [powermodel.solve(networks.pglib(name), wind, model="dc", **flags).objective for flags in sets]
    assert found == pytest.approx(costs, rel=2e-7)


def with_real_wind(network, wind, seed, forecast=1.0, most=(4, 14)):
    draw, count, rows = np.random.default_rng(seed).uniform, len(wind), len(network.tables.gen)
    forecast_mw = wind.forecast_mw * forecast
    sides = {side: wind.deviation_mw * draw(0.3, 1.5, count) for side in ("down_mw", "up_mw")}
    capacity = forecast_mw + wind.deviation_mw * draw(0.5, 2, count)
    real = Wind(wind.bus, forecast_mw, covariance=wind.covariance, capacity_mw=capacity, **sides)
    terms = {"reserve_max_mw": draw(*most, rows), "reserve_price": draw(0, 5, rows)}
    return read_units({"generator": np.arange(rows) + 1, **terms}, network), real


FLAGS = [
    {},
    {"counterpart": "convex", "curtail": True},
    {"signed": True, "objective": "worst"},
    {"signed": True, "counterpart": "convex", "set": "budget", "budget": 1.5, "curtail": True},
    {"beta": "fixed", "set": "budget", "budget": 1},
    {"curtail": True, "objective": "worst", "screen": False},
]


@pytest.mark.parametrize("model", ["dc", "soc"])
@pytest.mark.parametrize("seed", range(len(FLAGS)))
def test_against_the_textbook_model(model, seed):
    options = Options(model=model, **FLAGS[seed])
    network, wind = with_real_wind(*networks.random_system(2 * seed), seed, 3 if options.curtail else 1)
    dispatch = powermodel.solve(network, wind, options)
    assert dispatch.status == "optimal"
    assert dispatch.objective == pytest.approx(reference.cost(network, wind, options), rel=2e-6)
    assert not (dispatch.reserve_mw > network.terms.reserve_max_mw + 1e-5).any()


def test_cover_counts_only_the_scheduled_wind():
    options = Options(objective="cover", curtail=True)
    network, wind = with_real_wind(*networks.random_system(2), 1, 3)
    found = powermodel.solve(network, wind, options).objective
    assert found == pytest.approx(reference.cost(network, wind, options), rel=2e-6)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_history_set_against_its_vertices(seed):
    network, wind = with_real_wind(*networks.random_system(seed), seed, 2, most=(6, 20))
    wind = wind.with_errors(np.random.default_rng(seed).normal(0, 3, (200, 4)))
    dispatch = powermodel.solve(network, wind, options := Options(model="dc", curtail=True, risk=0.2))
    fitted, points = dispatch.errors, []
    # A vertex has all farms at an end of their ranges, or all but one and the total at an end of its own.
    for corner in np.array(list(itertools.product(*zip(-fitted.box.down, fitted.box.up, strict=True)))):
        gaps = (0, -fitted.shortfall - corner.sum(), fitted.surplus - corner.sum())
        points += [corner + gap * axis for gap in gaps for axis in np.eye(4)]
    points = np.unique(np.array(points)[fitted.contains(np.array(points))], axis=0)
    assert dispatch.status == "optimal"
    assert dispatch.objective == pytest.approx(
        reference.cost(network, wind, options, errors=points), rel=2e-6
    )


@pytest.mark.parametrize(
    ("model", "flags"),
    [
        ("dc", {"commit": True, "curtail": True}),
        ("soc", {"commit": True, "set": "budget", "budget": 0.7}),
        ("dc", {"commit": True, "beta": "fixed"}),
        ("soc", {"max_participants": 2, "curtail": True}),
        ("dc", {"min_share": 0.3}),
    ],
)
def test_choices_agree_with_enumeration_and_with_the_exported_problem(model, flags):
    options = Options(model=model, gap=1e-7, **flags)
    network, wind = with_real_wind(*networks.random_fleet(3), 0, 2, most=(10, 18))
    expected = pytest.approx(reference.enumerated_cost(network, wind, options), rel=2e-6)
    dispatch = powermodel.solve(network, wind, options)
    assert dispatch.status == "optimal" and dispatch.objective == expected
    assert branchbound.solve(powermodel.conic_problem(network, wind, options), gap=1e-7).objective == expected


@pytest.mark.parametrize("most", [(8, 8), (3, 13)])
def test_twins_hold_each_their_own_limit(most):
    units, costs = [networks.unit(1, (10, 100))] * 2, [networks.quadratic(0, 10, 50)] * 2
    case = networks.case(
        [networks.bus(1, kind=3), networks.bus(2, 90)], units, [networks.branch(1, 2)], costs
    )
    table = {"generator": [1, 2], "reserve_max_mw": most}
    dispatch = powermodel.solve(case, Wind([2], [30], [16]), model="dc", commit=True, units=table)
    assert dispatch.up_mw == pytest.approx(most, abs=1e-4) and dispatch.objective == pytest.approx(700)


SIDED = Wind([2], [50], down_mw=[30], up_mw=[10])
TERMS = {"generator": [1, 2], "reserve_max_mw": [18, None], "reserve_price": [1, 4]}


def test_reserve_by_hand():
    # The dear unit must run 10·β to be able to fall, so its share costs 200 + 4·40, and the other's 1·40.
    dispatch = powermodel.solve(networks.two_buses(), SIDED, model="dc", units=TERMS)
    assert dispatch.up_mw == pytest.approx([18, 12]) and dispatch.down_mw == pytest.approx([6, 4])
    assert dispatch.reserve_cost == pytest.approx(88) and dispatch.objective == pytest.approx(1168)
    [limit] = [limit for limit in dispatch.binding if limit.kind == "reserve limit"]
    assert (limit.element, limit.value) == ("generator 1 (bus 1)", pytest.approx(320 / 30))


@pytest.mark.parametrize("model", ["dc", "soc"])
@pytest.mark.parametrize(("most", "beta"), [([18, 5], "variable"), ([0, 0], "variable"), ([9, 9], "fixed")])
def test_too_little_reserve_is_named(model, most, beta):
    table = TERMS | {"reserve_max_mw": most}
    dispatch = powermodel.solve(networks.two_buses(), SIDED, model=model, units=table, beta=beta)
    assert dispatch.status == "infeasible" and dispatch.conflicts[0].kind == "reserve limit"


def test_the_fixed_rule_leaves_out_a_unit_that_holds_no_reserve():
    table = TERMS | {"reserve_max_mw": [0, None]}
    assert powermodel.solve(networks.two_buses(), SIDED, units=table, beta="fixed").beta.tolist() == [0, 1]


def test_curtailment_by_hand(tmp_path):
    # The line carries 100 MW, of which 15 are kept for more wind.
    network, wind = networks.two_buses(rating=100, cheap=(0, 0)), Wind([1], [140], down_mw=[30], up_mw=[15])
    assert powermodel.solve(network, wind, model="dc").status == "infeasible"
    dispatch = powermodel.solve(network, wind, model="dc", curtail=True)
    assert dispatch.wind_mw == pytest.approx([85]) and dispatch.objective == pytest.approx(30 * 65)
    powermodel.write_case(dispatch, tmp_path / "solved.m")
    assert powermodel.read_case(tmp_path / "solved.m").buses.load.real == pytest.approx([-0.85, 1.5])
    # It cannot be scheduled below what it may lose.
    deep = powermodel.solve(network, Wind([1], [140], down_mw=[90], up_mw=[15]), model="dc", curtail=True)
    assert {limit.kind for limit in deep.conflicts} >= {"wind curtailment", "rating"}


@pytest.mark.parametrize(
    "flags", [{"errors": "rts", "risk": 0.3}, {"set": "budget", "budget": 1.5}, {"set": "ellipsoid"}]
)
def test_a_saved_dispatch_opens_whole(flags, tmp_path):
    flags = flags | {"model": "dc", "curtail": True, "units": "rts", "response": 30}
    dispatch = powermodel.solve("rts", at="2020-07-06 14:00", **flags)
    dispatch.save(tmp_path / "saved.json")
    again = powermodel.read_dispatch(tmp_path / "saved.json", prepare("rts").network)
    stored = json.loads((tmp_path / "saved.json").read_text())
    assert dispatch.found and stored["format"] == 2 and again.to_dict() == stored
    assert again.wind.fingerprint == dispatch.wind.fingerprint
    assert powermodel.solve(again.network, again.wind, again.options).objective == dispatch.objective


def test_the_letters_problem_is_still_stored_as_format_1():
    stored = powermodel.solve("ieee14", model="dc").to_dict()
    assert stored["format"] == 1 and "curtail" not in stored["options"]
    assert stored["farms"][0]["p_mw"] == 40
    assert sum(unit["down_mw"] for unit in stored["generators"]) == pytest.approx(20)


def share_broken(dispatch, errors):
    """By dense distribution factors."""
    network, units, branches = dispatch.network, dispatch.network.units, dispatch.network.branches
    errors, base, identity = dispatch.wind.possible(errors), network.base_mva, np.eye(len(network.buses))
    across = identity[branches.from_bus] - identity[branches.to_bus]
    weighted = across / (branches.impedance.imag * branches.ratio)[:, None]
    moves = -errors.sum(axis=1)[:, None] * dispatch.beta
    injected = errors @ identity[dispatch.wind.locate(network)] + moves @ identity[units.bus]
    flows = dispatch.flow_from_mva.real + injected @ (weighted @ np.linalg.pinv(across.T @ weighted)).T
    output, on = dispatch.p_mw + moves, dispatch.on * base
    excess = [np.abs(flows) - branches.rating * base, output - units.p_max * on, units.p_min * on - output]
    return (np.hstack([*excess, np.abs(moves) - network.terms.reserve_max_mw]) > 1e-3).any(axis=1).mean()


@pytest.mark.parametrize("half", [0, 1])
def test_the_history_set_holds_in_the_other_half_of_the_year_and_beats_the_box(half):
    halves = np.split(np.loadtxt(rts_table("errors"), delimiter=",", skiprows=1), 2)
    network, wind, options = prepare(
        "rts", at="2020-07-06 14:00", units="rts", errors=halves[half], model="dc"
    )
    dispatch = powermodel.solve(network, wind, options, curtail=True)
    assert 0 < share_broken(dispatch, halves[1 - half]) <= 0.08
    gamma = next(g for g in np.arange(1, 9, 0.02) if wind.coverage(Options(set="box", gamma=g)) >= 0.95)
    boxed = powermodel.solve(network, wind, options, curtail=True, set="box", gamma=gamma - 0.02)
    assert boxed.status == "infeasible" or boxed.objective > dispatch.objective
