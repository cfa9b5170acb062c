"""The letter's first experiment: how the cost of a robust dispatch rises with Γ (its Table I).

The same with the risk in place of Γ gives the price of each level of risk.
"""

import dataclasses
import functools
import itertools
import math
import os
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from conic.errors import InputError
from powermodel.ac.verify.changes import read_past
from powermodel.ac.verify.verification import share_broken_by
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Dispatch, describe_set, plain
from powermodel.data.models import MODELS, can_cover
from powermodel.data.options import CHOICES, Options
from powermodel.experiments.parallel import progress_bar, threads, worker_count
from powermodel.solving import Session
from powermodel.studies import letter
from powermodel.studies.inputs import Case, Farms, prepare

FORMAT = 1
USUAL_MODELS = (letter.BASELINE, letter.MODEL)

Beta = str | os.PathLike[str]


class Level(NamedTuple):
    risk: float | None
    gamma: float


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
    # In a sweep over the risk, or one with past errors:
    risk: float | None = None
    up_mw: float | None = None  # the units' reserve
    down_mw: float | None = None
    curtailed_mw: float | None = None
    coverage: float | None = None  # the share of the wind's past errors that lie in the set
    share_broken: float | None = None  # of the replayed errors, at which a limit breaks in AC


@dataclass(frozen=True)
class Sweep:
    """The result of `sweep`."""

    case: str
    runs: tuple[SweepPoint, ...]

    @property
    def over_risk(self) -> bool:
        """Whether the risk varies, and not Γ."""
        return len({point.risk for point in self.runs}) > 1

    def columns(self) -> dict[tuple[str, str, str], list[SweepPoint]]:
        """The points by β, model and objective, each in order of Γ or of the risk."""
        groups = itertools.groupby(self.runs, lambda point: (point.beta, point.model, point.objective_kind))
        return {key: list(points) for key, points in groups}

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `racopf sweep --json`."""
        optional = [field.name for field in dataclasses.fields(SweepPoint) if field.default is None]
        unused = {name for name in optional if all(getattr(point, name) is None for point in self.runs)}
        runs = [{k: v for k, v in vars(point).items() if k not in unused} for point in self.runs]
        return {"format": FORMAT, "case": self.case, "runs": plain(runs)}


def sweep(
    case: Case,
    wind: Farms = None,
    options: Options | None = None,
    *,
    gamma: float | Iterable[float] | None = None,
    model: str | Iterable[str] | None = None,
    beta: Beta | Iterable[Beta] | None = None,
    objective: str | Iterable[str] | None = None,
    risk: float | Iterable[float] | None = None,
    replay: Any = None,
    workers: int | None = None,
    progress: bool = False,
    **flags: Any,
) -> Sweep:
    """Solve at each Γ for each model, β and objective. By default these are all that apply.

    With several values of `risk`, solve at each of those and one Γ. Each dispatch meets the past errors of
    `replay`, if any, in AC; True stands for the wind's own.

    The arguments are the flags of `racopf sweep`, described in docs/simulation.md; `flags` are `solve`'s.
    """
    risks = [] if risk is None else several("risk", risk, Options(), ())
    for value in risks:
        Options(risk=value)
    risks = sorted(map(float, risks))
    models = models_for(model, options, flags.get("outages"))
    if flags.get("outages") is not None:
        flags["model"] = models[0]
    # The least risk needs the most past errors.
    network, wind, options = inputs = prepare(
        case, wind, options, **flags, **{"risk": risks[0]} if risks else {}
    )
    if not len(wind):
        raise InputError(f"a sweep needs wind farms, and {network.name} has none; give a wind file")
    workers, over_risk = worker_count(workers), len(risks) > 1
    past = None if replay is None else read_past(replay, wind)
    usual = [options.gamma] if over_risk else letter.GAMMAS
    gammas = sorted(Options(gamma=value).gamma for value in several("gamma", gamma, options, usual))
    if over_risk and len(gammas) > 1:
        raise InputError("a sweep varies gamma or the risk, so give several values of only one of them")
    objectives = several(
        "objective", objective, options, ["expected"] if over_risk else list(CHOICES["objective"])
    )
    rules = ("variable",) if options.limits_participation or over_risk else ("fixed", "variable")
    columns = []
    for rule in several("beta", beta, options, rules):
        is_named = isinstance(rule, str | os.PathLike)
        if not is_named and beta is not None:
            raise InputError(f"each beta of a sweep must be variable, fixed or a CSV file, not {rule!r}")
        chosen = prepare(network, wind, options, beta=rule, objective="expected").options
        name = os.fspath(rule) if is_named else "options"
        columns += [(name, variant) for variant in _applicable(chosen, models, objectives)]

    nominal = Level(options.risk, 0.0)
    wanted = [Level(each, size) for each in risks or [options.risk] for size in gammas]
    levels = list(dict.fromkeys([nominal, *wanted]))
    is_detailed = over_risk or past is not None or wind.past_errors is not None
    solved: dict[tuple[int, Level], tuple[str, float | None, float]] = {}
    details: dict[tuple[int, Level], dict[str, Any]] = {}
    stopped, lock = threading.Event(), threading.Lock()

    def solve_stretch(column: int, stretch: Sequence[Level]) -> None:
        # While only Γ moves, one session analyses the problem once.
        session = functools.lru_cache(1)(lambda risk: Session(network, wind, columns[column][1], risk=risk))
        for level in itertools.takewhile(lambda _: not stopped.is_set(), stretch):
            dispatch = session(level.risk).solve(level.gamma)
            cost = dispatch.objective if dispatch.found else None
            more = _details(dispatch, past) if is_detailed and level in wanted else {}
            with lock:
                solved[column, level] = (str(dispatch.status), cost, dispatch.seconds)
                details[column, level] = more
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
    for (column, (rule, variant)), level in itertools.product(enumerate(columns), wanted):
        status, cost, seconds = solved[column, level]
        base_status, base, _ = solved[column, nominal]
        increase = 100 * (cost - base) / abs(base) if base and cost is not None else None
        printed = letter.at(letter.INCREASE.get((study, variant.model, rule)), level.gamma)
        names = (variant.model, rule, variant.objective, level.gamma)
        point = SweepPoint(*names, status, cost, base, base_status, increase, printed, seconds)
        points.append(dataclasses.replace(point, **details[column, level]))
    return Sweep(network.title, tuple(points))


def _details(dispatch: Dispatch, past: Floats | None) -> dict[str, Any]:
    """A point's optional fields."""
    described = describe_set(dispatch.wind, dispatch.options)
    fields = {name: described[name] for name in ("risk", "coverage")}
    if dispatch.found:
        fields |= {
            name: float(getattr(dispatch, name).sum()) for name in ("up_mw", "down_mw", "curtailed_mw")
        }
    return fields if past is None else fields | {"share_broken": share_broken_by(dispatch, past)}


def models_for(model: str | Iterable[str] | None, options: Options | None, outages: Any) -> list[str]:
    """The models of a sweep. With outages, the usual ones are those that take them."""
    usual = [name for name in USUAL_MODELS if outages is None or MODELS[name].outages]
    return several("model", model, options or Options(), usual)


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
    """The options for each model and objective that go together. Only relaxations have `cover`."""
    pairs = list(itertools.product(models, objectives))
    valid = [(model, kind) for model, kind in pairs if kind != "cover" or can_cover(model)]
    # With no valid pair, Options names the fault.
    return [dataclasses.replace(options, model=model, objective=kind) for model, kind in valid or pairs]


def _split(levels: Sequence[Level], parts: int) -> list[Sequence[Level]]:
    length = math.ceil(len(levels) / parts)
    return [levels[start : start + length] for start in range(0, len(levels), length)]
