"""What a solve with outages says of them: which bind or conflict, and what security costs."""

import dataclasses
import math
from collections import defaultdict
from typing import Any

from powermodel.data.dispatch import Dispatch, Limit
from powermodel.data.naming import split_outage
from powermodel.data.network import Network
from powermodel.data.outages import Outages, branch_record


def with_security(dispatch: Dispatch, **findings: Any) -> Dispatch:
    """The dispatch with `details["security"]` complete. `findings` add to those that it has.

    They are `cost_without_outages`, `status_without_outages` and `emergency_needed`; and where no factor
    would do, the outages to `leave_out`, whether the `rest_is_secure`, and the `emergency_for_the_rest`.
    """
    network, options = dispatch.network, dispatch.options
    outages = Outages.of(network, options.outages, options.emergency)
    found = dict.fromkeys(("cost_without_outages", "status_without_outages", "emergency_needed"))
    found |= {"leave_out": [], "rest_is_secure": False, "emergency_for_the_rest": None}
    found |= dispatch.details.get("security", {}) | findings
    base, extra, percent = found["cost_without_outages"], None, None
    if dispatch.found and base is not None:
        # A secure dispatch is one of the others too, whatever a search's gap has left between them.
        base = found["cost_without_outages"] = min(base, dispatch.objective)
        extra = dispatch.objective - base
        percent = 100 * extra / abs(base) if base else None
    found |= {
        "binding": by_outage(network, dispatch.binding),
        "conflicting": by_outage(network, dispatch.conflicts),
        "cost_of_security": extra,
        "cost_of_security_percent": percent,
    }
    security = outages.to_dict(network) | found
    return dataclasses.replace(dispatch, details=dispatch.details | {"security": security})


def by_outage(network: Network, limits: tuple[Limit, ...]) -> list[dict[str, Any]]:
    """A record for each outage that some of these limits follow, with those limits. In the limits' order."""
    after = defaultdict(list)
    for limit in limits:
        element, lost = split_outage(network, limit.element)
        if lost is not None:
            after[lost].append(limit._replace(element=element)._asdict())
    return [branch_record(network, lost) | {"limits": own} for lost, own in after.items()]


def rounded_up(factor: float) -> float:
    """An emergency factor to three decimals, with a little room, so that a fresh solve at it succeeds."""
    return math.ceil(1000 * factor * (1 + 1e-5)) / 1000
