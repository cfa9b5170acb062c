"""The box: every farm may be anywhere in its own range, whatever the others do."""

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.arrays import Floats, Mask
from powermodel.data.uncertainty import NOISE, Sensitivity, UncertaintySet


class BoxSet(UncertaintySet):
    """Each error lies in [−down, up], so h(a) = Σ max(a·up, −a·down). Without `up`, the sides are equal."""

    def __init__(self, down: Floats, up: Floats | None = None) -> None:
        self.down, self.up = down, down if up is None else up
        self.symmetric = bool((self.down == self.up).all())

    def support(self, model: Model, a: Sensitivity) -> Affine:
        """h is convex and piecewise linear in the response: a row for each piece, no variable for a farm."""
        return self.envelope(model, a.response, *self.pieces(*self.by_kink(a)))

    def by_kink(self, a: Sensitivity) -> tuple[Floats, Floats, Floats]:
        """For each limit, the responses at which the farms' terms change sign, ascending, and their sides."""
        farms = np.flatnonzero(self.down + self.up)
        order = farms[np.argsort(a.direct[:, farms], axis=1)]
        kinks, down, up = (
            np.take_along_axis(part, order, axis=1)
            for part in (a.direct, self.down * a.felt, self.up * a.felt)
        )
        return kinks, down, up

    @staticmethod
    def pieces(kinks: Floats, down: Floats, up: Floats) -> tuple[Floats, Floats, Mask]:
        """On piece k the first k farms are down and the rest up: its 1'e and direct'e, and if it counts.

        Rounding leaves pieces of no width between farms that a limit cannot tell apart.
        """
        is_down = 1.0 * (np.arange(kinks.shape[1])[:, None] < np.arange(kinks.shape[1] + 1))
        totals, values = (
            u @ (1 - is_down) - d @ is_down for d, u in ((down, up), (down * kinks, up * kinks))
        )
        return totals, values, np.diff(kinks, prepend=-np.inf, append=np.inf) > NOISE

    def envelope(
        self, model: Model, response: Affine, totals: Floats, values: Floats, counts: Mask
    ) -> Affine:
        """For each limit, a bound on value − response·total over the pieces that count."""
        # A tiny slope on a flat piece would mislead the solver's scaling.
        slopes = np.where(np.abs(totals) < NOISE * (self.down + self.up).sum() / 2, 0.0, -totals)
        limit, piece = np.nonzero(counts)
        bound = model.variables(len(counts))
        model.at_least(bound[limit], response[limit] * slopes[limit, piece] + values[limit, piece])
        return bound

    def worst(self, a: Floats) -> Floats:
        """The vertex to which a points."""
        return np.where(a < 0, -self.down, self.up)

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Uniform draws."""
        middle, half = (self.up - self.down) / 2, (self.up + self.down) / 2
        return random.uniform(-1, 1, (count, len(half))) * half + middle

    def contains(self, errors: Floats) -> Mask:
        return np.all(np.abs(errors) <= np.abs(self.worst(errors)) * (1 + NOISE), axis=1)
