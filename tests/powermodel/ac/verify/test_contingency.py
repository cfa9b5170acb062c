"""Contingency analysis, against an independent power flow of each damaged network."""

import itertools
import json
import pickle

import numpy as np
import pytest

import powermodel
from powermodel import InputError
from powermodel.ac.verify import contingency, outages
from powermodel.ac.verify.subject import monitor_of
from powermodel.cli import main
from powermodel.data.outages import Outages, without
from tests.powermodel.ac import grids
from tests.powermodel.ac.judge import judge
from tests.powermodel.formulation import networks
from tests.powermodel.formulation.networks import branch, bus, quadratic, unit


@pytest.mark.parametrize("most_vertices", [64, 0])
def test_each_outage_agrees_with_the_judge_at_its_worst_vertex(most_vertices, monkeypatch):
    monkeypatch.setattr(outages, "MOST_VERTICES", most_vertices)
    dispatch = grids.solved("case30_ieee")
    result = powermodel.verify(dispatch, outages=[2, 5, 13, 36], emergency=1.2, scenarios=0)
    vertices = list(itertools.product((-1, 1), repeat=4)) * dispatch.wind.deviation_mw
    assert [row.row for row in result.contingencies.ranking] == [2, 36, 5]
    for row in result.contingencies.ranking if most_vertices else result.contingencies.ranking[1:]:
        worst = max(judge(dispatch, error, row.row, 1.2).worst for error in vertices)
        assert row.worst_violation_pu == pytest.approx(worst, abs=1e-6)
    first = result.violations[0]
    assert (first.kind, first.element) == ("emergency rating", "branch 1 (1-2) without branch 2 (1-3)")
    excess = judge(dispatch, np.array(first.wind_mw) - dispatch.wind_mw, 2, 1.2).excess["rating"]
    assert first.amount_pu == result.worst_violation_pu == pytest.approx(excess, abs=1e-6)


def test_sensitivities_after_an_outage_are_those_of_the_smaller_network():
    dispatch = grids.solved("case30_ieee")
    after = monitor_of(dispatch, dispatch.network.branches.rating).without(4)
    limits = np.flatnonzero(~after.breakable)
    at = [after.values(after.flow.at(np.array([step, 0, 0, 0]))).real[limits] for step in (-1e-5, 1e-5)]
    holds = after.flow.forecast.mode[after.element[limits]] == 0
    slopes = after.sensitivities(after.flow.forecast, limits)[:, 0] * after.sign[limits]
    assert holds.any() and slopes[holds] == pytest.approx(((at[1] - at[0]) / 2e-5)[holds], abs=1e-3)
    smaller = without(dispatch.network, 4).admittance
    assert after.flow.currents(np.eye(30) + 0j) == pytest.approx(smaller.toarray())


def test_no_power_flow_is_a_broken_limit_and_a_switch_can_be_lost():
    """Without its switch, the load of 100 MW hangs on x = 1, which carries 61 MW at most."""
    lines = [branch(1, 2, 0j), branch(1, 2, 1j), branch(1, 3, 0j), branch(1, 3, 0.1j, rating=30)]
    network = networks.case([bus(1, kind=3), bus(2, 100), bus(3, 40)], [unit(1)], lines, [quadratic(0, 10)])
    result = powermodel.verify(powermodel.solve(network, model="dc"), outages="all", limits="active")
    assert not result.holds and result.holds_at_forecast and result.contingencies.failing == 2
    unsolved, overload = result.to_dict()["violations"]
    assert (unsolved["kind"], unsolved["outage"], unsolved["amount"]) == ("no power flow solution", 1, None)
    assert (overload["outage"], overload["value"]) == (3, pytest.approx(40))


def test_any_pool_gives_the_same_result(monkeypatch):
    def outcome(**flags):
        fields = powermodel.verify(grids.solved("case30_ieee"), outages="all", scenarios=0, **flags).to_dict()
        return fields["violations"], fields["contingencies"]

    whole = outcome(workers=1)
    monkeypatch.setattr(contingency, "CHUNK", 5)
    assert outcome(workers=2) == whole
    dispatch = grids.solved("case30_ieee")
    job = contingency.OutageJob(dispatch, Outages.of(dispatch.network, "all"), 1e-4)
    assert pickle.loads(pickle.dumps(job)).solve(np.array([1])) == job.solve(np.array([1]))


def test_the_command(tmp_path, capsys):
    case, stored, picture = str(grids.path("case30_ieee")), tmp_path / "result.json", tmp_path / "outages.svg"
    grids.solved("case30_ieee", outages=(1, 7, 6, 3), emergency=1.3).save(stored)
    common = ["verify", case, "--dispatch", str(stored), "--scenarios", "0"]
    assert main([*common, "--json"]) == 0
    own = json.loads(capsys.readouterr().out)["contingencies"]
    assert (own["outages"], own["emergency"], own["power_flows"]) == (4, 1.3, 4 * 17)
    assert main([*common, "--emergency", "1.2", "--plot", str(picture)]) == 1
    assert "it fails after 1 of 4 outages" in " ".join(capsys.readouterr().out.split())
    assert picture.stat().st_size
    assert main([*common, "--outages", "none", "--json"]) == 0
    assert "contingencies" not in json.loads(capsys.readouterr().out)


def test_a_soc_dispatch_meets_outages_too():
    dispatch = powermodel.solve("ieee14")
    assert len(powermodel.verify(dispatch, outages="all", scenarios=0).contingencies.ranking) == 19
    with pytest.raises(InputError, match="needs --outages"):
        powermodel.verify(dispatch, emergency=1.2)


def test_a_lost_line_takes_its_reactor_along():
    def voltage(reactor_mvar, lines, **more):
        buses = [bus(1, kind=3), bus(2, 50, shunt=-1j * reactor_mvar)]
        network = networks.case(buses, [unit(1)], [branch(1, 2)] * lines, [quadratic(0, 10)], **more)
        flow = monitor_of(powermodel.solve(network, model="dc")).flow
        return (flow.without(0) if lines == 2 else flow).forecast.vm[1]

    assert voltage(40, 2, branch_shunt=[[0, 0, 0, -40], [0] * 4]) == pytest.approx(voltage(0, 1))
