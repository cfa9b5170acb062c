"""Cost, reserve and AC violations of each set on RTS-GMLC, on errors that it was not fitted to."""

import argparse
import dataclasses
import itertools
import json
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import powermodel
from bench.harness.report import table
from conic.runtime.atomic import replacing
from powermodel import Wind
from powermodel.data.bundled import RTS_DAYS
from powermodel.data.network import Floats
from powermodel.studies.inputs import prepare

BUDGET = 2
HALVES = ("first", "second")
NONE, HISTORY, EQUAL_BOX = "no reserve", "history", "box of the same coverage"


class Outcome(NamedTuple):
    """One set in one problem. The figures are None if there is no dispatch."""

    problem: str  # the hour, and the half that was fitted
    name: str
    status: str
    seconds: float  # of processor time
    cost: float | None = None
    gap: float | None = None
    up_mw: float | None = None
    down_mw: float | None = None
    covered: float | None = None  # this and the next are shares of the errors that were held out
    broken: float | None = None
    largest_gamma: float | None = None  # that has a dispatch, if the set has none


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m bench risk", description=__doc__)
    add = parser.add_argument
    add("--model", default="ac", choices=("ac", "soc", "dc"), help="default: %(default)s")
    add("--hours", type=int, nargs="+", default=[3, 11, 19], metavar="H", help="default: %(default)s")
    add("--days", nargs="+", default=RTS_DAYS, choices=RTS_DAYS, metavar="DAY", help="default: all four")
    add("--only", nargs="+", metavar="WORD", help="the sets whose names hold one of these")
    add("--risk", type=float, default=0.05, help="default: %(default)s")
    add(
        "--fit",
        nargs="+",
        default=HALVES,
        choices=HALVES,
        help="the half of the errors to fit (default each)",
    )
    add("--gap", type=float, default=0.01, help="of each commitment (default %(default)s)")
    add("--time-limit", type=float, default=120.0, metavar="S", help="of each solve (default %(default)s)")
    add("-o", "--output", type=Path, metavar="FILE.json", help="keep each outcome here, and resume from it")
    args = parser.parse_args(argv)

    flags = {name: getattr(args, name) for name in ("model", "gap", "time_limit")}
    settings = flags | {"risk": args.risk}
    done, outcomes = _resumed(args.output, settings), []
    for half, hour, day in itertools.product(args.fit, args.hours, args.days):
        at = f"{day} {hour:02d}:00"
        network, wind, options = prepare(
            "rts", at=at, units="rts", errors="rts", commit=True, curtail=True, **flags
        )
        assert wind.past_errors is not None
        first, second = np.array_split(wind.possible(wind.past_errors), 2)
        fitted, unseen = (first, second) if half == "first" else (second, first)
        for name, (farms, choice) in candidates(wind, fitted, args.risk).items():
            if args.only and not any(word in name for word in args.only):
                continue
            if (key := (f"{at}, {half} half", name)) not in done:
                started = time.process_time()
                dispatch = powermodel.solve(network, farms, dataclasses.replace(options, **choice))
                done[key] = _judged(*key, dispatch, time.process_time() - started, unseen)
                print(*done[key], file=sys.stderr)
                _keep(args.output, settings, list(done.values()))
            outcomes.append(done[key])
    print(summary(outcomes))
    return 0


def candidates(wind: Wind, fitted: Floats, risk: float) -> dict[str, tuple[Wind, dict[str, Any]]]:
    """Each row's wind and options. All have the covariance of the fitted errors."""
    wind = wind.with_errors(fitted)
    coverage = wind.coverage(powermodel.Options(risk=risk))
    assert coverage is not None
    down, up = covering_box(fitted, coverage)
    boxed = Wind(
        wind.bus,
        wind.forecast_mw,
        covariance=wind.covariance,
        down_mw=down,
        up_mw=up,
        capacity_mw=wind.capacity_mw,
    )
    plain = Wind(wind.bus, wind.forecast_mw, wind.deviation_mw, covariance=wind.covariance)
    return {
        NONE: (plain, {"gamma": 0.0}),
        "the letter's box": (plain, {}),
        "ellipsoid": (wind, {"set": "ellipsoid", "risk": risk}),
        f"budget of {BUDGET}": (boxed, {"set": "budget", "budget": BUDGET}),
        HISTORY: (wind, {"risk": risk}),
        EQUAL_BOX: (boxed, {}),
    }


def covering_box(errors: Floats, coverage: float) -> tuple[Floats, Floats]:
    """The smallest box that holds this share of the rows, with as many cut off each end of a farm's range.

    As in the history set, farms lose rows in proportion to their variances. Equal numbers would make the
    large farms' ranges wider, and so the box a weaker rival.
    """
    ordered, farms, variance = np.sort(errors, axis=0), np.arange(errors.shape[1]), errors.var(axis=0)
    for most in range(len(errors) // 2, -1, -1):
        cut = np.floor(most * variance / variance.max()).astype(int)
        low, high = np.minimum(ordered[cut, farms], 0.0), np.maximum(ordered[-1 - cut, farms], 0.0)
        if np.all((low <= errors) & (errors <= high), axis=1).mean() >= coverage:
            break
    return 0.0 - low, high


def _judged(
    problem: str, name: str, dispatch: powermodel.Dispatch, seconds: float, unseen: Floats
) -> Outcome:
    head = Outcome(problem, name, str(dispatch.status), round(seconds, 2))
    if not dispatch.found:
        return head._replace(largest_gamma=dispatch.details.get("largest_gamma"))
    replay = powermodel.verify(dispatch, scenarios=0, errors=unseen).replay
    assert replay is not None
    return head._replace(
        cost=dispatch.objective,
        gap=dispatch.gap,
        up_mw=float(dispatch.up_mw.sum()),
        down_mw=float(dispatch.down_mw.sum()),
        covered=replay.coverage,
        broken=replay.share_broken,
    )


def summary(outcomes: Sequence[Outcome]) -> str:
    """A row for each set; then history against the box."""
    found: dict[str, dict[str, Any]] = {outcome.name: {} for outcome in outcomes}
    for outcome in outcomes:
        if outcome.cost is not None:
            found[outcome.name][outcome.problem] = outcome
    # Hours differ in cost far more than sets do, so costs compare only over the same problems.
    common = set.intersection(*[set(solved) for solved in found.values() if solved] or [set()])

    def mean(key: str, chosen: Iterable[Outcome], form: str) -> str:
        values = [getattr(outcome, key) for outcome in chosen]
        return format(statistics.mean(values), form).replace("%", " %") if values else "-"

    rows = []
    for name, solved in found.items():
        shared = [outcome for problem, outcome in solved.items() if problem in common]
        worst = sorted(solved.values(), key=lambda outcome: outcome.broken)[-1:]
        rows.append(
            [
                name,
                f"{len(solved)} of {sum(outcome.name == name for outcome in outcomes)}",
                *(mean(key, shared, ",.0f") for key in ("cost", "up_mw", "down_mw")),
                *(mean(key, solved.values(), ".1%") for key in ("covered", "broken")),
                mean("broken", worst, ".1%"),
            ]
        )
    header = ["set", "dispatches", "$/h", "up, MW", "down, MW", "covered", "broken in AC", "at worst"]
    lines = [
        table(header, rows),
        "",
        f"Cost and reserve are means over the {len(common)} problems in common.",
    ]
    history, box = found.get(HISTORY, {}), found.get(EQUAL_BOX, {})
    if savings := [1 - history[key].cost / box[key].cost for key in history.keys() & box.keys()]:
        lines.append(
            f"History is cheaper than the box in {sum(saving > 0 for saving in savings)} of {len(savings)}; "
            f"it saves from {min(savings):.1%} to {max(savings):.1%}."
        )
    if gaps := [outcome.gap for solved in found.values() for outcome in solved.values()]:
        lines.append(f"The median gap is {statistics.median(gaps):.1%}, and the largest {max(gaps):.1%}.")
    endings = Counter(outcome.status for outcome in outcomes)
    lines.append(f"The solves ended: {', '.join(f'{count} {name}' for name, count in endings.items())}.")
    if short := [each for each in outcomes if each.name == HISTORY and each.cost is None]:
        proved = sum(each.status == "infeasible" for each in short)
        gammas = [each.largest_gamma for each in short if each.largest_gamma is not None]
        span = f", from {min(gammas):g} to {max(gammas):g}" if gammas else ""
        lines.append(
            f"Of history's {len(short)} without a dispatch, {proved} have a proof, "
            f"and {len(gammas)} one for a smaller gamma{span}."
        )
    return "\n".join(lines)


def _resumed(path: Path | None, settings: dict[str, Any]) -> dict[tuple[str, str], Outcome]:
    if path is None or not path.exists():
        return {}
    try:
        stored = json.loads(path.read_text("utf-8"))
        if stored["format"] == 1 and stored["settings"] == settings:
            return {(row["problem"], row["name"]): Outcome(**row) for row in stored["outcomes"]}
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise powermodel.InputError("is not a run of this command with these settings; give another file", path)


def _keep(path: Path | None, settings: dict[str, Any], outcomes: Sequence[Outcome]) -> None:
    if path is not None:
        content = {"format": 1, "settings": settings, "outcomes": [row._asdict() for row in outcomes]}
        with replacing(path) as file:
            file.write(json.dumps(content).encode())
