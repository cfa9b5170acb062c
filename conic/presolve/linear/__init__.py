"""The compiled reductions of linear rows and of their variables.

They are among those of Andersen and Andersen, "Presolving in linear programming" (1995). `rounds.py` lists
them, and `table.py` holds the problem meanwhile.
"""

import functools
from typing import NamedTuple

import numpy as np

from conic.data.columns import as_matrix, columns_of, empty_columns, plain
from conic.data.completion import compile_checks
from conic.presolve.judging import measures
from conic.presolve.linear import entries
from conic.presolve.linear.table import NONE, Table, new_table
from conic.presolve.program import CONTRADICTION, WORTH_USING, Point, Reduction, size_of
from conic.problem import Cones, Problem, unchecked
from conic.runtime.direct import direct
from conic.runtime.jit import Floats


class Reductions(NamedTuple):
    before: Problem
    table: Table

    def restore(self, point: Point) -> Point:
        problem = self.before
        x, s, z = whole = np.empty(problem.q.size), np.empty(problem.b.size), np.empty(problem.b.size)
        A, b, P = columns_of(problem.A), plain(problem.b), columns_of(problem.P)
        smaller = plain(point.x), plain(point.s), plain(point.z)
        direct(entries.restore, self.table, A, b, P, float(point.weight), smaller, whole)
        return Point(x, s, z, point.weight)


class Proof(NamedTuple):
    before: Problem
    z: Floats

    def restore(self, point: Point) -> Point:
        return Point(np.zeros(self.before.q.size), np.zeros(self.z.size), self.z, 0.0)


def shrink(problem: Problem) -> tuple[Problem, Reduction] | None:
    """The smaller problem, which is `CONTRADICTION` if there is a proof of that. None if too little goes."""
    cones, A, P = problem.cones, columns_of(problem.A), columns_of(problem.P)
    table, linear = new_table(problem.b.size, problem.q.size, A.values.size), cones.zero + cones.nonneg
    direct(entries.reduce, table, A, plain(problem.b), P, plain(problem.q), cones.zero, linear)
    if table.conflict != NONE:
        z = np.empty(problem.b.size)
        is_clear = direct(entries.prove, table, plain(problem.b), P, z)
        return (CONTRADICTION, Proof(problem, z)) if is_clear else None
    m, n, zero, count = table.rows_left, table.columns_left, table.equalities_left, table.entries_left
    if count + m + n >= (1 - WORTH_USING) * size_of(problem):
        return None
    b, q, new_A, new_P = np.empty(m), np.empty(n), empty_columns(n, count), P
    if problem.P is not None:
        new_P = empty_columns(n, P.values.size)
    if not direct(entries.extract, table, P, new_A, b, new_P, q):
        return None
    smaller = Cones(zero, m - zero - (problem.b.size - linear), cones.soc, cones.others)
    curvature = None if problem.P is None or not new_P.start[-1] else as_matrix(new_P, n)
    constant = {"offset": problem.offset + table.offset, "shift": problem.shift + table.offset}
    after = unchecked(problem, q=q, A=as_matrix(new_A, m), b=b, cones=smaller, P=curvature, **constant)
    return after, Reductions(problem, table)


@functools.cache
def compile_entries() -> None:
    """Compile or load them, so that no solve has that on its clock."""
    for side in (0.0, -1.0):  # one that is solved, and one that is refuted
        problem = Problem([1.0], [[0.0]], [side], Cones(nonneg=1))
        if found := shrink(problem):
            measures(problem, found[1].restore(Point(np.zeros(1), np.empty(0), np.empty(0), 1.0)))
    compile_checks()
