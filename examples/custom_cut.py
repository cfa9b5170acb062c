"""Add cover cuts to the search for a knapsack problem.

    python examples/custom_cut.py

A cover is a set of items that do not fit together, so every solution leaves out at least one of them.
"""

from collections.abc import Iterator

import numpy as np

import branchbound
import conic


class Covers:
    def __init__(self, weight: np.ndarray, capacity: float) -> None:
        self.weight, self.capacity = weight, capacity

    def separate(self, node: branchbound.SearchNode) -> Iterator[tuple[np.ndarray, int]]:
        """Cover with the items that the relaxation takes most of. Any heavier item may join the cut."""
        order = np.argsort(-node.x)
        cover = order[: np.searchsorted(np.cumsum(self.weight[order]), self.capacity, side="right") + 1]
        row = self.weight >= self.weight[cover].max()
        row[cover] = True
        yield row, cover.size - 1


def main() -> None:
    rng, size = np.random.default_rng(1), 16
    weight = rng.integers(90, 110, size)
    profit, capacity = weight + 100 * rng.random(size), 580
    A, b = np.vstack([weight, np.eye(size), -np.eye(size)]), np.r_[capacity, np.ones(size), np.zeros(size)]
    problem = conic.Problem(-profit, A, b, conic.Cones(nonneg=b.size), integers=range(size), negated=True)

    for name, separators in {"without cuts": [], "with covers": [Covers(weight, capacity)]}.items():
        root = branchbound.solve(problem, separators=separators, callback=lambda now: now.open_nodes > 0)
        result = branchbound.solve(problem, separators=separators)
        print(f"{name}: profit {result.objective:.2f}, root bound {root.bound:.2f}, {result.nodes} nodes")


if __name__ == "__main__":
    main()
