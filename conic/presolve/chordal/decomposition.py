"""A sparse semidefinite cone as one cone for each clique of a chordal extension of its pattern.

If the other entries are zero, the matrix is semidefinite when it is a sum of semidefinite matrices on the
cliques (Agler, Helton, McCullough and Rodman 1988). A new variable moves each shared entry between a clique
and its parent, and the dual is known on the cliques alone, and is completed.

If the other entries are free, the two sides change places: the matrix can be completed when each clique is
semidefinite, and the dual is the sum of the cliques' duals.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.cones import KINDS
from conic.presolve.chordal.completion import complete
from conic.presolve.chordal.splitting import Integers, Split, splits
from conic.presolve.program import Point, Program, spread


class Decomposition(NamedTuple):
    before: Program
    splits: list[Split]
    source: Integers  # for each new row, the row that it came from
    first: Integers  # the new rows that stand for their source: those of the clique nearest the root
    columns: Integers  # the variables that stay

    def restore(self, point: Point) -> Point:
        before, source, first = self.before, self.source, self.first
        x = spread(point.x[: self.columns.size], self.columns, before.q.size)
        s, z = (spread(v[first], source[first], before.b.size) for v in (point.s, point.z))
        outside = {True: 0.0, False: 0.0}
        for name, _, _, rows, cliques, free in self.splits:
            summed, parts, partial = (z, point.z, s) if free else (s, point.s, z)
            inside = (source >= rows.start) & (source < rows.stop)
            summed[rows] = np.bincount(source[inside] - rows.start, parts[inside], rows.stop - rows.start)
            matrix = KINDS[name].matrix(partial[rows])
            shift = complete(matrix, cliques)
            if point.weight:  # left in, the shift would be multiplied by the entries of A in the residuals
                matrix[np.diag_indices_from(matrix)] -= shift
                outside[free] = max(outside[free], shift.max() / max(1.0, np.abs(matrix).max()))
            partial[rows] = KINDS[name].vector(matrix)
        gone = np.delete(np.arange(before.b.size), source)
        gone = gone[np.diff(before.A.indptr)[gone] > 0]
        entry = before.A.indptr[gone]
        x[before.A.indices[entry]] = (point.weight * before.b[gone] - s[gone]) / before.A.data[entry]
        return Point(x, s, z, point.weight, (outside[True], outside[False]))


def decompose(program: Program) -> tuple[Program, Decomposition] | None:
    if not (found := list(splits(program))):
        return None
    source, is_shared, moved, parents = _rows(program.b.size, found)
    m, count, holding = source.size, moved.size, np.delete(np.arange(source.size), moved)
    chosen = sparse.csr_matrix((np.ones(holding.size), (holding, source[holding])), (m, program.b.size))
    A = chosen @ program.A

    # A free entry outside the cliques goes with its variable.
    heights = (np.bincount(each.indices, minlength=program.q.size) for each in (program.A, A))
    columns = np.flatnonzero(np.equal(*(height > 0 for height in heights)))
    places = np.append(moved, parents), np.tile(np.arange(count), 2)
    moves = sparse.csr_matrix((np.repeat([1.0, -1.0], count), places), (m, count))
    P = program.P
    if P is not None:
        P = sparse.block_diag([P[:, columns][columns], sparse.csc_matrix((count, count))], format="csc")

    given = dict(program.others)
    for name, number, _, _, cliques, _ in reversed(found):
        given[name] = (
            *given[name][:number],
            *(len(each.nodes) for each in cliques),
            *given[name][number + 1 :],
        )
    after = program._replace(
        A=sparse.hstack([A[:, columns], moves], format="csr"),
        b=chosen @ program.b,
        P=P,
        q=np.append(program.q[columns], np.zeros(count)),
        others=tuple(given.items()),
    )
    return after, Decomposition(program, found, source, np.flatnonzero(~is_shared), columns)


def _rows(size: int, found: list[Split]) -> tuple[np.ndarray, ...]:
    """Each new row's source, and whether a parent has it too; then the rows that each variable joins."""
    sources, shared, moved, parents = [], [], [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    old = new = 0
    for split in [*found, None]:
        untouched = np.arange(old, size if split is None else split.rows.start)
        sources.append(untouched)
        shared.append(np.zeros(untouched.size, bool))
        if split is None:
            break
        rows, in_parent = zip(*split.clique_rows(), strict=True)
        starts = new + untouched.size + np.cumsum([0, *map(len, rows)])
        for k, parent in enumerate(clique.parent for clique in split.cliques):
            if parent >= 0 and not split.free:
                moved.append(starts[k] + np.flatnonzero(in_parent[k]))
                parents.append(starts[parent] + np.searchsorted(rows[parent], rows[k][in_parent[k]]))
        sources += rows
        shared += in_parent
        old, new = split.rows.stop, starts[-1]
    return tuple(map(np.concatenate, (sources, shared, moved, parents)))
