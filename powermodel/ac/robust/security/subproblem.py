"""The outages and winds at which a schedule breaks a limit, by AC power flows."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from powermodel.ac.powerflow import PowerFlow, Schedule
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.security.scenario import Contingency
from powermodel.ac.robust.security.screening import suspects
from powermodel.ac.robust.subproblem import ALLOWED
from powermodel.ac.verify.limits import LimitMonitor, Quantity
from powermodel.ac.verify.outages import search_after
from powermodel.ac.verify.search import WorstCaseSearch
from powermodel.data.arrays import Floats, Integers, Mask

# A rating is held in a scenario once this share of it is used there.
LOADED = 0.8
# A scenario stands for the limits that it breaks by this share of their worst.
COVERS = 0.5


class Breach(NamedTuple):
    """An outage and a wind, and the limits that break there. Both arrays are empty with no power flow."""

    lost: int
    wind: Floats
    limits: Integers
    excess: Floats

    @property
    def size(self) -> float:
        return float(self.excess.max()) if len(self.excess) else np.inf


class OutageSubproblem:
    """One schedule at a time against the `outages`. It remembers those that were ever worst for a limit."""

    def __init__(self, problem: RobustProblem, outages: Integers) -> None:
        self.problem, self.outages = problem, outages
        self.flow = PowerFlow(problem.network, problem.wind)
        self._culprits: set[int] = set()

    def follow(self, schedule: Schedule, rating: Floats) -> None:
        self.flow.follow(schedule)
        self.monitor = LimitMonitor(self.flow, self.problem.options.limits, rating)

    def breaches(self, modelled: list[Contingency]) -> list[Breach] | None:
        """The few that stand for all that break, the worst first. Every outage is tried before saying none.

        None if the time ran out.
        """
        winds = defaultdict(list)
        for each in modelled:
            winds[each.lost].append(each.wind)
        likely = self._culprits | winds.keys() | suspects(self.monitor, self.outages, self._spread())
        likely &= set(self.outages.tolist())
        found = self._search(sorted(likely), winds)
        if found == []:
            found = self._search(sorted(set(self.outages.tolist()) - likely), winds)
        if found:
            found = _covering(found, len(self.monitor))
            self._culprits.update(breach.lost for breach in found)
        return found

    def update(self, contingency: Contingency) -> bool:
        """Start it from its true power flow, if there is one. Returns whether a further rating is broken."""
        if contingency.overshoot.any():
            return False
        monitor = self.monitor.without(contingency.lost)
        if (state := monitor.flow.at(contingency.wind * self.problem.region.radius)) is None:
            return False
        contingency.state, contingency.relief = state, np.zeros(4)
        broken = self._loaded(monitor, monitor.excess(state), 1.0) & ~contingency.watched
        contingency.watched |= self._loaded(monitor, monitor.excess(state), LOADED)
        return bool(broken.any())

    def _loaded(self, monitor: LimitMonitor, excess: Floats, share: float) -> Mask:
        near = (monitor.quantity == Quantity.FLOW) & (excess > (share - 1) * np.abs(monitor.bound))
        return np.bincount(monitor.element[near], minlength=2 * len(monitor.network.branches)) > 0

    def _spread(self) -> Floats:
        """By how much the wind can worsen each limit in the intact network, to first order."""
        monitor, region, state = self.monitor, self.problem.region, self.flow.forecast
        if state is None or not region.vertex_count:
            return np.zeros(len(monitor))
        slopes = monitor.sensitivities(state, np.arange(len(monitor))) * region.radius
        return np.asarray((slopes * region.toward(slopes)).sum(axis=1))

    def _search(self, outages: Iterable[int], winds: dict[int, list[Floats]]) -> list[Breach] | None:
        found: list[Breach] = []
        for lost in outages:
            if self.problem.watch.left == 0:
                return None
            search = search_after(self.monitor, self.problem.region, lost, winds.get(lost, ()))
            found += _breaches(search, lost)
        return found


def _breaches(search: WorstCaseSearch, lost: int) -> list[Breach]:
    if unsolved := search.unsolved:
        return [Breach(lost, unsolved[0], np.zeros(0, np.int64), np.zeros(0))]
    monitor, found = search.monitor, []
    for number in np.unique(search.where[monitor.breakable & (search.worst > ALLOWED)]).tolist():
        excess = monitor.excess(search.solved(search.winds[number]))
        limits = np.flatnonzero(monitor.breakable & (excess > ALLOWED))
        found.append(Breach(lost, search.winds[number], limits, excess[limits]))
    return found


def _covering(breaches: list[Breach], count: int) -> list[Breach]:
    """Those with no power flow, and then the worst for each limit that no earlier choice stands for."""
    worst, where = np.zeros(count), np.full(count, -1)
    for number, (_, _, limits, excess) in enumerate(breaches):
        worse = excess > worst[limits]
        worst[limits[worse]], where[limits[worse]] = excess[worse], number
    chosen = [breach for breach in breaches if breach.size == np.inf]
    for limit in np.argsort(-worst, kind="stable")[: np.count_nonzero(worst)].tolist():
        if where[limit] >= 0:
            chosen.append(breach := breaches[where[limit]])
            where[breach.limits[breach.excess >= COVERS * worst[breach.limits]]] = -1
    return chosen
