"""A verification as a screen of text."""

import math
import textwrap

import numpy as np

from powermodel.ac.verify.verification import Verification, Violation
from powermodel.reporting.text import WIDTH, aligned, counted, page

MOST_ROWS = 12
MOST_FARMS_IN_MW, MOST_FARMS_IN_SIGNS = 4, 40


def report(result: Verification) -> str:
    """What `racopf verify` prints."""
    dispatch = result.dispatch
    farms = len(dispatch.wind)
    box = f"{counted(farms, 'farm')}, gamma {dispatch.options.gamma:g}" if farms else "no wind"
    title = f"{dispatch.network.title}: {dispatch.options.model} dispatch, {box}"
    table = _table(result) if result.violations else []
    return page([[title, _verdict(result)], table], [_what_was_checked(result)])


def _verdict(result: Verification) -> str:
    if result.holds:
        return f"HOLDS: no limit is exceeded by more than {result.tolerance_pu:g} p.u. at any wind tried."
    broken = sum(not math.isnan(row.amount) for row in result.violations)
    parts = (
        [f"{counted(broken, 'limit')} broken, by up to {result.worst_violation_pu:.3g} p.u."]
        if broken
        else []
    )
    if result.unsolved:
        parts.append(f"no power flow solution found at {counted(result.unsolved, 'wind')}")
    if result.checked.scenarios:
        parts.append(f"{100 * result.share_broken:.1f} % of the sampled winds fail")
    if not result.holds_at_forecast:
        parts.append("it fails even at the forecast")
    return textwrap.fill(f"DOES NOT HOLD: {'; '.join(parts).rstrip('.')}.", WIDTH)


def _table(result: Verification) -> list[str]:
    farms = len(result.dispatch.wind)
    rows = [("limit", "of", "reaches", "allowed", "beyond by", "at wind" if farms else "")]
    for row in result.violations[:MOST_ROWS]:
        digits = 4 if row.unit == "p.u." else 2
        figures = [f"{x:.{digits}f}" if math.isfinite(x) else "" for x in (row.value, row.limit, row.amount)]
        rows.append(
            (row.kind, row.element, figures[0], figures[1], f"{figures[2]} {row.unit:4}", _wind(result, row))
        )
    lines = aligned(rows, "<<>>><")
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
    error = np.array(row.wind_mw) - wind.forecast_mw
    if not error.any():
        return "forecast"
    if len(wind) <= MOST_FARMS_IN_MW:
        return ", ".join(f"{output:.4g}" for output in row.wind_mw) + " MW"
    total = f"{sum(row.wind_mw):.1f} MW in all"
    if len(wind) > MOST_FARMS_IN_SIGNS:
        return total
    at_edge = np.isclose(np.abs(error), result.dispatch.options.gamma * wind.deviation_mw) & (error != 0)
    return f"{''.join(np.where(at_edge, np.where(error > 0, '+', '-'), '.'))} {total}"


def _what_was_checked(result: Verification) -> str:
    checked, options = result.checked, result.dispatch.options
    winds = ["the forecast"]
    if checked.vertices and checked.every_vertex:
        winds.append(f"all {checked.vertices:,} vertices of the box")
    elif checked.vertices:
        but = f" but the {checked.far_limits:,} farthest from breaking" if checked.far_limits else ""
        drawn = ", and some at random" if checked.scenarios >= 4 else ""
        winds.append(
            f"{checked.vertices:,} vertices of the box "
            f"(the worst, by its sensitivities, for each limit{but}{drawn})"
        )
    if checked.scenarios:
        winds.append(f"{counted(checked.scenarios, 'wind')} drawn uniformly from it (seed {checked.seed})")
    if checked.uphill:
        winds.append(f"{checked.uphill:,} more, around the worst of those")
    source = (
        "the dispatch" if options.kind.reactive else f"the case file, as the {options.model} model has none"
    )
    return (
        f"Checked {checked.limits:,} limits (units' MW, voltages, ratings in "
        f"{'MVA' if options.limits == 'apparent' else 'MW'}, angles) by "
        f"{counted(checked.power_flows, 'AC power flow')} with distributed slack and reactive limits, at "
        f"{'; '.join(winds)}. Voltage set-points are from {source}."
        + (" This is evidence, not proof: other winds were not tried." if checked.vertices else "")
    )
