"""Equalities that repeat one another but for their last digits, as rounded data do."""

import numpy as np
import pytest

from branchbound.data.mip import MIP, matrix
from branchbound.tree import root
from tests.branchbound.families import Builder, check, enumerated


def repeated(seed, digits, curved):
    """A problem whose equalities are each given twice, the second time scaled and to so many digits."""
    rng, model = np.random.default_rng(seed), Builder([(0, 3)] * 3, 3)
    point = np.r_[rng.integers(0, 4, 3), rng.uniform(1, 3, 3), 0.0]
    for x, y in zip(model.x, model.y, strict=True):
        model.between(x, -20, 20)
        row = rng.uniform(0.5, 2) * x + rng.uniform(-2, 2) * y
        model.zero.append(row - (row @ point) * model.one)
    model.nonneg.append(7.5 * model.one - rng.uniform(0.5, 0.8, 3) @ model.y)
    if curved:
        model.cones.append([6 * model.one, *model.x])
    if digits:
        copies = [rng.choice([0.3, 7, 1e3]) * row for row in model.zero]
        model.zero += [np.array([float(f"{a:.{digits}g}") for a in row]) for row in copies]
    return model.minimise(np.r_[point[:6] - 2.2, 0.0])


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("digits", [11, 13, 15])
def test_a_rounded_copy_of_an_equality_changes_nothing(digits, curved, monkeypatch):
    monkeypatch.setattr(root, "_try_rounding", lambda *_: None)
    for seed in range(4):
        check(repeated(seed, digits, curved)[0], enumerated(*repeated(seed, None, curved)))


def test_what_is_left_of_a_big_m_is_kept():
    model = Builder([(0, 1)] * 2, 0)
    model.zero.append(1e9 * model.y[0] - (1e9 + 0.25) * model.y[1])
    mip = MIP.of(model.minimise(model.one)[0])
    both = matrix(np.arange(2), np.zeros(2, int), 1.0, (2, 1))
    assert mip.substituted(np.arange(1), both, np.zeros(2)).A[0, 0] == 0.25
