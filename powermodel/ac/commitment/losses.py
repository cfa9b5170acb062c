"""An outage as the relaxed program holds it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from powermodel.data.arrays import Floats, Mask
from powermodel.data.network import Network
from powermodel.data.outages import emergency_ratings, without


class Loss(NamedTuple):
    """An outage at one error of the wind, and the branches whose emergency ratings are held there."""

    branch: int
    error: Floats
    rated: Mask

    def damaged(self, network: Network, emergency: float | None) -> Network:
        """The network after it, with those ratings and no angle limits."""
        rating = np.where(self.rated, emergency_ratings(network, emergency), np.inf)
        free = np.full(len(rating), np.inf)
        branches = dataclasses.replace(network.branches, rating=rating, angle_min=-free, angle_max=free)
        return without(dataclasses.replace(network, branches=branches), self.branch)
