"""Proofs that there is no dispatch, against closed forms and against operating points that exist."""

import numpy as np
import pytest

import conic
import powermodel
from conic.runtime.stopwatch import Stopwatch
from powermodel import Wind
from powermodel.ac.proof import search
from powermodel.ac.proof.certificate import safe_bound
from powermodel.ac.proof.relaxation import Part
from powermodel.ac.proof.supply import supply_at
from powermodel.data.policy import Policy
from powermodel.data.topology import winding
from powermodel.reporting.dispatch import report
from tests.powermodel.ac import grids


def triangle(tail=0):
    """Bus 1 feeds 200 MW at bus 3 over three equal lines. The direct one takes 2/3, and may take 100 MW.

    The other two have room, so only the law of the loop says that the load less its wind is at most 150 MW.
    `tail` more buses hang from bus 1 in a chain.
    """
    count = 3 + tail
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1.05, 0.95], (count, 1))
    bus[:, 0], bus[0, 1], bus[2, 2] = np.arange(1, count + 1), 3, 200
    lines = [(1, 3, 100), (1, 2, 400), (2, 3, 400)]
    lines += [(1 if end == 4 else end - 1, end, 400) for end in range(4, count + 1)]
    return powermodel.read_case(
        {
            "baseMVA": 100.0,
            "bus": bus,
            "gen": np.array([[1, 0, 0, 300, -300, 1, 100, 1, 500, 0]], float),
            "branch": np.array(
                [[a, b, 0, 0.02, 0, rating, 0, 0, 0, 0, 1, -360, 360] for a, b, rating in lines]
            ),
            "gencost": np.array([[2, 0, 0, 3, 0.01, 10, 0]], float),
        }
    )


@pytest.mark.parametrize("tail", [0, 30])
def test_a_loop_rules_out_what_the_soc_model_allows(tail):
    inputs = triangle(tail), Wind([3], [70], [25])
    assert powermodel.solve(*inputs).status == "optimal"
    result = powermodel.solve(*inputs, model="ac")
    assert result.status == "infeasible"
    assert result.details["proof"]["error_mw"] == [-25] and result.details["proof"]["buses"] <= 6
    assert result.details["largest_gamma"] == pytest.approx(20 / 25, rel=0.02)
    assert result.conflicts[0].element == "branch 1 (1-3)"
    assert "25.0 MW less wind" in " ".join(report(result).split())


def test_a_forecast_with_no_operating_point():
    result = powermodel.solve(triangle(), Wind([3], [30], [5]), model="ac")
    assert result.status == "infeasible" and result.at_largest_gamma is None
    assert result.conflicts[0].element == "branch 1 (1-3)"


def test_without_a_proof_the_limits_are_still_named(monkeypatch):
    monkeypatch.setattr(search, "has_no_point", lambda *_: False)
    monkeypatch.setattr(search.CurrentRelaxation, "has_no_point", lambda *_: False)
    result = powermodel.solve(triangle(), Wind([3], [30], [5]), model="ac")
    assert result.status == "failed" and "proof" not in result.details
    # Bus 3 needs 170 MW, and can be sent 150.
    nearest = result.to_dict()["imbalance"]
    assert nearest["error_mw"] == [0] and nearest["mw"] == pytest.approx(20, abs=0.1)
    assert [(bus["bus"], round(bus["lacks_mw"])) for bus in nearest["buses"]][0] == (3, 20)
    assert "at its forecast" in result.remarks[-1] and "bus 3 has 20.0 MW too little" in result.remarks[-1]
    assert result.conflicts[0].element == "branch 1 (1-3)"


def whole(network, wind, error, **flags):
    options = powermodel.Options(model="ac", **flags)
    supply = supply_at(network, Policy(network, wind, options), np.array(error))
    return Part(network, np.ones(len(network.buses), bool), supply, options.limits)


@pytest.mark.parametrize(("error", "proved"), [(-0.19, False), (-0.21, True)])
def test_the_proof_ends_where_the_operating_points_begin(error, proved):
    assert search.has_no_point(whole(triangle(), Wind([3], [70], [25]), [error]), Stopwatch(None)) == proved


@pytest.mark.parametrize(("load", "proved"), [(148, False), (152, True)])
def test_parallel_lines_share_a_flow_with_no_tightening(load, proved, monkeypatch):
    # The first takes 2/3 of the load, and may take 100 MW. The second is written the other way round.
    tables = grids.two_buses(x=0.02, load=load, rating=100, v_min=0.9).tables
    case = {name: getattr(tables, name) for name in ("bus", "gen", "gencost")}
    branch = tables.branch[[0, 0]]
    branch[1, [0, 1, 3, 5]] = 2, 1, 0.04, 400
    monkeypatch.setattr(search, "EFFORT", 0)
    part = whole(powermodel.read_case({"baseMVA": 100.0, "branch": branch, **case}), Wind(), [])
    assert search.has_no_point(part, Stopwatch(None)) == proved


@pytest.mark.parametrize("curtail", [False, True])
def test_wind_that_may_be_curtailed_proves_nothing(curtail):
    # The unit cannot take in the 20 MW that the farm would give beyond the load.
    part = whole(triangle(), Wind([3], [190], [30]), [0.3], curtail=curtail)
    assert search.has_no_point(part, Stopwatch(None)) != curtail


@pytest.mark.parametrize("limits", ["apparent", "active"])
@pytest.mark.parametrize("name", ["case5_pjm", "case14_ieee__sad", "case24_ieee_rts__api", "archipelago"])
def test_tightening_cuts_off_no_operating_point(name, limits, monkeypatch):
    monkeypatch.setattr(search, "EFFORT", 4000)
    network = grids.archipelago()[0] if name == "archipelago" else grids.network(name)
    point, part = (
        powermodel.solve(network, Wind(), model="ac", limits=limits),
        whole(network, Wind(), [], limits=limits),
    )
    before = part.angles.copy()
    assert not search.has_no_point(part, Stopwatch(None))
    va, branches = np.radians(point.va_deg), network.branches
    theta = va[branches.from_bus] - va[branches.to_bus] - winding(network).shift
    assert (part.angles[0] <= theta).all() and (theta <= part.angles[1]).all()
    assert not len(part.linked) or np.diff(part.angles, axis=0).sum() < 0.8 * np.diff(before, axis=0).sum()


def test_any_duals_give_a_true_bound():
    # Minimise x + y over the unit disc with x ≥ −0.6: the optimum is −1.4.
    A = np.array([[-1.0, 0], [0, 0], [-1, 0], [0, -1]])
    problem = conic.Problem(np.ones(2), A, np.array([0.6, 1, 0, 0]), conic.Cones(0, 1, [3]))
    exact, box, random = conic.solve(problem).z, (-np.ones(2), np.ones(2)), np.random.default_rng(0)
    assert safe_bound(problem, problem.q, exact, *box) == pytest.approx(-1.4, abs=1e-6)
    for noise in np.repeat([1e-6, 1e-2, 1.0], 50):
        assert safe_bound(problem, problem.q, exact + noise * random.normal(size=4), *box) <= -1.4
    assert safe_bound(problem, problem.q, np.full(4, np.nan), *box) == -np.inf
