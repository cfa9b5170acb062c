"""One round of cuts at the root: the node that the separators see, and what several of them need."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse

from branchbound.cuts.aggregation import LONGEST_PATH, find_paths
from branchbound.cuts.knapsack import Knapsack, Sums
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, Positions, steps
from branchbound.domain.implications import Implications, implications
from branchbound.nodes.worker import Worker
from branchbound.relaxation.linear import rows_of
from conic.runtime.jit import Floats, Ints
from conic.simplex.sparse import Compressed, Vector, ints

_MOST_CUTS = 3000
_TIGHT = 1e-6
# The work of each step of a round.
_EFFORT, _EFFORT_PER_ENTRY, _MOST_EFFORT = 2_000_000, 100, 15_000_000


class RowFacts:
    """What the model's rows say."""

    def __init__(self, worker: Worker) -> None:
        (A, b), whole = rows_of(worker.lp, 0, worker.mip.linear), worker.takes_whole_values
        count, row = np.diff(A.indptr), np.repeat(np.arange(b.size), np.diff(A.indptr))
        continuous = np.bincount(row, ~whole[A.indices], b.size)
        self.step = np.zeros(b.size)  # by which a row's slack moves
        rows = np.flatnonzero((continuous == 0) & (count > 0))
        if rows.size:
            mip = worker.mip
            step = steps(mip.A[rows]) * (A.data[A.indptr[rows]] / mip.A.data[mip.A.indptr[rows]])
            multiple = b[rows] / np.where(step > 0, step, 1.0)
            self.step[rows] = step * (np.abs(multiple - np.round(multiple)) < 1e-9)
        # A row of one continuous variable and one integer is a variable bound, and is used as that alone.
        pairs = np.flatnonzero((count == 2) & (continuous == 1) & (np.arange(b.size) >= worker.mip.zero))
        first = A.indptr[pairs] + whole[A.indices[A.indptr[pairs]]]
        other, size = 2 * A.indptr[pairs] + 1 - first, np.abs(A.data[first])
        literal = 2 * A.indices[first] + (A.data[first] > 0)
        self.variable_bounds = (literal, A.indices[other], -b[pairs] / size, A.data[other] / size)
        self.cost = count + 0.0  # of adding a row to a path
        self.cost[pairs] = np.inf


class Round:
    """The root, solved: `x`, its `fractional` integers, and the bounds that hold in the whole tree."""

    def __init__(self, worker: Worker, facts: RowFacts | None, number: int) -> None:
        self.worker, self.lp, self._facts, self._number = worker, worker.lp, facts, number
        self.mip: MIP = worker.mip
        self.x, self.fractional = worker.x.copy(), worker.fractional
        self.lower, self.upper = worker.domain.lower, worker.domain.upper
        self._effort = min(_EFFORT + _EFFORT_PER_ENTRY * self.mip.A.nnz, _MOST_EFFORT)

    @functools.cached_property
    def implications(self) -> Implications:
        """Of the fractional binaries, the most fractional first."""
        j = self.fractional[self.upper[self.fractional] - self.lower[self.fractional] == 1.0]
        j = j[np.argsort(np.abs(self.x[j] % 1.0 - 0.5), kind="stable")]
        return implications(self.worker.domain, j, self._effort)

    @functools.cached_property
    def implied_bounds(self) -> tuple[Positions, Positions, Floats, Floats]:
        """The implications as inequalities: literal ≥ base + slope·x[binary]."""
        cause, literal, value, *_ = self.implications
        bound = self.worker.domain.bound
        finite = bound[literal] > -np.inf
        cause, literal, rise = cause[finite], literal[finite], (value - bound[literal])[finite]
        return literal, cause >> 1, bound[literal] - rise * bound[cause], rise * (1 - 2 * (cause & 1))

    @functools.cached_property
    def single_rows(self) -> Sums:
        rows = self._tight_rows
        start = np.arange(rows.size + 1, dtype=np.int32)
        return Sums(Compressed(start=start, index=rows, value=np.ones(rows.size)), rows)

    @functools.cached_property
    def paths(self) -> Sums:
        """The tight rows, each followed by its sums with others. The paths differ from round to round."""
        k, starts, cost = self._knapsack, self._tight_rows, np.full(self.lp.rows, np.inf)
        assert self._facts is not None
        known = self._facts.cost
        cost[: known.size] = known * (1.5 + np.sin((self._number + 1) * (1.0 + np.arange(known.size))))
        lines = starts.size * LONGEST_PATH
        out, group = Compressed.empty(lines, lines * LONGEST_PATH), ints(lines)
        k.last_work, sign = k.work + self._effort, float((self._number + 1) % 3 - 1)
        count = find_paths(k, self.lp.by_column, cost, starts, np.zeros(self.x.size), sign, out, group)
        return Sums(out, group[:count])

    def cuts_by(self, method: Callable[[Knapsack, Compressed, Ints], None], sums: Sums) -> Cuts:
        """What a compiled method makes of the knapsacks of these sums."""
        k, before = self._knapsack, self._knapsack.work
        k.cut_count, k.last_work = 0, k.work + 3 * self._effort
        method(k, *sums)
        self.worker.tree.extra_work += k.work - before
        start = k.cuts.start[: k.cut_count + 1].copy()
        arrays = k.cuts.value[: start[-1]].copy(), k.cuts.index[: start[-1]].copy(), start
        return sparse.csr_matrix(arrays, shape=(k.cut_count, self.x.size)), k.cut_side[: k.cut_count].copy()

    @functools.cached_property
    def _tight_rows(self) -> Ints:
        """Of the model's rows. If work runs out, another round starts from another of them."""
        assert self._facts is not None
        k, n, m = self._knapsack, self.x.size, self._facts.cost.size
        rows = np.flatnonzero((k.gap[2 * n + 1 : 2 * (n + m) : 2] <= _TIGHT) & (self._facts.cost < np.inf))
        return np.roll(rows, int(self._number * 0.382 * rows.size)).astype(np.int32)

    @functools.cached_property
    def _knapsack(self) -> Knapsack:
        assert self._facts is not None
        lp, n, size = self.lp, self.x.size, self.x.size + self.lp.rows
        x, unit = np.r_[self.x, lp.at.x[n:size]], np.zeros(size)
        unit[:n], unit[n : n + self._facts.step.size] = self.worker.takes_whole_values, self._facts.step
        bound = np.r_[self.worker.domain.bound, np.c_[lp.lower[n:size], -lp.upper[n:size]].ravel()]
        bound[: 2 * n] = np.where(np.repeat(unit[:n] > 0, 2), np.ceil(bound[: 2 * n] - 1e-6), bound[: 2 * n])
        signed = np.c_[x, -x].ravel()
        switch, base, slope, gap = ints(2 * size, -1), bound.copy(), np.zeros(2 * size), signed - bound

        # The tightest variable bound of each continuous literal, if it is as tight as the simple one.
        pairs = zip(self._facts.variable_bounds, self.implied_bounds, strict=True)
        literal, y, constant, rate = (np.r_[pair] for pair in pairs)
        room = signed[literal] - constant - rate * x[y]
        good = np.flatnonzero(
            (unit[literal >> 1] == 0) & (room <= gap[literal] + 1e-9) & (self.lower < self.upper)[y]
        )
        good = good[np.argsort(-room[good], kind="stable")]
        at = literal[good]
        switch[at], base[at], slope[at], gap[at] = y[good], constant[good], rate[good], room[good]
        return Knapsack(
            rows=lp.by_row,
            columns=n,
            x=x,
            unit=unit,
            bound=bound,
            switch=switch,
            base=base,
            slope=slope,
            gap=np.maximum(gap, 0.0),
            sum=Vector.zeros(size),
            is_listed=np.zeros(size, bool),
            **{name: np.empty(size + 16, np.int32) for name in ("literal", "order")},
            **{name: np.empty(size + 16) for name in ("a", "value", "width", "keys", "sums")},
            cuts=Compressed.empty(_MOST_CUTS, 100_000 + 8 * n),
            cut_side=np.empty(_MOST_CUTS),
            longest=int(100 + 0.15 * n),
        )
