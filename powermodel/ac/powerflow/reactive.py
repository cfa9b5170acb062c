"""The reactive power with which buses hold their voltages: who pools it, and how much there is."""

from typing import Any

import numpy as np
from scipy import sparse

from powermodel.data.arrays import Floats
from powermodel.data.network import Network
from powermodel.data.topology import find_ties


class ReactivePools:
    """Units pool their reactive ranges if they share a bus, or if ties join their buses.

    Joined buses cannot hold separate set-points, so one is the `home` of the pool and `regulates` for all.
    The box of each pool is `q_min` to `q_max`, by bus. Arrays with two rows have the minimum's side first.
    """

    def __init__(self, network: Network) -> None:
        self.network, units, count = network, network.units, len(network.buses)
        self._regulating = units.q_per_p == 0
        low, high = (
            np.bincount(units.bus, np.where(self._regulating, limit, 0.0), count)
            for limit in (units.q_min, units.q_max)
        )
        self.home = own = np.arange(count)
        if ties := find_ties(network):
            # A tree that holds a reference has it as its root, which is then the first choice.
            root, able = ties.forest.root, np.flatnonzero(low < high)
            able = able[np.argsort(root[able] != able, kind="stable")]
            _, first, tree = np.unique(root[able], return_index=True, return_inverse=True)
            self.home = own.copy()
            self.home[able] = able[first][tree]
        self.spans_buses = bool((self.home != own).any())
        self.gather = sparse.csr_array((np.ones(count), (self.home, own)), (count, count))
        self.q_min, self.q_max = np.bincount(self.home, low, count), np.bincount(self.home, high, count)
        self.regulates = self.q_min < self.q_max

        if self.spans_buses:
            weight = np.where(np.isinf(self.q_max - self.q_min)[self.home], np.isinf(high - low), high - low)
            share = weight / np.maximum(np.bincount(self.home, weight, count), 1e-300)[self.home]
            self._shares = sparse.csr_array((share, (own, self.home)), (count, count))
        self.curves = network.curves.where(self._regulating[network.curves.unit]) if network.curves else None
        if self.curves:
            self.curve_bus = self.home[units.bus[self.curves.unit]]
            self.curve_place = (self.curves.side > 0) * count + self.curve_bus

    def by_bus(self, q: Any) -> Any:
        """What the units that regulate give at their own buses."""
        return self.network.incidence @ (q * self._regulating)

    def transfer(self, pooled: Any, scheduled: Any) -> Any:
        """The injections that move each pool's output from its home to its buses.

        A bus gives what was `scheduled` for it, and shares the pool's change in proportion to its range.
        """
        change = pooled - self.gather @ scheduled
        return (
            self._shares @ change
            - self.gather @ (self._shares @ change)
            + scheduled
            - self.gather @ scheduled
        )

    def derating(self, p: Floats) -> Floats:
        """How much the capability curves take off both sides of each pool's box, at the outputs p."""
        assert self.curves
        return self._by_side(np.maximum(self.curves.depth(self.network.units, p), 0.0))

    def drift(self, p: Floats, change: Floats) -> Floats:
        """How both limits of each pool move as the outputs p `change`."""
        assert self.curves
        cuts = self.curves.depth(self.network.units, p) > 0
        return self._by_side(cuts * self.curves.slope * change[self.curves.unit])

    def _by_side(self, by_curve: Floats) -> Floats:
        return np.bincount(self.curve_place, by_curve, 2 * len(self.home)).astype(float).reshape(2, -1)
