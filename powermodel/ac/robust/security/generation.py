"""Scenario generation with outages.

Once a schedule is for the whole uncertainty set, each round also finds the outages and winds that break it,
and models them. If the master problem keeps needing relief, no secure dispatch is in reach. The rounds then
go on for a while to find what would do: with the emergency factor as a variable, and without the outages
that it cannot help.
"""

from typing import Any, NamedTuple

import numpy as np

from powermodel.ac.powerflow import Schedule
from powermodel.ac.robust.generation import ScenarioGeneration
from powermodel.ac.robust.master import Candidate, MasterPoint
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.security.master import Easing, SecureMaster, Terms, secure
from powermodel.ac.robust.security.selection import Selection
from powermodel.ac.robust.security.subproblem import Breach, OutageSubproblem
from powermodel.ac.robust.subproblem import WorstCases
from powermodel.data.outages import LEAST_FACTOR, Outages

# The charges for relief in turn, in prices. The last is only for less relief than MUCH_RELIEF, per unit.
RELIEF_PRICES, MUCH_RELIEF = (1e2, 1e3, 1e4), 2e-2
# Ratings are in the way if they are worth this share of the charge for relief.
TO_BLAME = 0.05
# A factor that was a variable is checked and given with this much room, since a fresh search is local too.
ROOM = 1.005
# A breach of this size, per unit, makes it a new problem, in any of so many first rounds.
FAR, MOST_RESTARTS = 2e-3, 40
# The search for what would do ends when iterations times modelled buses come to this much work, and to this
# many for each bus of the network. It gets a quarter once it is known that no factor will do.
EASING_WORK, WORK_BY_BUS = 5e6, 2e4


class Obstacle(NamedTuple):
    """The outages that a solution did not withstand, and whether its duals say why."""

    found: Candidate
    outages: set[int]
    has_duals: bool


def generation_for(problem: RobustProblem, eases: bool = True) -> ScenarioGeneration:
    return SecureGeneration(problem, eases) if problem.options.outages else ScenarioGeneration(problem)


class SecureGeneration(ScenarioGeneration):
    """A schedule for less than the whole set, if `run` returns one, has met no outage.

    Where none is secure, the `obstacles` say why. If the run `eases` the problem, `has_compromise` says that
    a schedule then passed every check: without the outages `set_aside`, and at any `raised_factor`.
    """

    master_iterations = 300

    def __init__(self, problem: RobustProblem, eases: bool) -> None:
        super().__init__(problem)
        self.outages = Outages.of(problem.network, problem.options.outages, problem.options.emergency)
        self.checker, self.selection = OutageSubproblem(problem, self.outages.branches), Selection()
        self.obstacles: list[Obstacle] = []
        self.set_aside: set[int] = set()
        self.raised_factor: float | None = None
        self.has_met_outages = self.has_compromise = False
        self._easing: Easing | None = None
        self._relief_level = 0
        self._work_left = eases * max(EASING_WORK, WORK_BY_BUS * len(problem.network.buses))
        self._breaches: list[Breach] | None = None  # of the latest schedule, if it was searched

    def run(self, schedule: Schedule) -> Candidate | None:
        best = super().run(schedule)
        if best is None or not self.has_met_outages:
            return best
        if best.point.fraction == 1 and not self._is_compromise(best):
            return best
        self.has_compromise, self.raised_factor = best.point.fraction == 1, self._raised_factor(best)
        return None

    def _raised_factor(self, found: Candidate) -> float | None:
        factor = secure(found).emergency(found.solution)
        return ROOM * factor if factor and factor > (1 + 1e-6) * (self.outages.emergency or 0.0) else None

    def _is_compromise(self, found: Candidate) -> bool:
        return bool(self.set_aside or self._raised_factor(found))

    @property
    def _relief_price(self) -> float:
        return RELIEF_PRICES[self._relief_level] * self.problem.price

    def _master(self, *arguments: Any) -> SecureMaster:
        rating = self.problem.network.branches.rating if self._easing else self.outages.rating
        terms = Terms(self.selection.contingencies, rating, self._relief_price, self._easing)
        return SecureMaster(terms, *arguments)

    def _update_incumbent(self, found: Candidate, worst_cases: WorstCases) -> None:
        self._breaches = None
        if found.point.fraction == 1 and not secure(found).relieved(found.solution):
            if not self.has_met_outages:
                self._incumbents.clear()  # they are for less of the set, and could undercut a secure one
            self.has_met_outages, factor = True, self._raised_factor(found)
            rating = factor * self.problem.network.branches.rating if factor else self.outages.rating
            self.checker.follow(found.point.schedule, rating)
            self._breaches = self.checker.breaches(self.selection.contingencies)
        if self._breaches == [] or not self.has_met_outages:
            super()._update_incumbent(found, worst_cases)

    def _accept_incumbent(self, found: Candidate, restructured: bool) -> Candidate | None:
        """The cost of a compromise is of no interest."""
        if self._incumbents and self._incumbents[-1] is found and self._is_compromise(found):
            return found if self._verify(self._incumbents.pop()) else None
        return super()._accept_incumbent(found, restructured)

    def _refine(
        self, found: Candidate, worst_cases: WorstCases
    ) -> tuple[MasterPoint, WorstCases | None, bool]:
        start, current, restructured = super()._refine(found, worst_cases)
        master = secure(found)
        if self.obstacles:
            work = found.solution.iterations * len(master.states) * len(self.problem.network.buses)
            self._work_left -= work * (4 if self.set_aside else 1)
        if self._easing:
            self._easing = self._easing._replace(start=master.emergency(found.solution) or 1.0)
        self.selection.learn(found)
        if relieved := master.relieved(found.solution):
            self._resist_relief(found)
        elif self._breaches is not None and (
            defiant := self.selection.model(self._breaches, found, self.checker)
        ):
            if self._withstood == 1:
                return start, None, restructured
            self._meet(Obstacle(found, defiant, has_duals=False))
            self._set_aside(defiant)
        is_far = relieved or any(breach.size > FAR for breach in self._breaches or ())
        if is_far and self.convergence.rounds < MOST_RESTARTS and not self.out_of_time:
            self.convergence.restart()
        return start, None if self.obstacles and self._work_left <= 0 else current, restructured

    def _shrink_box(self, least: float) -> Candidate | None:
        return None if self.has_met_outages else super()._shrink_box(least)

    def _resist_relief(self, found: Candidate) -> None:
        """Make relief dearer. If it is dear already, give way: on the ratings, or else on the outages."""
        master, solution = secure(found), found.solution
        relieved = master.relieved(solution)
        much = [part for part, amount in relieved.items() if amount > MUCH_RELIEF]
        if self._withstood == 1:
            # A secure schedule is in hand, so relief was only the cheaper way.
            self._relief_level = min(self._relief_level + 1, len(RELIEF_PRICES) - 1)
            return
        if self._relief_level < (1 if much else 2):
            self._relief_level += 1
            return
        self._meet(obstacle := Obstacle(found, {part.contingency.lost for part in much or relieved}, True))
        rating_worth = sum(part.rating_worth(solution) for part in master.outages)
        if self._easing or rating_worth < TO_BLAME * master.terms.relief_price:
            self._set_aside(obstacle.outages)
            return
        rate_a, asked = self.problem.network.branches.rating, self.outages.emergency
        watched = np.any([part.contingency.watched_branches for part in master.outages], axis=0)
        # Relief of a branch that is held must cost more than the factor that it saves.
        least = rate_a.min(where=watched, initial=np.inf)
        price = min(self.problem.reward, 0.2 * self._relief_price * least)
        self._easing = Easing(asked or 1.0, asked or LEAST_FACTOR, price)

    def _meet(self, obstacle: Obstacle) -> None:
        self.obstacles.append(obstacle)
        self._relief_level = 1

    def _set_aside(self, outages: set[int]) -> None:
        self.set_aside |= outages
        self.selection.forget(outages)
        self.checker.outages = np.setdiff1d(self.checker.outages, sorted(outages))
