"""A run through the series, one window after another. A run that does not roll has one window."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from conic import Status
from conic.runtime.stopwatch import Stopwatch
from powermodel.data.cautions import cautions
from powermodel.data.horizon import Horizon, State
from powermodel.data.schedule import Rolling, Schedule, Shortfall, Stage, band, total_cost
from powermodel.scheduling.inputs import Study
from powermodel.scheduling.model import DayModel
from powermodel.scheduling.search import DaySearch
from powermodel.scheduling.shortfalls import explain
from powermodel.scheduling.window import Stages, Window

# A run has the status of its worst window.
_RANKS = (Status.optimal, Status.inaccurate, Status.limit)


class Run:
    """Each window has `length` periods, of which the first `step` are kept. `tell` hears of all progress."""

    def __init__(
        self,
        study: Study,
        length: int,
        step: int,
        workers: int,
        watch: Stopwatch,
        tell: Callable[["Run", str], None],
    ) -> None:
        self.study, self.length, self.step, self.workers = study, length, step, workers
        self.watch, self._tell = watch, tell
        self.times = tuple(map(study.series.label, range(len(study.series))))
        self.rolls = length < len(self.times)
        self.settled: list[Stage] = []
        self.window: Window | None = None
        self._settled_bound, self._status, self._state = 0.0, Status.optimal, study.initial
        self._ahead: Stages = ()  # the periods after those, from an earlier run
        self._known_bound = -math.inf  # of the one window, from an earlier run
        self._history: list[tuple[float, float, float]] = []

    def resume(self, saved: Schedule) -> None:
        """Keep what an earlier run has settled, and begin with what it had beyond that."""
        count = saved.rolling.settled if saved.rolling else 0
        if saved.rolling and count:
            self._settle(self.study.horizon(0, count, self._state), saved.stages[:count])
            self._settled_bound, self._status = saved.rolling.settled_bound, Status(saved.rolling.status)
        self._ahead = saved.stages[count:]
        if not self.rolls and math.isfinite(saved.bound) and saved.stages:
            self._known_bound = saved.bound

    def finish(self) -> Schedule:
        """Ctrl-C ends the run with what it has, if that is anything."""
        try:
            while len(self.settled) < len(self.times):
                horizon = self.study.horizon(len(self.settled), self.length, self._state)
                self.window = window = Window(horizon, self.watch, self._share(), self._hear)
                status = self._solve(window)
                if not window.stages:
                    return self._failure(window, status)
                self._keep(window, status)
        except KeyboardInterrupt:
            if not (so_far := self.so_far()).stages:
                raise
            return dataclasses.replace(so_far, interrupted=True)
        return self.so_far()

    def so_far(self) -> Schedule:
        """The settled periods, and the best that the present window has for the next ones."""
        study, window, rolling = self.study, self.window, None
        stages = (*self.settled, *(window.stages if window else ()))
        bound = window.bound if window else self._settled_bound
        if self.rolls:
            rolling = Rolling(
                self.length, self.step, len(self.settled), self._settled_bound, str(self._status)
            )
            bound = self._settled_bound if self.settled and len(stages) == len(self.settled) else math.nan
        return Schedule(
            network=study.series.network,
            options=study.options,
            storage=study.storage,
            times=self.times,
            hours=study.rules.hours,
            status=self._status if len(self.settled) == len(self.times) else Status.limit,
            stages=stages,
            bound=min(bound, total_cost(stages, study.rules.hours)) if stages else bound,
            seconds=self.watch.seconds,
            rolling=rolling,
            remarks=_cautions(stages),
            history=tuple(self._history),
        )

    def _share(self) -> float | None:
        """The time that is left, in equal parts for the windows that are."""
        windows = 1 + math.ceil(max(len(self.times) - len(self.settled) - self.length, 0) / self.step)
        return self.watch.left and self.watch.left / windows

    def _hear(self, window: Window, news: str) -> None:
        figures = (window.cost, window.bound)
        if not self.rolls and not news and (not self._history or self._history[-1][1:] != figures):
            # Of many small rises in the bound, a few say enough.
            history, now = self._history, self.watch.seconds
            if len(history) > 1 and history[-2][1] == window.cost and now < 1.1 * history[-2][0]:
                history.pop()
            history.append((now, *figures))
        self._tell(self, news)

    def _solve(self, window: Window) -> Status:
        horizon, ahead = window.horizon, self._ahead
        if len(ahead) == len(horizon):
            window.offer(total_cost(ahead, horizon.rules.hours), lambda: ahead)
            window.raise_bound(self._known_bound)
        if horizon.options.kind.exact:
            from powermodel.scheduling.ac.search import AcSearch

            return AcSearch(window, self.workers).run()
        start = np.array([stage.dispatch.on for stage in window.stages]) if window.stages else None
        return DaySearch(DayModel(horizon, self.watch), window).run(start)

    def _keep(self, window: Window, status: Status) -> None:
        """The last window is kept whole."""
        is_last = len(self.settled) + len(window.horizon) == len(self.times)
        count = len(window.horizon) if is_last else self.step
        bound = self._free_bound(count, is_last) if self.rolls else window.bound
        worst = max(self._status, status if status in _RANKS else Status.inaccurate, key=_RANKS.index)
        self._settle(window.horizon, window.stages[:count])
        self._settled_bound, self._status, self.window = self._settled_bound + bound, worst, None
        self._ahead = ()
        self._tell(self, "")

    def _settle(self, horizon: Horizon, stages: Stages) -> None:
        on = np.array([stage.dispatch.on for stage in stages])
        self._state = horizon.after(on, *band(stages[-1].dispatch), stages[-1].energy_mwh)
        self.settled += stages

    def _free_bound(self, count: int, is_last: bool) -> float:
        """A window's own bound takes the earlier ones' choices as given. This one holds whatever they are."""
        study, first = self.study, len(self.settled)
        before = State.unknown(len(study.initial.on), len(study.storage)) if first else study.initial
        horizon = study.horizon(first, count, before)
        horizon = dataclasses.replace(horizon, final_mwh=horizon.final_mwh * is_last)
        return DayModel(horizon, Stopwatch(None)).relax().bound

    def _failure(self, window: Window, status: Status) -> Schedule:
        shortfalls: tuple[Shortfall, ...] = window.shortfalls
        remarks: tuple[str, ...] = ()
        if status == Status.infeasible:
            shortfalls, remarks = explain(window.horizon, self.watch.left)
            if self.rolls:
                # Other choices in earlier windows, or an emptier store at this one's end, might meet it.
                status = Status.failed
                remarks += (
                    f"The window that begins at {self.times[len(self.settled)]} has no schedule from the "
                    "state before it. A longer --horizon may have one.",
                )
        return dataclasses.replace(self.so_far(), status=status, shortfalls=shortfalls, remarks=remarks)


def _cautions(stages: Stages) -> tuple[str, ...]:
    """Those of the first period that has any."""
    for dispatch, *_ in stages:
        if found := cautions(dispatch):
            return tuple(f"At {dispatch.network.time}, {caution}." for caution in found)
    return ()
