"""Outer approximation: a point outside a cone is cut off by the tangent plane at its projection.

A norm of binaries is cut by a facet of its convex envelope instead, which is far deeper between the whole
points and as deep at them (see `cuts/polymatroid.py`).
"""

import math

import numpy as np

from branchbound.data.mip import MIP
from branchbound.relaxation.pool import CutPool, activate
from conic.data import Mask
from conic.runtime.jit import Floats, Ints, kernel
from conic.runtime.structs import Struct
from conic.simplex.sparse import Compressed, dot, ints, sort_by
from conic.simplex.state import LP


class ConeRows(Struct):
    """The MIP's cones, with rows counted from the first cone's."""

    A: Compressed
    b: Floats
    start: Ints
    rotated: Mask
    of_binaries: Mask
    stretch: Floats  # times which a rotated cone's first factor is usually as large as the second over it
    z: Floats  # the multipliers that make z's ≥ 0 a cut
    keys: Floats
    order: Ints
    count: int  # of the cuts that have been made

    @staticmethod
    def of(mip: MIP) -> "ConeRows":
        A, b, u = mip.A[mip.linear :], mip.b[mip.linear :], mip.starts - mip.linear
        size = np.maximum(abs(A) @ np.ones(mip.q.size) + np.abs(b), 1e-12)
        return ConeRows(
            A=Compressed.of(A),
            b=b.copy(),
            start=np.r_[u, b.size].astype(np.int32),
            rotated=mip.rotated.copy(),
            of_binaries=mip.binary_norms,
            stretch=np.sqrt(size[u + mip.rotated] / size[u]),
            z=np.zeros(b.size),
            keys=np.zeros(b.size),
            order=ints(b.size),
        )


@kernel
def _facet(cones: ConeRows, cone: int, x: Floats, tolerance: float) -> bool:
    """As `_normal`, for a norm of binaries. Each gets what it adds to the norm of those with greater
    values."""
    A, z, first, count, squares = cones.A, cones.z, cones.start[cone], 0, 0.0
    for i in range(first + 1, cones.start[cone + 1]):
        squares += cones.b[i] * cones.b[i]
        if A.start[i] < A.start[i + 1]:
            cones.keys[count], cones.order[count] = -x[A.index[A.start[i]]], i
            count += 1
    sort_by(cones.keys, cones.order, count)
    norm = envelope = math.sqrt(squares)
    for i in range(first + 1, cones.start[cone + 1]):
        z[i] = -cones.b[i] / max(norm, 1e-300)
    for k in range(count):
        i = cones.order[k]
        a, before = A.value[A.start[i]], norm
        squares += a * a
        norm = math.sqrt(squares)
        z[i] = a / (norm + before)
        envelope -= z[i] * a * cones.keys[k]
    z[first] = 1.0
    return envelope * (1.0 - tolerance) > cones.b[first] - dot(A, first, x)


@kernel
def _normal(cones: ConeRows, cone: int, x: Floats, tolerance: float) -> bool:
    """Set z for the cone's deepest cut at x. False if x is inside, to within this share of its size."""
    first, end, z = cones.start[cone], cones.start[cone + 1], cones.z
    tail, squares = first + 1 + cones.rotated[cone], 0.0
    for i in range(first, end):
        z[i] = cones.b[i] - dot(cones.A, i, x)
        squares += z[i] * z[i] if i >= tail else 0.0
    u, v = max(z[first], 0.0), max(z[tail - 1], 0.0)
    if squares * (1.0 - 2.0 * tolerance) <= u * v:
        return False
    if cones.rotated[cone]:
        # With both factors brought to one size the cut does not depend on their units.
        stretch = math.sqrt(v / u) if u * v > 0.01 * squares else cones.stretch[cone]
        half = 0.5 * (stretch * u - v / stretch)
        norm = math.sqrt(squares + half * half)
        large = norm + abs(half)
        z[first] = 0.5 * stretch * (squares / large if half > 0.0 else large)
        z[first + 1] = 0.5 / stretch * (large if half > 0.0 else squares / large)
    else:
        z[first] = math.sqrt(squares)
    for i in range(tail, end):
        z[i] = -z[i]
    return True


@kernel
def _add_tangent(cones: ConeRows, cone: int, pool: CutPool, lp: LP) -> bool:
    A, lines, dense, c = cones.A, pool.lines, pool.dense, pool.count
    first, end, side, largest = cones.start[cone], cones.start[cone + 1], 0.0, 0.0
    place = lines.start[c]
    if c == pool.side.size or place + A.start[end] - A.start[first] >= lines.index.size:
        return False
    for i in range(first, end):
        side += cones.z[i] * cones.b[i]
        for k in range(A.start[i], A.start[i + 1]):
            dense[A.index[k]] += cones.z[i] * A.value[k]
    for k in range(A.start[first], A.start[end]):
        largest = max(largest, abs(dense[A.index[k]]))
    for k in range(A.start[first], A.start[end]):
        j = A.index[k]
        a, dense[j] = dense[j], 0.0
        lines.index[place], lines.value[place] = j, a / largest
        place += a != 0.0
    lines.start[c + 1], pool.side[c], pool.norm[c] = place, side / largest, 1.0
    if not (dot(lines, c, lp.at.x) - pool.side[c] > 3e-7 and activate(pool, lp, c)):
        return False
    pool.count += 1
    return True


@kernel
def add_tangents(cones: ConeRows, pool: CutPool, lp: LP, tolerance: float) -> int:
    """Cut the LP's point off from each cone that it lies outside of. Returns the number of cuts."""
    added = 0
    for cone in range(cones.rotated.size):
        if cones.of_binaries[cone]:
            is_outside = _facet(cones, cone, lp.at.x, tolerance)
        else:
            is_outside = _normal(cones, cone, lp.at.x, tolerance)
        added += is_outside and _add_tangent(cones, cone, pool, lp)
    cones.count += added
    lp.work += 2 * cones.A.index.size + 10 * cones.b.size
    return added
