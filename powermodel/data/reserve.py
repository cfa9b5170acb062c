"""How much reserve each unit may hold, and at what price."""

import numpy as np

from powermodel.data.arrays import Floats, Mask
from powermodel.data.columns import Gen
from powermodel.data.network import Network

RAMPS = {10: Gen.RAMP_10, 30: Gen.RAMP_30}


def ramp_mw(network: Network, minutes: int) -> Floats:
    """How far the case says that each unit can move in 10 or 30 minutes. Its 0 means no limit."""
    units, ramp = network.units, np.zeros(len(network.units))
    ramp[units.is_generator] = network.tables.gen[units.row[units.is_generator], RAMPS[minutes]]
    return np.where(ramp > 0, ramp, np.inf)


def reserve_max_mw(network: Network, response: int | None) -> Floats:
    """Each unit's limit in either direction: the smaller of its own and its ramp in `response` minutes."""
    most = ramp_mw(network, response) if response else np.full(len(network.units), np.inf)
    return np.fmin(most, network.terms.reserve_max_mw) if network.terms else most


def reserve_price(network: Network) -> Floats:
    """Each unit's $/h for a MW of upward or of downward reserve."""
    return np.nan_to_num(network.terms.reserve_price) if network.terms else np.zeros(len(network.units))


def responsive(network: Network, among: Mask | None = None) -> Mask:
    """The movable units, `among` some, that may hold any reserve.

    An island with none keeps them all, so that a solve names the limits that stop them.
    """
    movable = network.units.movable if among is None else network.units.movable & among
    if network.terms is None:
        return movable
    willing, island = movable & (network.terms.reserve_max_mw != 0), network.buses.island[network.units.bus]
    return np.where(np.bincount(island, willing)[island] > 0, willing, movable)
