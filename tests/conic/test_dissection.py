import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from conic import linalg
from conic.linalg import dissection
from conic.linalg.dissection.coarsening import coarser, part_of, unweighted
from conic.linalg.dissection.separators import SEPARATOR, bisect
from conic.linalg.graph import Graph, lower_triangle


def mesh(*sides):
    matrix = sparse.csr_matrix((1, 1))
    for side in sides:
        matrix = sparse.kronsum(matrix, sparse.diags([1.0, 1.0], [-1, 1], shape=(side, side)))
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    return matrix


def scattered(n, edges):
    rows, cols = np.random.default_rng(0).integers(0, n, (2, edges))
    matrix = sparse.triu(sparse.coo_matrix((np.ones(edges), (rows, cols)), (n, n)), 1)
    return ((matrix + matrix.T) > 0).astype(float).tocsr()


def star(n):
    spokes = sparse.coo_matrix((np.ones(n - 1), (np.zeros(n - 1, int), np.arange(1, n))), (n, n))
    return (spokes + spokes.T).tocsr()


def weighted(matrix):
    return unweighted(Graph(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)))


def as_matrix(graph):
    used = slice(graph.start[0], graph.start[-1])
    parts = graph.strength[used], graph.neighbours[used], graph.start - graph.start[0]
    return sparse.csr_matrix(parts, (graph.weight.size,) * 2).toarray()


def multiplications(factor):
    width = np.diff(factor.panels.first_column).astype(float)
    height = np.diff(factor.panels.row_start[: width.size + 1])
    return (height**3.0 - (height - width) ** 3).sum() / 6


GRAPHS = {
    "mesh": mesh(20, 30),
    "random": scattered(700, 1500),
    "crumbs": scattered(900, 300),
    "no edges": sparse.csr_matrix((300, 300)),
    "star": star(500),
    "clique": sparse.csr_matrix(1.0 - np.eye(210)),
    "islands": sparse.block_diag([mesh(15, 15), mesh(4, 4), star(50), mesh(300)]).tocsr(),
}


@pytest.mark.parametrize("matrix", GRAPHS.values(), ids=GRAPHS)
def test_contraction_and_parts_match_matrix_products(matrix):
    n = matrix.shape[0]
    coarse, group = coarser(weighted(matrix), 2, np.random.default_rng(0))
    merge = sparse.csr_matrix((np.ones(n), (np.arange(n), group)))
    expected = (merge.T @ matrix @ merge).toarray()
    np.fill_diagonal(expected, 0.0)
    np.testing.assert_array_equal(as_matrix(coarse), expected)
    np.testing.assert_array_equal(coarse.weight, np.bincount(group))
    nodes = np.arange(0, n, 3, dtype=np.uint32)
    np.testing.assert_array_equal(as_matrix(part_of(weighted(matrix), nodes)), matrix[::3, ::3].toarray())


@pytest.mark.parametrize("matrix", GRAPHS.values(), ids=GRAPHS)
def test_no_edge_crosses_a_separator_and_the_order_is_a_permutation(matrix):
    _, side = bisect(weighted(matrix), np.random.default_rng(0))
    assert matrix[side == 0][:, side == 1].nnz == 0
    edges, natural = sparse.tril(matrix).tocoo(), np.arange(side.size, dtype=np.uint32)
    lower, _ = lower_triangle(side.size, edges.row.astype(np.uint32), edges.col.astype(np.uint32))
    np.testing.assert_array_equal(np.sort(dissection.best_order(lower, natural)), natural)


def test_a_strip_is_cut_across():
    matrix = mesh(12, 100)
    _, side = bisect(weighted(matrix), np.random.default_rng(0))
    rest = side != SEPARATOR
    assert (~rest).sum() == 12
    assert np.bincount(csgraph.connected_components(matrix[rest][:, rest])[1]).min() > 500


def test_a_cube_is_dissected_and_costs_less_than_by_minimum_degree():
    matrix = mesh(28, 28, 28)
    edges = sparse.tril(matrix).tocoo()
    factor, _ = linalg.analyse(28**3, edges.row, edges.col)
    # Deferring turns dissection off, and with no negative sign changes nothing else.
    by_degree, _ = linalg.analyse(28**3, edges.row, edges.col, defer_negative=True)
    assert multiplications(factor) < 0.9 * multiplications(by_degree)


def test_the_count_of_multiplications_is_that_of_another_factorisation():
    matrix = scattered(300, 700)
    edges, order = sparse.tril(matrix).tocoo(), np.random.default_rng(1).permutation(300).astype(np.uint32)
    lower, _ = lower_triangle(300, edges.row.astype(np.uint32), edges.col.astype(np.uint32))
    dominant = (50.0 * sparse.eye(300) - matrix).tocsr()[order][:, order].tocsc()
    L = splu(dominant, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).L
    below = (L.toarray() != 0.0).sum(axis=0) - 1
    assert dissection.nested._products(lower, order) == (below**2).sum() / 2


def test_ctrl_c_during_a_dissection_reaches_the_caller(monkeypatch):
    def interrupted(lower, order):
        raise KeyboardInterrupt

    monkeypatch.setattr(dissection, "best_order", interrupted)
    edges = sparse.tril(scattered(5000, 20000)).tocoo()
    with pytest.raises(KeyboardInterrupt):
        linalg.analyse(5000, edges.row, edges.col)


def test_it_can_be_compiled_ahead():
    dissection.compile_entries()
    assert len(dissection.separators._refine.signatures) == 1
    assert len(dissection.coarsening._contract.signatures) == 1
