"""The power flow against PYPOWER, closed forms and finite differences."""

import numpy as np
import pytest
from scipy import sparse

import powermodel
from powermodel.ac.powerflow import PowerFlow, Schedule, lu
from powermodel.ac.powerflow.newton import AT_MAX, HOLDS
from powermodel.ac.verify.limits import LimitMonitor
from tests.powermodel.ac import grids
from tests.powermodel.ac.judge import judge


def following(dispatch):
    flow = PowerFlow(dispatch.network, dispatch.wind)
    power = dispatch.p_mw / dispatch.network.base_mva
    flow.follow(Schedule(power, dispatch.beta, dispatch.vm_pu, np.radians(dispatch.va_deg)))
    return flow


def relaxed(name):
    if name == "archipelago":
        return powermodel.solve(*grids.archipelago(), beta="fixed")
    return grids.solved(name, "soc", beta="fixed")


def one_line(load_pu, **case):
    flow = PowerFlow(grids.two_buses(load=100 * load_pu, **case), powermodel.Wind([2], [0], [0]))
    flow.follow(Schedule(np.zeros(1), np.ones(1), np.ones(2), np.zeros(2)))
    return flow


@pytest.mark.parametrize("name", ["case30_ieee", "case118_ieee", "archipelago"])
def test_agrees_with_pypower_where_buses_reach_reactive_limits(name):
    dispatch = relaxed(name)
    flow, network, released = following(dispatch), dispatch.network, 0
    for zeta in np.random.default_rng(0).uniform(-1, 1, (2, len(dispatch.wind))):
        error = zeta * dispatch.wind.deviation_mw
        state, expected = flow.at(error / network.base_mva), judge(dispatch, error)
        start, end = network.branches.from_bus, network.branches.to_bus
        output = flow.p + flow.beta * state.alpha[network.buses.island[network.units.bus]]
        assert state.vm == pytest.approx(abs(expected.voltage), abs=1e-6)
        angles = np.angle(expected.voltage[start] / expected.voltage[end])
        assert state.va[start] - state.va[end] == pytest.approx(angles, abs=1e-6)
        assert output == pytest.approx(expected.output, abs=1e-6)
        released += expected.released
    assert released


@pytest.mark.parametrize("load", [0.0, 1.0, 4.0, 4.99])
def test_one_line_has_the_closed_form_up_to_its_nose(load):
    state = one_line(load).forecast
    assert state.vm[1] ** 2 == pytest.approx(0.5 + np.sqrt(0.25 - (0.1 * load) ** 2), abs=1e-6)
    assert state.alpha[0] == pytest.approx(load, abs=1e-7)


def test_beyond_the_nose_there_is_no_solution():
    flow = one_line(4.9)
    assert flow.at(np.array([-0.2])) is None
    assert flow.at(np.array([0.2])) is not None


def test_a_bus_at_its_limit_has_a_voltage_below_its_set_point():
    dispatch = relaxed("case118_ieee")
    flow = following(dispatch)
    state = flow.at(-dispatch.wind.deviation_mw / 100)
    let_go, drop = flow.regulates & (state.mode != HOLDS), dispatch.vm_pu - state.vm
    assert (let_go & (state.mode == AT_MAX)).any()
    assert (state.mode * drop)[let_go].min() > -1e-7
    assert abs(drop[flow.regulates & ~let_go]).max() < 1e-8
    assert ((flow.q_min - 1e-7 <= state.q) & (state.q <= flow.q_max + 1e-7)).all()


def test_an_answer_does_not_depend_on_what_was_solved_before():
    flow = following(relaxed("case118_ieee"))
    error = np.array([0.5, -0.5, 0.2, -0.3])
    first = flow.at(error)
    flow.at(-error)
    assert np.array_equal(flow.at(error).vm, first.vm)


@pytest.mark.parametrize(("name", "limits"), [("case30_ieee", "apparent"), ("archipelago", "active")])
def test_sensitivities_are_the_derivatives_of_the_excesses(name, limits):
    flow = following(relaxed(name))
    monitor, farms = LimitMonitor(flow, limits), len(flow.farms)
    error = np.linspace(-0.02, 0.03, farms)
    sensitivities = monitor.sensitivities(flow.at(error), np.arange(len(monitor)))
    for farm, step in enumerate(1e-4 * np.eye(farms)):
        change = monitor.excess(flow.at(error + step)) - monitor.excess(flow.at(error - step))
        assert sensitivities[:, farm] == pytest.approx(change / 2e-4, abs=3e-4)


@pytest.mark.parametrize("seed", range(5))
def test_block_lu_solves_a_random_system(seed):
    random, size = np.random.default_rng(seed), 12
    graph = sparse.random(size, size, 0.15, random_state=seed)
    rows, columns = (graph + graph.T + sparse.eye(size)).nonzero()
    # The diagonal blocks have zeros on their own diagonals, which scalar pivots could not take.
    values = np.where(
        (rows == columns)[:, None, None], [[0, 9], [-9, 0]], random.normal(size=(len(rows), 2, 2))
    )
    dense = np.zeros((size, 2, size, 2))
    dense[rows, :, columns, :] = values
    pattern, slots = lu.analyse(size, rows, columns)
    blocks = lu.allocate(pattern)
    blocks.first[slots], blocks.second[slots] = (values[:, 0, k] + 1j * values[:, 1, k] for k in (0, 1))
    x = random.normal(size=2 * size)
    solution = (dense.reshape(2 * size, -1) @ x).view(complex)
    lu.factorise(pattern, blocks)
    lu.substitute(pattern, blocks, solution)
    assert solution.view(float) == pytest.approx(x)
