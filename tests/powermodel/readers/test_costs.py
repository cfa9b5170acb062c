"""Piecewise-linear costs that are not quite convex."""

import numpy as np
import pytest

from powermodel import InputError, read_case, solve

ROUNDED = np.array([(0, 0), (30, 400), (60, 801), (90, 1201)], dtype=float)


def two_buses(points):
    return {
        "version": "2",
        "baseMVA": 100,
        "bus": [
            [k, kind, 5 * q, q, 0, 0, 1, 1, 0, 110, 1, 1.08, 0.92] for k, kind, q in [(1, 3, 0), (2, 1, 10)]
        ],
        "gen": [[1, 0, 0, 150, -150, 1, 100, 1, 200, 0]],
        "branch": [[1, 2, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360]],
        "gencost": [[1, 0, 0, len(points), *np.ravel(points)]],
    }


def test_a_rounded_cost_is_the_largest_of_its_lines():
    network = read_case(two_buses(ROUNDED))
    (note,) = network.notes
    assert "gencost row 1: slightly nonconvex" in note and "at most 1 $/h" in note
    assert solve(network, model="dc").objective == pytest.approx(801 - 10 * 400 / 30)
    assert solve(network, model="ac").objective == pytest.approx(670.72, abs=0.005)


@pytest.mark.parametrize(("factor", "offset"), [(1e-6, 0), (1e6, 0), (1, -2000)])
def test_the_verdict_does_not_depend_on_the_currency(factor, offset):
    assert read_case(two_buses(ROUNDED * [1, factor] + [0, offset])).notes
    with pytest.raises(InputError, match="nonconvex"):
        read_case(two_buses(np.array([(0, 0), (30, 420), (60, 801)]) * [1, factor] + [0, offset]))


@pytest.mark.parametrize(
    "slopes", [20 * 0.995 ** np.arange(10), [20, 19, 1e4]], ids=["many small falls", "beside a steep end"]
)
def test_a_true_bend_is_refused(slopes):
    points = np.c_[np.arange(len(slopes) + 1), np.cumsum([0, *slopes])] * 10
    with pytest.raises(InputError, match="nonconvex: its slope falls from 20 to 19"):
        read_case(two_buses(points))


def test_the_warning_bounds_what_is_added():
    rng = np.random.default_rng(0)
    for _ in range(50):
        mw = np.cumsum(rng.uniform(20, 50, 8))
        cost = np.round(mw * rng.uniform(10, 40))
        network = read_case(two_buses(np.c_[mw, cost]))
        added = np.array([network.units.p_cost(np.array([p / 100]))[0] for p in mw]) - cost
        bound = float(network.notes[0].split("at most ")[1].split()[0])
        assert added.min() > -1e-9 and 0 < added.max() <= 1.005 * bound  # it is given to three digits


def test_a_straight_line_in_binary_arithmetic_needs_no_warning():
    mw = np.arange(20) * 0.7
    assert not read_case(two_buses(np.c_[mw, mw * 13.3])).notes
