"""The listed kinds as data: their rows, and how far outside a vector lies. Nothing is compiled."""

import dataclasses
import math

import numpy as np
import pytest

from conic import Cones, InputError
from conic.cones import exponential, hermitian, power, semidefinite

CONES = Cones(2, 3, [3], exp=40, power=np.linspace(0.01, 0.99, 40), psd=[4, 1, 2, 4], hermitian=[3, 1, 2, 3])


def test_the_rows_follow_the_second_order_cones():
    cones = Cones(zero=2, nonneg=3, soc=[3], hermitian=[3], psd=[4], power=[0.3], exp=2)
    assert [(each.name, each.rows.start) for each in cones.listed] == [
        ("exp", 8), ("power", 14), ("psd", 17), ("hermitian", 27)
    ]  # fmt: skip
    assert (cones.rows, cones.exp, cones.power, cones.psd, cones.hermitian) == (36, 2, (0.3,), (4,), (3,))
    assert dataclasses.replace(cones, exp=0, psd=[]) == Cones(2, 3, [3], power=[0.3], hermitian=[3])
    assert Cones(1, exp=0, power=[], psd=[]) == Cones(1)


@pytest.mark.parametrize(
    "given",
    [{"exp": -1}, {"exp": [3]}, {"exp": 1.5}, {"power": 0.5}, {"power": [1.0]}, {"power": [math.nan]}]
    + [{"power": ["a"]}, {"psd": 3}, {"psd": [0]}, {"hermitian": [2.0]}],
)
def test_nonsense_is_refused(given):
    with pytest.raises(InputError, match=f"cones: {min(given)} must"):
        Cones(**given)


def test_the_layout_of_matrices():
    X, root = np.array([[1, 2 + 3j, 5 + 6j], [2 - 3j, 4, 7 + 8j], [5 - 6j, 7 - 8j, 9]]), math.sqrt(2)
    rows = np.arange(1, 10) * np.array([1, root, root, 1, root, root, root, root, 1])
    assert hermitian.vector(X) == pytest.approx(rows) and hermitian.matrix(rows) == pytest.approx(X)
    rows = rows[[0, 1, 3, 4, 6, 8]]
    assert semidefinite.vector(X.real) == pytest.approx(rows)
    assert semidefinite.matrix(rows) == pytest.approx(X.real)


def test_points_of_the_boundary_have_no_margin():
    on_boundary = [
        exponential.margins(3, np.array([2, 4, 4 * math.exp(0.5), -1, 0, 3, 0, 0, 0])),
        exponential.margins(2, np.array([-2, 4, 2 * math.exp(-3), 0, 1, 3]), dual=True),
        power.margins((0.25, 0.5), np.array([16.0, 1, -2, 0, 1, 0])),
        power.margins((0.25,), np.array([4, 0.75, 2]), dual=True),
        hermitian.margins((2,), hermitian.vector(np.array([[1, 1j], [-1j, 1]]))),
    ]
    assert np.concatenate(on_boundary) == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("listed", CONES.listed, ids=lambda listed: listed.name)
def test_the_margin_is_the_way_to_the_boundary_along_the_centre(listed):
    _, kind, given, rows = listed
    e, sizes = kind.identity(given), kind.sizes(given)
    assert e @ e == pytest.approx(kind.degree(given))
    assert kind.margins(given, e) == pytest.approx(1) and kind.margins(given, e, True) == pytest.approx(1)
    u = np.random.default_rng(0).normal(size=rows.stop - rows.start)
    moved = u - np.repeat(kind.margins(given, u), sizes) * e
    assert kind.margins(given, moved) == pytest.approx(0, abs=1e-13)
