"""The factors of a basis against dense solves."""

import numpy as np
import pytest
from scipy import sparse

from conic.runtime.jit import entry
from conic.simplex.factorise import factorise
from conic.simplex.lu import undo
from conic.simplex.state import new_lp
from conic.simplex.tableau import compute_column, compute_rho, exchange

FACTORISE, SOLVE, EXCHANGE, UNDO = range(4)


@entry
def perform(lp, operation, slot, j):
    if operation == FACTORISE:
        return factorise(lp)
    if operation == UNDO:
        undo(lp.factor, j)
        return True
    compute_rho(lp, slot)
    compute_column(lp, j)
    if operation == EXCHANGE:
        exchange(lp, slot, j, 1.0)
    return True


def factorised(A, basic):
    (m, n), whole = A.shape, np.c_[A, -np.eye(len(A))]
    lp = new_lp(sparse.csr_matrix(A), np.zeros(n), np.zeros(n + m), np.ones(n + m))
    lp.at.slot[:] = np.where(np.isin(np.arange(n + m), basic), 0, -1)
    assert perform(lp, FACTORISE, 0, 0)
    return lp, whole


def check(lp, whole, j):
    """B⁻¹ times column j, and a row of B⁻¹."""
    basic = np.flatnonzero(lp.at.slot >= 0)
    slots, inverse, k = lp.at.slot[basic], np.linalg.inv(whole[:, basic]), j % basic.size
    perform(lp, SOLVE, int(slots[k]), j)
    assert lp.column.value[slots] == pytest.approx(inverse @ whole[:, j], abs=1e-8)
    assert lp.rho.value[lp.factor.slot_of_row] == pytest.approx(inverse[k], abs=1e-8)


@pytest.mark.parametrize("density", [0.04, 0.15, 1.0])
def test_solves_through_updates_and_undo(density):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(70, 90)) * (rng.random((70, 90)) < density) + 3 * np.eye(70, 90)
    lp, whole = factorised(A, np.r_[:50, 140:160])
    kept = []
    for _ in range(40):
        kept.append((lp.at.slot.copy(), lp.at.basic.copy()))
        j = int(rng.choice(np.flatnonzero((lp.at.slot < 0) & whole.any(axis=0))))
        check(lp, whole, j)
        perform(lp, EXCHANGE, int(np.abs(lp.column.value).argmax()), j)
    for updates in (25, 7, 0):
        perform(lp, UNDO, 0, updates)
        lp.at.slot[:], lp.at.basic[:] = kept[updates]
        for j in range(0, 160, 23):
            check(lp, whole, j)


@pytest.mark.parametrize("basic", [range(8), range(3), range(12), [0, 1, 2, 12, 13, 14, 15, 16, 17, 18, 19]])
def test_a_set_that_is_no_basis_is_mended(basic):
    rng = np.random.default_rng(1)
    lp, whole = factorised(rng.integers(-3, 4, (8, 4)) @ rng.integers(-3, 4, (4, 12)) + 0.0, basic)
    assert np.linalg.matrix_rank(whole[:, lp.at.slot >= 0]) == (lp.at.slot >= 0).sum() == 8
    check(lp, whole, 11)
