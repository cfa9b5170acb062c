"""Problems with planted symmetries: breaking them must keep the optimum, and leave fewer solutions."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import conic
from branchbound.data.mip import MIP
from branchbound.presolve.symmetry import break_symmetry
from tests.branchbound.presolve.milps import milp, solved


def bins(rng, items=5, count=3):
    """Items, some alike, that must or may go into bins, which may have a charge for their use."""
    weight, must, charged = rng.integers(3, 8, items), rng.random() < 0.5, rng.random() < 0.7
    places = np.c_[np.kron(np.eye(items), np.ones(count)), np.zeros((items, count))]
    loads = np.c_[np.kron(weight, np.eye(count)), -10 * charged * np.eye(count)]
    q = np.r_[np.repeat(-weight * (not must), count), np.full(count, rng.choice([8, 4, -1]))]
    sides = np.r_[np.ones(items), np.full(count, 10 * (not charged))]
    return milp(q, np.r_[places, loads], sides, items * must, 0, 1, True)


def units(rng):
    """Two kinds of identical blocks, with continuous variables and general integers, under common rows."""
    kinds = np.repeat([0, 1], rng.integers(1, 4, 2))
    own, common, cost = (
        rng.integers(-3, 4, (2, 2, 3)),
        rng.integers(-3, 4, (2, 2, 3)),
        rng.integers(-5, 4, (2, 3)),
    )
    rows = np.r_[sparse.block_diag(list(own[kinds])).toarray(), np.hstack(common[kinds])]
    sides = np.r_[rng.integers(0, 4, (2, 2))[kinds].ravel(), rng.integers(0, 5, 2)]
    upper, integer = np.tile([1, 2, 2.5], kinds.size), np.tile([True, True, False], kinds.size)
    return milp(cost[kinds].ravel(), rows, sides, 0, 0, upper, integer)


def orbits(rng):
    """Every image of some rows under a group: the shifts of a ring, or of the rows and columns of a grid."""
    a, b = [(1, 7), (1, 8), (2, 4), (3, 3)][rng.integers(4)]
    seeds = rng.integers(1, 3, (2, a, b)) * (rng.random((2, a, b)) < 0.35)
    shifts = list(itertools.product(range(a), range(b)))
    rows = [np.roll(seed, shift, (0, 1)).ravel() for seed in seeds for shift in shifts]
    return milp(
        -np.ones(a * b), rows, np.repeat(rng.integers(1, 4, 2), a * b), 0, 0, rng.integers(1, 3), True
    )


def solutions(mip):
    points = np.array(list(itertools.product((0, 1), repeat=mip.q.size)))
    excess = points @ mip.A.T - mip.b
    holds = (excess <= 0).all(1) & (excess[:, : mip.zero] == 0).all(1) & (points <= mip.upper).all(1)
    return points[holds]


@pytest.mark.parametrize("family", [bins, units, orbits])
def test_the_optimum_is_kept(family):
    broken = 0
    for seed in range(15):
        mip = family(np.random.default_rng(seed))
        restricted = break_symmetry(mip)
        assert solved(restricted)[0] == pytest.approx(solved(mip)[0], abs=1e-5)
        broken += restricted is not mip
    assert broken >= 12


def test_each_partition_into_bins_is_left_exactly_once():
    places, loads = np.kron(np.eye(4), np.ones(4)), np.kron([1, 2, 3, 4], np.eye(4))
    mip = milp(np.zeros(16), np.r_[places, loads], [1] * 4 + [10] * 4, 4, 0, 1, True)
    bell_number = 15
    assert len(solutions(mip)) == 4**4 and len(solutions(break_symmetry(mip))) == bell_number


def test_locked_variables_are_not_restricted():
    mip = milp(-np.ones(5), [np.ones(5)], [2], 0, 0, 1, True)
    restricted = break_symmetry(replace(mip, locked=np.arange(5) < 2))
    left = solutions(restricted)
    assert len({tuple(x[:2]) for x in left}) == 4 and len(left) == 8


def test_a_graph_that_only_looks_symmetric_keeps_its_optimum():
    """Every node of a triangle and a square has two neighbours, but only the square holds two of a set."""
    edges = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (5, 6), (3, 6)]
    rows = [np.isin(np.arange(7), edge) for edge in edges]
    left = solutions(break_symmetry(milp(-np.ones(7), rows, np.ones(7), 0, 0, 1, True)))
    assert {(x[:3].sum(), x[3:].sum()) for x in left} == set(itertools.product(range(2), range(3)))


@pytest.mark.parametrize(
    ("P", "cone", "alike"),
    [
        ([[2, 1], [1, 2]], [[0, 0], [1, 0], [0, 1]], True),
        ([[2, 1], [1, 3]], [[0, 0], [1, 0], [0, 1]], False),
        ([[2, 1], [1, 2]], [[1, 0], [0, 1], [0, 0]], False),
    ],
)
def test_cones_and_the_quadratic_cost_count(P, cone, alike):
    A, P = sparse.csc_matrix(cone, dtype=float), sparse.csc_matrix(P, dtype=float)
    mip = MIP.of(conic.Problem(np.ones(2), A, np.ones(3), conic.Cones(0, 0, [3]), P, 0.0, (0, 1)))
    assert (break_symmetry(mip) is not mip) == alike
