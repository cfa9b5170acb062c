"""A first commitment from a few relaxations."""

import numpy as np

from powermodel.data.arrays import Floats
from powermodel.scheduling.model import DayModel, Point

WHOLE = 1e-5  # a value this near a whole number is one
# A step rounds up the largest fraction, and with it all that are this share of that.
_BATCH = 0.7
# Once no fraction is larger than this, a step first tries to do without those units.
_SMALL = 0.3


def dive(model: DayModel, point: Point, lower: Floats, upper: Floats) -> Point | None:
    """From the relaxed `point` within these bounds, round up the largest fractions until none is left.

    Bounds only rise, as a rule. One unit too many is dear, where one too few may leave no dispatch at all.
    """
    while True:
        values = point.values
        floor = np.floor(values + WHOLE)
        fraction = values - floor
        if (largest := fraction.max()) < WHOLE:
            return whole if (whole := model.complete(floor)).found else None
        only = np.arange(len(values)) == fraction.argmax()
        steps = [
            (np.where(fraction >= _BATCH * largest, floor + 1, lower), upper),
            (np.where(only, floor + 1, lower), upper),
            (lower, np.where(only, floor, upper)),
        ]
        # Nothing is to be gained from a unit that has not been wanted so far.
        if largest < _SMALL:
            steps.insert(0, (floor, floor))
        for low, high in steps:
            if (point := model.relax(low, high)).found:
                lower, upper = low, high
                break
        else:
            return None
