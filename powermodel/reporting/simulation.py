"""A simulation as tables, like the letter's Table II."""

from collections.abc import Sequence

from powermodel.experiments.montecarlo import Comparison, Run, Simulation
from powermodel.reporting.text import aligned, counted, figure, page


def report(result: Simulation) -> str:
    source = "from your samples" if result.seed is None else f"of seed {result.seed}"
    if result.past_errors:
        source = f"from {result.past_errors:,} past errors"
    stress = "" if result.stress == 1 else f", stress {result.stress:g}"
    heading = f"{result.case}: real-time AC cost in {counted(result.scenarios, 'scenario')} {source}{stress}"
    blocks = [[heading], _runs(result.runs)]
    for baseline in {pair.baseline for pair in result.comparisons}:
        title = f"Saving over {baseline} in the same scenarios; positive is better than {baseline}"
        blocks.append([title, *_comparisons(result.comparisons)])
    return page(blocks, _notes(result))


def _runs(runs: Sequence[Run]) -> list[str]:
    heads = ("gamma", "model", "mean $/h", "std error", "off policy", "spill or shed", "unsolved", "CPU s")
    rows: list[Sequence[str]] = [heads]
    for run in runs:
        shares = (run.off_policy, run.spill_or_shed, run.unsolved)
        cost = (figure(run.mean_cost, 2), figure(run.std_error, 2))
        rows.append((f"{run.gamma:g}", run.model, *cost, *map(_share, shares), figure(run.seconds, 1)))
    if any(run.share_broken is not None for run in runs):
        broken = ["broken in AC", *(_share(run.share_broken) for run in runs)]
        rows = [(*row[:-1], cell, row[-1]) for row, cell in zip(rows, broken, strict=True)]
    return aligned(rows)


def _share(share: float | None) -> str:
    """In percent, with enough digits that one scenario among many is never rounded away."""
    if share is None:
        return "-"
    digits = 2
    while 0 < min(share, 1 - share) < 10.0 ** -(digits + 2):
        digits += 1
    return f"{100 * share:.{digits}f} %"


def _estimate(mean: float | None, error: float | None, digits: int, scale: float = 1.0) -> str:
    """A mean and its standard error, with up to two more digits if the error would round to zero."""
    if error is None:
        return figure(mean, digits, scale)
    digits = next((more for more in range(digits, digits + 3) if round(scale * error, more)), digits)
    return f"{figure(mean, digits, scale)} +- {figure(error, digits, scale)}"


def _comparisons(pairs: Sequence[Comparison]) -> list[str]:
    rows = [("gamma", "model", "$/h", "percent", "letter", "fewer spill or shed, points", "letter")]
    rows += [
        (
            f"{pair.gamma:g}",
            pair.model,
            _estimate(pair.saving, pair.saving_std_error, 3),
            _estimate(pair.saving_percent, pair.saving_percent_std_error, 5),
            figure(pair.letter_saving_percent, 2),
            _estimate(pair.fewer_spill_or_shed, pair.fewer_spill_or_shed_std_error, 2, 100),
            figure(pair.letter_fewer_spill_or_shed_percent, 1),
        )
        for pair in pairs
    ]
    columns = [cells for cells in zip(*rows, strict=True) if set(cells) != {"letter", "-"}]
    return aligned(list(zip(*columns, strict=True)))


def _notes(result: Simulation) -> list[str]:
    notes = []
    for run in result.runs:
        name = f"{run.model} at gamma {run.gamma:g}"
        if not run.has_policy:
            notes.append(f"{name} has no policy: its solve ended {run.status}.")
        elif run.status != "optimal":
            notes.append(f"The policy of {name} is not known to be optimal: its solve ended {run.status}.")
        if run.unsolved:
            count, listed = round(run.unsolved * run.scenarios), run.first_unsolved
            numbers = ", ".join(map(str, listed)) + (" ..." if count > len(listed) else "")
            notes.append(f"UNSOLVED for {name}, and so not in its mean: {count:,} (scenario {numbers}).")
    if result.scenarios < result.requested and any(run.has_policy for run in result.runs):
        notes.append(f"The time ran out after {result.scenarios:,} of {result.requested:,} scenarios.")
    if any(run.share_broken is not None for run in result.runs):
        notes.append(
            f"broken in AC: the share of all {result.past_errors:,} errors at which a limit breaks if the "
            "units follow the policy and hold their set-points, as in verify."
        )
    if result.resumed:
        notes.append(f"Read from the folder, and not solved again: {counted(result.resumed, 'scenario')}.")
    if any(run.off_policy or run.spill_or_shed for run in result.runs):
        notes.append(
            "Costs leave out the penalties, so a policy can look cheaper because the units depart from it or "
            "because load is shed."
        )
    if any(pair.letter_saving_percent is not None for pair in result.comparisons):
        notes.append(
            "letter: what Table II of Bai, Qu and Qiao prints; our farms are a reconstruction of theirs. "
            "docs/reproducing.md compares the two."
        )
    return notes
