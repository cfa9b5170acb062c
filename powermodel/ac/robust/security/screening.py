"""Linear estimates of the state after each outage, by compensation.

Losing a branch is the same as injecting at its ends what it then carries. To first order that is four linear
equations in the intact network's responses to those injections, which one factorisation gives for many
outages. The estimate lets no bus switch, so it only says where to look.
"""

from collections.abc import Iterator

import numpy as np

from powermodel.ac.powerflow import FlowState, PowerFlow
from powermodel.ac.verify.limits import LimitMonitor, Quantity, flow_change
from powermodel.data.arrays import Floats, Integers

_BATCH = 2**17  # outages times buses, for each factorisation
# The true change of a limit's value may be this many times the estimate.
CAUTION = 1.5


def suspects(monitor: LimitMonitor, outages: Integers, spread: Floats) -> set[int]:
    """The outage that looks worst for each limit that may break. The wind can add `spread` to each."""
    if (state := monitor.flow.forecast) is None:
        return set()
    before, count = monitor.excess(state), len(monitor.network.branches)
    branch = np.where(monitor.quantity == Quantity.FLOW, monitor.element % count, -1)
    worst, culprit = np.zeros(len(monitor)), np.full(len(monitor), -1)
    for lost, estimate in zip(outages.tolist(), estimates(monitor.flow, state, outages), strict=True):
        feared = before + spread + CAUTION * (monitor.excess(estimate) - before)
        worse = (feared > worst) & (branch != lost)
        worst[worse], culprit[worse] = feared[worse], lost
    return set(culprit[monitor.breakable].tolist()) - {-1}


def estimates(flow: PowerFlow, state: FlowState, outages: Integers) -> Iterator[FlowState]:
    branches, voltage = flow.network.branches, state.vm * np.exp(1j * state.va)
    y, size = branches.admittances(), max(_BATCH // len(voltage), 1)
    for first in range(0, len(outages), size):
        lost = outages[first : first + size]
        each, ends = (
            np.arange(len(lost))[:, None],
            np.column_stack([branches.from_bus, branches.to_bus])[lost],
        )
        own = (np.column_stack([y.ff, y.tt]) + flow.network.end_shunts)[lost].conj() * state.vm[ends] ** 2
        mutual = (np.column_stack([y.ft, y.tf])[lost] * voltage[ends[:, ::-1]]).conj() * voltage[ends]

        # For each outage: p at its two ends, and then q.
        steps = np.zeros((len(lost), 4, len(voltage)), complex)
        steps[each, np.arange(4), np.tile(ends, 2)] = 1.0, 1.0, 1j, 1j
        responses = flow.responses(state, steps.reshape(-1, len(voltage)))
        log_voltage, alpha = (part.reshape(len(lost), 4, -1) for part in responses)

        at_ends = np.asarray(log_voltage[each, :, ends], complex)  # by outage, end and injection
        slopes = flow_change(own[..., None], mutual[..., None], at_ends, at_ends[:, ::-1])
        gain, carried = (np.concatenate([s.real, s.imag], axis=1) for s in (slopes, own + mutual))
        injected = (np.linalg.pinv(np.eye(4) - gain) @ carried[..., None])[..., 0]
        for u, by_bus, by_island in zip(injected, log_voltage, alpha, strict=True):
            change = u @ by_bus
            vm, va = state.vm * (1 + change.real), state.va + change.imag
            yield state._replace(vm=vm, va=va, alpha=state.alpha + u @ by_island)
