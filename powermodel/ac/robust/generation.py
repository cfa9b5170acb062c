"""Scenario generation: solve the master problem, find its schedule's worst cases, and refine it by them."""

from typing import Any

import numpy as np

from powermodel.ac.powerflow import Schedule
from powermodel.ac.powerflow.newton import AT_MAX, HOLDS
from powermodel.ac.robust.convergence import FRACTION_PROGRESS, MOST_ROUNDS, Convergence
from powermodel.ac.robust.master import Candidate, Master, MasterPoint
from powermodel.ac.robust.pace import Pace
from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.refinement import Refinement
from powermodel.ac.robust.subproblem import ALLOWED, Subproblem, WorstCases
from powermodel.ac.verify.search import WorstCaseSearch
from powermodel.ac.verify.verification import Checked

BISECTIONS = 8
# Power flows judge the master problem's schedule, so it need not be solved more exactly than they ask.
ACCEPTABLE = 1e-5


class ScenarioGeneration:
    """One robust solve. Its attributes say afterwards how it went."""

    master_iterations = 150

    def __init__(self, problem: RobustProblem) -> None:
        self.problem, self.subproblem, self.convergence = problem, Subproblem(problem), Convergence(problem)
        self.refinement, self.pace = Refinement(problem, self.convergence), Pace(problem.watch)
        self.iterations, self.converged, self.out_of_time = 0, False, False
        self.checked: Checked | None = None  # by the verification of the result
        self.broken = np.zeros(len(problem.monitor))  # each excess just beyond a box that had to shrink
        self._incumbents: list[Candidate] = []  # those that held at their worst cases, the best last

    def run(self, schedule: Schedule) -> Candidate | None:
        """The best verified schedule found from this start, for as much of the box as it can withstand."""
        start, worst_cases = self._start_from(schedule)
        while worst_cases and self.convergence.age < MOST_ROUNDS:
            started = self.problem.watch.seconds
            found = self._solve_master(start, worst_cases)
            worst_cases = found and self._solve_subproblem(found.point.schedule, found.point.fraction)
            if not (found and worst_cases):
                break
            self._update_incumbent(found, worst_cases)
            self.convergence.record(found, worst_cases)
            self.pace.record_round(started)
            self._tell_of(found, worst_cases)
            if (
                self.pace.is_short
                and self._withstood < found.point.fraction
                and self.convergence.is_exploring
            ):
                self.convergence.stop_exploring()
                self.out_of_time = True
            start, worst_cases, restructured = self._refine(found, worst_cases)
            if best := self._accept_incumbent(found, restructured):
                return best
        self.out_of_time |= self.pace.left == 0
        if self._withstood < 1 and (smaller := self._shrink_box(self._withstood)):
            return smaller
        if best := next(filter(self._verify, reversed(self._incumbents)), None):
            self.broken[:] = 0.0
            return best
        return self._shrink_box(0.0) if self._incumbents else None

    @property
    def _withstood(self) -> float:
        """The fraction of the box for which the incumbent holds."""
        return self._incumbents[-1].point.fraction if self._incumbents else 0.0

    def _tell_of(self, found: Candidate, worst_cases: WorstCases) -> None:
        def described(candidate: Candidate) -> str:
            share = f" for {fraction:.1%} of the set" if (fraction := candidate.point.fraction) < 1 else ""
            return f"{candidate.cost:,.0f} $/h{share}"

        excess = worst_cases.search.worst.max(where=self.problem.monitor.breakable, initial=0.0)
        best = described(self._incumbents[-1]) if self._incumbents else "none yet"
        latest = f"{described(found)}, excess {excess:.0e} p.u."
        self.pace.tell(f"round {self.convergence.rounds}: {latest}; best that holds: {best}")

    def _start_from(self, schedule: Schedule) -> tuple[MasterPoint, WorstCases | None]:
        worst_cases = self._solve_subproblem(schedule, 1.0)
        if worst_cases and self.refinement.release_narrow_buses(worst_cases, 1.0):
            worst_cases = self._solve_subproblem(schedule, 1.0)
        states = [worst_cases.search.solved(wind) for wind in self.refinement.winds] if worst_cases else []
        power = np.asarray(schedule.p + 1j * schedule.q)
        fraction = worst_cases.fraction if worst_cases else 0.0
        return MasterPoint(power, schedule.beta, fraction, states, schedule.curtailed), worst_cases

    def _solve_master(self, start: MasterPoint, worst_cases: WorstCases) -> Candidate | None:
        problem, refinement, winds = self.problem, self.refinement, self.refinement.winds
        refinement.pool.gather(worst_cases, winds)
        cuts, proximal = refinement.pool.cuts(worst_cases, winds), self.convergence.proximal_weight
        # With every bus at its set-point the problem has a solution, if only for none of the box.
        all_pv = np.where(problem.flow.regulates, HOLDS, AT_MAX).astype(np.int8)
        states = [start.states[0]._replace(mode=all_pv)] * len(winds)
        safe = start._replace(fraction=0.1 * start.fraction, states=states)
        for point, barrier in ((start, 1e-2), (start, 1.0), (safe, 1e-2), (safe, 1.0)):
            if self.pace.left == 0:
                break
            master = self._master(
                problem, winds, cuts, point, refinement.max_fraction, proximal, refinement.strain_price
            )
            solution = master.program.solve(
                barrier=barrier,
                time_limit=self.pace.left,
                max_iterations=self.master_iterations,
                acceptable=ACCEPTABLE,
            )
            self.iterations += solution.iterations
            if solution.converged:
                self.convergence.rounds += 1
                return master.candidate(solution)
            if not solution.out_of_time:
                self.pace.tell(f"round {self.convergence.rounds + 1}: no solution from this start")
        return None

    def _master(self, *arguments: Any) -> Master:
        return Master(*arguments)

    def _solve_subproblem(self, schedule: Schedule, fraction: float) -> WorstCases | None:
        started, refinement = self.problem.watch.seconds, self.refinement
        worst_cases = self.subproblem.solve(schedule, fraction, refinement.known_winds, refinement.held)
        if worst_cases and not worst_cases.unsolved:
            self.pace.record_flows(len(worst_cases.search.winds), started)
        return worst_cases

    def _update_incumbent(self, found: Candidate, worst_cases: WorstCases) -> None:
        is_better = not self._incumbents or found.merit < self._incumbents[-1].merit
        if is_better and self._holds(found.point, worst_cases):
            self._incumbents.append(found)

    def _refine(
        self, found: Candidate, worst_cases: WorstCases
    ) -> tuple[MasterPoint, WorstCases | None, bool]:
        """Returns the next start, its worst cases, and whether more than cuts has changed."""
        refinement, point = self.refinement, found.point
        refinement.adjust_margins(found, worst_cases)
        winds = refinement.choose_winds(found, worst_cases)
        released = refinement.release_narrow_buses(worst_cases, worst_cases.fraction)
        released |= refinement.release_dear_buses(found, worst_cases)
        released |= (strained := refinement.release_strained_buses(found))
        current = self._solve_subproblem(point.schedule, point.fraction) if released else worst_cases
        if not current:
            return point, None, True
        states, switched = refinement.switch_buses(found)
        if strained:  # the master's states are then no power flows, and the true ones have better modes
            states = [current.search.solved(wind) for wind in refinement.winds]
        states += refinement.add_scenarios(winds, current)
        return point._replace(states=states), current, released or switched or bool(winds)

    def _accept_incumbent(self, found: Candidate, restructured: bool) -> Candidate | None:
        """The incumbent, if further rounds promise no better one. One that fails verification is dropped."""
        if not (self._incumbents and self.convergence.is_reached(self._incumbents[-1], found, restructured)):
            return None
        best = self._incumbents.pop()
        self.converged = self._verify(best)
        return best if self.converged else None

    def _shrink_box(self, least: float) -> Candidate | None:
        """The last schedule, for the largest box in which it holds, if that is above the `least` fraction."""
        if not (last := self.convergence.last) or last.point.fraction <= (1 + FRACTION_PROGRESS) * least:
            return None
        low, high = least, last.point.fraction
        for _ in range(BISECTIONS):
            if self.problem.watch.left == 0:
                break
            middle = (low + high) / 2
            holds = max(self._trial(last.point, middle).peaks) <= ALLOWED
            low, high = (middle, high) if holds else (low, middle)
        search = self._trial(last.point, high)
        self.broken = np.where(search.monitor.breakable & (search.worst > ALLOWED), search.worst, 0.0)
        smaller = last._replace(point=last.point._replace(fraction=low))
        return smaller if low > least and self._verify(smaller) else None

    def _holds(self, point: MasterPoint, worst_cases: WorstCases) -> bool:
        if worst_cases.fraction < point.fraction or not worst_cases.is_safe(self.problem.monitor.breakable):
            return False
        if worst_cases.is_safe(worst_cases.watched):
            return True
        # A held bus that runs out of reactive power turns PQ in the true power flow, which may do no harm.
        return max(self._trial(point, point.fraction).peaks) <= ALLOWED

    def _trial(self, point: MasterPoint, fraction: float) -> WorstCaseSearch:
        return self.subproblem.trial(point.schedule, fraction, self.refinement.known_winds)

    def _verify(self, found: Candidate) -> bool:
        self.pace.tell("verifying")
        self.checked = self.subproblem.verified(found.point.schedule, found.point.fraction)
        return self.checked is not None
