"""A guess at how heavily an optimum loads each line. A wrong guess costs time, never the answer."""

import numpy as np

from powermodel.data.arrays import Floats, Mask
from powermodel.data.network import Network
from powermodel.data.policy import Policy
from powermodel.formulation.networks.dcflow import DcFlow

# A line that the guess loads to this share of its rating may bind.
MAY_BIND = 0.4
# With fewer ratings than this, holding them all is quicker than guessing.
_FEW = 300
# Where the guess overloads more than this share of the lines, the optimum is too far from it to tell.
_CONGESTED = 0.01


def ratings_that_may_bind(network: Network, policy: Policy) -> Mask:
    """For ratings that cost a row or two each, so that doubt is cheaper than a second solve."""
    branches = network.branches
    rated = np.isfinite(branches.rating)
    if rated.sum() < _FEW:
        return rated
    loading = usual_flows(network, policy, DcFlow(network, np.abs(branches.impedance))) / branches.rating
    return rated if (loading[rated] > 1).mean() > _CONGESTED else loading > MAY_BIND


def usual_flows(network: Network, policy: Policy, dc: DcFlow) -> Floats:
    """The size of each line's DC flow with the units loaded in merit order or evenly, whichever is larger."""
    buses, units = network.buses, network.units
    demand = buses.load.real + buses.shunt.real - policy.injection
    unlimited = np.abs(demand).sum()
    low, high = (np.clip(limit, -unlimited, unlimited) for limit in (units.p_min, units.p_max))
    room, islands = high - low, len(network.references)
    needed = (np.bincount(buses.island, demand) - np.bincount(policy.island, low, islands))[policy.island]
    island_room = np.bincount(policy.island, room, islands)

    order = np.lexsort((units.p_cost.marginal((low + high) / 2), policy.island))
    cheaper = np.empty(len(units))
    cheaper[order] = np.cumsum(room[order]) - room[order]
    cheaper -= (np.cumsum(island_room) - island_room)[policy.island]
    by_merit = np.clip(needed - cheaper, 0.0, room)
    evenly = room * np.clip(needed / np.maximum(island_room[policy.island], 1e-9), 0.0, 1.0)

    shifted = dc.susceptance * dc.winding.shift
    injections = [np.bincount(units.bus, low + extra, len(buses)) - demand for extra in (by_merit, evenly)]
    return np.abs([dc.carry(each + dc.outflow(shifted)) - shifted for each in injections]).max(axis=0)
