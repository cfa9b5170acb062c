"""Setting a program up for the compiled iteration, starting it, and reading its answer."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conic import linalg
from conic.data import Mask
from conic.nlp import derivatives, ipm, newton
from conic.nlp.barrier import NlpBounds, NlpPoint
from conic.nlp.expression import Expression, Integers
from conic.nlp.statement import Interval, NlpSolution, Statement
from conic.nlp.work import CONVERGED, RUNNING, allocate, initial_state
from conic.runtime.jit import Floats
from conic.runtime.stopwatch import stopwatch

TOL = 1e-7
# Bounds give way a little, so that limits which only touch still have an interior. A variable that is then
# put back within its bounds moves no row by much more than this.
RELAXATION = 1e-9
# Rows are scaled down until no coefficient exceeds this.
LARGEST_COEFFICIENT = 10.0
# An acceptable point ends a solve only after so many iterations, and with no larger a dual residual.
PATIENCE, ACCEPTABLE_DUAL = 10, 1e-2


class Attempt(NamedTuple):
    """One way to solve a problem of a series."""

    start: NlpPoint
    predicts: bool
    max_iterations: int
    most_delta: float = 1e12  # give up if the Hessian needs a larger correction


class SeriesResults(NamedTuple):
    outputs: Floats
    converged: Mask
    iterations: Integers


class NlpSolver:
    """One program with its analysis and its work space. It serves one thread at a time."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        terms, (lower, upper) = statement.terms, statement.variable_box
        free = lower < upper
        self._n = n = int(free.sum())
        self._order = np.concatenate(
            [
                statement.variables[free],
                statement.variables[~free],
                terms.products[:, 0],
                terms.phasors[:, :2].ravel(),
            ]
        )
        self._place = np.argsort(self._order)
        products, phasors = self._place[terms.products[:, 1:]], self._place[terms.phasors[:, 2:]]

        # A row that nothing can move, or that has no bound, is only checked at the end.
        rows = self._renumbered(statement.rows)
        moves = np.concatenate(
            [np.arange(len(free)) < n, (products < n).any(axis=1), (phasors < n).any(axis=1).repeat(2)]
        )
        row_lower, row_upper = statement.row_box
        self._kept = np.flatnonzero(
            (abs(rows) @ moves > 0) & (np.isfinite(row_lower) | np.isfinite(row_upper))
        )
        rows = rows[self._kept]
        leverage = _leverage(rows, products, phasors)[:n]
        units = np.ones(rows.shape[0])
        sizes = abs(rows.data) * moves[rows.indices] / LARGEST_COEFFICIENT
        np.maximum.at(units, np.repeat(np.arange(len(units)), np.diff(rows.indptr)), sizes)
        rows = sparse.vstack([rows, self._renumbered(statement.objective)], format="csr")
        rows.data /= np.repeat(np.append(units, statement.price), np.diff(rows.indptr))

        self._box = Interval(
            np.concatenate([lower[free], row_lower[self._kept] / units]),
            np.concatenate([upper[free], row_upper[self._kept] / units]),
        )
        self._start = np.concatenate([statement.start[free], lower[~free]])
        functions, below, beside = derivatives.tabulate(rows, n, self._start, products, phasors)
        group = np.concatenate([statement.term_group[self._order[:n]], statement.row_group[self._kept]])
        group = np.where(group < 0, -1 - np.arange(len(group)), group)
        system = newton.analyse(functions, below, beside, group, (row_lower == row_upper)[self._kept])
        self._work = allocate(functions, system, _bounds(self._box, np.append(leverage, units)), units)
        # Compiled code comes back after so many iterations or problems, for Ctrl-C and the time limit.
        self._stride = 1 + 1_000_000 // (1 + system.factor.values.size)

    def solve(
        self,
        tol: float = TOL,
        time_limit: float | None = None,
        max_iterations: int = 300,
        barrier: float = 0.3,
        predicts: bool = True,
        verbose: bool = False,
        acceptable: float = 0.0,
    ) -> NlpSolution:
        """Solve from the variables' starting values. The better those are, the smaller `barrier` (μ) can be.

        Without `predicts`, μ falls only as each barrier problem is solved, which is slower and surer.
        Near a flat optimum the iterates can creep for long. Once the gap has been below `acceptable` for
        PATIENCE iterations, a point that is feasible to that tolerance counts as converged.
        """
        self._start_inside(barrier)
        self._work.state[:] = initial_state(tol, barrier, predicts)
        out_of_time = self._iterate(max_iterations, time_limit, verbose, acceptable)
        return self._solution(max(tol, acceptable), out_of_time)

    def path(self, barriers: Sequence[float]) -> list[NlpPoint]:
        """The first iterate, then the central point for each of these falling μ: starts for a series."""
        self._start_inside(1.0)
        points, mu = [NlpPoint(*map(np.copy, self._work.point))], 1.0
        for centre in barriers:
            self._work.state[:] = initial_state(TOL, mu, predicts=False, centre=centre)
            self._iterate(300)
            points.append(NlpPoint(*map(np.copy, self._work.point)))
            mu = centre
        return points

    def solve_series(
        self, parameters: Expression, values: Floats, watched: Expression, attempts: Sequence[Attempt]
    ) -> SeriesResults:
        """Solve with each row of `values` for the fixed variables `parameters`, and keep `watched`.

        Each problem is given the attempts in turn, until one converges.
        """
        if values.shape[1:] != (len(parameters),):
            raise ValueError("each problem needs one value for each parameter")
        places = self._parameters(parameters).astype(np.uint32)
        reading, count = derivatives.as_matrix(self._renumbered(watched)), len(values)
        found = SeriesResults(
            np.empty((count, len(watched))), np.zeros(count, bool), np.zeros(count, np.int64)
        )
        for start, predicts, max_iterations, most_delta in attempts:
            mu = float(start.gap @ start.z) / max(len(start.z), 1)
            state = initial_state(TOL, mu, predicts, most_delta=most_delta)
            left = np.flatnonzero(~found.converged)
            for first in range(0, len(left), self._stride):
                part = left[first : first + self._stride]
                outputs, states = np.empty((len(part), len(watched))), np.repeat(state, len(part))
                series = ipm.Series(places, np.ascontiguousarray(values[part]), reading, outputs, states)
                ipm.solve_series(self._work, start, series, max_iterations)
                found.outputs[part], found.converged[part] = outputs, states["status"] == CONVERGED
                found.iterations[part] += states["iterations"]
        self._work.functions.terms[places] = self._start[places]
        return found

    def _iterate(
        self,
        max_iterations: int,
        time_limit: float | None = None,
        verbose: bool = False,
        acceptable: float = 0.0,
    ) -> bool:
        """Returns whether the time ran out."""
        state, stride = self._work.state[0], 1 if verbose else self._stride
        stride, near_since = min(stride, PATIENCE) if acceptable else stride, max_iterations
        with linalg.blas_threads(1), stopwatch(time_limit) as watch:
            while state["status"] == RUNNING and state["iterations"] < max_iterations:
                if watch.left == 0:
                    return True
                ipm.advance(self._work, int(min(stride, max_iterations - state["iterations"])))
                is_near = acceptable > 0 and state["gap"] < acceptable
                near_since = min(near_since, state["iterations"]) if is_near else max_iterations
                has_crept = state["iterations"] >= near_since + PATIENCE
                if has_crept and state["primal"] < acceptable and state["dual"] < ACCEPTABLE_DUAL:
                    state["status"] = CONVERGED
                if verbose:
                    self._log()
        return False

    def _parameters(self, parameters: Expression) -> Integers:
        places = self._place[parameters.variables]
        if (places < self._n).any():
            raise ValueError("a parameter must be a variable with equal bounds")
        return places

    def _renumbered(self, expression: Expression) -> sparse.csr_array:
        matrix = expression.coefficients
        parts = (matrix.data.copy(), self._place[matrix.indices], matrix.indptr.copy())
        renumbered = sparse.csr_array(parts, (len(expression), len(self._place)))
        renumbered.eliminate_zeros()
        return renumbered

    def _start_inside(self, barrier: float) -> None:
        """Put x and then the slacks a little inside their bounds, with central multipliers."""
        n, work, (lower, upper) = self._n, self._work, self._box
        point, bounds = work.point, work.bounds
        margin = np.minimum(barrier**0.75 * np.minimum(upper - lower, 1.0), 0.25 * (upper - lower))
        lower, upper = lower + margin, upper - margin
        point.w[:n] = np.clip(self._start[:n], lower[:n], upper[:n])
        derivatives.evaluate(work.functions, point.w[:n])
        point.w[n:] = np.clip(work.functions.values[:-1], lower[n:], upper[n:])
        point.gap[:] = bounds.sign * (point.w[bounds.entry] - bounds.value)
        point.z[:] = np.minimum(barrier / point.gap, 1e3)
        point.y[:-1] = -np.bincount(bounds.entry, bounds.sign * point.z, len(point.w))[n:]
        point.y[-1] = 1.0

    def _solution(self, tol: float, out_of_time: bool) -> NlpSolution:
        statement, work = self._statement, self._work
        point, bounds, state = work.point, work.bounds, work.state[0]
        terms = work.functions.terms[self._place]
        values = statement.rows.coefficients[:, : len(terms)] @ terms
        row_slacks, bound_slacks = statement.row_box.slack(values), np.zeros(len(terms))
        bound_slacks[statement.variables] = statement.variable_box.slack(terms[statement.variables])
        violation = -float(row_slacks.min(initial=0.0))
        row_duals, bound_duals = np.zeros(len(values)), np.zeros(len(terms))
        row_duals[self._kept] = -statement.price * point.y[:-1] / work.residuals.units
        pull = np.bincount(bounds.entry, bounds.sign * point.z, len(point.w))
        bound_duals[self._order[: self._n]] = statement.price * pull[: self._n]
        return NlpSolution(
            converged=bool(state["status"] == CONVERGED and violation <= 2 * (tol + RELAXATION)),
            out_of_time=out_of_time,
            objective=float(statement.price * work.functions.values[-1]),
            violation=violation,
            iterations=int(state["iterations"]),
            terms=terms,
            row_duals=row_duals,
            row_slacks=row_slacks,
            bound_duals=bound_duals,
            bound_slacks=bound_slacks,
        )

    def _log(self) -> None:
        state, objective = self._work.state[0], self._statement.price * self._work.functions.values[-1]
        names = ("primal", "dual", "gap", "mu", "delta", "length", "dual_length")
        if state["iterations"] <= 1:
            print(f"iter {'objective':>15}", *(f"{name[:8]:>8}" for name in names), file=sys.stderr)
        numbers = (f"{state[name]:8.1e}" for name in names)
        print(f"{state['iterations']:4} {objective:15.8e}", *numbers, file=sys.stderr)


def _leverage(rows: sparse.csr_array, products: Integers, phasors: Integers) -> Floats:
    """For each variable, the largest coefficient of any term that it is part of; at least 1."""
    largest = np.ones(rows.shape[1])
    np.maximum.at(largest, rows.indices, abs(rows.data))
    first = len(largest) - 2 * len(phasors)
    of_products = largest[first - len(products) : first]
    of_phasors = largest[first:].reshape(-1, 2).max(axis=1)
    for variables, sizes in ((products, of_products), (phasors, of_phasors)):
        np.maximum.at(largest, variables.ravel(), sizes.repeat(variables.shape[1]))
    return largest


def _bounds(box: Interval, units: Floats) -> NlpBounds:
    below, above = (np.flatnonzero(np.isfinite(side) & (box.lower < box.upper)) for side in box)
    index, sign = np.concatenate([below, above]), np.repeat([1.0, -1.0], [len(below), len(above)])
    value = np.concatenate([box.lower[below], box.upper[above]]) - sign * RELAXATION / units[index]
    return NlpBounds(index.astype(np.uint32), sign, value)
