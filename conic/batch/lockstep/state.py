"""All that the lanes read and write, and the pattern that they share."""

import itertools
from typing import NamedTuple

import numpy as np

from conic.batch.lockstep.factor import Factors, Plan, new_factors, new_plan
from conic.data.scaled import Pattern
from conic.driver import runs
from conic.linalg.allocation import floats, indices
from conic.problem import Problem
from conic.runtime.direct import direct
from conic.runtime.jit import Indices, entry, kernel, signed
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


class Structure(NamedTuple):
    """What the lanes of all threads share."""

    m: int
    zero: int
    heads: Indices
    A: Pattern
    P: Pattern
    plan: Plan


def structure_of(problem: Problem) -> Structure:
    m, cones = problem.b.size, problem.cones
    heads = np.array([*itertools.accumulate(cones.soc, initial=cones.zero + cones.nonneg)], np.uint32)
    A, P = runs.patterns_of(problem)
    return Structure(m, cones.zero, heads, A, P, direct(_plan, A, P, heads))


@entry(allocates=True)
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


def new_lanes(structure: Structure) -> Lanes:
    m, zero, heads, A, P, plan = structure
    n, count, size = A.start.size - 1, heads.size - 1, plan.order.size
    A_values, P_values, diagonal, u, v = new_packs(A.rows.size, P.rows.size, size, m, m)
    diagonal[n + m : size : 2], diagonal[n + m + 1 : size : 2] = 1.0, -1.0
    lengths = dict.fromkeys(("q", "x", "rx"), n) | dict.fromkeys(("fresh", "gap", "objective"), 1)
    lengths |= dict.fromkeys(("b", "s", "z", "rz", "pull", "ds", "inverse_z"), m)
    lengths |= {"unknowns": n, "dz": size - n}
    return Lanes(
        n=n,
        m=m,
        zero=zero,
        heads=heads,
        A=Columns(*A, A_values),
        P=Columns(*P, P_values),
        scaling=Scaling(*new_packs(*[count] * 4, *[m if count else 0] * 5)),
        diagonal=diagonal,
        u=u,
        v=v,
        factors=new_factors(plan, A_values),
        **dict(zip(lengths, new_packs(*lengths.values()), strict=True)),
    )
