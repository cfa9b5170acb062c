"""Many problems of one structure in one call."""

import itertools
import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conic.batch import stacks
from conic.batch.crew import Crew
from conic.data.scaled import Values
from conic.driver import runs
from conic.errors import InputError
from conic.ipm.engine import Answer
from conic.linalg import blas_threads
from conic.problem import Problem
from conic.runtime.jit import Floats
from conic.settings import DEFAULTS, Settings, changed
from conic.solution import Solution, Status
from conic.solver import Solver, admit

# Lockstep pays for its set-up from this many members on, and for as long as its factors stay near the cache.
_FEWEST_MEMBERS, _MOST_ENTRIES = 16, 20_000
# A thread takes members by the share, and sees Ctrl-C and the clock between two shares.
_LARGEST_SHARE, _LARGEST_TIMED_SHARE, _LAST_SHARE, _ENTRIES_IN_A_SHARE = 512, 32, 16, 200_000
# Above this many entries in its factor, a member is slow enough to be watched for Ctrl-C at each iteration.
_WATCHED_ENTRIES = 20_000
_OPTIMAL = np.array([Status.optimal.value], "U10")
_FIGURES = ("objective", "bound", "primal_residual", "dual_residual", "gap")


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Sequence[Solution]):
    """The members' `Solution`s. Each field stacks the field of that name, with a row for each member."""

    status: NDArray[np.str_]
    x: Floats
    s: Floats
    z: Floats
    objective: Floats
    bound: Floats
    primal_residual: Floats
    dual_residual: Floats
    gap: Floats
    iterations: NDArray[np.int64]
    seconds: dict[str, float] = field(default_factory=dict)  # the "total" of the whole call

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return [self[each] for each in range(len(self))[k]]
        figures: Any = {name: float(getattr(self, name)[k]) for name in _FIGURES}
        seconds = {"total": self.seconds["total"] / len(self)}
        point = self.x[k], self.s[k], self.z[k]
        return Solution(
            Status(self.status[k]), *point, iterations=int(self.iterations[k]), seconds=seconds, **figures
        )

    def __repr__(self) -> str:
        counts = zip(*np.unique(self.status, return_counts=True), strict=True)
        return f"Batch({', '.join(f'{count} {status}' for status, count in counts)})"


def solve_batch(
    problem: Problem,
    q: ArrayLike | None = None,
    b: ArrayLike | None = None,
    A: Any = None,
    P: Any = None,
    **settings: Any,
) -> Batch:
    """Solve `problem` once for each row of the given parts, which take the place of its own.

    `A` and `P` are lists of matrices with entries only where the problem stores any, or rows of values in the
    order of its `A.data` and `P.data`. The keywords are those of `Settings`: `threads` share out the members
    and change no result, and `time_limit` is for the whole call.
    """
    options = changed(DEFAULTS, settings)
    if options.verbose or options.callback is not None or options.method != "interior":
        raise InputError("a batch takes no verbose, callback or method; update a Solver in a loop for those")
    admit(problem)
    started = time.perf_counter()
    values, count = stacks.stacked(problem, {"q": q, "b": b, "A": A, "P": P})
    m, n = problem.A.shape
    # The threads are the first to touch this memory, which on small problems is a tenth of the work.
    x, s, z, figures = (
        np.empty(shape) for shape in [(count, n), (count, m), (count, m), (len(_FIGURES), count)]
    )
    status, iterations = _OPTIMAL.repeat(count), np.zeros(count, np.int64)
    batch = Batch(status, x, s, z, iterations=iterations, **dict(zip(_FIGURES, figures, strict=True)))
    with Crew(options.threads, started, options.time_limit) as crew:
        runs.compile_engine()
        analysis = runs.analyse(problem, options)
        entries, left = analysis.entries, np.arange(count)
        plain = options._replace(tol=DEFAULTS.tol, time_limit=None, threads=1, presolve=True) == DEFAULTS
        if plain and count >= _FEWEST_MEMBERS and entries <= _MOST_ENTRIES and not problem.cones.others:
            left = _in_lockstep(problem, values, options, analysis, crew, batch, figures)
        if left.size:
            # For those that the time limit cuts off.
            status[left], x[left], s[left], z[left], figures[:, left] = Status.limit.value, *[math.nan] * 4
            _one_by_one(problem, values, options, left, entries > _WATCHED_ENTRIES, crew, batch)
    batch.seconds["total"] = time.perf_counter() - started
    return batch


def _in_lockstep(
    problem: Problem,
    values: Values,
    options: Settings,
    analysis: runs.Analysis,
    crew: Crew,
    batch: Batch,
    figures: Floats,
) -> NDArray[np.intp]:
    """Returns the members that are left. The rows of `figures` are the batch's `_FIGURES`."""
    from conic.batch.lockstep.members import Lockstep, Members

    count, caller = len(batch), threading.get_ident()
    solved, sign = np.zeros(count, bool), -1.0 if problem.negated else 1.0
    results = Answer(batch.x, batch.s, batch.z), figures, batch.iterations, solved
    members = Members(values, *results, float(options.tol), float(problem.offset), sign)

    def work(tasks: Any) -> None:
        own = analysis if threading.get_ident() == caller else runs.analyse(problem, options)
        lockstep = Lockstep(problem, own, members)
        with np.errstate(all="ignore"):  # without compilation, idle lanes would warn
            for first, last in tasks:
                lockstep.take(first, last)
            if crew.goes_on():
                lockstep.take(count, count)

    crew.share(_shares(count, analysis.entries, options), work)
    return (~solved).nonzero()[0]


def _shares(count: int, entries: int, options: Settings) -> list[tuple[int, int]]:
    """The members' ranges. Each costs a turn at the GIL, so they start large. They shrink toward the end, so
    that the threads finish together."""
    largest = _LARGEST_SHARE if options.time_limit is None else _LARGEST_TIMED_SHARE
    largest, ends = min(largest, 1 + _ENTRIES_IN_A_SHARE // (1 + entries)), [0]
    while (left := count - ends[-1]) > 0:
        ends.append(ends[-1] + min(left, largest, max(_LAST_SHARE, left // (2 * options.threads))))
    return list(itertools.pairwise(ends))


def _one_by_one(
    problem: Problem, values: Values, options: Settings, left: Any, watched: bool, crew: Crew, batch: Batch
) -> None:
    options = options._replace(threads=1, callback=(lambda _: crew.interrupted) if watched else None)

    def work(tasks: Any) -> None:
        solver = Solver(problem, **options._asdict())
        for k in tasks:
            solver.problem = stacks.member(problem, values, k)
            solution = (
                solver.solve() if options.time_limit is None else solver.solve(time_limit=crew.seconds_left)
            )
            for name in ("status", "x", "s", "z", "iterations", *_FIGURES):
                getattr(batch, name)[k] = getattr(solution, name)

    with blas_threads(1):
        crew.share(left.tolist(), work)
