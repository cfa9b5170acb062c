"""Uncertainty sets: the forecast errors e, one for each farm, that a robust limit must withstand.

Every robust limit is (its value at the forecast) + h(a) ≤ limit. Here a is its sensitivity to each farm once
the units have responded, and the support function h(a) is the largest a'e over the set.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.arrays import Floats, Integers, Mask

NOISE = 1e-9  # a smaller share of a figure is rounding


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Some limits' sensitivities to the farms: a[i, w] = direct[i, w] − response[i], or 0 unless `felt`."""

    direct: Floats
    response: Affine  # of the units together, so the same for every farm
    felt: Mask  # False for a farm in another island

    def __neg__(self) -> "Sensitivity":
        return Sensitivity(-self.direct, -self.response, self.felt)

    def by_farm(self) -> list[Affine]:
        """The columns of a: for each farm, an expression with an entry for each limit."""
        return [(own - self.response) * felt for own, felt in zip(self.direct.T, self.felt.T, strict=True)]


class UncertaintySet(ABC):
    """A compact set of errors that holds 0. `Wind.with_uncertainty` puts one in the box's place."""

    symmetric = False  # whether h(−a) = h(a), which halves the rows of a rating

    @abstractmethod
    def support(self, model: Model, a: Sensitivity) -> Affine:
        """For each limit, an expression that the rows added to `model` let fall to h(a) and no lower."""

    @abstractmethod
    def worst(self, a: Floats) -> Floats:
        """For each row of a, the error in the set at which a'e is largest."""

    @abstractmethod
    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Errors drawn from the set, one in each row."""

    def contains(self, errors: Floats) -> Mask | None:
        """Whether each row lies in the set. None if the set cannot say, and then no coverage is reported."""
        return None

    def sides(self, farms: int) -> tuple[Floats, Floats]:
        """How far each farm can fall and rise: the smallest box around the set."""
        return 0.0 + self.largest(-np.eye(farms)), self.largest(np.eye(farms))

    def largest(self, a: Floats) -> Floats:
        """h(a) for each row of a."""
        return (a * self.worst(a)).sum(axis=1)

    def extremes(self, island: Integers, count: int) -> tuple[Floats, Floats]:
        """Each island's largest shortfall of wind, h(−1), and surplus, h(1), given each farm's island."""
        ones, own = 1.0 * (island == np.arange(count)[:, None]), (island, np.arange(len(island)))
        low, high = (np.bincount(island, self.worst(a)[own], count).astype(float) for a in (-ones, ones))
        return 0.0 - low, high
