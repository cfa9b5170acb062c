"""No cut from linear rows cuts off a solution, by enumeration, and each family finds some.

Only the rows of one variable are presolved, so every solution of the problem is one of the MIP.
"""

import functools

import numpy as np
import pytest

from branchbound.cuts import SEPARATORS
from branchbound.cuts.separation import CutRounds
from branchbound.data.hidden import HiddenConstraints
from branchbound.data.mip import MIP, Infeasible
from branchbound.data.search import SearchData, SearchSettings
from branchbound.presolve.rows import bounds_from_rows
from branchbound.tree.choice import first_worker
from branchbound.tree.explorer import Explorer
from tests.branchbound.linear import FAMILIES, SEEDS, enumerated


class Checked:
    def __init__(self, separator, points):
        self.separator, self.points, self.count = separator, points, 0

    def separate(self, node):
        for A, b in self.separator.separate(node):
            excess = A @ self.points.T - b[:, None]
            assert (excess <= 1e-7 * (1 + abs(A) @ abs(self.points.T))).all()
            self.count += (A @ node.x > b).sum()
            yield A, b


def cuts_found(name, problem, points):
    search = SearchData(problem, SearchSettings(), HiddenConstraints())
    checked = Checked(None, points)
    try:
        worker = first_worker(search, bounds_from_rows(MIP.of(problem)), 100)
        checked = Checked(SEPARATORS[name](worker.mip), points / worker.unit)
        explorer, rounds = Explorer(worker, None), CutRounds(worker, [checked])
        while len(rounds.bounds) < 5 and explorer.solve_root() and rounds.add():
            pass
    except Infeasible:
        assert not len(points)
    return checked.count


@pytest.mark.parametrize("name", SEPARATORS)
def test_no_cut_loses_a_solution(name):
    found = functools.partial(cuts_found, name)
    assert np.sum([found(*enumerated(family, seed)) for family in FAMILIES for seed in SEEDS]) > len(SEEDS)
