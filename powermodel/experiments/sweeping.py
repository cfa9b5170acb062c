"""The letter's first experiment: how the cost of a robust dispatch rises with Γ (its Table I)."""

import dataclasses
import itertools
import math
import os
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from conic.errors import InputError
from powermodel.data.dispatch import plain
from powermodel.data.models import can_cover
from powermodel.data.options import CHOICES, Options
from powermodel.experiments.parallel import progress_bar, threads, worker_count
from powermodel.solving import Session
from powermodel.studies import letter
from powermodel.studies.inputs import Case, Farms, prepare

FORMAT = 1
USUAL_MODELS = (letter.BASELINE, letter.MODEL)

Beta = str | os.PathLike[str]


@dataclass(frozen=True)
class SweepPoint:
    """One solve. A figure that does not exist is None."""

    model: str
    beta: str  # "fixed", "variable", the name of the user's file, or "options" for shares given there
    objective_kind: str
    gamma: float
    status: str
    objective: float | None  # $/h
    nominal_objective: float | None  # of the same model, β and objective at Γ = 0
    nominal_status: str  # of that solve
    increase_percent: float | None  # over the nominal objective
    letter_percent: float | None  # what the letter prints for this model and β, for a bundled study
    seconds: float


@dataclass(frozen=True)
class Sweep:
    """The result of `sweep`."""

    case: str
    runs: tuple[SweepPoint, ...]

    def columns(self) -> dict[tuple[str, str, str], list[SweepPoint]]:
        """The points by β, model and objective, each in order of Γ."""
        groups = itertools.groupby(self.runs, lambda point: (point.beta, point.model, point.objective_kind))
        return {key: list(points) for key, points in groups}

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `racopf sweep --json`."""
        return {"format": FORMAT, **plain(dataclasses.asdict(self))}


def sweep(
    case: Case,
    wind: Farms = None,
    options: Options | None = None,
    *,
    gamma: float | Iterable[float] | None = None,
    model: str | Iterable[str] | None = None,
    beta: Beta | Iterable[Beta] | None = None,
    objective: str | Iterable[str] | None = None,
    workers: int | None = None,
    progress: bool = False,
    **flags: Any,
) -> Sweep:
    """Solve at each Γ for each model, β and objective. By default these are all that apply.

    The arguments are the flags of `racopf sweep`, described in docs/simulation.md; `flags` are `solve`'s.
    """
    network, wind, options = inputs = prepare(case, wind, options, **flags)
    if not len(wind):
        raise InputError(f"a sweep needs wind farms, and {network.name} has none; give a wind file")
    workers = worker_count(workers)
    gammas = sorted(Options(gamma=value).gamma for value in several("gamma", gamma, options, letter.GAMMAS))
    models = several("model", model, options, USUAL_MODELS)
    objectives = several("objective", objective, options, list(CHOICES["objective"]))
    rules = ("variable",) if options.limits_participation else ("fixed", "variable")
    columns = []
    for rule in several("beta", beta, options, rules):
        is_named = isinstance(rule, str | os.PathLike)
        if not is_named and beta is not None:
            raise InputError(f"each beta of a sweep must be variable, fixed or a CSV file, not {rule!r}")
        chosen = prepare(network, wind, options, beta=rule, objective="expected").options
        name = os.fspath(rule) if is_named else "options"
        columns += [(name, variant) for variant in _applicable(chosen, models, objectives)]

    levels = sorted({0.0, *gammas})
    solved: dict[tuple[int, float], tuple[str, float | None, float]] = {}
    stopped, lock = threading.Event(), threading.Lock()

    def solve_stretch(column: int, stretch: Sequence[float]) -> None:
        # Only Γ moves along a stretch, so one session analyses the problem once.
        session = Session(network, wind, columns[column][1])
        for level in itertools.takewhile(lambda _: not stopped.is_set(), stretch):
            dispatch = session.solve(level)
            cost = dispatch.objective if dispatch.found else None
            with lock:
                solved[column, level] = (str(dispatch.status), cost, dispatch.seconds)
                bar.update()

    with progress_bar(len(columns) * len(levels), "points", progress) as bar, threads(workers) as executor:
        try:
            stretches = _split(levels, math.ceil(workers / len(columns)))
            tasks = itertools.product(range(len(columns)), stretches)
            for future in [executor.submit(solve_stretch, *task) for task in tasks]:
                future.result()
        finally:
            stopped.set()

    study, points = letter.study_of(inputs) or "", []
    for (column, (rule, variant)), level in itertools.product(enumerate(columns), gammas):
        status, cost, seconds = solved[column, level]
        base_status, base, _ = solved[column, 0.0]
        increase = 100 * (cost - base) / abs(base) if base and cost is not None else None
        printed = letter.at(letter.INCREASE.get((study, variant.model, rule)), level)
        names = (variant.model, rule, variant.objective)
        points.append(SweepPoint(*names, level, status, cost, base, base_status, increase, printed, seconds))
    return Sweep(network.title, tuple(points))


def several(name: str, given: Any, options: Options, usual: Sequence[Any]) -> list[Any]:
    """One value or a collection of them, as a list without repeats.

    If none is given, the `usual` ones; but a field of the options that is away from its default was meant.
    """
    if given is None:
        own = getattr(options, name)
        return list(usual) if own == getattr(Options(), name) else [own]
    is_one = isinstance(given, str | os.PathLike) or not isinstance(given, Iterable)
    values = [given] if is_one else list(given)
    if not values:
        raise InputError(f"{name} needs at least one value")
    return [value for index, value in enumerate(values) if value not in values[:index]]


def _applicable(options: Options, models: Sequence[str], objectives: Sequence[str]) -> list[Options]:
    """The options for each model and objective that go together. Only soc has `cover`."""
    pairs = list(itertools.product(models, objectives))
    valid = [(model, kind) for model, kind in pairs if kind != "cover" or can_cover(model)]
    # With no valid pair, Options names the fault.
    return [dataclasses.replace(options, model=model, objective=kind) for model, kind in valid or pairs]


def _split(levels: Sequence[float], parts: int) -> list[Sequence[float]]:
    length = math.ceil(len(levels) / parts)
    return [levels[start : start + length] for start in range(0, len(levels), length)]
