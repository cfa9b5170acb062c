"""Past forecast errors, met one by one by a dispatch in the true AC network."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from powermodel.ac.verify.limits import LimitMonitor
from powermodel.ac.verify.reserve import ReserveMonitor
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Dispatch
from powermodel.data.naming import element_name

NO_SOLUTION = ("no power flow solution", "network")


class Breach(NamedTuple):
    """A limit that some past errors break."""

    kind: str
    element: str
    share: float  # of all the errors
    worst_pu: float  # the largest excess; NaN where the power flow has no solution


class Replay(NamedTuple):
    """What past errors did to a dispatch."""

    errors: int
    share_broken: float  # at which a limit breaks, or no solution of the power flow is found
    coverage: float | None  # the share that lie in the dispatch's set, if the set can say
    limits: tuple[Breach, ...]  # the most often broken first


def replay(monitor: LimitMonitor, dispatch: Dispatch, errors_mw: Floats, tolerance: float) -> Replay:
    """Run the power flow, which must follow the dispatch, at each row of errors.

    They are cut to what the farms can give. One that runs a fixed amount below the wind also stops at 0.
    """
    network, reserves = dispatch.network, ReserveMonitor(dispatch)
    possible = dispatch.wind.possible(errors_mw)
    counts: Counter[tuple[str, str]] = Counter()
    worst: dict[tuple[str, str], float] = {}
    broken = 0
    for error in np.maximum(possible, -dispatch.wind_mw):
        found: dict[tuple[str, str], float] = {}
        if (state := monitor.flow.at(error / network.base_mva)) is None:
            found[NO_SOLUTION] = np.nan
        else:
            excess = monitor.excess(state)
            for limit in np.flatnonzero(monitor.breakable & (excess > tolerance)).tolist():
                name = monitor.describe(limit)[:2]
                found[name] = max(found.get(name, 0.0), excess[limit])  # a branch's two ends
        excess = reserves.excess(error)
        for k in np.flatnonzero(excess > tolerance):
            found["reserve limit", element_name(network, "unit", reserves.units[k])] = excess[k]
        broken += bool(found)
        counts.update(found.keys())
        worst |= {name: max(float(amount), worst.get(name, 0.0)) for name, amount in found.items()}
    total, inside = len(errors_mw), dispatch.errors.contains(possible)
    limits = tuple(Breach(*name, count / total, worst[name]) for name, count in counts.most_common())
    return Replay(total, broken / total, None if inside is None else float(inside.mean()), limits)
