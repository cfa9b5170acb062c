"""What a case file does not say of its units: their reserve, ramps and times, and perhaps their costs."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class UnitTerms:
    """The columns of `--units`, each with an entry for each of `network.units`, and NaN where none is given.

    Ramps and times are for schedules, and do not change a single period. Costs are only a record of what
    was given: the models take them from the units and from `tables.gencost`, where they are written too.
    """

    reserve_max_mw: Column  # in either direction
    reserve_price: Column  # $/MW for each hour, on upward plus downward reserve
    ramp_mw_per_h: Column
    min_up_h: Column
    min_down_h: Column
    initial_h: Column  # on before the first period, or off if negative
    initial_mw: Column
    cost_quadratic: Column  # $/MW²h
    cost_linear: Column  # $/MWh
    cost_fixed: Column  # $/h
    cost_startup: Column  # $
    cost_shutdown: Column

    @property
    def has_costs(self) -> bool:
        return not np.isnan([getattr(self, name) for name in COSTS]).all()


TERMS = tuple(field.name for field in dataclasses.fields(UnitTerms))
COSTS = tuple(name for name in TERMS if name.startswith("cost_"))
