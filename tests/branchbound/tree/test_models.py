"""Models that need the cuts, the symmetry or a long tree, with optima by dynamic programming or
construction."""

import numpy as np
import pytest
from scipy import sparse

import branchbound
import conic
from branchbound.cuts import SEPARATORS
from branchbound.heuristics import HEURISTICS
from branchbound.nodes import building, worker
from tests.branchbound.linear import problem_of
from tests.branchbound.tree.test_search import market_split


def lot_sizing(periods, seed):
    demand, best = np.random.default_rng(seed).integers(10, 100, periods), [0]
    for t in range(1, periods + 1):
        best.append(min(best[s] + 200 + np.arange(t - s) @ demand[s:t] for s in range(t)))
    one, none = np.eye(periods), np.zeros((periods, periods))
    balances = np.c_[none, one, np.eye(periods, k=-1) - one, demand]
    switches = np.c_[-1e6 * one, one, none, np.zeros(periods)]
    q, upper = np.repeat([200, 0, 1], periods), np.repeat([1, np.inf, np.inf], periods)
    return problem_of(q, balances, switches, upper, periods)[0], best[-1]


@pytest.mark.parametrize("seed", range(3))
def test_cuts_leave_lot_sizing_a_small_tree(seed):
    problem, optimum = lot_sizing(36, seed)
    result = branchbound.solve(problem, node_limit=500)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=1e-4)


def test_a_first_basis_from_an_interior_point_gives_the_same_bound(monkeypatch):
    problem, bounds, crossed = lot_sizing(700, 0)[0], [], []
    start = worker.start_from_interior
    monkeypatch.setattr(worker, "_PIVOTING_WORK", -(10**9))
    monkeypatch.setattr(worker, "start_from_interior", lambda *args: crossed.append(1) or start(*args))
    for without in ([], ["crossover"]):
        off = [*without, *SEPARATORS, *HEURISTICS, "probing", "elimination"]
        bounds.append(branchbound.solve(problem, callback=lambda now: now.open_nodes, without=off).bound)
    assert len(crossed) == 1 and bounds[0] == pytest.approx(bounds[1], rel=1e-7)


def test_identical_bins_are_not_told_apart():
    # No bin holds three of the 24 items, so 12 bins are needed, where their total weight asks for only 9.
    weight, bins = np.random.default_rng(0).integers(34, 40, 24), 14
    placed = sparse.kron(sparse.eye(24), np.ones(bins)).toarray()
    loads = sparse.kron(weight, sparse.eye(bins)).toarray()
    once, fits = (
        np.c_[placed, np.zeros((24, bins)), np.ones(24)],
        np.c_[loads, -100 * np.eye(bins), np.zeros(bins)],
    )
    q = np.r_[np.zeros(24 * bins), np.ones(bins)]
    result = branchbound.solve(problem_of(q, once, fits, np.ones(q.size), q.size)[0], node_limit=20_000)
    assert (result.status, result.objective) == ("optimal", 12)


def test_the_same_input_gives_the_same_tree():
    def trace():
        seen = []
        branchbound.solve(market_split(3), callback=lambda now: seen.append((now.open_nodes, now.bound)))
        return seen

    first = trace()
    assert len(first) > 500 and trace() == first


def test_a_tree_may_have_to_forget_its_clauses(monkeypatch):
    # Eight pigeons do not fit seven holes, and with no cuts only conflicts and branching can show it.
    pigeons, holes = sparse.kron(sparse.eye(8), np.ones(7)).toarray(), np.tile(np.eye(7), 8)
    pairs = [row * (pigeons[a] + pigeons[b]) for row in holes for a in range(8) for b in range(a)]
    rows = np.vstack([np.c_[-pigeons, -np.ones(8)], np.c_[pairs, np.ones(len(pairs))]])
    problem = problem_of(np.zeros(56), [], rows, np.ones(56), 56)[0]
    monkeypatch.setattr(building, "_CLAUSES", 30)
    off = ["symmetry", "cliques", "gomory", "mir", "knapsack_covers", "feasibility_jump"]
    result = branchbound.solve(problem, node_limit=200_000, without=off)
    assert result.status == conic.Status.infeasible and result.nodes > 100


def test_threads_that_share_a_long_tree_find_the_same_optimum():
    alone, together = (branchbound.solve(market_split(3), threads=threads) for threads in (1, 3))
    assert together.status == "optimal" and together.objective == pytest.approx(alone.objective)
