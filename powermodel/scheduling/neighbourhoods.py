"""Parts of a day's commitment that are small enough to be searched well.

A few large or slow units decide most of the cost, and the many small ones make most of the tree. So the large
ones are searched first, with parts of the small ones free to run, and those are settled afterwards.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from powermodel.data.arrays import Mask
from powermodel.scheduling.diving import WHOLE
from powermodel.scheduling.model import DayModel, Point

# A unit is minor if its shortest run, with its start and stop, costs less than this share of the day.
MINOR = 5e-3
WINDOW = 6  # periods


class Neighbourhood(NamedTuple):
    """Of the integers, those that are `free` to change, and those that must stay `whole` meanwhile."""

    free: Mask
    whole: Mask


def neighbourhoods(model: DayModel, root: Point, best: Callable[[], Point]) -> Iterator[Neighbourhood]:
    """The most promising first. Each is made only when it is asked for, around the `best` point by then."""
    every, major = np.ones(len(model.most), bool), _of_units(model, _stakes(model) > MINOR * abs(root.cost))
    if major.any():
        # As in RINS (Danna, Rothberg and Le Pape 2005), but a unit is free all day or not at all.
        differs = np.abs(root.values - best().values)[model.counts] > WHOLE
        yield Neighbourhood(_of_units(model, np.asarray(differs.any(axis=0))) | ~major, major)
        yield Neighbourhood(every, major)
    for first in range(0, max(len(model.horizon) - WINDOW // 2, 1), WINDOW // 2):
        window = (first <= model.period) & (model.period < first + WINDOW)
        # A window in which the relaxation wants no other schedule has little to give.
        if (np.abs(root.values - best().values)[window] > WHOLE).any():
            yield Neighbourhood(window, every)


def _stakes(model: DayModel) -> np.ndarray:
    rules, units = model.horizon.rules, model.horizon.networks[0].units
    least = np.zeros(len(units))
    least[model.switched] = units.p_min[model.switched]
    run = np.abs(units.p_cost(least)) * np.minimum(rules.min_up, len(model.horizon)) * rules.hours
    return (rules.startup + rules.shutdown + run)[model.switched]


def _of_units(model: DayModel, chosen: Mask) -> Mask:
    """The integers that count these of the switched units."""
    integers = np.zeros(len(model.most), bool)
    integers[model.counts[:, chosen]] = True
    return integers
