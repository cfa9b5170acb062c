"""Local search over a day's commitments, judged by the AC relaxation of each period.

A move gives one unit its cheapest pattern, with the others held. What it would cost to switch the unit in a
period is first guessed from multipliers, which err on the cheap side. A guess is replaced by a solve only
while it is part of the most promising move.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np

from powermodel.data.arrays import Floats, Mask
from powermodel.scheduling.ac.corridors import Band, Corridors
from powermodel.scheduling.ac.hour import Estimate, Hour
from powermodel.scheduling.ac.patterns import cheapest_pattern

# A move must save this share of the day's cost, since each period that it changes needs a new trial.
LEAST_SAVING = 5e-5
# The weight on the relaxation's penalties grows by this factor, up to the most, while one of them remains.
ESCALATION, MOST_WEIGHT = 10.0, 1e4
# Exchanges are sought until the relaxations have been solved so many times for each period.
SOLVES_FOR_EXCHANGES = 50

Answer = TypeVar("Answer")


class Descent:
    """`switchable` are the units that it may move. It stops, with the best so far, once `must_stop()`."""

    def __init__(
        self,
        hours: Sequence[Hour],
        corridors: Corridors,
        switchable: Mask,
        pool: Executor,
        must_stop: Callable[[], bool],
    ) -> None:
        self.hours, self.corridors, self.horizon = hours, corridors, corridors.horizon
        self.switchable, self.pool, self.must_stop = switchable, pool, must_stop
        self._weight, self._leader = 1.0, hours[0].choices.leader

    def each_period(self, ask: Callable[[Hour, Mask, Band], Answer], on: Mask) -> list[Answer]:
        """Put one question about a commitment to all periods, side by side."""
        limits = self.corridors.limits(on)
        return list(self.pool.map(ask, self.hours, on, map(limits.at, range(len(on)))))

    def is_balanced(self, on: Mask) -> bool:
        return not any(each.penalty for each in self.each_period(Hour.estimate, on))

    def mend(self, on: Mask) -> Mask:
        """A local optimum. Cheap cures are tried first, and dearer ones while some period needs one."""
        self._weight = 1.0
        on = self._descend(on, self.switchable)
        while not self.is_balanced(on) and self._weight < MOST_WEIGHT and not self.must_stop():
            self._weight *= ESCALATION
            on = self._descend(on, self.switchable)
        return on

    def exchange(self, on: Mask) -> Mask:
        """Drop each run that does not pay its way, let other units make up for it, and keep what saves."""
        tried: set[bytes] = set()
        value, solves = self._value(on), SOLVES_FOR_EXCHANGES * len(on)
        self._weight = max(self._weight, ESCALATION)
        while sum(hour.solves for hour in self.hours) < solves and not self.must_stop():
            fresh = (move for move in self._losing_runs(on) if move[0] not in tried)
            if (move := next(fresh, None)) is None:
                break
            key, unit, without = move
            tried.add(key)
            twins = self._leader == self._leader[unit]
            other = self._descend(without, self.switchable & ~twins)
            if self.is_balanced(other) and self._value(other) < value - LEAST_SAVING * abs(value):
                on = self._descend(other, self.switchable)
                value = self._value(on)
        return on

    def _worth(self, estimate: Estimate) -> float:
        return (estimate.cost + self._weight * estimate.penalty) * self.horizon.rules.hours

    def _value(self, on: Mask) -> float:
        periods = sum(map(self._worth, self.each_period(Hour.estimate, on)))
        return periods + float(self.horizon.switching_costs(on).sum())

    def _descend(self, on: Mask, movable: Mask) -> Mask:
        while movable.any() and not self.must_stop():
            estimates, value = self.each_period(Hour.estimate, on), self._value(on)
            least = LEAST_SAVING * abs(sum(each.cost for each in estimates)) * self.horizon.rules.hours
            moves = itertools.chain(
                self._promising(on, movable, estimates, least), self._extensions(on, movable)
            )
            if (better := next((move for move in moves if self._value(move) < value - least), None)) is None:
                break
            on = better
        return on

    def _guesses(self, on: Mask, estimates: list[Estimate]) -> Floats:
        """What it would cost to switch each unit in each period alone, in $."""
        rise = np.array(self.each_period(Hour.slopes, on)) * np.where(on, -1.0, 1.0)
        penalty = np.array([each.penalty for each in estimates])[:, None]
        rise = np.where(penalty > 0, self._weight * np.maximum(rise, -penalty), rise)
        return np.asarray(rise * self.horizon.rules.hours)

    def _best_pattern(self, on: Mask, unit: int, rise: Floats) -> tuple[float, Mask]:
        """The unit's cheapest pattern, and what that saves."""
        cost, pattern = cheapest_pattern(
            self.horizon, unit, np.array([rise * on[:, unit], rise * ~on[:, unit]])
        )
        (starts, stops), rules = self.horizon.changes(on), self.horizon.rules
        present = starts[:, unit].sum() * rules.startup[unit] + stops[:, unit].sum() * rules.shutdown[unit]
        return present - cost, pattern

    def _promising(self, on: Mask, movable: Mask, estimates: list[Estimate], least: float) -> Iterator[Mask]:
        """The moves that save by the estimates, best first."""
        limits, rise = self.corridors.limits(on), self._guesses(on, estimates)
        worth, solved = [self._worth(each) for each in estimates], np.zeros_like(on)

        def switched(period: int, unit: int) -> tuple[Mask, Band]:
            own = np.arange(on.shape[1]) == unit
            low, high = (
                np.where(own, whole[period], end[period])
                for whole, end in zip((self.horizon.p_min, self.horizon.p_max), limits, strict=True)
            )
            return on[period] ^ own, Band(low, high)

        def promise(unit: int) -> tuple[float, Mask]:
            """With all that is known, which includes what was solved for a twin or in an earlier step."""
            for period in np.flatnonzero(~solved[:, unit]).tolist():
                if known := self.hours[period].known(*switched(period, unit)):
                    rise[period, unit], solved[period, unit] = self._worth(known) - worth[period], True
            return self._best_pattern(on, unit, rise[:, unit])

        savings = {
            unit: self._best_pattern(on, unit, rise[:, unit])[0] for unit in np.flatnonzero(movable).tolist()
        }
        while (
            savings
            and savings[unit := max(savings, key=savings.__getitem__)] > least
            and not self.must_stop()
        ):
            savings[unit], pattern = promise(unit)
            if savings[unit] <= least or savings[unit] < max(savings.values()):
                continue
            if len(guessed := np.flatnonzero((pattern != on[:, unit]) & ~solved[:, unit])):
                # A guess is likeliest to be wrong where a unit is most needed, or seems most worth starting.
                period = int(guessed[np.argmax(rise[guessed, unit] * np.where(on[guessed, unit], 1, -1))])
                self.hours[period].estimate(*switched(period, unit))
            else:
                del savings[unit]
                yield _with(on, unit, pattern)

    def _extensions(self, on: Mask, movable: Mask) -> Iterator[Mask]:
        """A slow unit's runs, a period longer, so that it can give more at their old ends."""
        starts, stops = self.horizon.changes(on)
        edges = np.vstack([starts[1:], np.zeros_like(starts[0])]) | stops
        for period, unit in np.argwhere(edges & movable & self.horizon.is_slow).tolist():
            pattern = on[:, unit] | (np.arange(len(on)) == period)
            if self._is_allowed(unit, pattern) and not self.must_stop():
                yield _with(on, unit, pattern)

    def _is_allowed(self, unit: int, pattern: Mask) -> bool:
        costs = np.where([pattern, ~pattern], np.inf, 0.0)
        return cheapest_pattern(self.horizon, unit, costs)[0] < np.inf

    def _losing_runs(self, on: Mask) -> list[tuple[bytes, int, Mask]]:
        """The runs that cost more than they earn at the relaxation's prices, the worst first.

        Each has a key that its twins' runs share, its unit, and the commitment without it.
        """
        rise, costs, runs = (
            self._guesses(on, self.each_period(Hour.estimate, on)),
            self.horizon.switching_costs,
            [],
        )
        number = np.cumsum(on & ~np.vstack([np.zeros_like(on[0]), on[:-1]]), axis=0) * on
        for unit in np.flatnonzero(self.switchable).tolist():
            for run in (number[:, unit] == k + 1 for k in range(number[:, unit].max())):
                without = _with(on, unit, on[:, unit] & ~run)
                loss = (costs(on) - costs(without)).sum() - rise[run, unit].sum()
                if loss > 0 and self._is_allowed(unit, without[:, unit]):
                    runs.append((loss, np.append(run, self._leader[unit]).tobytes(), unit, without))
        return [run[1:] for run in sorted(runs, key=lambda run: -run[0])]


def _with(on: Mask, unit: int, pattern: Mask) -> Mask:
    changed = on.copy()
    changed[:, unit] = pattern
    return changed
