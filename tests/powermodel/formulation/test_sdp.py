"""The sdp model against one dense matrix in CVXPY, published gaps, and the AC solver."""

import dataclasses
import json
import math

import numpy as np
import pytest

import conic
import powermodel
from powermodel import InputError, Options
from powermodel.cli import main
from powermodel.formulation.bounding import tightened
from tests.powermodel.formulation import reference
from tests.powermodel.formulation.networks import (
    branch,
    bus,
    case,
    pglib,
    quadratic,
    random_fleet,
    random_system,
    two_buses,
    unit,
)


def ring(rating=0.0, tie=None):
    """Cheap power goes to bus 3 by a weak rated line, or the long way. A `tie` cuts bus 2 in two."""
    buses = [bus(1, kind=3), bus(2, 20, 5), bus(3, 100, 20), bus(4, 30, 5)]
    z, second = 0.01 + 0.1j, 2 if tie is None else 5
    lines = [branch(1, 3, z, rating=rating), branch(1, 2, z), branch(second, 3, z), branch(3, 4, z)]
    lines += [branch(4, 2, 2 * z), branch(second, 4, 2 * z)]
    if tie is not None:
        buses, lines = [*buses, bus(5)], [*lines, branch(2, 5, tie)]
    units = [unit(1), unit(3, (0, 40)), unit(2, (0, 0)), unit(4, (0, 0))]
    return case(buses, units, lines, [quadratic(0, price) for price in (10, 30, 0, 0)])


@pytest.mark.parametrize("seed", range(4))
def test_the_cliques_give_what_one_dense_matrix_gives(seed):
    network, wind = random_system(seed, islands=1 + seed // 3)
    options = Options(model="sdp", objective=("expected", "worst")[seed % 2])
    dispatch = powermodel.solve(network, wind, options)
    assert dispatch.status == "optimal"
    assert dispatch.objective == pytest.approx(reference.cost(network, wind, options), rel=1e-5)
    assert dispatch.objective >= powermodel.solve(network, wind, options, model="soc").objective * (1 - 1e-7)


@pytest.mark.parametrize(
    ("name", "ac_cost", "gap"),
    [("case3_lmbd", 5812.6, 0.379), ("case5_pjm", 17552, 5.220), ("case118_ieee", 97214, 0.072)],
)
def test_gaps_that_clarabel_gives_on_a_separate_model(name, ac_cost, gap):
    dispatch = powermodel.solve(pglib(name), model="sdp")
    assert dispatch.status == "optimal" and not dispatch.details["rank"]["rank_one"]
    assert 100 * (1 - dispatch.objective / ac_cost) == pytest.approx(gap, abs=0.002)
    assert dispatch.details["rank"]["eigenvalue_ratio"] > 1e-5


def test_an_answer_of_rank_one_has_the_voltages_and_prices_of_the_ac_optimum():
    relaxed, true = (powermodel.solve(pglib("case30_ieee"), model=model) for model in ("sdp", "ac"))
    assert relaxed.details["rank"]["rank_one"] and relaxed.details["rank"]["eigenvalue_ratio"] < 1e-6
    assert relaxed.objective == pytest.approx(true.objective, rel=1e-6)
    for field, error in (("vm_pu", 1e-4), ("va_deg", 1e-2), ("p_mw", 1e-2), ("price", 1e-2)):
        assert getattr(relaxed, field) == pytest.approx(getattr(true, field), abs=error)


def test_a_radial_network_needs_no_matrices():
    assert not powermodel.conic_problem(two_buses(z=0.01 + 0.1j), model="sdp").cones.others


@pytest.mark.parametrize("tie", [0j, 1e-8j, 1e-6j])
def test_a_bus_cut_in_two_by_a_tie_is_the_same_bus(tie):
    whole, cut = (powermodel.solve(ring(70, each), model="sdp") for each in (None, tie))
    assert cut.status == "optimal" and cut.objective == pytest.approx(whole.objective, rel=1e-4)
    assert whole.objective > 1.1 * powermodel.solve(ring(70)).objective


def test_the_bound_narrows_the_gap_and_leaves_the_dispatch(tmp_path):
    network = pglib("case5_pjm")
    loose, tight = (powermodel.solve(network, model="ac", bound=bound) for bound in ("soc", "sdp"))
    assert np.array_equal(tight.p_mw, loose.p_mw)
    assert (loose.gap, tight.gap) == pytest.approx((0.1455, 0.0522), abs=2e-4)
    tight.save(tmp_path / "tight.json")
    assert powermodel.read_dispatch(tmp_path / "tight.json", network).options.bound == "sdp"


def test_the_bound_proves_infeasibility_where_soc_cannot():
    """The loop forces two thirds of the transfer through the rated line, but soc knows no loops."""
    network = ring(rating=40)
    assert powermodel.solve(network).status == "optimal"
    proved = powermodel.solve(network, model="ac", bound="sdp")
    assert proved.status == "infeasible" and "sdp relaxation proves" in proved.remarks[-1]
    assert "rating" in {limit.kind for limit in proved.conflicts}


def test_a_bound_that_is_not_reached_leaves_the_first():
    first = powermodel.solve(ring())
    second = dataclasses.replace(
        first, options=Options(model="ac", bound="sdp"), status="limit", bound=-math.inf
    )
    kept, (remark,) = tightened(first, second)
    assert kept is first and "the bound is the soc model's" in remark


@pytest.mark.parametrize(
    ("flags", "cause"),
    [({"bound": "sdp"}, "for the ac model only"), ({"model": "ac", "bound": "dc"}, "soc, sdp")],
)
def test_a_bound_that_makes_no_sense_is_refused(flags, cause):
    with pytest.raises(InputError, match=cause):
        Options(**flags)


def test_the_commands(tmp_path, capsys):
    assert main(["solve", "ieee14", "--model", "sdp", "--json"]) == 0
    (tmp_path / "sdp.json").write_text(printed := capsys.readouterr().out)
    solved = json.loads(printed)
    assert solved["rank"]["largest_clique"] > 2 and solved["screening"]["rounds"] == 1
    assert main(["verify", "ieee14", "--dispatch", str(tmp_path / "sdp.json")]) in (0, 1)
    assert "sdp dispatch" in capsys.readouterr().out
    assert main(["export", "ieee14", "--model", "sdp", "-o", str(tmp_path / "sdp.cbf")]) == 0
    assert conic.solve(conic.read(tmp_path / "sdp.cbf"), tol=1e-7).objective == pytest.approx(
        solved["objective"], rel=1e-5
    )
    swept = powermodel.sweep("ieee14", model="sdp", gamma=[1], beta="variable", objective="expected")
    assert swept.runs[-1].objective == pytest.approx(solved["objective"], rel=1e-6)


def test_commitment_lies_between_that_of_soc_and_that_of_ac():
    models = ("soc", "sdp", "ac")
    soc, sdp, ac = (powermodel.solve(pglib("case5_pjm"), model=model, commit=True) for model in models)
    assert sdp.status == "optimal" and 1.01 * soc.objective < sdp.objective <= ac.objective * (1 + 1e-4)


def test_a_commitment_agrees_with_enumeration():
    (network, wind), options = random_fleet(0, units=3), Options(model="sdp", commit=True, gap=1e-6)
    dispatch = powermodel.solve(network, wind, options)
    assert dispatch.status == "optimal"
    assert dispatch.objective == pytest.approx(reference.enumerated_cost(network, wind, options), rel=1e-5)
