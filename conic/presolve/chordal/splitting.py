"""Which semidefinite cones to split into cliques, and how."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conic.cones import KINDS
from conic.presolve.chordal import cost
from conic.presolve.chordal.cliques import Clique, clique_tree
from conic.presolve.program import Program
from conic.problem import Problem

Integers = NDArray[np.int64]

MATRIX_KINDS = ("psd", "hermitian")
# With more of its entries in use than this, a matrix has cliques nearly as large as itself.
_DENSE = 0.25


class Split(NamedTuple):
    """The entries outside the cliques are all zero, or else all `free`: each has a variable to itself."""

    name: str  # of the kind of cone
    number: int  # among the cones of that kind
    order: int
    rows: slice
    cliques: list[Clique]
    free: bool

    def clique_rows(self) -> Iterator[tuple[Integers, NDArray[np.bool_]]]:
        """For each clique, the program's row of each of its entries, and whether its parent has that too."""
        largest = max(len(clique.nodes) for clique in self.cliques)
        (i, j, unit), sizes = KINDS[self.name].entries(largest), KINDS[self.name].sizes(range(self.order + 1))
        column_starts, width = self.rows.start + np.array(sizes), sizes[2] - 2
        for nodes, shared, *_ in self.cliques:
            part = slice(sizes[len(nodes)])
            rows = column_starts[nodes[j[part]]] + width * nodes[i[part]] + (unit[part].imag != 0)
            yield rows, shared[i[part]] & shared[j[part]]


def may_split(problem: Problem) -> bool:
    """Whether a cone is dear and sparse enough for its cliques to be looked for."""
    largest = max(problem.cones.psd + problem.cones.hermitian)
    return largest >= cost.LEAST_ORDER and any(True for _ in _candidates(Program.of(problem)))


def splits(program: Program) -> Iterator[Split]:
    """Those that promise to save much of an iteration's work, in the order of their rows."""
    for whole, used, model in _candidates(program):
        i, j, _ = KINDS[whole.name].entries(whole.order)
        cliques = clique_tree(whole.order, i[used], j[used], model.work)
        if model.pays(cliques):
            yield whole._replace(cliques=cliques)


def _candidates(program: Program) -> Iterator[tuple[Split, Integers, cost.Model]]:
    """A cone with no cliques yet, the entries that they must cover, and its work."""
    A, lengths = program.A, np.diff(program.A.indptr)
    idle = (np.bincount(A.indices, minlength=program.q.size) == 1) & (program.q == 0) & ~program.curved()
    zero, free = (lengths == 0) & (program.b == 0), lengths == 1
    free[free] = idle[A.indices[A.indptr[:-1][free]]]
    for name, number, order, rows in _large_matrices(program):
        is_free = bool(np.count_nonzero(free[rows]) > np.count_nonzero(zero[rows]))
        used = np.flatnonzero(~(free if is_free else zero)[rows])
        variables = np.count_nonzero(np.bincount(A.indices[A.indptr[rows.start] : A.indptr[rows.stop]]))
        model = cost.Model(name == "hermitian", order, int(variables), is_free)
        if model.is_dear and used.size <= _DENSE * (rows.stop - rows.start):
            yield Split(name, number, order, rows, [], is_free), used, model


def _large_matrices(program: Program) -> Iterator[tuple[str, int, int, slice]]:
    row = program.b.size - sum(sum(KINDS[name].sizes(given)) for name, given in program.others)
    for name, given in program.others:
        for number, size in enumerate(KINDS[name].sizes(given)):
            if name in MATRIX_KINDS and given[number] >= cost.LEAST_ORDER:
                yield name, number, given[number], slice(row, row + size)
            row += size
