"""The nodes of small trusses against the engine's, and their optima against every design."""

import itertools
import math

import numpy as np
import pytest

import branchbound
import conic
from branchbound.data.hidden import HiddenConstraints
from branchbound.data.mip import MIP
from branchbound.data.search import SearchData, SearchSettings
from branchbound.domain.propagation import fix_all
from branchbound.heuristics import HEURISTICS
from branchbound.nodes.worker import Worker
from branchbound.presolve.reductions import presolve
from branchbound.reformulations.restatement import as_problem
from branchbound.relaxation.members import members_of
from branchbound.tree import root, samples
from conic.problem import unchecked
from tests.branchbound.families import Builder, check
from tests.branchbound.linear import SEEDS

BARS, FREEDOMS = 7, 3


def truss(seed, spoil=lambda model: 0.0):
    """The problem and its optimum. Bars may come in whole multiples, be there in part already, cost money,
    be limited in number, and bear two loads. Half of their directions' entries are 0, so many designs
    give way."""
    rng = np.random.default_rng(seed)
    most, loads = 1 + (seed % 3 == 2), rng.normal(size=(1 + seed % 2, FREEDOMS))
    B = rng.normal(size=(FREEDOMS, BARS)) * (rng.random((FREEDOMS, BARS)) < 0.5)
    B[np.arange(BARS) % FREEDOMS, np.arange(BARS)] = rng.uniform(0.5, 1, BARS)
    lengths, fees = rng.uniform(1, 2, BARS), rng.choice([0, 0.3]) * rng.random(BARS)
    base, volume = 0.3 * (rng.random(BARS) < 0.15), rng.uniform(0.35, 0.7) * most * lengths.sum()
    is_counted = seed % 4 == 3
    model = Builder([(0, most)] * BARS, 2 * BARS * len(loads))
    model.nonneg += [volume * model.one - lengths @ model.y]
    model.zero += [model.y[:5].sum(0) - 3 * model.one] * is_counted
    cost = fees @ model.y + 5 * model.one
    for load, parts in zip(loads, model.x.reshape(len(loads), 2, BARS, -1), strict=True):
        forces, energies = parts * 10 ** rng.uniform(-1, 1, (2, BARS, 1))
        model.zero += list(10 ** rng.uniform(-1, 1, (FREEDOMS, 1)) * (B @ forces - np.outer(load, model.one)))
        for y, least, length, f, t in zip(model.y, base, lengths, forces, energies, strict=True):
            model.rotated(*rng.permutation([t, (y + least * model.one) / length]), f)
        cost = cost + energies.sum(0)

    y = np.array(list(itertools.product(range(most + 1), repeat=BARS)))
    y = y[(y @ lengths <= volume) & ((y[:, :5].sum(1) == 3) | (not is_counted))]
    K = B * ((y + base) / lengths)[:, None] @ B.T
    stands = np.linalg.matrix_rank(K) == FREEDOMS
    values = 5 + y[stands] @ fees + np.trace(loads @ np.linalg.inv(K[stands]) @ loads.T, axis1=1, axis2=2)
    return model.minimise(cost + spoil(model) * model.x[0])[0], values.min(initial=math.inf)


def test_optima_agree_with_enumeration(monkeypatch):
    monkeypatch.setattr(root, "_try_rounding", lambda *_: None)
    for seed in SEEDS:
        check(*truss(seed), without=HEURISTICS if seed % 5 else ())


def test_nodes_agree_with_the_engine():
    outcomes = []
    for seed in SEEDS:
        problem, rng = truss(seed)[0], np.random.default_rng(seed)
        search = SearchData(problem, SearchSettings(), HiddenConstraints())
        worker = Worker(search, presolve(MIP.of(problem), frozenset(["integer_bounds"])), None, 100)
        start, own = None, worker.conic.compliance
        for count in (0, 1, 2, 3, 4, 4) if own else ():
            with worker.probing():
                j = rng.permutation(worker.integers)[:count]
                if not fix_all(worker.domain, j, 1.0 * (rng.random(j.size) < 0.3)):
                    continue
                found = own.solve(math.inf, start, True)
                node = worker.mip.with_bounds(
                    np.where(worker.mip.integer, worker.domain.lower, worker.mip.lower),
                    np.where(worker.mip.integer, worker.domain.upper, worker.mip.upper),
                )
            engine = conic.solve(unchecked(as_problem(node), integers=()))
            if found is not None and engine.status in ("optimal", "infeasible"):
                # A node that gives way has points that are as near as one likes, at a cost without limit.
                assert min(found.bound, 1e4) == pytest.approx(min(engine.objective, 1e4), rel=1e-4)
                if found.usable:
                    start, x = found.point, worker.mip.original(found.x)
                    assert problem.objective(x) == pytest.approx(found.bound, rel=1e-6)
                outcomes.append(found.usable)
    assert sum(outcomes) > 2 * len(SEEDS)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda model: 1.0,
        lambda model: model.between(model.x[0], -0.01, 0.01) or 0.0,
        lambda model: model.nonneg.append(model.one - model.x[BARS] - model.x[BARS + 1]) or 0.0,
        lambda model: model.nonneg.append(model.y[0] - model.x[1]) or 0.0,
    ],
    ids=["a cost on a force", "a limit on a force", "a limit on energies", "a force tied to a bar"],
)
def test_anything_more_is_left_to_the_engine(spoil):
    assert members_of(presolve(MIP.of(truss(0)[0]))) is not None
    assert members_of(presolve(MIP.of(truss(0, spoil)[0]))) is None


def test_the_samples_reach_its_kernel():
    assert members_of(presolve(MIP.of(samples._springs(6)))) is not None


def test_without_it_the_engine_finds_the_same():
    problem, optimum = truss(1)
    assert (
        check(problem, optimum, without=["compliance"]).iterations
        != branchbound.solve(problem, 1e-6).iterations
    )
