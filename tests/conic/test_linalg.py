import numpy as np
import pytest
from scipy import sparse

from conic import InputError, linalg
from conic.runtime.jit import entry


@entry
def factor_and_solve(factor, x):
    replaced = linalg.factorise(factor, 1e-13, 1e-7)
    linalg.solve(factor, x)
    return replaced, linalg.negative_pivots(factor)


def loaded(matrix, signs=None, **options):
    lower = sparse.tril(matrix).tocoo()
    factor, slots = linalg.analyse(matrix.shape[0], lower.row, lower.col, signs, **options)
    np.add.at(factor.values, slots, lower.data)
    return factor


def quasi_definite(rng, n, m, density):
    A = sparse.random(m, n, density, random_state=rng)
    root = sparse.random(n, n, density / 3, random_state=rng)
    return sparse.bmat([[root @ root.T + sparse.eye(n), A.T], [A, -sparse.eye(m)]]).tocsc()


def grid(side):
    path = sparse.diags([-1.0, 2.1, -1.0], [-1, 0, 1], shape=(side, side))
    return sparse.kronsum(path, path).tocsc()


@pytest.mark.parametrize("options", [{}, {"supernodal": False}, {"defer_negative": True}])
@pytest.mark.parametrize("seed", range(12))
def test_solution_and_inertia_match_dense_algebra(seed, options):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 250, 2)
    matrix = quasi_definite(rng, n, m, rng.choice([0.005, 0.02, 0.2]))
    rhs = rng.normal(size=n + m)
    x = rhs.copy()
    assert factor_and_solve(loaded(matrix, np.r_[np.ones(n), -np.ones(m)], **options), x) == (0, m)
    np.testing.assert_allclose(x, np.linalg.solve(matrix.toarray(), rhs), atol=1e-9)


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5, 9, 33, 130])
@pytest.mark.parametrize("shared", [0, 1, 7, 11, 14, 15, 18, 150])
def test_panels_of_every_shape(width, shared):
    """Some dense blocks that hang from one more. Each misses a row or two of that, so updates scatter."""
    rng = np.random.default_rng(width + shared)
    n = 5 * width + shared
    matrix = np.zeros((n, n))
    for k in range(5):
        rows = np.r_[k * width : (k + 1) * width, 5 * width + rng.permutation(shared)[k // 2 :]]
        matrix[np.ix_(rows, rows)] += np.tril(rng.uniform(-1, 1, (rows.size, rows.size)))
    signs = rng.choice([-1.0, 1.0], n)
    matrix += matrix.T + np.diag(4.0 * n * signs)
    rhs = rng.normal(size=n)
    x = rhs.copy()
    factor = loaded(sparse.csc_matrix(matrix), signs, order=np.arange(n))
    assert factor_and_solve(factor, x) == (0, (signs < 0).sum())
    np.testing.assert_allclose(matrix @ x, rhs, atol=1e-12)


@pytest.mark.parametrize("n", [401, 404])
def test_a_full_matrix_of_several_panels(n):
    matrix = np.random.default_rng(n).uniform(-1, 1, (n, n))
    matrix += matrix.T + n * np.eye(n)
    x = matrix @ np.ones(n)
    factor_and_solve(loaded(sparse.csc_matrix(matrix)), x)
    np.testing.assert_allclose(x, 1.0)


def test_repeated_entries_add_up_in_either_triangle():
    rng = np.random.default_rng(2)
    rows, cols = np.c_[rng.integers(0, 40, (2, 600)), np.tile(np.arange(40), (2, 1))]
    values = np.r_[rng.normal(size=600), np.full(40, 50.0)]
    factor, slots = linalg.analyse(40, rows, cols)
    np.add.at(factor.values, slots, values)
    lower = sparse.coo_matrix((values, (np.maximum(rows, cols), np.minimum(rows, cols)))).toarray()
    x = (lower + np.tril(lower, -1).T) @ np.ones(40)
    factor_and_solve(factor, x)
    np.testing.assert_allclose(x, 1.0)


def test_rows_go_before_the_columns_that_they_all_share():
    rows, cols = np.divmod(np.arange(300 * 40), 40)
    factor, _ = linalg.analyse(340, 40 + rows, cols)
    assert (factor.order[:250] >= 40).all()


def test_inertia_is_found_without_expected_signs():
    matrix = grid(12) - 3.05 * sparse.eye(144)
    negative = int((np.linalg.eigvalsh(matrix.toarray()) < 0).sum())
    assert factor_and_solve(loaded(matrix), np.ones(144)) == (0, negative)


def test_a_singular_pivot_is_replaced_and_counted():
    x = np.ones(2)
    assert factor_and_solve(loaded(sparse.csc_matrix(np.ones((2, 2))), [1, 1]), x) == (1, 0)
    assert x.sum() == pytest.approx(1.0)


def test_a_given_order_is_followed():
    hub_first, _ = linalg.analyse(12, np.arange(12), np.zeros(12, int), order=np.arange(12), supernodal=False)
    assert hub_first.values.size == 12 * 13 // 2


def test_a_tree_is_ordered_without_fill():
    rng = np.random.default_rng(0)
    children = np.arange(1, 2000)
    names = rng.permutation(2000)
    factor, _ = linalg.analyse(2000, names[children], names[rng.integers(0, children)], supernodal=False)
    assert factor.values.size == 2000 + 1999


def test_a_dense_row_goes_last():
    factor, _ = linalg.analyse(5000, np.arange(5000), np.zeros(5000, int), supernodal=False)
    assert factor.order[-1] == 0
    assert factor.values.size == 5000 + 4999


def test_a_grid_fills_far_less_than_its_band():
    matrix = grid(100)
    factor = loaded(matrix, supernodal=False)
    assert factor.values.size < 0.25 * 100**3
    x = matrix @ np.ones(100**2)
    factor_and_solve(loaded(matrix), x)
    np.testing.assert_allclose(x, 1.0)


def test_kernels_also_run_as_plain_python():
    matrix = quasi_definite(np.random.default_rng(1), 30, 20, 0.5)
    factor, x = loaded(matrix), matrix @ np.ones(50)
    linalg.factorise(factor, 1e-13, 1e-7)
    linalg.solve(factor, x)
    np.testing.assert_allclose(x, 1.0)


def test_an_empty_matrix():
    factor, _ = linalg.analyse(0, [], [])
    assert factor_and_solve(factor, np.zeros(0)) == (0, 0)


def test_entries_outside_the_matrix_are_refused():
    with pytest.raises(InputError, match="between 0 and 2"):
        linalg.analyse(3, [0, 3], [0, 1])
