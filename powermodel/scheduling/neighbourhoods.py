"""Parts of a day's commitment that are small enough to be searched well, with the rest held."""

from collections.abc import Iterator

import numpy as np

from powermodel.data.network import Mask
from powermodel.scheduling.diving import WHOLE
from powermodel.scheduling.model import DayModel, Point

WINDOW = 8


def neighbourhoods(model: DayModel, root: Point, best: Point) -> Iterator[Mask]:
    """For each, which of the integers are free."""
    differs = np.abs(root.values - best.values) > WHOLE
    free = differs.copy()
    free[model.counts[:, differs[model.counts].any(axis=0)]] = True
    yield free
    for first in range(0, len(model.horizon) - WINDOW // 2, WINDOW // 2):
        yield (first <= model.period) & (model.period < first + WINDOW)
