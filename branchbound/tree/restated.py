"""Searches of the problem's reformulations, which hand their solutions and their bounds to the whole
search."""

from collections.abc import Callable

from branchbound.data.mip import MIP, Infeasible
from branchbound.data.search import SearchData
from branchbound.reformulations import REFORMULATIONS
from branchbound.reformulations.restatement import Restatement
from branchbound.tree.subproblems import Subproblem
from conic.runtime.jit import Floats


class Reformulations:
    """Those that apply to a presolved MIP and are still `pending`. Each is tried once, and if it does not
    close the search, the tree goes on with what it has found."""

    def __init__(self, search: SearchData, mip: MIP, branch_and_cut: Callable[[SearchData], None]) -> None:
        self._search, self._mip, self._branch_and_cut, settings = search, mip, branch_and_cut, search.settings
        # Users' code and hidden constraints speak of the given variables.
        is_bound = settings.heuristic or settings.heuristics or settings.separators or settings.branching
        names = () if is_bound or mip.locked.any() else REFORMULATIONS
        made = {name: REFORMULATIONS[name](mip) for name in names if name not in settings.without}
        self.pending = {name: each for name, each in made.items() if each}

    def try_due(self, work: int) -> None:
        """Try those for which the tree has had enough work."""
        search = self._search
        for name in [name for name, each in self.pending.items() if each.patience <= work]:
            if search.must_stop or search.closed:
                return
            try:
                for restatement in self.pending.pop(name).restatements(search):
                    search.log(f"Restated by {name}: {len(restatement.problem.integers)} integers.")
                    _Restated(search, self._mip, restatement).search(self._branch_and_cut)
            except Infeasible:
                # A part of the reformulation has no point. What that means is left to the tree.
                continue


class _Restated(Subproblem):
    def __init__(self, whole: SearchData, mip: MIP, restatement: Restatement) -> None:
        super().__init__(whole, restatement.problem)
        self._mip, self._restatement = mip, restatement

    @property
    def cutoff(self) -> float:
        """A solution may cost the whole search a little more than it does here, so half the gap is kept
        back."""
        return min(self._whole.cutoff, 0.5 * (self.value + super().cutoff))

    def search(self, branch_and_cut: Callable[[SearchData], None]) -> None:
        try:
            branch_and_cut(self)
        finally:
            self._count()

    def keep(self, x: Floats, z: Floats | None = None) -> None:
        if self.problem.objective(x) < self.value:
            SearchData.keep(self, x)
            self._whole.take(self._mip.original(self._restatement.recover(x)))

    def _count(self) -> None:
        with self.lock:
            super()._count()
            self._whole.bound = max(self._whole.bound, min(self.bound, self._restatement.reach))
            self._whole.open_nodes = self.open_nodes
