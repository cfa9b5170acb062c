"""The subproblem: each limit's worst wind under a given schedule, found by power flows over the box."""

from typing import NamedTuple

import numpy as np

from powermodel.ac.powerflow import PowerFlow, Schedule
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.verify.limits import LimitMonitor
from powermodel.ac.verify.search import WorstCaseSearch
from powermodel.ac.verify.verification import SCENARIOS, TOLERANCE, Checked, examine
from powermodel.data.arrays import Floats, Mask

# The excess that a schedule may leave, per unit: well inside what a verification tolerates.
ALLOWED = 0.3 * TOLERANCE
LEAST_FRACTION = 1e-4
# Up to this many vertices, all are tried. Beyond it, those of the limits that may come this near, per unit.
FEW_VERTICES, WORTH_A_VISIT = 16, 0.01


class WorstCases(NamedTuple):
    """Each limit's worst wind in `fraction` times the box. All winds tried have a power flow."""

    search: WorstCaseSearch
    fraction: float
    unsolved: list[Floats]  # the winds, in a box twice as large, that made `fraction` less than was asked
    watched: Mask  # the limits to be kept: all that can break, and the reactive limits of the held buses

    def is_safe(self, limits: Mask) -> bool:
        return bool(self.search.worst.max(where=limits, initial=0.0) <= ALLOWED)

    @property
    def spread(self) -> Floats:
        """By how much the wind can worsen each limit."""
        search = self.search
        return search.worst - search.monitor.excess(search.solved(search.winds[0]))


class Subproblem:
    """Winds at which one schedule failed its verification are tried on all later ones."""

    def __init__(self, problem: RobustProblem) -> None:
        self.problem = problem
        # A search solves lazily on its power flow, so trials that hold no bus need one of their own.
        self._exact = LimitMonitor(PowerFlow(problem.network, problem.wind), problem.options.limits)
        self._counterexamples: list[Floats] = []

    def solve(
        self, schedule: Schedule, fraction: float, winds: list[Floats], held: Mask
    ) -> WorstCases | None:
        """The `held` buses keep their set-points whatever it takes, so that their reactive limits can break.

        If the power flow fails at some wind the box is halved. Earlier `WorstCases` become invalid.
        """
        monitor, fraction = self.problem.monitor, max(fraction, LEAST_FRACTION)
        monitor.flow.follow(schedule, unlimited=held)
        watched = monitor.breakable | held[np.where(monitor.breakable, 0, monitor.element)]
        unsolved: list[Floats] = []
        while fraction >= LEAST_FRACTION:
            search = self._search(monitor, fraction, winds, watched)
            if not search.unsolved:
                return WorstCases(search, fraction, unsolved, watched)
            unsolved, fraction = search.unsolved, fraction / 2
        return None

    def trial(self, schedule: Schedule, fraction: float, winds: list[Floats]) -> WorstCaseSearch:
        """A quick search by the true power flow, in which any bus may turn PQ."""
        monitor = self._exact
        monitor.flow.follow(schedule)
        return self._search(monitor, fraction, winds, monitor.breakable)

    def verified(self, schedule: Schedule, fraction: float) -> Checked | None:
        """Run all that `verify` runs. Returns what was checked, or None if the schedule fails."""
        monitor = self._exact
        monitor.flow.follow(schedule)
        search = WorstCaseSearch(monitor, self.problem.region.scaled(fraction))
        checked, _ = examine(search, SCENARIOS, 0, TOLERANCE)
        broken = monitor.breakable & (search.worst > 2 * ALLOWED)
        failed = [search.winds[number] for number in np.unique(search.where[broken])] + search.unsolved[:1]
        self._counterexamples += failed
        return None if failed else checked

    def _search(
        self, monitor: LimitMonitor, fraction: float, winds: list[Floats], watched: Mask
    ) -> WorstCaseSearch:
        search = WorstCaseSearch(monitor, self.problem.region.scaled(fraction))
        # A power flow that fails is slow, and one is enough to know.
        if any(search.peaks[search.visit(wind)] == np.inf for wind in winds + self._counterexamples):
            return search
        if search.region.vertex_count <= FEW_VERTICES:
            search.every_vertex()
        else:
            search.worst_vertices(within=WORTH_A_VISIT)
        search.ascend(watched)
        return search
