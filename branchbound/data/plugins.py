"""The three ways to extend the search.

One that is passed to `solve` sees each node as a `SearchNode`, and answers in the problem's own variables.
A built-in one sees the `TreeNode` itself, and answers for the presolved problem.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conic.runtime.jit import Floats

Node = TypeVar("Node", contravariant=True)
# Given a would-be solution, it yields pairs (A, b) for constraints Ax ≤ b that the point may break.
LazyConstraints = Callable[[Floats], Iterable[tuple[Any, ArrayLike]] | None]


@dataclass(frozen=True, eq=False)
class SearchNode:
    """A node whose relaxation is solved, in the variables of the problem as given. The arrays are copies.

    `x` is the relaxed point, and `fractional` lists the integers that are not whole in it. `lower` and
    `upper` are the node's bounds on the integers, and are infinite for the other variables. No solution in
    the node is better than `bound`. `depth` is 0 at the root. `incumbent` is the best solution yet, or None.
    """

    x: Floats
    fractional: NDArray[np.intp]
    lower: Floats
    upper: Floats
    bound: float
    depth: int
    incumbent: Floats | None


class Separator(Protocol[Node]):
    """Finds cutting planes, in rounds at the root."""

    def separate(self, node: Node, /) -> Iterable[tuple[Any, ArrayLike]]:
        """Yield pairs (A, b), a row and a number or a matrix and a vector, with Ax ≤ b at every solution.

        Those that the node's point does not break are dropped.
        """


class Heuristic(Protocol[Node]):
    """Looks for solutions, at the root and now and then in the tree."""

    def propose(self, node: Node, /) -> Iterable[Floats | None]:
        """Yield points of the problem as given. Each is checked, and only its integers need be right."""


class BranchingRule(Protocol[Node]):
    """Chooses how to divide a node."""

    def select(self, node: Node, /) -> int | None:
        """The fractional integer to branch on, or None to leave the choice to the next rule."""
