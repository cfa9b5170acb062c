"""The set fitted to past errors: a range for each farm, cut by a range for their total."""

import math

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.network import Floats, Mask
from powermodel.data.sets.box import BoxSet
from powermodel.data.uncertainty import NOISE, Sensitivity, UncertaintySet

# The total's share of the risk. More would save reserve, but widen the farms' own ranges, which the lines
# beside them must carry, and leave less margin for a season whose errors are larger than those fitted.
_RISK_ON_TOTAL = 0.25


def rows_needed(risk: float) -> int:
    """With fewer past errors, the next one is worse than them all more often than the risk allows."""
    return math.ceil(1 / risk - 1 - NOISE)


def expected_misses(count: int, farms: int, risk: float) -> float:
    """The share of new errors outside a set fitted to `count` like them, at most.

    Each bound rests on a row that a set fitted without it would miss, and so counts as one more dropped.
    """
    bounds = 2 * farms + 2 * (farms > 1)
    return min((_dropped(count, risk) + bounds) / (count + 1), 1.0)


def _dropped(count: int, risk: float) -> int:
    return max(math.floor(risk * (count + 1) + NOISE) - 1, 0)


def typical(errors: Floats, risk: float) -> Floats:
    """The rows that are left when a share `risk` of the most extreme are dropped.

    A row's depth behind a face is the number of rows that reach as far, over the face's share of the risk.
    Rows go in order of their least depth, so a smaller risk never gives a smaller set. The farms share in
    proportion to their variances, since a row dropped for a large farm saves more.
    """
    count, variance = len(errors), errors.var(axis=0) + NOISE
    shares = [*(1 - _RISK_ON_TOTAL) * variance / variance.sum(), _RISK_ON_TOTAL]
    depth = np.full(count, np.inf)
    for column, share in zip([*errors.T, errors.sum(axis=1)], shares, strict=True):
        ordered = np.sort(column)
        below, above = np.searchsorted(ordered, column, "right"), count - np.searchsorted(ordered, column)
        depth = np.minimum(depth, np.minimum(below, above) / share)
    return errors[depth >= np.sort(depth)[_dropped(count, risk)]]


class HistorySet(UncertaintySet):
    """The errors in a box whose total lies in [−shortfall, surplus]."""

    def __init__(self, box: BoxSet, shortfall: float, surplus: float) -> None:
        self.box, self.shortfall, self.surplus = box, shortfall, surplus

    @classmethod
    def around(cls, errors: Floats, most: BoxSet) -> "HistorySet":
        """The smallest that holds 0 and these rows, cut to the `most` that the farms can err."""
        down, up = (0.0 + side.max(axis=0, initial=0.0) for side in (-errors, errors))
        box, totals = BoxSet(np.minimum(down, most.down), np.minimum(up, most.up)), errors.sum(axis=1)
        return cls(box, -totals.min(initial=0.0), totals.max(initial=0.0))

    def support(self, model: Model, a: Sensitivity) -> Affine:
        """The box's pieces whose totals are allowed, and one for each end of the total's range."""
        box = self.box
        kinks, down, up = box.by_kink(a)
        totals, values, counts = box.pieces(kinks, down, up)
        # Farms that a limit does not feel can offset those that it does.
        least = np.maximum(-self.shortfall - ~a.felt @ box.up, totals[:, -1])
        most = np.minimum(self.surplus + ~a.felt @ box.down, totals[:, 0])
        counts &= (totals > least[:, None]) & (totals < most[:, None])
        for piece, total in ((0, most), (-1, least)):
            totals[:, piece], counts[:, piece] = total, True
            values[:, piece] = (kinks * _lowered(down, up, total)).sum(axis=1)
        return box.envelope(model, a.response, totals, values, counts)

    def worst(self, a: Floats) -> Floats:
        """The box's vertex, with the farms that matter least moved until the total is allowed."""
        order, errors = np.argsort(a, axis=1, kind="stable"), np.empty(a.shape)
        total = np.clip(self.box.worst(a).sum(axis=1), -self.shortfall, self.surplus)
        np.put_along_axis(errors, order, _lowered(self.box.down[order], self.box.up[order], total), axis=1)
        return errors

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """The box's draws, shrunk towards 0 where their total is out of range."""
        errors = self.box.sample(random, count)
        total = errors.sum(axis=1)
        allowed = np.clip(total, -self.shortfall, self.surplus)
        return errors * np.divide(allowed, total, out=np.ones(count), where=total != 0)[:, None]

    def contains(self, errors: Floats) -> Mask:
        total, noise = errors.sum(axis=1), NOISE * (self.box.down + self.box.up).sum()
        return (
            self.box.contains(errors) & (total >= -self.shortfall - noise) & (total <= self.surplus + noise)
        )


def _lowered(down: Floats, up: Floats, total: Floats) -> Floats:
    """Each row's errors, from all up, with one farm after another lowered until they sum to its `total`."""
    width = down + up
    left = (up.sum(axis=1) - total)[:, None] - (np.cumsum(width, axis=1) - width)
    return np.clip(up - left, -down, up)
