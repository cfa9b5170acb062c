"""The work on one node: propagate, relax, fix by dual values, and branch. Each thread has its own worker."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Positions, steps
from branchbound.data.plugins import BranchingRule
from branchbound.data.search import SearchData
from branchbound.nodes.pseudocosts import Pseudocosts, score
from branchbound.nodes.queue import TreeNode
from branchbound.presolve.propagation import Domain, fix_in_order
from branchbound.relaxation.solver import Relaxation, Relaxed
from conic.runtime.jit import Floats

# Only a search that runs off along an unbounded integer gets this much deeper than it has integers.
_DEEPEST = 2000


class Worker:
    """Arrays over the integers are in the order of `integers`, and k is a position in it."""

    def __init__(self, search: SearchData, mip: MIP, domain: Domain, costs: Pseudocosts) -> None:
        self.search, self.mip, self.costs = search, mip, costs
        self.domain = Domain(domain.rows, *domain.settled)
        self.integers = domain.integers
        self.relaxation = Relaxation(search, mip, self.domain)
        self.distance = np.zeros((2, mip.q.size))
        self.scores = np.zeros(self.integers.size)
        # The least bound of a node that could neither be solved nor divided.
        self.abandoned = math.inf
        self._step = _objective_step(mip)
        self._tried: set[int] = set()
        self._solved_children: dict[int, list[TreeNode]] = {}

    @property
    def cutoff(self) -> float:
        """Where the objective moves in steps, a better solution is better by a whole step."""
        search = self.search
        if not self._step or search.x is None:
            return search.cutoff
        return min(search.cutoff, self.lifted(search.value - 0.5 * self._step) - 0.99 * self._step)

    def lifted(self, bound: float) -> float:
        """The bound, raised to the next value that the objective can take."""
        if not self._step or math.isinf(bound):
            return bound
        count = (bound - self.mip.offset) / self._step
        return max(bound, self.mip.offset + self._step * math.ceil(count - 0.005 - 1e-6 * abs(count)))

    def enter(self, lower: Floats, upper: Floats) -> bool:
        """Propagate bounds on the integers into `domain`. False if they hold nothing below the cutoff."""
        return self.domain.enter(lower, upper, self.cutoff - self.mip.offset)

    def fix(self, lower: Floats, upper: Floats, order: Positions, wanted: Floats) -> bool:
        """Within these bounds, fix the integers `order` one by one in `domain`, at or next to `wanted`."""
        if not self.enter(lower, upper):
            return False
        domain, ceiling = self.domain, self.cutoff - self.mip.offset
        before = domain.lower.copy(), domain.upper.copy()
        return fix_in_order(domain.rows, domain.box, *before, self.integers[order], wanted[order], ceiling)

    def rank(self, relaxed: Relaxed) -> int:
        """Fill `scores` and `distance` for this point. Returns how many integers are fractional."""
        return score(
            self.domain.rows, self.integers, relaxed.x, relaxed.whole, self.costs, self.distance, self.scores
        )

    def complete(self, values: Floats, start: Relaxed) -> Floats | None:
        """The best point of the original problem with these integers, if it is new and beats the cutoff."""
        key = hash((values + 0.0).tobytes())
        if key in self._tried or not self.enter(values, values):
            return None
        self._tried.add(key)
        cutoff = self.cutoff
        relaxed = self.relaxation.solve(cutoff, start, exact=True)
        found = relaxed.bound < cutoff and not self.search.out_of_time
        return self.mip.original(relaxed.x) if found else None

    def expand(self, node: TreeNode, rules: Sequence[BranchingRule[TreeNode]] = ()) -> list[TreeNode]:
        """The children of a node, the more promising first; none if the node is finished."""
        while node.bound < self.cutoff:
            relaxed = self.solve(node)
            if relaxed is None or node.bound >= self.cutoff:
                break
            node.lower, node.upper = relaxed.fixed_by_duals(self.cutoff)
            if not relaxed.usable or not self.rank(relaxed):
                return self._settle(node, relaxed)
            children = self._branch(node, rules)
            if len(children) != 1 or self.search.must_stop:
                return children
            # Strong branching ruled out one side, so the other takes the node's place.
            node = children[0]
        return []

    def solve(self, node: TreeNode) -> Relaxed | None:
        """The node's relaxation, or None if propagation rules it out. Raises the node's bound to match."""
        if node.solved:
            return node.relaxed
        cutoff = self.cutoff
        relaxed = self.relaxation.solve(cutoff, node.relaxed) if self.enter(node.lower, node.upper) else None
        node.relaxed, node.solved = relaxed, True
        bound = math.inf if relaxed is None else relaxed.bound
        if node.branched >= 0 and math.isfinite(node.bound + min(bound, cutoff)):
            gain = (bound if bound < math.inf else cutoff) - node.bound
            self.costs.record(node.branched, node.up, node.distance, gain)
        node.bound = max(node.bound, bound)
        return relaxed

    def _children(self, node: TreeNode, k: int, below: float) -> list[TreeNode]:
        """The node divided into x[k] ≤ below and x[k] ≥ below + 1."""
        upper, lower = node.upper.copy(), node.lower.copy()
        upper[k], lower[k] = min(upper[k], below), max(lower[k], below + 1.0)
        return [
            TreeNode(node.lower, upper, node.bound, node.depth + 1, node.relaxed),
            TreeNode(lower, node.upper, node.bound, node.depth + 1, node.relaxed),
        ]

    def _children_at(self, node: TreeNode, k: int) -> list[TreeNode]:
        j = self.integers[k]
        children = self._children(node, k, math.floor(node.solution.x[j]))
        for up, child in enumerate(children):
            child.branched, child.up, child.distance = k, up, self.distance[up, j]
        return children

    def strong_branch(self, node: TreeNode, k: int) -> list[TreeNode]:
        """Solve both children of a branch on integer k. If that branch is then taken, they stay solved."""
        children = self._solved_children[k] = self._children_at(node, k)
        for child in children:
            self.solve(child)
        return children

    def _branch(self, node: TreeNode, rules: Sequence[BranchingRule[TreeNode]]) -> list[TreeNode]:
        """The first rule to name an integer decides, and failing that the pseudocosts do."""
        if node.depth > self.integers.size + _DEEPEST:
            return self._abandon(node)
        self._solved_children.clear()
        for rule in rules:
            if (k := rule.select(node)) is not None:
                break
        else:
            k = int(self.scores.argmax())
        down, up = self._solved_children.get(k) or self._children_at(node, k)
        tied = down.bound == up.bound
        down_first = node.solution.x[self.integers[k]] % 1.0 < 0.3 if tied else down.bound < up.bound
        cutoff = self.cutoff
        return [child for child in ((down, up) if down_first else (up, down)) if child.bound < cutoff]

    def _settle(self, node: TreeNode, relaxed: Relaxed) -> list[TreeNode]:
        """A node whose point is whole, or whose solve failed, is divided unless a bound closes it."""
        values = np.clip(np.round(relaxed.x[self.integers]), node.lower, node.upper)
        free = node.lower < node.upper
        if relaxed.usable or not free.any():
            self.search.take(self.complete(values, relaxed))
        if node.bound >= self.cutoff or not self.enter(node.lower, node.upper):
            return []
        if not free.any():
            return self._last_try(node)
        if node.depth > self.integers.size + _DEEPEST:
            return self._abandon(node)
        k = int(np.where(free, np.abs(relaxed.x[self.integers] - values), -1.0).argmax())
        return self._children(node, k, min(values[k], node.upper[k] - 1.0))

    def _last_try(self, leaf: TreeNode) -> list[TreeNode]:
        """Solve from cold, and without propagating the cutoff, which within its tolerance can pin the
        continuous variables just below it."""
        if not self.domain.enter(leaf.lower, leaf.upper, math.inf):
            return []
        relaxed = self.relaxation.solve(self.cutoff, None, exact=True)
        if relaxed.usable:
            self.search.take(self.mip.original(relaxed.x))
        leaf.bound = max(leaf.bound, relaxed.bound)
        return self._abandon(leaf)

    def _abandon(self, node: TreeNode) -> list[TreeNode]:
        self.abandoned = min(self.abandoned, node.bound)
        return []


def _objective_step(mip: MIP) -> float:
    """The step between the values that the objective can take, or 0 if it moves continuously."""
    if mip.P.nnz or mip.q[~mip.integer].any() or not mip.q.any():
        return 0.0
    return float(steps(sparse.csr_matrix(mip.q[None, :]))[0])
