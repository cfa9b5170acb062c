"""An assignment of items to servers, as a choice of one pattern of items for each server.

Where a server's cost is convex in its load, the relaxation splits items to balance the loads, and a tree must
try nearly every assignment. Patterns cannot be split so (Dantzig and Wolfe 1960). Column generation finds
prices for the items, and with them a bound. A solution within some margin of that bound has only patterns
whose reduced costs are within the margin, and those are few enough to list (Baldacci, Christofides and
Mingozzi 2008).
"""

import contextlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

import conic
from branchbound.data.mip import MIP
from branchbound.data.search import SearchData
from branchbound.reformulations.master import GivenUp, Master
from branchbound.reformulations.restatement import Restatement
from branchbound.reformulations.servers import find_servers

# The first margin is this share of the gap that the bound leaves, and each is so many times the last. A gap
# counts as no wider than this share of the objective.
_FIRST_MARGIN, _GROWTH, _WIDE = 0.12, 3.0, 0.01
# The work of the prices where a server takes up to so many items. It grows with more.
_PRICES_WORK, _FEW_ITEMS = 200_000_000, 4


class Patterns:
    def __init__(self, mip: MIP) -> None:
        self._mip, self._servers = mip, [] if mip.is_linear else find_servers(mip)

    def __bool__(self) -> bool:
        return bool(self._servers)

    @property
    def patience(self) -> int:
        """About what the prices cost, so that a tree which is soon done pays nothing."""
        items = 1 + max(server.items.max() for server in self._servers)
        return int(_PRICES_WORK * max(items / len(self._servers) / _FEW_ITEMS, 1.0))

    def restatements(self, search: SearchData) -> Iterator[Restatement]:
        with contextlib.suppress(GivenUp):
            master = Master(self._mip, self._servers, search)
            master.find_prices()
            margin = max(
                _FIRST_MARGIN * min(search.cutoff - master.bound, _WIDE * master.size), master.tolerance
            )
            while margin < master.size and not search.closed:
                restatement = _partitioning(master, min(margin, max(search.value - master.bound, 0.0)))
                yield restatement
                if restatement.reach >= search.cutoff:
                    return
                margin *= _GROWTH


def _partitioning(master: Master, margin: float) -> Restatement:
    """The choice among the patterns within this margin, so that each item and each server has one."""
    columns, reduced, reach = master.within(margin)
    incidence, count = master.incidence(columns).T, reduced.size
    A, b = (
        sparse.vstack([incidence, -sparse.identity(count)]),
        np.r_[np.ones(incidence.shape[0]), np.zeros(count)],
    )
    problem = conic.Problem(
        reduced, A, b, conic.Cones(b.size - count, count), None, master.bound, range(count)
    )
    return Restatement(problem, lambda x: master.point(columns.among(x > 0.5)), reach)
