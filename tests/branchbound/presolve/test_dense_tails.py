"""Portfolios under several limits on risk, against a conic solve for every choice of assets."""

import numpy as np
import pytest

from branchbound.data.mip import MIP
from branchbound.presolve.dense_tails import factor_tails, merge_norms
from branchbound.presolve.reductions import presolve
from tests.branchbound.families import Builder, check, enumerated
from tests.branchbound.linear import SEEDS

ASSETS, SWITCHED, DAYS = 8, 3, 12


def portfolio(seed, error=0.0):
    """The first two cones limit one norm, though their rows differ. The third has a norm of its own."""
    rng = np.random.default_rng(seed)
    model = Builder([(0, 1)] * SWITCHED, ASSETS)
    model.zero.append(model.x.sum(0) - model.one)
    model.nonneg += [*model.x, *(model.y - model.x[:SWITCHED])]
    wealth, days = rng.uniform(1, 2, ASSETS) @ model.x, 0.2 * rng.normal(size=(2, DAYS, ASSETS))
    days[:, :, -1] = days[:, :, 0] if seed % 3 == 2 else days[:, :, -1]
    risk, other = days @ model.x + seed % 2 * 0.02 * rng.normal(size=(2, DAYS, 1)) * model.one
    turned = np.linalg.qr(rng.normal(size=(DAYS, DAYS)))[0] @ risk + error * other
    model.cones += [
        [wealth - rng.uniform(1.0, 1.3) * model.one, *risk],
        [wealth - rng.uniform(0.3, 0.9) * model.one, *(2.5 * turned)],
        [wealth - model.one, *other, 0.3 * model.x[1]],
    ]
    return model.minimise(rng.uniform(0, 0.05, SWITCHED) @ model.y - rng.uniform(1, 2, ASSETS) @ model.x)


def margins(mip, x):
    return [s[0] - np.linalg.norm(s[1:]) for s in np.split(mip.b - mip.A @ x, mip.starts)[1:]]


def test_factors_have_the_norms_of_the_tails_in_fewer_entries():
    for seed in range(6):
        mip, x = MIP.of(portfolio(seed)[0]), np.random.default_rng(seed).normal(size=ASSETS + SWITCHED)
        factored = factor_tails(mip)
        assert (factored.sizes < mip.sizes).all() and factor_tails(factored) is factored
        assert margins(factored, x) == pytest.approx(margins(mip, x), abs=1e-12)


def test_only_cones_of_the_same_norm_are_merged():
    assert presolve(MIP.of(portfolio(1)[0])).sizes.size == 2
    near = MIP.of(portfolio(1, error=1e-8)[0])
    assert merge_norms(near) is near


def test_portfolios_agree_with_enumeration():
    for seed in SEEDS[: len(SEEDS) // 2]:
        problem, ranges = portfolio(seed)
        check(problem, enumerated(problem, ranges))
