"""From any model's duals to the limits that bind, by name and in the user's units."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from conic.modelling import Label
from powermodel.data.arrays import Floats, Integers
from powermodel.data.dispatch import Limit
from powermodel.data.naming import element_name
from powermodel.data.network import Network

# A limit can bind only if its slack, per unit, is below this.
_TIGHT = 1e-5


class LimitDuals(NamedTuple):
    """Some rows of one kind of limit, per unit. An element may have several."""

    label: Label
    elements: Integers
    worth: Floats  # the $/h that easing each would save
    slack: Floats | float = 0.0
    alone: bool = True  # if not, they only add to the worth of a limit that earlier rows have shown to bind


def unit_size(network: Network, unit: str) -> float:
    """How many of a `Limit`'s unit make one per unit, or one radian."""
    return network.base_mva if unit in ("MW", "MVAr", "MVA") else 180 / math.pi if unit == "deg" else 1.0


def ranked_limits(network: Network, duals: Iterable[LimitDuals], least: float = 0.0) -> tuple[Limit, ...]:
    """The limits with tight rows worth more than `least`, and the sum of those, per unit. Largest first."""
    totals: dict[tuple[Label, int], float] = defaultdict(float)
    for label, elements, worth, slack, alone in duals:
        rows = np.flatnonzero((worth > least) & (slack < _TIGHT))
        for element, saving in zip(elements[rows].tolist(), worth[rows].tolist(), strict=True):
            if alone or (label, element) in totals:
                totals[label, element] += saving
    return tuple(
        Limit(label.kind, element_name(network, label.element, element), total, label.unit)
        for (label, element), total in sorted(totals.items(), key=lambda item: -item[1])
    )


def binding_limits(network: Network, duals: Iterable[LimitDuals], least: float = 0.0) -> tuple[Limit, ...]:
    """The limits that cost money, with the $/h saved for each `unit` of easing. Dearest first, by kind."""
    limits = ranked_limits(network, duals, least)
    return tuple(
        Limit(kind, name, value / unit_size(network, unit), unit) for kind, name, value, unit in limits
    )


def by_value(limits: Iterable[Limit]) -> tuple[Limit, ...]:
    """Largest first, whatever the unit."""
    return tuple(sorted(limits, key=lambda limit: -limit.value))
