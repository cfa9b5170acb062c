"""Contingency analysis: a dispatch after the loss of each listed branch, over the wind's uncertainty set."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from powermodel.ac.verify.limits import Quantity
from powermodel.ac.verify.outages import MOST_VERTICES, search_after
from powermodel.ac.verify.search import WorstCaseSearch
from powermodel.ac.verify.subject import monitor_of, region_of
from powermodel.ac.verify.violations import Violation, no_solution, violation_of
from powermodel.data.arrays import Integers, Mask
from powermodel.data.dispatch import Dispatch
from powermodel.data.naming import after_outage
from powermodel.data.network import Network
from powermodel.data.outages import Outages, branch_record

CHUNK = 32  # outages in one task


class OutageResult(NamedTuple):
    """One outage, at its worst over the winds tried. A figure that does not exist is NaN."""

    row: int  # of the branch lost, from 1
    from_bus: int
    to_bus: int
    solved: bool  # whether the power flow has a solution at every wind
    broken: int  # limits
    worst_violation_pu: float  # 0 if none is exceeded
    kind: str  # of the limit that is exceeded most; "" if none is broken
    element: str
    loading_percent: float  # the largest flow, over its emergency rating
    voltage_margin_pu: float  # the least room to a voltage limit; negative beyond it

    @property
    def holds(self) -> bool:
        return self.solved and not self.broken


@dataclass(frozen=True, eq=False)
class ContingencyAnalysis:
    outages: Outages
    ranking: tuple[OutageResult, ...]  # those with no solution first, then by their worst violations
    violations: tuple[Violation, ...]  # each broken limit at its worst outage and wind
    power_flows: int
    unsolved: int  # of those
    every_vertex: bool

    @property
    def failing(self) -> int:
        """The number of outages after which a limit breaks, or the power flow has no solution."""
        return sum(not result.holds for result in self.ranking)

    def to_dict(self, network: Network) -> dict[str, Any]:
        counts = {name: getattr(self, name) for name in ("failing", "power_flows", "every_vertex")}
        return self.outages.to_dict(network) | counts | {"ranking": [row._asdict() for row in self.ranking]}


class Findings(NamedTuple):
    """Of some outages. `worst` is by kind and element, so that a branch's two ends are one limit."""

    results: list[OutageResult]
    worst: dict[tuple[str, str], Violation]
    power_flows: int
    unsolved: int


class OutageJob:
    """What a worker needs for any outages of one dispatch. Each thread sets up its own power flow, once."""

    def __init__(self, dispatch: Dispatch, outages: Outages, tolerance: float) -> None:
        self.dispatch, self.outages, self.tolerance = dispatch, outages, tolerance
        self.region, self._local = region_of(dispatch), threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return OutageJob, (self.dispatch, self.outages, self.tolerance)

    def solve(self, branches: Integers) -> Findings:
        if not hasattr(self._local, "monitor"):
            self._local.monitor = monitor_of(self.dispatch, self.outages.rating)
        monitor, network = self._local.monitor, self.dispatch.network
        results, worst, flows, unsolved = [], {}, 0, 0
        # Only each limit's worst outage is ever put in words.
        excess = np.where(monitor.breakable, self.tolerance, np.inf)
        culprit, winds = np.full(len(monitor), -1), np.zeros((len(monitor), len(self.region.radius)))
        voltages, ratings = (monitor.quantity == kind for kind in (Quantity.VOLTAGE, Quantity.FLOW))
        for lost in branches.tolist():
            search = search_after(monitor, self.region, lost)
            results.append(self._result(search, lost, voltages, ratings))
            flows, unsolved = flows + len(search.winds), unsolved + len(search.unsolved)
            if search.unsolved:
                row = no_solution(search, self.dispatch)
                worst[row.kind, str(lost)] = row._replace(element=after_outage(network, row.element, lost))
            if len(worse := np.flatnonzero(search.worst > excess)):
                excess[worse], culprit[worse] = search.worst[worse], lost
                winds[worse] = np.array(search.winds)[search.where[worse]]
        for limit in np.flatnonzero(culprit >= 0).tolist():
            row = violation_of(
                monitor, limit, excess[limit], winds[limit] * self.region.radius, self.dispatch
            )
            named = row._replace(element=after_outage(network, row.element, culprit[limit]))
            _keep_worse(worst, (row.kind, row.element), named)
        return Findings(results, worst, flows, unsolved)

    def _result(self, search: WorstCaseSearch, lost: int, voltages: Mask, ratings: Mask) -> OutageResult:
        monitor, excess = search.monitor, search.worst
        broken = np.flatnonzero(monitor.breakable & (excess > self.tolerance))
        kind, element = monitor.describe(broken[excess[broken].argmax()])[:2] if len(broken) else ("", "")
        lines = monitor.element[broken[ratings[broken]]] % len(monitor.network.branches)
        loading = 1 + float((excess[ratings] / np.abs(monitor.bound[ratings])).max(initial=-np.inf))
        margin = -float(excess[voltages].max(initial=-np.inf))
        return OutageResult(
            **branch_record(self.dispatch.network, lost),
            solved=not search.unsolved,
            broken=len(broken) - len(lines) + len(set(lines.tolist())),
            worst_violation_pu=float(excess[monitor.breakable].max(initial=0.0)),
            kind=kind,
            element=element,
            loading_percent=100 * loading if math.isfinite(loading) else math.nan,
            voltage_margin_pu=margin if math.isfinite(margin) else math.nan,
        )


# Gives `job.solve` of each chunk, in their order.
Pool = Callable[[OutageJob, list[Integers]], Iterable[Findings]]


def in_this_thread(job: OutageJob, chunks: list[Integers]) -> Iterable[Findings]:
    return map(job.solve, chunks)


def analyse(dispatch: Dispatch, outages: Outages, tolerance: float, pool: Pool) -> ContingencyAnalysis:
    """Every outage is solved from the intact network's state, so the result is the same for any pool."""
    job, lost = OutageJob(dispatch, outages, tolerance), outages.branches
    results, worst, flows, unsolved = [], dict[tuple[str, str], Violation](), 0, 0
    for part in pool(job, [lost[first : first + CHUNK] for first in range(0, len(lost), CHUNK)]):
        results += part.results
        flows, unsolved = flows + part.power_flows, unsolved + part.unsolved
        for key, row in part.worst.items():
            _keep_worse(worst, key, row)
    results.sort(key=_severity)
    every_vertex = job.region.vertex_count <= MOST_VERTICES
    return ContingencyAnalysis(outages, tuple(results), tuple(worst.values()), flows, unsolved, every_vertex)


def _severity(result: OutageResult) -> tuple[bool, float, float]:
    loading = 0.0 if math.isnan(result.loading_percent) else result.loading_percent
    return result.solved, -result.worst_violation_pu * bool(result.broken), -loading


def _keep_worse(worst: dict[tuple[str, str], Violation], key: tuple[str, str], row: Violation) -> None:
    if key not in worst or row.amount_pu > worst[key].amount_pu:
        worst[key] = row
