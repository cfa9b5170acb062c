"""Cliques, completion, and sparse semidefinite cones solved by way of their cliques."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy import sparse

import conic
from bench.harness import check
from conic import Cones, Problem
from conic.cones import KINDS, semidefinite
from conic.presolve import planning, solving
from conic.presolve.chordal import cost, splitting
from conic.presolve.chordal.cliques import clique_tree
from conic.presolve.chordal.completion import complete
from conic.presolve.chordal.decomposition import decompose

WORK = {"none": lambda order, _: 9.0**order, "some": lambda order, shared: 99 + order**3 + shared**2}


@pytest.fixture
def always(monkeypatch):
    """Split even small cones, into their maximal cliques."""
    monkeypatch.setattr(cost, "LEAST_ORDER", 8)
    monkeypatch.setattr(splitting, "_DENSE", 0.5)
    monkeypatch.setattr(cost, "_LEAST_WORK", 0)
    monkeypatch.setattr(cost.Model, "work", lambda _, order, shared: 9.0**order)
    monkeypatch.setattr(cost.Model, "pays", lambda *_: True)


def pattern(rng, n, edges):
    mask = np.eye(n, dtype=bool)
    mask[tuple(rng.integers(n, size=(2, edges)))] = True
    return mask | mask.T


@pytest.mark.parametrize("merging", WORK)
def test_cliques_cover_the_graph_and_have_the_running_intersection(merging):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        mask = pattern(rng, n := 1 + seed, 2 * seed)
        cliques, seen = clique_tree(n, *np.nonzero(mask), WORK[merging]), set()
        for k, (nodes, shared, parent, _) in reversed(list(enumerate(cliques))):
            mask[np.ix_(nodes, nodes)] = False
            assert set(nodes[shared]) == seen & set(nodes)
            assert (parent > k and set(nodes[shared]) <= set(cliques[parent].nodes)) or not shared.any()
            seen |= set(nodes)
        assert not mask.any()
        assert not any(set(a.nodes) <= set(b.nodes) for a, b in itertools.permutations(cliques, 2))


def test_a_band_has_its_own_cliques_until_merging_pays():
    rows, cols = np.nonzero(np.abs(np.subtract.outer(range(20), range(20))) <= 2)
    assert [len(each.nodes) for each in clique_tree(20, rows, cols, WORK["none"])] == [3] * 18
    assert len(clique_tree(20, rows, cols, WORK["some"])) < 10
    assert len(clique_tree(20, rows, cols, lambda *_: 1.0)) == 1


@pytest.mark.parametrize("rank", [1, 3, 40])
def test_completion_keeps_what_is_known_and_is_semidefinite(rank):
    rng = np.random.default_rng(rank)
    cliques = clique_tree(30, *np.nonzero(pattern(rng, 30, 45)), WORK["none"])
    known = np.zeros((30, 30), bool)
    for nodes, *_ in cliques:
        known[np.ix_(nodes, nodes)] = True
    root = rng.normal(size=(30, rank)) + 1j * rng.normal(size=(30, rank))
    matrix = (whole := root @ root.conj().T) * known
    complete(matrix, cliques)
    assert matrix[known] == pytest.approx(whole[known], abs=1e-9) and np.linalg.eigvalsh(matrix)[0] > -1e-9
    if rank == 40:  # the determinant is largest where the inverse is zero on the new entries
        assert np.linalg.inv(matrix)[~known] == pytest.approx(0, abs=1e-10)


def cut(name, free, seed, n=14):
    """The relaxation of a sparse graph's largest cut, as min Σy with Diag(y) ⪰ C or as max <C, X>.

    A dense cone of the same kind, which does not bind, comes before it, and another sparse one after.
    """
    rng, kind = np.random.default_rng(seed), KINDS[name]
    parts = []
    for _ in range(2):
        C = (rng.normal(size=(n, n)) + 1j * (name == "hermitian") * rng.normal(size=(n, n))) * pattern(
            rng, n, n
        )
        parts.append(kind.vector(C + C.conj().T))
    C, diagonal = np.concatenate(parts), sparse.diags(kind.identity((n, n)), format="csc")
    diagonal, first = diagonal[:, diagonal.diagonal() > 0], kind.identity((3,))
    if free:
        A = sparse.vstack([diagonal.T, sparse.csc_matrix((first.size, C.size)), -2 * sparse.identity(C.size)])
        b = np.concatenate([np.ones(2 * n), first, 0.1 * (C == 0)])
        return Problem(-C, A, b, Cones(2 * n, **{name: [3, n, n]}))
    A = sparse.vstack([sparse.csc_matrix((first.size, 2 * n)), -diagonal])
    return Problem(np.ones(2 * n), A, np.append(first, -C), Cones(**{name: [3, n, n]}), 0.1 * np.eye(2 * n))


def by_cliques(problem):
    """With no second solve to cover for a fault."""
    reduced = solving.reduce(problem, [planning.by_rows(decompose)])
    assert max(reduced.problem.cones.listed[-1].given) < 8
    return reduced.restore(conic.Solver(reduced.problem, tol=1e-9).solve(), 1e-7)


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("name", ["psd", "hermitian"])
def test_the_restored_answer_is_optimal_for_the_whole_cone(always, name, free):
    for seed in range(3):
        solution = by_cliques(problem := cut(name, free, seed))
        assert solution.status == "optimal"
        assert max(check.optimality_errors(problem, solution.x, solution.z)) < 1e-7


@pytest.mark.parametrize("free", [False, True])
def test_certificates_hold_for_the_whole_cone(always, free):
    problem = dataclasses.replace(cut("psd", free, 0), P=None)
    if free:  # with no diagonal held, X grows without end; with a negative one, there is no X
        unbounded = dataclasses.replace(
            problem, A=problem.A[28:], b=problem.b[28:], cones=Cones(psd=[3, 14, 14])
        )
        unbounded = dataclasses.replace(
            unbounded, q=problem.q - problem.cones.listed[0].kind.identity((14, 14))
        )
        infeasible = dataclasses.replace(problem, b=np.append(-problem.b[:28], problem.b[28:]))
    else:
        unbounded = dataclasses.replace(problem, q=-problem.q)
        infeasible = dataclasses.replace(problem, A=problem.A * 0.0)
    ray, proof = by_cliques(unbounded), by_cliques(infeasible)
    assert ray.status == "unbounded" and check.unboundedness_error(unbounded, ray.x) < 1e-7
    assert proof.status == "infeasible" and check.infeasibility_error(infeasible, proof.z) < 1e-7


def test_solve_splits_a_large_sparse_cone_and_leaves_a_dense_one(capsys):
    """The largest eigenvalue of a path's adjacency matrix is 2·cos(π/(n + 1))."""
    n = 300
    C, identity = np.eye(n, k=1) + np.eye(n, k=-1), semidefinite.identity((n,))
    problem = Problem([1], -identity[:, None], -semidefinite.vector(C), Cones(psd=[n]))
    solution = conic.solve(problem, verbose=True)
    assert solution.status == "optimal" and solution.objective == pytest.approx(2 * np.cos(np.pi / (n + 1)))
    printed = capsys.readouterr().out
    assert "Presolve leaves" in printed and "without presolve" not in printed
    assert max(check.optimality_errors(problem, solution.x, solution.z)) < 1e-7
    assert (
        solving.reduce(dataclasses.replace(problem, b=problem.b - 1), [planning.by_rows(decompose)]) is None
    )
