"""A sweep as tables, like the letter's Table I."""

from collections.abc import Sequence

from powermodel.data.models import MODELS
from powermodel.experiments.sweeping import Sweep, SweepPoint
from powermodel.reporting.text import aligned, figure, page


def report(result: Sweep) -> str:
    """A table for each β. In it each model has a column for each objective, and one for the letter's."""
    if result.over_risk or any(point.share_broken is not None for point in result.runs):
        return _by_point(result)
    tables: dict[str, dict[str, list[list[SweepPoint]]]] = {}
    for (beta, model, _), points in result.columns().items():
        tables.setdefault(beta, {}).setdefault(model, []).append(points)

    blocks = [[f"{result.case}: increase in cost over gamma = 0, in percent"]]
    for beta, models in tables.items():
        gammas = list(dict.fromkeys(point.gamma for point in result.runs))
        side = aligned([[label] for label in ("", "gamma", *(f"{gamma:g}" for gamma in gammas), "$/h at 0")])
        parts = [side, *(_model_columns(model, columns) for model, columns in models.items())]
        title = f"{beta} beta" if beta in ("fixed", "variable") else f"beta of {beta}"
        blocks.append([title, *("   ".join(row) for row in zip(*parts, strict=True))])
    return page(blocks, _notes(result.runs))


def _by_point(result: Sweep) -> str:
    """One table with a row for each point: what it costs, and what that buys."""
    points = result.runs

    def percent(share: float | None) -> str:
        return "-" if share is None else f"{100 * share:.1f} %"

    def varying(head: str, cells: list[str]) -> dict[str, list[str]]:
        return {head: cells} if len(set(cells)) > 1 else {}

    columns = {
        "model": [point.model for point in points],
        **varying("beta", [point.beta for point in points]),
        **varying("objective", [point.objective_kind for point in points]),
        **varying("gamma", [f"{point.gamma:g}" for point in points]),
        "risk": ["-" if point.risk is None else f"{point.risk:g}" for point in points],
        "$/h": [figure(point.objective, 0) for point in points],
        "increase, %": [_cell(point) for point in points],
        "up, MW": [figure(point.up_mw, 1) for point in points],
        "down, MW": [figure(point.down_mw, 1) for point in points],
        "curtailed, MW": [figure(point.curtailed_mw or None, 1) for point in points],
        "covered": [percent(point.coverage) for point in points],
        "broken in AC": [percent(point.share_broken) for point in points],
    }
    shown = {head: cells for head, cells in columns.items() if set(cells) != {"-"} or head == "$/h"}
    meanings = {
        "increase, %": "increase: over the cost at gamma = 0.",
        "up, MW": "up, down: the units' reserve.",
        "covered": "covered: the past errors that lie in the set.",
        "broken in AC": "broken in AC: the replayed errors at which a limit breaks.",
    }
    legend = " ".join(text for head, text in meanings.items() if head in shown)
    title = f"{result.case}: the price of {'each level of risk' if result.over_risk else 'robustness'}"
    table = aligned([list(shown), *zip(*shown.values(), strict=True)])
    return page(
        [[title], table], [legend, *(note for note in _notes(points) if not note.startswith("letter"))]
    )


def _model_columns(model: str, columns: Sequence[Sequence[SweepPoint]]) -> list[str]:
    cells = [
        [points[0].objective_kind, *map(_cell, points), figure(points[0].nominal_objective, 0)]
        for points in columns
    ]
    if any(point.letter_percent is not None for point in columns[0]):
        cells.append(["letter", *(figure(point.letter_percent, 2) for point in columns[0]), ""])
    lines = aligned(list(zip(*cells, strict=True)))
    name = f"{model} ({MODELS[model].letter_name})" if MODELS[model].letter_name else model
    title = f" {name} ".center(len(lines[0]), "-")
    return [line.rjust(len(title)) for line in (title, *lines)]


def _cell(point: SweepPoint) -> str:
    if point.objective is None:
        return "-" if point.status == "infeasible" else point.status
    shown = "n/a" if point.increase_percent is None else figure(point.increase_percent, 2)
    return shown if point.status == point.nominal_status == "optimal" else f"*{shown}"


def _notes(points: Sequence[SweepPoint]) -> list[str]:
    found = [point for point in points if point.objective is not None]
    doubtful = sorted({end for point in found for end in (point.status, point.nominal_status)} - {"optimal"})
    notes = []
    if any(point.status == "infeasible" for point in points):
        notes.append("-: no solution.")
    if doubtful:
        notes.append(
            f"*: not known to be optimal; its solve, or that at gamma = 0, ended {' or '.join(doubtful)}."
        )
    if any(point.increase_percent is None for point in found):
        notes.append("n/a: the cost at gamma = 0 is zero or unknown; --json and --csv have the costs.")
    if any(point.letter_percent is not None for point in points):
        notes.append(
            "letter: Table I of Bai, Qu and Qiao, with a dash where it has no figure. Our farms are a "
            "reconstruction of theirs. With variable beta their dc column matches worst, and on ieee14 "
            "their soc column matches cover. docs/reproducing.md says why."
        )
    return notes
