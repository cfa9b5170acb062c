"""All that the lanes read and write, and the pattern that they share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conic.batch.lockstep.factor import Factors, Plan, new_plan
from conic.data.scaled import Pattern
from conic.linalg.allocation import floats, indices, zeros
from conic.runtime.jit import Floats, Indices, kernel, signed
from conic.runtime.packs import WIDTH, Packs, packs_in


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

    memory: Floats  # of all the packs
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


@kernel(allocates=True)
def new_lanes(A: Pattern, P: Pattern, zero: int, heads: Indices) -> Lanes:
    n, m, cones, plan = A.start.size - 1, signed(heads[-1]), heads.size - 1, _plan(A, P, heads)
    size, curved = plan.order.size, m if cones else 0
    count = A.rows.size + P.rows.size + plan.rows.size + 5 * size + 3 * n + 9 * m + 4 * cones + 5 * curved + 3
    memory = zeros((count + 1) * WIDTH)
    pool = memory, np.zeros(1, np.int64)
    # These five are the system's entries.
    A_values, P_values, diagonal = _take(pool, A.rows.size), _take(pool, P.rows.size), _take(pool, size)
    u, v = _take(pool, m), _take(pool, m)
    for k in range(n + m, size):
        diagonal[k] = -1.0 if (k - n - m) % 2 else 1.0
    of_cones = _take(pool, cones), _take(pool, cones), _take(pool, cones), _take(pool, cones)
    axis, lam, target = _take(pool, curved), _take(pool, curved), _take(pool, curved)
    L, pivots, inverse_pivots = _take(pool, plan.rows.size), _take(pool, size), _take(pool, size)
    return Lanes(
        memory=memory,
        n=n,
        m=m,
        zero=zero,
        heads=heads,
        A=Columns(A.start, A.rows, A_values),
        P=Columns(P.start, P.rows, P_values),
        q=_take(pool, n),
        b=_take(pool, m),
        x=_take(pool, n),
        s=_take(pool, m),
        z=_take(pool, m),
        rx=_take(pool, n),
        rz=_take(pool, m),
        pull=_take(pool, m),
        unknowns=_take(pool, n),
        dz=_take(pool, size - n),
        ds=_take(pool, m),
        inverse_z=_take(pool, m),
        scaling=Scaling(*of_cones, axis, lam, target, _take(pool, curved), _take(pool, curved)),
        diagonal=diagonal,
        u=u,
        v=v,
        factors=Factors(plan, A_values, L, pivots, inverse_pivots, _take(pool, size)),
        fresh=_take(pool, 1),
        gap=_take(pool, 1),
        objective=_take(pool, 1),
    )


@kernel
def _take(pool: tuple[Floats, NDArray[np.int64]], count: int) -> Packs:
    """The next `count` packs. Each vector runs on into the one that is taken after it."""
    memory, taken = pool
    taken[0] += count
    if (taken[0] + 1) * WIDTH > memory.size:
        raise AssertionError("the lanes take more packs than were counted")
    return packs_in(memory, taken[0] - count)


@kernel(allocates=True)
def _plan(A: Pattern, P: Pattern, heads: Indices) -> Plan:
    """The system's entries lie in one vector: those of A and P, the diagonal, u and v."""
    n, m, cones = A.start.size - 1, signed(heads[-1]), heads.size - 1
    size, diagonal = n + m + 2 * cones, A.rows.size + P.rows.size
    room = diagonal + size + 2 * m
    listed, count, signs = (indices(room), indices(room), indices(room)), 0, floats(size)
    for j in range(n):
        for k in range(signed(A.start[j]), signed(A.start[j + 1])):
            count = _append(listed, count, n + signed(A.rows[k]), j, k)
        for k in range(signed(P.start[j]), signed(P.start[j + 1])):
            if P.rows[k] >= j:
                count = _append(listed, count, signed(P.rows[k]), j, A.rows.size + k)
    for k in range(size):
        signs[k] = 1.0 if k < n or (k >= n + m and (k - n - m) % 2 == 0) else -1.0
        count = _append(listed, count, k, k, diagonal + k)
    for side in range(2):
        for c in range(cones):
            for i in range(signed(heads[c]), signed(heads[c + 1])):
                count = _append(listed, count, n + m + 2 * c + side, n + i, diagonal + size + side * m + i)
    return new_plan(listed[0][:count], listed[1][:count], listed[2][:count], signs)


@kernel
def _append(listed: tuple[Indices, Indices, Indices], count: int, row: int, col: int, source: int) -> int:
    listed[0][count], listed[1][count], listed[2][count] = row, col, source
    return count + 1
