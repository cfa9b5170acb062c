"""Refusing a P that is unsymmetric or not convex, for less than the cost of an iteration or two.

The question is whether U + SHIFT·I is positive definite, where U is P scaled to a unit diagonal. Diagonal
dominance settles it if it holds, and otherwise a Cholesky factorisation if that is cheap. For the large and
scattered P that are left, conjugate gradients look for a direction of negative curvature, and may miss one.
"""

import functools
import math

import numpy as np
from scipy import sparse

from conic.errors import InputError
from conic.linalg.matrix import Matrix, multiply
from conic.linalg.vectors import dot
from conic.runtime.jit import Floats, Indices, entry, kernel, signed

# With a unit diagonal, a curvature below minus this is no rounding of the data.
_SHIFT = 1e-4
_GRADIENT_STEPS = 60
# The multiplications of a dense dot product that take as long as one of a sparse product, and as its call.
_DENSE_PER_SPARSE, _DENSE_PER_CALL = 4, 16

_CONVEX, _UNMIRRORED, _NEGATIVE_DIAGONAL, _UNSYMMETRIC, _NEGATIVE_MINOR, _NEGATIVE_CURVATURE = range(6)
_FAULTS = {
    _NEGATIVE_DIAGONAL: "P is not positive semidefinite (convex): P[{j}, {j}] is {value:g}",
    _UNSYMMETRIC: "P is not symmetric; give the whole matrix, not one triangle",
    _NEGATIVE_MINOR: "P is not positive semidefinite (convex): P[{i}, {j}]² > P[{i}, {i}]·P[{j}, {j}]",
    _NEGATIVE_CURVATURE: "P is not positive semidefinite (convex): there is an x with x'Px < 0",
}


def checked_convex(P: sparse.csc_matrix) -> sparse.csc_matrix:
    """P, made exactly symmetric. It must be a copy from `checked_matrix`, and may be written to."""
    start, rows = P.indptr.view(np.uint32), P.indices.view(np.uint32)
    found, i, j = _examine(start, rows, P.data, _random_vector(start.size.bit_length()))
    if found == _CONVEX:
        return P
    if found != _UNMIRRORED:
        raise InputError(_FAULTS[found].format(i=i, j=j, value=P[i, j]))
    # Unlike P + P', this keeps the stored zeros, which hold places for `Solver.update`.
    entries = P.tocoo()
    places = np.append(entries.row, entries.col), np.append(entries.col, entries.row)
    return checked_convex(sparse.csc_matrix((np.tile(entries.data / 2, 2), places), P.shape))


@functools.cache
def _random_vector(bits: int) -> Floats:
    return np.random.default_rng(0).normal(size=2**bits)


@entry(allocates=True)
def _examine(start: Indices, rows: Indices, values: Floats, random: Floats) -> tuple[int, int, int]:
    """What is found, and at which entry."""
    n = start.size - 1
    P, root, largest = Matrix(start[:-1], start[1:], rows, values), np.zeros(n), 0.0
    for j in range(n):
        for k in range(start[j], start[j + 1]):
            largest = max(largest, abs(values[k]))
            if rows[k] == j:
                root[j] = values[k]
    noise, unit = 1e-12 * largest, np.zeros(n)
    for j in range(n):
        if root[j] < -0.01 * noise:
            return _NEGATIVE_DIAGONAL, j, j
        unit[j] = 1.0 / math.sqrt(root[j]) if root[j] > noise else 0.0
        root[j] = math.sqrt(max(root[j], 0.0))
    found = _symmetrise(P, root, noise, np.zeros(n, np.uint32))
    if found[0] != _CONVEX or _is_dominant(P, root, unit):
        return found

    order, place, first = np.zeros(n, np.uint32), np.zeros(n, np.uint32), np.zeros(n, np.uint32)
    count, entries, work = _find_envelope(P, unit, order, place, first)
    if work <= _DENSE_PER_SPARSE * _GRADIENT_STEPS * (rows.size + n):
        convex = _has_cholesky(P, unit, order[:count], place, first, np.zeros(entries), np.zeros(count))
    else:
        convex = _curves_upward(P, unit, random, np.zeros(4 * n))
    return _CONVEX if convex else _NEGATIVE_CURVATURE, 0, 0


@kernel
def _symmetrise(P: Matrix, root: Floats, noise: float, passed: Indices) -> tuple[int, int, int]:
    """Give each entry and its mirror image their mean, and test the 2 × 2 minors. `root` is √diag(P)."""
    start, stop, rows, values = P
    found, at_i, at_j = _CONVEX, 0, 0
    for j in range(root.size):
        for k in range(start[j], stop[j]):
            # Columns are in order, so the search for (j, i) goes on from where that for (j − 1, i) ended.
            i = rows[k]
            image = start[i] + passed[i]
            while image < stop[i] and rows[image] < j:
                passed[i] += 1
                image = start[i] + passed[i]
            stored = image < stop[i] and rows[image] == j
            value, mirrored, scale = values[k], values[image] if stored else 0.0, root[i] * root[j]
            if value != mirrored:
                if abs(value - mirrored) > 1e-9 * scale + noise:
                    return _UNSYMMETRIC, signed(i), j
                if stored:
                    values[k] = values[image] = value / 2 + mirrored / 2
                else:
                    found = max(found, _UNMIRRORED)
            if abs(value) > (1.0 + 1e-6) * scale + noise and found != _NEGATIVE_MINOR:
                found, at_i, at_j = _NEGATIVE_MINOR, signed(i), j
    return found, at_i, at_j


@kernel
def _is_dominant(P: Matrix, root: Floats, unit: Floats) -> bool:
    """Whether the shifted diagonal outweighs the rest of each column, in U or in P as it is scaled."""
    of_U = of_P = True
    for j in range(unit.size):
        scaled = plain = 0.0
        for k in range(P.start[j], P.stop[j]):
            scaled += abs(P.values[k]) * unit[P.cols[k]]
            plain += abs(P.values[k])
        of_U &= scaled * unit[j] <= 2.0 + _SHIFT
        of_P &= plain <= (2.0 + _SHIFT) * root[j] * root[j]
        if not (of_U or of_P):
            return False
    return True


@kernel
def _find_envelope(
    P: Matrix, unit: Floats, order: Indices, place: Indices, first: Indices
) -> tuple[int, int, float]:
    """Number the coupled variables breadth first (Cuthill and McKee), which keeps blocks and bands narrow.

    `place` counts from 1, and is 0 for those left out. Row r of the factor starts in column `first[r]`.
    Returns the number of rows, the factor's entries and the work to find them.
    """
    count, entries, work = 0, 0, 0.0
    for seed in range(unit.size):
        if place[seed] != 0 or unit[seed] == 0.0 or P.stop[seed] - P.start[seed] < 2:
            continue
        r = count
        order[r], place[seed], first[r] = seed, r + 1, r
        count += 1
        while r < count:
            for k in range(P.start[order[r]], P.stop[order[r]]):
                i = P.cols[k]
                if place[i] == 0 and unit[i] != 0.0 and P.values[k] != 0.0:
                    order[count], place[i], first[count] = i, count + 1, r
                    count += 1
            width = r - signed(first[r])
            entries, work = entries + width, work + width * (width / 2 + _DENSE_PER_CALL)
            r += 1
    return count, entries, work


@kernel
def _has_cholesky(
    P: Matrix, unit: Floats, order: Indices, place: Indices, first: Indices, L: Floats, inverse: Floats
) -> bool:
    """Factorise by rows. Those of L follow each other, without the diagonal, of which `inverse` is kept."""
    end = 0
    for r in range(order.size):
        j, left = order[r], signed(first[r])
        row = L[end : end + r - left]
        for k in range(P.start[j], P.stop[j]):
            if left < place[P.cols[k]] <= r:
                row[place[P.cols[k]] - 1 - left] = unit[j] * P.values[k] * unit[P.cols[k]]
        # `first` never falls, so each earlier row reaches at least as far to the left as this one.
        above = end
        for c in range(r - 1, left, -1):
            above -= c - signed(first[c])
        for c in range(left, r):
            above += c - signed(first[c]) if c > left else 0
            row[c - left] = (row[c - left] - dot(row[: c - left], L[above - c + left : above])) * inverse[c]
        pivot = 1.0 + _SHIFT - dot(row, row)
        if not pivot > 0.0:
            return False
        inverse[r], end = 1.0 / math.sqrt(pivot), end + row.size
    return True


@kernel
def _curves_upward(P: Matrix, unit: Floats, random: Floats, space: Floats) -> bool:
    """Conjugate gradients on U + SHIFT·I. They meet negative curvature when Lanczos's method would.

    Until then, the residual's part along an eigenvector of negative curvature cannot shrink. So once the
    residual is tiny, the random start had no such part.
    """
    n = unit.size
    residual, direction, scaled, image = space[:n], space[n : 2 * n], space[2 * n : 3 * n], space[3 * n :]
    for j in range(n):
        residual[j] = random[j]
    size, before = dot(residual, residual), math.inf
    for _ in range(_GRADIENT_STEPS):
        for j in range(n):
            direction[j] = residual[j] + size / before * direction[j]
            scaled[j] = unit[j] * direction[j]
        multiply(P, scaled, image)
        curvature = dot(scaled, image) + _SHIFT * dot(direction, direction)
        if not curvature > 0.0:
            return False
        for j in range(n):
            residual[j] -= size / curvature * (unit[j] * image[j] + _SHIFT * direction[j])
        size, before = dot(residual, residual), size
        if size < 1e-16:
            break
    return True
