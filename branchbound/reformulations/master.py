"""Column generation over the servers' patterns: prices for the items, and the patterns that are cheap at
them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

import conic
from branchbound.data.mip import MIP, Mask, Positions
from branchbound.data.search import SearchData
from branchbound.reformulations.load_costs import LoadCosts
from branchbound.reformulations.servers import Server
from branchbound.reformulations.subsets import cheap_subsets
from conic.runtime.jit import Floats

# The most rounds, the partial subsets that their pricing keeps, and the columns that a curve gives in each.
_ROUNDS, _PRICING_WIDTH, _COLUMNS = 60, 400, 30
# The partial subsets that a full listing may keep, and the most patterns that are worth a search.
_WIDTH, _MOST_PATTERNS = 100_000, 20_000
# The partial subsets that may be looked at in all.
_MOST_WORK = 150_000_000
# The tangents of all servers together may use up this share of the gap that is allowed.
_DOUBT = 0.3


class GivenUp(Exception):
    """The patterns are too many, a solve has failed, or the search must stop."""


class Columns(NamedTuple):
    """For each pattern: its curve, its server, its items, their load, and what its binaries cost."""

    curve: Positions
    server: Positions
    members: Mask
    load: Floats
    paid: Floats

    def among(self, chosen: Mask) -> "Columns":
        return Columns._make(part[chosen] for part in self)

    @staticmethod
    def joined(parts: list["Columns"]) -> "Columns":
        return Columns(*map(np.concatenate, zip(*parts, strict=True)))


class Master:
    """A pattern's reduced cost is its cost less the prices of its items. `size` is about that of the
    objective.

    `bound` is only an estimate until `within` has listed the patterns.
    """

    def __init__(self, mip: MIP, servers: list[Server], search: SearchData) -> None:
        self._mip, self._servers, self._search, self._work = mip, servers, search, 0
        known = [value for value in (search.value, search.bound) if math.isfinite(value)]
        self.size = max([abs(value - mip.offset) for value in known], default=0.0) or 1.0
        allowed = 20 * search.precision(self.size) if search.x is None else search.value - search.cutoff
        self.tolerance = _DOUBT * allowed
        load = float(np.mean([np.abs(server.weights).sum() for server in servers]))
        self._costs = LoadCosts(servers, search, self.size / (load or 1.0))
        if not self._costs:
            raise GivenUp
        self._prices = np.zeros(1 + max(server.items.max() for server in servers))
        self._least = np.full(len(servers), math.inf)  # of the reduced costs of each server's patterns

    @property
    def bound(self) -> float:
        return float(self._mip.offset + self._prices.sum() + self._least.sum())

    def find_prices(self) -> None:
        """Each round keeps within a box around the best prices so far (Marsten, Hogan and Blankenship
        1975)."""
        columns, box, count = (
            self._priced(self._prices, self._least)[0],
            self.size / self._prices.size,
            self._least.size,
        )
        for _ in range(_ROUNDS):
            reduced = self._reduced(columns, self._prices)
            self._least = self._least_of(columns, reduced)
            step, rise, is_used = self._solve(columns, reduced - self._least[columns.server], box)
            promised = step.sum() + rise.sum()
            tolerance = max(self.tolerance, 0.01 * promised) / count
            is_refined = self._costs.refine(columns.curve[is_used], columns.load[is_used], tolerance)
            if promised < self.tolerance and not is_refined:
                return
            prices = self._prices + step
            columns = Columns.joined(
                [columns, self._priced(prices, self._least + rise + promised / count)[0]]
            )
            least = self._least_of(columns, self._reduced(columns, prices))
            gained = step.sum() + (least - self._least).sum()
            if gained > 0.1 * promised:
                self._prices, self._least = prices, least
            if gained < 0.0:
                box *= 0.5
            elif gained > 0.8 * promised and np.abs(step).max() > 0.9 * box:
                box *= 2.0

    def within(self, margin: float) -> tuple[Columns, Floats, float]:
        """The patterns within this margin of their servers' least, what each adds to `bound`, and the least
        that a solution with any other pattern can cost."""
        limits = self._least + margin + self.tolerance
        columns, is_whole = self._priced(self._prices, limits, _WIDTH, _MOST_PATTERNS + 1)
        if not (is_whole and 0 < columns.load.size <= _MOST_PATTERNS):
            raise GivenUp
        while self._costs.refine(columns.curve, columns.load, self.tolerance / limits.size):
            pass
        reduced = self._reduced(columns, self._prices)
        self._least = np.minimum(self._least_of(columns, reduced), limits)
        return columns, reduced - self._least[columns.server], self.bound + (limits - self._least).min()

    def incidence(self, columns: Columns) -> sparse.csr_matrix:
        """A row for each pattern, with ones for its items and then for its server."""
        is_own = columns.server[:, None] == np.arange(len(self._servers))
        return sparse.csr_matrix(np.c_[columns.members, is_own], dtype=float)

    def point(self, chosen: Columns) -> Floats:
        """The integers of the MIP that one pattern of each server stands for."""
        x = np.zeros(self._mip.q.size)
        for k, members in zip(chosen.curve, chosen.members, strict=True):
            curve = self._costs.curves[k]
            server = self._servers[curve.server]
            x[server.binaries] = members[server.items]
            x[server.own[self._mip.integer[server.own]]] = curve.setting
        return x

    def _reduced(self, columns: Columns, prices: Floats) -> Floats:
        return columns.paid + self._costs.lower(columns.curve, columns.load) - columns.members @ prices

    def _least_of(self, columns: Columns, reduced: Floats) -> Floats:
        least = np.full(len(self._servers), math.inf)
        np.minimum.at(least, columns.server, reduced)
        return least

    def _priced(
        self, prices: Floats, limits: Floats, width: int = _PRICING_WIDTH, most: int = _COLUMNS
    ) -> tuple[Columns, bool]:
        """For each curve, the best patterns whose reduced costs are below its server's limit. Also whether
        the width has lost none."""
        parts, is_whole = [], True
        for k, curve in enumerate(self._costs.curves):
            if self._work > _MOST_WORK or self._search.must_stop:
                raise GivenUp
            server = self._servers[curve.server]
            q = self._mip.q[server.binaries]
            found = cheap_subsets(
                q - prices[server.items], server.weights, curve, limits[curve.server], width
            )
            taken, is_whole, self._work = (
                found.members[:most],
                is_whole and found.is_whole,
                self._work + found.work,
            )
            members = np.zeros((len(taken), prices.size), bool)
            members[:, server.items] = taken
            labels = np.full(len(taken), k), np.full(len(taken), curve.server)
            parts.append(Columns(*labels, members, taken @ server.weights, taken @ q))
        return Columns.joined(parts), is_whole

    def _solve(self, columns: Columns, excess: Floats, box: float) -> tuple[Floats, Floats, Mask]:
        """The master's dual: the step of the prices, that of the servers' least reduced costs, and the
        patterns that limit them."""
        if not np.isfinite(self._least).all():
            raise GivenUp
        n, width = self._prices.size, self._prices.size + self._least.size
        steps = sparse.eye(n, width)
        A, b = sparse.vstack([self.incidence(columns), steps, -steps]), np.r_[excess / box, np.ones(2 * n)]
        problem = conic.Problem(-np.ones(width), A, b, conic.Cones(nonneg=b.size))
        found = conic.solve(problem, 1e-7, self._search.watch.left, presolve=False)
        self._search.iterations += found.iterations
        if found.status not in (conic.Status.optimal, conic.Status.inaccurate):
            raise GivenUp
        return box * found.x[:n], box * found.x[n:], found.z[: excess.size] > 1e-3
