"""The plug-ins that were passed to `solve`: undoing presolve for them, and checking what they give back.

They are called under the search's lock, and a generator runs to its end there, so they need no locks of
their own.
"""

import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from branchbound.cuts.cones import Cuts
from branchbound.data.mip import MIP, cleaned
from branchbound.data.plugins import BranchingRule, SearchNode, Separator
from branchbound.data.search import SearchData
from branchbound.nodes.queue import TreeNode
from branchbound.nodes.worker import Worker
from conic import Cones, InputError, Problem
from conic.presolve.substitution import product
from conic.problem import checked_vector
from conic.runtime.jit import Floats

# The incumbent is feasible only to a tolerance, so it shows a cut to be wrong only by a wide margin.
_INVALID = 1e-3


class UserSeparator(NamedTuple):
    separator: Separator[SearchNode]
    search: SearchData
    mip: MIP

    def separate(self, node: TreeNode) -> Iterator[Cuts]:
        """Each solution of the presolved problem stands for one of the original, so a cut carries over."""
        back, shift = self.mip.back, self.mip.shift
        for cut in _yielded(self.separator.separate, self.search, self.mip, node):
            try:
                A, b = _checked_cut(cut, _search_node(self.search, self.mip, node))
            except (InputError, TypeError, ValueError) as error:
                raise InputError(f"a cut from {_name(self.separator.separate)}: {error}") from None
            yield product(A, back), cleaned(b - A @ shift, np.abs(b) + abs(A) @ np.abs(shift))


class UserHeuristics(NamedTuple):
    worker: Worker

    def propose(self, node: TreeNode) -> Iterator[Floats | None]:
        for point in self._points(node):
            if point is not None:
                # As it stands, it may be a solution that presolve has set aside.
                self.worker.search.offer(point)
                yield self.worker.complete(np.round(point[self.worker.mip.origin[self.worker.integers]]), node.solution)

    def _points(self, node: TreeNode) -> Iterator[Floats | None]:
        search, mip = self.worker.search, self.worker.mip
        if search.settings.heuristic is not None:
            yield search.suggestion(mip.origin[mip.integer]al(node.solution.x))
        for heuristic in search.settings.heuristics:
            name = f"a point yielded by {_name(heuristic.propose)}"
            for point in _yielded(heuristic.propose, search, mip, node):
                yield None if point is None else checked_vector(name, point, mip.shift.size)


class UserRule(NamedTuple):
    rule: BranchingRule[SearchNode]
    worker: Worker

    def select(self, node: TreeNode) -> int | None:
        search, mip, select = self.worker.search, self.worker.mip, self.rule.select
        with search.lock:
            j = select(_search_node(search, mip, node))
        if j is None:
            return None
        is_index = isinstance(j, numbers.Integral) and not isinstance(j, bool)
        if not (is_index and j in mip.origin[mip.integer][self.worker.scores >= 0.0]):
            raise InputError(f"{_name(select)} must return one of node.fractional or None, not {j!r}")
        return int(np.searchsorted(mip.origin[mip.integer], j))


def _search_node(search: SearchData, mip: MIP, node: TreeNode) -> SearchNode:
    relaxed, x = node.solution, mip.origin[mip.integer]al(node.solution.x)
    lower, upper = np.full(x.size, -np.inf), np.full(x.size, np.inf)
    lower[search.integers] = upper[search.integers] = x[search.integers]  # for those that presolve fixed
    lower[mip.origin[mip.integer]], upper[mip.origin[mip.integer]] = relaxed.lower, relaxed.upper
    part = x[mip.origin[mip.integer]] - np.floor(x[mip.origin[mip.integer]])
    fractional = mip.origin[mip.integer][(relaxed.whole < part) & (part < 1.0 - relaxed.whole)]
    incumbent = None if search.x is None else search.x.copy()
    return SearchNode(x, fractional, lower, upper, search.sign * node.bound, node.depth, incumbent)


def _yielded(method: Callable[[SearchNode], Any], search: SearchData, mip: MIP, node: TreeNode) -> list[Any]:
    with search.lock:
        found = method(_search_node(search, mip, node))
        if not isinstance(found, Iterable | None):
            raise InputError(f"{_name(method)} must yield its results or return a list, not {found!r}")
        return [] if found is None else list(found)


def _checked_cut(cut: Any, node: SearchNode) -> Cuts:
    if not (isinstance(cut, tuple) and len(cut) == 2):
        raise InputError("it must be a pair, as in `yield A, b`")
    A = cut[0] if sparse.issparse(cut[0]) else np.atleast_2d(cut[0])
    rows = Problem(np.zeros(node.x.size), A, np.atleast_1d(cut[1]), Cones(nonneg=A.shape[0]))
    A, b, x = rows.A.tocsr(), rows.b, node.incumbent
    # A cut may rest on the node's bounds, which presolve may have narrowed past the incumbent.
    if x is None or (x < node.lower).any() or (x > node.upper).any():
        return A, b
    if (A @ x - b > _INVALID * (1.0 + abs(A) @ np.abs(x))).any():
        raise InputError("it cuts off a solution that is already known")
    return A, b


def _name(method: Callable[..., Any]) -> str:
    return getattr(method, "__qualname__", repr(method))
