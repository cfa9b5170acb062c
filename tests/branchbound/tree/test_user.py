"""A separator, a heuristic and a branching rule from outside the package, against enumeration."""

import itertools
import math
import re
import time
import types

import numpy as np
import pytest
from scipy import sparse

import branchbound
import conic
from branchbound.cuts import SEPARATORS
from branchbound.tree import explorer, root
from tests.branchbound.families import FAMILIES, check, enumerated

ITEMS, CAPACITY = 9, 480
_rng = np.random.default_rng(0)
WEIGHT = _rng.integers(100, 110, ITEMS)  # any four fit, and no five
PROFIT = WEIGHT + 5 * _rng.random(ITEMS)
PACKINGS = np.array([y for y in itertools.product((0, 1), repeat=ITEMS) if WEIGHT @ y <= CAPACITY])
BEST = PACKINGS[(PACKINGS @ PROFIT).argmax()]


def in_full(y):
    """The variables are an integer that is fixed at 7, the count of items plus 2, and the items."""
    return np.r_[7, y.sum() + 2, y]


def knapsack():
    """Presolve fixes the first variable and substitutes for the second, so its numbers are not the user's."""
    equalities = [np.r_[1, 0, np.zeros(ITEMS)], np.r_[0, 1, -np.ones(ITEMS)]]
    A = np.vstack([*equalities, np.pad(np.vstack([WEIGHT, np.eye(ITEMS), -np.eye(ITEMS)]), ((0, 0), (2, 0)))])
    b = np.r_[7, 2, CAPACITY, np.ones(ITEMS), np.zeros(ITEMS)]
    cones, integers = conic.Cones(2, b.size - 2), [0, *range(2, 2 + ITEMS)]
    return conic.Problem(np.r_[0, 0, -PROFIT], A, b, cones, integers=integers, negated=True)


KNAPSACK, COUNT = knapsack(), np.eye(ITEMS + 2)[1]


def plugins(separate=None, propose=None, select=None):
    """The keywords that pass these functions to `solve`."""
    return {
        "separators": [types.SimpleNamespace(separate=separate)] if separate else [],
        "heuristics": [types.SimpleNamespace(propose=propose)] if propose else [],
        "branching": types.SimpleNamespace(select=select) if select else None,
    }


def search(**settings):
    """The built-in cuts would leave no tree."""
    return branchbound.solve(KNAPSACK, 1e-6, without=SEPARATORS, **settings)


def solved(**settings):
    result = search(**settings)
    assert result.status == "optimal" and result.x == pytest.approx(in_full(BEST))
    return result


@pytest.fixture
def unaided(monkeypatch):
    """No solution comes from a built-in heuristic."""
    monkeypatch.setattr(explorer, "HEURISTICS", {})
    monkeypatch.setattr(root, "_try_rounding", lambda *_: None)


@pytest.mark.parametrize(
    "cut",
    [(COUNT, 6), ([COUNT, -COUNT], [6, 0]), (sparse.csr_matrix(COUNT + np.eye(ITEMS + 2)[0]), [13])],
    ids=["row", "matrix", "sparse"],
)
def test_a_cut_on_variables_that_presolve_removed_closes_the_root(cut):
    assert solved(**plugins(separate=lambda node: [cut])).nodes == 1 < solved().nodes


def test_a_heuristics_solution_is_taken_if_its_integers_are_right(unaided):
    def first_incumbent(*points):
        given = plugins(propose=lambda node: points)
        return search(callback=lambda now: now.open_nodes > 1, **given).x

    too_heavy, wrong_count = in_full(np.ones(ITEMS)), in_full(BEST) + 50 * COUNT
    assert first_incumbent() is None and first_incumbent(too_heavy) is None
    assert first_incumbent(too_heavy, in_full(BEST)) == pytest.approx(in_full(BEST))
    assert first_incumbent(wrong_count) == pytest.approx(in_full(BEST))
    solved(**plugins(propose=lambda node: [too_heavy, in_full(PACKINGS[1])]))


def test_a_rule_decides_which_integer_is_divided(unaided):
    path = []

    def last(node):
        path.append(node)
        return node.fractional[-1]

    solved(**plugins(select=last))
    steps = [(parent, child) for parent, child in itertools.pairwise(path) if child.depth == parent.depth + 1]
    assert len(steps) > 3 and path[0].depth == 0
    parent, child = steps[0]
    j = parent.fractional[-1]
    assert parent.lower[j] < parent.upper[j] and child.lower[j] == child.upper[j]


def test_the_choice_of_a_rule_is_followed_where_there_are_several(unaided):
    # The nearest whole point to (0.3, 0.4, 0.45), where each integer is fractional until it is divided.
    A, b = np.vstack([np.eye(3), -np.eye(3)]), [1, 1, 1, 0, 0, 0]
    problem = conic.Problem([-0.3, -0.4, -0.45], A, b, conic.Cones(nonneg=6), np.eye(3), 1, range(3))
    for order in itertools.permutations(range(3)):
        seen = {}

        def select(node, order=order, seen=seen):
            seen.setdefault(node.depth, set(node.fractional))
            return min(node.fractional, key=order.index)

        result = branchbound.solve(problem, **plugins(select=select))
        assert result.x.tolist() == [0, 0, 0] and seen == {depth: set(order[depth:]) for depth in range(3)}


def test_those_that_only_look_see_the_users_variables_and_change_nothing():
    seen = []

    def look(node):
        seen.append(branchbound.SearchNode(**{key: np.copy(value) for key, value in vars(node).items()}))
        for array in (node.x, node.lower, node.upper, node.fractional, node.incumbent):
            if array is not None:
                array[:] = -1

    plain, watched = solved(), solved(**plugins(propose=look, select=look))
    assert (watched.nodes, watched.iterations) == (plain.nodes, plain.iterations)
    solved(**plugins(separate=look))
    assert len(seen) > 10
    for node in seen:
        y = node.x[2:]
        assert node.x == pytest.approx(in_full(y)) and (node.lower[:2].tolist(), node.upper[0]) == (
            [7, -math.inf],
            7,
        )
        assert (node.lower <= node.x).all() and (node.x <= node.upper).all()
        assert set(np.flatnonzero(abs(y - np.round(y)) > 0.02) + 2) <= set(node.fractional)
        assert (node.x[node.fractional] % 1 > 0).all()
        inside = ((node.lower[2:] <= PACKINGS) & (node.upper[2:] >= PACKINGS)).all(axis=1)
        assert node.bound >= (PACKINGS[inside] @ PROFIT).max(initial=0) - 1e-6


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_with_all_three_the_search_agrees_with_enumeration(family, threads):
    for seed in range(300, 303):
        problem, ranges = family(np.random.default_rng(seed))
        optimum = enumerated(problem, ranges)

        def above_the_optimum(node, problem=problem, optimum=optimum):
            if problem.P is None and math.isfinite(optimum):
                yield -problem.q, problem.offset - optimum + 1e-3

        given = plugins(above_the_optimum, lambda node: [np.floor(node.x)], lambda node: node.fractional[0])
        check(problem, optimum, threads=threads, **given)


def test_no_two_threads_are_ever_inside_the_users_code():
    inside, most = [], []

    def slow(node):
        inside.append(node)
        time.sleep(0.001)
        most.append(len(inside))
        inside.pop()

    def lazily(node):
        yield slow(node)

    solved(threads=3, **plugins(propose=lazily, select=slow))
    assert len(most) > 10 and max(most) == 1


@pytest.mark.parametrize(
    ("method", "returned", "cause"),
    [
        ("separate", 3, "must yield its results or return a list, not 3"),
        ("separate", (COUNT, 6), "must be a pair"),
        ("separate", [(COUNT[:-1], 6)], "shape"),
        ("separate", [(COUNT, [6, 7])], "2"),
        ("separate", [(COUNT, math.nan)], "NaN"),
        ("separate", [([[1, 2], [3]], [6, 6])], "a cut from"),
        ("separate", [(COUNT, 2)], "cuts off a solution"),
        ("propose", 3, "must yield"),
        ("propose", in_full(BEST), "1 entries where 11 are needed"),
        ("propose", [in_full(BEST) * math.nan], "NaN"),
        ("propose", ["text"], "real numbers"),
        *(("select", wrong, "one of node.fractional or None") for wrong in (0, 1, -1, 99, 2.0, True, [2])),
    ],
)
def test_a_bad_return_value_is_refused_by_name(method, returned, cause):
    def mine(node):
        return returned

    with pytest.raises(conic.InputError, match=re.escape(cause)) as refusal:
        search(start=in_full(BEST), threads=2, **plugins(**{method: mine}))
    assert "mine" in str(refusal.value)


class Rule:
    def select(self, node):
        raise ZeroDivisionError


@pytest.mark.parametrize(
    "setting",
    [{"separators": Rule()}, {"separators": [Rule()]}, {"heuristics": [np.floor]}, {"branching": Rule}],
    ids=lambda setting: next(iter(setting)),
)
def test_what_is_not_a_plugin_is_refused_by_name(setting):
    with pytest.raises(conic.InputError, match=next(iter(setting))):
        branchbound.solve(KNAPSACK, **setting)


def test_an_error_in_the_users_code_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        search(threads=2, branching=Rule())
