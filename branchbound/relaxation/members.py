"""Finding, in a MIP, a structure of least compliance: a truss, or a network of conductances.

Member j carries a force w and costs w²/k, and its stiffness k grows with the integers y. The forces must
balance the loads, Bw = p. The integers have rows of their own, such as a limit on the volume.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Positions, matrix
from conic.runtime.jit import Floats

# A dense factor with more multiplications than this for each member is no quicker than the engine's.
_DENSE_WORK = 500


class Members(NamedTuple):
    """Minimise cost·y + Σw²/k, with k = growth @ y + base, B @ w = load, and G @ y ≤ limit, of which the
    first `equalities` hold exactly.

    The MIP's continuous variables are `forces @ w + energies @ (w²/k)`.
    """

    integers: Positions
    cost: Floats
    growth: sparse.csr_matrix
    base: Floats
    B: sparse.csr_matrix
    load: Floats
    G: sparse.csr_matrix
    limit: Floats
    equalities: int
    forces: sparse.csr_matrix
    energies: sparse.csr_matrix


def members_of(mip: MIP) -> Members | None:
    """None unless that is all there is to the MIP."""
    count, n, is_integer = mip.sizes.size, mip.q.size, mip.integer
    if not (count and mip.rotated.all() and (mip.sizes == 3).all()) or mip.P.nnz or mip.locked.any():
        return None
    entries = np.diff(mip.A.indptr)
    of_integers = np.bincount(mip.row_of_entry, is_integer[mip.A.indices], mip.b.size)
    is_plain = of_integers == entries
    if not is_plain[mip.zero : mip.linear].all() or (mip.linear**3 > 6 * _DENSE_WORK * count):
        return None
    is_second = is_plain[mip.starts + 1]
    k_row, t_row, w_row = mip.starts + is_second, mip.starts + ~is_second, mip.starts + 2
    balances = np.flatnonzero(~is_plain[: mip.zero])
    is_apart = is_plain[k_row].all() and not of_integers[np.r_[t_row, w_row, balances]].any()
    if not (is_apart and (entries[t_row] == 1).all() and not mip.b[t_row].any()):
        return None

    # Each t is an energy: it has a cost, and nothing but its cone holds it up.
    y, first = np.flatnonzero(is_integer), mip.A.indptr[t_row]
    t, factor = mip.A.indices[first], -mip.A.data[first]
    f = np.setdiff1d(np.flatnonzero(~is_integer), t)
    is_energy = (np.bincount(mip.A.indices)[t] == 1) & (factor > 0) & (mip.q[t] > 0) & (mip.lower[t] <= 0)
    is_free = np.isinf(mip.upper[~is_integer]).all() and np.isinf(mip.lower[f]).all() and not mip.q[f].any()
    if not (is_energy.all() and is_free and y.size and np.isfinite(mip.upper[y] - mip.lower[y]).all()):
        return None
    growth, base = sparse.diags(-factor / mip.q[t]) @ mip.A[k_row][:, y], mip.b[k_row] * factor / mip.q[t]
    if (growth.data < 0).any() or (growth @ mip.lower[y] + base < 0).any():
        return None
    if (balance := _balance(mip, balances, w_row, f)) is None:
        return None
    B, load, forces = balance
    rows = np.flatnonzero(is_plain[: mip.linear])
    if (load.size + rows.size) ** 3 > 6 * _DENSE_WORK * count:
        return None
    limits = mip.A[rows][:, y], mip.b[rows], mip.zero - balances.size
    energies = matrix(t, np.arange(count), 1.0 / mip.q[t], (n, count))
    return Members(y, mip.q[y], growth, base, B, load, *limits, forces, energies)


def _balance(
    mip: MIP, balances: Positions, w_row: Positions, f: Positions
) -> tuple[sparse.csr_matrix, Floats, sparse.csr_matrix] | None:
    """B and the load, with rows of one size, and the variables `f` by way of the forces.

    Each of those must be some member's force. A member whose force is anything else, as elimination may have
    made it, gets a row that says so.
    """
    tails, count = mip.A[w_row], w_row.size
    lone = np.flatnonzero((np.diff(tails.indptr) == 1) & (mip.b[w_row] == 0.0))
    named, first = np.unique(tails.indices[tails.indptr[lone]], return_index=True)
    if named.size < f.size:
        return None
    own, others = lone[first], np.setdiff1d(np.arange(count), lone[first])
    forces = matrix(named, own, -1.0 / tails.data[tails.indptr[own]], (mip.q.size, count))
    definitions = tails[others] @ forces + sparse.identity(count, format="csr")[others]
    B = sparse.vstack([mip.A[balances] @ forces, definitions], format="csr")
    load = mip.b[np.r_[balances, w_row[others]]]
    if not load.any():
        return None
    scale = 1.0 / abs(B).max(axis=1).toarray().ravel()
    return sparse.csr_matrix(sparse.diags(scale) @ B), scale * load, forces
