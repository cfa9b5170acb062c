"""Capability curves, ranges that are only rounding, and what a dispatch asks that no limit forbids."""

import json

import numpy as np
import pytest

import powermodel
from powermodel import Wind
from powermodel.ac.powerflow import PowerFlow, Schedule
from powermodel.ac.realtime import RealTime
from powermodel.cli import main
from tests.powermodel.formulation.networks import branch, bus, case, quadratic, unit


def curved(curve, load=100 + 60j, z=0.01 + 0.2j, second=(0, 0), q=(-300, 300), volts=(0.9, 1.1)):
    """A cheap unit with a curve (PC1 to QC2MAX), and a dear one at the load."""
    return case(
        [bus(1, kind=3), bus(2, load.real, load.imag, volts=volts)],
        [[*unit(1, (0, 300), q), *curve, *[0] * 5], [*unit(2, (0, 300), second), *[0] * 11]],
        [branch(1, 2, z, rating=900)],
        [quadratic(0, 10), quadratic(0, 50)],
    )


@pytest.mark.parametrize(("model", "cost"), [("dc", 1000), ("soc", 2688.03), ("ac", 2688.03)])
def test_a_flat_curve(model, cost):
    """The costs are MATPOWER's."""
    dispatch = powermodel.solve(curved([0, 300, -300, 75, -300, 75]), model=model)
    assert dispatch.objective == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize("model", ["soc", "ac"])
@pytest.mark.parametrize("q", [(-300, 300), (-np.inf, np.inf)])
@pytest.mark.parametrize(
    ("curve", "reactive"),
    [([0, 100, -300, 100, -300, 50], 60), ([100, 0, -50, 300, -100, 300], -60)],
)
def test_a_sloped_curve(model, q, curve, reactive):
    """Through a tie the cheap unit must give all 60 MVAr, which its curve allows up to 80 MW."""
    network = curved(curve, complex(100, reactive), 0j, q=q)
    dispatch = powermodel.solve(network, model=model)
    assert dispatch.p_mw == pytest.approx([80, 20], abs=1e-4)
    (limit,) = (limit for limit in dispatch.binding if limit.kind == "capability curve")
    assert limit.value == pytest.approx(80, rel=1e-4)
    outcome = RealTime(network, Wind([2], [0], [0]), [100, 0], [0.5, 0.5]).solve([[0]])
    assert outcome.cost == pytest.approx([1800], rel=1e-5)


def test_a_curve_with_no_reactive_points_is_none():
    network = curved([0, 300, 0, 0, 0, 0])
    assert network.units.q_max[0] == 3 and "taken as none, in gen row 1" in network.notes[0]


def test_a_power_flow_lets_go_of_its_voltage_at_the_curve():
    network = curved([0, 100, -300, 100, -300, 55], 120 + 55j, second=(-200, 200))
    flow = PowerFlow(network, Wind([2], [20], [20]))
    flow.follow(Schedule(np.array([0.8, 0.2]), np.array([0.5, 0.5]), np.array([1.1, 0.92]), np.zeros(2)))
    state, near = flow.at(np.array([-0.05])), flow.at(np.array([-0.051]))
    voltage = state.vm * np.exp(1j * state.va)
    power = (voltage * (network.admittance @ voltage).conj())[0]
    assert state.vm[0] < 1.09
    assert power.imag == pytest.approx(1 - 0.45 * power.real, abs=1e-5)
    slope = flow.tangents(state).log_voltage[0].real
    assert slope == pytest.approx(np.log(state.vm / near.vm) / 0.001, rel=0.05)


def test_a_unit_that_is_off_has_no_curve():
    network = curved([0, 300, 50, 300, 20, 300], 100 + 0j, 0j)
    assert powermodel.solve(network).status == "infeasible"
    dispatch = powermodel.solve(network, commit=True)
    assert (dispatch.on.tolist(), dispatch.objective) == ([False, True], pytest.approx(5000))


def test_the_tip_of_a_curve_limits_output_and_reserve():
    network, wind = curved([0, 60, -50, 50, 0, 0], 110 + 0j, 0j, (-50, 50)), Wind([2], [10], [10])
    for model in ("soc", "ac"):
        assert powermodel.solve(network, wind, model=model, beta="fixed").p_mw[0] == pytest.approx(
            55, abs=1e-3
        )
    (broken,) = powermodel.verify(powermodel.solve(network, wind, model="dc", beta="fixed")).violations
    assert (broken.kind, broken.limit, broken.value) == (
        "maximum output",
        pytest.approx(60),
        pytest.approx(100),
    )


@pytest.mark.parametrize("second", [(0, 0), (-5, 5)])
def test_a_curve_holds_over_the_box(second):
    network, wind = curved([0, 100, -300, 100, -300, 55], 120 + 55j, second=second), Wind([2], [20], [20])
    dispatch = powermodel.solve(network, wind, model="ac", beta="fixed")
    assert dispatch.status == "optimal" and powermodel.verify(dispatch).holds
    assert not powermodel.verify(powermodel.solve(network, wind, beta="fixed")).holds
    # With the least wind, the cheap unit gives 10 MW more, and is then about where the AC-OPF would have it.
    calm = powermodel.solve(network, model="ac")
    assert calm.p_mw[0] - 11.5 < dispatch.p_mw[0] < calm.p_mw[0] - 9.9


def almost_fixed():
    return case(
        [bus(1, kind=3), bus(2, 60, 10)],
        [unit(1, q=(-99, 99)), unit(2, (10 - 1e-10, 10 + 1e-10), (-1e-10, 1e-10))],
        [branch(1, 2, 0.01 + 0.1j)],
        [quadratic(0.1, 10), quadratic(0.1, 5)],
    )


@pytest.mark.parametrize("model", ["dc", "soc", "ac"])
def test_a_range_of_rounding_noise_is_fixed(model):
    dispatch = powermodel.solve(almost_fixed(), Wind([2], [20], [5], [0]), model=model, beta="fixed")
    assert dispatch.beta.tolist() == [1, 0]
    assert dispatch.objective == pytest.approx(450, abs=1e-5 if model == "dc" else 2)


@pytest.mark.parametrize(
    ("network", "released"),
    [(almost_fixed(), "95f64a229c61ed2c"), (curved([0, 300, -300, 75, -300, 75]), "c39e2eb3a49a1d5f")],
)
def test_a_result_of_the_first_release_still_opens(network, released, tmp_path):
    stored = powermodel.solve(network).to_dict()
    assert stored["fingerprint"] != released
    (tmp_path / "old.json").write_text(json.dumps(stored | {"fingerprint": released}))
    assert powermodel.read_dispatch(tmp_path / "old.json", network).objective == stored["objective"]


def test_reserve_beyond_a_ramp_is_named_by_solve_and_verify(tmp_path, capsys):
    units = [[*unit(1), *[0] * 7, ramp, 0, 0, 0] for ramp in (5, 100)]
    network = case(
        [bus(1, kind=3), bus(2, 150, 10)], units, [branch(1, 2)], [quadratic(0, 10), quadratic(0, 30)]
    )
    grid, farms, result = (tmp_path / name for name in ("grid.m", "farms.csv", "result.json"))
    powermodel.write_case(network, grid)
    farms.write_text("bus,forecast_mw,deviation_mw\n2,50,40\n")
    warning = (
        "warning: generator 1 (bus 1) holds 20 MW of reserve, but its ramp in ten minutes (RAMP_10) is 5 MW"
    )

    main(["solve", str(grid), "--wind", str(farms), "--model", "dc", "--beta", "fixed", "--json"])
    out, err = capsys.readouterr()
    assert warning in err and "RAMP_10" in json.loads(out)["remarks"][0]
    result.write_text(out)
    for gamma, warned in (("1", True), ("0.25", False)):
        main(["verify", str(grid), "--dispatch", str(result), "--gamma", gamma, "--scenarios", "0"])
        err = capsys.readouterr().err
        assert (warning in err) if warned else not err


@pytest.mark.parametrize("model", ["dc", "soc", "ac"])
def test_negative_losses_of_a_dc_line_are_named(model):
    def solved(start, end):
        link = [start, end, 1, 0, 0, 0, 0, 1, 1, -40, 40, 0, 0, 0, 0, 0, 0.1]
        tables = [bus(1, kind=3), bus(2, 50, 10)], [unit(1)], [branch(1, 2, rating=30)], [quadratic(0, 20)]
        return powermodel.solve(case(*tables, dcline=[link]), model=model)

    backwards = solved(2, 1)
    assert "DC line 1 has negative losses of 4.444 MW" in backwards.remarks[0]
    assert powermodel.verify(backwards).warnings == backwards.remarks
    assert solved(1, 2).found and not solved(1, 2).remarks
