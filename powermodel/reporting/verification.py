"""A verification as a screen of text."""

import math
import textwrap

import numpy as np

from powermodel.ac.verify.replay import Replay
from powermodel.ac.verify.verification import Verification, Violation
from powermodel.data.naming import element_name, split_outage
from powermodel.data.reserve import reserve_max_mw
from powermodel.reporting import contingency
from powermodel.reporting.text import WIDTH, aligned, counted, page

MOST_ROWS, MOST_BREACHES = 12, 5
MOST_FARMS_IN_MW, MOST_FARMS_IN_SIGNS = 4, 40


def report(result: Verification) -> str:
    """What `racopf verify` prints."""
    dispatch = result.dispatch
    farms = len(dispatch.wind)
    box = f"{counted(farms, 'farm')}, gamma {dispatch.options.gamma:g}" if farms else "no wind"
    is_stored = dispatch.status == "stored"
    what = "stored operating point" if is_stored else f"{dispatch.options.model} dispatch"
    title = f"{dispatch.network.title}: {what}, {box}"
    if farms and _set(result) != "box":
        title += f", {_set(result)}"
    if (curtailed := dispatch.curtailed_mw.sum()) >= 0.05:
        title += f", {curtailed:,.1f} MW curtailed"
    table = _table(result) if result.violations else []
    blocks = [[title, _verdict(result)], table, _replay(result.replay) if result.replay else []]
    notes = [*dispatch.remarks * is_stored, _what_was_checked(result)]
    if analysis := result.contingencies:
        blocks.insert(2, contingency.ranking(analysis, dispatch.network))
        notes.append(contingency.what_was_checked(analysis, farms))
    return page(blocks, notes)


def _set(result: Verification) -> str:
    name = result.dispatch.wind.set_name(result.dispatch.options)
    return name if name == "box" else f"{name} set"


def _replay(replay: Replay) -> list[str]:
    inside = "" if replay.coverage is None else f"; {100 * replay.coverage:.1f} % lie in the set"
    broken = f"{round(replay.share_broken * replay.errors):,} ({100 * replay.share_broken:.1f} %)"
    lines = [f"Of {counted(replay.errors, 'past error')}, {broken} break a limit in AC{inside}."]
    if replay.limits:
        rows = [("limit", "of", "errors", "worst, p.u.")]
        for row in replay.limits[:MOST_BREACHES]:
            worst = f"{row.worst_pu:.4f}" if math.isfinite(row.worst_pu) else ""
            rows.append((row.kind, row.element, f"{100 * row.share:.2f} %", worst))
        lines += aligned(rows, "<<>>")
    if len(replay.limits) > MOST_BREACHES:
        lines.append(f"... and {len(replay.limits) - MOST_BREACHES} more; --json lists all.")
    return lines


def _verdict(result: Verification) -> str:
    if result.holds:
        tried = "wind and outage" if result.contingencies else "wind"
        return f"HOLDS: no limit is exceeded by more than {result.tolerance_pu:g} p.u. at any {tried} tried."
    broken = sum(not math.isnan(row.amount) for row in result.violations)
    parts = (
        [f"{counted(broken, 'limit')} broken, by up to {result.worst_violation_pu:.3g} p.u."]
        if broken
        else []
    )
    if result.unsolved:
        parts.append(f"no power flow solution found at {counted(result.unsolved, 'wind')}")
    intact = " in the intact network" if (analysis := result.contingencies) else ""
    if analysis:
        parts.append(f"it fails after {analysis.failing:,} of {counted(len(analysis.ranking), 'outage')}")
    if result.checked.scenarios:
        parts.append(f"{100 * result.share_broken:.1f} % of the sampled winds fail{intact}")
    if not result.holds_at_forecast:
        parts.append(f"it fails even at the forecast{intact}")
    return textwrap.fill(f"DOES NOT HOLD: {'; '.join(parts).rstrip('.')}.", WIDTH)


def _table(result: Verification) -> list[str]:
    farms = len(result.dispatch.wind)
    rows = [["limit", "of", "without", "reaches", "allowed", "beyond by", "at wind" if farms else ""]]
    network = result.dispatch.network
    for row in result.violations[:MOST_ROWS]:
        element, lost = split_outage(network, row.element)
        without = "" if lost is None else element_name(network, "branch", lost).removeprefix("branch ")
        digits = 4 if row.unit == "p.u." else 2
        figures = [f"{x:.{digits}f}" if math.isfinite(x) else "" for x in (row.value, row.limit, row.amount)]
        figures[2] += f" {row.unit:4}"
        rows.append([row.kind, element, without, *figures, _wind(result, row)])
    if result.contingencies:
        lines = aligned(rows, "<<<>>><")
    else:
        lines = aligned([cells[:2] + cells[3:] for cells in rows], "<<>>><")
    if len(result.violations) > MOST_ROWS:
        lines.append(f"... and {len(result.violations) - MOST_ROWS} more; --json lists all.")
    if MOST_FARMS_IN_MW < farms <= MOST_FARMS_IN_SIGNS:
        lines.append(
            "Farms in order: + at the top of its range, - at the bottom, . in between; --json gives MW."
        )
    return lines


def _wind(result: Verification, row: Violation) -> str:
    wind = result.dispatch.wind
    if not len(wind):
        return ""
    error = np.array(row.wind_mw) - result.dispatch.wind_mw
    if not error.any():
        return "forecast"
    if len(wind) <= MOST_FARMS_IN_MW:
        return ", ".join(f"{output:.4g}" for output in row.wind_mw) + " MW"
    total = f"{sum(row.wind_mw):.1f} MW in all"
    if len(wind) > MOST_FARMS_IN_SIGNS:
        return total
    down, up = result.dispatch.errors.sides(len(wind))
    at_edge = np.isclose(error, np.where(error > 0, up, -down)) & (error != 0)
    return f"{''.join(np.where(at_edge, np.where(error > 0, '+', '-'), '.'))} {total}"


def _what_was_checked(result: Verification) -> str:
    checked, options = result.checked, result.dispatch.options
    winds, is_box = ["the forecast"], _set(result) == "box"
    if checked.vertices and checked.every_vertex:
        winds.append(f"all {checked.vertices:,} vertices of the box")
    elif checked.vertices:
        but = f" but the {checked.far_limits:,} farthest from breaking" if checked.far_limits else ""
        drawn = ", and some at random" if checked.scenarios >= 4 else ""
        winds.append(
            f"{checked.vertices:,} {'vertices' if is_box else 'extreme winds'} of the {_set(result)} "
            f"(the worst, by its sensitivities, for each limit{but}{drawn})"
        )
    if checked.scenarios:
        how = "drawn uniformly" if is_box else "drawn"
        winds.append(f"{counted(checked.scenarios, 'wind')} {how} from it (seed {checked.seed})")
    if checked.uphill:
        winds.append(f"{checked.uphill:,} more, around the worst of those")
    has_reserve_limits = np.isfinite(reserve_max_mw(result.dispatch.network, options.response)).any()
    source = (
        "the dispatch" if options.kind.reactive else f"the case file, as the {options.model} model has none"
    )
    return (
        f"Checked {checked.limits:,} limits (units' MW, voltages, ratings in "
        f"{'MVA' if options.limits == 'apparent' else 'MW'}, angles) by "
        f"{counted(checked.power_flows, 'AC power flow')} with distributed slack and reactive limits, at "
        f"{'; '.join(winds)}. Voltage set-points are from {source}."
        + (" Reserve limits were checked over the whole set." if has_reserve_limits else "")
        + (" This is evidence, not proof: other winds were not tried." if checked.vertices else "")
    )
