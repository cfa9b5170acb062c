"""The solver as Python sees it."""

import functools
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from conic import presolve
from conic.data import Mask
from conic.data.completion import compile_checks
from conic.driver import runs
from conic.driver.attempts import Attempts
from conic.errors import InputError
from conic.ipm import engine
from conic.linalg.intake import checked_matrix, checked_number, checked_vector
from conic.problem import Problem, unchecked
from conic.settings import DEFAULTS, STRUCTURAL, Settings, changed
from conic.simplex import choice
from conic.solution import UNSETTLED, Iterate, Solution

if TYPE_CHECKING:
    from conic.derivatives import Derivative


def solve(
    problem: Problem,
    tol: float = DEFAULTS.tol,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callable[[Iterate], Any] | None = None,
    **settings: Any,
) -> Solution:
    """Solve a problem without integers. The keywords are those of `Settings`."""
    settings.update(tol=tol, time_limit=time_limit, verbose=verbose, callback=callback)
    options = changed(DEFAULTS, settings)
    admit(problem)
    if options.method != "interior":
        return _pivot(problem, options, None)
    _compile_interior(problem)
    found = presolve.solve(problem, options, _Once) if options.presolve else None
    found = found or _solve_once(problem, options)
    is_unsettled = found.status in UNSETTLED or found.iterations >= options.max_iterations
    return choice.rescued(problem, options, found) if is_unsettled else found


def _solve_once(problem: Problem, options: Settings) -> Solution:
    started = time.perf_counter()
    analysis = runs.analyse(problem, options)
    if choice.suits_pivots(problem, options, analysis.entries):
        found, spent = choice.by_pivots(problem, options, time.perf_counter() - started)
        if found is not None:
            return found
        started = time.perf_counter() - spent  # without any compiling
    return Attempts(problem, options, started).finish(analysis, None)


class _Once:
    """Stands for a `Solver` in presolve, whose problems and settings are checked, and are solved once."""

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self._problem, self._settings = problem, Settings(**settings)

    def solve(self) -> Solution:
        _compile_interior(self._problem)
        return _solve_once(self._problem, self._settings)


class Solver:
    """A problem with its analysis and memory, for solving again with other numbers. One thread at a time."""

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self._settings = changed(DEFAULTS, settings)
        admit(problem)
        self.problem = problem
        self._pattern, self._sizes, self._setup_seconds = _pattern_of(problem), runs.sizes_of(problem), 0.0
        self._analysis: runs.Analysis | None = None
        self._basis: Mask | None = None
        self._tenant: list[Any] = []  # what the analysis's memory holds; see `Derivative`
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
        changes: dict[str, Any] = {}
        if q is not None:
            changes["q"] = checked_vector("q", q, old.q.size)
        if b is not None:
            changes["b"] = checked_vector("b", b, old.b.size)
        if A is not None:
            changes["A"] = on_pattern("A", checked_matrix("A", A, (old.b.size, old.q.size)), old.A)
        if P is not None:
            changes["P"] = on_pattern("P", checked_matrix("P", P, (old.q.size,) * 2, convex=True), old.P)
        if offset is not None:
            changes["offset"] = checked_number("offset", offset)
        self.problem = unchecked(old, **changes)

    def solve(self, start: Any = None, **settings: Any) -> Solution:
        """Solve, with `settings` changed for this call. `start` is a nearby `Solution`, or its (x, s, z)."""
        options = changed(self._settings, settings)
        if settings and any(getattr(options, name) != getattr(self._settings, name) for name in STRUCTURAL):
            raise InputError(f"{', '.join(STRUCTURAL)} can only be set when the Solver is made")
        self._check_pattern()
        if options.method != "interior":
            return self._pivot(options, start)
        if self._analysis is None:
            self._analyse()
        self._tenant.clear()
        warm = None if start is None else self._checked_start(start)
        started, self._setup_seconds = time.perf_counter() - self._setup_seconds, 0.0
        solution = Attempts(self.problem, options, started).finish(self._analysis, warm)
        if solution.status == "optimal":  # after any other end, a diagnosis may have loaded other data
            self._tenant.append(self.problem)
        return solution

    def derivative(self, solution: Solution) -> "Derivative":
        """The derivative by the data of `solution`, which is an optimum of the present problem."""
        if not (self._tenant and self._tenant[0] is self.problem):
            self._check_pattern()
        analysis = self._analysis = self._analysis or runs.analyse(self.problem, self._settings)
        return _derivative_class()(
            self.problem, solution, self._settings, analysis, self._sizes, self._tenant
        )

    def _check_pattern(self) -> None:
        if _pattern_of(self.problem) != self._pattern:
            raise InputError("the problem's entries have moved since it was analysed; make a new Solver")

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
            x, s, z = (start.x, start.s, start.z) if isinstance(start, (Solution, Iterate)) else start
        except (TypeError, ValueError):
            raise InputError("start must be a Solution, or the three vectors x, s and z") from None
        n, m = self.problem.q.size, self.problem.b.size
        return engine.Answer(
            checked_vector("start x", x, n), checked_vector("start s", s, m), checked_vector("start z", z, m)
        )


def admit(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a conic.Problem, not {type(problem).__name__}")
    problem.refuse_logic("the conic solver")
    if problem.integers:
        raise InputError("the problem has integer variables; solve it with branchbound.solve")


def _pivot(problem: Problem, options: Settings, start: Any) -> Solution:
    from conic.simplex import method  # only those who ask for it pay for it

    return method.solve(problem, options, start, solve)


@functools.cache
def _derivative_class() -> "type[Derivative]":
    from conic.derivatives import Derivative  # likewise

    return Derivative


def _compile_interior(problem: Problem) -> None:
    runs.compile_engine()
    if not (problem.cones.soc or problem.cones.others):
        compile_checks()
    for name, _ in problem.cones.others:
        runs.compile_kind(name)


def _pattern_of(problem: Problem) -> list[Any]:
    """All that the analysis relies on. The kernels would read out of bounds if a caller changed it."""
    P = problem.P
    return [problem.q.shape, problem.b.shape, problem.cones, _places(problem.A), P is None or _places(P)]


def _places(matrix: sparse.csc_matrix) -> tuple[bytes, bytes, int]:
    start, rows = np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32)
    return start.tobytes(), rows.tobytes(), matrix.data.size


def on_pattern(name: str, new: sparse.csc_matrix, old: sparse.csc_matrix | None) -> sparse.csc_matrix | None:
    """`new`, stored with the entries of `old`."""
    if old is None and not new.data.any():
        return old
    if old is not None:
        if _places(new) == _places(old):
            return new
        places = old.tocoo()
        values = np.asarray(new[places.row, places.col]).ravel() if old.nnz else old.data
        if np.count_nonzero(values) == np.count_nonzero(new.data):
            return sparse.csc_matrix((values, old.indices, old.indptr), shape=old.shape)
    raise InputError(f"the new {name} has entries where the first had none; make a new Solver")
