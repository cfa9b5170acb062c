"""Indicator constraints and special ordered sets, rewritten as rows and switches.

Both become conditions: rows a'x ≤ b, each of which holds where one of its binaries has a certain value. If
propagation shows that a'x − b is at most a moderate M, the row is loosened by M where it need not hold. If
not, it gets a slack, which a switch holds at 0 by branching. So no M is ever guessed.

A set's members may be nonzero only in a window of one or two places. Its binary u[k] says that the window
begins after place k, so a branch on one splits the set in two, as in Beale and Tomlin (1970).
"""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Infeasible, Positions, matrix
from branchbound.data.rows import unit_rows, widened, with_inequalities, without_rows
from branchbound.domain.propagation import settle
from branchbound.domain.state import new_domain
from branchbound.domain.switches import add_switches, bounds_either_way
from branchbound.presolve.activity import Box, greatest_terms
from conic import Cones, Problem
from conic.problem import unchecked
from conic.runtime.jit import Floats

# The largest M that is written into a row, as a multiple of the row's largest coefficient.
_MODERATE = 1e5


class _Conditions(NamedTuple):
    """A line (y, value, k) of `triggers` makes row k hold. Where one does, `off @ x + off_constant` is 0 in
    that row, and elsewhere it is 1."""

    A: sparse.csr_matrix
    b: Floats
    triggers: Positions
    off: sparse.csr_matrix
    off_constant: Floats


class PlainForm:
    """`problem` with its `switches` is the source. Its variables are the source's, then the sets' binaries,
    then the slacks."""

    def __init__(self, source: Problem) -> None:
        self._sets = [each for each in source.sos if len(each.members) > each.kind]
        counts = [len(members) - kind for kind, members in self._sets]
        self._firsts = source.q.size + np.cumsum([0, *counts])
        base, conditions = self._unconditional(source), self._conditions(source)
        A, b, triggers, off, off_constant = conditions

        plain, probed = _implied_bounds(base, conditions)
        # Without the bounds that only the conditions imply, the relaxation might be unbounded.
        news = np.flatnonzero(np.isinf(plain) & np.isfinite(probed))
        signs = sparse.diags(2.0 * (news & 1) - 1.0, shape=(news.size,) * 2)
        base = with_inequalities(base, (signs @ unit_rows(news >> 1, base.q.size), -probed[news]))

        M = np.maximum(_most_excess(A, b, probed), 0.0)
        is_needed = _most_excess(A, b, plain) > 0.0
        largest = np.zeros(b.size)
        np.maximum.at(largest, A.tocoo().row, np.abs(A.data))
        is_moderate = _MODERATE * largest >= M
        k = np.flatnonzero(is_needed & is_moderate)
        loosened = sparse.csr_matrix(
            A - sparse.diags(np.where(is_moderate, M, 0.0), shape=(b.size,) * 2) @ off
        )
        loosened.eliminate_zeros()
        base = with_inequalities(base, (loosened[k], b[k] + M[k] * off_constant[k]))

        k = np.flatnonzero(is_needed & ~is_moderate)
        self._slack_rows = A[k], b[k]
        self.problem, self.switches = _with_slacks(base, conditions, k)

    def extended(self, x: Floats) -> Floats:
        """A point of the source, with the values that suit it for the added variables. NaN stays unknown."""
        parts: list[np.ndarray] = [x]
        for kind, members in self._sets:
            sizes, places = np.abs(x[list(members)]), np.arange(len(members) - kind)
            window = np.convolve(np.nan_to_num(sizes), np.ones(kind), "valid").argmax()
            parts.append(np.full(places.size, np.nan) if np.isnan(sizes).any() else 1.0 * (window > places))
        A, b = self._slack_rows
        x = np.concatenate(parts)
        return np.r_[x, np.maximum(A @ x - b, 0.0)]

    def idle_members(self, x: Floats) -> Positions:
        """The members that this solution of `problem` has outside the window of some set."""
        idle: list[int] = []
        for (kind, members), first, end in zip(self._sets, self._firsts, self._firsts[1:], strict=False):
            window = round(x[first:end].sum())
            idle += members[:window] + members[window + kind :]
        return np.unique(np.array(idle, dtype=np.intp))

    def _unconditional(self, source: Problem) -> Problem:
        """The rows that always hold, with the sets' binaries in falling order."""
        given, n = source.q.size, int(self._firsts[-1])
        conditional = np.isin(np.arange(source.b.size), [each.row for each in source.indicators])
        base = _with_columns(without_rows(source, conditional), n)
        base = unchecked(base, integers=(*source.integers, *range(given, n)))
        binaries = unit_rows([*sorted({each.binary for each in source.indicators}), *range(given, n)], n)
        later, count = np.setdiff1d(np.arange(given, n), self._firsts), binaries.shape[0]
        order = unit_rows(later, n) - unit_rows(later - 1, n), np.zeros(later.size)
        return with_inequalities(base, (binaries, np.ones(count)), (-binaries, np.zeros(count)), order)

    def _conditions(self, source: Problem) -> _Conditions:
        """Each is an equality here, or the first half of one. Second halves follow them all."""
        n, (row, y, value) = (
            int(self._firsts[-1]),
            np.array(source.indicators, dtype=np.intp).reshape(-1, 3).T,
        )
        triggers, members = [np.c_[y, value, np.arange(row.size)]], list[int]()
        for (kind, own), first in zip(self._sets, self._firsts, strict=False):
            k, at = np.arange(len(own) - kind), row.size + len(members)
            triggers += [np.c_[first + k, np.ones_like(k), at + k], np.c_[first + k, 0 * k, at + k + kind]]
            members += own
        A = sparse.vstack([widened(source.A, n)[row], unit_rows(members, n)], format="csr")
        A.eliminate_zeros()
        b, lines = np.r_[source.b[row], np.zeros(len(members))], np.concatenate(triggers)
        # A member's two triggers exclude one another, since the binaries fall.
        off = matrix(lines[:, 2], lines[:, 0], 1.0 - 2.0 * lines[:, 1], (b.size, n))
        constant = 1.0 - np.bincount(lines[:, 2], 1.0 - lines[:, 1], b.size)

        has_two = np.r_[row < source.cones.zero, np.ones(len(members), dtype=bool)]
        second = lines[has_two[lines[:, 2]]]
        second[:, 2] = b.size + np.cumsum(has_two)[second[:, 2]] - 1
        return _Conditions(
            sparse.vstack([A, -A[has_two]], format="csr"),
            np.r_[b, -b[has_two]],
            np.r_[lines, second],
            sparse.vstack([off, off[has_two]], format="csr"),
            np.r_[constant, constant[has_two]],
        )


def _with_columns(problem: Problem, n: int) -> Problem:
    q, P = np.pad(problem.q, (0, n - problem.q.size)), problem.P
    P = None if P is None else widened(P, n, n).tocsc()
    return unchecked(problem, q=q, A=widened(problem.A, n).tocsc(), P=P)


def _with_slacks(base: Problem, conditions: _Conditions, chosen: Positions) -> tuple[Problem, Positions]:
    """The problem with a row, a slack and switches for each of the chosen conditions."""
    n = base.q.size + chosen.size
    slacks = unit_rows(np.arange(base.q.size, n), n)
    rows = widened(conditions.A[chosen], n) - slacks, conditions.b[chosen]
    switches = conditions.triggers[np.isin(conditions.triggers[:, 2], chosen)]
    switches[:, 2] = base.q.size + np.searchsorted(chosen, switches[:, 2])
    return with_inequalities(_with_columns(base, n), rows, (-slacks, np.zeros(chosen.size))), switches


def _implied_bounds(base: Problem, conditions: _Conditions) -> tuple[Floats, Floats]:
    """Each variable's least value and the least of its negative: by the rows alone, and by the conditions
    too.

    If they show that there is no solution, that is left for the search to find again.
    """
    n, linear = base.q.size, base.cones.zero + base.cones.nonneg + sum(base.cones.soc)
    cones = Cones(base.cones.zero, base.cones.nonneg, base.cones.soc)
    base = unchecked(base, A=base.A[:linear], b=base.b[:linear], cones=cones)
    problem, switches = _with_slacks(base, conditions, np.arange(conditions.b.size))
    plain = probed = np.full(2 * n, -np.inf)
    with contextlib.suppress(Infeasible):
        mip = replace(MIP.of(problem), q=np.zeros(problem.q.size))
        domain = new_domain(mip, clauses=len(switches))
        settle(domain, mip)
        plain = probed = domain.bound[: 2 * n].copy()
        if np.isinf(_most_excess(conditions.A, conditions.b, plain)).any():
            add_switches(domain, switches)
            probed = bounds_either_way(domain, np.unique(switches[:, 0]))[: 2 * n]
    return plain, probed


def _most_excess(A: sparse.csr_matrix, b: Floats, bound: Floats) -> Floats:
    terms = greatest_terms(A.data, A.indices, Box(bound[::2], -bound[1::2]))
    return np.bincount(A.tocoo().row, terms, b.size) - b
