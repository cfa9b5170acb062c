"""What a user calls."""

import math
import numbers
import os
import re
from typing import Any

import conic
from conic.errors import InputError
from conic.modelling import Model
from conic.problem import unchecked
from conic.runtime.stopwatch import stopwatch
from powermodel.data.models import models_that
from powermodel.data.options import Options
from powermodel.data.schedule import Schedule
from powermodel.experiments.parallel import worker_count
from powermodel.formulation.problems.day import Day
from powermodel.formulation.screening import Screen
from powermodel.scheduling.inputs import Study, prepare_study
from powermodel.scheduling.progress import Progress
from powermodel.scheduling.resuming import earlier_run
from powermodel.scheduling.rolling import Run
from powermodel.studies.inputs import Case, Farms

Span = int | str | None


def schedule(
    case: Case | Study,
    wind: Farms = None,
    options: Options | None = None,
    *,
    horizon: Span = None,
    step: Span = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    **flags: Any,
) -> Schedule:
    """Schedule every period of a `series`: which units run, what they give, and what reserve they keep.

    The arguments are those of `solve`, and `storage`: a file, a dict of arrays or a data frame. `horizon` and
    `step` roll through the series, in periods or as text such as "24h". The file `out` always holds the best
    schedule so far, and a run that finds it there goes on from it. `workers` threads solve the ac model's
    periods side by side. Progress goes to the logger "powermodel.schedule".
    """
    study = case if isinstance(case, Study) else prepare_study(case, wind, options, **flags)
    length, kept = _windows(study, horizon, step)
    with stopwatch(study.options.time_limit) as watch:
        run = Run(study, length, kept, worker_count(workers), watch, Progress(out))
        if out is not None and os.path.isfile(out) and os.path.getsize(out):
            run.resume(earlier_run(out, run))
        result = run.finish()
    if out is not None:
        result.save(out)
    return result


def schedule_problem(
    case: Case | Study, wind: Farms = None, options: Options | None = None, **flags: Any
) -> conic.Problem:
    """The whole problem that `schedule` would solve in one window, with every limit. Its cost is in $."""
    study = case if isinstance(case, Study) else prepare_study(case, wind, options, **flags)
    if study.options.kind.exact:
        cause = f"the {study.options.model} model is not convex, so it has no conic form"
        raise InputError(f"{cause}; use {models_that(lambda kind: not kind.exact)}")
    model = Model()
    Day(model, study.horizon(0, len(study.series), study.initial), Screen(active=False))
    problem, hours = model.assemble().in_own_units(), study.rules.hours
    P = None if problem.P is None else problem.P * hours
    return unchecked(problem, q=problem.q * hours, P=P, offset=problem.offset * hours)


def _windows(study: Study, horizon: Span, step: Span) -> tuple[int, int]:
    """The periods in a window, and those of them that are kept. One stands for the other if need be."""
    length, kept = (
        _periods(name, span, study.rules.hours) for name, span in (("horizon", horizon), ("step", step))
    )
    length = length or kept or len(study.series)
    if kept > length:
        raise InputError(f"a step of {kept} periods is longer than the horizon of {length}")
    return length, kept or length


def _periods(name: str, span: Span, hours: float) -> int:
    """0 for None."""
    if span is None:
        return 0
    count = float(span) if isinstance(span, numbers.Integral) else math.nan
    if isinstance(span, str) and (match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(h?)", span.strip())):
        count = float(match[1]) / (hours if match[2] else 1.0)
    if not (count > 0.5 and abs(count - round(count)) < 1e-6):
        cause = f"{name} must be a whole number of periods of {hours:g} h, such as 24 or 24h, not {span!r}"
        raise InputError(cause)
    return round(count)
