"""One run of the compiled loop, as Python drives it."""

import dataclasses
import functools
import math
import struct
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic.cones import KINDS
from conic.cones.product import describe
from conic.data.columns import plain
from conic.data.completion import completed
from conic.data.residuals import reported
from conic.data.scaled import Pattern, Values
from conic.driver import log
from conic.driver.lopsided import is_slightly_lopsided
from conic.errors import InputError
from conic.ipm import engine, equilibration, regularisation, state
from conic.problem import Cones, Problem
from conic.runtime.direct import direct
from conic.runtime.handle import Handle
from conic.runtime.scalars import record_maker
from conic.runtime.stack import with_room
from conic.settings import Settings
from conic.solution import Iterate

# The compiled loop comes back this often, so that Python can see Ctrl-C.
_PAUSE_SECONDS = 0.05
# The weight of a given point in a warm start.
_TRUST = 0.99
# With linear rows only, a z that is this near to a certificate may be completed to one.
_SUSPICION = 1.0
# What the driver reads of a run's progress. Reading it all would take a tenth of a small run.
_READ = {"outcome", "iteration", "objective", "bound", "primal_residual", "dual_residual", "gap", "error"}
_READ |= {"descent", "best_proof", "lopsidedness"}
_FIELDS = {name: state.PROGRESS[name] for name in state.PROGRESS.names or ()}
_NAMES = [name for name in _FIELDS if name in _READ or name.startswith("seconds_")]
_FIGURES = struct.Struct("".join(kind.char if name in _NAMES else "8x" for name, kind in _FIELDS.items()))
_BEFORE_THE_START = np.zeros(1, state.PROGRESS)
_BEFORE_THE_START["iteration"] = -1
new_progress = record_maker(_BEFORE_THE_START)
_NO_ENTRIES = np.empty(0)
_INDEX = np.dtype(np.uint32)
_MOST_ITERATIONS = 2**62
_FURTHER_STEPS = 3
PROOFS = (state.INFEASIBLE, state.UNBOUNDED)


class Analysis(NamedTuple):
    work: Handle
    unknowns: int
    entries: int  # of the factor


class Method(NamedTuple):
    """What a second try can do differently."""

    scaling: int
    least_squares: bool
    condense: bool
    hold_tau: bool
    natural: bool = False  # solve the problem in its natural units


# The first is the fastest. The others give up condensing, whose sums lose digits.
METHODS = (
    Method(equilibration.MEAN, least_squares=True, condense=True, hold_tau=True),
    Method(equilibration.MEAN, least_squares=True, condense=False, hold_tau=False, natural=True),
    Method(equilibration.LARGEST, least_squares=False, condense=False, hold_tau=False),
    Method(equilibration.NONE, least_squares=True, condense=False, hold_tau=False, natural=True),
)
NATURAL_FIRST = (METHODS[1], METHODS[0], *METHODS[2:])


class RunResult(NamedTuple):
    answer: engine.Answer
    figures: dict[str, float]  # the fields of `state.PROGRESS` in `_NAMES`
    outcome: int  # RUNNING if the deadline or the callback ended it
    stopped: bool  # by the callback


def analyse(problem: Problem, options: Settings, method: Method = METHODS[0]) -> Analysis:
    patterns = patterns_of(problem)
    structure = bool(options.condense and method.condense), bool(options.reorder), bool(options.supernodal)
    described = describe(problem.cones, problem.A, structure[0])
    return Analysis(*direct(engine.set_up, *patterns, problem.b.size, *described, structure))


def patterns_of(problem: Problem) -> tuple[Pattern, Pattern]:
    """Copies of those of A and P."""
    n = problem.q.size
    if problem.A.shape != (problem.b.size, n) or (problem.P is not None and problem.P.shape != (n, n)):
        raise InputError("the problem's arrays have been resized; make a new Problem")
    return _pattern(problem.A, n), _pattern(problem.P, n)


def sizes_of(problem: Problem) -> tuple[int, ...]:
    P = problem.P
    return problem.q.size, problem.b.size, problem.A.data.size, 0 if P is None else P.data.size


def values_of(problem: Problem) -> Values:
    P = _NO_ENTRIES if problem.P is None else plain(problem.P.data)
    return Values(plain(problem.A.data), P, plain(problem.q), plain(problem.b))


def rules_of(
    problem: Problem,
    options: Settings,
    method: Method = METHODS[0],
    spent: int = 0,
    watched_from: float = 0.0,
) -> state.Rules:
    cutoff = math.inf
    if options.cutoff is not None:
        cutoff = (-options.cutoff if problem.negated else options.cutoff) - problem.offset
    adaptive = options.regularisation is None
    # No shift along e makes a point central in a nonsymmetric cone. So there the two starts change places.
    symmetric = not problem.cones.others or all(each.kind.SYMMETRIC for each in problem.cones.listed)
    return state.Rules(
        float(options.tol),
        min(int(options.max_iterations), _MOST_ITERATIONS) - spent,
        float(problem.offset),
        float(cutoff),
        method.scaling if options.equilibrate else equilibration.NONE,
        method.least_squares == symmetric,
        regularisation.FIRST if options.regularisation is None else float(options.regularisation),
        adaptive,
        int(options.refinement),
        bool(options.mehrotra),
        int(options.correctors),
        bool(options.hold_tau and method.hold_tau and symmetric),
        watched_from,
    )


def run(
    problem: Problem,
    analysis: Analysis,
    options: Settings,
    method: Method,
    start: engine.Answer | None,
    spent: int,
    deadline: float,
) -> RunResult:
    """Iterate to an outcome, the deadline or the callback's word. Earlier runs took `spent` iterations."""
    n, m = problem.q.size, problem.b.size
    answer = start or engine.Answer(np.empty(n), np.empty(m), np.empty(m))
    loop = _Loop(problem, analysis, options, spent, deadline)
    rules = rules_of(problem, options, method, spent, 0.0 if loop.watched else deadline)
    found = loop.iterate(rules, answer, _TRUST if start else 0.0)
    return loop.even_out(found, rules) if problem.cones.soc else found


class _Loop:
    """The compiled loop on one problem. It goes on from where it last ended."""

    def __init__(
        self, problem: Problem, analysis: Analysis, options: Settings, spent: int, deadline: float
    ) -> None:
        self._problem, self._work, self._options = problem, analysis.work, options
        self._spent, self._deadline, self._progress = spent, deadline, new_progress()
        self.watched = options.verbose or options.callback is not None
        if not (problem.cones.soc or problem.cones.others):
            self._progress["suspicion"] = _SUSPICION
        if problem.shift:
            self._progress["shift"] = problem.shift

    def iterate(self, rules: state.Rules, answer: engine.Answer, trust: float) -> RunResult:
        options, progress, values = self._options, self._progress, values_of(self._problem)
        while True:
            pause_at = 0.0 if self.watched else min(self._deadline, time.perf_counter() + _PAUSE_SECONDS)
            direct(engine.run, self._work, progress, rules, values, answer, trust, pause_at)
            figures = dict(zip(_NAMES, _FIGURES.unpack(progress.data), strict=False))
            stopped = self.watched and figures["outcome"] != state.STALLED and self._report(answer)
            if figures["outcome"] == state.SUSPECTED:
                figures["outcome"] = _trial(self._problem, progress, answer, options.tol)
            is_late = time.perf_counter() >= self._deadline and progress["clock"] >= rules.watched_from
            if stopped or figures["outcome"] != state.RUNNING or is_late:
                return RunResult(answer, figures, figures["outcome"], bool(stopped))

    def even_out(self, found: RunResult, rules: state.Rules) -> RunResult:
        """Where an optimum is a little lopsided, a further step or two cost far less than starting again."""
        for _ in range(_FURTHER_STEPS):
            if not self._wants_a_step(found, rules):
                break
            self._progress["outcome"] = state.RUNNING
            one_more = rules._replace(max_iterations=int(found.figures["iteration"]) + 1)
            further = self.iterate(one_more, engine.Answer(*map(np.empty_like, found.answer)), 0.0)
            if further.outcome != state.OPTIMAL:
                found.figures["iteration"] = further.figures["iteration"]
                return found._replace(stopped=further.stopped)
            found = further
        return found

    def _wants_a_step(self, found: RunResult, rules: state.Rules) -> bool:
        return (
            found.outcome == state.OPTIMAL
            and is_slightly_lopsided(found.figures["lopsidedness"], rules.tol)
            and not found.stopped
            and found.figures["iteration"] < rules.max_iterations
            and time.perf_counter() < self._deadline
        )

    def _report(self, answer: engine.Answer) -> bool:
        """To the log and the callback. Returns whether the callback asks to stop."""
        snapshot, callback = (
            _snapshot(self._problem, self._progress, answer, self._spent),
            self._options.callback,
        )
        if self._options.verbose:
            log.print_iterate(snapshot)
        return callback is not None and bool(callback(snapshot))


def _trial(problem: Problem, progress: state.Progress, answer: engine.Answer, tol: float) -> int:
    """The outcome once z has been tried. If it proves nothing, the run goes on until z is twice as good."""
    if (z := completed(problem, answer.z, tol)) is not None:
        answer.z[:] = z
        return state.INFEASIBLE
    progress["outcome"], progress["suspicion"] = state.RUNNING, 0.5 * progress["infeasibility"]
    return state.RUNNING


@functools.cache
def compile_engine() -> None:
    """Compile or load the entries, so that no solve has that on its clock."""
    problem, options = Problem([1.0], [[-1.0]], [0.0], Cones(nonneg=1)), Settings(max_iterations=0)
    with_room(lambda: run(problem, analyse(problem, options), options, METHODS[0], None, 0, math.inf))


@functools.cache
def compile_kind(name: str) -> None:
    """Likewise for a listed kind of cone."""
    cones = Cones(**{name: KINDS[name].SMALLEST})
    describe(cones, sparse.csc_matrix((cones.rows, 1)), True)


def _snapshot(problem: Problem, progress: state.Progress, answer: engine.Answer, spent: int) -> Iterate:
    figures = dict(zip(_FIELDS, np.frombuffer(bytes(progress.data), state.PROGRESS).item(), strict=True))
    shown = {field.name: figures.get(field.name) for field in dataclasses.fields(Iterate)}
    shown |= {name: vector.copy() for name, vector in answer._asdict().items()}
    shown |= {name: reported(problem, figures[name]) for name in ("objective", "bound")}
    return Iterate(**shown | {"iteration": spent + figures["iteration"]})  # type: ignore[arg-type]


def _pattern(matrix: sparse.csc_matrix | None, n: int) -> Pattern:
    if matrix is None:
        return Pattern(np.zeros(n + 1, _INDEX), np.empty(0, _INDEX))
    return Pattern(matrix.indptr.astype(_INDEX), matrix.indices.astype(_INDEX))
