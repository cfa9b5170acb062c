"""The search for a horizon's commitment in a convex model: relaxation, dive, neighbourhoods, and the tree."""

import math
from collections.abc import Callable

import numpy as np

import branchbound
from conic import Status
from conic.problem import unchecked
from powermodel.data.arrays import Floats, Mask
from powermodel.scheduling.diving import WHOLE, dive
from powermodel.scheduling.model import DayModel, Point
from powermodel.scheduling.neighbourhoods import neighbourhoods
from powermodel.scheduling.restriction import Restriction
from powermodel.scheduling.window import Window

# With fewer integers than this, the tree needs no help.
FEW_INTEGERS = 100
# Saving is cheaper than proving, so neighbourhoods are searched until the gap is this share of that asked.
AMBITION = 0.4
# A neighbourhood gets so many nodes and this share of the time left, and is closed to a tenth of the gap.
NEIGHBOURHOOD_NODES, NEIGHBOURHOOD_TIME, FINEST_GAP = 200, 0.5, 2e-4
# The least gap that the solver's tolerance can resolve.
LEAST_GAP = 1e-6
# The tree's best point is solved again, and may then cost a little more, so the tree closes this much more.
GAP_MARGIN = LEAST_GAP / 2


class DaySearch:
    """One search, which enters all that it finds in its `window`. Its `best` point keeps every limit."""

    def __init__(self, model: DayModel, window: Window) -> None:
        self.model, self.window, self.gap = model, window, max(model.horizon.options.gap, LEAST_GAP)
        self.best: Point | None = None
        self._fine_gap, self._searched = max(self.gap / 10, FINEST_GAP), set[tuple]()

    def run(self, start: Mask | None = None, prove: bool = True) -> Status:
        """`start` is a commitment to begin with. Without `prove`, the tree is a last resort."""
        model, window = self.model, self.window
        root = model.relax()
        window.raise_bound(root.bound)
        if not (root.found and len(model.most)):
            self._offer(root)
            return root.status
        if start is not None:
            self._begin_with(start)
        if len(model.most) >= FEW_INTEGERS:
            if self.best is None:
                # Dear, but soon: all that the relaxation runs at all.
                self._dive(np.ceil(root.values - WHOLE), model.most)
            if self._may_improve:
                self._offer(dive(model, root, 0 * model.most, model.most))
            self._improve(root)
            if self.best and not prove:
                return Status.optimal if window.is_within(self.gap) else Status.limit
        return self._search_tree()

    @property
    def _may_improve(self) -> bool:
        return self.window.left != 0 and not self.window.is_within(AMBITION * self.gap)

    def _offer(self, point: Point | None) -> None:
        if point and point.found and (self.best is None or point.cost < self.best.cost):
            self.best = point
            self.window.offer(point.cost, lambda: self.model.stages(point))

    def _begin_with(self, start: Mask) -> None:
        model = self.model
        given, values = np.zeros(len(model.most), bool), 0 * model.most
        given[model.counts], values[model.counts] = True, model.counts_of(start)
        self._round(given, values)

    def _round(self, held: Mask, values: Floats) -> None:
        """Dive for the integers that are not held at these values."""
        self._dive(np.where(held, values, 0.0), np.where(held, values, self.model.most))

    def _dive(self, lower: Floats, upper: Floats) -> None:
        if (point := self.model.relax(lower, upper)).found:
            self._offer(dive(self.model, point, lower, upper))

    def _improve(self, root: Point) -> None:
        """Search neighbourhoods of the best, until a whole round of them has saved next to nothing."""
        before = math.inf
        while self.best and self.best.cost < before - self._fine_gap * abs(self.best.cost):
            before = self.best.cost
            for neighbourhood in neighbourhoods(self.model, root, lambda: self.best or root):
                build = None
                # What was found without a limit that it breaks says little, so the search is made again.
                while build is not self.model.build:
                    if not self._may_improve:
                        return
                    build = self.model.build
                    self._search_within(*neighbourhood)

    def _search_within(self, free: Mask, whole: Mask) -> None:
        """Periods in which no integer is free keep their dispatch, and so drop out of the problem."""
        model, window, start = self.model, self.window, self._start()
        if start is None:
            return
        build, values = model.build, start[model.build.integers]
        key = (build.assembly.problem.b.size, *(each.tobytes() for each in (free, whole, values[~free])))
        if key in self._searched:
            return
        self._searched.add(key)
        low, high = model.box(np.where(free, 0.0, values), np.where(free, model.most, values))
        period = build.day.period_of(np.arange(len(start)))
        held = (period >= 0) & ~np.isin(period, model.period[free])
        low[held] = high[held] = start[held]
        problem = unchecked(build.assembly.problem, integers=tuple(build.integers[whole]))
        part = Restriction(problem, low, high)
        result = branchbound.solve(
            part.problem,
            self._fine_gap,
            window.left and NEIGHBOURHOOD_TIME * window.left,
            node_limit=NEIGHBOURHOOD_NODES,
            start=start[part.free],
        )
        if result.interrupted:
            raise KeyboardInterrupt
        if free.all():
            window.raise_bound(min(result.bound * build.unit, window.cost))
        if result.x is not None:
            found = np.rint((x := part.point(result.x))[build.integers])
            if (found != values)[whole].any():
                model.grows_by(x)
                self._round(whole | ~free, found)

    def _start(self) -> Floats | None:
        """The best point, in the variables of the model as it now stands."""
        if self.best and self.best.build is not self.model.build:
            if not (again := self.model.complete(self.best.values)).found:
                return None
            self.best = again
        return self.best.x if self.best else None

    def _search_tree(self) -> Status:
        """Search the whole model, and again whenever a schedule shows that it lacks a limit."""
        model, window = self.model, self.window
        while not window.is_within(self.gap):
            if window.left == 0:
                return Status.limit
            start, build, observe = self._start(), model.build, self._observer()
            result = branchbound.solve(
                build.assembly.problem, self.gap - GAP_MARGIN, window.left, start=start, callback=observe
            )
            if result.status == Status.unbounded:
                return result.status
            observe(result)
            if result.interrupted:
                raise KeyboardInterrupt
            if model.build is build and not window.is_within(self.gap):
                if result.status == Status.optimal:  # by its own point, which could not be solved again
                    return Status.inaccurate if self.best else Status.failed
                return result.status
        return Status.optimal

    def _observer(self) -> Callable[[branchbound.Progress | branchbound.Result], bool]:
        model, build, seen = self.model, self.model.build, self.window.cost

        def must_stop(progress: branchbound.Progress | branchbound.Result) -> bool:
            nonlocal seen
            cost = progress.objective * build.unit
            if model.build is build and progress.x is not None and cost + LEAST_GAP / 10 * abs(cost) < seen:
                seen = cost
                self._take(progress.x)
            self.window.raise_bound(min(progress.bound * build.unit, self.window.cost))
            return model.build is not build or self.window.left == 0

        return must_stop

    def _take(self, x: Floats) -> None:
        """A point with whole integers from a search of the present build. It is solved again for prices."""
        values = x[self.model.build.integers]
        self.model.grows_by(x)
        self._offer(self.model.complete(values))
