"""The estimates by which the search judges commitments. They are local optima, and so prove nothing."""

import numpy as np

from conic.runtime.stopwatch import Stopwatch
from powermodel.ac.commitment.choices import Choices
from powermodel.ac.commitment.losses import Loss
from powermodel.ac.commitment.program import Relaxed, RelaxedProgram, StartCut
from powermodel.ac.robust.security.scenario import Contingency
from powermodel.ac.verify.region import Region
from powermodel.data.arrays import Floats

TRACE = 1e-4  # a smaller imbalance, per unit and in all, counts as none
# Once a rating that was left out is broken, all that are loaded beyond this share are held.
LOADED = 0.8
ITERATIONS, TOL = 120, 1e-5
# A point that creeps at this accuracy will do. It only proposes a commitment, and bounds nothing.
ACCEPTABLE = 1e-4
MOST_OUTAGES, OUTAGES_AT_ONCE = 6, 3


class Relaxation:
    """The relaxed program, with the further `winds`, the outages, the ratings and the cuts so far."""

    def __init__(self, choices: Choices, watch: Stopwatch) -> None:
        self.choices, self.watch = choices, watch
        self.region = Region(choices.policy.errors, choices.policy.farm_island)
        self.winds: list[Floats] = []
        self.solves = self.failures = self.iterations = 0
        self._contingencies: dict[int, Contingency] = {}
        self._cuts: list[StartCut] = []
        self._rated = np.zeros(len(choices.network.branches), bool)
        self._programs: list[RelaxedProgram] = []  # for these winds and cuts; the last has the most ratings
        for wind in filter(self.lacks, (self.region.most, self.region.least)):
            self.add_wind(wind)

    def lacks(self, wind: Floats) -> bool:
        return bool(wind.any()) and not any((wind == known).all() for known in self.winds)

    def add_wind(self, wind: Floats) -> None:
        self.winds.append(wind)
        self._programs.clear()

    def add_contingencies(self, dearest_first: list[Contingency]) -> None:
        """One wind for each outage is enough to tell commitments apart."""
        new = {each.lost: each for each in reversed(dearest_first) if each.lost not in self._contingencies}
        for each in [each for each in dearest_first if new.get(each.lost) is each][:OUTAGES_AT_ONCE]:
            if len(self._contingencies) < MOST_OUTAGES:
                self._contingencies[each.lost] = each
                self._programs.clear()

    def add_cut(self, cut: StartCut) -> None:
        self._cuts.append(cut)
        self._programs.clear()

    def is_current(self, point: Relaxed) -> bool:
        """Whether the point was found with all the winds and cuts."""
        return point.program in self._programs

    def solve(self, fewest: Floats, most: Floats, start: Relaxed) -> Relaxed | None:
        """The cheapest point found with the counts in this range; None if the solver found none."""
        if not self._programs:
            self._build()
        while self.watch.left != 0:
            program, self.solves = self._programs[-1], self.solves + 1
            solver = program.solver(fewest, most, start)
            for barrier, predicts in ((1e-2, True), (1.0, False)):
                solution = solver.solve(
                    TOL, self.watch.left, ITERATIONS, barrier, predicts, acceptable=ACCEPTABLE
                )
                self.iterations += solution.iterations
                if solution.converged:
                    break
            else:
                self.failures += 1
                return None
            start, loading = program.read(solution), program.loading(solution)
            if start.imbalance > TRACE or (loading[~self._rated] <= 1).all():
                return start
            self._rated |= loading > LOADED
            self._build()
        return None

    def _build(self) -> None:
        errors = [wind * self.region.radius for wind in self.winds]
        losses = [
            Loss(each.lost, each.wind * self.region.radius, each.watched_branches)
            for each in self._contingencies.values()
        ]
        self._programs.append(RelaxedProgram(self.choices, errors, self._rated, self._cuts, losses))
