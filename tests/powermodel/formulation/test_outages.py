"""The dc model through outages, against a model that writes each one out in full."""

import dataclasses

import numpy as np
import pytest

import branchbound
import conic
import powermodel
from conic.modelling import Model
from powermodel import InputError, Options, Wind
from powermodel.data.outages import bridges
from powermodel.formulation import Period, Screen, Snapshot
from powermodel.formulation.networks import lodf, security
from powermodel.reporting.dispatch import report
from tests.powermodel.ac.grids import REFERENCE
from tests.powermodel.formulation import networks, reference
from tests.powermodel.formulation.networks import branch, bus, quadratic, unit


def study(name):
    buses, forecast, deviation, *_ = REFERENCE[name]
    return networks.pglib(name), Wind(buses, [forecast] * 4, [deviation] * 4).with_correlation(0.3)


def twin_lines(rates=(100, 0, 0), dear=200.0, z=0.1j):
    """150 MW of load at the end of two lines, and a spur. Power is 10 $/MWh from afar, or 30 beside it."""
    lines = [branch(1, 2, z), branch(1, 2), branch(2, 3), branch(1, 3, status=0)]
    for line in lines[:2]:
        line[5:8] = rates
    buses, units = [bus(1, kind=3), bus(2, 150), bus(3)], [unit(1), unit(2, (0, dear))]
    return networks.case(buses, units, lines, [quadratic(0, 10), quadratic(0, 30)])


# From a separately written model, in $/h.
@pytest.mark.parametrize(
    ("name", "emergency", "cost"),
    [
        ("case30_ieee", 1.2, 6315.981),
        ("case30_ieee", 1, None),
        ("case39_epri", 1.2, 101313.96),
        ("case118_ieee", 1.5, 73783.255),
        ("case300_ieee", 1.5, None),
    ],
)
def test_known_costs(name, emergency, cost):
    def solve(**flags):
        return powermodel.solve(
            *study(name), model="dc", **{"outages": "all", "emergency": emergency} | flags
        )

    dispatch = solve()
    facts = dispatch.details["security"]
    if cost:
        assert dispatch.objective == pytest.approx(cost, rel=2e-7)
        alone = solve(outages=[record["row"] for record in facts["binding"]])
        assert alone.objective == pytest.approx(cost, rel=1e-6)
        return
    assert dispatch.status == "infeasible" and 1 <= len(facts["conflicting"]) <= 2
    assert solve(outages=[record["row"] for record in facts["conflicting"]]).status == "infeasible"
    assert solve(emergency=facts["emergency_needed"]).status == "optimal"
    assert solve(emergency=facts["emergency_needed"] - 0.002).status == "infeasible"


FLAGS = [
    {"emergency": 0.7},
    {"emergency": 0.77, "set": "budget", "budget": 1.5, "curtail": True},
    {"emergency": 1.3, "beta": "fixed", "screen": False},
    {"emergency": 0.6, "signed": True, "outages": (1, 2, 5, 12)},
]


@pytest.mark.parametrize("seed", range(4))
def test_random_networks_agree_with_every_outage_in_full(seed, monkeypatch):
    monkeypatch.setattr(lodf, "_BATCH", 3)
    network, wind = networks.random_system(seed)
    options = Options(model="dc", **{"outages": "all"} | FLAGS[seed])
    dispatch = powermodel.solve(network, wind, options)
    assert dispatch.objective == pytest.approx(reference.cost(network, wind, options), rel=1e-6)
    assert dispatch.details["security"]["cost_of_security"] > 0.1


def test_commitment_agrees_with_enumeration():
    network, wind = networks.random_fleet(1, units=3)
    options = Options(model="dc", commit=True, outages="all", emergency=1.46, gap=1e-7)
    dispatch = powermodel.solve(network, wind, options)
    assert dispatch.objective == pytest.approx(reference.enumerated_cost(network, wind, options), rel=1e-6)
    assert dispatch.details["security"]["cost_of_security"] > 0.1
    assert (
        powermodel.solve(network, wind, options, emergency=1).details["security"]["emergency_needed"] == 1.452
    )


@pytest.mark.parametrize(
    "flags", [{"set": "ellipsoid"}, {"errors": np.random.default_rng(0).normal(0, 2, (99, 4))}]
)
def test_other_sets_agree_with_a_snapshot_for_each_outage(flags):
    network, wind = study("case30_ieee")
    wind = wind if "set" in flags else Wind(wind.bus, wind.forecast_mw, wind.deviation_mw)
    dispatch = powermodel.solve(network, wind, model="dc", outages=[1, 2, 7], emergency=1.2, **flags)
    model, screen, plain = Model(), Screen(active=False), Options(model="dc", set=flags.get("set"))
    period = Period(model, Snapshot(network, dispatch.wind, plain), screen)
    for row in (0, 1, 6):
        table = np.delete(network.tables.branch, row, axis=0)
        table[:, 5], table[:, 11:13] = 1.2 * table[:, 5], 0
        tables = network.tables
        damaged = networks.case(tables.bus, tables.gen, table, tables.gencost)
        type(period.grid)(
            model, Snapshot(damaged, dispatch.wind, plain, f"{row}"), period.grid.injections, screen
        )
    whole = conic.solve(dataclasses.replace(model.assemble().in_own_units(), integers=()))
    assert dispatch.objective == pytest.approx(whole.objective, rel=1e-6)
    assert dispatch.details["security"]["binding"]


@pytest.mark.parametrize(
    ("rates", "emergency", "carried"),
    [((100, 0, 0), None, 100), ((100, 110, 0), None, 110), ((100, 110, 120), None, 120),
     ((0, 0, 90), None, 90), ((100, 110, 120), 1.3, 130), ((100, 0, 0), 0.5, 50)],
)  # fmt: skip
def test_ratings_after_an_outage(rates, emergency, carried):
    dispatch = powermodel.solve(twin_lines(rates), model="dc", outages="all", emergency=emergency)
    facts = dispatch.details["security"]
    assert dispatch.p_mw[0] == pytest.approx(carried, abs=1e-4)
    assert facts["cost_of_security"] == pytest.approx(20 * (150 - carried), abs=1e-2)
    assert sum(limit.value for limit in dispatch.binding if "emergency" in limit.kind) == pytest.approx(20)
    assert facts["islanding"] == [{"row": 3, "from_bus": 2, "to_bus": 3}]


def test_the_cost_of_security_does_not_rest_on_duals(monkeypatch):
    monkeypatch.setattr(branchbound.Result, "z", None)
    dispatch = powermodel.solve(twin_lines(), model="dc", outages="all")
    assert not dispatch.binding
    assert dispatch.details["security"]["cost_of_security"] == pytest.approx(20 * 50, abs=1e-2)


def test_the_loss_of_a_switch():
    dispatch = powermodel.solve(twin_lines((160, 0, 120), z=0j), model="dc", outages=[1])
    assert dispatch.p_mw[0] == pytest.approx(120, abs=1e-4)


def test_the_report_of_a_conflict():
    dispatch = powermodel.solve(twin_lines(dear=25), model="dc", outages=[2, 3, 4])
    text = " ".join(report(dispatch).split())
    assert "emergency rating of branch 1 (1-2) without branch 2 (1-2)" in text
    assert "would split an island: branch 3 (2-3)" in text and "out of service already: branch 4" in text
    assert "in conflict: the loss of branch 2 (1-2) --emergency 1.251 would do" in text
    hopeless = powermodel.solve(twin_lines((50, 0, 0), dear=25), model="dc", outages="all")
    assert "they are not the cause" in report(hopeless)


def test_an_outage_may_be_all_that_bounds_the_cost():
    lines = [[*branch(1, 2)[:7], 80, *branch(1, 2)[8:]]] * 2
    units = [unit(1, (0, np.inf)), unit(2, (-np.inf, 0))]
    network = networks.case([bus(1, kind=3), bus(2)], units, lines, [quadratic(0, 10), quadratic(0, 30)])
    assert powermodel.solve(network, model="dc", outages="all").objective == pytest.approx(-1600)


def test_each_period_of_a_model_has_its_own_outages():
    network, screen, options = twin_lines(), Screen(active=True), Options(model="dc", outages="all")
    for _ in range(3):
        model = Model()
        snapshots = [Snapshot(network, Wind([2], [mw], [10]), options, f"{mw}") for mw in (20, 80)]
        periods = [Period(model, snapshot, screen) for snapshot in snapshots]
        x = conic.solve(dataclasses.replace(model.assemble().problem, integers=())).x
        if not screen.add_violated(x):
            break
    assert [period.fleet.p(x)[0] for period in periods] == pytest.approx([1.0, 0.7], abs=1e-6)


def test_export_sweep_and_storage(tmp_path, monkeypatch):
    inputs, flags = study("case30_ieee"), {"outages": [1, 7], "emergency": 1.2}
    dispatch = powermodel.solve(*inputs, model="dc", **flags)
    problem = powermodel.conic_problem(*inputs, model="dc", counterpart="convex", **flags)
    assert conic.solve(problem).objective == pytest.approx(dispatch.objective, rel=1e-6)
    (point,) = powermodel.sweep(
        *inputs, gamma=1, beta="variable", objective="expected", workers=1, **flags
    ).runs
    assert (point.model, point.objective) == ("dc", pytest.approx(dispatch.objective))
    dispatch.save(tmp_path / "result.json")
    stored = powermodel.read_dispatch(tmp_path / "result.json", inputs[0])
    assert stored.options == dispatch.options and stored.to_dict() == dispatch.to_dict()
    monkeypatch.setattr(security, "_MOST_PAIRS", 50)
    with pytest.raises(InputError, match="these outages have 80 limits"):
        powermodel.conic_problem(*inputs, model="dc", **flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"model": "soc", "outages": "all"}, "outages are for the dc"),
        ({"emergency": 1.2}, "needs --outages"),
        ({"outages": "all", "emergency": float("nan")}, "a factor on RATE_A"),
        ({"outages": [0]}, "rows of the branch table from 1, not 0"),
        ({"outages": [1.5]}, "not 1.5"),
        ({"outages": [5]}, "there is no branch 5"),
        ({"outages": "every"}, "there is no file every"),
    ],
)
def test_refusals(flags, message):
    with pytest.raises(InputError, match=message):
        powermodel.solve(twin_lines(), **{"model": "dc"} | flags)


def test_bridges_are_the_branches_that_carry_a_whole_transfer():
    network = networks.pglib("case300_ieee")
    ends = np.eye(len(network.buses))
    across = ends[network.branches.from_bus] - ends[network.branches.to_bus]
    own_share = np.einsum("ij,ij->i", across @ np.linalg.pinv(across.T @ across), across)
    assert (bridges(network) == (own_share > 1 - 1e-9)).all()
