"""What the rounds with outages have found, in the user's terms."""

import dataclasses
from collections import defaultdict
from typing import Any

from conic import Status
from powermodel.ac.robust.blame import blamed
from powermodel.ac.robust.security.generation import Obstacle, SecureGeneration
from powermodel.ac.verify.outages import MOST_VERTICES
from powermodel.data.dispatch import Dispatch, Limit
from powermodel.data.limits import by_value
from powermodel.data.naming import after_outage, split_outage
from powermodel.data.outages import branch_record
from powermodel.data.security import rounded_up

# Smaller shares of the blame are those of limits that bind for the cost's sake.
BLAMELESS = 0.02


def evidence(generation: SecureGeneration) -> str:
    vertices = generation.problem.region.vertex_count
    winds = "every vertex" if vertices <= MOST_VERTICES else "the worst wind found for each limit"
    where = f", at the forecast and at {winds}" if vertices else ""
    return f"AC power flows keep every limit after each of the outages{where}."


def insecure(frame: Dispatch, generation: SecureGeneration) -> Dispatch:
    """The `frame` with the limits that were in the way of a secure dispatch, and what would do."""
    remark = "No secure dispatch was found. The search is local, so that is no proof that none exists."
    if frame.status == Status.limit:
        remark = "The time ran out before a secure dispatch was found."
    shares: dict[Limit, float] = defaultdict(float)
    for obstacle in generation.obstacles:
        # One conflict is told in full. Of the later ones, each outage's worst limit is enough.
        for limit in _in_the_way(obstacle, in_full=obstacle is generation.obstacles[0]):
            shares[limit._replace(value=0.0)] += limit.value
    total = sum(shares.values())
    conflicts = by_value(limit._replace(value=share / total) for limit, share in shares.items())
    details = frame.details | {"security": _what_would_do(generation)}
    return dataclasses.replace(frame, conflicts=conflicts, remarks=(remark,), details=details)


def _in_the_way(obstacle: Obstacle, in_full: bool) -> list[Limit]:
    """An outage that is not withstood though none of its limits binds has no power flow."""
    network, outages = obstacle.found.master.problem.network, obstacle.outages
    limits = blamed(obstacle.found) if obstacle.has_duals else ()
    named = [limit for limit in limits if in_full and limit.value > BLAMELESS]
    for lost in sorted(outages):
        own = [limit for limit in limits if split_outage(network, limit.element)[1] == lost]
        collapse = Limit(
            "power flow solution", after_outage(network, "the system", lost), 1 / len(outages), ""
        )
        if not own or own[0] not in named:
            named.append(own[0] if own else collapse)
    return named


def _what_would_do(generation: SecureGeneration) -> dict[str, Any]:
    factor = generation.raised_factor if generation.has_compromise else None
    needed = factor and rounded_up(factor)
    if not generation.set_aside:
        return {"emergency_needed": needed}
    records = [branch_record(generation.problem.network, lost) for lost in sorted(generation.set_aside)]
    return {
        "leave_out": records,
        "rest_is_secure": generation.has_compromise,
        "emergency_for_the_rest": needed,
    }
