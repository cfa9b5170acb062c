"""The search of the wind's uncertainty set after the loss of one branch."""

from collections.abc import Iterable

from powermodel.ac.verify.limits import LimitMonitor
from powermodel.ac.verify.region import Region
from powermodel.ac.verify.search import WorstCaseSearch
from powermodel.data.arrays import Floats

# Up to this many vertices, all are tried after each outage. Beyond it, those of the limits that may come
# this near, per unit.
MOST_VERTICES, WORTH_A_VISIT = 64, 1e-3


def search_after(
    monitor: LimitMonitor, region: Region, lost: int, winds: Iterable[Floats] = ()
) -> WorstCaseSearch:
    """Each limit's worst wind without this branch, trying the given `winds` too.

    The monitor's power flow must follow a schedule. If the forecast has no solution, no more is tried.
    """
    search = WorstCaseSearch(monitor.without(lost), region)
    if search.unsolved or not region.vertex_count:
        return search
    at_forecast = search.worst.copy()
    search.visit_all(winds)
    if region.vertex_count <= MOST_VERTICES:
        search.every_vertex()
    else:
        search.worst_vertices(within=WORTH_A_VISIT)
    # No wind between those tried will add as much again as they have.
    if (near := monitor.breakable & (2 * search.worst - at_forecast > -WORTH_A_VISIT)).any():
        search.ascend(near)
    return search
