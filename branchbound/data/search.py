"""What all parts of one search share: its settings, its incumbent, its counts and its limits.

Values here are minimised. They take the source's sign only in a `Progress` or a `Result`.
"""

import functools
import logging
import math
import numbers
import sys
import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import conic
from branchbound.data.feasibility import TOLERANCE, Completion, violation
from branchbound.data.hidden import HiddenConstraints
from branchbound.data.plugins import BranchingRule, Heuristic, LazyConstraints, SearchNode, Separator
from branchbound.data.result import Progress, Result
from branchbound.data.rows import with_inequalities
from branchbound.data.units import NaturalUnits, better_units
from conic.problem import checked_vector, unchecked
from conic.runtime.jit import Floats
from conic.runtime.stopwatch import Stopwatch

HeuristicFunction = Callable[[Floats], ArrayLike | None]
Callback = Callable[[Progress], object]

_LOG_SECONDS = 1.0
# A search that ends within the first of these says nothing to the logger, and others speak at the second.
_QUIET_SECONDS, _NEWS_SECONDS = 3.0, 5.0

_news = logging.getLogger("branchbound.progress")


@dataclass(frozen=True)
class SearchSettings:
    """The arguments of `solve`, checked."""

    gap: float = 1e-4
    time_limit: float | None = None
    node_limit: int | None = None
    heuristic: HeuristicFunction | None = None
    threads: int = 1
    verbose: bool = False
    callback: Callback | None = None
    memory_limit: float = 1024
    tol: float = 1e-8
    separators: Sequence[Separator[SearchNode]] = ()
    heuristics: Sequence[Heuristic[SearchNode]] = ()
    branching: BranchingRule[SearchNode] | None = None
    lazy: LazyConstraints | None = None
    relaxation: str = "auto"
    without: Collection[str] = ()

    def __post_init__(self) -> None:
        def require(name: str, kind: type, holds: Callable[[Any], bool], wanted: str) -> None:
            value = getattr(self, name)
            if not (isinstance(value, kind) and holds(value)):
                raise conic.InputError(f"{name} must be {wanted}, not {value!r}")

        require("gap", numbers.Real, lambda v: 0 <= v < math.inf, "a number that is not negative")
        require("tol", numbers.Real, lambda v: 0 < v < 1, "a number between 0 and 1")
        require("threads", numbers.Integral, lambda v: v >= 1, "a whole number of at least 1")
        require("memory_limit", numbers.Real, lambda v: v > 0, "a positive number of megabytes")
        if self.time_limit is not None:
            require("time_limit", numbers.Real, lambda v: v >= 0, "a number of seconds that is not negative")
        if self.node_limit is not None:
            require("node_limit", numbers.Integral, lambda v: v >= 1, "a whole number of at least 1")
        for name in ("heuristic", "callback", "lazy"):
            require(name, object, lambda v: v is None or callable(v), "a function or None")
        require("separators", Sequence, _all_have("separate"), "a list of objects with a method `separate`")
        require("heuristics", Sequence, _all_have("propose"), "a list of objects with a method `propose`")
        require("relaxation", str, lambda v: v in ("auto", "linear", "conic"), "'auto', 'linear' or 'conic'")
        require("without", Collection, lambda v: not isinstance(v, str), "a list of names")
        if self.branching is not None:
            require("branching", object, _has("select"), "an object with a method `select`")


def _has(method: str) -> Callable[[object], bool]:
    return lambda given: hasattr(given, method) and not isinstance(given, type)


def _all_have(method: str) -> Callable[[Sequence[object]], bool]:
    return lambda given: all(map(_has(method), given))


class SearchData:
    """One search. `x` is the incumbent and `value` its objective; nothing feasible lies below `bound`."""

    def __init__(self, problem: conic.Problem, settings: SearchSettings, hidden: HiddenConstraints) -> None:
        self.problem, self.settings, self.hidden = problem, settings, hidden
        self.units: NaturalUnits | None = None
        self.sign = -1.0 if problem.negated else 1.0
        self.integers = np.array(problem.integers, dtype=np.intp)
        self.x: Floats | None = None
        self.z: Floats | None = None
        self.value, self.bound = math.inf, -math.inf
        self.nodes = self.open_nodes = self.iterations = 0
        self.root_seconds = 0.0
        self.stopped = self.interrupted = False
        self.lock = threading.RLock()
        self.watch = Stopwatch(settings.time_limit)
        self._logged = (-math.inf, math.nan)
        self._next_news = _QUIET_SECONDS
        self._tried: set[int] = set()
        largest = np.abs(problem.q if problem.P is None else np.r_[problem.q, problem.P.data]).max(initial=0)
        # No gap is asked for that the conic solver could not resolve, in relative or in absolute terms.
        self._target = max(settings.gap, 10 * settings.tol)
        self._least_scale = 10 * settings.tol * min(1.0, 10 * float(largest) or 1.0) / self._target

    @property
    def out_of_time(self) -> bool:
        return self.stopped or self.watch.left == 0.0

    @property
    def must_stop(self) -> bool:
        return self.out_of_time or self.nodes >= (self.settings.node_limit or math.inf)

    @property
    def cutoff(self) -> float:
        """A part of the search that holds nothing below this value need not be looked at."""
        if self.x is None:
            return math.inf
        # The divisor keeps the gap met whether it is taken relative to the objective or to the bound.
        share = 0.999 * self._target / (1 + self._target)
        return self.value - share * max(abs(self.value), self._least_scale)

    def precision(self, value: float) -> float:
        """How exactly a relaxation with about this value must be solved."""
        return min(0.05 * self._target, 1e-6) * max(abs(value), self._least_scale)

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def gap(self) -> float:
        if self.x is None:
            return math.inf
        return max(self.value - self.bound, 0.0) / max(abs(self.value), self._least_scale)

    def choose_units(self, root: conic.Solution) -> None:
        """Go on in natural units, if the root relaxation shows the need. A start is checked again in them."""
        self.units = better_units(self.problem, root)
        if self.units is not None:
            resolved = 10 * self.settings.tol * self.units.objective
            self._least_scale = min(self._least_scale, resolved / self._target)
            vars(self).pop("_completion", None)
            self._tried.clear()
            x, self.x, self.z, self.value = self.x, None, None, math.inf
            self.take(x)

    @property
    def searched(self) -> conic.Problem:
        """The problem with its rows in the chosen units."""
        return self.problem if self.units is None else self.units.problem

    def offer(self, point: Floats, z: Floats | None = None) -> bool:
        """Round a point's integers and keep it if it is the best so far. Returns whether it is feasible."""
        x = point.copy()
        x[self.integers] = np.round(x[self.integers]) + 0.0
        forms = {self.problem, self.searched}
        if not (np.isfinite(x).all() and all(violation(form, x) <= TOLERANCE for form in forms)):
            return False
        with self.lock:
            if not self.hidden.admit(x):
                return False
            self.keep(x, z)
        return True

    def keep(self, x: Floats, z: Floats | None = None) -> None:
        """Make a solution that has been checked the incumbent, if it is the best so far."""
        if (value := self.sign * self.problem.objective(x)) < self.value:
            self.x, self.z, self.value = x, z, value

    def take(self, point: Floats | None) -> None:
        """Use a point of which only the integers need be right, if there is one."""
        if point is not None and not self.offer(point):
            self.complete(point)

    def complete(self, point: Floats, **limits: Any) -> None:
        """Offer the best point that has these integers, rounded. The limits are settings of `conic`."""
        values = np.round(point[self.integers]) + 0.0
        key = hash((values.tobytes(), len(self.hidden.rows)))
        with self.lock:
            if key in self._tried:
                return
            if not limits:
                self._tried.add(key)
            is_plain = not (self.hidden.rows or self.hidden.switches.size)
            completion, values = (self._completion, values) if is_plain else self._hidden_completion(point)
            completed = completion.solve(values, self.settings.tol, self.watch.left, **limits)
            if completed is not None:
                x, z, iterations = completed
                self.iterations += iterations
                self.offer(x, None if not is_plain else z if self.units is None else z @ self.units.slacks)

    def _hidden_completion(self, point: Floats) -> tuple[Completion, Floats]:
        """It has the lazy rows, and holds the slacks that are switched off as it does the integers."""
        slacks, values = self.hidden.held_slacks(point), np.round(point) + 0.0
        held, values[slacks] = np.union1d(self.integers, slacks), 0.0
        # With nothing left to choose, the lazy rows would only be checked twice.
        rows = self.hidden.rows if held.size < point.size else ()
        return Completion(unchecked(with_inequalities(self.searched, *rows), integers=tuple(held))), values[
            held
        ]

    def suggestion(self, relaxed: Floats) -> Floats | None:
        """What the user's heuristic makes of a relaxed point. It is never called by two threads at once."""
        if self.settings.heuristic is None:
            return None
        with self.lock:
            point = self.settings.heuristic(relaxed.copy())
        return None if point is None else checked_vector("the heuristic's point", point, relaxed.size)

    @functools.cached_property
    def _completion(self) -> Completion:
        return Completion(self.searched, self.problem)

    def report(self, last: bool = False) -> None:
        """Call the callback, and log a line if one is due."""
        settings = self.settings
        self.log_progress(last)
        if settings.callback is not None and not last:
            with self.lock:
                if settings.callback(self._progress(None if self.x is None else self.x.copy())):
                    self.stopped = True

    def _progress(self, x: Floats | None) -> Progress:
        objective, bound = self.sign * self.value, self.sign * min(self.bound, self.value)
        return Progress(x, objective, bound, self.gap, self.nodes, self.open_nodes, self.watch.seconds)

    def log_progress(self, last: bool = False) -> None:
        """If verbose, a line for each new incumbent and one a second. If not, rarer news for the logger."""
        if not self.settings.verbose:
            if not last and self.watch.seconds >= self._next_news:
                self._tell_news()
            return
        with self.lock:
            now, (logged_at, logged_value) = self._progress(None), self._logged
            if logged_at < 0:
                self.log(
                    f"{'nodes':>9} {'open':>8} {'objective':>15} {'bound':>15} {'gap':>9} {'seconds':>8}"
                )
            if last or self.value != logged_value or now.seconds > logged_at + _LOG_SECONDS:
                self.log(
                    f"{now.nodes:9d} {now.open_nodes:8d} {now.objective:15.8g} {now.bound:15.8g} "
                    f"{now.gap:9.2e} {now.seconds:8.2f}"
                )
                self._logged = (now.seconds, self.value)

    def _tell_news(self) -> None:
        """The values, whose unit only the caller knows, are left to the record's `progress`."""
        now = self._progress(None)
        self._next_news = now.seconds + _NEWS_SECONDS
        state = "no solution yet" if self.x is None else f"gap {now.gap:.3%}" if now.gap < 10 else "wide gap"
        _news.info("%4.0f s  %s nodes, %s", now.seconds, f"{now.nodes:,}", state, extra={"progress": now})

    def log(self, line: str) -> None:
        if self.settings.verbose:
            print(line, file=sys.stderr, flush=True)

    def verdict(self) -> conic.Status:
        """The status that the incumbent and the bound justify."""
        if self.closed:
            return conic.Status.infeasible if self.x is None else conic.Status.optimal
        if self.must_stop:
            return conic.Status.limit
        return conic.Status.failed if self.x is None else conic.Status.inaccurate

    def result(self, status: conic.Status) -> Result:
        problem, x = self.problem, self.x
        unbounded = status == conic.Status.unbounded
        later = x is not None and self.z is None and not unbounded
        found = HiddenConstraints()  # without the user's function, which might not pickle
        found.rows = self.hidden.rows
        return Result(
            status=status,
            x=x,
            s=None if x is None else (0.0 if unbounded else problem.b) - problem.A @ x,
            objective=self.sign * self.value,
            bound=self.sign * min(self.bound, self.value),
            gap=math.inf if unbounded else self.gap,
            nodes=self.nodes,
            iterations=self.iterations,
            seconds=self.watch.seconds,
            root_seconds=self.root_seconds,
            interrupted=self.interrupted,
            _duals=functools.partial(found.duals, problem, x, self.settings.tol) if later else self.z,  # type: ignore[arg-type]
        )
