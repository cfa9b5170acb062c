"""Solving a problem in its natural units, and judging the answer in the user's."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from conic.data.certificates import outweighs_rounding
from conic.data.natural import Natural
from conic.data.residuals import residuals, terms
from conic.driver.runs import PROOFS, RunResult
from conic.ipm import engine, state
from conic.problem import Problem
from conic.settings import Settings
from conic.solution import Iterate

# Rounding leaves a sum unknown by this share of its terms, times the tolerance of 1e-8.
_LEAST_SHARE = 1e-6
# A number below this share of its natural unit, times that tolerance, cannot be told from zero.
_ZERO = 1e-8
_GUARD = 1e-2


def settings_for(natural: Natural, options: Settings) -> Settings:
    """The cutoff and the callback go on speaking the user's units."""

    def callback(iterate: Iterate, theirs: Callable[[Iterate], Any] = options.callback) -> Any:  # type: ignore[assignment]
        x, s, z = natural.given(iterate.x, iterate.s, iterate.z)
        objective, bound = iterate.objective * natural.objective, iterate.bound * natural.objective
        return theirs(dataclasses.replace(iterate, x=x, s=s, z=z, objective=objective, bound=bound))

    return options._replace(
        cutoff=None if options.cutoff is None else options.cutoff / natural.objective,
        callback=None if options.callback is None else callback,
    )


def as_given(problem: Problem, natural: Natural, run: RunResult, tol: float) -> tuple[RunResult, bool]:
    """The run in the given units, and whether it meets the tolerance with no allowance for rounding."""
    x, s, z = natural.given(*run.answer)
    figures = run.figures | {name: run.figures[name] * natural.objective for name in ("objective", "bound")}
    if run.outcome == state.INFEASIBLE:
        z /= natural.objective
        # Where a cone's two sides cancel, natural units can magnify the rounding that is left.
        rotation = natural.rotation
        if not outweighs_rounding(problem, rotation, rotation.inverse @ run.answer.z / natural.rows):
            return run._replace(outcome=state.STALLED, figures=figures | {"error": math.inf}), True
    if run.outcome == state.UNBOUNDED:
        x, s = x / natural.objective, s / natural.objective
        figures["descent"] *= natural.objective
    if run.outcome in PROOFS:
        return run._replace(answer=engine.Answer(x, s, z), figures=figures), True

    found, (of_rows, of_columns) = residuals(problem, x, s, z), terms(problem, x, z)
    rows = abs(natural.rotation.inverse) @ natural.rows
    primal, dual = found.relative(
        np.maximum(of_rows, _ZERO * rows), np.maximum(of_columns, _ZERO * natural.objective / natural.columns)
    )
    gap, strict_gap = _gaps(natural, run)
    error = float(np.max([run.figures["error"], primal, dual, gap]))
    figures |= {"primal_residual": primal, "dual_residual": dual, "gap": gap, "error": error}
    outcome = run.outcome
    if outcome in (state.OPTIMAL, state.STALLED):
        outcome = state.OPTIMAL if error <= tol else state.STALLED
    strict = outcome == state.OPTIMAL and max(*found.relative(), strict_gap) <= tol
    return run._replace(answer=engine.Answer(x, s, z), figures=figures, outcome=outcome), strict


def _gaps(natural: Natural, run: RunResult) -> tuple[float, float]:
    """The relative gap with an allowance for rounding, and without. In the user's rows s'z would cancel."""
    problem, (x, s, z), figures = natural.problem, run.answer, run.figures
    found, (of_rows, of_columns) = residuals(problem, x, s, z), terms(problem, x, z)
    size = min(abs(figures["objective"]), abs(figures["bound"]))
    hidden = float(np.abs(z) @ found.primal + np.abs(x) @ found.dual)
    gap = max(figures["gap"] * max(1.0, size), _GUARD * hidden)
    size = max(size, 1.0 / natural.objective)
    rounding = max(_ZERO, _LEAST_SHARE * float(np.abs(z) @ of_rows + np.abs(x) @ of_columns))
    return (gap / max(size, rounding), gap / size) if math.isfinite(gap) else (math.inf, math.inf)
