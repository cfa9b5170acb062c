"""All that the lanes read and write, and the pattern that they share."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.batch.lockstep.factor import Factors, lay_out
from conic.problem import Problem
from conic.runtime.jit import Indices
from conic.runtime.packs import Packs, new_packs


class Columns(NamedTuple):
    start: Indices
    rows: Indices
    values: Packs


class Scaling(NamedTuple):
    """W of each second-order cone, in the terms of `conic/cones/second_order.py`, and what it scales."""

    plus: Packs  # the eigenvalues, for each cone
    minus: Packs
    rest: Packs
    det: Packs  # of λ
    axis: Packs  # for each row, as are the others
    lam: Packs
    target: Packs  # t in W⁻¹ds + W·dz = t
    scaled_s: Packs  # W⁻¹ds
    scaled_z: Packs  # W·dz


class Lanes(NamedTuple):
    """The rows are in the problem's order. The system's unknowns are dx, dz, and two for each cone:

    [ P + δ    A'            ]
    [   A   −(D + δ)  u    v ]      with H = D + uu' − vv'
    [          u'     1      ]
    [          v'         −1 ]
    """

    n: int
    m: int
    zero: int
    heads: Indices  # the first row of each second-order cone, and then m
    A: Columns
    P: Columns
    q: Packs
    b: Packs
    x: Packs
    s: Packs
    z: Packs
    rx: Packs  # Px + q + A'z
    rz: Packs  # Ax + s − b
    pull: Packs  # ds + H·dz
    unknowns: Packs
    dz: Packs  # the part of `unknowns` from n on
    ds: Packs
    inverse_z: Packs
    scaling: Scaling
    diagonal: Packs  # of the system: what stands beside P, and then the rest
    u: Packs  # for each row
    v: Packs
    factors: Factors
    fresh: Packs  # one pack: 1 in the lanes that have no starting point yet
    gap: Packs  # one pack: s'z
    objective: Packs  # one pack


def new_lanes(problem: Problem) -> Lanes:
    (m, n), cones = problem.A.shape, problem.cones
    count, linear = len(cones.soc), cones.zero + cones.nonneg
    size, sizes = n + m + 2 * count, np.array(cones.soc, np.intp)
    A_rows, A_cols = _places(problem.A)
    P_rows, P_cols = _places(problem.P)
    # The system's entries lie in one vector: those of A and P, the diagonal, u and v.
    starts = np.cumsum([0, A_rows.size, P_rows.size, size, m, m])
    entries = new_packs(starts[-1])
    A_values, P_values, diagonal, u, v = (entries[start:] for start in starts[:-1])
    lower, curved = np.flatnonzero(P_rows >= P_cols), np.arange(linear, m)
    extra, unknowns = n + m + 2 * np.arange(count).repeat(sizes), np.arange(size)
    rows = np.concatenate([n + A_rows, P_rows[lower], unknowns, extra, extra + 1])
    cols = np.concatenate([A_cols, P_cols[lower], unknowns, n + curved, n + curved])
    places = np.arange(A_rows.size), lower, unknowns, curved, curved
    sources = np.concatenate([start + place for start, place in zip(starts, places, strict=False)])
    signs = np.ones(size)
    signs[n : n + m] = signs[n + m + 1 :: 2] = -1.0
    diagonal[n + m : size] = signs[n + m :, None]

    heads = (linear + np.append(0, sizes.cumsum())).astype(np.uint32)
    d = new_packs(size)
    lengths = dict.fromkeys(("q", "x", "rx"), n) | dict.fromkeys(("fresh", "gap", "objective"), 1)
    lengths |= dict.fromkeys(("b", "s", "z", "rz", "pull", "ds", "inverse_z"), m)
    return Lanes(
        n=n,
        m=m,
        zero=cones.zero,
        heads=heads,
        A=_columns(problem.A, n, A_values),
        P=_columns(problem.P, n, P_values),
        unknowns=d,
        dz=d[n:],
        scaling=Scaling(*map(new_packs, [count] * 4 + [m if count else 0] * 5)),
        diagonal=diagonal,
        u=u,
        v=v,
        factors=lay_out(rows, cols, sources, entries, signs),
        **{name: new_packs(length) for name, length in lengths.items()},
    )


def _places(matrix: sparse.csc_matrix | None) -> tuple[Indices, Indices]:
    if matrix is None:
        return np.zeros(0, np.uint32), np.zeros(0, np.uint32)
    return matrix.indices, np.arange(matrix.shape[1], dtype=np.uint32).repeat(np.diff(matrix.indptr))


def _columns(matrix: sparse.csc_matrix | None, n: int, values: Packs) -> Columns:
    start, rows = (np.zeros(n + 1), np.zeros(0)) if matrix is None else (matrix.indptr, matrix.indices)
    return Columns(start.astype(np.uint32), rows.astype(np.uint32), values)
