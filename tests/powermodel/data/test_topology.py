"""Ties, phase shifts around loops, and several references, in every model."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import powermodel
from powermodel import Wind
from powermodel.ac.realtime import RealTime
from powermodel.data.topology import components
from tests.powermodel.formulation import networks
from tests.powermodel.formulation.networks import branch, bus, case, quadratic, unit

MODELS = ["dc", "soc", "ac"]
VOLTS = (0.92, 1.08)


def solved(network, *wind, **flags):
    dispatch = powermodel.solve(network, *wind, **flags)
    assert dispatch.status == "optimal"
    return dispatch


def feeder(*branches, count=2):
    """One unit, and a load at bus 2."""
    buses = [bus(1, kind=3, volts=VOLTS), bus(2, 50, 10, volts=VOLTS), bus(3, volts=VOLTS)]
    return case(buses[:count], [unit(1, q=(-150, 150))], branches, [quadratic(0, 20)])


def market(*branches, count=2, va=None):
    """A unit at 10 $/MWh on bus 1, and one at 50 $/MWh beside a load of 100 MW on bus 2."""
    buses = [bus(1, kind=3), bus(2, 100), *(bus(k) for k in range(3, count + 1))]
    if va is not None:
        buses[1][1], buses[1][8] = 3, va
    units = [unit(k, (0, 300), (-300, 300)) for k in (1, 2)]
    return case(buses, units, branches, [quadratic(0, 10), quadratic(0, 50)])


@pytest.mark.parametrize("z", [0j, 1e-12j, 1e-8j, 1e-8, -1e-8j, 1e-6j])
@pytest.mark.parametrize("model", ["soc", "ac"])
def test_a_tie_keeps_its_flow(model, z):
    dispatch = solved(feeder(branch(1, 3, 0.01 + 0.1j), branch(3, 2, z, rating=120), count=3), model=model)
    assert dispatch.objective == pytest.approx(1004.5852, abs=1e-4)
    assert dispatch.flow_to_mva[1] == pytest.approx(-50 - 10j, abs=1e-4)
    assert powermodel.verify(dispatch).holds


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("ties", "flows"),
    [
        ([branch(1, 2, 0j, rating=30)], [30]),
        ([branch(1, 2, 0j, rating=30), branch(2, 1, 0j, rating=90)], [30, -30]),
        ([branch(1, 2, 1e-8j, rating=30), branch(1, 2, 3e-8j)], [30, 10]),
        ([branch(1, 2, 0j, rating=30), branch(1, 2, 0.1j)], [30, 0]),
        ([branch(1, 2, 4e-6j, rating=30), branch(1, 2, 1.2e-5j)], [30, 10]),
        ([branch(1, 2, 0j, rating=30), branch(1, 3, 0j), branch(2, 3, 0j)], [30, 15, -15]),
        ([branch(1, 2, 1e-6j, rating=30), branch(1, 3, 1e-6j), branch(3, 2, 2e-6j)], [30, 10, 10]),
        (
            [
                branch(1, 2, 0j, rating=30, shift=330),
                branch(1, 3, 0j, shift=150),
                branch(3, 2, 0j, shift=180),
            ],
            [30, 15, 15],
        ),
    ],
)
def test_ties_share_as_their_reactances_and_keep_their_ratings(model, ties, flows):
    dispatch = solved(market(*ties, count=3), model=model, limits="active")
    assert dispatch.flow_from_mva.real == pytest.approx(flows, abs=2e-3)
    assert powermodel.verify(dispatch).holds


@pytest.mark.parametrize("model", ["soc", "ac"])
def test_ties_with_taps_shifts_and_charging_are_the_limit_of_small_reactances(model):
    def network(x):
        ties = [
            branch(1, 3, x, charging=0.2, tap=1.04, shift=30, rating=45),
            branch(4, 3, x, tap=1.02),
            branch(1, 4, x, tap=1.04 / 1.02, shift=30),
        ]
        return market(*ties, branch(3, 2, 0.02 + 0.1j), count=4)

    near, ideal = solved(network(2e-5j), model="ac"), solved(network(0j), model=model)
    assert ideal.objective == pytest.approx(near.objective, rel=1e-4)
    assert ideal.flow_from_mva == pytest.approx(near.flow_from_mva, abs=0.05)
    assert ideal.vm_pu[0] / ideal.vm_pu[2] == pytest.approx(1.04, abs=1e-7)


def split(name, count):
    """A PGLib case in which some buses are two, joined by a tie, with their branches and units dealt out."""
    tables, rng = networks.pglib(name).tables, np.random.default_rng(0)
    buses, gens, branches = tables.bus.copy(), tables.gen.copy(), tables.branch[:, :13].copy()
    for k in rng.choice(len(buses), count, replace=False):
        old, new = buses[k, 0], buses[:, 0].max() + 1
        buses[k, 2:6] /= 2
        buses = np.vstack([buses, [new, 1, *buses[k, 2:]]])
        for column in (branches[:, 0], branches[:, 1], gens[:, 0]):
            column[(column == old) & (rng.random(len(column)) < 0.5)] = new
        branches = np.vstack([branches, branch(old, new, 0j, rating=5000)])
    return case(buses, gens, branches, tables.gencost)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_splitting_buses_changes_no_cost(model):
    whole, parts = networks.pglib("case24_ieee_rts"), split("case24_ieee_rts", 20)
    wind = Wind([3, 14], [150, 100], [40, 30])
    assert solved(parts, model=model).objective == pytest.approx(solved(whole, model=model).objective)
    one, other = solved(whole, wind, model=model), solved(parts, wind, model=model)
    assert other.objective == pytest.approx(one.objective, rel=1e-4)
    if model == "ac":
        costs = [RealTime(n, wind, one.p_mw, one.beta).solve([[-40, 20]]).cost for n in (whole, parts)]
        assert costs[1] == pytest.approx(costs[0], rel=1e-5)


def test_the_rating_of_a_tie_between_two_units_holds_over_the_box():
    network = case(
        [bus(1, kind=3), bus(2), bus(3, 150, 40)],
        [unit(1, q=(-60, 60)), unit(2, q=(-20, 20))],
        [branch(1, 2, 0j, rating=70), branch(2, 3, 0.01 + 0.1j)],
        [quadratic(0, 10), quadratic(0, 50)],
    )
    dispatch = solved(network, Wind([3], [30], [20]), model="ac", beta="fixed")
    assert powermodel.verify(dispatch).holds
    (broken,) = powermodel.verify(dispatch, gamma=1.5).violations
    assert (broken.element, broken.amount) == ("branch 1 (1-2)", pytest.approx(5, abs=1))


@pytest.mark.parametrize("limits", [(-360, 360), (-60, 60), (300, 359)])
@pytest.mark.parametrize(("model", "cost"), [("dc", 1000), ("soc", 1000.8988), ("ac", 1000.8988)])
def test_a_full_turn_is_no_shift(model, cost, limits):
    lines = (branch(1, 2, 0.004 + 0.07j, tap=1, shift=shift, angles=limits) for shift in (330, -30))
    dispatch = solved(feeder(*lines), model=model)
    assert dispatch.objective == pytest.approx(cost, abs=1e-4)
    assert dispatch.flow_from_mva.real == pytest.approx([25, 25], abs=0.03)
    assert powermodel.verify(dispatch).holds


@pytest.mark.parametrize("shifts", [(120, 120, 120), (150, 30, 180), (-150, -150, -60), (330, 0, 30)])
@pytest.mark.parametrize("model", MODELS)
def test_vector_groups_around_a_loop_change_nothing(model, shifts):
    def ring(shifts):
        ends = (1, 2), (2, 3), (3, 1)
        lines = [
            branch(*pair, 0.02 + 0.1j, shift=s, angles=(s - 2, s + 2))
            for pair, s in zip(ends, shifts, strict=True)
        ]
        return solved(market(*lines, count=3), Wind([3], [10], [3]), model=model, beta="fixed")

    plain, shifted = ring((0, 0, 0)), ring(shifts)
    assert "angle difference" in {limit.kind for limit in shifted.binding}
    assert shifted.objective == pytest.approx(plain.objective, rel=1e-5)
    assert powermodel.verify(shifted).worst_violation_pu == pytest.approx(
        powermodel.verify(plain).worst_violation_pu, abs=1e-4
    )


@pytest.mark.parametrize("shift", [180, -180, 170, 540])
@pytest.mark.parametrize("count", [2, 3])
def test_half_a_turn_drives_a_circulating_flow(count, shift):
    strong = (
        [branch(1, 2, 0.01 + 0.1j)]
        if count == 2
        else [branch(1, 3, 0.005 + 0.05j), branch(3, 2, 0.005 + 0.05j)]
    )
    dispatch = solved(feeder(*strong, branch(1, 2, 0.5 + 5j, shift=shift), count=count), model="ac")
    # The cost falls with the voltage, or rises: try a grid of voltages at bus 1, by a fixed-point power flow.
    y, weak, turn = 1 / (0.01 + 0.1j), 1 / (0.5 + 5j), np.exp(-1j * np.radians(shift))
    v1 = v2 = np.linspace(*VOLTS, 20001) + 0j
    for _ in range(50):
        v2 = ((y + weak * turn) * v1 - np.conj((0.5 + 0.1j) / v2)) / (y + weak)
    losses = y.real * abs(v1 - v2) ** 2 + weak.real * abs(v1 * turn - v2) ** 2
    assert dispatch.objective == pytest.approx(2000 * (0.5 + losses[abs(v2) >= VOLTS[0]].min()), abs=0.01)


@pytest.mark.parametrize(("model", "cost"), [("dc", 4301.87), ("soc", 4136.49), ("ac", 4136.49)])
@pytest.mark.parametrize(("shift", "va"), [(0, -2), (150, 208)])
def test_two_references_fix_their_angles(model, cost, shift, va, tmp_path):
    """The costs are MATPOWER's."""
    network = market(branch(1, 2, 0.01 + 0.2j, rating=900, shift=shift), va=va)
    dispatch = solved(network, model=model)
    assert (dispatch.objective, *dispatch.va_deg) == pytest.approx([cost, 0, va], abs=0.005)
    powermodel.write_case(dispatch, tmp_path / "solved.m")
    assert solved(tmp_path / "solved.m", model=model).objective == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize("model", MODELS)
def test_references_that_a_tie_joins(model):
    assert solved(market(branch(1, 2, 0j, shift=30), va=-30), model=model).objective == pytest.approx(1000)
    assert powermodel.solve(market(branch(1, 2, 0j), va=-2), model=model).conflicts[0].kind == "fixed angle"


def test_references_that_no_branch_joins():
    network = market(branch(1, 3, 0.005 + 0.1j), branch(3, 2, 0.005 + 0.1j), count=3, va=-2)
    assert solved(network, model="dc").objective == pytest.approx(4301.87, abs=0.005)
    assert powermodel.verify(solved(network, model="ac")).holds
    relaxed = solved(network)
    assert relaxed.exactness.loop_mismatch_deg > 5
    assert [row.kind for row in powermodel.verify(relaxed).violations] == ["fixed angle"]

    robust = solved(network, Wind([3], [10], [5]), model="ac")
    assert robust.va_deg[1] == pytest.approx(-2) and "at the forecast only" in robust.remarks[-1]
    assert powermodel.verify(robust).holds


@pytest.mark.parametrize(("nodes", "edges"), [(1, 0), (5, 0), (40, 25), (300, 160), (300, 900)])
def test_components_are_those_that_scipy_finds(nodes, edges):
    for ends in np.random.default_rng(edges).integers(nodes, size=(10, 2, edges)):
        graph = sparse.csr_matrix((np.ones(edges), tuple(ends)), (nodes, nodes))
        assert (components(nodes, ends) == csgraph.connected_components(graph, directed=False)[1]).all()
