"""Values and exact derivatives of a program's rows.

The rows are linear in the terms. So the kernels only tabulate each term and its own derivatives, and three
sparse matrices, built once, carry those tables to the rows' values, the Jacobian and the Hessian.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.linalg.matrix import Matrix, add_transposed, multiply
from conic.nlp.expression import Integers
from conic.runtime.jit import Floats, Indices, entry, kernel

# The second derivatives of a phasor product: two of its arguments (v, u, θ, φ), a place in its table, a sign.
_PHASOR_CURVATURE = (
    (0, 1, 0, 1.0),
    (0, 2, 1, 1.0),
    (0, 3, 1, -1.0),
    (1, 2, 2, 1.0),
    (1, 3, 2, -1.0),
    (2, 3, 3, 1.0),
    (2, 2, 3, -0.5),
    (3, 3, 3, -0.5),
)


class Functions(NamedTuple):
    """Rows of a program, of which the last is the objective.

    Terms are ordered: the n free variables, the fixed ones, the products, then a cosine and a sine term for
    each phasor product.
    """

    products: Indices  # two variables for each
    phasors: Indices  # v, u, θ, φ for each
    rows: Matrix  # terms → values
    to_jacobian: Matrix  # table of first derivatives → jacobian.values
    to_hessian: Matrix  # table of second derivatives → hessian
    terms: Floats
    turns: Floats  # cos(θ − φ) and sin(θ − φ) for each phasor product
    weights: Floats  # of the terms in the Lagrangian
    table: Floats
    values: Floats
    jacobian: Matrix
    hessian: Floats  # the diagonal, then the entries below it


def tabulate(
    rows: sparse.csr_array, n: int, variables: Floats, products: Integers, phasors: Integers
) -> tuple[Functions, Integers, Integers]:
    """The functions of `variables`, whose first n are free; and where the Hessian's entries lie."""
    count = rows.shape[1]
    jacobian, to_jacobian = _jacobian_map(rows, n, len(variables), products, phasors)
    below, beside, to_hessian = _hessian_map(n, products, phasors)
    functions = Functions(
        products=products.astype(np.uint32).ravel(),
        phasors=phasors.astype(np.uint32).ravel(),
        rows=as_matrix(rows),
        to_jacobian=as_matrix(to_jacobian),
        to_hessian=as_matrix(to_hessian),
        terms=np.concatenate([variables, np.zeros(count - len(variables))]),
        turns=np.zeros(2 * len(phasors)),
        weights=np.zeros(count),
        table=np.zeros(to_jacobian.shape[1]),
        values=np.zeros(rows.shape[0]),
        jacobian=as_matrix(jacobian),
        hessian=np.zeros(len(below)),
    )
    return functions, below, beside


def as_matrix(matrix: sparse.csr_array) -> Matrix:
    ends = matrix.indptr.astype(np.uint32)
    return Matrix(ends[:-1], ends[1:], matrix.indices.astype(np.uint32), matrix.data.astype(float))


def _jacobian_map(
    rows: sparse.csr_array, n: int, variables: int, products: Integers, phasors: Integers
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The Jacobian's pattern, and the matrix that fills it from the table of `set_jacobian`."""
    # Each term's derivatives in turn: by which variable, and where in the table. All variables share place 0.
    widths = np.repeat([1, 2, 4], [variables, len(products), 2 * len(phasors)])
    by = np.concatenate([np.arange(variables), products.ravel(), np.tile(phasors, 2).ravel()])
    place = np.maximum(np.arange(len(by)) - variables + 1, 0)

    entries = rows.tocoo()
    counts = widths[entries.col]
    entry = np.repeat(np.arange(entries.nnz), counts)
    derivative = np.arange(len(entry)) + (np.cumsum(widths)[entries.col] - np.cumsum(counts))[entry]
    entry, derivative = entry[by[derivative] < n], derivative[by[derivative] < n]
    keys, slot = np.unique(entries.row[entry].astype(np.int64) * n + by[derivative], return_inverse=True)
    pattern = sparse.csr_array((np.ones(len(keys)), np.divmod(keys, n)), (rows.shape[0], n))
    shape = (len(keys), place[-1] + 1)
    return pattern, sparse.csr_array((entries.data[entry], (slot, place[derivative])), shape)


def _hessian_map(
    n: int, products: Integers, phasors: Integers
) -> tuple[Integers, Integers, sparse.csr_array]:
    """The Hessian's rows and columns, and the matrix that fills it from the table of `set_hessian`."""
    first = len(products) + 4 * np.arange(len(phasors))
    parts = [(products[:, 0], products[:, 1], np.arange(len(products)), np.ones(len(products)))]
    parts += [
        (phasors[:, a], phasors[:, b], first + place, np.full(len(phasors), sign))
        for a, b, place, sign in _PHASOR_CURVATURE
    ]
    i, j, place, factor = (np.concatenate(column) for column in zip(*parts, strict=True))
    free = (i < n) & (j < n)
    i, j, place, factor = np.maximum(i, j)[free], np.minimum(i, j)[free], place[free], factor[free]
    # An entry stands for itself and its mirror image, which on the diagonal coincide.
    factor[i == j] *= 2
    keys = np.concatenate([np.arange(n), np.where(i == j, i, n + i * n + j)])
    keys, slot = np.unique(keys, return_inverse=True)
    below, beside = (np.concatenate([np.arange(n), part]) for part in np.divmod(keys[n:] - n, n))
    shape = (len(keys), len(products) + 4 * len(phasors))
    return below, beside, sparse.csr_array((factor, (slot[n:], place)), shape)


@kernel
def multiply_transposed(matrix: Matrix, y: Floats, out: Floats) -> None:
    for j in range(out.size):
        out[j] = 0.0
    add_transposed(matrix, y, out)


@kernel
def copy(source: Floats, target: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@entry
def evaluate(f: Functions, x: Floats) -> None:
    """Set the terms and the rows' values. The derivatives that follow are taken at this x."""
    terms, products, phasors, turns = f.terms, f.products, f.phasors, f.turns
    copy(x, terms)
    own = terms[terms.size - turns.size - products.size // 2 :]
    for k in range(products.size // 2):
        own[k] = terms[products[2 * k]] * terms[products[2 * k + 1]]
    own = terms[terms.size - turns.size :]
    for k in range(turns.size // 2):
        size = terms[phasors[4 * k]] * terms[phasors[4 * k + 1]]
        angle = terms[phasors[4 * k + 2]] - terms[phasors[4 * k + 3]]
        cos, sin = math.cos(angle), math.sin(angle)
        turns[2 * k], turns[2 * k + 1] = cos, sin
        own[2 * k], own[2 * k + 1] = size * cos, size * sin
    multiply(f.rows, terms, f.values)


@kernel
def set_jacobian(f: Functions) -> None:
    """Set the Jacobian, whose last row is the objective's gradient."""
    terms, products, phasors, table = f.terms, f.products, f.phasors, f.table
    table[0] = 1.0
    for k in range(products.size // 2):
        table[2 * k + 1], table[2 * k + 2] = terms[products[2 * k + 1]], terms[products[2 * k]]
    for k in range(phasors.size // 4):
        v, u, cos, sin = terms[phasors[4 * k]], terms[phasors[4 * k + 1]], f.turns[2 * k], f.turns[2 * k + 1]
        own = table[1 + products.size + 8 * k :]
        own[0], own[1], own[2], own[3] = u * cos, v * cos, -v * u * sin, v * u * sin
        own[4], own[5], own[6], own[7] = u * sin, v * sin, v * u * cos, -v * u * cos
    multiply(f.to_jacobian, table, f.jacobian.values)


@kernel
def set_hessian(f: Functions, y: Floats) -> None:
    """Set the Hessian of the sum of the rows, weighted by y."""
    terms, phasors, table, count = f.terms, f.phasors, f.table, f.products.size // 2
    multiply_transposed(f.rows, y, f.weights)
    weights = f.weights[terms.size - f.turns.size :]
    copy(f.weights[terms.size - f.turns.size - count : terms.size - f.turns.size], table)
    for k in range(phasors.size // 4):
        v, u, cos, sin = terms[phasors[4 * k]], terms[phasors[4 * k + 1]], f.turns[2 * k], f.turns[2 * k + 1]
        wave = weights[2 * k] * cos + weights[2 * k + 1] * sin
        slope = weights[2 * k + 1] * cos - weights[2 * k] * sin
        own = table[count + 4 * k :]
        own[0], own[1], own[2], own[3] = wave, u * slope, v * slope, v * u * wave
    multiply(f.to_hessian, table, f.hessian)
