"""Least compliance as a saddle point in the displacements u, and what a point of it proves.

With K(y) = B·diag(k)·B', the relaxation is the saddle point of 2p'u − u'K(y)u + q'y + λ'(Gy − h) over the box
of y. Any v = (2u, λ) with λ ≥ 0 gives a bound. Integers that are fixed and members that are gone cost
nothing.
"""

import numpy as np

from branchbound.domain.state import Domain
from conic.runtime.jit import Floats, Ints, kernel
from conic.runtime.structs import Struct
from conic.simplex.sparse import Compressed, dot

# The share of the loads by which a balance may be off, as far as a bound is concerned.
_IMBALANCE = 1e-10
# In a mechanism the strains are below the first share of the displacements, and the load's work is above the
# second.
_UNSTRAINED, _LOADED = 1e-10, 1e-5


class Pairs(Struct):
    """Slacks and their multipliers, the steps of both, and the change that is wanted in their product."""

    s: Floats
    z: Floats
    ds: Floats
    dz: Floats
    wanted: Floats
    count: int


class Saddle(Struct):
    """Rows of v before `forces` are balances, and those from `inequalities` on have a slack.

    The pairs are those slacks, and then the lower and the upper bound of each free integer.
    """

    members: Compressed  # B'
    growth: Compressed  # the members that each integer stiffens
    limits: Compressed  # −G', in the rows of v
    coupling: Compressed  # for each integer, K's derivative times u, and its line of `limits`
    base: Floats
    side: Floats  # (p, −h)
    cost: Floats
    integers: Ints
    forces: int
    inequalities: int
    largest_load: float
    tolerance: float
    root_bound: float

    y: Floats
    v: Floats
    pairs: Pairs
    free: Ints
    free_count: int
    fixed_side: Floats  # `side`, `base` and the cost, with the fixed integers' part
    fixed_base: Floats
    fixed_cost: float
    live: Ints
    live_count: int

    stiffness: Floats
    strain: Floats
    reduced: Floats
    residual: Floats
    weight: Floats
    pull: Floats
    matrix: Floats
    dv: Floats
    scratch: Floats

    objective: float
    bound: float
    best: float
    error: float
    fraction: float
    iterations: int
    work: int


@kernel
def add_line(lines: Compressed, i: int, factor: float, x: Floats) -> None:
    for k in range(lines.start[i], lines.start[i + 1]):
        x[lines.index[k]] += factor * lines.value[k]


@kernel
def take_box(at: Saddle, box: Domain) -> None:
    """List the free integers, and the members that may have some stiffness."""
    at.free_count, at.live_count, at.fixed_cost = 0, 0, 0.0
    for r in range(at.v.size):
        at.fixed_side[r] = at.side[r]
    for j in range(at.base.size):
        at.stiffness[j] = at.fixed_base[j] = at.base[j]
        at.strain[j] = 0.0
    for i in range(at.y.size):
        lower, upper = box.lower[at.integers[i]], box.upper[at.integers[i]]
        add_line(at.growth, i, upper, at.stiffness)
        if lower < upper:
            at.free[at.free_count] = i
            at.free_count += 1
        else:
            at.y[i], at.reduced[i] = lower, 0.0
            at.fixed_cost += at.cost[i] * lower
            add_line(at.growth, i, lower, at.fixed_base)
            add_line(at.limits, i, -lower, at.fixed_side)
    for j in range(at.base.size):
        at.live[at.live_count] = j
        at.live_count += at.stiffness[j] > 0.0
    at.pairs.count = at.v.size - at.inequalities + 2 * at.free_count


@kernel
def evaluate(at: Saddle, box: Domain) -> None:
    """The strains, reduced costs and residuals of the point, its bound, and the value of the saddle."""
    growth, bound, size, at.fraction, gap = at.growth, at.fixed_cost, 0.0, 0.0, 0.0
    for r in range(at.v.size):
        at.residual[r] = at.fixed_side[r]
        bound += at.fixed_side[r] * at.v[r]
        size += abs(at.v[r]) * (at.largest_load if r < at.forces else abs(at.side[r]))
    for place in range(at.live_count):
        j = at.live[place]
        at.strain[j], at.stiffness[j] = 0.5 * dot(at.members, j, at.v), at.fixed_base[j]
        bound -= at.fixed_base[j] * at.strain[j] ** 2
    for place in range(at.free_count):
        i = at.free[place]
        y, reduced = at.y[i], at.cost[i] - dot(at.limits, i, at.v)
        for k in range(growth.start[i], growth.start[i + 1]):
            reduced -= growth.value[k] * at.strain[growth.index[k]] ** 2
            at.stiffness[growth.index[k]] += growth.value[k] * y
        add_line(at.limits, i, -y, at.residual)
        corner = box.lower[at.integers[i]] if reduced > 0.0 else box.upper[at.integers[i]]
        bound, gap = bound + reduced * corner, gap + reduced * (y - corner)
        at.reduced[i], at.fraction = reduced, max(at.fraction, abs(y - np.rint(y)))
    for place in range(at.live_count):
        j = at.live[place]
        add_line(at.members, j, -at.stiffness[j] * at.strain[j], at.residual)
    at.error = 0.0
    for r in range(at.v.size):
        excess = abs(at.residual[r]) if r < at.inequalities else at.residual[r]
        at.error = max(at.error, excess / (at.largest_load if r < at.forces else 1.0 + abs(at.side[r])))
        gap += abs(at.residual[r] * at.v[r])
    at.objective, at.bound = bound + gap, bound - _IMBALANCE * size
    at.best = at.bound if at.bound > at.best else at.best


@kernel
def is_mechanism(at: Saddle) -> bool:
    """Whether u gives way to the load and strains no member that is left, so that no forces balance it."""
    work, largest = 0.0, 0.0
    for r in range(at.forces):
        work, largest = work + at.side[r] * at.v[r], max(largest, abs(at.v[r]))
    for place in range(at.live_count):
        j, size = at.live[place], 0.0
        for k in range(at.members.start[j], at.members.start[j + 1]):
            size += abs(at.members.value[k])
        if not abs(at.strain[j]) <= _UNSTRAINED * size * largest:
            return False
    return work > _LOADED * at.largest_load * largest
