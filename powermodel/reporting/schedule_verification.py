"""The verification of a schedule as a screen of text."""

import math

from powermodel.reporting.schedule import title
from powermodel.reporting.text import aligned, counted, page
from powermodel.scheduling.verification import ScheduleVerification

MOST_ROWS = 24


def report(result: ScheduleVerification) -> str:
    """What `racopf verify` prints for a schedule."""
    schedule, periods = result.schedule, result.periods
    broken = [(time, each) for time, each in zip(schedule.times, periods, strict=False) if not each.holds]
    verdict = f"HOLDS: no limit is exceeded by more than {periods[0].tolerance_pu:g} p.u. at any wind tried."
    if not result.holds:
        in_ac = f"{len(broken)} of {counted(len(periods), 'period')} break a limit in AC"
        verdict = f"BROKEN: {in_ac}; ramps, times and storage have {counted(len(result.breaches), 'breach')}."

    rules = [(*row[:3], f"{row.value:z,.2f}", f"{row.limit:z,.2f}", row.unit) for row in result.breaches]
    limits = []
    for time, each in broken:
        worst = each.violations[0]
        amount = f"{worst.amount:,.4g} {worst.unit}" if math.isfinite(worst.amount) else ""
        limits.append((time, str(len(each.violations)), worst.kind, worst.element, amount))
    blocks = [
        [f"{title(schedule)}: {schedule.options.model} schedule", verdict],
        _table(("time", "rule", "of", "value", "limit", ""), rules, "<<<>><"),
        _table(("time", "broken", "the worst", "of", "by"), limits, "<><<>"),
    ]
    flows = sum(each.checked.power_flows for each in periods)
    notes = [f"Checked: ramps for every wind, minimum times, storage, and {counted(flows, 'AC power flow')}."]
    if replays := [each.replay.share_broken for each in periods if each.replay]:
        notes.append(
            f"In a period, {min(replays):.1%} to {max(replays):.1%} of the past errors break a limit."
        )
    if not schedule.found:
        notes.append(
            f"The schedule has only the first {len(periods):,} of its {len(schedule.times):,} periods."
        )
    return page(blocks, notes)


def _table(header: tuple[str, ...], rows: list, sides: str) -> list[str]:
    more = [f"... and {len(rows) - MOST_ROWS:,} more; --json lists all."] if len(rows) > MOST_ROWS else []
    return aligned([header, *rows[:MOST_ROWS]], sides) + more if rows else []
