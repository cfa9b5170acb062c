"""A kind of cone from outside the package: semidefinite matrices, as upper triangles by columns with the
off-diagonals times √2. It is written in NumPy, so the engine must run as plain Python."""

import math
from typing import NamedTuple

import numpy as np

from conic.cones.interface import Place
from conic.cones.nonnegative import pull


class Semidefinite(NamedTuple):
    blocks: list  # the rows of each cone, and where its eigenvalues lie
    bases: list  # W is V ↦ RVR, and these are the eigenvectors of R
    entry: int


checked = tuple


def sizes(orders):
    return [n * (n + 1) // 2 for n in orders]


def degree(orders):
    return sum(orders)


def new(orders, place: Place):
    ends = np.cumsum([0, *sizes(orders)])
    spans = [np.arange(first, last) for first, last in zip(ends, ends[1:], strict=False)]
    blocks = [(place.row + span, place.eigenvalue + span) for span in spans]
    return Semidefinite(blocks, [np.eye(n) for n in orders], place.entry)


def vector(M):
    return (M * np.where(np.eye(len(M)), 1, math.sqrt(2)))[np.tril_indices(len(M))]


def matrix(v):
    M = np.zeros((math.isqrt(2 * v.size),) * 2)
    M[np.tril_indices(len(M))] = v
    return (M + M.T) / np.where(np.eye(len(M)), 2, math.sqrt(2))


def function_of(M, f):
    values, Q = np.linalg.eigh(M)
    return Q * f(values) @ Q.T


def add_identity(cones, u, amount):
    for (rows, _), Q in zip(cones.blocks, cones.bases, strict=True):
        u[rows] += amount * vector(np.eye(len(Q)))


def trace(cones, u, total):
    return total + sum(np.trace(matrix(u[rows])) for rows, _ in cones.blocks)


def smallest_eigenvalue(cones, u, smallest):
    return min(smallest, *(np.linalg.eigvalsh(matrix(u[rows]))[0] for rows, _ in cones.blocks))


def keep_inside(cones, u):
    for rows, _ in cones.blocks:
        u[rows] = vector(function_of(matrix(u[rows]), lambda values: values.clip(1e-15 * values[-1])))


def scale(cones, s, z, W, lam):
    for (rows, places), Q in zip(cones.blocks, cones.bases, strict=True):
        root = function_of(matrix(s[rows]), np.sqrt)
        squares, Q[:] = np.linalg.eigh(
            root @ function_of(root @ matrix(z[rows]) @ root, lambda v: v**-0.5) @ root
        )
        W[places] = np.sqrt(np.outer(squares, squares))[np.tril_indices(len(Q))]
    apply(cones, W, z, lam)


def _applied(Q, eigenvalues, v):
    return vector(Q @ matrix(eigenvalues * vector(Q.T @ matrix(v) @ Q)) @ Q.T)


def apply(cones, f, v, out):
    for (rows, places), Q in zip(cones.blocks, cones.bases, strict=True):
        out[rows] = _applied(Q, f[places], v[rows])


def weigh(cones, W, inverse, delta, part):
    entries = []
    for (rows, places), Q in zip(cones.blocks, cones.bases, strict=True):
        block = np.array([_applied(Q, W[places] ** 2 + delta, unit) for unit in np.eye(rows.size)])
        entries += list(-block[np.tril_indices(rows.size)])
    part.dense[cones.entry : cones.entry + len(entries)] = entries


def _solve_for_product(cones, lam, u, v, wanted, out):
    """λ∘out = wanted(u∘v), with U∘V = (UV + VU)/2."""
    for rows, _ in cones.blocks:
        UV, (values, Q) = matrix(u[rows]) @ matrix(v[rows]), np.linalg.eigh(matrix(lam[rows]))
        right = Q.T @ function_of((UV + UV.T) / 2, wanted) @ Q
        out[rows] = vector(Q @ (2 * right / np.add.outer(values, values)) @ Q.T)


def corrector(cones, lam, ds, dz, weight, centre, out):
    _solve_for_product(cones, lam, ds, dz, lambda values: centre - weight * values, out)


def centrality(cones, lam, s, z, low, high, out):
    _solve_for_product(cones, lam, s, z, lambda values: [pull(v, low, high) for v in values], out)


def inverse_step(cones, lam, ds, dz, inverse):
    for rows, _ in cones.blocks:
        root = function_of(matrix(lam[rows]), lambda values: values**-0.5)
        inverse = max(inverse, *(-np.linalg.eigvalsh(root @ matrix(d[rows]) @ root)[0] for d in (ds, dz)))
    return inverse
