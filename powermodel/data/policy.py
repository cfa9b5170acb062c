"""The response to wind: when an island is short by α, each of its units gives P + βα."""

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats, Mask
from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.reserve import reserve_max_mw, reserve_price, responsive
from powermodel.data.wind import Wind

# Shares typed to four digits may miss a sum of 1 by this much.
_ROUNDING = 1e-3


class Policy:
    """What the wind and the options say about β before anything is optimised. Powers are per unit.

    `errors` is the wind's uncertainty set. For each island: `forecast`, the largest `shortfall` and `surplus`
    of wind, their mean the `swing` (S = Γ·ΣΔ in a box), `variance` v = 1'Λ1, and whether it is `windy`.
    For each farm: the `least_wind` and `most_wind` that it may be scheduled to give, which is its forecast.
    For each unit: its `island`, whether it is `responsive`, whether its β is `free` to be optimised, its
    `given` β if not, and the bounds `lower` ≤ β ≤ `upper` that the options imply. With `furthest` the larger
    of its island's shortfall and surplus, furthest·|β| ≤ `reserve_max`, at a cost of `share_price`·|β| $/h.
    An island with no farm has nothing to respond to, and its shares follow the fixed rule.
    """

    def __init__(self, network: Network, wind: Wind, options: Options) -> None:
        units, islands = network.units, len(network.references)
        self.farm_bus = wind.locate(network)
        self.farm_island = network.buses.island[self.farm_bus]
        self.errors = wind.errors(options, network.base_mva)
        self.most_wind = self.least_wind = wind.forecast_mw / network.base_mva
        if options.curtail:
            self.least_wind = np.minimum(self.errors.sides(len(wind))[0], self.most_wind)
        self.injection = np.bincount(self.farm_bus, wind.forecast_mw, len(network.buses)) / network.base_mva

        together = self.farm_island[:, None] == self.farm_island
        spread = (wind.covariance * together).sum(axis=1) / network.base_mva**2
        self.forecast = np.bincount(network.buses.island, self.injection, islands)
        self.shortfall, self.surplus = self.errors.extremes(self.farm_island, islands)
        self.swing = (self.shortfall + self.surplus) / 2
        self.variance = np.maximum(np.bincount(self.farm_island, spread, islands), 0.0)
        self.island = network.buses.island[units.bus]
        staffed = np.bincount(self.island, units.movable, islands) > 0
        for island in np.flatnonzero(~staffed & (self.swing > 0)):
            bus = network.buses.number[network.references[island]]
            raise InputError(f"the island of bus {bus} has wind but no unit that can respond", network.path)
        self.windy = staffed & (np.bincount(self.farm_island, minlength=islands) > 0)

        self.furthest = np.maximum(self.shortfall, self.surplus)[self.island]
        self.reserve_max = reserve_max_mw(network, options.response) / network.base_mva
        self.share_price = reserve_price(network) * network.base_mva * 2 * self.swing[self.island]

        self.responsive = responsive(network)
        self.free = self.responsive & self.windy[self.island] & (options.beta == "variable")
        if isinstance(options.beta, str):
            self.given = np.where(self.free, 0.0, fixed_shares(network))
        else:
            self.given = self._checked_shares(np.array(options.beta), network)
        self.upper = np.where(self.free, 1.0, self.given)
        self.lower = np.where(self.free, -1.0 if options.signed else 0.0, self.given)

    def _checked_shares(self, shares: Floats, network: Network) -> Floats:
        units = network.units
        if len(shares) == units.is_generator.sum():
            shares = np.pad(shares, (0, len(units) - len(shares)))
        if len(shares) != len(units):
            raise InputError(f"beta has {len(shares)} shares for {units.is_generator.sum()} generators")
        for unit in np.flatnonzero((shares != 0) & ~units.movable):
            raise InputError(f"beta gives a share to generator {units.row[unit] + 1}, which cannot move")
        total = np.bincount(self.island, shares, len(self.windy))
        for island in np.flatnonzero(self.windy & (np.abs(total - 1) > _ROUNDING)):
            bus = network.buses.number[network.references[island]]
            where = f" in the island of bus {bus}" if len(total) > 1 else ""
            raise InputError(f"the shares of beta sum to {total[island]:.6g}{where}, not to 1")
        stated = (np.abs(total - 1) <= _ROUNDING)[self.island]
        return np.divide(shares, total[self.island], out=fixed_shares(network), where=stated)


def follows_curvature(network: Network) -> bool:
    """Whether the fixed rule is β ∝ 1/c2, the split of equal marginal costs, or else β ∝ pmax − pmin."""
    return bool((network.units.p_cost.c2[responsive(network)] > 0).all())


def fixed_shares(network: Network, on: Mask | None = None) -> Floats:
    """β by the fixed rule, among the responsive units that are `on`. It sums to 1 in an island with any."""
    units = network.units
    chosen = np.flatnonzero(responsive(network, on))
    island = network.buses.island[units.bus[chosen]]
    weight = (
        1 / units.p_cost.c2[chosen] if follows_curvature(network) else (units.p_max - units.p_min)[chosen]
    )
    # In the limit, the units of unlimited range share everything.
    unlimited = np.isinf(weight)
    weight = np.where(np.bincount(island, unlimited)[island] > 0, unlimited, weight)
    shares = np.zeros(len(units))
    shares[chosen] = weight / np.bincount(island, weight)[island]
    return shares
