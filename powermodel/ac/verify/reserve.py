"""The units' limits on reserve. As in every model, they bound a unit's share of the wind's error alone."""

import numpy as np

from powermodel.data.arrays import Floats, Mask
from powermodel.data.dispatch import Dispatch
from powermodel.data.reserve import reserve_max_mw


class ReserveMonitor:
    """The `units` that follow the wind and have a limit, and the `most_mw` that each may move."""

    def __init__(self, dispatch: Dispatch) -> None:
        network, island = dispatch.network, dispatch.network.buses.island
        most = reserve_max_mw(network, dispatch.options.response)
        self.units = np.flatnonzero(np.isfinite(most) & (dispatch.beta != 0))
        self.most_mw, self._base = most[self.units], network.base_mva
        felt = island[network.units.bus[self.units], None] == island[dispatch.wind.locate(network)]
        self.slopes = -dispatch.beta[self.units, None] * felt  # of each unit's output, by each farm's

    def excess(self, errors_mw: Floats) -> Floats:
        """For each row of errors, by how much each unit's move exceeds its limit, per unit."""
        return (np.abs(errors_mw @ self.slopes.T) - self.most_mw) / self._base

    def breaks(self, errors_mw: Floats, tolerance: float) -> Mask:
        return np.any(self.excess(errors_mw) > tolerance, axis=1)
