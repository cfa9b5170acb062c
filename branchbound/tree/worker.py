"""The work on one node: propagate, relax, fix by dual values, and branch. Each thread has its own worker."""

import math

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, steps
from branchbound.data.search import SearchData
from branchbound.presolve.propagation import Domain
from branchbound.relaxation.solver import Relaxation, Relaxed
from branchbound.tree import pseudocosts as branching
from branchbound.tree.queue import TreeNode
from conic.runtime.jit import Floats

# An integer's pseudocosts are trusted after this many observations each way.
_RELIABLE = 2
# Strong branching ends after this many candidates in a row that are no better.
_LOOKAHEAD = 4
# It may take this share of the solves, after a start of this much work (entries times iterations).
_STRONG_SHARE = 0.3
_STRONG_START = 1e7
# Only a search that runs off along an unbounded integer gets this much deeper than it has integers.
_DEEPEST = 2000


class Worker:
    def __init__(self, search: SearchData, mip: MIP, domain: Domain, costs: branching.Pseudocosts) -> None:
        self.search, self.mip, self.costs = search, mip, costs
        self.domain = Domain(domain.rows, *domain.settled)
        self.integers = domain.integers
        self.relaxation = Relaxation(search, mip, self.domain)
        self.distance = np.zeros((2, mip.q.size))
        self.scores = np.zeros(self.integers.size)
        self.strong_work = 0.0
        # The least bound of a node that could neither be solved nor divided.
        self.abandoned = math.inf
        self._step = _objective_step(mip)
        self._tried: set[int] = set()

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

    def relax(self, lower: Floats, upper: Floats, start: Relaxed | None) -> Relaxed | None:
        """The relaxation within these bounds, or None if propagation alone rules them out."""
        return self.relaxation.solve(self.cutoff, start) if self.enter(lower, upper) else None

    def rank(self, relaxed: Relaxed) -> int:
        """Fill `scores` and `distance` for this point. Returns how many integers are fractional."""
        return branching.score(
            self.domain.rows, self.integers, relaxed.x, relaxed.whole, self.costs, self.distance, self.scores
        )

    def try_integers(self, values: Floats, start: Relaxed) -> None:
        """Solve for the continuous variables with the integers at these values, and offer the result."""
        key = hash((values + 0.0).tobytes())
        if key in self._tried or not self.enter(values, values):
            return
        self._tried.add(key)
        cutoff = self.cutoff
        relaxed = self.relaxation.solve(cutoff, start, exact=True)
        if relaxed.bound < cutoff and not self.search.out_of_time:
            self.search.take(self.mip.original(relaxed.x))

    def expand(self, node: TreeNode, strong: bool = True) -> list[TreeNode]:
        """The children of a node, the more promising first; none if the node is finished."""
        while node.bound < self.cutoff:
            relaxed = self.solve(node)
            if relaxed is None or node.bound >= self.cutoff:
                break
            node.lower, node.upper = relaxed.fixed_by_duals(self.cutoff)
            if not relaxed.usable or not self.rank(relaxed):
                return self._settle(node, relaxed)
            children = self._branch(node, relaxed, strong)
            if len(children) != 1 or self.search.must_stop:
                return children
            # Strong branching ruled out one side, so the other takes the node's place.
            node = children[0]
        return []

    def solve(self, node: TreeNode) -> Relaxed | None:
        """The node's relaxation, or None if propagation rules it out. Raises the node's bound to match."""
        if node.solved:
            return node.relaxed
        parent, cutoff = node.relaxed, self.cutoff
        relaxed = node.relaxed = self.relax(node.lower, node.upper, parent)
        node.solved = True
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

    def _children_at(self, node: TreeNode, k: int, x: Floats) -> list[TreeNode]:
        j = self.integers[k]
        children = self._children(node, k, math.floor(x[j]))
        for up, child in enumerate(children):
            child.branched, child.up, child.distance = k, up, self.distance[up, j]
        return children

    def _branch(self, node: TreeNode, relaxed: Relaxed, strong: bool) -> list[TreeNode]:
        """Reliability branching (Achterberg, Koch and Martin 2005). Children that it solves stay solved."""
        if node.depth > self.integers.size + _DEEPEST:
            return self._abandon(node)
        k = int(self.scores.argmax())
        best = self._children_at(node, k, relaxed.x)
        if strong and self._wants_trial(k):
            best_score, misses = -1.0, 0
            for k in np.argsort(-self.scores, kind="stable").tolist():
                if self.scores[k] < 0.0 or misses >= _LOOKAHEAD or not self._may_try():
                    break
                reliable = not self._wants_trial(k)
                children, before = self._children_at(node, k, relaxed.x), self.relaxation.work
                for child in children:
                    self.solve(child)
                self.strong_work += self.relaxation.work - before
                alive = [child for child in children if child.bound < self.cutoff]
                if len(alive) < 2:
                    return alive
                least = 1e-7 * (abs(node.bound) + 1e-3)
                score = math.prod(max(child.bound - node.bound, least) for child in children)
                best, best_score, misses = (
                    (children, score, 0) if score > best_score else (best, best_score, misses + 1)
                )
                if reliable:
                    break
        down, up = best
        if down.solved and down.bound != up.bound:
            return best if down.bound < up.bound else [up, down]
        return best if relaxed.x[self.integers[down.branched]] % 1.0 < 0.3 else [up, down]

    def _may_try(self) -> bool:
        allowed = _STRONG_START + _STRONG_SHARE * self.relaxation.work
        return self.strong_work < allowed and not self.search.must_stop

    def _wants_trial(self, k: int) -> bool:
        return min(self.costs.trials[0, k], self.costs.trials[1, k]) < _RELIABLE

    def _settle(self, node: TreeNode, relaxed: Relaxed) -> list[TreeNode]:
        """A node whose point is whole, or whose solve failed, is divided unless a bound closes it."""
        values = np.clip(np.round(relaxed.x[self.integers]), node.lower, node.upper)
        free = node.lower < node.upper
        if relaxed.usable or not free.any():
            self.try_integers(values, relaxed)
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
