"""Each cut holds at every whole point, by enumeration, and cuts off the point that it was made for."""

import itertools
import types

import numpy as np
import pytest

import conic
from branchbound.cuts.chords import Chords
from branchbound.cuts.polymatroid import Polymatroid
from branchbound.cuts.separation import violated_cuts
from branchbound.data.mip import MIP
from branchbound.presolve.reductions import presolve
from tests.branchbound.families import Builder


def cuts(kind, model, x):
    """The cuts that x breaks, for a model whose last variable is to be made small."""
    mip = presolve(MIP.of(model.minimise(model.x[-1] - model.y.sum(0))[0]))
    assert mip.q.size == len(x)
    separator = kind(mip)
    node = types.SimpleNamespace(x=np.array(x, dtype=float))
    A, b = violated_cuts([separator] if separator else [], node)
    return A.toarray(), b


@pytest.mark.parametrize("seed", range(10))
def test_a_polymatroid_cut_supports_the_norm_at_the_binaries(seed):
    rng, n = np.random.default_rng(seed), 5
    slope, constant = rng.uniform(0.5, 2, n) * rng.choice([-1, 1], n), rng.random() * (seed % 2)
    model = Builder([(0, 1)] * n, 1)
    model.cones.append([model.x[0], *(slope[:, None] * model.y), constant * model.one])

    def on_the_cone(y):
        return np.r_[y, np.hypot(np.linalg.norm(slope * y), constant)]

    x = on_the_cone(rng.uniform(0.1, 0.9, n))
    (a,), (b,) = cuts(Polymatroid, model, x)
    excess = np.array([a @ on_the_cone(np.array(y)) - b for y in itertools.product((0, 1), repeat=n)])
    assert a @ x > b and a[-1] < 0 and excess.max() < 1e-12
    assert (excess > -1e-12).sum() >= n + 1  # a facet
    assert not cuts(Polymatroid, model, on_the_cone(rng.integers(0, 2, n)))[1].size


# Each gives t ≥ f(y), as a cone and as the function f.
CONVEX = {
    "norm": (
        lambda m, t, y: m.cones.append([t, y - 1.3 * m.one, 0.4 * m.one]),
        lambda y: np.hypot(y - 1.3, 0.4),
    ),
    "square": (lambda m, t, y: m.rotated(m.one, t, 2 * y - 3.4 * m.one), lambda y: (2 * y - 3.4) ** 2),
    "reciprocal": (lambda m, t, y: m.rotated(t, y + 0.5 * m.one, 2 * m.one), lambda y: 4 / (y + 0.5)),
}


@pytest.mark.parametrize("y", [0.3, 1.5, 3.6])
@pytest.mark.parametrize("name", CONVEX)
def test_a_chord_meets_the_function_at_both_neighbours(name, y):
    (state, f), model = CONVEX[name], Builder([(0, 5)], 1)
    state(model, model.x[0], model.y[0])
    # Without this row, presolve could see that y gains by rising, and fix it.
    model.nonneg.append(model.x[0] + 4 * model.one - model.y[0])
    (a,), (b,) = cuts(Chords, model, [y, f(y)])
    excess = np.array([a @ [whole, f(whole)] - b for whole in range(6)])
    assert a @ [y, f(y)] > b and a[1] < 0 and excess.max() < 1e-12
    assert np.flatnonzero(excess > -1e-12).tolist() == [int(y), int(y) + 1]
    assert not cuts(Chords, model, [2, f(2)])[1].size


def test_where_the_function_is_infinite_the_chord_is_a_bound():
    # t·(y − 0.5) ≥ 1, as it stands before presolve has raised y's lower bound.
    A, b = [[0, -1], [-1, 0], [0, 0]], [0, -0.5, 1]
    mip = MIP.of(conic.Problem([0, 1], A, b, conic.Cones(soc=[3]), integers=[0]))
    mip.rotated[0] = True
    node = types.SimpleNamespace(x=np.array([0.75, 4.0]))
    A, b = violated_cuts([Chords(mip)], node)
    assert (A.toarray().tolist(), b.tolist()) == ([[-1, 0]], [-1])


@pytest.mark.parametrize("kind", [Chords, Polymatroid])
def test_a_cone_of_several_general_integers_gives_no_cut(kind):
    model = Builder([(0, 3)] * 2, 1)
    model.cones.append([model.x[0], *model.y])
    assert not cuts(kind, model, [0.5, 0.5, 0.5**0.5])[1].size
