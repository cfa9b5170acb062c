"""From runs of the iteration to a status: retries after a stall, and the checks behind a certificate."""

import functools
import math
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from conic.data.certificates import proves_infeasible, proves_unbounded
from conic.data.natural import Natural, in_natural_units
from conic.data.residuals import reported
from conic.driver import log, rescue, runs
from conic.driver.lopsided import may_be_lopsided
from conic.driver.runs import METHODS, Analysis, Method, RunResult
from conic.ipm import state
from conic.ipm.engine import Answer
from conic.linalg import blas_threads
from conic.problem import Problem, unchecked
from conic.settings import Settings
from conic.solution import Solution, Status

# A stalled solve whose best iterate is this good is `inaccurate`, and otherwise `failed`.
_INACCURATE = 1e-4
_PROOF_TO_ROUNDING = 1e-12
_LAST_DIGIT = 1e-16
# The two sides of a rotated cone may differ by this factor with no harm to the measures.
_EVEN = 1e4
# Below this many entries in its factor, no product there is large enough for BLAS to use threads.
_THREADED_ENTRIES = 20_000
_STATUS = {
    state.OPTIMAL: Status.optimal,
    state.INFEASIBLE: Status.infeasible,
    state.UNBOUNDED: Status.unbounded,
    state.STALLED: Status.failed,
}
_LIMITS = (state.RUNNING, state.OUT_OF_ITERATIONS)
_PHASES = {phase: f"seconds_{phase}" for phase in ("setup", "start", "residuals", "factor", "directions")}
_NO_SECONDS = dict.fromkeys(_PHASES, 0.0)


@dataclass
class _Task:
    """What all the runs on one problem share."""

    problem: Problem
    analysis: Analysis  # for the first of `METHODS`
    options: Settings

    @functools.cached_property
    def natural(self) -> Natural:
        return in_natural_units(self.problem)


class Attempts:
    """The runs that make up one solve. They share its limits on time and iterations."""

    def __init__(self, problem: Problem, options: Settings, started: float) -> None:
        self._problem, self._options, self._started = problem, options, started
        self._deadline = math.inf if options.time_limit is None else started + float(options.time_limit)
        self._iterations, self._seconds = 0, _NO_SECONDS.copy()

    def finish(self, analysis: Analysis | None, start: Answer | None) -> Solution:
        problem, options = self._problem, self._options
        analysis = analysis or runs.analyse(problem, options)
        self._seconds["setup"] = time.perf_counter() - self._started
        if options.verbose:
            log.print_header(problem, analysis.unknowns, analysis.entries)
        task = _Task(problem, analysis, options)
        if analysis.entries > _THREADED_ENTRIES or (problem.cones.others and _has_matrices(problem)):
            with blas_threads(options.threads):
                run = self._last_word(task, start)
        else:
            run = self._last_word(task, start)
        solution = self._solution(run)
        if options.verbose:
            log.print_summary(solution)
        return solution

    def _last_word(self, task: _Task, start: Answer | None) -> RunResult:
        run = self._best_run(task, METHODS, start)
        if run.outcome == state.UNBOUNDED:
            return self._if_feasible(run, task.analysis)
        if run.outcome == state.STALLED and task.options.retries > 0:
            return self._diagnosis(run, task.analysis)
        return run

    def _best_run(self, task: _Task, methods: tuple[Method, ...], start: Answer | None = None) -> RunResult:
        """Run the first method, and retry for as long as each run stalls: from cold, then more safely."""
        best = last = self._attempt(task, methods[0], start)
        if last.outcome != state.STALLED:
            return last
        (first, *safer), retries = methods, task.options.retries
        from_cold = [first] if start is not None and retries > 0 else []
        for method in from_cold + safer[:retries]:
            if last.outcome != state.STALLED:
                break
            self._say("Progress has ended; starting again with a safer method.")
            last = self._attempt(task, method)
            best = last if _is_better(last, best) else best
        return best if best.figures["error"] <= _INACCURATE else best._replace(outcome=last.outcome)

    def _attempt(self, task: _Task, method: Method, start: Answer | None = None) -> RunResult:
        problem, options = task.problem, task.options
        if method.natural and options.equilibrate:
            return self._in_natural_units(task, method)
        analysis = task.analysis if method is METHODS[0] else self._analyse(problem, options, method)
        found = self._run(problem, analysis, options, method, start)
        if _may_be_lopsided(problem, found, options.tol) and task.natural.imbalance > _EVEN:
            return _in_doubt(found, max(found.figures["error"], _INACCURATE))
        return found

    def _in_natural_units(self, task: _Task, method: Method) -> RunResult:
        """Solve in natural units; and again, to the last digit, if that falls short in the user's."""
        problem, natural = task.problem, task.natural
        self._say(f"The log is in natural units, in which the objective counts in {natural.objective:g}s.")
        options = rescue.settings_for(natural, task.options)
        analysis = self._analyse(natural.problem, options, method)
        found = self._run(natural.problem, analysis, options, method, None)
        first, enough = rescue.as_given(problem, natural, found, options.tol)
        if enough or found.outcome != state.OPTIMAL:
            return first
        found = self._run(natural.problem, analysis, options._replace(tol=_LAST_DIGIT), method, None)
        second, _ = rescue.as_given(problem, natural, found, options.tol)
        worse = second.outcome in runs.PROOFS or not second.figures["error"] <= first.figures["error"]
        return first if worse else second

    def _analyse(self, problem: Problem, options: Settings, method: Method) -> Analysis:
        started = time.perf_counter()
        analysis = runs.analyse(problem, options, method)
        self._seconds["setup"] += time.perf_counter() - started
        return analysis

    def _diagnosis(self, stall: RunResult, analysis: Analysis) -> RunResult:
        """Ask the two easier questions apart: is there a point, and is there a ray? Unbounded needs both."""
        if stall.figures["error"] <= _INACCURATE:
            # In tiny units an early iterate of a QP can look near an optimum, though there is a ray.
            if self._problem.P is None or (ray := self._ray()).outcome != state.UNBOUNDED:
                return stall
            return ray if self._if_feasible(ray, analysis).outcome == state.UNBOUNDED else stall
        if (found := self._if_feasible(stall, analysis)) is not stall:
            return found
        ray = self._ray()
        if ray.outcome == state.UNBOUNDED:
            return ray
        return _cut_short(stall, ray.outcome) if ray.outcome in _LIMITS else stall

    def _if_feasible(self, run: RunResult, analysis: Analysis) -> RunResult:
        """The run itself if the problem has a point. Otherwise the proof, or the run with no claim."""
        if run.stopped:
            return _cut_short(run, state.RUNNING)
        problem, options = self._problem, self._for_another_objective()
        self._say("Looking for any feasible point.")
        aimless = unchecked(problem, q=0.0 * problem.q, P=None if problem.P is None else 0.0 * problem.P)
        # In the given units, a contradiction among rows of tiny numbers would pass for rounding.
        point = self._best_run(_Task(aimless, analysis, options), runs.NATURAL_FIRST)
        if point.outcome == state.INFEASIBLE:
            return point
        return run if point.figures["error"] <= 100 * options.tol else _cut_short(run, point.outcome)

    def _for_another_objective(self) -> Settings:
        """A cutoff and a callback are meant for the problem's own."""
        return self._options._replace(cutoff=None, callback=None)

    def _ray(self) -> RunResult:
        """With Px = 0 as equations. In the embedding Px falls only as √τ, which rounding can cut short."""
        self._say("Looking for a ray of descent.")
        problem, cones, options = self._problem, self._problem.cones, self._for_another_objective()
        A = sparse.vstack([problem.A] if problem.P is None else [problem.P, problem.A], format="csc")
        added = A.shape[0] - cones.rows
        rays = Problem(problem.q, A, np.zeros(A.shape[0]), replace(cones, zero=added + cones.zero))
        run = self._best_run(_Task(rays, runs.analyse(rays, options), options), METHODS)
        x, s, z = run.answer
        return run._replace(answer=Answer(x, s[added:], z[added:]))

    def _run(
        self, problem: Problem, analysis: Analysis, options: Settings, method: Method, start: Answer | None
    ) -> RunResult:
        run = runs.run(problem, analysis, options, method, start, self._iterations, self._deadline)
        self._iterations += int(run.figures["iteration"])
        for phase, field in _PHASES.items():
            self._seconds[phase] += run.figures[field]
        if run.outcome == state.INFEASIBLE and not proves_infeasible(problem, run.answer.z, options.tol):
            return _in_doubt(run, math.inf)
        if run.outcome == state.UNBOUNDED and not proves_unbounded(problem, run.answer.x, options.tol):
            return _in_doubt(run, math.inf)
        return run

    def _say(self, words: str) -> None:
        if self._options.verbose:
            print(words)

    def _solution(self, run: RunResult) -> Solution:
        answer, figures = run.answer, run.figures
        status = _STATUS.get(run.outcome) or Status.limit
        objective, bound = figures["objective"], figures["bound"]
        if run.outcome == state.STALLED and figures["error"] <= _INACCURATE:
            status = Status.inaccurate
        elif run.outcome == state.INFEASIBLE:
            answer.x[:] = answer.s[:] = math.nan
            objective = bound = math.inf
        elif run.outcome == state.UNBOUNDED:
            answer.z[:] = math.nan
            objective = bound = -math.inf
        self._seconds["total"] = time.perf_counter() - self._started
        fields = {
            "status": status,
            "x": answer.x,
            "s": answer.s,
            "z": answer.z,
            "objective": reported(self._problem, objective),
            "bound": reported(self._problem, bound),
            "iterations": self._iterations,
            "primal_residual": figures["primal_residual"],
            "dual_residual": figures["dual_residual"],
            "gap": figures["gap"],
            "seconds": self._seconds,
            "basis": None,
        }
        solution = object.__new__(Solution)  # a frozen class sets its fields slowly
        object.__setattr__(solution, "__dict__", fields)
        return solution


def _has_matrices(problem: Problem) -> bool:
    return any(name in ("psd", "hermitian") for name, _ in problem.cones.others)


def _may_be_lopsided(problem: Problem, run: RunResult, tol: float) -> bool:
    if not problem.cones.soc or run.outcome not in (state.OPTIMAL, state.STALLED):
        return False
    figures = run.figures
    measures = figures["lopsidedness"], figures["objective"], figures["bound"]
    if not may_be_lopsided(*measures, figures["gap"], tol):
        return False
    return problem.P is not None or bool(problem.q.any()) or may_be_lopsided(*measures, 0.0, tol)


def _in_doubt(run: RunResult, error: float) -> RunResult:
    return _cut_short(run, state.STALLED)._replace(figures=run.figures | {"error": error})


def _is_better(run: RunResult, other: RunResult) -> bool:
    error = other.figures["error"]
    if run.outcome in runs.PROOFS:
        # A point near an optimum outweighs a certificate, unless that is good to rounding.
        return not error < _INACCURATE or run.figures["best_proof"] <= _PROOF_TO_ROUNDING
    return run.outcome == state.CUT_OFF or run.figures["error"] < error or math.isnan(error)


def _cut_short(run: RunResult, outcome: int) -> RunResult:
    """The run with an outcome that claims nothing. A ray becomes the iterate that it came from."""
    if run.outcome == state.UNBOUNDED:
        length = run.figures["descent"]
        run.answer.x[:] *= length
        run.answer.s[:] *= length
    return run._replace(outcome=outcome)
