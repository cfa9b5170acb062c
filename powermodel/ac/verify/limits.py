"""Every limit of a network as one list: how far a power flow exceeds each, and how the wind moves that."""

import copy
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from conic.modelling import Label
from powermodel.ac.powerflow import PowerFlow
from powermodel.ac.powerflow.newton import FlowState
from powermodel.data.arrays import Complexes, Floats, Integers
from powermodel.data.limits import unit_size
from powermodel.data.naming import EMERGENCY_RATING, element_name
from powermodel.data.topology import nearest_turn, winding


class Quantity(IntEnum):
    VOLTAGE = 0  # of a bus
    FLOW = 1  # into a branch: first all from ends, then all to ends
    ANGLE = 2  # across a branch
    OUTPUT = 3  # of a unit
    # Of a bus's units. The power flow never lets it pass its limits, but where it reaches one the voltage
    # starts to move, so a search for the worst voltage must follow it. Its value includes what capability
    # curves take off the limit.
    REACTIVE = 4


class Description(NamedTuple):
    kind: str
    element: str
    unit: str
    scale: float  # from per unit, or radians, to `unit`


class LimitMonitor:
    """The finite limits, each as sign·value ≤ sign·bound on one `quantity` of one `element`, per unit.

    With `emergency` ratings they are the limits that hold after an outage, and so leave the angles free.
    """

    def __init__(self, flow: PowerFlow, limits: str, emergency: Floats | None = None) -> None:
        self.flow, self.network, self.apparent = flow, flow.network, limits == "apparent"
        self._rating_name = "rating" if emergency is None else EMERGENCY_RATING
        buses, branches, units = flow.network.buses, flow.network.branches, flow.network.units
        self._near = np.concatenate([branches.from_bus, branches.to_bus])
        self._far = np.concatenate([branches.to_bus, branches.from_bus])
        y = branches.admittances()
        self._own, self._mutual = np.concatenate([y.ff, y.tt]).conj(), np.concatenate([y.ft, y.tf]).conj()
        self._unit_island = buses.island[units.bus]

        self._shift, angle_min, angle_max = winding(flow.network)
        rating = np.tile(branches.rating if emergency is None else emergency, 2)
        if emergency is not None:
            angle_min, angle_max = np.full(len(branches), -np.inf), np.full(len(branches), np.inf)
        ranges = [
            (buses.v_min, buses.v_max),
            (np.full(len(rating), -np.inf) if self.apparent else -rating, rating),
            (angle_min, angle_max),
            flow.network.p_range,
            (np.where(flow.regulates, flow.q_min, -np.inf), np.where(flow.regulates, flow.q_max, np.inf)),
        ]
        sizes = [len(lower) for lower, _ in ranges]
        bounds = np.concatenate(ranges, axis=1)
        side, self.place = np.nonzero(np.isfinite(bounds))
        self.sign, self.bound = 2.0 * side - 1.0, bounds[side, self.place]
        self.quantity = np.repeat(np.arange(len(sizes)), sizes)[self.place]
        self.element = np.concatenate([np.arange(size) for size in sizes])[self.place]
        self.is_circle = self.apparent & (self.quantity == Quantity.FLOW)
        self._described: dict[int, Description] = {}
        self.breakable = self.quantity != Quantity.REACTIVE

    def __len__(self) -> int:
        return len(self.sign)

    def without(self, branch: int) -> "LimitMonitor":
        """The same list of limits, on the power flow after the loss of a branch."""
        other, ends = copy.copy(self), [branch, len(self.network.branches) + branch]
        other.flow, other._own, other._mutual = (
            self.flow.without(branch),
            self._own.copy(),
            self._mutual.copy(),
        )
        other._own[ends] = other._mutual[ends] = 0.0
        return other

    def excess(self, state: FlowState) -> Floats:
        """By how much each limit is exceeded; negative where it holds."""
        return self.excess_of(self.values(state))

    def excess_of(self, values: Complexes, chosen: Integers | slice = slice(None)) -> Floats:
        size = np.where(self.is_circle[chosen], np.abs(values), values.real)
        return self.sign[chosen] * (size - self.bound[chosen])

    def values(self, state: FlowState) -> Complexes:
        """What each limit bounds. A flow is P + jQ, and all else is real."""
        flow, branches = self.flow, self.network.branches
        voltage = state.vm * np.exp(1j * state.va)
        near = voltage[self._near]
        power = near * (self._own * near.conj() + self._mutual * voltage[self._far].conj())
        values = (
            state.vm,
            power,
            nearest_turn(state.va[branches.from_bus] - state.va[branches.to_bus], self._shift),
            flow.output(state),
            state.q,
        )
        monitored = np.concatenate(values, dtype=complex)[self.place]
        if flow.pools.curves:
            pools = np.flatnonzero(~self.breakable)
            monitored[pools] += self.sign[pools] * self._own_side(
                flow.pools.derating(flow.output(state)), pools
            )
        return monitored

    def _own_side(self, by_side: Floats, limits: Integers) -> Floats:
        return by_side[(self.sign[limits] > 0) * 1, self.element[limits]]

    def identify(self, limit: int) -> tuple[Label, int]:
        """A limit's label and element. A branch's two ends are one element."""
        element, side = int(self.element[limit]), "maximum" if self.sign[limit] > 0 else "minimum"
        match self.quantity[limit]:
            case Quantity.VOLTAGE:
                return Label(f"{side} voltage", "bus", "p.u."), element
            case Quantity.FLOW:
                label = Label(self._rating_name, "branch", "MVA" if self.apparent else "MW")
                return label, element % len(self.network.branches)
            case Quantity.ANGLE:
                return Label("angle difference", "branch", "deg"), element
            case Quantity.OUTPUT:
                return Label(f"{side} output", "unit", "MW"), element
        return Label(f"{side} reactive output", "bus", "MVAr"), element

    def describe(self, limit: int) -> Description:
        if limit not in self._described:
            network, (label, element) = self.network, self.identify(limit)
            name, size = element_name(network, label.element, element), unit_size(network, label.unit)
            self._described[limit] = Description(label.kind, name, label.unit, size)
        return self._described[limit]

    def sensitivities(self, state: FlowState, chosen: Integers) -> Floats:
        """The derivative of each chosen limit's excess by each farm's output, a row a limit."""
        flow, network = self.flow, self.network
        log_voltage, alpha = (part.T for part in flow.tangents(state))
        voltage = state.vm * np.exp(1j * state.va)
        slopes = np.zeros((len(chosen), len(flow.farms)))
        quantities = self.quantity[chosen]
        for quantity in np.unique(quantities):
            rows = quantities == quantity
            at = self.element[chosen[rows]]
            if quantity == Quantity.VOLTAGE:
                slopes[rows] = state.vm[at, None] * log_voltage[at].real
            elif quantity == Quantity.FLOW:
                near, far = self._near[at], self._far[at]
                own = (self._own[at] * state.vm[near] ** 2)[:, None]
                mutual = (self._mutual[at] * voltage[near] * voltage[far].conj())[:, None]
                change = flow_change(own, mutual, log_voltage[near], log_voltage[far])
                # |S| grows by the part of the change that lies along S.
                slopes[rows] = (
                    change * np.exp(-1j * np.angle(own + mutual)) if self.apparent else change
                ).real
            elif quantity == Quantity.ANGLE:
                ends = network.branches.from_bus[at], network.branches.to_bus[at]
                slopes[rows] = log_voltage[ends[0]].imag - log_voltage[ends[1]].imag
            elif quantity == Quantity.OUTPUT:
                slopes[rows] = flow.beta[at, None] * alpha[self._unit_island[at]]
            else:
                current = flow.currents(voltage)[at, None]
                current_change = flow.currents(voltage[:, None] * log_voltage)[at]
                change = voltage[at, None] * (log_voltage[at] * current.conj() + current_change.conj())
                slopes[rows] = change.imag - flow.share[at, None].imag * alpha[network.buses.island[at]]
                if flow.pools.curves:
                    drift = self._own_side(flow.pools.drift(flow.output(state), flow.beta), chosen[rows])
                    slopes[rows] -= drift[:, None] * alpha[network.buses.island[at]]
        return self.sign[chosen, None] * slopes


def flow_change(own: Complexes, mutual: Complexes, near: Complexes, far: Complexes) -> Complexes:
    """The change of a flow S = own + mutual, its terms in |V|² and in V·conj(V at the far end), by dV/V."""
    return np.asarray(2 * own * near.real + mutual * (near + far.conj()))
