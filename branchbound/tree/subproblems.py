"""A search within a search, of the problem with more rows or another objective."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import conic
from branchbound.data.search import SearchData
from conic.problem import unchecked
from conic.runtime.jit import Floats

# Given the solved root relaxation, it takes a search to its end.
Finish = Callable[[SearchData, conic.Solution], conic.Status]
_NO_PLUGINS: dict[str, Any] = {"heuristic": None, "separators": (), "heuristics": (), "branching": None}


class Subproblem(SearchData):
    """It has the variables, clock and hidden constraints of the whole search, which gets its solutions, its
    counts and the news of its progress. Its bound is its own. It ends early once `until()` is true."""

    def __init__(
        self,
        whole: SearchData,
        problem: conic.Problem,
        most_nodes: int | None = None,
        until: Callable[[], bool] = lambda: False,
        plugins: bool = False,
    ) -> None:
        limit = whole.settings.node_limit
        limits = [each for each in (most_nodes, limit and max(limit - whole.nodes, 1)) if each]
        changes = {} if plugins else _NO_PLUGINS
        settings = replace(whole.settings, node_limit=min(limits, default=None), verbose=False, **changes)
        super().__init__(problem, settings, whole.hidden)
        self.watch, self.lock = whole.watch, whole.lock
        self._whole, self._until, self._counted = whole, until, (0, 0)

    @property
    def out_of_time(self) -> bool:
        return self.stopped or self._whole.out_of_time or self._until()

    def solve_root(self) -> conic.Solution:
        relaxed, settings = unchecked(self.problem, integers=()), self.settings
        root = conic.solve(relaxed, settings.tol, self.watch.left, threads=settings.threads)
        self.nodes, self.iterations = 1, self.iterations + root.iterations
        self._count()
        return root

    def run(self, finish: Finish, root: conic.Solution | None = None) -> conic.Status:
        try:
            return finish(self, self.solve_root() if root is None else root)
        finally:
            self._count()

    def keep(self, x: Floats, z: Floats | None = None) -> None:
        super().keep(x, z)
        self._whole.keep(x)

    def report(self, last: bool = False) -> None:
        self._count()
        self._whole.report()

    def log_progress(self, last: bool = False) -> None:
        self._count()
        self._whole.log_progress()

    def _count(self) -> None:
        with self.lock:
            self._whole.nodes += self.nodes - self._counted[0]
            self._whole.iterations += self.iterations - self._counted[1]
            self._counted = self.nodes, self.iterations
