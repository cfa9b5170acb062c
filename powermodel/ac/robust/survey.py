"""Measuring a schedule by power flows over the box."""

from typing import NamedTuple

import numpy as np

from powermodel.ac.powerflow import PowerFlow, Schedule
from powermodel.ac.robust.setting import Setting
from powermodel.ac.verify.limits import Gauge
from powermodel.ac.verify.search import Search
from powermodel.ac.verify.verification import SCENARIOS, TOLERANCE, Checked, examine
from powermodel.data.network import Floats, Mask

# The excess that a schedule may leave, per unit: well inside what a verification tolerates.
ALLOWED = 0.3 * TOLERANCE
LEAST_REACH = 1e-4
# Up to this many vertices, all are tried. Beyond it, those of the limits that may come this near, per unit.
FEW_VERTICES, WORTH_A_VISIT = 16, 0.01


class Survey(NamedTuple):
    """Each limit's worst wind in `reach` times the box. All winds tried have a power flow."""

    search: Search
    reach: float
    unsolved: list[Floats]  # the winds, in a box twice as large, that made `reach` less than was asked
    watched: Mask  # the limits to be kept: all that can break, and the reactive limits of the held buses

    def excess(self, limits: Mask) -> float:
        return float(self.search.worst.max(where=limits, initial=0.0))

    @property
    def spread(self) -> Floats:
        """By how much the wind can worsen each limit."""
        search = self.search
        return search.worst - search.gauge.excess(search.solved(search.winds[0]))


class Surveyor:
    """Winds at which one schedule failed its verification are tried on all later ones."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        # A search solves lazily on its power flow, so trials that hold no bus need one of their own.
        self._judge = Gauge(PowerFlow(setting.network, setting.wind), setting.options.limits)
        self._suspects: list[Floats] = []

    def survey(self, schedule: Schedule, reach: float, winds: list[Floats], held: Mask) -> Survey | None:
        """The `held` buses keep their set-points whatever it takes, so that their reactive limits can break.

        If the power flow fails at some wind the box is halved. This ends the last survey's validity.
        """
        gauge, reach = self.setting.gauge, max(reach, LEAST_REACH)
        gauge.flow.follow(schedule, unlimited=held)
        watched = gauge.breakable | held[np.where(gauge.breakable, 0, gauge.element)]
        unsolved: list[Floats] = []
        while reach >= LEAST_REACH:
            search = self._search(gauge, reach, winds, watched)
            if not search.unsolved:
                return Survey(search, reach, unsolved, watched)
            unsolved, reach = search.unsolved, reach / 2
        return None

    def trial(self, schedule: Schedule, reach: float, winds: list[Floats]) -> Search:
        """A quick search by the true power flow, in which any bus may let go of its set-point."""
        judge = self._judge
        judge.flow.follow(schedule)
        return self._search(judge, reach, winds, judge.breakable)

    def verified(self, schedule: Schedule, reach: float) -> Checked | None:
        """Run all that `verify` runs. Returns what was checked, or None if the schedule fails."""
        judge = self._judge
        judge.flow.follow(schedule)
        search = Search(judge, reach * self.setting.policy.farm_swing)
        checked, _ = examine(search, SCENARIOS, 0, TOLERANCE)
        broken = judge.breakable & (search.worst > 2 * ALLOWED)
        failed = [search.winds[number] for number in np.unique(search.where[broken])] + search.unsolved[:1]
        self._suspects += failed
        return None if failed else checked

    def _search(self, gauge: Gauge, reach: float, winds: list[Floats], watched: Mask) -> Search:
        search = Search(gauge, reach * self.setting.policy.farm_swing)
        # A power flow that fails is slow, and one is enough to know.
        if any(search.peaks[search.visit(wind)] == np.inf for wind in winds + self._suspects):
            return search
        if search.vertex_count <= FEW_VERTICES:
            search.every_vertex()
        else:
            search.worst_vertices(within=WORTH_A_VISIT)
        search.climb(watched)
        return search
