"""An uncertainty set in the coordinates of the worst-case search."""

import copy
import itertools
import math

import numpy as np

from powermodel.data.arrays import Floats, Integers
from powermodel.data.sets.box import BoxSet
from powermodel.data.uncertainty import UncertaintySet


class Region:
    """A wind is a ζ for each farm, which then exceeds its schedule by ζ·radius, per unit.

    The `radius` is the furthest that the farm errs, so -1 ≤ `low` ≤ ζ ≤ `high` ≤ 1. `island` is each farm's.
    """

    def __init__(self, errors: UncertaintySet, island: Integers) -> None:
        self._errors, self.is_box = errors, type(errors) is BoxSet
        axes = np.eye(len(island))
        down, up = errors.largest(-axes), errors.largest(axes)
        self.radius = np.maximum(down, up)
        self.varies = self.radius > 0
        self._unit = np.where(self.varies, self.radius, 1.0)
        self.low, self.high = 0.0 - down / self._unit, up / self._unit
        # No island feels another's wind, so one power flow can have each at its own extreme.
        together = 1.0 * (island[:, None] == island)
        self.most, self.least = (np.diag(errors.worst(a)) / self._unit + 0.0 for a in (together, -together))

    def scaled(self, fraction: float) -> "Region":
        """The same winds, with every error multiplied by `fraction`."""
        smaller = copy.copy(self)
        smaller.radius = fraction * self.radius
        return smaller

    @property
    def vertex_count(self) -> float:
        """Infinite for any set but a box: its vertices, if it has any, are reached through `toward` alone."""
        if not self.varies.any():
            return 0
        return 2 ** int(self.varies.sum()) if self.is_box else math.inf

    def vertices(self) -> Floats:
        """All of a box's."""
        sides = [ends if ends[0] < ends[1] else (0.0,) for ends in zip(self.low, self.high, strict=True)]
        return np.array(list(itertools.product(*sides)))

    def toward(self, slopes: Floats) -> Floats:
        """For each row of derivatives by ζ, the wind that goes furthest that way."""
        return self._errors.worst(slopes / self._unit) / self._unit

    def uphill(self, winds: Floats, slopes: Floats, steps: Floats) -> Floats:
        """Each wind, moved along its slopes. A step of 2 goes as far as the set allows."""
        if self.is_box:
            return np.clip(winds + steps[:, None] * np.sign(slopes), self.low, self.high)
        # Frank and Wolfe's step, which stays in any convex set.
        share = steps[:, None] / 2
        return (1 - share) * winds + share * self.toward(slopes)

    def draws(self, random: np.random.Generator, count: int) -> Floats:
        return self._errors.sample(random, count) / self._unit if count else np.zeros((0, len(self.radius)))

    def extreme_draws(self, random: np.random.Generator, count: int) -> Floats:
        """The furthest winds in random directions."""
        shape = (count, len(self.radius))
        return self.toward(random.choice([-1.0, 1.0], shape) if self.is_box else random.normal(size=shape))
