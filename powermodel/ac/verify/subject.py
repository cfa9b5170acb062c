"""A dispatch as the checks see it: the limits on a power flow that follows it, and its winds."""

import numpy as np

from powermodel.ac.powerflow import PowerFlow, Schedule
from powermodel.ac.verify.limits import LimitMonitor
from powermodel.ac.verify.region import Region
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import Dispatch


def monitor_of(dispatch: Dispatch, emergency: Floats | None = None) -> LimitMonitor:
    """The limits of a dispatch's network, on a power flow that follows the dispatch."""
    flow = PowerFlow(dispatch.network.running(dispatch.on), dispatch.wind)
    flow.follow(_schedule(dispatch))
    return LimitMonitor(flow, dispatch.options.limits, emergency)


def region_of(dispatch: Dispatch) -> Region:
    network, wind = dispatch.network, dispatch.wind
    return Region(wind.errors(dispatch.options, network.base_mva), network.buses.island[wind.locate(network)])


def _schedule(dispatch: Dispatch) -> Schedule:
    network, options, vm = dispatch.network, dispatch.options, dispatch.vm_pu.copy()
    if not options.kind.reactive:
        # The DC model chooses no voltages, so the case file's set-points stand.
        given = dispatch.on & (network.units.v_set > 0)
        vm[network.units.bus[given]] = network.units.v_set[given]
        if options.vref is not None:
            vm[network.all_references] = options.vref
    p, q = dispatch.p_mw / network.base_mva, dispatch.q_mvar / network.base_mva
    return Schedule(
        p, dispatch.beta, vm, np.radians(dispatch.va_deg), q, dispatch.curtailed_mw / network.base_mva
    )
