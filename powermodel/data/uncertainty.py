"""Uncertainty sets: the forecast errors e, one for each farm, that a robust limit must withstand.

Every robust limit is (its value at the forecast) + h(a) ≤ limit. Here a is its sensitivity to each farm once
the units have responded, and the support function h(a) is the largest a'e over the set.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.network import Floats, Integers, Mask

_NOISE = 1e-9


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

    def largest(self, a: Floats) -> Floats:
        """h(a) for each row of a."""
        return (a * self.worst(a)).sum(axis=1)

    def extremes(self, island: Integers, count: int) -> tuple[Floats, Floats]:
        """Each island's largest shortfall of wind, h(−1), and surplus, h(1), given each farm's island."""
        ones, own = 1.0 * (island == np.arange(count)[:, None]), (island, np.arange(len(island)))
        low, high = (np.bincount(island, self.worst(a)[own], count).astype(float) for a in (-ones, ones))
        return 0.0 - low, high


class BoxSet(UncertaintySet):
    """Each error is at most its `radius` in size, so h(a) = Σ radius·|a|."""

    symmetric = True

    def __init__(self, radius: Floats) -> None:
        self.radius = radius

    def support(self, model: Model, a: Sensitivity) -> Affine:
        """h is convex and piecewise linear in the response: a row for each piece, no variable for a farm."""
        farms = np.flatnonzero(self.radius)
        order = farms[np.argsort(a.direct[:, farms], axis=1)]
        kinks, radius = (np.take_along_axis(part, order, axis=1) for part in (a.direct, self.radius * a.felt))
        # On piece k the first k terms have the response above their kink, and the rest below.
        signs = np.where(np.arange(len(farms))[:, None] < np.arange(len(farms) + 1), 1.0, -1.0)
        slopes, intercepts = radius @ signs, -(radius * kinks) @ signs
        # Rounding would otherwise leave a tiny slope on a flat piece, and pieces of no width between farms
        # that a limit cannot tell apart. Both mislead the solver's scaling.
        slopes[np.abs(slopes) < _NOISE * self.radius.sum()] = 0.0
        limit, piece = np.nonzero(np.diff(kinks, prepend=-np.inf, append=np.inf) > _NOISE)
        bound = model.variables(len(kinks))
        model.at_least(bound[limit], a.response[limit] * slopes[limit, piece] + intercepts[limit, piece])
        return bound

    def worst(self, a: Floats) -> Floats:
        """The vertex to which a points."""
        return np.where(a < 0, -self.radius, self.radius)

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Uniform draws."""
        return random.uniform(-1, 1, (count, len(self.radius))) * self.radius
