"""The ellipsoid, which gives the chance constraints of Bienstock, Chertkov and Harnett (2014)."""

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.arrays import Floats, Mask
from powermodel.data.uncertainty import NOISE, Sensitivity, UncertaintySet


class EllipsoidSet(UncertaintySet):
    """The errors root·u with ‖u‖ ≤ 1, where root·root' = `shape`. So h(a) = √(a'·shape·a)."""

    symmetric = True

    def __init__(self, shape: Floats) -> None:
        variances, axes = np.linalg.eigh(shape)
        wide = variances > 1e-14 * variances.max(initial=0.0)
        self.root = axes[:, wide] * np.sqrt(variances[wide])

    def support(self, model: Model, a: Sensitivity) -> Affine:
        """a'root moves along a line with the response: a cone of three rows, however many the farms."""
        start, along = (a.direct * a.felt) @ self.root, a.felt @ self.root
        noise = NOISE * np.linalg.norm(self.root)
        speed = np.linalg.norm(along, axis=1)
        speed[speed < noise] = 0.0
        nearest = np.divide((start * along).sum(axis=1), speed**2, out=np.zeros(len(speed)), where=speed > 0)
        distance = np.linalg.norm(start - nearest[:, None] * along, axis=1)
        bound = model.variables(len(speed))
        model.cone(bound, (a.response - nearest) * speed, Affine.of(distance * (distance > noise)))
        return bound

    def worst(self, a: Floats) -> Floats:
        return _of_length_one(a @ self.root) @ self.root.T

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Uniform draws."""
        rank = self.root.shape[1]
        directions = _of_length_one(random.normal(size=(count, rank)))
        return directions * random.uniform(size=(count, 1)) ** (1 / max(rank, 1)) @ self.root.T

    def contains(self, errors: Floats) -> Mask:
        u = errors @ self.root / (self.root**2).sum(axis=0)
        aside = np.linalg.norm(errors - u @ self.root.T, axis=1)  # of an ellipsoid that is flat
        return (np.linalg.norm(u, axis=1) <= 1 + NOISE) & (aside <= 1e-6 * np.linalg.norm(self.root))


def _of_length_one(rows: Floats) -> Floats:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
