"""What a semidefinite cone costs in an iteration, whole or in cliques, in about nanoseconds.

The engine works on the cone's matrices, and forms and factorises a dense Schur complement over its variables.
Cliques make the matrices small, but each entry that two of them share is one more variable of both.
"""

from typing import NamedTuple

from conic.presolve.chordal.cliques import Clique

# No smaller cone is looked at.
LEAST_ORDER = 24
# Finding the cliques and completing the answer take as long as some iterations of this much work.
_LEAST_WORK = 2e6
# Cliques take more iterations, so they must leave no more than this share of the work.
_SHARE = 0.45


class Model(NamedTuple):
    hermitian: bool
    order: int
    variables: int
    free: bool  # each entry has a variable

    def work(self, order: int, shared: int) -> float:
        """Of a clique that shares so many entries. It is taken to have its share of the variables."""
        parts = 1 + self.hermitian
        if self.free:
            width = parts * order * (order + 1) / 2
        else:
            width = parts * shared + self.variables * order / self.order
        matrices = 4 * parts**2 * order**3 + 300 * parts * order**2 + 8000
        return matrices + 0.012 * width**3 + 8 * width**2

    @property
    def whole(self) -> float:
        return self.work(self.order, 0)

    @property
    def is_dear(self) -> bool:
        return self.whole >= _LEAST_WORK

    def pays(self, cliques: list[Clique]) -> bool:
        return sum(self.work(len(each.nodes), each.overlap) for each in cliques) <= _SHARE * self.whole
