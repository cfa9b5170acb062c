"""One period of an AC schedule: estimates of its cost, trials, and what the trials teach.

It is the machinery of `powermodel.ac.commitment`, under a search that sees the whole day.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from conic import Status
from conic.runtime.stopwatch import Stopwatch
from powermodel.ac.commitment.candidates import HELPS, LEAST_SAVING, MOST_WINDS, WINDS_AT_ONCE
from powermodel.ac.commitment.choices import Choices
from powermodel.ac.commitment.outcome import start_from
from powermodel.ac.commitment.program import PENALTY, Relaxed, StartCut
from powermodel.ac.commitment.relaxation import TRACE, Relaxation
from powermodel.ac.commitment.trials import Trial
from powermodel.ac.grid import typical_price
from powermodel.ac.robust import outcome
from powermodel.ac.robust.security.generation import SecureGeneration
from powermodel.ac.robust.security.outcome import insecure
from powermodel.ac.robust.security.scenario import Contingency
from powermodel.ac.verify.verification import TOLERANCE
from powermodel.data.arrays import Floats, Mask
from powermodel.data.dispatch import Dispatch
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.schedule import Shortfall, band
from powermodel.formulation.devices.roster import Roster
from powermodel.scheduling.ac.corridors import Band

# A unit that is off has no rows, and so no multipliers, unless it may run by so much.
SLIVER = 0.01
# Per unit: the imbalance that stands for a failure whose size is not known.
UNKNOWN = 0.1
# Per unit. A unit with no range at all could not keep a share that it has been given.
NARROWEST = 1e-7
KEPT_RELAXATIONS = 3
# Per unit. Two periods that each pass their limits by this much still keep the ramp as `verify` asks.
ALLOWED = TOLERANCE / 2
# A trial that misses by a share of the set has the relaxation's winds grow by twice that, within these ends.
LEAST_GROWTH, MOST_STRESS = 0.02, 1.1

Key = tuple[bytes, bytes]


class Estimate(NamedTuple):
    """The relaxation's view of one commitment, in $/h. The `penalty` is 0 unless it seems not to hold."""

    cost: float
    penalty: float
    point: Relaxed | None


class Verdict(NamedTuple):
    """What a trial found. The `dispatch`, if one holds, runs the first of any identical units."""

    dispatch: Dispatch | None
    shortfall: Shortfall | None
    limits: Band


class _Narrowed(Choices):
    """The same choices within narrower limits. Fixed shares stay those of the units' whole ranges."""

    def __init__(self, whole: Choices, limits: Band) -> None:
        vars(self).update(vars(whole))
        units = whole.network.units
        high = np.minimum(np.maximum(limits.high, limits.low + NARROWEST), units.p_max)
        low = np.maximum(np.minimum(limits.low, high - NARROWEST), units.p_min)
        units = dataclasses.replace(units, p_min=low, p_max=high)
        self.network, self._whole = dataclasses.replace(whole.network, units=units), whole

    def committed(self, counts: Floats) -> tuple[Network, Options]:
        return super().committed(counts)[0], self._whole.committed(counts)[1]


class Hour:
    """A period of the `plan`. A commitment is the units that are `on`, and the `limits` that they must keep.

    One thread at a time may use it.
    """

    def __init__(self, plan: Dispatch, options: Options, roster: Roster, watch: Stopwatch) -> None:
        self.choices, self.watch = Choices(plan.network, plan.wind, options, roster), watch
        self.solves = 0
        self._start = start_from(self.choices, plan)
        self._price = PENALTY * (typical_price(plan.network) or 1.0)
        self._winds: list[Floats] = []
        self._contingencies: list[list[Contingency]] = []  # as each trial gave them
        self._cuts: list[StartCut] = []
        self._stress = 1.0  # the factor on the relaxation's winds
        self._relaxations: dict[bytes, Relaxation] = {}  # by limits, the latest last
        self._estimates: dict[Key, Estimate] = {}
        self._slopes: dict[Key, Floats] = {}
        self._verdicts: dict[Key, Verdict] = {}

    def known(self, on: Mask, limits: Band) -> Estimate | None:
        return self._estimates.get(self._key(on, limits))

    def estimate(self, on: Mask, limits: Band) -> Estimate:
        if (key := self._key(on, limits)) not in self._estimates:
            self._estimates[key] = self._estimated(on, limits, self._verdicts.get(key))
        return self._estimates[key]

    def slopes(self, on: Mask, limits: Band) -> Floats:
        """The rise in the relaxation's cost, with its penalty, for one more of each unit."""
        if (key := self._key(on, limits)) not in self._slopes:
            choices, counts, own = self.choices, self.choices.counts(on), self.estimate(on, limits)
            most = np.where(choices.switched, np.maximum(counts, SLIVER), counts)
            point = own.point and self._solve(limits, counts, most, own.point)
            slopes = point.slopes if point else np.zeros(len(on))
            if own.penalty and not (own.point and own.point.imbalance > TRACE):
                # Nothing says what is wrong, so any further unit may be the cure.
                slopes = np.minimum(slopes, 0.0) - own.penalty
            self._slopes[key] = slopes[choices.leader]
        return self._slopes[key]

    def band(self, on: Mask, limits: Band) -> Band:
        """Where the relaxation puts the units; NaN if it has no answer."""
        if (point := self.estimate(on, limits).point) is None:
            return Band(*np.full((2, len(on)), np.nan))
        policy, (p, beta) = self.choices.policy, (point.schedule.p, point.schedule.beta)
        ends = [p + beta * alpha[policy.island] for alpha in (policy.shortfall, -policy.surplus)]
        return Band(np.minimum(*ends), np.maximum(*ends))

    def verdict(self, on: Mask, limits: Band) -> Verdict:
        """Try a commitment in true AC, unless a dispatch within wider limits happens to keep these."""
        key = self._key(on, limits)
        for (counts, _), old in self._verdicts.items():
            if (
                counts == key[0]
                and limits.lies_within(old.limits)
                and _keeps(old.dispatch, limits, NARROWEST)
            ):
                return old
        if key not in self._verdicts:
            self._verdicts[key] = self._tried(on, limits)
        return self._verdicts[key]

    def _key(self, on: Mask, limits: Band) -> Key:
        return self.choices.counts(on).tobytes(), np.append(*limits).tobytes()

    def _estimated(self, on: Mask, limits: Band, verdict: Verdict | None) -> Estimate:
        counts = self.choices.counts(on)
        is_empty = (limits.low > limits.high + TRACE).any()
        if is_empty or (point := self._solve(limits, counts, counts, self._start)) is None:
            return Estimate(self._start.cost, self._price, None)
        self._start, cost = point, point.cost - self._price * point.imbalance
        imbalance = point.imbalance if point.imbalance > TRACE else 0.0
        if verdict:
            imbalance = 0.0 if verdict.dispatch else imbalance or UNKNOWN
        # The program is large, and the search keeps many points.
        return Estimate(cost, self._price * imbalance, point._replace(program=None, values=None))

    def _solve(self, limits: Band, fewest: Floats, most: Floats, start: Relaxed) -> Relaxed | None:
        self.solves += 1
        return self._relaxation(limits).solve(fewest, most, start)

    def _relaxation(self, limits: Band) -> Relaxation:
        key = np.append(*limits).tobytes()
        if (relaxation := self._relaxations.pop(key, None)) is None:
            relaxation = Relaxation(_Narrowed(self.choices, limits), self.watch)
            for wind in self._winds:
                relaxation.add_wind(wind)
            relaxation.winds = [self._stress * wind for wind in relaxation.winds]
            for contingencies in self._contingencies:
                relaxation.add_contingencies(contingencies)
            for cut in self._cuts:
                relaxation.add_cut(cut)
        self._relaxations = dict([*self._relaxations.items(), (key, relaxation)][-KEPT_RELAXATIONS:])
        return relaxation

    def _tried(self, on: Mask, limits: Band) -> Verdict:
        estimate, relaxation = self.estimate(on, limits), self._relaxation(limits)
        point = estimate.point or self._start._replace(counts=self.choices.counts(on))
        trial = Trial(relaxation.choices, point._replace(cost=estimate.cost), self.watch)
        if trial.cost == math.inf:
            self._learn_from_failure(trial, limits)
            self._estimates.pop(self._key(on, limits), None)
            return Verdict(None, self._shortfall(trial, point), limits)
        if trial.cost - estimate.cost > LEAST_SAVING * abs(trial.cost):
            self._learn_winds(trial, relaxation)
        if estimate.penalty:
            self._estimates.pop(self._key(on, limits), None)
        # Ramps may leave a unit no range at all, and then the trial had one of its own.
        if _keeps(dispatch := self._dispatch(trial), limits, ALLOWED):
            return Verdict(dispatch, None, limits)
        gap = float((limits.low - limits.high).max()) * dispatch.network.base_mva
        return Verdict(
            None, Shortfall(dispatch.network.time or "", "ramp not kept", gap, "MW", (), ()), limits
        )

    def _learn_winds(self, trial: Trial, relaxation: Relaxation) -> None:
        """The winds and outages at which the trial's limits bind join the relaxation."""
        if not self.choices.switched.any():
            return
        if contingencies := trial.telling_contingencies():
            self._contingencies.append(contingencies)
            self._forget()
        room = min(MOST_WINDS - len(relaxation.winds), WINDS_AT_ONCE)
        if winds := [wind for wind in trial.telling_winds() if relaxation.lacks(self._stress * wind)][:room]:
            self._winds += winds
            self._forget()

    def _learn_from_failure(self, trial: Trial, limits: Band) -> None:
        """Teach the relaxation until it too sees a fault, so that it can tell which units would mend it.

        It gets the winds to blame; then, after a near miss, slightly larger ones; and last a demand for one
        more of the units that the trial's prices favour.
        """

        def sees_none() -> bool:
            point = self._solve(limits, trial.counts, trial.counts, trial.point)
            return not (point and point.imbalance > TRACE)

        if not self.choices.switched.any():
            return
        self._learn_winds(trial, self._relaxation(limits))
        stress = self._stress + max(2 * (1 - trial.fraction), LEAST_GROWTH)
        if stress <= MOST_STRESS and sees_none():
            self._stress = stress
            self._forget()
        if sees_none() and (worth := trial.worth_of_starts()).max() > 1:
            units = np.flatnonzero(worth > HELPS * worth.max())
            self._cuts.append(StartCut(units, trial.counts[units].sum() + 1))
            self._forget()

    def _forget(self) -> None:
        for cache in (self._relaxations, self._estimates, self._slopes):
            cache.clear()

    def _frame(self, trial: Trial, status: Status) -> Dispatch:
        problem = trial.generation.problem
        return Dispatch(network=problem.network, wind=problem.wind, options=problem.options, status=status)

    def _dispatch(self, trial: Trial) -> Dispatch:
        assert trial.best
        choices, generation = self.choices, trial.generation
        frame = self._frame(trial, Status.optimal if generation.converged else Status.inaccurate)
        found = outcome.success(frame, frame, generation, trial.best)
        return dataclasses.replace(
            found,
            network=choices.network,
            options=choices.options,
            on=choices.running(trial.counts),
            details={"checked": found.details["checked"]},
            remarks=(),
        )

    def _shortfall(self, trial: Trial, point: Relaxed) -> Shortfall:
        network, policy = self.choices.network, self.choices.policy
        time = network.time or ""
        if trial.is_insecure and isinstance(trial.generation, SecureGeneration):
            causes = insecure(self._frame(trial, Status.failed), trial.generation).conflicts
            return Shortfall(time, "an outage is not withstood", math.nan, "MW", (), causes)
        if trial.best is None:
            amount = point.imbalance * network.base_mva if point.imbalance > TRACE else math.nan
            return Shortfall(time, "no AC operating point", amount, "MVA", (), ())
        causes = outcome.shortfall(self._frame(trial, Status.failed), trial.generation, trial.best).conflicts
        beyond = (1 - trial.fraction) * np.maximum(policy.shortfall, policy.surplus).sum() * network.base_mva
        return Shortfall(time, "wind error not withstood", float(beyond), "MW", (), causes)


def _keeps(dispatch: Dispatch | None, limits: Band, allowed: float) -> bool:
    return dispatch is not None and Band(*band(dispatch)[::-1]).lies_within(limits, dispatch.on, allowed)
