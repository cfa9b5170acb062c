"""Checking a certificate in a way that no choice of units can sway.

A small ‖A'z‖ rules out only the solutions below some size, and says nothing of a problem in other units. Here
each equation must hold to a small share of its own terms. The certificate is then exact for a problem whose
entries differ from the given ones by that share (Oettli and Prager 1964), and whose zeros stay zeros.

An interior-point method leaves a trace in every entry, and an equation among traces alone holds to no digit.
So the entries of the equations that fail are dropped, until all hold or nothing is left to prove with.
"""

import numpy as np
from scipy import sparse

from conic.data import Mask
from conic.data.columns import Columns, columns_of, plain
from conic.data.rotation import Rotation, find_rotation
from conic.problem import Listed, Problem
from conic.runtime.direct import direct
from conic.runtime.jit import Floats, entry, kernel

# b'z or q'x must be this share of its terms, or rounding alone could have made it negative.
_SIGNIFICANT = 1e-11
# What is dropped may carry this share of b'z or q'x.
_TRACE = 0.5
_ROUGHEST, _MARGIN = 1e-4, 1e-2
# A right side near zero may have been rounded too, so it counts as this large.
_LEAST_SIDE = 1e-3
_INTACT, _DROPPED, _NOTHING_LEFT = 0, 1, 2


def proves_infeasible(problem: Problem, z: Floats, tol: float) -> bool:
    """Whether z is a Farkas certificate: in the dual cone, with A'z = 0 and b'z < 0."""
    cones, A, b = problem.cones, problem.A, problem.b
    if cones.soc:
        rotation = find_rotation(problem)
        A, b, z = sparse.csc_matrix(rotation.basis @ A), rotation.basis @ b, rotation.inverse @ z
        if not outweighs_rounding(problem, rotation, z):
            return False
    z = z.astype(np.float64)
    given = columns_of(A), plain(b), z, cones.zero, cones.zero + cones.nonneg
    depth, tol = -float(b @ z), _accuracy(b, z, tol)
    while True:
        if cones.soc:
            _shrink_into_dual_cone(rotation, z)
        for _, kind, argument, rows in cones.listed:
            z[rows] = kind.repaired(argument, z[rows], True)
        found = direct(_drop_traces, *given, depth, float(tol))
        if found != _DROPPED or not (cones.soc or cones.others):
            return found != _NOTHING_LEFT


@entry
def _drop_traces(A: Columns, b: Floats, z: Floats, zero: int, linear: int, depth: float, tol: float) -> int:
    """Until every equation of A'z = 0 holds. The rows from `zero` to `linear` take no negative multiplier."""
    for i in range(zero, linear):
        z[i] = 0.0 if z[i] < 0.0 else z[i]
    found = _INTACT
    while True:
        bz = terms = 0.0
        for i in range(b.size):
            bz, terms = bz + b[i] * z[i], terms + abs(b[i] * z[i])
        if not (-bz > _SIGNIFICANT * terms and -bz > _TRACE * depth):
            return _NOTHING_LEFT
        holds = True
        for j in range(A.start.size - 1):
            total = terms = 0.0
            for k in range(A.start[j], A.start[j + 1]):
                term = A.values[k] * z[A.rows[k]]
                total, terms = total + term, terms + abs(term)
            if not abs(total) <= tol * terms:
                holds, found = False, _DROPPED
                for k in range(A.start[j], A.start[j + 1]):
                    z[A.rows[k]] *= A.values[k] == 0.0
        if holds:
            return found


@kernel
def clear_depth(b: Floats, z: Floats, tol: float) -> float:
    """−b'z, if that shows that every point misses some row by `tol` of its side; or else 0.

    A lesser contradiction may be the rounding of the data, and the iteration may yet call a point optimal.
    """
    depth = size = 0.0
    for i in range(b.size):
        depth, size = depth - b[i] * z[i], size + abs(z[i]) * max(_LEAST_SIDE, abs(b[i]))
    return depth if depth > max(tol, _SIGNIFICANT) * size else 0.0


def proves_unbounded(problem: Problem, x: Floats, tol: float) -> bool:
    """Whether x is a ray of descent: −Ax in the cone, Px = 0 and q'x < 0."""
    cones, rotation, x = problem.cones, find_rotation(problem), x.copy()
    A = rotation.basis @ problem.A
    A = A if problem.P is None else sparse.vstack([A, problem.P], format="csr")
    signed = np.r_[cones.zero : cones.zero + cones.nonneg, rotation.u, rotation.v]
    sizes, depth, tol = abs(A), -float(problem.q @ x), _accuracy(problem.q, x, tol)
    while _descends(problem.q, x, depth):
        s, room = -(A @ x), tol * (sizes @ np.abs(x))
        most, least = np.maximum(s + room, 0.0), np.maximum(np.abs(s) - room, 0.0)
        broken = least > 0
        broken[signed] &= s[signed] < 0
        inside = rotation.norms(least[rotation.w]) <= np.sqrt(most[rotation.u] * most[rotation.v])
        broken[rotation.w] &= ~inside[rotation.cone]
        for listed in cones.listed:
            broken[listed.rows] = _beyond_repair(listed, s[listed.rows], room[listed.rows])
        if not broken.any():
            return True
        x[broken @ sizes > 0] = 0.0
    return False


def outweighs_rounding(problem: Problem, rotation: Rotation, z: Floats) -> bool:
    """Whether b'z < 0, for z in the rotation's basis, rests on more than what a cancelling sum has left."""
    b = rotation.basis @ problem.b
    terms = (b != 0) * (abs(rotation.basis) @ np.abs(problem.b))
    return -float(b @ z) > _SIGNIFICANT * float(terms @ np.abs(z))


def _beyond_repair(listed: Listed, s: Floats, room: Floats) -> Mask:
    """The rows that must move by more than their room to bring s into the cones."""
    _, kind, given, _ = listed
    moved = np.where(np.abs(s) <= room / 2, 0.0, s + room / 2 * np.sign(kind.identity(given)))
    return ~(np.abs(kind.repaired(given, moved, False) - s) <= room)


def _accuracy(data: Floats, ray: Floats, tol: float) -> float:
    """The nearer that b'z or q'x comes to cancelling, the less error it takes to explain it away."""
    share = -float(data @ ray) / max(float(np.abs(data) @ np.abs(ray)), 1e-300)
    return max(tol, min(_ROUGHEST, _MARGIN * share))


def _descends(data: Floats, ray: Floats, at_first: float) -> bool:
    return -float(data @ ray) > max(_SIGNIFICANT * float(np.abs(data) @ np.abs(ray)), _TRACE * at_first)


def _shrink_into_dual_cone(rotation: Rotation, z: Floats) -> None:
    """The dual of u·v ≥ ‖w‖² is 4u·v ≥ ‖w‖²."""
    u, v, w = rotation.u, rotation.v, rotation.w
    z[u], z[v] = np.maximum(z[u], 0.0), np.maximum(z[v], 0.0)
    radius, norms = (1.0 + rotation.rotated) * np.sqrt(z[u] * z[v]), rotation.norms(z[w])
    z[w] *= np.divide(radius, norms, out=np.ones(u.size), where=norms > radius)[rotation.cone]
