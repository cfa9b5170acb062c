"""What a case file does not say of its units: their reserve, their ramps and their times."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class UnitTerms:
    """The columns of `--units`, each with an entry for each of `network.units`, and NaN where none is given.

    All but the first two are for schedules, and do not change a single period.
    """

    reserve_max_mw: Column  # in either direction
    reserve_price: Column  # $/MW for each hour, on upward plus downward reserve
    ramp_mw_per_h: Column
    min_up_h: Column
    min_down_h: Column
    initial_h: Column  # on before the first period, or off if negative
    initial_mw: Column


TERMS = tuple(field.name for field in dataclasses.fields(UnitTerms))
