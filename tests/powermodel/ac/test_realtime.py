"""The real-time AC-OPF against Ipopt and closed forms."""

import dataclasses

import numpy as np
import pytest

import powermodel
from bench.commands import acopf
from bench.solvers import ipopt
from powermodel import InputError, Wind
from powermodel.ac.realtime import RealTime
from tests.powermodel.ac.grids import archipelago, network, two_buses


def agree(dispatch, deviations):
    ours, peer = acopf.real_time(dispatch).solve(deviations), ipopt.RealTime(dispatch)
    cost, *powers, _ = np.array([peer.solve(deviation) for deviation in deviations]).T
    assert ours.cost == pytest.approx(cost, rel=2e-5)
    assert np.array(ours[1:4]) == pytest.approx(np.array(powers), abs=0.01)
    return ours


@pytest.mark.parametrize("model", ["soc", "dc"])
@pytest.mark.parametrize("study", ["ieee14", "ieee118"])
def test_the_studies_agree_with_ipopt(study, model):
    dispatch = powermodel.solve(study, model=model)
    agree(dispatch, 1.5 * acopf.draw(dispatch.wind, 5, seed=0))


def test_islands_a_dc_line_and_piecewise_costs_agree_with_ipopt():
    dispatch = powermodel.solve(*archipelago())
    assert agree(dispatch, acopf.draw(dispatch.wind, 8, seed=1)).off_policy_mw.any()


def test_spilling_and_shedding_agree_with_ipopt():
    dispatch = powermodel.solve(network("case30_ieee"), Wind([5, 8], [90, 40], [5, 5]))
    tight = dataclasses.replace(dispatch.network.branches, rating=0.7 * dispatch.network.branches.rating)
    dispatch = dataclasses.replace(dispatch, network=dataclasses.replace(dispatch.network, branches=tight))
    ours = agree(dispatch, np.array([[-90.0, -40.0], [0.0, 300.0]]))
    assert ours.shed_mw[0] > 1 and ours.spill_mw[1] > 1


def test_a_unit_that_is_off_gives_and_costs_nothing():
    dispatch = powermodel.solve(network("case24_ieee_rts"), Wind([3, 9], [300, 300], [40, 40]), model="dc")
    on = np.arange(len(dispatch.on)) > 1
    every = acopf.real_time(dispatch).solve([0, 0])
    fewer = agree(dataclasses.replace(dispatch, on=on), np.zeros((1, 2)))
    assert fewer.cost < every.cost - 1000


def lossless(p_min=0.0, p_max=120.0):
    """100 MW of load, a farm of 20 MW beside it, and one unit that costs 0.01 P² + 10 P."""
    grid = two_buses()
    units = dataclasses.replace(grid.units, p_min=np.array([p_min / 100]), p_max=np.array([p_max / 100]))
    return RealTime(dataclasses.replace(grid, units=units), Wind([2], [20], [10]), [80.0], [1.0])


def test_closed_forms():
    found = lossless(p_min=50.0, p_max=90.0).solve([[5.0], [45.0], [-18.0]])
    output = np.array([75.0, 50.0, 90.0])
    assert found.cost == pytest.approx(0.01 * output**2 + 10 * output, rel=1e-6)
    assert found.spill_mw == pytest.approx([0.0, 15.0, 0.0], abs=1e-4)
    assert found.shed_mw == pytest.approx([0.0, 0.0, 8.0], abs=1e-4)
    assert not found.off_policy_mw.any()


def test_a_scenario_with_no_operating_point_is_unsolved():
    """The unit must give more than the load, which is of use only while the farm draws power."""
    found = lossless(p_min=105.0).solve([[0.0], [-30.0]])
    assert found.solved.tolist() == [False, True]
    assert np.isnan(np.array(found[:4])[:, 0]).all()
    assert found.cost[1] == pytest.approx(0.01 * 110**2 + 1100, rel=1e-6)


def test_no_scenario_depends_on_the_others():
    dispatch = powermodel.solve(*archipelago())
    deviations = 3 * acopf.draw(dispatch.wind, 40, seed=2)
    solver = acopf.real_time(dispatch)
    forward, backward = solver.solve(deviations), solver.solve(deviations[::-1])
    alone = acopf.real_time(dispatch).solve(deviations[17])
    assert forward.solved.all()
    assert forward.cost.tolist() == backward.cost[::-1].tolist()
    assert alone.cost[0] == forward.cost[17]


@pytest.mark.parametrize(("study", "count"), [("ieee14", 5000), ("ieee118", 300)])
def test_stressed_scenarios_take_few_iterations(study, count):
    dispatch = powermodel.solve(study)
    found = acopf.real_time(dispatch).solve(1.5 * acopf.draw(dispatch.wind, count, seed=3))
    assert found.solved.all()
    assert found.iterations.mean() < 5


def test_wrong_shapes_are_refused():
    with pytest.raises(InputError, match="each of the 1 farms"):
        lossless().solve([[1.0, 2.0]])
    with pytest.raises(InputError, match="each of the 1 farms"):
        lossless().solve([[np.nan]])
    with pytest.raises(InputError, match="beta needs a number"):
        RealTime(two_buses(), Wind([2], [20], [10]), [80.0], [0.5, 0.5])


def test_the_benchmark_runs(capsys):
    assert acopf.main(["realtime", "ieee14", "--scenarios", "40", "--shared", "4"]) == 0
    assert "| ieee14 | 40 | 0 |" in capsys.readouterr().out
