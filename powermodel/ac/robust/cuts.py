"""Limits at winds that the master problem does not model, stated through the winds that it does.

To first order a quantity at wind ζ is  h(0) + s·ζ + α(ζ)·g(β),  where s is its sensitivity to the farms and
g its sensitivity to the units' response. Take a mix of the modelled winds that has the same total as ζ. The
same mix of the quantity then has the same α, so it differs from h(ζ) by an offset in which β does not appear,
and which moves only slowly with the rest of the schedule. A cut is the limit on that mix plus that offset,
as the true power flow measured it at the last schedule. It is one sparse row, for any number of farms.

The modelled winds begin with the forecast, the most wind and the least.
"""

from typing import NamedTuple

import numpy as np

from powermodel.ac.robust.problem import RobustProblem
from powermodel.ac.robust.subproblem import WorstCases
from powermodel.ac.verify.limits import Quantity
from powermodel.ac.verify.search import WorstCaseSearch
from powermodel.data.arrays import Complexes, Floats, Integers

# A wind gets a cut only if it is worse for the limit than every modelled wind, by more than this.
DISTINCT = 2e-6
# On a curved set the worst wind moves in every round. It gets a further cut only if it is worse by this.
NEW_ON_A_CURVE = 1e-5
# A limit gets cuts once it is this near: in shares of a rating or a reactive range, per unit, and radians.
NEAR_RATING, NEAR_REACTIVE, NEAR_VOLTAGE, NEAR_ANGLE = 0.15, 0.1, 0.005, 0.05


class LimitCuts(NamedTuple):
    limits: Integers  # in the monitor
    winds: Floats  # cuts × farms
    weights: Floats  # cuts × modelled winds
    offsets: Complexes  # for the whole box


class LimitCutPool:
    """The pairs of a limit and a wind that have mattered so far, and a margin of safety for each limit."""

    def __init__(self, problem: RobustProblem) -> None:
        self.problem, monitor, network = problem, problem.monitor, problem.network
        self.margins = np.zeros(len(monitor))
        self._members: dict[bytes, set[int]] = {}

        flows, angles, voltages = (
            monitor.quantity == kind for kind in (Quantity.FLOW, Quantity.ANGLE, Quantity.VOLTAGE)
        )
        own, start = np.arange(len(network.buses)), network.branches.from_bus
        bus = np.concatenate([own, start, start, start, network.units.bus, own])[monitor.place]
        span = np.minimum(problem.flow.q_max - problem.flow.q_min, 1.0)[bus]
        self._near = np.select(
            [flows, angles, voltages, ~monitor.breakable],
            [NEAR_RATING * np.abs(monitor.bound), NEAR_ANGLE, NEAR_VOLTAGE, NEAR_REACTIVE * span],
            -DISTINCT,
        )
        self._island = network.buses.island[bus]
        # At its own winds, the master problem has all other limits without cuts.
        self._of_branch = flows | angles

    @property
    def winds(self) -> list[Floats]:
        return [np.frombuffer(key) for key in self._members]

    def gather(self, worst_cases: WorstCases, modelled: list[Floats]) -> None:
        """Add each watched limit that comes near its bound, at its worst wind and at the modelled winds."""
        search, watched = worst_cases.search, worst_cases.watched
        excesses = [self.problem.monitor.excess(search.solved(wind)) for wind in modelled]
        for wind, excess in zip(modelled, excesses, strict=True):
            self._add(wind, np.flatnonzero(self._of_branch & (excess > -self._near)))
        distinct = search.worst > np.max(excesses, axis=0) + DISTINCT
        if not search.region.is_box:
            distinct &= search.worst > self._worst_at_cuts(search) + NEW_ON_A_CURVE
        limits = np.flatnonzero(watched & distinct & (search.worst > -self._near))
        for number in np.unique(search.where[limits]):
            self._add(search.winds[number], limits[search.where[limits] == number])

    def adjust_margins(self, search: WorstCaseSearch, cuts: LimitCuts, kept: float, gained: float) -> None:
        """Keep a share of each margin, and add a multiple of what its limit broke by despite its cuts."""
        offsets = np.zeros(len(self.margins))
        np.maximum.at(offsets, cuts.limits, np.abs(cuts.offsets))
        # What breaks by much more than its offset lacked a cut, and needs no margin now that it gets one.
        self.margins = kept * self.margins + gained * np.clip(search.worst, 0.0, 0.25 * offsets)

    def cuts(self, worst_cases: WorstCases, modelled: list[Floats]) -> LimitCuts:
        """The pool's cuts, as these worst cases measure them."""
        search, fraction, _, watched = worst_cases
        monitor, known = self.problem.monitor, np.array(modelled)
        values = np.array([monitor.values(search.solved(wind)) for wind in modelled])
        parts = [LimitCuts(np.zeros(0, np.int64), known[:0], np.zeros((0, len(known))), np.zeros(0, complex))]
        for key, members in self._members.items():
            wind, limits = np.frombuffer(key), np.array(sorted(members))
            same = (known == wind).all(axis=1)
            if same.any():
                # Where the set has no surplus or no shortfall, that extreme is the forecast again.
                same[np.argmax(same) + 1 :] = False
                limits = limits[self._of_branch[limits]]
                weights, offsets = np.tile(1.0 * same, (len(limits), 1)), np.zeros(len(limits), complex)
            else:
                limits = limits[watched[limits]]
                weights = self._mixes(wind, known)[self._island[limits]]
                value = monitor.values(search.solved(wind))[limits]
                circle = monitor.is_circle[limits]
                outward = np.where(circle, np.exp(1j * np.angle(value)), monitor.sign[limits])
                offsets = value + outward * self.margins[limits] - (weights * values[:, limits].T).sum(axis=1)
                offsets = np.where(circle, offsets, offsets.real) / fraction
            parts.append(LimitCuts(limits, np.tile(wind, (len(limits), 1)), weights, offsets))
        return LimitCuts(*map(np.concatenate, zip(*parts, strict=True)))

    def _worst_at_cuts(self, search: WorstCaseSearch) -> Floats:
        """Each limit's largest excess at the winds of its own cuts."""
        worst = np.full(len(self.margins), -np.inf)
        for wind, members in zip(self.winds, self._members.values(), strict=True):
            limits = list(members)
            worst[limits] = np.maximum(worst[limits], search.monitor.excess(search.solved(wind))[limits])
        return worst

    def _add(self, wind: Floats, limits: Integers) -> None:
        if len(limits):
            self._members.setdefault(wind.tobytes(), set()).update(limits.tolist())

    def _mixes(self, wind: Floats, modelled: Floats) -> Floats:
        """For each island, weights on the modelled winds: a similar one if there is one, moved along the
        path from the least wind through the forecast to the most, to the same total."""
        policy, radius = self.problem.policy, self.problem.region.radius
        mixes = np.zeros((len(policy.swing), len(modelled)))
        mixes[policy.swing == 0, 0] = 1.0
        for island in np.flatnonzero(policy.swing > 0):
            size = np.where(policy.farm_island == island, radius, 0.0)
            winds = np.vstack([modelled, wind])
            on_path = _on_the_path(winds @ size, policy.shortfall[island], policy.surplus[island])
            aside = winds - on_path @ modelled[:3]
            distance = np.abs(aside[-1] - aside[:-1]) @ size
            nearest = int(np.argmin(distance))
            mixes[island, :3] = on_path[-1]
            if nearest >= 3 and distance[nearest] < 0.5 * distance[0]:
                mixes[island, :3] -= on_path[nearest]
                mixes[island, nearest] = 1.0
        return np.where(np.abs(mixes) < 1e-12, 0.0, mixes)


def _on_the_path(totals: Floats, shortfall: float, surplus: float) -> Floats:
    """For each total error, weights on the forecast, the most wind and the least."""
    most, least = (
        np.maximum(totals, 0.0) / (surplus or np.inf),
        np.maximum(-totals, 0.0) / (shortfall or np.inf),
    )
    return np.column_stack([1.0 - most - least, most, least])
