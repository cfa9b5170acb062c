"""The commitments that a search has met, each with the relaxation's estimate or its trial's true cost."""

import math

import numpy as np

from powermodel.ac.commitment.program import Relaxed, StartCut
from powermodel.ac.commitment.relaxation import TRACE, Relaxation
from powermodel.ac.commitment.trials import Trial
from powermodel.ac.robust.pace import Pace
from powermodel.data.arrays import Floats

# The relaxation and a trial agree no better than this share of the cost, so no smaller saving is sought.
LEAST_SAVING = 1e-3
MOST_WINDS, WINDS_AT_ONCE = 8, 3  # in the relaxation, besides the forecast
TRIALS_FOR_PREMIUM = 3  # after so many, what all have cost above their estimates is expected of the next
HELPS = 0.2  # a unit could cure a failure if it is worth this share of the best


class Candidates:
    """Points of the relaxation with whole counts, and the `trials` of some, each known by its counts."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        self.trials: dict[bytes, Trial] = {}
        self._failures: list[Trial] = []  # that have no cut yet
        self._points: dict[bytes, Relaxed] = {}

    @property
    def best(self) -> Trial | None:
        """The cheapest trial that holds, or else the one that came nearest."""
        return min(self.trials.values(), key=lambda trial: (trial.cost, -trial.fraction), default=None)

    @property
    def cost(self) -> float:
        """Of the best dispatch that holds."""
        return self.best.cost if self.best else math.inf

    @property
    def cutoff(self) -> float:
        """What a further candidate must cost less than."""
        untried = (point.cost for key, point in self._points.items() if key not in self.trials)
        return self._less_a_saving(min(self._to_beat, min(untried, default=math.inf)))

    @property
    def _to_beat(self) -> float:
        """The best cost in the relaxation's terms: less what every trial has cost above its estimate."""
        premiums = [trial.cost - trial.point.cost for trial in self.trials.values() if trial.cost < math.inf]
        return self.cost - (max(min(premiums), 0.0) if len(premiums) >= TRIALS_FOR_PREMIUM else 0.0)

    def explore(self, fewest: Floats, most: Floats, start: Relaxed) -> Relaxed | None:
        """The relaxation's point in this range, if it balances. One with whole counts becomes a candidate."""
        point = self.relaxation.solve(fewest, most, start)
        if point is None or point.imbalance > TRACE:
            return None
        if not point.parts.any():
            self._points[point.whole.tobytes()] = point
        return point

    def favourite(self) -> Relaxed | None:
        """The untried candidate that promises the largest saving, by an estimate with all winds so far."""
        while untried := [key for key in self._points if key not in self.trials]:
            key = min(untried, key=lambda key: self._points[key].cost)
            point = self._points[key]
            if point.cost >= self._less_a_saving(self._to_beat):
                break
            if self.relaxation.is_current(point):
                return point
            del self._points[key]
            self.explore(point.whole, point.whole, point)
        return None

    def attempt(self, point: Relaxed, eases: bool = False) -> Trial:
        """Try a commitment. If it is dearer than it seemed, the relaxation gets the scenarios to blame."""
        relaxation, key = self.relaxation, point.whole.tobytes()
        if key not in self.trials or (eases and self.trials[key].is_insecure):
            self.trials[key] = trial = Trial(relaxation.choices, point, relaxation.watch, eases)
            if point.cost < self._less_a_saving(trial.cost):
                room = min(MOST_WINDS - len(relaxation.winds), WINDS_AT_ONCE)
                for wind in [wind for wind in trial.telling_winds() if relaxation.lacks(wind)][:room]:
                    relaxation.add_wind(wind)
                relaxation.add_contingencies(trial.telling_contingencies())
            self._failures += [trial] if trial.cost == math.inf else []
            self._cut_off_failures()
            self._tell_of(trial)
        return self.trials[key]

    def _cut_off_failures(self) -> None:
        """Demand one more of the units that each failed trial asked for.

        Such a cut is a guess, and may hide every commitment that holds. So it waits until one is in hand.
        """
        while self._failures and self.cost < math.inf:
            trial = self._failures.pop()
            if (worth := trial.worth_of_starts()).max() > 1:
                units = np.flatnonzero(worth > HELPS * worth.max())
                self.relaxation.add_cut(StartCut(units, trial.counts[units].sum() + 1))

    def _tell_of(self, trial: Trial) -> None:
        latest = (
            f"{trial.cost:,.0f} $/h"
            if trial.cost < math.inf
            else "fails at an outage"
            if trial.is_insecure
            else f"holds for {trial.fraction:.1%} of the set"
        )
        best = f"{self.cost:,.0f} $/h" if self.cost < math.inf else "none yet"
        Pace(self.relaxation.watch).tell(f"commitment {len(self.trials)}: {latest}; best that holds: {best}")

    def _less_a_saving(self, cost: float) -> float:
        share = max(self.relaxation.choices.options.gap, LEAST_SAVING)
        return cost if cost == math.inf else cost - share * abs(cost)
