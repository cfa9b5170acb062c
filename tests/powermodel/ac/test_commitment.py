"""The choice of units in AC, against enumeration of the commitments and PYPOWER's power flow."""

import itertools
import json

import numpy as np
import pytest

import powermodel
from powermodel import InputError, Wind
from powermodel.ac.commitment import search, trials
from powermodel.cli import main
from powermodel.data.policy import fixed_shares
from tests.powermodel.ac import grids
from tests.powermodel.ac.robust.test_operations import worst_at_vertices
from tests.powermodel.formulation.networks import branch, bus, case, quadratic, unit

TOLERANCE = 1e-4


def by_enumeration(tables, wind, switched, **flags):
    """The least cost over the commitments, each solved from a case in which the others are out of service."""
    bounded, least = [], np.inf
    for statuses in itertools.product((0, 1), repeat=len(switched)):
        units = np.array(tables[1], float)
        units[switched, 7] = statuses
        network = case(tables[0], units, *tables[2:])
        if (relaxed := powermodel.solve(network, wind, **flags)).status != "infeasible":
            bounded.append((relaxed.objective, network))
    for bound, network in sorted(bounded, key=lambda pair: pair[0]):
        if bound < least:
            least = np.fmin(least, powermodel.solve(network, wind, model="ac", **flags).objective)
    return least


def feeder(v_min=0.95):
    """A cheap unit feeds 100 MW and 20 MVAr over a weak line. Beside the load stand two small, dear twins."""
    buses = [bus(1, kind=3, volts=(0.95, 1.02)), bus(2, 100, 20, volts=(v_min, 1.05))]
    units = [unit(1, (0, 300)), *[unit(2, (5, 10), (0, 12))] * 2]
    return buses, units, [branch(1, 2, 0.02 + 0.2j)], [quadratic(0, 10), *[quadratic(0, 40, 100)] * 2]


def ring(seed):
    """Five buses, a unit that always runs, and three that may. The last two are alike if the seed is even."""
    random = np.random.default_rng(seed)
    loads = random.uniform(25, 60, 5)
    buses = [bus(k + 1, mw, 0.3 * mw, kind=1 if k else 3, volts=(0.96, 1.04)) for k, mw in enumerate(loads)]
    lines = [
        branch(k + 1, (k + 1) % 5 + 1, random.uniform(0.08, 0.2) * (0.2 + 1j), rating=90) for k in range(5)
    ]
    units, costs = [unit(1, (0, 160), (-40, 60))], [quadratic(0.03, 15)]
    for at, size in zip((3, 4, 5), random.uniform(30, 90, 3), strict=True):
        units.append(unit(at, (0.4 * size, size), (-0.2 * size, 0.4 * size)))
        costs.append(quadratic(*random.uniform((0, 12, 50), (0.05, 30, 400))))
    if seed % 2 == 0:
        units[3], costs[3] = units[2], costs[2]
    return buses, units, lines, costs


@pytest.mark.parametrize(
    ("seed", "flags"),
    [
        (0, {}),
        (1, {"curtail": True}),
        (2, {"objective": "worst"}),
        (3, {"beta": "fixed"}),
        (5, {"signed": True}),
    ],
)
def test_it_finds_the_cheapest_commitment(seed, flags):
    tables, wind = ring(seed), Wind([2, 4], [30, 25], [18, 15], capacity_mw=[40, 60])
    dispatch = powermodel.solve(case(*tables), wind, model="ac", commit=True, **flags)
    least = by_enumeration(tables, wind, [1, 2, 3], **flags)
    assert dispatch.status == "optimal" and not dispatch.on.all()
    assert dispatch.bound <= least and dispatch.objective == pytest.approx(least, rel=1e-3)
    assert worst_at_vertices(dispatch) <= TOLERANCE
    assert not np.any([part[~dispatch.on] for part in (dispatch.p_mw, dispatch.q_mvar, dispatch.reserve_mw)])
    if flags.get("beta"):
        assert dispatch.beta == pytest.approx(fixed_shares(dispatch.network, dispatch.on))


def test_a_capability_curve_shrinks_with_the_units_that_run():
    # At their least output the twins' curves leave each 9 of its 12 MVAr.
    buses, units, lines, costs = feeder(0.96)
    curves = [[0] * 6, *[[0, 10, 0, 12, 0, 6]] * 2]
    units = [[*row, *curve, *[0] * 5] for row, curve in zip(units, curves, strict=True)]
    tables, wind = (buses, units, lines, costs), Wind([2], [40], [35])
    dispatch = powermodel.solve(case(*tables), wind, model="ac", commit=True)
    assert dispatch.objective == pytest.approx(by_enumeration(tables, wind, [1, 2]), rel=1e-4)
    assert dispatch.on[1] and powermodel.verify(dispatch).holds


def test_islands_a_dc_line_and_a_dispatchable_load():
    network, wind = grids.archipelago()
    dispatch = powermodel.solve(network, wind, model="ac", commit=True)
    all_running = powermodel.solve(network, wind, model="ac")
    assert dispatch.status == "optimal" and dispatch.objective <= (1 + 1e-4) * all_running.objective
    assert worst_at_vertices(dispatch) <= TOLERANCE


def test_without_wind():
    dispatch = powermodel.solve(case(*ring(1)), model="ac", commit=True)
    assert dispatch.status == "optimal" and powermodel.verify(dispatch).holds
    assert dispatch.objective == pytest.approx(by_enumeration(ring(1), None, [1, 2, 3]), rel=1e-3)


def test_a_unit_is_started_for_the_voltage_in_a_calm():
    network, wind = case(*feeder()), Wind([2], [40], [35])
    relaxed = powermodel.solve(network, wind, commit=True)
    assert relaxed.on.tolist() == [True, False, False] and not powermodel.verify(relaxed).holds
    dispatch = powermodel.solve(network, wind, model="ac", commit=True)
    assert dispatch.on.tolist() == [True, True, False]
    assert dispatch.objective == pytest.approx(by_enumeration(feeder(), wind, [1, 2]), rel=1e-4)
    assert dispatch.bound == pytest.approx(relaxed.objective, rel=1e-4)
    assert worst_at_vertices(dispatch) <= TOLERANCE


def test_a_unit_is_started_for_what_only_a_trial_can_see():
    # A set-point can be found for each wind, but none for all: the load's voltage swings by too much.
    buses, units, lines, costs = feeder()
    buses = [bus(1, kind=3), bus(2, 100, 20, volts=(0.99, 1.01))]
    tables, wind = (buses, units, lines, costs), Wind([2], [40], [35])
    dispatch = powermodel.solve(case(*tables), wind, model="ac", commit=True)
    assert dispatch.on.tolist() == [True, True, False] and dispatch.details["commitment"]["trials"] == 2
    assert dispatch.objective == pytest.approx(by_enumeration(tables, wind, [1, 2]), rel=1e-4)
    assert worst_at_vertices(dispatch) <= TOLERANCE


def test_only_a_proof_is_infeasible():
    wind = Wind([2], [40], [35])
    assert powermodel.solve(case(*feeder(1.045)), wind, model="ac", commit=True).status == "infeasible"
    dispatch = powermodel.solve(case(*feeder(1.01)), wind, model="ac", commit=True)
    assert dispatch.status == "failed" and not dispatch.found
    assert "minimum voltage" in {limit.kind for limit in dispatch.conflicts}
    smaller = dispatch.at_largest_gamma
    assert 0 < smaller.options.gamma < 1 and smaller.on.all() and worst_at_vertices(smaller) <= TOLERANCE


def test_a_search_that_is_cut_short_gives_what_holds(monkeypatch):
    inputs, flags = (case(*feeder()), Wind([2], [40], [35])), {"model": "ac", "commit": True}
    late = powermodel.solve(*inputs, time_limit=0, **flags)
    assert late.status == "limit" and not late.found
    whole, loose = (powermodel.solve(*inputs, gap=gap, **flags) for gap in (1e-4, 0.5))
    assert loose.status == "optimal" and loose.gap <= 0.5
    assert loose.details["commitment"]["relaxations"] < whole.details["commitment"]["relaxations"]

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search.CommitmentSearch, "_propose", interrupt)
    stopped = powermodel.solve(*inputs, **flags)
    assert stopped.status == "limit" and stopped.interrupted and powermodel.verify(stopped).holds
    monkeypatch.setattr(trials.Trial, "__init__", interrupt)
    with pytest.raises(KeyboardInterrupt):
        powermodel.solve(*inputs, **flags)


def test_participants_are_still_refused():
    with pytest.raises(InputError, match="min_share are for the soc, dc and sdp models"):
        powermodel.solve("ieee14", model="ac", commit=True, max_participants=1)


def test_a_night_of_rts_gmlc(tmp_path, capsys):
    hour = ["rts", "--at", "2020-07-06 03:00"]
    assert main(["solve", *hour, "--units", "rts", "--commit", "--curtail", "--model", "ac", "--json"]) == 0
    (result := tmp_path / "result.json").write_text(capsys.readouterr().out)
    assert json.loads(result.read_text())["status"] == "optimal"
    assert main(["verify", *hour, "--dispatch", str(result)]) == 0
    dispatch = powermodel.read_dispatch(result, powermodel.studies.load("rts").network)
    assert dispatch.gap < 0.01 and worst_at_vertices(dispatch) <= TOLERANCE
