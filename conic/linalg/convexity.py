"""Refusing a P that is plainly not convex. A full proof would cost a factorisation."""

import numpy as np
from scipy import sparse

from conic.errors import InputError

_LANCZOS_STEPS = 60
# With a unit diagonal, a curvature below this is no rounding of the data.
_PLAINLY_NEGATIVE = -1e-4


def checked_convex(P: sparse.csc_matrix) -> sparse.csc_matrix:
    """P, made exactly symmetric."""
    diagonal = P.diagonal()
    noise = 1e-12 * np.abs(P.data).max(initial=0.0)
    if diagonal.min(initial=0.0) < -0.01 * noise:
        j = diagonal.argmin()
        raise InputError(f"P is not positive semidefinite (convex): P[{j}, {j}] is {diagonal[j]:g}")
    if np.count_nonzero(P.data) == np.count_nonzero(diagonal):
        return P
    root = np.sqrt(np.maximum(diagonal, 0.0))
    skew = (P - P.T).tocoo()
    if (np.abs(skew.data) > 1e-9 * root[skew.row] * root[skew.col] + noise).any():
        raise InputError("P is not symmetric; give the whole matrix, not one triangle")
    entries = P.tocoo()
    excess = np.abs(entries.data) - (1.0 + 1e-6) * root[entries.row] * root[entries.col]
    if excess.max() > noise:
        i, j = entries.row[excess.argmax()], entries.col[excess.argmax()]
        raise InputError(f"P is not positive semidefinite (convex): P[{i}, {j}]² > P[{i}, {i}]·P[{j}, {j}]")
    unit = sparse.diags(np.divide(1.0, root, out=np.zeros_like(root), where=diagonal > noise))
    if _least_curvature(unit @ P @ unit) < _PLAINLY_NEGATIVE:
        raise InputError("P is not positive semidefinite (convex): there is an x with x'Px < 0")
    if not skew.nnz:
        return P
    # Unlike P + P', this keeps the stored zeros, which hold places for `Solver.update`.
    places = np.append(entries.row, entries.col), np.append(entries.col, entries.row)
    return sparse.csc_matrix((np.tile(entries.data / 2, 2), places), P.shape)


def _least_curvature(P: sparse.spmatrix) -> float:
    """The least x'Px that Lanczos's method finds among unit vectors, for a P with a unit diagonal."""
    if abs(P).sum(axis=0).max() <= 2.0:
        return 0.0  # diagonally dominant
    v = np.random.default_rng(0).normal(size=P.shape[0])
    v, previous = v / np.linalg.norm(v), np.zeros_like(v)
    diagonal, beside = [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        w = P @ v - beside[-1] * previous
        diagonal.append(v @ w)
        w -= diagonal[-1] * v
        beside.append(float(np.linalg.norm(w)))
        if beside[-1] < 1e-8:
            break
        previous, v = v, w / beside[-1]
    return float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[0])
