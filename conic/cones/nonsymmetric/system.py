"""The cones' part of the KKT system, as `state.py` lays it out."""

from conic.cones.nonsymmetric.algebra import (
    Vector,
    backward,
    dot,
    entrywise,
    factors,
    forward,
    get,
    plus,
    put,
    reciprocal,
    times,
)
from conic.cones.nonsymmetric.state import Triples
from conic.runtime.jit import Floats, Indices, kernel, signed


@kernel
def load(cones: Triples, entries: Floats, column_scale: Floats, row_scale: Floats) -> None:
    rows, A = cones.rows, cones.A
    for c in range(cones.size):
        for k in range(3 * rows.start[c], 3 * rows.start[c + 1]):
            if rows.origin[k]:
                A[k] = row_scale[3 * c] * entries[rows.origin[k] - 1] * column_scale[rows.column[k // 3]]


@kernel
def _ordered(u: Floats, first: int, order: Indices, c: int) -> Vector:
    return u[first + order[3 * c]], u[first + order[3 * c + 1]], u[first + order[3 * c + 2]]


@kernel
def _condensed_weights(cones: Triples, c: int) -> Vector:
    count, (a, b, d) = cones.rows.condensed[c], get(cones.D_inverse, c)
    return a if count > 0 else 0.0, b if count > 1 else 0.0, d if count > 2 else 0.0


@kernel
def _joined(cones: Triples, c: int) -> tuple[int, int]:
    """The range of the columns that the condensed rows have."""
    first, count = signed(cones.rows.start[c]), signed(cones.rows.condensed[c])
    return first, first + (signed(cones.rows.width[3 * c + count - 1]) if count else 0)


@kernel
def weigh(cones: Triples, delta: float, values: Floats, slots: Indices) -> None:
    rows, W, A, T, t = cones.rows, cones.W, cones.A, cones.eliminated, 0
    for c in range(cones.size):
        a, b, d = (
            _ordered(W, 9 * c, rows.order, c),
            _ordered(W, 9 * c + 3, rows.order, c),
            _ordered(W, 9 * c + 6, rows.order, c),
        )
        L, D = factors(((a[0], b[0], d[0]), (a[1], b[1], d[1]), (a[2], b[2], d[2])), (delta, delta, delta))
        put(cones.L, c, L)
        put(cones.D_inverse, c, reciprocal(D))
        (first, last), weights = _joined(cones, c), _condensed_weights(cones, c)
        for i in range(first, signed(rows.start[c + 1])):
            put(T, i, forward(L, get(A, i)))
        for i in range(first, last):
            weighted = entrywise(weights, get(T, i))
            for j in range(first, i + 1):
                values[slots[t]] += dot(weighted, get(T, j))
                t += 1
        for k in range(signed(rows.condensed[c]), 3):
            for i in range(first, first + rows.width[3 * c + k]):
                values[slots[t]] += T[3 * i + k]
                t += 1
            values[slots[t]] -= D[k]
            t += 1


@kernel
def reduce(cones: Triples, rz: Floats, unknowns: Floats) -> None:
    rows, T, right = cones.rows, cones.eliminated, cones.right
    for c in range(cones.size):
        y = forward(get(cones.L, c), _ordered(rz, 3 * c, rows.order, c))
        put(right, c, y)
        (first, last), weighted = _joined(cones, c), entrywise(_condensed_weights(cones, c), y)
        for i in range(first, last):
            unknowns[rows.column[i]] += dot(weighted, get(T, i))
        for k in range(signed(rows.condensed[c]), 3):
            unknowns[rows.unknown[c] + k - rows.condensed[c]] = right[3 * c + k]


@kernel
def recover(cones: Triples, unknowns: Floats, dz: Floats) -> None:
    rows, T = cones.rows, cones.eliminated
    for c in range(cones.size):
        (first, last), excess = _joined(cones, c), times(-1.0, get(cones.right, c))
        for i in range(first, last):
            excess = plus(excess, unknowns[rows.column[i]], get(T, i))
        put(dz, c, entrywise(get(cones.D_inverse, c), excess))
        for k in range(signed(rows.condensed[c]), 3):
            dz[3 * c + k] = unknowns[rows.unknown[c] + k - rows.condensed[c]]
        i, j, k = 3 * c + rows.order[3 * c], 3 * c + rows.order[3 * c + 1], 3 * c + rows.order[3 * c + 2]
        dz[i], dz[j], dz[k] = backward(get(cones.L, c), get(dz, c))
