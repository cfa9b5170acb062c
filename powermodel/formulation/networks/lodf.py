"""Line outage distribution factors, a column at a time, from the factors of the intact network.

When branch k is lost, branch l gains the share L[l, k] of k's flow. If t is the flow that a unit sent from
one end of k to the other causes, then L[:, k] = t / (1 − t[k]). A column costs one sparse solve, and none
is kept.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from conic.errors import InputError
from conic.linalg import Factor, solve
from conic.runtime.jit import Floats, Indices, entry, kernel
from powermodel.data.arrays import Integers
from powermodel.data.naming import element_name
from powermodel.formulation.networks.dcflow import DcFlow

_BATCH = 2**18  # pairs that are handed over at once
_ROUNDING = 1e-11  # a smaller factor is 0
_SINGULAR = 1e9  # a larger one means that negative reactances cancel the others


class Pairs(NamedTuple):
    """Ratings after outages: of each `line` once the branch `lost` is gone, with their `factor`."""

    lost: Integers
    line: Integers
    factor: Floats

    def where(self, chosen: Integers) -> "Pairs":
        return Pairs(self.lost[chosen], self.line[chosen], self.factor[chosen])

    def after(self, by_branch: Any) -> Any:
        """Anything that is linear in the flows, as an array or an expression, after the losses."""
        factor = self.factor[:, None] if getattr(by_branch, "ndim", 1) > 1 else self.factor
        return by_branch[self.line] + by_branch[self.lost] * factor


class _Grid(NamedTuple):
    factor: Factor
    start: Indices
    end: Indices
    susceptance: Floats
    references: Indices
    solves: int
    angles: Floats  # scratch, by bus
    column: Floats  # the result, by branch


class Lodf:
    """The distribution factors of a DC power flow. No outage may split an island."""

    def __init__(self, dc: DcFlow) -> None:
        self._network = network = dc.network
        start, end, references = (
            part.astype(np.uint32)
            for part in (network.branches.from_bus, network.branches.to_bus, network.references)
        )
        scratch = np.zeros(len(network.buses)), np.zeros(len(start))
        self._grid = _Grid(dc.factor, start, end, dc.susceptance, references, dc.solves, *scratch)

    def pairs(self, lost: Integers, line: Integers) -> Pairs:
        """These pairs with their factors. Those of one outage should stand together."""
        factor = np.zeros(len(lost))
        _pick(self._grid, lost.astype(np.uint32), line.astype(np.uint32), factor)
        return self._checked(Pairs(lost, line, factor))

    def suspects(self, outages: Integers, low: Floats, high: Floats, limit: Floats) -> Iterator[Pairs]:
        """In batches, the pairs that may pass the `limit` if each flow is anywhere from `low` to `high`."""
        size, left = _BATCH + len(limit), outages.astype(np.uint32)
        found = Pairs(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size))
        while len(left):
            done, count = _screen(self._grid, left, (high + low) / 2, (high - low) / 2, limit, found)
            left = left[done:]
            yield self._checked(found.where(np.arange(count)))

    def _checked(self, pairs: Pairs) -> Pairs:
        for lost in pairs.lost[~(np.abs(pairs.factor) < _SINGULAR)]:
            name = element_name(self._network, "branch", lost)
            cause = f"without {name} the reactances cancel, and the DC power flow has no solution"
            raise InputError(cause, self._network.path)
        return pairs._replace(factor=np.where(np.abs(pairs.factor) < _ROUNDING, 0.0, pairs.factor))


@kernel
def _find_column(grid: _Grid, lost: int) -> None:
    start, end, angles, flow = grid.start, grid.end, grid.angles, grid.column
    for line in range(len(flow)):
        flow[line] = 0.0
    for step in range(grid.solves):
        for bus in range(len(angles)):
            angles[bus] = 0.0
        angles[start[lost]], angles[end[lost]] = 1.0, -1.0
        for line in range(len(flow) if step else 0):
            angles[start[line]] -= flow[line]
            angles[end[line]] += flow[line]
        for bus in grid.references:
            angles[bus] = 0.0
        solve(grid.factor, angles)
        for line in range(len(flow)):
            flow[line] += grid.susceptance[line] * (angles[start[line]] - angles[end[line]])
    around, flow[lost] = 1.0 - flow[lost], 0.0
    if abs(around) < 1e-3:
        # A switch carries nearly all, and the difference has few digits. Add up what goes the other ways.
        around = 0.0
        for line in range(len(flow)):
            around += flow[line] * ((start[line] == start[lost]) - 1.0 * (end[line] == start[lost]))
    scale = 1.0 / around if around else np.inf
    for line in range(len(flow)):
        flow[line] *= scale


@entry
def _pick(grid: _Grid, lost: Indices, line: Indices, factor: Floats) -> None:
    for k in range(len(lost)):
        if k == 0 or lost[k] != lost[k - 1]:
            _find_column(grid, lost[k])
        factor[k] = grid.column[line[k]]


@entry
def _screen(
    grid: _Grid, outages: Indices, middle: Floats, radius: Floats, limit: Floats, found: Pairs
) -> tuple[int, int]:
    """Fill `found` while it has room for a whole column. Returns the counts of outages done, and of pairs."""
    done = count = 0
    while done < len(outages) and count + len(limit) <= len(found.line):
        lost = outages[done]
        _find_column(grid, lost)
        for line in range(len(limit)):
            factor = grid.column[line]
            most = abs(middle[line] + factor * middle[lost]) + radius[line] + abs(factor) * radius[lost]
            if not most <= limit[line] and line != lost:
                found.lost[count], found.line[count], found.factor[count] = lost, line, factor
                count += 1
        done += 1
    return done, count
