"""The branches whose loss a dispatch must withstand, one at a time, and the ratings that hold afterwards."""

import dataclasses
import numbers
from typing import Any, NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats, Integers, Mask, positions
from powermodel.data.columns import Branch
from powermodel.data.network import Network

ALL = "all"
UNLIMITED_MVA = 1e10  # as for RATE_A
LEAST_FACTOR = 0.01

Listed = str | tuple[int, ...]  # ALL, or rows of the branch table from 1


class Outages(NamedTuple):
    """A list of outages on one network."""

    branches: Integers  # that are lost in turn; ascending
    islanding: Integers  # listed, and left out because the loss would split an island
    out_of_service: Integers  # listed, and out already: rows of the branch table from 0
    rating: Floats  # of every branch after a loss, per unit
    emergency: float | None  # the factor on RATE_A that gave it, if one did

    @classmethod
    def of(cls, network: Network, listed: Listed | None, emergency: float | None = None) -> "Outages":
        count = len(network.tables.branch)
        rows = network.branches.row + 1 if listed == ALL else np.unique(np.array(listed or (), np.int64))
        for row in rows[rows > count]:
            raise InputError(f"there is no branch {row} to lose: {network.name} has {count}")
        found = positions(network.branches.row, rows - 1)
        lost = np.sort(found[found >= 0])
        splits = bridges(network)[lost]
        rating = emergency_ratings(network, emergency)
        return cls(lost[~splits], lost[splits], rows[found < 0] - 1, rating, emergency)

    def to_dict(self, network: Network) -> dict[str, Any]:
        return {
            "outages": len(self.branches),
            "islanding": [branch_record(network, branch) for branch in self.islanding.tolist()],
            "out_of_service": (self.out_of_service + 1).tolist(),
            "emergency": self.emergency,
        }


def branch_record(network: Network, branch: int) -> dict[str, int]:
    """A branch as JSON names it."""
    branches, number = network.branches, network.buses.number
    ends = {name: int(number[getattr(branches, name)[branch]]) for name in ("from_bus", "to_bus")}
    return {"row": int(branches.row[branch]) + 1, **ends}


def checked_list(listed: Any) -> Listed:
    """ALL, or a caller's row numbers as a tuple."""
    if isinstance(listed, str) and listed == ALL:
        return ALL
    rows = list(listed) if isinstance(listed, list | tuple | range | set) or np.ndim(listed) == 1 else [None]
    for row in rows:
        if (
            isinstance(row, bool)
            or not isinstance(row, numbers.Real)
            or not 1 <= float(row) < 2**53
            or row % 1
        ):
            given = listed if row is None else row
            raise InputError(f"outages must be {ALL!r}, or rows of the branch table from 1, not {given!r}")
    return tuple(sorted({int(float(row)) for row in rows}))  # type: ignore[arg-type]


def checked_factor(emergency: Any) -> float:
    if not isinstance(emergency, numbers.Real) or not LEAST_FACTOR <= float(emergency) <= 1e6:
        raise InputError(f"emergency must be a factor on RATE_A, such as 1.2, not {emergency!r}")
    return float(emergency)


def emergency_ratings(network: Network, emergency: float | None) -> Floats:
    """`emergency` times RATE_A, or else the first of RATE_C, RATE_B and RATE_A that is given."""
    rating, rows = network.branches.rating, network.branches.row
    if emergency is not None:
        return emergency * rating
    for column in (Branch.RATE_B, Branch.RATE_C):
        given = network.tables.branch[rows, column]
        for k in np.flatnonzero(given < 0):
            cause = f"branch {rows[k] + 1}: {column.name} is {given[k]:g}; it must be positive, or 0 for none"
            raise InputError(cause, network.path)
        rating = np.where(
            given > 0, np.where(given < UNLIMITED_MVA, given / network.base_mva, np.inf), rating
        )
    return rating


def without(network: Network, branch: int) -> Network:
    """The network after the loss of a branch that is no bridge. The later branches move up by one."""
    columns = {
        name: np.delete(column, branch) if isinstance(column, np.ndarray) else column
        for name, column in vars(network.branches).items()
    }
    branches, shunt = network.branches, network.buses.shunt.copy()
    shunt[[branches.from_bus[branch], branches.to_bus[branch]]] -= network.end_shunts[branch]
    buses = dataclasses.replace(network.buses, shunt=shunt)
    return dataclasses.replace(network, buses=buses, branches=dataclasses.replace(branches, **columns))


def bridges(network: Network) -> Mask:
    """The branches that lie on no loop, by depth-first search with low links (Tarjan 1974)."""
    branches, count = network.branches, len(network.buses)
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for branch, (i, j) in enumerate(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)):
        neighbours[i].append((j, branch))
        neighbours[j].append((i, branch))
    is_bridge = np.zeros(len(branches), bool)
    # The lowest depth that a bus's subtree reaches without the branch to its parent.
    depth, low = [0] * count, [0] * count
    for root in network.references.tolist():
        depth[root] = low[root] = 1
        path = [(root, -1)]
        while path:
            bus, link = path[-1]
            if neighbours[bus]:
                other, branch = neighbours[bus].pop()
                if not depth[other]:
                    depth[other] = low[other] = len(path) + 1
                    path.append((other, branch))
                elif branch != link:
                    low[bus] = min(low[bus], depth[other])
            elif path.pop() and path:
                parent = path[-1][0]
                is_bridge[link], low[parent] = low[bus] == depth[bus], min(low[parent], low[bus])
    return is_bridge
