"""What each bus can be given at one wind, by any dispatch and any response."""

from typing import NamedTuple

import numpy as np

from powermodel.ac.powerflow.reactive import ReactivePools
from powermodel.data.arrays import Floats, Mask
from powermodel.data.network import Network
from powermodel.data.policy import Policy


class Supply(NamedTuple):
    """Generation less load, per unit. Each has a row of least values by bus, and a row of most."""

    active: Floats
    reactive: Floats

    def within(self, inside: Mask) -> "Supply":
        """With no limit at any other bus."""
        return Supply(*(np.where(inside, side, [[-np.inf], [np.inf]]) for side in self))


def supply_at(network: Network, policy: Policy, error: Floats) -> Supply:
    """When each farm exceeds its schedule by `error`.

    Only the units' boxes are kept: not their reserves, capability curves or couplings.
    """
    units, load, count = network.units, network.buses.load, len(network.buses)
    wind = [np.bincount(policy.farm_bus, end + error, count) for end in (policy.least_wind, policy.most_wind)]
    p = np.array([np.bincount(units.bus, end, count) for end in (units.p_min, units.p_max)])
    q = np.array([np.bincount(units.bus, end, count) for end in (units.q_min, units.q_max)], float)
    # Away from the forecast a bus that shares a pool may leave its own range, and a load's q follows its p.
    home = ReactivePools(network).home
    loose = np.bincount(home)[home] > 1
    loose[units.bus[units.q_per_p != 0]] = True
    q[:, loose] = [[-np.inf], [np.inf]]
    return Supply(p + wind - load.real, q - load.imag)
