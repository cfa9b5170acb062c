"""When the rounds of scenario generation stop exploring, and when they end."""

import numpy as np

from powermodel.ac.robust.master import Candidate
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.subproblem import WorstCases

# The least change that is progress: as a share of the cost, and of the fraction of the box.
COST_PROGRESS, FRACTION_PROGRESS = 5e-5, 5e-3
EXPLORING_ROUNDS, MOST_ROUNDS = 12, 40
# On a large network fewer rounds explore: until iterations times modelled buses come to this much work, and
# to this many for each bus of the network.
EXPLORING_WORK, WORK_BY_BUS = 3e6, 1000
STALLS = 2  # that end the exploring
# Once the cost stalls, each round ties the schedule four times as firmly to the last one.
PROXIMAL_WEIGHT = 1e-2


class Convergence:
    """The progress of the rounds so far."""

    def __init__(self, problem: RobustProblem) -> None:
        self.problem = problem
        self.rounds = 0  # master problems solved
        self.stalls = 0  # rounds in which the merit stood still, or that came after the exploring ones
        self.last: Candidate | None = None
        self._is_settled, self._work, self._earlier = False, 0, 0

    @property
    def age(self) -> int:
        """The rounds since the last `restart`."""
        return self.rounds - self._earlier

    def restart(self) -> None:
        """The problem has changed, so the rounds so far say nothing of how near its solution is."""
        self.stalls, self._work, self._earlier = 0, 0, self.rounds

    @property
    def is_exploring(self) -> bool:
        return self.stalls < STALLS

    @property
    def _is_late(self) -> bool:
        allowed = max(EXPLORING_WORK, WORK_BY_BUS * len(self.problem.network.buses))
        return self.age >= EXPLORING_ROUNDS or self._work > allowed

    @property
    def proximal_weight(self) -> float:
        return PROXIMAL_WEIGHT * 4.0 ** min(self.stalls, 8) if self.stalls else 0.0

    def fraction_progress(self, found: Candidate) -> float:
        """The merit of the least gain in the fraction that counts; 0 once the whole box is withstood."""
        fraction = found.point.fraction
        return FRACTION_PROGRESS * max(fraction, 0.1) * self.problem.reward if fraction < 1 else 0.0

    def record(self, found: Candidate, worst_cases: WorstCases) -> None:
        """A round has settled if its merit stood still, or if its cuts were as good as exact."""
        progress = self._progress(found)
        stood_still = self.last is not None and abs(found.merit - self.last.merit) < progress
        was_exact = worst_cases.is_safe(worst_cases.watched) and _unused_room(found, worst_cases) < progress
        self._work += (
            found.solution.iterations * len(found.master.scenarios) * len(self.problem.network.buses)
        )
        self.stalls += stood_still or self._is_late
        self.last, self._is_settled = found, stood_still or was_exact

    def stop_exploring(self) -> None:
        """From now on the rounds only settle the cuts, which is the quickest way to a schedule that holds."""
        self.stalls = max(self.stalls, STALLS)

    def is_reached(self, incumbent: Candidate, found: Candidate, restructured: bool) -> bool:
        """Whether to stop at the incumbent. `restructured` says that the round changed more than cuts."""
        # The master problem leaves limits out, so its merit is about the best that later rounds can give.
        gap, progress = incumbent.merit - found.merit, self._progress(found)
        if self._is_late:
            return gap < 4 * progress
        return gap < progress and self._is_settled and not (restructured and self.is_exploring)

    def _progress(self, found: Candidate) -> float:
        """The least change of merit that counts."""
        return COST_PROGRESS * self.problem.cost_scale + self.fraction_progress(found)


def _unused_room(found: Candidate, worst_cases: WorstCases) -> float:
    """The worth of the room that the cuts kept and the power flows did not need."""
    room = np.maximum(-worst_cases.search.worst[found.master.cuts.limits], 0.0)
    return float(np.abs(found.solution.dual(found.master.cut_rows)) @ room)
