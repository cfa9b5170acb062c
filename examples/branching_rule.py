"""Compare two simple branching rules with the built-in one, on a knapsack problem.

python examples/branching_rule.py
"""

import numpy as np

import branchbound
import conic


class MostFractional:
    def select(self, node: branchbound.SearchNode) -> int:
        x = node.x[node.fractional]
        return node.fractional[np.abs(x - np.round(x)).argmax()]


class Priorities:
    """Rules the top of the tree, and leaves the rest to the built-in rule."""

    def __init__(self, priority: np.ndarray) -> None:
        self.priority = priority

    def select(self, node: branchbound.SearchNode) -> int | None:
        return node.fractional[self.priority[node.fractional].argmax()] if node.depth < 4 else None


def main() -> None:
    rng, size = np.random.default_rng(0), 20
    weights = rng.integers(10, 100, (4, size))
    profit = weights.mean(axis=0) + 20 * rng.random(size)
    A = np.vstack([weights, np.eye(size), -np.eye(size)])
    b = np.r_[weights.sum(axis=1) // 2, np.ones(size), np.zeros(size)]
    problem = conic.Problem(-profit, A, b, conic.Cones(nonneg=b.size), integers=range(size), negated=True)

    rules = {"reliability": None, "most fractional": MostFractional(), "most profitable": Priorities(profit)}
    for name, rule in rules.items():
        result = branchbound.solve(problem, branching=rule)
        print(f"{name}: profit {result.objective:.2f}, {result.nodes} nodes, {result.iterations} iterations")


if __name__ == "__main__":
    main()
