"""Find a shortest tour, adding the constraints against subtours only as they are broken.

    python examples/lazy_tsp.py

Each edge has a binary, and each city two edges. A set of k cities, short of all, holds at most k − 1 edges.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import branchbound
import conic


def shortest_tour(distance: np.ndarray, **settings) -> branchbound.Result:
    cities = len(distance)
    i, j = np.triu_indices(cities, 1)
    ends = sparse.identity(cities, format="csc")
    A = sparse.vstack([ends[:, i] + ends[:, j], sparse.identity(i.size), -sparse.identity(i.size)])
    b = np.r_[np.full(cities, 2), np.ones(i.size), np.zeros(i.size)]
    problem = conic.Problem(distance[i, j], A, b, conic.Cones(cities, 2 * i.size), integers=range(i.size))

    def subtours(x: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        used = x > 0.5
        count, part = connected_components(sparse.coo_matrix((x[used], (i[used], j[used])), distance.shape))
        for k in range(count if count > 1 else 0):
            yield (part[i] == k) & (part[j] == k), (part == k).sum() - 1

    return branchbound.solve(problem, lazy=subtours, **settings)


if __name__ == "__main__":
    places = np.random.default_rng(1).random((25, 2))
    result = shortest_tour(np.linalg.norm(places[:, None] - places, axis=2))
    print(f"{result.status}: length {result.objective:.4f}, {result.nodes} nodes")
