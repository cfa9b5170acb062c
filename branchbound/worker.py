"""The work on one node: propagate, relax, fix by dual values, and branch. Each thread has its own worker."""

import math

import numpy as np
from scipy import sparse

from branchbound import branching
from branchbound.model import Model, steps
from branchbound.nodes import Node
from branchbound.propagation import Domain
from branchbound.relaxation import Relaxation, Relaxed
from branchbound.state import State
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
    def __init__(self, state: State, model: Model, domain: Domain, costs: branching.Pseudocosts) -> None:
        self.state, self.model, self.costs = state, model, costs
        self.domain = Domain(domain.rows, *domain.settled)
        self.integers = domain.integers
        self.relaxation = Relaxation(state, model, self.domain)
        self.distance = np.zeros((2, model.q.size))
        self.scores = np.zeros(self.integers.size)
        self.strong_work = 0.0
        # The least bound of a node that could neither be solved nor divided.
        self.abandoned = math.inf
        self._step = _objective_step(model)
        self._tried: set[int] = set()

    @property
    def cutoff(self) -> float:
        """Where the objective moves in steps, a better solution is better by a whole step."""
        state = self.state
        if not self._step or state.x is None:
            return state.cutoff
        return min(state.cutoff, self.lifted(state.value - 0.5 * self._step) - 0.99 * self._step)

    def lifted(self, bound: float) -> float:
        """The bound, raised to the next value that the objective can take."""
        if not self._step or math.isinf(bound):
            return bound
        count = (bound - self.model.offset) / self._step
        return max(bound, self.model.offset + self._step * math.ceil(count - 0.005 - 1e-6 * abs(count)))

    def enter(self, lower: Floats, upper: Floats) -> bool:
        """Propagate bounds on the integers into `domain`. False if they hold nothing below the cutoff."""
        return self.domain.enter(lower, upper, self.cutoff - self.model.offset)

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
        if relaxed.bound < cutoff and not self.state.out_of_time:
            self.state.take(self.model.original(relaxed.x))

    def expand(self, node: Node, strong: bool = True) -> list[Node]:
        """The children of a node, the more promising first; none if the node is finished."""
        while node.bound < self.cutoff:
            relaxed = self.solve(node)
            if relaxed is None or node.bound >= self.cutoff:
                break
            node.lower, node.upper = relaxed.fixed_by_duals(self.cutoff)
            if not relaxed.usable or not self.rank(relaxed):
                return self._settle(node, relaxed)
            children = self._branch(node, relaxed, strong)
            if len(children) != 1 or self.state.must_stop:
                return children
            # Strong branching ruled out one side, so the other takes the node's place.
            node = children[0]
        return []

    def solve(self, node: Node) -> Relaxed | None:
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

    def _children(self, node: Node, k: int, below: float) -> list[Node]:
        """The node divided into x[k] ≤ below and x[k] ≥ below + 1."""
        upper, lower = node.upper.copy(), node.lower.copy()
        upper[k], lower[k] = min(upper[k], below), max(lower[k], below + 1.0)
        return [
            Node(node.lower, upper, node.bound, node.depth + 1, node.relaxed),
            Node(lower, node.upper, node.bound, node.depth + 1, node.relaxed),
        ]

    def _children_at(self, node: Node, k: int, x: Floats) -> list[Node]:
        j = self.integers[k]
        children = self._children(node, k, math.floor(x[j]))
        for up, child in enumerate(children):
            child.branched, child.up, child.distance = k, up, self.distance[up, j]
        return children

    def _branch(self, node: Node, relaxed: Relaxed, strong: bool) -> list[Node]:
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
        return self.strong_work < allowed and not self.state.must_stop

    def _wants_trial(self, k: int) -> bool:
        return min(self.costs.trials[0, k], self.costs.trials[1, k]) < _RELIABLE

    def _settle(self, node: Node, relaxed: Relaxed) -> list[Node]:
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

    def _last_try(self, leaf: Node) -> list[Node]:
        """Solve from cold, and without propagating the cutoff, which within its tolerance can pin the
        continuous variables just below it."""
        if not self.domain.enter(leaf.lower, leaf.upper, math.inf):
            return []
        relaxed = self.relaxation.solve(self.cutoff, None, exact=True)
        if relaxed.usable:
            self.state.take(self.model.original(relaxed.x))
        leaf.bound = max(leaf.bound, relaxed.bound)
        return self._abandon(leaf)

    def _abandon(self, node: Node) -> list[Node]:
        self.abandoned = min(self.abandoned, node.bound)
        return []


def _objective_step(model: Model) -> float:
    """The step between the values that the objective can take, or 0 if it moves continuously."""
    if model.P.nnz or model.q[~model.integer].any() or not model.q.any():
        return 0.0
    return float(steps(sparse.csr_matrix(model.q[None, :]))[0])
