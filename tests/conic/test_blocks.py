"""Products and G'G in tiles of blocks, against dense algebra. The kernels run as plain Python."""

import numpy as np
import pytest

from conic import Cones, Problem, Settings
from conic.cones.layout import SPAN
from conic.data.blocks import TILE
from conic.data.scaled import copy_values, multiply_both
from conic.driver import runs
from conic.ipm import engine
from conic.kkt.condensing import Weights, add_condensed, list_pairs
from conic.kkt.system import load_kkt
from conic.linalg.vectors import CONSECUTIVE, EQUAL, SCATTERED


@pytest.mark.parametrize("seed", range(3))
def test_tiles_hold_the_matrix_whatever_the_patterns(seed, monkeypatch):
    monkeypatch.setattr(engine, "set_up", getattr(engine.set_up, "py_func", engine.set_up))
    rng, n = np.random.default_rng(seed), 20
    cones = Cones(3, SPAN + 40, rng.choice([1, 2, 3, 4, 7, 9], 40).tolist())
    A = rng.normal(size=(cones.rows, n)) * (rng.random((cones.rows, n)) < 0.08)
    A[3 : TILE + 8] = np.eye(n)[rng.integers(n, size=TILE + 5)]  # more bounds than one tile takes
    A[TILE + 8 : TILE + 20] = np.eye(n)[:11].sum(axis=0) * rng.normal(size=(12, n))  # with all columns shared
    A[TILE + 20 : TILE + 24] = np.eye(n)[:4] + np.eye(n)[4:8] + np.eye(n)[8:12] + np.eye(n)[12:16]
    problem = Problem(np.ones(n), A, np.ones(cones.rows), cones)
    work = runs.analyse(problem, Settings()).work
    data, gram = work.data, work.kkt.assembly.gram
    for scales in data.scales:
        scales[:] = 1.0
    copy_values(data, runs.values_of(problem))
    load_kkt(work)
    placed = np.zeros((cones.rows + 1, n))
    placed[data.place] = A
    blocks, layout = data.blocks, work.layout
    assert set(blocks.run[np.diff(blocks.col_start) > 1]) == {SCATTERED, EQUAL, CONSECUTIVE}
    assert layout.spans > 1 and blocks.members[: blocks.head.size].max() == TILE

    x, z, Ax, Atz = rng.normal(size=n), rng.normal(size=len(placed)), np.ones(len(placed)), np.zeros(n)
    multiply_both(data, layout, x, Ax, z, Atz)
    assert Ax == pytest.approx(placed @ x) and Atz == pytest.approx(z @ placed)

    rows, cols = np.empty((2, blocks.first_pair[-1]), np.uint32)
    list_pairs(blocks, rows, cols)
    weights, found, diagonal = (
        Weights(np.ones(len(placed)), *np.zeros((2, len(placed)))),
        np.zeros((n, n)),
        np.zeros(n),
    )
    slots = np.maximum(rows, cols) * n + np.minimum(rows, cols)
    for k in range(layout.spans):
        nonneg = layout.nonneg - int(layout.span_row[k])
        add_condensed(blocks, k, nonneg, gram, weights, found.ravel(), slots, diagonal)
    G = np.delete(placed, data.long_rows, axis=0)
    assert found + np.diag(diagonal) == pytest.approx(np.tril(G.T @ G))
