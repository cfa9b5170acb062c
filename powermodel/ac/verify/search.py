"""The search of the wind's uncertainty set for the point at which each limit is worst."""

import functools
from collections.abc import Iterable

import numpy as np

from powermodel.ac.powerflow.newton import FlowState
from powermodel.ac.verify.limits import LimitMonitor
from powermodel.ac.verify.region import Region
from powermodel.data.arrays import Floats, Integers, Mask

MOST_VERTICES = 1024  # up to this many, every vertex is tried
MOST_LIMITS = 2000  # beyond it, this many limits that look safe have their worst vertex tried
NEGLIGIBLE = 2e-6  # a gain in a limit's excess, per unit, that is not worth a power flow
# A limit is followed if this many times the gain that its sensitivities promise would break it.
CAUTION = 2.0
ASCENT_STEPS, SHORTEST_STEP = 12, 1 / 32
# Limits this near their bounds, per unit, have so many of their weakest farms turned round.
CLOSE, WEAKEST = 1e-3, 6
KEPT_STATES = 256


class WorstCaseSearch:
    """Power flows at chosen winds, keeping for each limit the `worst` excess and `where` it was seen.

    Winds are in the coordinates of the `region`. `winds` lists those tried, the forecast first; `peaks` has
    the largest excess at each, infinite if it had no solution.
    """

    def __init__(self, monitor: LimitMonitor, region: Region) -> None:
        self.monitor, self.region = monitor, region
        self.radius = radius = region.radius
        self.varies = region.varies
        self.winds: list[Floats] = []
        self.peaks: list[float] = []
        self.worst = np.full(len(monitor), -np.inf)
        self.where = np.zeros(len(monitor), dtype=np.int64)
        self.passed_over = 0
        self._numbers: dict[bytes, int] = {}
        flow, winds = monitor.flow, self.winds
        self.state = functools.lru_cache(KEPT_STATES)(lambda number: flow.at(winds[number] * radius))
        self.visit(np.zeros(len(radius)))

    @property
    def unsolved(self) -> list[Floats]:
        return [wind for wind, peak in zip(self.winds, self.peaks, strict=True) if peak == np.inf]

    def visit(self, wind: Floats) -> int:
        """Run the power flow at a wind, unless that has been done, and return the wind's number."""
        wind = np.where(self.varies, wind + 0.0, 0.0)
        number = self._numbers.setdefault(wind.tobytes(), len(self.winds))
        if number < len(self.winds):
            return number
        self.winds.append(wind)
        state: FlowState | None = self.state(number)
        if state is None:
            self.peaks.append(np.inf)
            return number
        excess = self.monitor.excess(state)
        self.peaks.append(excess.max(where=self.monitor.breakable, initial=-np.inf))
        self.where[excess > self.worst] = number
        np.maximum(self.worst, excess, out=self.worst)
        return number

    def solved(self, wind: Floats) -> FlowState:
        """The state at a wind that is known to have one."""
        state = self.state(self.visit(wind))
        assert state is not None
        return state

    def visit_all(self, winds: Iterable[Floats]) -> set[int]:
        return {self.visit(wind) for wind in winds}

    def every_vertex(self) -> set[int]:
        return self.visit_all(self.region.vertices()) - {0}

    def worst_vertices(self, within: float = np.inf) -> set[int]:
        """Try the vertex to which each limit's sensitivities at the forecast point, and the extreme winds.

        Left out, and counted in `passed_over`, are the limits that are not expected to come `within` this
        near their bounds, and those that are expected to hold and are not among the MOST_LIMITS nearest.
        """
        monitor, region, forecast = self.monitor, self.region, self.state(0)
        vertices = [np.array([region.most, region.least])]
        if forecast is not None:
            excess = monitor.excess(forecast)
            slopes = monitor.sensitivities(forecast, np.arange(len(monitor))) * self.radius
            ahead, behind = region.toward(slopes), region.toward(-slopes)
            swing = np.maximum((slopes * ahead).sum(axis=1), -(slopes * behind).sum(axis=1))
            feared = np.where(swing > NEGLIGIBLE, excess + CAUTION * swing, -np.inf)
            chosen = feared > max(-within, min(np.sort(feared)[:-MOST_LIMITS].max(initial=-np.inf), 0.0))
            self.passed_over = int((monitor.breakable & np.isfinite(feared) & ~chosen).sum())
            # A flow that the wind can turn round may be largest in MVA at the opposite vertex.
            turns = chosen & monitor.is_circle & (CAUTION * swing > excess + monitor.bound)
            vertices += [ahead[chosen], behind[turns]]
        return self.visit_all(np.concatenate(vertices)) - {0}

    def ascend(self, chosen: Mask | None = None) -> None:
        """From each limit's worst wind so far, go uphill while that might break it, or break it more.

        Sensitivities change across the set, abruptly so where a PV bus turns PQ. So the worst wind
        may be another vertex than the forecast's sensitivities say, or no vertex at all. The first
        step reaches a vertex, and one that does not help is halved.
        """
        limits = np.flatnonzero(np.isfinite(self.worst) & (True if chosen is None else chosen))
        step = np.full(len(self.monitor), 2.0)
        slopes, found_at = (np.zeros((len(self.monitor), len(self.radius))), np.full(len(self.monitor), -1))
        for _ in range(ASCENT_STEPS):
            stale = limits[found_at[limits] != self.where[limits]]
            slopes[stale], found_at[stale] = self._sensitivities_at_worst(stale), self.where[stale]
            here = np.array(self.winds)[self.where[limits]]
            felt = np.abs(slopes[limits]) > NEGLIGIBLE / max(len(self.radius), 1)
            there = self.region.uphill(here, slopes[limits] * felt, step[limits])
            gain = (slopes[limits] * (there - here)).sum(axis=1)
            promising = (gain > NEGLIGIBLE) & (self.worst[limits] + CAUTION * gain > 0)
            promising &= step[limits] >= SHORTEST_STEP
            limits = limits[promising]
            if not len(limits):
                break
            before = self.worst[limits]
            self.visit_all(there[promising])
            step[limits[self.worst[limits] <= before]] /= 2

    def flip_farms(self) -> None:
        """For each limit close to its bound, try a box's vertices near its worst that no slope points to.

        Losses curve, so a limit can have several peaks. They differ in the farms that move it least. Those
        are turned round one by one, and in growing groups.
        """
        limits = np.flatnonzero(np.abs(self.worst) < CLOSE)
        strengths, count = np.abs(self._sensitivities_at_worst(limits)), int(self.varies.sum())
        sizes = np.unique(np.geomspace(2, count, WEAKEST + 2).round().astype(int))
        winds, low, high = [], self.region.low, self.region.high
        for limit, strength in zip(limits, strengths, strict=True):
            if strength.sum() > max(NEGLIGIBLE, -self.worst[limit]):
                here = self.winds[self.where[limit]]
                opposite = np.where(here == low, high, np.where(here == high, low, low + high - here))
                rank = np.argsort(np.argsort(np.where(self.varies, strength, np.inf)))
                turned = np.vstack([rank == np.arange(WEAKEST)[:, None], rank < sizes[:, None]])
                winds += list(np.where(turned, opposite, here))
        self.visit_all(winds)

    def _sensitivities_at_worst(self, limits: Integers) -> Floats:
        slopes, where = np.zeros((len(limits), len(self.radius))), self.where[limits]
        for number in np.unique(where).tolist():
            slopes[where == number] = self.monitor.sensitivities(
                self.solved(self.winds[number]), limits[where == number]
            )
        return slopes * self.radius
