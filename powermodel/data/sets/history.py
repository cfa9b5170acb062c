"""The set fitted to past errors: a range for each farm, cut by a range for their total."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.arrays import Floats, Mask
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


class Fit(NamedTuple):
    """A history set at Γ = 1. Its faces are each farm's fall and their total's, and then the same rises."""

    risk: float
    reach: Floats  # by face, in MW

    def scaled(self, factor: float, most: BoxSet) -> "HistorySet":
        """The set at this multiple of its size, cut to the `most` that the farms can err."""
        down, up = factor * self.reach.reshape(2, -1)
        box = BoxSet(np.minimum(down[:-1], most.down), np.minimum(up[:-1], most.up))
        return HistorySet(box, down[-1], up[-1])


class Tails:
    """How far each row of errors reaches towards each face, and the sets that hold all but `risk` of them."""

    def __init__(self, errors: Floats, risk: float) -> None:
        rises, variance = np.column_stack([errors, errors.sum(axis=1)]), errors.var(axis=0) + NOISE
        self._risk, self._dropped = risk, _dropped(len(errors), risk)
        self._reach = np.hstack([-rises, rises])
        self._ordered = np.sort(self._reach, axis=0)
        pairs = zip(self._ordered.T, self._reach.T, strict=True)
        self._as_far = len(errors) - np.array([np.searchsorted(*pair) for pair in pairs]).T
        # The farms share in proportion to their variances, since a row dropped for a large farm saves more.
        self._shares = np.tile([*(1 - _RISK_ON_TOTAL) * variance / variance.sum(), _RISK_ON_TOTAL], 2) / 2

    def fit(self, faces: Sequence[int] = (), moved: float = 0.0) -> Fit:
        """The smallest set that holds 0 and all but the extreme rows. `moved` of the risk goes to `faces`.

        A row's depth behind a face is the number of rows that reach as far, over the face's share of the
        risk. Rows go in order of their least depth, so with the same shares a smaller risk never gives a
        smaller set.
        """
        shares = (1 - moved) * self._shares
        shares[list(faces)] += moved / max(len(faces), 1)
        depth = (self._as_far / shares).min(axis=1)
        kept = self._reach[depth >= np.sort(depth)[self._dropped]]
        return Fit(self._risk, 0.0 + kept.max(axis=0, initial=0.0))

    def narrowest(self) -> Floats:
        """Each face's reach if it had the whole risk."""
        return np.maximum(self._ordered[-1 - self._dropped], 0.0)


class HistorySet(UncertaintySet):
    """The errors in a box whose total lies in [−shortfall, surplus]."""

    def __init__(self, box: BoxSet, shortfall: float, surplus: float) -> None:
        self.box, self.shortfall, self.surplus = box, shortfall, surplus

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
