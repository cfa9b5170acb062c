"""The budget set of Bertsimas and Sim (2004): only so many farms are at the ends of their ranges at once."""

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.arrays import Floats, Mask
from powermodel.data.sets.box import BoxSet
from powermodel.data.uncertainty import NOISE, Sensitivity, UncertaintySet


class BudgetSet(UncertaintySet):
    """The errors in a box whose shares of their own sides sum to at most `budget`.

    h(a) is the sum of that many of the box's terms, the largest first and the last in part.
    """

    def __init__(self, box: BoxSet, budget: float) -> None:
        self.box, self.symmetric = box, box.symmetric
        self.budget = min(budget, len(box.up))

    def support(self, model: Model, a: Sensitivity) -> Affine:
        """The dual of choosing the terms: budget·level, plus each term's excess over a level ≥ 0."""
        box, count = self.box, len(a.response)
        limit, farm = np.nonzero(a.felt & (box.down + box.up > 0))
        level, excess = model.variables(count), model.variables(len(limit))
        slope = a.direct[limit, farm] - a.response[limit]
        for side in (box.up[farm], -box.down[farm]):
            model.at_least(level[limit] + excess, slope * side)
        model.at_least(level, 0.0)
        model.at_least(excess, 0.0)
        return level * self.budget + excess.sum_by(limit, count)

    def worst(self, a: Floats) -> Floats:
        vertex = self.box.worst(a)
        rank = np.argsort(np.argsort(-a * vertex, axis=1, kind="stable"), axis=1)
        return vertex * np.clip(self.budget - rank, 0.0, 1.0)

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """The box's draws, shrunk towards 0 where they exceed the budget."""
        errors = self.box.sample(random, count)
        spent = self._spent(errors)
        return errors * np.divide(self.budget, spent, out=np.ones(count), where=spent > self.budget)[:, None]

    def contains(self, errors: Floats) -> Mask:
        return self.box.contains(errors) & (self._spent(errors) <= self.budget * (1 + NOISE))

    def _spent(self, errors: Floats) -> Floats:
        side = self.box.worst(errors)
        return np.divide(errors, side, out=np.zeros(side.shape), where=side != 0).sum(axis=1)
