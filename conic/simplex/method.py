"""The simplex method as a method of `conic`: its start, its limits, and the status that its answer earns."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from conic.data import Mask
from conic.data.certificates import proves_infeasible, proves_unbounded
from conic.data.residuals import reported, residuals
from conic.errors import InputError
from conic.problem import Problem
from conic.runtime.jit import Floats
from conic.runtime.pauses import announcing
from conic.runtime.stopwatch import Stopwatch, stopwatch
from conic.settings import DefaultLimit, Settings
from conic.simplex.bounded import BoundedForm
from conic.simplex.solve import solve as pivot
from conic.simplex.state import CUT_OFF, FAILED, INFEASIBLE, LIMIT, OPTIMAL, UNBOUNDED
from conic.solution import Solution, Status

# Python sees the clock and Ctrl-C after about this much work.
_STRETCH_WORK, _LEAST_STRETCH = 50_000_000, 100
# So many pivots for each row and column are taken for cycling.
_CYCLING = 200
# The room for the factors: at first, the factor by which it grows, and how often.
_FILL, _GROWTH, _MOST_GROWTHS = 1.0, 4.0, 4
# An answer that fails its check is tried again, with tolerances this many times sharper.
_SHARPER, _ROUNDS = 32.0, 4
_INACCURATE = 1e-4

# A basis, or a point with its duals.
Start = Mask | tuple[Floats, Floats] | None


def solve(
    problem: Problem, options: Settings, start: Start, interior: Callable[..., Solution] | None = None
) -> Solution:
    """`interior` is `conic.solve`, which crossover calls if it has no start."""
    _admit(problem, options)
    with stopwatch(options.time_limit) as watch, announcing():
        spent = 0
        if options.method == "crossover" and start is None and interior is not None:
            found = interior(problem, **options._replace(method="interior")._asdict())
            if found.status in (Status.infeasible, Status.unbounded, Status.limit):
                return found
            start, spent = None if found.status is Status.failed else (found.x, found.z), found.iterations
        before = watch.seconds
        run = _Run(problem, options, watch, spent, start)
        set_up = watch.seconds
        solution = run.finish()
        seconds = {"start": before, "setup": set_up - before, "pivots": watch.seconds - set_up}
    if options.verbose:
        print(f"{solution.status} after {run.iterations - spent} pivots")
    return replace(solution, seconds=seconds | {"total": watch.seconds})


def _admit(problem: Problem, options: Settings) -> None:
    user = f"the method '{options.method}'"
    problem.cones.refuse_others(user)
    if problem.cones.soc:
        raise InputError(f"{user} takes no second-order cones")
    if problem.P is not None and problem.P.data.any():
        raise InputError(f"{user} takes no quadratic objective P")
    if options.callback is not None and options.method == "simplex":
        raise InputError(f"{user} takes no callback, which follows the interior point")


class _Run:
    """One solve. `spent` is the iterations that came before it."""

    def __init__(
        self, problem: Problem, options: Settings, watch: Stopwatch, spent: int, start: Start
    ) -> None:
        self._problem, self._options, self._watch, self._spent = problem, options, watch, spent
        self._form, self._growths = BoundedForm(problem), 0
        self._lp = self._form.new_lp(_FILL)
        if isinstance(start, tuple):
            self._form.load_point(self._lp, *start, self._pivots_left)
        elif start is not None:
            self._form.load_basis(self._lp, start)
        if options.cutoff is not None:
            cutoff = (-options.cutoff if problem.negated else options.cutoff) - problem.offset
            self._lp.cutoff = self._form.cost_scale * cutoff

    @property
    def iterations(self) -> int:
        return self._spent + self._lp.iterations

    def _pivots_left(self) -> float:
        if self._watch.left == 0.0:
            return 0
        most = self._options.max_iterations
        return math.inf if isinstance(most, DefaultLimit) else max(most - self.iterations, 0)

    def finish(self) -> Solution:
        """Pivot until an answer holds for the problem as given."""
        best, tol = None, self._options.tol
        for _ in range(_ROUNDS):
            outcome = self._pivot()
            if outcome == OPTIMAL:
                # From fresh factors, with each nonbasic variable exactly at its bound.
                self._refresh()
                outcome = self._pivot()
            found = self._point(outcome == OPTIMAL)
            if outcome in (LIMIT, CUT_OFF):
                return replace(found, status=Status.limit)
            if outcome == OPTIMAL and _error(found) <= tol:
                return replace(found, status=Status.optimal)
            # A row that offers no pivot to trust is often a certificate too.
            if outcome in (INFEASIBLE, FAILED) and (proof := self._infeasible(found)):
                return proof
            if outcome == UNBOUNDED and found.primal_residual <= tol and (proof := self._unbounded(found)):
                return proof
            best = found if best is None or not _error(best) <= _error(found) else best
            self._sharpen()
        assert best is not None
        status = Status.inaccurate if _error(best) <= _INACCURATE else Status.failed
        return replace(best, status=status, iterations=self.iterations)

    def _pivot(self) -> int:
        """Solve in stretches. They are measured in work, not in time, so that a run repeats."""
        stretch, cycling = _LEAST_STRETCH, self.iterations + _CYCLING * (self._lp.lower.size + 10)
        while self.iterations < cycling:
            lp = self._lp
            slot, x, work = lp.at.slot.copy(), lp.at.x.copy(), lp.work + lp.factor.work
            left = self._pivots_left()
            outcome = pivot(lp, int(min(stretch, left)), False)
            if self._options.verbose:
                objective = reported(self._problem, lp.objective / self._form.cost_scale)
                print(f"{self.iterations:9d} {objective:15.8e} {self._watch.seconds:8.2f} s", flush=True)
            # A factorisation that runs out of room leaves the basis of the rows.
            if outcome == FAILED and (lp.at.slot[: lp.columns] < 0).all() and self._growths < _MOST_GROWTHS:
                self._grow(slot, x)
            elif outcome != LIMIT or not left:
                return outcome
            work = lp.work + lp.factor.work - work
            stretch = max(_LEAST_STRETCH, min(4 * stretch, stretch * _STRETCH_WORK // (work + 1)))
        return FAILED

    def _grow(self, slot: np.ndarray, x: Floats) -> None:
        """Go back to this basis, with more room for its factors."""
        self._growths += 1
        old, self._lp = self._lp, self._form.new_lp(_FILL * _GROWTH**self._growths)
        for name in ("lower", "upper", "tolerance", "cutoff", "iterations"):
            setattr(self._lp, name, getattr(old, name))
        self._lp.at.slot[:], self._lp.at.x[:] = slot, x

    def _refresh(self) -> None:
        lp = self._lp
        lp.at.shifted[:], lp.factor_stale, lp.perturbed = lp.cost, True, True

    def _sharpen(self) -> None:
        """The dual tolerance is fixed, so the costs grow instead."""
        lp = self._lp
        lp.tolerance /= _SHARPER
        lp.cost *= _SHARPER
        lp.cutoff *= _SHARPER
        self._form.cost_scale *= _SHARPER
        self._refresh()

    def _point(self, is_optimal: bool) -> Solution:
        """The basis's point and duals, measured, with a status that claims nothing."""
        problem, form, lp = self._problem, self._form, self._lp
        x, z = form.point(lp), form.duals(lp, is_optimal)
        basis = form.basis(lp, z)
        s = np.where(basis, 0.0, np.maximum(problem.b - problem.A @ x, 0.0))
        s[: problem.cones.zero] = 0.0
        primal, dual = residuals(problem, x, s, z).relative()
        cost, bound = float(problem.q @ x), -float(problem.b @ z)
        values = reported(problem, cost), reported(problem, bound)
        gap = max(abs(cost - bound), float(s @ z)) / max(1.0, min(abs(cost), abs(bound)))
        return Solution(Status.failed, x, s, z, *values, self.iterations, primal, dual, gap, {}, basis)

    def _infeasible(self, last: Solution) -> Solution | None:
        problem = self._problem
        for sign in (1.0, -1.0):
            z = self._form.farkas(self._lp, sign)
            if (depth := -float(problem.b @ z)) > 0 and proves_infeasible(
                problem, z / depth, self._options.tol
            ):
                x, s, value = last.x * math.nan, last.s * math.nan, reported(problem, math.inf)
                return replace(
                    last, status=Status.infeasible, x=x, s=s, z=z / depth, objective=value, bound=value
                )
        return None

    def _unbounded(self, last: Solution) -> Solution | None:
        """From a feasible basis, find the steepest ray in the unit box."""
        problem, lp = self._problem, self._lp
        lower, upper, box = (
            lp.lower.copy(),
            lp.upper.copy(),
            np.r_[np.ones(lp.columns), np.full(lp.rows, np.inf)],
        )
        lp.lower[:], lp.upper[:] = np.where(np.isinf(lower), -box, 0.0), np.where(np.isinf(upper), box, 0.0)
        cutoff, lp.cutoff, lp.at.x[:], lp.factor_stale = lp.cutoff, math.inf, 0.0, True
        if self._pivot() == OPTIMAL:
            self._refresh()
            self._pivot()
        self._lp.lower[:], self._lp.upper[:], self._lp.cutoff = lower, upper, cutoff
        x = self._form.point(self._lp)
        if not (
            (depth := -float(problem.q @ x)) > 0 and proves_unbounded(problem, x / depth, self._options.tol)
        ):
            return None
        s, value = np.maximum(-(problem.A @ x) / depth, 0.0), reported(problem, -math.inf)
        s[: problem.cones.zero] = 0.0
        ray = replace(last, x=x / depth, s=s, z=last.z * math.nan, objective=value, bound=value)
        return replace(ray, status=Status.unbounded, iterations=self.iterations)


def _error(solution: Solution) -> float:
    return float(np.max([solution.primal_residual, solution.dual_residual, solution.gap]))
