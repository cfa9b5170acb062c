"""Assignments of items to servers, against a formula for the cost of every one."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import branchbound
from branchbound.data.mip import MIP
from branchbound.presolve.reductions import presolve
from branchbound.reformulations import master
from branchbound.reformulations.load_costs import Curve
from branchbound.reformulations.patterns import Patterns
from branchbound.reformulations.servers import find_servers
from branchbound.reformulations.subsets import cheap_subsets
from branchbound.tree import root
from tests.branchbound.families import Builder, check
from tests.branchbound.linear import SEEDS

ITEMS, SERVERS = 5, 3


def queue(model, rng, load, levels, x):
    """A queue with a choice of two rates, as Elhedhli's (2006): the wait is u/(1 − u) at a utilisation u."""
    wait, *used = x
    rates, fees = rng.uniform(1.5, 3) * np.array([1, 2]), rng.uniform(0.2, 1) * np.array([1, 3])
    model.zero.append(load - rates @ used)
    (model.zero if (must_open := rng.random() < 0.3) else model.nonneg).append(model.one - levels.sum(0))
    for u, y in zip(used, levels, strict=True):
        model.nonneg += [u, y - u]
        model.rotated(y + wait, wait - u, wait)

    def cost(load):
        waits = np.where(load < rates, load / (rates - load), math.inf)
        return (fees + 2 * waits).min() if load or must_open else 0.0

    return fees @ levels + 2 * wait, cost


def square(model, rng, load, levels, x):
    """The square of the load, up to a capacity that can be raised."""
    capacity, extra = rng.uniform(1.2, 2.5), rng.uniform(0.3, 1)
    model.rotated(x[0], model.one, load - 0.4 * model.one)
    model.nonneg.append(capacity * model.one + extra * levels[0] - load)
    model.zero += [x[1], x[2], levels[1]]

    def cost(load):
        return (load - 0.4) ** 2 + (
            0.0 if load <= capacity else 0.5 if load <= capacity + extra else math.inf
        )

    return x[0] + 0.5 * levels[0], cost


def assignment(seed):
    """The problem and its optimum. A weight may depend on the server, and may be negative for a square."""
    rng, count = np.random.default_rng(seed), ITEMS * SERVERS
    model = Builder([(0, 1)] * (count + 2 * SERVERS), 3 * SERVERS)
    takes, levels = model.y[:count].reshape(SERVERS, ITEMS, -1), model.y[count:].reshape(SERVERS, 2, -1)
    model.zero += list(takes.sum(0) - model.one)
    prices, weights = rng.random((SERVERS, ITEMS)), rng.uniform(0.5, 1.5, (SERVERS, ITEMS))
    objective, costs = 0.3 * model.one, []
    for k, x in enumerate(model.x.reshape(SERVERS, 3, -1)):
        kind = rng.choice([queue, square])
        weights[k, 0] *= -1 if kind is square and rng.random() < 0.3 else 1
        part, cost = kind(model, rng, weights[k] @ takes[k], levels[k], x)
        objective, costs = objective + part + prices[k] @ takes[k], [*costs, cost]
    choices = np.array(list(itertools.product(range(SERVERS), repeat=ITEMS)))
    is_taken = choices[:, None] == np.arange(SERVERS)[:, None]
    totals = [
        (prices * each).sum()
        + sum(cost(load) for cost, load in zip(costs, (weights * each).sum(1), strict=True))
        for each in is_taken
    ]
    return model.minimise(objective)[0], 0.3 + min(totals)


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(Patterns, "patience", 0)
    monkeypatch.setattr(root, "_try_rounding", lambda *_: None)


def test_patterns_agree_with_enumeration(at_once, capsys):
    """In most of the problems they must leave nothing to the tree."""
    settled = 0
    for seed in SEEDS[: len(SEEDS) // 2]:
        check(*assignment(seed), verbose=True)
        settled += "Presolved" not in capsys.readouterr().err.split("Restated by patterns")[0]
    assert settled >= len(SEEDS) // 3


def test_the_tree_goes_on_where_the_patterns_are_too_many(at_once, monkeypatch, capsys):
    monkeypatch.setattr(master, "_WIDTH", 1)
    check(*assignment(0), verbose=True)
    assert "Restated" not in capsys.readouterr().err


@pytest.mark.parametrize("threads", [1, 2])
def test_a_tree_hands_over_once_it_has_had_its_work(threads, monkeypatch, capsys):
    monkeypatch.setattr(Patterns, "patience", 1)
    monkeypatch.setattr("branchbound.tree.search._SLICE", 1)
    problem, optimum = assignment(1)
    check(problem, optimum, verbose=True, threads=threads)
    log = capsys.readouterr().err
    assert log.index("Root:") < log.index("Restated by patterns")
    assert branchbound.solve(problem, verbose=True, without=["patterns"]).objective == pytest.approx(
        optimum, 1e-4
    )
    assert "Restated" not in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(8))
def test_no_cheap_subset_is_missed(seed):
    rng, n = np.random.default_rng(seed), 9
    prices, weights, at = rng.normal(-2, 1, n), rng.uniform(-0.3, 1.5, n), np.sort(rng.uniform(0, 4, 6))
    curve = Curve(0, np.empty(0), 0.5, 3.5, np.array([2 * at, -at * at, at, at * at]))
    every = np.array(list(itertools.product([False, True], repeat=n)))
    loads = every @ weights
    costs = np.where((loads >= 0.5) & (loads <= 3.5), every @ prices + curve.lower(loads), math.inf)
    order = np.argsort(costs)
    limit = costs[order[19:21]].mean()
    found = cheap_subsets(prices, weights, curve, limit, 1000)
    assert found.is_whole and np.array_equal(found.members, every[order[:20]])
    assert not cheap_subsets(prices, weights, curve, limit, 19).is_whole


def test_servers_are_found_in_rows_of_any_scale():
    mip = presolve(MIP.of(assignment(0)[0]))
    # A side is then not quite its row's entries, as after a scaled row has been rounded.
    scaled = replace(mip, A=0.3 * mip.A, b=np.nextafter(0.3 * mip.b, 2 * mip.b))
    assert len(find_servers(scaled)) == len(find_servers(mip)) == SERVERS
