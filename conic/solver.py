"""The solver as Python sees it."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from conic import presolve
from conic.data import Mask
from conic.driver import runs
from conic.driver.attempts import Attempts
from conic.errors import InputError
from conic.ipm import engine
from conic.problem import Problem, checked_vector, unchecked
from conic.settings import STRUCTURAL, Settings, changed
from conic.solution import Iterate, Solution

_DEFAULTS = Settings()


def solve(
    problem: Problem,
    tol: float = 1e-8,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callable[[Iterate], Any] | None = None,
    **settings: Any,
) -> Solution:
    """Solve a problem without integers. The keywords are those of `Settings`."""
    solver_settings = dict(tol=tol, time_limit=time_limit, verbose=verbose, callback=callback, **settings)
    options = changed(_DEFAULTS, solver_settings)
    _admit(problem)
    if options.method != "interior":
        return _pivot(problem, options, None)
    _compile_interior(problem)
    if options.presolve and (found := presolve.solve(problem, options, Solver)) is not None:
        return found
    return Attempts(problem, options, time.perf_counter()).finish(None, None)


class Solver:
    """A problem with its analysis and memory, for solving again with other numbers. One thread at a time."""

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self._settings = changed(_DEFAULTS, settings)
        _admit(problem)
        self.problem = problem
        self._pattern, self._setup_seconds = _pattern_of(problem), 0.0
        self._analysis: runs.Analysis | None = None
        self._basis: Mask | None = None
        if self._settings.method == "interior":
            self._analyse()

    def _analyse(self) -> None:
        _compile_interior(self.problem)
        started = time.perf_counter()
        self._analysis = runs.analyse(self.problem, self._settings)
        self._setup_seconds = time.perf_counter() - started

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle makes its own analysis."""
        return functools.partial(Solver, **self._settings._asdict()), (self.problem,)

    def update(
        self,
        q: ArrayLike | None = None,
        b: ArrayLike | None = None,
        A: Any = None,
        P: Any = None,
        offset: float | None = None,
    ) -> None:
        """Change the numbers. A new A or P may have entries only where the first one stored any."""
        old = self.problem
        given = {"q": q, "b": b, "A": A, "P": P, "offset": offset}
        changes = {name: value for name, value in given.items() if value is not None}
        if A is None and P is None:
            sizes = {"q": old.q.size, "b": old.b.size, "offset": 1}
            changes = {name: checked_vector(name, value, sizes[name]) for name, value in changes.items()}
            if offset is not None:
                changes["offset"] = float(changes["offset"][0])
        else:
            new = dataclasses.replace(old, **changes)
            changes = {**vars(new), "A": _on_pattern("A", new.A, old.A), "P": _on_pattern("P", new.P, old.P)}
        self.problem = unchecked(old, **changes)

    def solve(self, start: Any = None, **settings: Any) -> Solution:
        """Solve, with `settings` changed for this call. `start` is a nearby `Solution`, or its (x, s, z)."""
        options = changed(self._settings, settings)
        if any(getattr(options, name) != getattr(self._settings, name) for name in STRUCTURAL if settings):
            raise InputError(f"{', '.join(STRUCTURAL)} can only be set when the Solver is made")
        if _pattern_of(self.problem) != self._pattern:
            raise InputError("the problem's entries have moved since it was analysed; make a new Solver")
        if options.method != "interior":
            return self._pivot(options, start)
        if self._analysis is None:
            self._analyse()
        warm = None if start is None else self._checked_start(start)
        started, self._setup_seconds = time.perf_counter() - self._setup_seconds, 0.0
        return Attempts(self.problem, options, started).finish(self._analysis, warm)

    def _pivot(self, options: Settings, start: Any) -> Solution:
        """With no start, go on from the last basis."""
        begin: Any = self._basis
        if isinstance(start, Solution) and start.basis is not None:
            begin = checked_vector("start basis", start.basis, self.problem.b.size) != 0
        elif start is not None:
            begin = tuple(self._checked_start(start))[::2]
        solution = _pivot(self.problem, options, begin)
        self._basis = self._basis if solution.basis is None else solution.basis.copy()
        return solution

    def _checked_start(self, start: Any) -> engine.Answer:
        try:
            x, s, z = (start.x, start.s, start.z) if isinstance(start, Solution | Iterate) else start
        except (TypeError, ValueError):
            raise InputError("start must be a Solution, or the three vectors x, s and z") from None
        n, m = self.problem.q.size, self.problem.b.size
        return engine.Answer(
            checked_vector("start x", x, n), checked_vector("start s", s, m), checked_vector("start z", z, m)
        )


def _admit(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a conic.Problem, not {type(problem).__name__}")
    problem.refuse_logic("the conic solver")
    if problem.integers:
        raise InputError("the problem has integer variables; solve it with branchbound.solve")


def _pivot(problem: Problem, options: Settings, start: Any) -> Solution:
    from conic.simplex import method  # only those who ask for it pay for it

    return method.solve(problem, options, start, solve)


def _compile_interior(problem: Problem) -> None:
    runs.compile_engine()
    for name, _ in problem.cones.others:
        runs.compile_kind(name)


def _pattern_of(problem: Problem) -> list[Any]:
    """All that the analysis relies on. The kernels would read out of bounds if a caller changed it."""
    matrices = [problem.A] if problem.P is None else [problem.A, problem.P]
    places = [np.append(m.indptr, m.indices).astype(np.uint32).tobytes() for m in matrices]
    return [problem.q.shape, problem.b.shape, problem.cones, [m.data.size for m in matrices], places]


def _on_pattern(
    name: str, new: sparse.csc_matrix | None, old: sparse.csc_matrix | None
) -> sparse.csc_matrix | None:
    """`new`, stored with the entries of `old`."""
    if new is None or (old is None and not new.data.any()):
        return old
    if old is not None:
        if np.array_equal(new.indptr, old.indptr) and np.array_equal(new.indices, old.indices):
            return new
        places = old.tocoo()
        values = np.asarray(new[places.row, places.col]).ravel() if old.nnz else old.data
        if np.count_nonzero(values) == np.count_nonzero(new.data):
            return sparse.csc_matrix((values, old.indices, old.indptr), shape=old.shape)
    raise InputError(f"the new {name} has entries where the first had none; make a new Solver")
