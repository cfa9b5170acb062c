"""From a problem's arrays to the form that a solver takes. This work belongs inside the solver's clock."""

import numpy as np
from scipy import sparse

from conic import Cones, Problem
from conic.cones import semidefinite
from conic.formats.epigraph import epigraph
from conic.problem import unchecked


def rebuilt(problem: Problem) -> Problem:
    """What our own users pay before a solve: the copies and checks that make a Problem of their arrays."""
    cones = Cones(problem.cones.zero, problem.cones.nonneg, problem.cones.soc, problem.cones.others)
    return Problem(
        problem.q, problem.A, problem.b, cones, problem.P, problem.offset, problem.integers, problem.negated
    )


def with_linear_objective(problem: Problem) -> Problem:
    """The cones that `conic.write` states for P. A peer is not made to pay for text, or for our checks."""
    F, scale, cost = epigraph(problem)
    (m, n), k, half = problem.A.shape, cost.size, np.sqrt(0.5)
    # 2·u·scale ≥ (Fx)² says that ((u + scale)/√2, (u − scale)/√2, Fx) is in a second-order cone.
    A, tails, heads, u = problem.A.tocoo(), F.tocoo(), m + 3 * np.arange(k), n + np.arange(k)
    rows = np.concatenate([A.row, heads, heads + 1, heads[tails.row] + 2])
    columns = np.concatenate([A.col, u, u, tails.col])
    values = np.concatenate([A.data, np.full(2 * k, -half), -tails.data])
    return unchecked(
        problem,
        q=np.append(problem.q, cost),
        A=sparse.csc_matrix((values, (rows, columns)), shape=(m + 3 * k, n + k)),
        b=np.append(problem.b, np.outer(scale, [half, -half, 0.0])),
        cones=Cones(problem.cones.zero, problem.cones.nonneg, problem.cones.soc + (3,) * k),
        P=None,
    )


def full_matrices(cones: Cones) -> sparse.csr_matrix:
    """From inequalities and triangles to inequalities and whole matrices. Its transpose leads back."""
    parts = [sparse.identity(cones.nonneg)]
    by_order = {}
    for order in set(cones.psd):
        i, j, unit = semidefinite.entries(order)
        places = np.append(i * order + j, j * order + i), np.tile(np.arange(i.size), 2)
        by_order[order] = sparse.coo_matrix((np.tile(np.where(i == j, 0.5, unit), 2), places))
    return sparse.block_diag(parts + [by_order[order] for order in cones.psd], format="csr")
