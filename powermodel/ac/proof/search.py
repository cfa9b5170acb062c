"""The search for a proof: a wind and a part of the network at which the relaxation cannot balance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from conic.runtime.stopwatch import Stopwatch
from powermodel.ac.proof.currents import CurrentRelaxation
from powermodel.ac.proof.imbalance import Imbalance, least_imbalance
from powermodel.ac.proof.relaxation import Part, Relaxation
from powermodel.ac.proof.supply import Supply, supply_at
from powermodel.data.arrays import Floats, Mask
from powermodel.data.network import Network
from powermodel.data.policy import Policy

# Per unit. A smaller imbalance is the solver's noise.
LEAST_IMBALANCE = 1e-4
# Parts grow around so many of the buses that matter most. The whole network comes last.
CORES = (4, 16, 64)
# Tightening ends once it has solved for so many branches in all, or a pass leaves this share of the ranges.
EFFORT, STAGNANT = 40_000, 0.9
# The relaxation is built anew after so many branches.
BATCH = 10
# The most buses that must balance in the semidefinite relaxation, which is dense.
DENSE = 400
# The share of the imbalance that may be given up for a smaller part.
SPARED = 0.1


class Finding(NamedTuple):
    """A wind at which no operating point was found."""

    error: Floats  # by which each farm exceeds its schedule, per unit
    nearest: Imbalance  # with the limits that were in the way
    buses: int  # in the part that provably has no operating point; 0 without a proof


def refute(
    network: Network, policy: Policy, errors: list[Floats], limits: str, watch: Stopwatch
) -> Finding | None:
    """Try to prove that one of these winds has no operating point. None if each seems to have one.

    Only the wind that seems furthest from one is tried. Without a proof, the finding is of the first wind
    that seems to have none.
    """
    if not np.isfinite(network.buses.v_max).all():
        return None
    hints: list[tuple[Imbalance, Floats]] = []
    for error in errors:
        if hint := _imbalance(network, supply_at(network, policy, error), limits, watch):
            hints.append((hint, error))
    if not hints:
        return None
    hint, error = max(hints, key=lambda pair: pair[0].total)
    supply = supply_at(network, policy, error)
    for inside in _parts(network, hint.weight):
        # A part that seems to have an operating point is not worth the effort.
        own = hint if inside.all() else _imbalance(network, supply.within(inside), limits, watch)
        if own and has_no_point(Part(network, inside, supply, limits), watch):
            return Finding(error, own, int(inside.sum()))
    if dense := _dense_part(network, supply, hint, limits, watch):
        inside, own = dense
        part = Part(network, inside, supply, limits)
        if CurrentRelaxation(network, part, own.voltage).has_no_point(watch):
            return Finding(error, own, int(inside.sum()))
    hint, error = hints[0]
    return Finding(error, hint, 0)


def has_no_point(part: Part, watch: Stopwatch) -> bool:
    """Whether the relaxation proves it, as the part's ranges of θ are narrowed by optimising each in turn."""
    if watch.left == 0:
        return False
    relaxation, links = Relaxation(part, watch), part.linked
    for _ in range(EFFORT // max(2 * len(links) * len(part.lines), 1)):
        if relaxation.least_imbalance() > 0:
            return True
        widths = np.diff(part.angles[:, links], axis=0)[0]
        for done, link in enumerate(np.argsort(-widths).tolist(), start=1):
            if watch.left == 0:
                return False
            angles = part.angles[:, links[link]]
            angles[0] = max(angles[0], relaxation.least_angle(link, 1.0))
            angles[1] = min(angles[1], -relaxation.least_angle(link, -1.0))
            if angles[0] > angles[1]:
                return True
            if done % BATCH == 0 or done == len(links):
                relaxation = Relaxation(part, watch)
        if np.diff(part.angles[:, links], axis=0).sum() >= STAGNANT * widths.sum():
            break
    return relaxation.least_imbalance() > 0


def _imbalance(network: Network, supply: Supply, limits: str, watch: Stopwatch) -> Imbalance | None:
    found = least_imbalance(network, supply, limits, watch.left) if watch.left != 0 else None
    return found if found and found.total > LEAST_IMBALANCE else None


def _dense_part(
    network: Network, supply: Supply, hint: Imbalance, limits: str, watch: Stopwatch
) -> tuple[Mask, Imbalance] | None:
    """At most DENSE buses that still seem to have no operating point, found by freeing half at a time.

    To free a bus takes from the imbalance about its weight times what its branches can carry.
    """
    count = len(network.buses)
    inside = np.ones(count, bool)
    whole = Part(network, inside, supply, limits)
    # A tie carries no more than the lines beyond it.
    carried = np.minimum(whole.current, np.quantile(whole.current, 0.95)) if len(whole.lines) else []
    capacity = np.bincount(np.r_[whole.start, whole.end], np.tile(carried, 2), count)
    while (size := inside.sum()) > DENSE and watch.left != 0:
        order = np.argsort(-np.where(inside, hint.weight * capacity, -1.0), kind="stable")
        inside = np.isin(np.arange(count), order[: max(size // 2, DENSE)])
        # If the local solver fails, the last weights serve again.
        hint = least_imbalance(network, supply.within(inside), limits, watch.left) or hint
        if hint.total <= LEAST_IMBALANCE:
            return None
    # The buses that hardly matter would take as much time as any.
    stake = np.where(inside, hint.weight * capacity, 0.0)
    order = np.argsort(stake, kind="stable")
    inside[order[np.cumsum(stake[order]) < SPARED * hint.total]] = False
    return (inside, hint) if inside.any() and watch.left != 0 else None


def _parts(network: Network, weight: Floats) -> Iterator[Mask]:
    """Each core with its neighbours."""
    start, end, order = network.branches.from_bus, network.branches.to_bus, np.argsort(-weight, kind="stable")
    for size in CORES:
        inside = np.isin(np.arange(len(order)), order[:size])
        touched = inside[start] | inside[end]
        inside[start[touched]] = inside[end[touched]] = True
        if not inside.all():
            yield inside
    yield np.ones(len(order), bool)
