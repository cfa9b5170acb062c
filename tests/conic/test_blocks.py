"""Products and G'G in tiles of blocks, against dense algebra. The kernels run as plain Python."""

import numpy as np
import pytest

from conic import Cones, Problem, Settings
from conic.cones.interface import KKTPart
from conic.data.blocks import TILE
from conic.data.scaled import copy_values, multiply_both
from conic.driver import runs
from conic.ipm import engine
from conic.kkt.condensing import add_condensed, count_pairs, list_pairs
from conic.kkt.system import load_kkt


@pytest.mark.parametrize("seed", range(3))
def test_tiles_hold_the_matrix_whatever_the_patterns(seed, monkeypatch):
    monkeypatch.setattr(engine, "set_up", getattr(engine.set_up, "py_func", engine.set_up))
    rng, n = np.random.default_rng(seed), 20
    cones = Cones(3, TILE + 40, rng.choice([1, 2, 3, 4, 7, 9], 40).tolist())
    A = rng.normal(size=(cones.rows, n)) * (rng.random((cones.rows, n)) < 0.08)
    A[3 : TILE + 8] = np.eye(n)[rng.integers(n, size=TILE + 5)]  # more bounds than one tile takes
    A[TILE + 8 : TILE + 20] = np.eye(n)[:5].sum(axis=0) * rng.normal(size=(12, n))  # with all columns shared
    problem = Problem(np.ones(n), A, np.ones(cones.rows), cones)
    work = runs.analyse(problem, Settings()).work
    data, gram = work.data, work.kkt.assembly.gram
    for scales in data.scales:
        scales[:] = 1.0
    copy_values(data, runs.values_of(problem))
    load_kkt(work)
    placed = np.zeros((cones.rows + 1, n))
    placed[data.place] = A
    assert (data.blocks.shared[np.diff(data.blocks.col_start) > 1]).any()
    assert data.blocks.members.max() == TILE and (data.blocks.head >= work.layout.heads).sum() > 5

    x, z, Ax, Atz = rng.normal(size=n), rng.normal(size=len(placed)), np.ones(len(placed)), np.zeros(n)
    multiply_both(data, x, Ax, z, Atz)
    assert Ax == pytest.approx(placed @ x) and Atz == pytest.approx(z @ placed)

    pairs = count_pairs(data.blocks)
    rows, cols, found = np.empty(pairs, np.uint32), np.empty(pairs, np.uint32), np.zeros((n, n))
    list_pairs(data.blocks, rows, cols)
    ones, nothing, diagonal = np.ones(len(placed)), np.zeros(len(placed)), np.zeros(n)
    part = KKTPart(ones, nothing, nothing, None, None, found.ravel(), None)
    slots = np.maximum(rows, cols) * n + np.minimum(rows, cols)
    add_condensed(data.blocks, work.layout.heads, gram, part, slots, diagonal)
    G = np.delete(placed, data.long_rows, axis=0)
    assert found + np.diag(diagonal) == pytest.approx(np.tril(G.T @ G))
