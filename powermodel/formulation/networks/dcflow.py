"""MATPOWER's DC power flow, as a factored linear system. No matrix of distribution factors is ever formed."""

from functools import cached_property
from typing import Any

import numpy as np

from conic.linalg import Factor, analyse, factorise, solve
from conic.runtime.jit import Floats, entry
from powermodel.data.network import LEAST_IMPEDANCE, Network
from powermodel.data.topology import winding

_SMALLEST_PIVOT = 1e-9


class DcFlow:
    """A branch carries susceptance·(θ_from − θ_to − shift). Each island's reference bus takes up the rest."""

    def __init__(self, network: Network, reactance: Floats) -> None:
        reactance = np.where(np.abs(reactance) < LEAST_IMPEDANCE, LEAST_IMPEDANCE, reactance)
        self.network, self.susceptance = network, 1 / (reactance * network.branches.ratio)
        self.winding = winding(network)
        self.free = np.ones(len(network.buses), dtype=bool)
        self.free[network.references] = False
        # Tiny reactances cost digits. Negative ones make the matrix indefinite, and its pivots are not chosen
        # by size. With either, refine.
        self.solves = 1 if ((self.susceptance > 0) & (self.susceptance < 1e6)).all() else 4

    def outflow(self, flow: Any) -> Any:
        """What leaves each bus, for a flow in each branch."""
        branches, count = self.network.branches, len(self.free)
        if isinstance(flow, np.ndarray):
            return np.bincount(branches.from_bus, flow, count) - np.bincount(branches.to_bus, flow, count)
        return flow.sum_by(branches.from_bus, count) - flow.sum_by(branches.to_bus, count)

    def carry(self, injection: Floats) -> Floats:
        """The flows that these injections cause, phase shifters apart."""
        branches, b, flow = self.network.branches, self.susceptance, np.zeros(len(self.susceptance))
        for _ in range(self.solves):
            angles = (injection - self.outflow(flow)) * self.free
            _solve(self.factor, angles)
            flow += b * (angles[branches.from_bus] - angles[branches.to_bus])
        return flow

    @cached_property
    def factor(self) -> Factor:
        branches, buses, b = self.network.branches, np.arange(len(self.free)), self.susceptance
        start, end = branches.from_bus, branches.to_bus
        diagonal = np.bincount(start, b, len(buses)) + np.bincount(end, b, len(buses))
        values = np.append(np.where(self.free, diagonal, 1.0), -b * (self.free[start] & self.free[end]))
        factor, slots = analyse(len(buses), np.append(buses, start), np.append(buses, end))
        factor.values[:] = np.bincount(slots, values, len(factor.values))
        _factorise(factor, _SMALLEST_PIVOT)
        return factor


@entry
def _factorise(factor: Factor, smallest: float) -> None:
    factorise(factor, smallest, smallest)


@entry
def _solve(factor: Factor, x: Floats) -> None:
    solve(factor, x)
