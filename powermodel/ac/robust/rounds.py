"""Rounds of solving the master problem, surveying its schedule by true power flows, and refining it.

Buses start out held: their reactive limits are constraints, so that they keep their set-points in every wind.
One is released, to let go of its set-point as the power flow allows, only where holding it is dear.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from conic.nlp import Solution
from powermodel.ac.powerflow import Schedule
from powermodel.ac.powerflow.newton import AT_MAX, HOLDS
from powermodel.ac.robust.cuts import Pool
from powermodel.ac.robust.master import Master, Plan
from powermodel.ac.robust.scenario import cheaper_modes
from powermodel.ac.robust.setting import Setting
from powermodel.ac.robust.survey import ALLOWED, Survey, Surveyor
from powermodel.ac.verify.verification import Checked
from powermodel.data.network import Complexes, Floats, Mask

# Shares of the cost: a change that is no progress; what holding a bus may cost; and what the offsets of all
# cuts may be worth. The master problem cannot see how to shrink an offset, which forgoes about a tenth of it.
PROGRESS, DEAR_TO_HOLD, DEAR_OFFSETS = 5e-5, 2e-5, 5e-4
REACH_PROGRESS = 5e-3
EXPLORING_ROUNDS, MOST_ROUNDS = 12, 40
# Besides the first three, winds are modelled until the problem has this many buses, within these counts.
MODELLED_BUSES, FEWEST_ADDED, MOST_ADDED, ADDED_AT_ONCE = 16_000, 3, 14, 3
# Once the cost stands still, each round ties the schedule four times as firmly to the last one.
ANCHOR = 1e-2
MASTER_ITERATIONS, BISECTIONS = 150, 8


class Candidate(NamedTuple):
    """A solution of the master problem."""

    master: Master
    solution: Solution
    plan: Plan
    cost: float
    merit: float  # the cost, and what falling short of the whole box is charged


class Rounds:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.pool, self.surveyor = setting, Pool(setting), Surveyor(setting)
        ones = (setting.policy.farm_swing > 0).astype(float)
        self.winds = [0.0 * ones, ones, 0.0 - ones] if ones.any() else [ones]
        self.held = setting.flow.regulates.copy()
        self.count = self.iterations = 0
        self.converged = False
        self.checked: Checked | None = None  # by the verification of the result
        self.broken = np.zeros(len(setting.gauge))  # each excess just beyond the reach of a salvaged schedule
        self.most_reach = 1.0  # less, once the power flow has failed beyond it
        self._most_winds = 3 + int(np.clip(MODELLED_BUSES // len(self.held), FEWEST_ADDED, MOST_ADDED))
        self._settling = 0  # rounds in which the cost has stood still while limits broke

    def run(self, schedule: Schedule, power: Complexes) -> Candidate | None:
        """The best verified schedule found from this start, for as much of the box as could be reached."""
        plan, survey = self._first_plan(schedule, power)
        passed: list[Candidate] = []  # those that held in their surveys, the best last
        last: Candidate | None = None
        while survey and self.count < MOST_ROUNDS and (found := self._solve_master(plan, survey)):
            self.count += 1
            if not (survey := self._survey(found.plan.schedule, found.plan.reach)):
                break
            if (not passed or found.merit < passed[-1].merit) and self._holds(found, survey):
                passed.append(found)

            progress = self._progress(found)
            still, last = last is not None and abs(found.merit - last.merit) < progress, found
            self._settling += still or self.count >= EXPLORING_ROUNDS
            exact = survey.excess(survey.watched) <= ALLOWED and _unused(found, survey) < progress
            plan, survey, changed = self._refine(found, survey)
            # The master problem leaves limits out, so its merit is about the best that later rounds can give.
            to_gain = passed[-1].merit - found.merit if passed else math.inf
            if self.count >= EXPLORING_ROUNDS:
                done = to_gain < 4 * progress
            else:
                done = to_gain < progress and (still or exact) and not (changed and self._settling < 2)
            if done and self._verified(best := passed.pop()):
                self.converged = True
                return best
        return next(filter(self._verified, reversed(passed)), None) or (last and self._salvage(last))

    def _salvage(self, found: Candidate) -> Candidate | None:
        """The schedule for the largest box in which it holds, for when no round's held in its own."""
        schedule, low, high = found.plan.schedule, 0.0, found.plan.reach
        for _ in range(BISECTIONS):
            if self.setting.time_left == 0:
                break
            middle = (low + high) / 2
            search = self.surveyor.trial(schedule, middle, self._known_winds)
            low, high = (middle, high) if max(search.peaks) <= ALLOWED else (low, middle)
        search = self.surveyor.trial(schedule, high, self._known_winds)
        self.broken = np.where(search.gauge.breakable & (search.worst > ALLOWED), search.worst, 0.0)
        smaller = found._replace(plan=found.plan._replace(reach=low))
        return smaller if low > 0 and self._verified(smaller) else None

    @property
    def _known_winds(self) -> list[Floats]:
        return self.winds + self.pool.winds

    def _survey(self, schedule: Schedule, reach: float) -> Survey | None:
        return self.surveyor.survey(schedule, reach, self._known_winds, self.held)

    def _holds(self, found: Candidate, survey: Survey) -> bool:
        plan = found.plan
        if survey.reach < plan.reach or survey.excess(self.setting.gauge.breakable) > ALLOWED:
            return False
        if survey.excess(survey.watched) <= ALLOWED:
            return True
        # A held bus that runs out of reactive power lets go in the true power flow, which may do no harm.
        return max(self.surveyor.trial(plan.schedule, plan.reach, self._known_winds).peaks) <= ALLOWED

    def _verified(self, found: Candidate) -> bool:
        self.checked = self.surveyor.verified(found.plan.schedule, found.plan.reach)
        return self.checked is not None

    def _progress(self, found: Candidate) -> float:
        """The least change of merit that counts."""
        setting, reach = self.setting, found.plan.reach
        short = REACH_PROGRESS * max(reach, 0.1) * setting.reward if reach < 1 else 0.0
        return PROGRESS * setting.scale + short

    def _first_plan(self, schedule: Schedule, power: Complexes) -> tuple[Plan, Survey | None]:
        survey = self._survey(schedule, 1.0)
        if survey and (narrow := self._too_narrow(survey, 1.0)).any():
            self.held &= ~narrow
            survey = self._survey(schedule, 1.0)
        states = [survey.search.solved(wind) for wind in self.winds] if survey else []
        return Plan(power, schedule.beta, survey.reach if survey else 0.0, states), survey

    def _solve_master(self, start: Plan, survey: Survey) -> Candidate | None:
        setting = self.setting
        self.pool.gather(survey, self.winds)
        cuts = self.pool.cuts(survey, self.winds)
        anchor = ANCHOR * 4.0 ** min(self._settling, 8) if self._settling else 0.0
        # With every bus at its set-point the problem has a solution, if only with no reach.
        holding = start.states[0]._replace(
            mode=np.where(setting.flow.regulates, HOLDS, AT_MAX).astype(np.int8)
        )
        safe = start._replace(reach=0.1 * start.reach, states=[holding] * len(self.winds))
        for plan, barrier in ((start, 1e-2), (start, 1.0), (safe, 1e-2), (safe, 1.0)):
            if setting.time_left == 0:
                break
            master = Master(setting, self.winds, cuts, plan, self.most_reach, anchor)
            solution = master.program.solve(
                barrier=barrier, time_limit=setting.time_left, max_iterations=MASTER_ITERATIONS
            )
            self.iterations += solution.iterations
            if solution.converged:
                plan = master.plan(solution)
                cost = setting.cost(plan.power, plan.beta, plan.reach)
                return Candidate(master, solution, plan, cost, cost + setting.reward * (1.0 - plan.reach))
        return None

    def _refine(self, found: Candidate, survey: Survey) -> tuple[Plan, Survey | None, bool]:
        """Learn from a round. Returns the next start, its survey, and whether more than cuts has changed."""
        plan, exploring = found.plan, self._settling < 2 or found.plan.reach < 1
        kept, gained = (1.0, 1.5) if self._settling else (0.5, 0.5)
        broken = survey.excess(survey.watched) > ALLOWED
        self.pool.adjust_margins(survey.search, found.master.cuts, kept if broken else 0.25, gained)
        added = self._winds_to_model(found, survey, exploring)

        released = self._too_narrow(survey, survey.reach)
        if exploring and self.count < MOST_ROUNDS - EXPLORING_ROUNDS:
            released |= self._dear_to_hold(found, survey)
        if released.any():
            self.held &= ~released
            if not (again := self._survey(plan.schedule, plan.reach)):
                return plan, None, True
            survey = again

        states, turned = plan.states[:1], False
        for scenario, state in zip(found.master.scenarios[1:], plan.states[1:], strict=True):
            may_turn = ~self.held & exploring
            mode = cheaper_modes(self.setting, scenario, found.solution, state, states[0].vm, may_turn)
            turned |= bool((mode != state.mode).any())
            states.append(state._replace(mode=mode))
        for wind in added:
            if (measured := survey.search.state(survey.search.visit(wind))) is not None:
                self.winds.append(wind)
                states.append(measured)
        return plan._replace(states=states), survey, bool(released.any() or turned or added)

    def _too_narrow(self, survey: Survey, reach: float) -> Mask:
        """The held buses whose whole reactive range is too small for `reach` times the box."""
        flow = self.setting.flow
        return self.held & (
            self._by_bus(survey.spread * reach / survey.reach) > flow.q_max - flow.q_min + ALLOWED
        )

    def _dear_to_hold(self, found: Candidate, survey: Survey) -> Mask:
        """The held buses at which the reactive power kept in hand for the wind is worth much."""
        worth = self._by_bus(found.master.worth(found.solution) * survey.spread)
        return self.held & (worth > DEAR_TO_HOLD * self.setting.scale)

    def _winds_to_model(self, found: Candidate, survey: Survey, exploring: bool) -> list[Floats]:
        """A wind at which the power flow failed, or else those whose cuts' offsets are worth most."""
        room = min(self._most_winds - len(self.winds), ADDED_AT_ONCE)
        if survey.unsolved:
            wind = survey.unsolved[0]
            if room and not any((wind == other).all() for other in self.winds):
                return [wind]
            self.most_reach = (survey.reach + 3 * min(2 * survey.reach, found.plan.reach)) / 4
            return []
        cuts, worth = found.master.cuts, Counter[bytes]()
        values = np.abs(found.solution.dual(found.master.cut_rows) * cuts.offsets) * found.plan.reach
        for wind, value in zip(cuts.winds, values, strict=True):
            worth[wind.tobytes()] += value
        # When the box is out of reach, offsets are priced by the reward and not by the cost.
        scale = self.setting.scale
        dear = DEAR_OFFSETS * scale + 10 * (self._progress(found) - PROGRESS * scale)
        chosen, left = [], worth.total()
        for key, value in worth.most_common(room if exploring else 0):
            if left > dear and value > 0.1 * dear:
                chosen.append(np.frombuffer(key))
                left -= value
        return chosen

    def _by_bus(self, by_limit: Floats) -> Floats:
        """The sum over each bus's reactive limits."""
        gauge = self.setting.gauge
        reactive = ~gauge.breakable
        return np.bincount(gauge.element[reactive], by_limit[reactive], len(self.held)).astype(float)


def _unused(found: Candidate, survey: Survey) -> float:
    """The worth of the room that the cuts kept and the power flows did not need."""
    room = np.maximum(-survey.search.worst[found.master.cuts.limits], 0.0)
    return float(np.abs(found.solution.dual(found.master.cut_rows)) @ room)
