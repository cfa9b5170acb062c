"""Leaving limits out never changes the answer."""

import dataclasses

import numpy as np
import pytest

import powermodel
from powermodel import solving
from powermodel.formulation.networks import congestion
from tests.powermodel.formulation import networks


@pytest.fixture
def worst_guess(monkeypatch):
    """No rating is expected to bind."""
    monkeypatch.setattr(congestion, "_FEW", 0)
    monkeypatch.setattr(congestion, "_CONGESTED", np.inf)
    monkeypatch.setattr(congestion, "MAY_BIND", np.inf)


@pytest.mark.parametrize(
    "flags", [{}, {"model": "dc"}, {"limits": "active"}, {"model": "dc", "commit": True}]
)
def test_limits_that_an_answer_breaks_come_back(worst_guess, flags):
    network, wind = networks.pglib("case118_ieee"), powermodel.Wind([59, 116], [200, 200], [50, 50])
    screened, whole = (powermodel.solve(network, wind, screen=screen, **flags) for screen in (True, False))
    assert screened.details["screening"]["rounds"] > 1 and screened.details["screening"]["left_out"] > 100
    assert whole.details["screening"] == {"rounds": 1, "left_out": 0}
    assert screened.status == whole.status == "optimal"
    assert screened.objective == pytest.approx(whole.objective, rel=1e-4 if "commit" in flags else 1e-6)
    assert (np.abs(screened.flow_from_mva.real) <= network.branches.rating * 100 + 1e-4).all()


@pytest.mark.parametrize("model", ["soc", "dc"])
def test_a_missing_limit_does_not_hide_infeasibility(worst_guess, model):
    assert powermodel.solve(networks.two_buses(rating=100, dear=(0, 20)), model=model).status == "infeasible"


def test_a_missing_limit_does_not_make_the_cost_unbounded(worst_guess):
    network = networks.two_buses(0, rating=100, cheap=(0, np.inf), dear=(-np.inf, 0))
    assert powermodel.solve(network, model="dc").objective == pytest.approx(-2000)


def test_a_watched_solve_is_given_up_early(worst_guess, monkeypatch):
    network = networks.pglib("case118_ieee__api")
    patient = powermodel.solve(network)
    monkeypatch.setattr(solving, "_WATCHED_SIZE", 0)
    watched = powermodel.solve(network)
    assert watched.objective == pytest.approx(patient.objective, rel=1e-6)
    assert watched.iterations < patient.iterations


def test_angle_limits_come_back():
    network = networks.pglib("case588_sdet__sad")
    screened, whole = (powermodel.solve(network, screen=screen) for screen in (True, False))
    assert screened.details["screening"]["left_out"] > 0
    assert screened.objective == pytest.approx(whole.objective, rel=1e-6)


def test_a_session_keeps_its_analysis_across_gammas():
    inputs = networks.study("ieee118")
    session = powermodel.Session(*inputs, objective="worst")
    for gamma in (1.0, 0.3, 0.6):
        fresh = powermodel.solve(
            *inputs[:2], dataclasses.replace(inputs.options, objective="worst", gamma=gamma)
        )
        assert session.solve(gamma).objective == pytest.approx(fresh.objective, rel=1e-7)
    assert session.analyses == 1
