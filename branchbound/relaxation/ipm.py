"""The engine, one iteration at a time. No other file of this package reaches below `conic.Solver`."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import conic
from conic.driver import runs
from conic.ipm import engine, equilibration, state
from conic.runtime.direct import direct
from conic.runtime.handle import Handle

_STATUS = {
    state.RUNNING: None,
    state.OPTIMAL: conic.Status.optimal,
    state.INFEASIBLE: conic.Status.infeasible,
}


class IpmInterface:
    """Solves the problem whose numbers stand in `values`. `point` is the iterate: x, s and z in a row."""

    def __init__(self, problem: conic.Problem, tol: float) -> None:
        n, m = problem.q.size, problem.b.size
        self.values = runs.values_of(problem)
        self.point = np.zeros(n + 2 * m)
        self.answer = engine.Answer(*np.split(self.point, [n, n + m]))
        self._records = np.zeros(1, state.PROGRESS)
        self._fresh = self._records.copy()
        self._fresh["iteration"] = -1
        # The same memory as a plain structure, whose fields are read far faster than a record's.
        self.progress = self._records.view(np.dtype(state.PROGRESS.descr))[0]
        self._clear = functools.partial(np.copyto, self._records.view(np.int64), self._fresh.view(np.int64))
        self._problem, self._options = problem, conic.Settings(tol=tol, max_iterations=100, correctors=1)
        work = runs.analyse(problem, self._options).work
        self._warm = self._bound(work, equilibration.KEEP)
        self._run = self._bound(work, equilibration.MEAN)
        self._begun = False

    def _bound(self, work: Handle, scaling: int) -> Callable[..., Any]:
        rules = runs.rules_of(self._problem, self._options)._replace(scaling=scaling)
        return functools.partial(direct, engine.run, work, self._records[0], rules, self.values, self.answer)

    @functools.cached_property
    def _cold(self) -> Callable[..., Any]:
        """A second work space, so that the first keeps its scales."""
        return self._bound(runs.analyse(self._problem, self._options).work, equilibration.MEAN)

    def begin(self, trust: float) -> None:
        """Take in `values`, and start from `point` if `trust` is positive.

        A warm start keeps the scales of the first problem, which saves about the cost of an iteration.
        """
        if self._begun:
            self._run = self._warm if trust > 0.0 else self._cold
        self._begun = True
        self._clear()
        self._run(trust, 0.0)

    def step(self) -> conic.Status | None:
        """One iteration. The status is None for as long as another may follow."""
        self._run(0.0, 0.0)
        return _STATUS.get(self.progress["outcome"], conic.Status.failed)
