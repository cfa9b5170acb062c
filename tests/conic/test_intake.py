"""What `Problem` makes of a caller's matrices, against SciPy's conversions and LAPACK's eigenvalues."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from scipy import sparse

from conic import Cones, InputError, Problem


def with_rows(A):
    m, n = np.shape(A)
    return Problem(np.zeros(n), A, np.zeros(m), Cones(nonneg=m))


def with_cost(P):
    return Problem(np.zeros(np.shape(P)[0]), None, [], Cones(), P)


def wide_indices(matrix):
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return matrix


def shuffled_halves(dense):
    rows, cols = (np.tile(index, 2)[::-1] for index in dense.nonzero())
    return sparse.coo_matrix((dense[rows, cols] / 2, (rows, cols)), dense.shape)


def read_only(dense):
    matrix = sparse.csc_matrix(dense)
    matrix.data.flags.writeable = matrix.indices.flags.writeable = False
    return matrix


FORMS = [
    *(sparse.csc_matrix, sparse.csc_array, sparse.csr_matrix, sparse.csr_array, sparse.coo_array),
    *(sparse.lil_matrix, sparse.dok_matrix, np.asfortranarray, np.ndarray.tolist, shuffled_halves, read_only),
    lambda dense: dense.astype(np.int8),
    lambda dense: sparse.csc_matrix(dense).todense(),
    lambda dense: sparse.csc_matrix(dense, dtype=np.float32),
    lambda dense: wide_indices(sparse.csc_array(dense)),
    lambda dense: wide_indices(sparse.csr_array(dense)),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_columns(form):
    rng = np.random.default_rng(0)
    for shape in [(1, 1), (1, 6), (7, 1), (9, 5)]:
        dense = rng.integers(-3, 4, shape) * (rng.random(shape) < 0.5) * 1.0
        given, expected = form(dense), sparse.csc_matrix(dense)
        A = with_rows(given).A
        assert type(A) is sparse.csc_matrix and A.shape == shape
        for name in ("indptr", "indices", "data"):
            ours, theirs = getattr(A, name), getattr(expected, name)
            assert ours.dtype == theirs.dtype and ours.flags.carray and np.array_equal(ours, theirs)
        A.data[:] = 9.0
        assert np.array_equal(sparse.csc_matrix(given).toarray(), dense)


@pytest.mark.parametrize(
    ("form", "array", "place", "value"),
    [
        *(
            (form, *fault)
            for form in (sparse.csc_matrix, sparse.csr_matrix)
            for fault in [("indices", 1, 3), ("indices", 0, -1), ("indptr", 1, 99), ("indptr", 0, 1)]
        ),
        (lambda dense: wide_indices(sparse.csc_array(dense)), "indices", 1, 2**32 + 1),
        (sparse.coo_matrix, "col", 1, 3),
        (sparse.coo_matrix, "row", 1, -1),
    ],
)
def test_faulty_indices_are_refused(form, array, place, value):
    A = form(np.ones((3, 3)))
    getattr(A, array)[place] = value
    with pytest.raises(InputError, match="well-formed"):
        with_rows(A)


@pytest.mark.parametrize("form", [sparse.csc_matrix, sparse.csr_matrix, sparse.coo_matrix, np.array])
def test_a_value_that_is_not_finite_is_named(form):
    with pytest.raises(InputError, match=r"A\[0, 1\] is -inf"):
        with_rows(form(np.array([[1.0, -np.inf], [0.0, 2.0]])))


def symmetric(rng, structure, n):
    """With a zero diagonal, and its variables in a random order."""
    i, j = np.indices((n, n))
    stored = {"dense": True, "band": i - j < 4, "blocks": i // 7 == j // 7, "arrow": j == 0}.get(structure)
    lower = np.tril(rng.normal(size=(n, n)) * (rng.random((n, n)) < 3 / n if stored is None else stored), -1)
    order = rng.permutation(n)
    return (lower + lower.T)[order][:, order]


@pytest.mark.parametrize(
    ("structure", "n", "margin"),
    [
        *((name, 60, 2e-4) for name in ("dense", "band", "blocks", "arrow", "scattered")),
        ("scattered", 500, 1e-2),
    ],
)
def test_the_least_eigenvalue_decides(structure, n, margin):
    rng = np.random.default_rng(1)
    for _ in range(3):
        beside, units = symmetric(rng, structure, n), 10 ** rng.uniform(-2, 2, n)
        singular = np.eye(n) - beside / np.linalg.eigvalsh(beside)[0]
        with_cost(units[:, None] * singular * units)
        with pytest.raises(InputError, match="convex"):
            with_cost(units[:, None] * (singular - margin * np.eye(n)) * units)


def test_rounding_is_taken_out_of_the_symmetry():
    P = with_cost([[2.0, 1.0 + 1e-12, 1e-13], [1.0, 2.0, 0.0], [0.0, 0.0, 1.0]]).P.toarray()
    assert np.array_equal(P, P.T) and P[0, 2] == 5e-14 and 1.0 < P[0, 1] < 1.0 + 1e-12


def test_a_problem_survives_copies():
    cones = Cones(1, 0, np.array([2]), exp=1)
    problem = Problem([1, 2], np.ones((6, 2)), np.ones(6), cones, [[2, 1], [1, 2]])
    for other in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem), dataclasses.replace(problem)):
        assert other.cones == cones and other.cones.listed[0].rows == slice(3, 6)
        assert other.objective(np.ones(2)) == 6.0 and other.A.sum() == 12
    assert dataclasses.replace(cones, zero=3).rows == 8
