"""The lines of a dispatch's report that are about outages."""

from collections.abc import Iterator, Sequence
from typing import Any

from powermodel.data.dispatch import Dispatch
from powermodel.reporting.text import counted

_SHOWN = 6


def branch_names(records: Sequence[dict[str, Any]]) -> str:
    """As in "branches 7 (4-5), 9 (4-9) and 3 more"."""
    names = ", ".join("{row} ({from_bus}-{to_bus})".format(**record) for record in records[:_SHOWN])
    rest = f" and {len(records) - _SHOWN:,} more" if len(records) > _SHOWN else ""
    return f"branch{'es' * (len(records) > 1)} {names}{rest}"


def outage_lines(facts: dict[str, Any]) -> Iterator[str]:
    """What was asked for, from the fields of `Outages.to_dict`."""
    factor = facts["emergency"]
    ratings = "RATE_C, else RATE_B, else RATE_A" if factor is None else f"{factor:g} x RATE_A"
    yield f"{counted(facts['outages'], 'outage')}, one at a time, with ratings of {ratings}"
    if islanding := facts["islanding"]:
        yield f"left out, as the loss would split an island: {branch_names(islanding)}"
    if rows := facts["out_of_service"]:
        listed = ", ".join(map(str, rows[:_SHOWN])) + ", ..." * (len(rows) > _SHOWN)
        yield f"left out, as out of service already: branch{'es' * (len(rows) > 1)} {listed}"


def security_lines(dispatch: Dispatch) -> Iterator[str]:
    if not (facts := dispatch.details.get("security")):
        return
    yield from outage_lines(facts)
    if dispatch.found:
        yield f"binding: the loss of {branch_names(facts['binding'])}" if facts["binding"] else "none binds"
        if (extra := facts["cost_of_security"]) is not None:
            share = "" if (percent := facts["cost_of_security_percent"]) is None else f" ({percent:.3f}%)"
            base = facts["cost_without_outages"]
            yield f"security costs {extra:,.2f} $/h{share} over {base:,.2f} $/h without outages"
        return
    if facts["status_without_outages"] in ("infeasible", "failed"):
        yield "they are not the cause: no dispatch was found without them either"
        return
    if facts["conflicting"]:
        yield f"in conflict: the loss of {branch_names(facts['conflicting'])}"
    if (needed := facts["emergency_needed"]) is not None:
        yield f"--emergency {needed:g} would do"
    elif facts["leave_out"]:
        yield f"no emergency factor would do, as none helps with {branch_names(facts['leave_out'])}"
        if facts["rest_is_secure"]:
            rest = facts["emergency_for_the_rest"]
            yield f"the other outages can be withstood{f' with --emergency {rest:g}' if rest else ''}"
    elif dispatch.status != "limit" and facts["status_without_outages"] not in (None, "limit"):
        yield "no emergency factor was found that would do"
