"""The reduced problem's optimum, mapped back, against HiGHS's of the problem as it was given."""

import collections
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import conic
from branchbound.data.mip import MIP, Infeasible
from branchbound.presolve.integrality import implied_integers
from branchbound.presolve.reductions import REDUCTIONS, presolve
from tests.branchbound.presolve.milps import FAMILIES, lots, milp, scattered, solved, supplies, violation

CONIC = {"cone_forms", "idle_bounds", "least_squares", "same_norms", "dense_tails"}


def check(mip, without=frozenset(), hidden=None):
    """`hidden` are inequalities that presolve does not see."""
    optimum, _ = solved(mip.with_inequalities(*hidden) if hidden else mip)
    if optimum == -math.inf:
        return
    try:
        reduced = presolve(mip, without)
    except Infeasible:
        assert optimum == math.inf
        return
    assert set(np.flatnonzero(mip.protected)) <= set(reduced.origin[reduced.protected])
    if hidden:
        reduced = reduced.with_inequalities(hidden[0] @ reduced.back, hidden[1] - hidden[0] @ reduced.shift)
    found, y = solved(reduced)
    assert found == pytest.approx(optimum, abs=1e-4)
    if y is not None:
        x = reduced.original(y)
        assert violation(mip, x) < 1e-5 and mip.q @ x == pytest.approx(found, abs=1e-6)
        assert np.array_equal(x[reduced.origin], y)


def check_locked(mip, rng):
    locked = rng.random(mip.q.size) < 0.4
    rows = sparse.csr_matrix(rng.integers(-2, 3, (2, locked.size)) * locked, dtype=float)
    mip = replace(mip, locked=locked, protected=locked & (rng.random(locked.size) < 0.3))
    check(mip, hidden=(rows, rng.integers(-1, 4, 2) + 0.0))


def test_every_reduction_fires_and_keeps_the_optimum(monkeypatch):
    fired = collections.Counter()

    def counted(name, apply):
        def reduce(mip, *implied):
            reduced = apply(mip, *implied)
            fired[name] += reduced is not mip
            return reduced

        return reduce

    for name, reduction in REDUCTIONS.items():
        monkeypatch.setitem(REDUCTIONS, name, reduction._replace(apply=counted(name, reduction.apply)))
    for family in FAMILIES:
        for seed in range(30):
            check(family(np.random.default_rng(seed)))
    assert {name for name, count in fired.items() if count >= 2} == set(REDUCTIONS) - CONIC


@pytest.mark.parametrize("family", FAMILIES)
def test_any_reductions_may_be_left_out(family):
    for seed in range(100, 110):
        rng = np.random.default_rng(seed)
        check(family(rng), frozenset(name for name in REDUCTIONS if rng.random() < 0.4))
    mip = family(rng)
    assert presolve(mip, frozenset(REDUCTIONS)) is mip


@pytest.mark.parametrize("family", FAMILIES)
def test_rows_that_presolve_does_not_see_may_hold_locked_variables(family):
    for seed in range(200, 215):
        rng = np.random.default_rng(seed)
        check_locked(family(rng), rng)


@pytest.mark.parametrize("big_m", [1e6, 1e9])
@pytest.mark.parametrize("family", [lots, supplies])
def test_a_big_m_shrinks_to_what_the_demand_calls_for(family, big_m):
    for seed in range(5):
        mip, modest = (family(np.random.default_rng(seed), each) for each in (big_m, 1e3))
        costly = {"q": np.where(mip.integer, mip.q, np.abs(mip.q))}
        costly["upper"] = np.where(mip.upper == 6, np.inf, mip.upper)
        reduced = presolve(replace(mip, **costly))
        assert np.abs(reduced.A.data).max(initial=0) <= 40
        assert solved(reduced)[0] == pytest.approx(solved(replace(modest, **costly))[0], abs=1e-4)


def test_opposite_inequalities_between_binaries_leave_one_of_them():
    rows = [[1, 1, 0, 0], [-2, -2, 0, 0], [3, 1, 2, 2]]
    reduced = presolve(milp([-3, -1, -2, -2], rows, [1, -2, 5], 0, 0, 1, True))
    assert reduced.zero == 0 and np.isin([0, 1], reduced.origin).sum() == 1


def test_implied_integers_follow_a_chain_and_stop_at_a_fraction():
    rows = [
        [2, -1, 0, 0, 0, 0],
        [0, 6, 2, 0, 0, 0],
        [0, 0, 1, 2, 0, 0],
        [1, 0, 0, 0, 1, 0],
        [1, 0, 0, 1, 0, 1],
    ]
    mip = milp(np.zeros(6), rows, [1, 4, 0, 0.5, 0], 5, -9, 9, np.arange(6) == 0)
    assert np.flatnonzero(implied_integers(mip)).tolist() == [1, 2]


def test_implied_integers_are_whole_at_solutions():
    seen = 0
    for seed in range(150):
        mip = scattered(np.random.default_rng(seed))
        whole = implied_integers(mip) & (mip.lower < mip.upper)
        if whole.any() and (x := solved(mip)[1]) is not None:
            assert np.allclose(x[whole], np.round(x[whole]), atol=1e-5)
            seen += 1
    assert seen >= 5


@pytest.mark.parametrize("place", range(4))
def test_a_rotated_cone_is_seen_wherever_its_second_row_stands(place):
    tail = np.insert(np.eye(5)[2:], place, [1, -1, 0, 0, 0], axis=0)
    problem = conic.Problem(
        np.ones(5), -np.vstack([[1, 1, 0, 0, 0], tail]), np.zeros(5), conic.Cones(soc=[5])
    )
    mip = REDUCTIONS["cone_forms"].apply(MIP.of(problem))
    assert mip.rotated.all() and mip.A.nnz == 5
    assert mip.A[:2].indices.tolist() == [0, 1]
