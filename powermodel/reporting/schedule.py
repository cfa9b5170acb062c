"""A schedule on one screen, for a person."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from powermodel.data.dispatch import Limit
from powermodel.data.naming import generator_names
from powermodel.data.schedule import Schedule, Shortfall
from powermodel.data.series import duration
from powermodel.reporting.security import outage_lines
from powermodel.reporting.text import MARGIN, WIDTH, counted, section

MOST_UNITS, MOST_SHORTFALLS, MOST_NAMES, MOST_KINDS = 14, 12, 3, 3
MOST_COLUMNS = 72

_STATUSES = {
    "infeasible": "No schedule meets all the limits.",
    "unbounded": "The cost falls without end. Look for a unit with no limit and a cost that falls.",
    "limit": "The search was stopped before it could prove a schedule the best.",
    "inaccurate": "The solver stopped short of its tolerance, so a cheaper schedule may exist.",
    "failed": "No schedule was found. That does not show that there is none.",
}


def report(schedule: Schedule) -> str:
    """What `racopf schedule` prints."""
    lines = [
        f"{title(schedule)}, {schedule.options.model} model: {schedule.status} in {schedule.seconds:.3g} s"
    ]
    if schedule.status == "limit" and not schedule.stages:
        lines.append("The time ran out before a schedule was found.")
    elif schedule.status in _STATUSES:
        lines.append(_STATUSES[schedule.status])
    lines.append("")
    if schedule.stages:
        for name, part in (
            ("Cost", _cost),
            ("Energy", _energy),
            ("Wind", _wind),
            ("Storage", _storage),
            ("Units", _units),
        ):
            lines += section(name, list(part(schedule)))
        lines += [" " * MARGIN + line for line in _chart(schedule)]
        lines += section("Binding", list(_binding(schedule)))
    if outages := schedule.outages:
        lines += section("Outages", list(outage_lines(outages)))
    lines += section("Lacking", list(_shortfalls(schedule.shortfalls)))
    return "\n".join(lines + section("Note", list(_notes(schedule)))).rstrip()


def title(schedule: Schedule) -> str:
    """The case and its periods."""
    periods = f"{counted(len(schedule.times), 'period')} of {duration(timedelta(hours=schedule.hours))}"
    return f"{schedule.network.name}, {periods} from {schedule.times[0]}"


def unit_labels(schedule: Schedule) -> list[str]:
    """A short name for each unit."""
    names, units = generator_names(schedule.network), schedule.network.units
    return [
        (names[row] or f"generator {row + 1}") if real else f"DC line {row + 1}"
        for row, real in zip(units.row.tolist(), units.is_generator.tolist(), strict=True)
    ]


def _cost(schedule: Schedule) -> Iterator[str]:
    switching = sum(stage.switching_cost for stage in schedule.stages)
    reserve = sum(dispatch.reserve_cost for dispatch in schedule.periods) * schedule.hours
    parts = [
        f"{cost:,.0f} $ for {name}"
        for name, cost in (("starts and stops", switching), ("reserve", reserve))
        if cost
    ]
    yield f"{schedule.objective:,.2f} $" + (f", with {' and '.join(parts)}" if parts else "")
    options = schedule.options
    if (options.has_decisions or options.kind.exact or schedule.rolling) and math.isfinite(schedule.bound):
        yield f"no schedule costs less than {schedule.bound:,.2f} $, a gap of {schedule.gap:.3%}"
    if len(prices := schedule.price[np.isfinite(schedule.price)]):
        dearest = schedule.times[int(np.nan_to_num(schedule.price, nan=-np.inf).max(axis=1).argmax())]
        yield f"prices from {prices.min():z,.2f} to {prices.max():z,.2f} $/MWh, highest at {dearest}"


def _energy(schedule: Schedule) -> Iterator[str]:
    hours, load = schedule.hours, schedule.load_mw.sum() * schedule.hours
    output = schedule.p_mw[:, schedule.network.units.is_generator].sum() * hours
    wind = sum(dispatch.wind_mw.sum() for dispatch in schedule.periods) * hours
    sources = f"units {output:z,.0f} MWh" + (
        f" + wind {wind:,.0f} MWh" if len(schedule.periods[0].wind) else ""
    )
    stored = -schedule.storage_mw.sum() * hours
    into_stores = f" + {stored:z,.0f} MWh net into storage" if len(schedule.storage) else ""
    yield f"{sources} = load {load:,.0f} MWh{into_stores} + losses {output + wind - load - stored:z,.0f} MWh"


def _wind(schedule: Schedule) -> Iterator[str]:
    periods, options = schedule.periods, schedule.options
    if not len(wind := periods[0].wind):
        return
    up, down = ([getattr(dispatch, side).sum() for dispatch in periods] for side in ("up_mw", "down_mw"))
    yield f"{counted(len(wind), 'farm')}, {wind.set_name(options)} set, gamma {options.gamma:g}"
    yield f"reserve of up to {max(up):,.0f} MW upward and {max(down):,.0f} MW downward"
    if options.curtail:
        yield f"{sum(each.curtailed_mw.sum() for each in periods) * schedule.hours:,.0f} MWh curtailed"


def _storage(schedule: Schedule) -> Iterator[str]:
    if len(schedule.storage):
        mwh = schedule.storage_mw * schedule.hours
        moved = f"{-mwh[mwh < 0].sum():z,.1f} MWh in and {mwh[mwh > 0].sum():,.1f} MWh out"
        left = f"{schedule.energy_mwh[-1].sum():,.1f} MWh at the end"
        yield f"{counted(len(schedule.storage), 'store')}: {moved}, and {left}"


def _units(schedule: Schedule) -> Iterator[str]:
    if schedule.options.commit:
        on, (starts, stops) = (
            schedule.on[:, schedule.network.units.is_generator],
            schedule.horizon.changes(schedule.on),
        )
        always, never = on.all(axis=0).sum(), (~on).all(axis=0).sum()
        changes = f"{counted(starts.sum(), 'start')} and {counted(stops.sum(), 'stop')}"
        yield f"{always} always on, {never} never, and {on.shape[1] - always - never} at times; {changes}"


def _chart(schedule: Schedule) -> Iterator[str]:
    """Who is on when, of the units that change, the largest first. A column may stand for several periods."""
    on, labels = schedule.on, unit_labels(schedule)
    changing = np.flatnonzero(on.any(axis=0) & ~on.all(axis=0))
    changing = changing[np.argsort(-schedule.network.units.p_max[changing], kind="stable")]
    shown, each = changing[:MOST_UNITS].tolist(), math.ceil(len(on) / MOST_COLUMNS)
    width = min(max((len(labels[unit]) for unit in shown), default=0), WIDTH - MARGIN - MOST_COLUMNS - 1)
    for unit in shown:
        spans = (on[first : first + each, unit] for first in range(0, len(on), each))
        yield f"{labels[unit]:{width}.{width}} " + "".join(
            "#" if s.all() else "+" if s.any() else "." for s in spans
        )
    if len(changing) > len(shown):
        yield f"and {len(changing) - len(shown)} more; --json, --csv and --plot have all"


def _binding(schedule: Schedule) -> Iterator[str]:
    """The limits of the network, by how often they bind. Those of the units always do."""
    periods: dict[tuple[str, str], int] = defaultdict(int)
    for dispatch in schedule.periods:
        for limit in dispatch.binding:
            if limit.element.startswith("branch"):
                periods[limit.kind, limit.element] += 1
    for (kind, element), count in sorted(periods.items(), key=lambda item: -item[1])[:MOST_KINDS]:
        yield f"{kind} of {element} in {counted(count, 'period')}"


def _shortfalls(shortfalls: Sequence[Shortfall]) -> Iterator[str]:
    """The worst are shown, in the order of time, and the causes of the very worst."""
    ranked = sorted(shortfalls, key=lambda row: -np.nan_to_num(row.amount, nan=np.inf))
    for row in (row for row in shortfalls if any(row is each for each in ranked[:MOST_SHORTFALLS])):
        amount = (
            f", by {row.amount:,.{1 if row.amount >= 1 else 3}f} {row.unit}"
            if math.isfinite(row.amount)
            else ""
        )
        where = f" at {_names(row.elements)}" if 0 < len(row.elements) <= MOST_NAMES else ""
        yield f"{row.time}: {row.kind}{amount}{where}"
    if len(shortfalls) > MOST_SHORTFALLS:
        yield f"and {len(shortfalls) - MOST_SHORTFALLS} smaller ones; --json lists all"
    if worst := next((row for row in ranked if row.causes), None):
        yield f"In the way at {worst.time}: {'; '.join(_causes(worst.causes))}."


def _causes(limits: Sequence[Limit]) -> list[str]:
    kinds: dict[str, list[Limit]] = defaultdict(list)
    for limit in limits:
        kinds[limit.kind].append(limit)
    shares = {kind: sum(limit.value for limit in own) for kind, own in kinds.items()}
    named = sorted(kinds, key=lambda kind: -shares[kind])
    return [
        f"{kind} of {_names([limit.element for limit in kinds[kind]])}" for kind in named[: MOST_KINDS + 1]
    ]


def _names(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def _notes(schedule: Schedule) -> Iterator[str]:
    options, rolling = schedule.options, schedule.rolling
    if schedule.interrupted:
        yield "Interrupted: this is the best schedule so far."
    if schedule.stages and not schedule.found:
        yield f"The schedule has only the first {len(schedule.stages):,} of {len(schedule.times):,} periods."
    if rolling and schedule.stages:
        yield (
            f"Windows of {counted(rolling.horizon, 'period')}, {rolling.step:,} apart. The status is the "
            "worst of theirs; the bound holds for the whole series."
        )
    yield from schedule.remarks
    if schedule.stages and options.kind.exact:
        yield "Every period has passed verify. The cost is a local optimum; only the bound is proved."
    elif schedule.stages and options.kind.caveat:
        yield f"{options.kind.caveat} `racopf verify` checks a schedule in AC."
