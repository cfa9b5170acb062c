"""Statistics of a stream of values, in memory that does not grow with the stream."""

import math
from collections import Counter

import numpy as np

from powermodel.data.arrays import Floats


class Moments:
    """A mean and its standard error, by the pairwise update of Chan, Golub and LeVeque (1979).

    Costs vary little about a large mean, so sums of their squares would cancel.
    """

    def __init__(self) -> None:
        self.count = 0
        self._mean = 0.0
        self._squares = 0.0  # of the distances from the mean

    def add(self, values: Floats) -> None:
        if not len(values):
            return
        mean = float(values.mean())
        shift, share = mean - self._mean, len(values) / (self.count + len(values))
        self._squares += float(np.sum((values - mean) ** 2)) + shift**2 * self.count * share
        self._mean += shift * share
        self.count += len(values)

    @property
    def mean(self) -> float | None:
        return self._mean if self.count else None

    @property
    def std_error(self) -> float | None:
        return math.sqrt(self._squares / (self.count - 1) / self.count) if self.count > 1 else None


class Histogram:
    """Exact counts in equal bins, for values whose range is not known in advance.

    Bin k is [k·width, (k + 1)·width). When the values outgrow MOST_BINS, the width doubles and neighbours
    merge, so the result does not depend on the order of the values.
    """

    MOST_BINS = 128

    def __init__(self) -> None:
        self._width = 2.0**-20
        self._counts: Counter[int] = Counter()

    def add(self, values: Floats) -> None:
        self._counts.update(map(math.floor, values / self._width))
        while self._counts and max(self._counts) - min(self._counts) >= self.MOST_BINS:
            fine, self._counts = self._counts, Counter()
            for index, count in fine.items():
                self._counts[index // 2] += count
            self._width *= 2

    def bins(self) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """The counts, and the edges around them. Both are empty if there were no values."""
        if not self._counts:
            return (), ()
        indices = range(min(self._counts), max(self._counts) + 2)
        return tuple(self._counts[k] for k in indices[:-1]), tuple(k * self._width for k in indices)
