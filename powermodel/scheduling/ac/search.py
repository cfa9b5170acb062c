"""The search for a schedule that holds in AC: the descent proposes a commitment, and trials decide."""

import dataclasses

import numpy as np

from conic import Status
from powermodel.data.arrays import Integers, Mask
from powermodel.data.dispatch import Dispatch
from powermodel.data.schedule import Stage, band, total_cost
from powermodel.experiments.parallel import threads
from powermodel.scheduling.ac.corridors import Band, Corridors
from powermodel.scheduling.ac.descent import Descent
from powermodel.scheduling.ac.hour import Hour, Verdict
from powermodel.scheduling.ac.plan import Plan, cautious_plan, plan
from powermodel.scheduling.model import DayModel
from powermodel.scheduling.window import Window
from powermodel.solving import solve

# Rounds of trials: while there is no schedule, and after there is one.
MOST_ROUNDS, ROUNDS_TO_IMPROVE = 30, 6
# Of the time that is left for improving, this share is kept for the trials of what is found.
TRIAL_TIME = 0.4


class AcSearch:
    """One search, which enters all that it finds in its `window`."""

    def __init__(self, window: Window, workers: int) -> None:
        self.window, self.horizon, self.workers = window, window.horizon, workers
        self._kept_back = 0.0  # seconds that the descent may not use
        self._is_cut_short = False

    def run(self) -> Status:
        window = self.window
        if status := self._solve_lone_period():
            return status
        first = plan(window)
        window.raise_bound(first.bound)
        if not first.stages:
            return first.status
        window.note("planned in a convex model; now in AC")
        self._follow(first)
        is_joined = self.horizon.is_slow.any() or len(self.horizon.storage)
        may_retry = is_joined and not window.stages and window.left != 0
        if may_retry and (second := cautious_plan(window, first)).stages:
            window.note("planned again, with room to spare")
            self._follow(second)
        if window.stages and self.horizon.options.bound:
            # The tighter relaxation is far slower, so it gets only the time that is left.
            window.raise_bound(min(DayModel(self.horizon, window.watch).relax().bound, window.cost))
        if window.is_within(self.horizon.options.gap):
            return Status.optimal
        if window.left == 0 or self._is_cut_short:
            return Status.limit
        if not window.stages:
            return Status.failed
        converged = all(stage.dispatch.status == Status.optimal for stage in window.stages)
        return Status.optimal if converged else Status.inaccurate

    def _follow(self, first: Plan) -> None:
        self.plan, window = first, self.window
        dispatches = [stage.dispatch for stage in first.stages]
        on = np.array([dispatch.on for dispatch in dispatches])
        guide = Band(*(np.where(on, end, np.nan) for end in _bands(dispatches)))
        self.corridors = Corridors(self.horizon, guide)
        self.hours = [Hour(each, self.horizon.options, first.roster, window.watch) for each in dispatches]
        with threads(self.workers) as pool:
            self.descent = Descent(self.hours, self.corridors, first.roster.switchable, pool, self._must_stop)
            if (held := self._settle(on, MOST_ROUNDS)) is not None:
                self._improve(held)

    def _solve_lone_period(self) -> Status | None:
        """With nothing before or after it, a period has the more thorough search of `solve`."""
        horizon, window = self.horizon, self.window
        if len(horizon) > 1 or len(horizon.storage) or not np.isnan(horizon.before.on).all():
            return None
        (network,), (wind,), none = horizon.networks, horizon.winds, np.zeros(0)
        dispatch = solve(network, wind, horizon.options, time_limit=window.left)
        if not dispatch.found:
            return None
        stage = Stage(
            dataclasses.replace(dispatch, options=horizon.options), none, none, none, 0.0, network.fingerprint
        )
        window.raise_bound(dispatch.bound * horizon.rules.hours)
        window.offer(total_cost([stage], horizon.rules.hours), lambda: (stage,))
        return Status(dispatch.status)

    def _improve(self, on: Mask) -> None:
        """With what the trials have taught, and with exchanges of units."""
        if self.window.is_within(self.horizon.options.gap):
            return
        self._kept_back = TRIAL_TIME * (self.window.left or 0.0)
        other = self.descent.exchange(self.descent.mend(on))
        self._is_cut_short, self._kept_back = self._must_stop(), 0.0
        if (other != on).any():
            self._settle(other, ROUNDS_TO_IMPROVE)

    def _settle(self, on: Mask, rounds: int) -> Mask | None:
        """Mend the commitment and try it, until every period holds and the ramps are kept."""
        descent, window, last = self.descent, self.window, None
        while rounds and window.left != 0:
            if last is None or not all(verdict.dispatch for verdict in last):
                on = descent.mend(on)
            if self._split_by_estimates(on):
                continue
            verdicts, rounds = descent.each_period(self._verdict, on), rounds - 1
            held = [
                _dealt(each.dispatch, row, self.plan)
                for each, row in zip(verdicts, on, strict=True)
                if each.dispatch
            ]
            if len(held) == len(on) and not self.corridors.split(on, _bands(held)):
                self._offer(on, held)
                return on
            window.note(f"{len(held)} of {len(on)} periods hold in AC")
            if not window.stages:
                window.shortfalls = tuple(each.shortfall for each in verdicts if each.shortfall)
            is_stuck = last is not None and all(a is b for a, b in zip(verdicts, last, strict=True))
            if is_stuck and not self._favour_failures(on, verdicts):
                break
            last = verdicts
        return None

    def _must_stop(self) -> bool:
        return self.window.left is not None and self.window.left <= self._kept_back

    def _verdict(self, hour: Hour, on: Mask, limits: Band) -> Verdict:
        return Verdict(None, None, limits) if self.window.left == 0 else hour.verdict(on, limits)

    def _split_by_estimates(self, on: Mask) -> bool:
        """Most broken ramps show in the relaxations, which are far quicker than trials."""
        if not self.horizon.is_slow.any():
            return False
        low, high = (np.array(ends) for ends in zip(*self.descent.each_period(Hour.band, on), strict=True))
        return self.corridors.split(
            on, Band(*(np.where(self.horizon.is_slow, end, np.nan) for end in (low, high)))
        )

    def _favour_failures(self, on: Mask, verdicts: list[Verdict]) -> bool:
        """A period may have failed only for how its ramps were split."""
        unsplit, moved = Corridors(self.horizon, self.corridors.guide).limits(on), False
        for period, (hour, verdict) in enumerate(zip(self.hours, verdicts, strict=True)):
            free = None if verdict.dispatch else self._verdict(hour, on[period], unsplit.at(period)).dispatch
            if free:
                moved |= self.corridors.favour(period, _bands([free]).at(0))
        return moved

    def _offer(self, on: Mask, dispatches: list[Dispatch]) -> None:
        costs = self.horizon.switching_costs(on).tolist()
        stages = tuple(
            stage._replace(dispatch=dispatch, switching_cost=cost)
            for stage, dispatch, cost in zip(self.plan.stages, dispatches, costs, strict=True)
        )
        self.window.offer(total_cost(stages, self.horizon.rules.hours), lambda: stages)


def _bands(dispatches: list[Dispatch]) -> Band:
    high, low = np.array([band(dispatch) for dispatch in dispatches]).transpose(1, 0, 2)
    return Band(low, high)


def _dealt(dispatch: Dispatch, on: Mask, first: Plan) -> Dispatch:
    """The dispatch with these of the identical units running, in place of the first ones."""
    source: Integers = np.empty(len(on), np.int64)
    source[np.lexsort((~on, first.roster.leader))] = np.argsort(first.roster.leader, kind="stable")
    fields = {name: getattr(dispatch, name)[source] for name in ("p_mw", "q_mvar", "beta", "on")}
    return dataclasses.replace(dispatch, **fields)
