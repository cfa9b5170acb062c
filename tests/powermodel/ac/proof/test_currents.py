"""The relaxation with capped currents, against a closed form and against operating points that exist."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

import powermodel
from conic.runtime.stopwatch import Stopwatch
from powermodel import Wind
from powermodel.ac.proof import search
from powermodel.ac.proof.certificate import least_excess
from powermodel.ac.proof.currents import CurrentRelaxation
from powermodel.ac.proof.forms import Forms, multipliers
from powermodel.ac.proof.relaxation import Part
from powermodel.ac.proof.supply import Supply
from tests.powermodel.ac import grids

R = 0.02


def chain(least_mw, tail=0):
    """A unit that cannot go below `least_mw` feeds 100 MW at bus 3, over two lines through an idle bus.

    The load's current is at most 1 / 0.95, so the lines lose at most 2·R / 0.95², or 4.43 MW.
    `tail` more buses hang from bus 1, by lines that carry next to nothing.
    """
    count = 3 + tail
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1.05, 0.95], (count, 1))
    bus[:, 0], bus[0, 1], bus[2, 2] = np.arange(1, count + 1), 3, 100
    lines = [(1, 2, R, 0), (2, 3, R, 0), *((1, end, 0, 0.05) for end in range(4, count + 1))]
    return powermodel.read_case(
        {
            "baseMVA": 100.0,
            "bus": bus,
            "gen": np.array([[1, 0, 0, 300, -300, 1, 100, 1, 500, least_mw]], float),
            "branch": np.array([[a, b, r, 0.04, 0, mva, 0, 0, 0, 0, 1, -360, 360] for a, b, r, mva in lines]),
            "gencost": np.array([[2, 0, 0, 3, 0.01, 10, 0]], float),
        }
    )


@pytest.mark.parametrize("tail", [0, 8])
def test_a_surplus_cannot_be_burnt(tail, monkeypatch):
    monkeypatch.setattr(search, "DENSE", 4)
    monkeypatch.setattr(search, "has_no_point", lambda *_: False)
    inputs = chain(100, tail), Wind([3], [5], [1])
    assert powermodel.solve(*inputs).status == "optimal"
    result = powermodel.solve(*inputs, model="ac")
    assert result.status == "infeasible"
    assert result.details["proof"] == {"error_mw": [1], "buses": pytest.approx(3.5, abs=0.5)}


@pytest.mark.parametrize("beyond_mw", [-0.01, 0.05])
def test_the_proof_ends_where_the_operating_points_begin(beyond_mw):
    least = 1 + 2 * R / 0.95**2 + beyond_mw / 100
    network = chain(100 * least)
    supply = Supply(np.array([[least, 0, -1], [5, 0, -1]]), np.array([[-3.0, 0, 0], [3, 0, 0]]))
    part = Part(network, np.ones(3, bool), supply, "apparent")
    assert CurrentRelaxation(network, part, np.ones(3)).has_no_point(Stopwatch(None)) == (beyond_mw > 0)
    assert not search.has_no_point(part, Stopwatch(None))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("limits", ["apparent", "active"])
@pytest.mark.parametrize("name", ["case5_pjm", "case14_ieee", "archipelago"])
def test_limits_drawn_tight_around_a_point_leave_it_in(name, limits, seed):
    network, random = (
        grids.archipelago()[0] if name == "archipelago" else grids.network(name),
        np.random.default_rng(seed),
    )
    count, branches, Y = len(network.buses), network.branches, network.admittance.toarray()

    def room(*shape):
        return random.choice([0, 0, 0.01, 0.5], shape)

    V, idle = (
        random.uniform(0.95, 1.05, count) * np.exp(0.1j * random.normal(size=count)),
        random.random(count) < 0.2,
    )
    V[idle] = -np.linalg.solve(Y[idle][:, idle], Y[idle][:, ~idle] @ V[~idle])
    (ff, ft, tf, tt), start, end = branches.admittances(), V[branches.from_bus], V[branches.to_bus]
    flows = np.array([start * (ff * start + ft * end).conj(), end * (tf * start + tt * end).conj()])
    rating = abs(flows if limits == "apparent" else flows.real).max(axis=0) + room(len(branches))
    network = dataclasses.replace(
        network,
        buses=dataclasses.replace(network.buses, v_min=abs(V) - room(count), v_max=abs(V) + room(count)),
        branches=dataclasses.replace(branches, rating=np.where(rating > 2, np.inf, rating)),
    )
    power, sides = V * (Y @ V).conj(), np.array([[-1], [1]])
    active, reactive = ((own + sides * room(2, count)) * ~idle for own in (power.real, power.imag))
    reactive[seed % 2, random.random(count) < 0.1] = sides[seed % 2, 0] * np.inf
    part = Part(network, random.random(count) < 0.8 + 0.1 * seed, Supply(active, reactive), limits)

    relaxation, own = CurrentRelaxation(network, part, V), V[part.buses]
    values = relaxation.forms.values(np.outer(own, own.conj()))
    assert (relaxation.forms.lower - 1e-7 <= values).all() and (values <= relaxation.forms.upper + 1e-7).all()
    assert relaxation.idle @ own == pytest.approx(0, abs=1e-9)
    assert not relaxation.has_no_point(Stopwatch(None))


def pair(least):
    """|x|² ≤ 1, |y|² ≤ 4 and Im(x·conj(y)) ≥ least, which can be met up to 2."""
    mix, index = sparse.csr_matrix(np.diag([1, 1, -1j])), np.array([[0, 1, 0], [0, 1, 1]])
    return Forms(np.eye(2, dtype=complex), *index, mix, np.array([0, 0, least]), np.array([1, 4, np.inf]))


@pytest.mark.parametrize("least", [1.99, 2.01])
def test_multipliers_are_found_if_there_are_any(least):
    forms, most = pair(least), np.array([1.0, 2.0])
    found = [
        least_excess(forms, y, np.zeros((0, 2)), most) for y in multipliers(forms, np.array([1, 1, -0.1]))
    ]
    assert (max(found) > 0) == (least > 2)


def test_no_multipliers_prove_what_is_false():
    # x = j and y = 2 meet the bounds, and 2x − jy = 0. With 2x + jy = 0 in its place nothing does.
    forms, most, random = pair(2.0), np.array([1.0, 2.0]), np.random.default_rng(0)
    for noise in np.repeat([0, 1e-9, 1e-2, 1.0], 30):
        y = np.array([1, 0.25, -1]) + noise * random.normal(size=3)
        for idle in (np.zeros((0, 2)), np.array([[2, -1j]])):
            assert least_excess(forms, y, idle, most) <= 0
    assert least_excess(forms, np.array([0, 0, -1.0]), np.array([[2, 1j]]), most) == pytest.approx(2)
    assert least_excess(forms, np.full(3, np.nan), np.zeros((0, 2)), most) == -np.inf
