"""Small trusses with a choice of areas, against the compliance of every design from its stiffness matrix."""

import itertools
import math

import numpy as np

import branchbound
from branchbound.heuristics import HEURISTICS
from branchbound.tree import root
from tests.branchbound.families import Builder, check
from tests.branchbound.linear import SEEDS

BARS = 4


def truss(seed):
    """The problem and its optimum. Its bars meet at one node, and there may be two loads."""
    rng = np.random.default_rng(seed)
    areas, loads = (
        np.array([[1, 2], [2, 6, 4], [3, 1], [1, 1.5, 4]][seed % 4]),
        rng.normal(size=(1 + seed // 4 % 2, 2)),
    )
    count, lengths, angles = BARS * areas.size, rng.uniform(1, 2, BARS), rng.uniform(0, np.pi, BARS)
    directions, volume = np.c_[np.cos(angles), np.sin(angles)], 0.5 * areas.max() * lengths.sum()
    fees = rng.choice([0, 0.02]) * rng.random((BARS, areas.size))
    model = Builder([(0, 1)] * count, 2 * count * len(loads))
    y = model.y.reshape(BARS, areas.size, -1)
    model.nonneg += [*(model.one - y.sum(1)), volume * model.one - lengths @ (areas @ y)]
    cost = fees.ravel() @ model.y
    for load, (forces, energies) in zip(loads, model.x.reshape(len(loads), 2, count, -1), strict=True):
        scales = rng.uniform(0.5, 2, (2, count, 1))
        forces, energies = forces * scales[0] * rng.choice([-1, 1], (count, 1)), energies * scales[1]
        model.zero += list(directions.T @ forces.reshape(y.shape).sum(1) - np.outer(load, model.one))
        for chosen, stiffness, f, t in zip(
            model.y, np.outer(1 / lengths, areas).ravel(), forces, energies, strict=True
        ):
            model.rotated(*rng.permutation([t, stiffness * chosen]), f)
        cost = cost + energies.sum(0)

    def value(choice):
        area = np.r_[areas, 0][choice]
        if area @ lengths > volume or np.count_nonzero(area) < 2:
            return math.inf
        stiffness = directions.T * (area / lengths) @ directions
        paid = np.c_[fees, np.zeros(BARS)][np.arange(BARS), choice].sum()
        return paid + np.trace(loads @ np.linalg.solve(stiffness, loads.T))

    choices = itertools.product(range(areas.size + 1), repeat=BARS)
    return model.minimise(cost)[0], min(value(list(choice)) for choice in choices)


def test_merged_sizes_agree_with_enumeration(monkeypatch, capsys):
    monkeypatch.setattr(root, "_try_rounding", lambda *_: None)
    for seed in SEEDS:
        check(*truss(seed), verbose=True)
        log = capsys.readouterr().err
        assert "Restated by sizes" in log and "Presolved" not in log


def test_a_callback_sees_the_given_variables_and_valid_bounds():
    (problem, optimum), seen = truss(5), []
    assert branchbound.solve(problem, callback=seen.append).status == "optimal"
    assert len(seen) > 2 and all(each.bound <= optimum + 1e-6 for each in seen)
    assert all(each.objective == problem.objective(each.x) for each in seen if each.x is not None)


def test_a_node_limit_holds_across_the_searches():
    cases = [truss(seed) for seed in range(4)]
    results = [branchbound.solve(problem, node_limit=2, without=HEURISTICS) for problem, _ in cases]
    assert "limit" in [result.status for result in results]
    for result, (_, optimum) in zip(results, cases, strict=True):
        assert result.nodes <= 2 and result.bound <= optimum + 1e-6


def test_a_user_s_heuristic_keeps_the_search_in_the_given_variables(capsys):
    check(*truss(0), heuristic=lambda x: None, verbose=True)
    assert "Restated" not in capsys.readouterr().err
