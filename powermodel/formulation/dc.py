"""The affinely adjustable robust DC dispatch of Jabr (2013), on MATPOWER's DC power flow.

Let a_w be a line's flow for each unit that farm w sends to the reference bus, and y its flow for each unit
that the units send there in their shares β. Over the box, the line's flow then strays from the forecast's by

    spread(y) = Γ·Σ_w Δ_w·|a_w − y|

This is convex and piecewise linear in the one number y, so it takes one row for each piece and no variable
for each farm. The a_w cost one sparse solve a farm, and y comes from a second set of angles.
"""

from functools import cached_property
from typing import Any

import numpy as np

from powermodel.data.network import Floats, Indices, Mask
from powermodel.data.policy import fixed_shares
from powermodel.formulation import guess
from powermodel.formulation.affine import Affine
from powermodel.formulation.angles import Angles
from powermodel.formulation.dcflow import DcFlow
from powermodel.formulation.fleet import Fleet
from powermodel.formulation.model import Label, Model
from powermodel.formulation.screening import Screen

_NOISE = 1e-9


class DcNetwork:
    """The network's equations and limits, added to `model`."""

    def __init__(self, model: Model, fleet: Fleet, screen: Screen) -> None:
        self.model, self.fleet, self.network, self.policy = model, fleet, fleet.network, fleet.policy
        network, buses, branches = self.network, self.network.buses, self.network.branches
        self.dc = dc = DcFlow(network, branches.impedance.imag)
        self.angles = Angles(dc)

        self.angle, self.flow = self.angles.new(model, shifted=True)
        supply = fleet.p.sum_by(network.units.bus, len(buses)) - dc.outflow(self.flow)
        self.balance = model.equal(supply, buses.load.real + buses.shunt.real - self.policy.injection)
        if len(further := network.further_references):
            model.equal(self.angle[further], buses.va[further], Label("fixed angle", "bus", "deg"), further)

        screen.offer("rating", np.isfinite(branches.rating), self._likely, self._limit_flows, self._loading)
        limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
        screen.offer("angle", limited, self._angle_may_bind, self._limit_angles, self._angle_use)

    def _likely(self) -> Mask:
        if not self.policy.swing.any():
            return guess.ratings_that_may_bind(self.network, self.policy)
        flows = guess.usual_flows(self.network, self.policy, self.dc)
        flows += self._spread_at(fixed_shares(self.network))
        return flows > guess.MAY_BIND * self.network.branches.rating

    @cached_property
    def _farms(self) -> tuple[Floats, Floats]:
        """a_w and Γ·Δ_w, by branch and by bus with wind. A farm moves no flow outside its island."""
        buses, branches = self.network.buses, self.network.branches
        swing = np.bincount(self.policy.farm_bus, self.policy.farm_swing, len(buses))
        sites = np.flatnonzero(swing)
        flows = [self.dc.carry(1.0 * (np.arange(len(buses)) == site)) for site in sites]
        same_island = buses.island[branches.from_bus][:, None] == buses.island[sites]
        return np.column_stack(flows), swing[sites] * same_island

    def _spread_at(self, beta: Floats) -> Floats:
        if not self.policy.swing.any():
            return np.zeros(len(self.flow))
        from_farms, swing = self._farms
        response = self.dc.carry(self.network.incidence @ beta)
        return (swing * np.abs(from_farms - response[:, None])).sum(axis=1)

    def _spread(self, lines: Indices) -> Affine:
        """For each of these lines, something that is at least its spread."""
        model, dc, beta = self.model, self.dc, self.fleet.beta
        if beta.is_constant or not self.policy.swing.any():
            return Affine.of(self._spread_at(beta.constant)[lines])
        _, response = self.angles.new(model, shifted=False)
        surplus = beta.sum_by(self.network.units.bus, len(dc.free)) - dc.outflow(response)
        model.equal(surplus[np.flatnonzero(dc.free)], 0.0)

        order = np.argsort(self._farms[0][lines], axis=1)
        kinks, swing = (np.take_along_axis(part[lines], order, axis=1) for part in self._farms)
        # On piece k the first k terms have y above their kink, and the rest below.
        signs = np.where(np.arange(order.shape[1])[:, None] < np.arange(order.shape[1] + 1), 1.0, -1.0)
        slopes, intercepts = swing @ signs, -(swing * kinks) @ signs
        # Rounding would otherwise leave a tiny slope on a flat piece, and pieces of no width between farms
        # that a line cannot tell apart. Both mislead the solver's scaling.
        slopes[np.abs(slopes) < _NOISE * self.policy.swing.max()] = 0.0
        line, piece = np.nonzero(np.diff(kinks, prepend=-np.inf, append=np.inf) > _NOISE)
        spread = model.variables(len(lines))
        model.at_least(spread[line], response[lines[line]] * slopes[line, piece] + intercepts[line, piece])
        return spread

    def _limit_flows(self, lines: Indices) -> None:
        flow, spread, rating = self.flow[lines], self._spread(lines), self.network.branches.rating[lines]
        for direction in (flow, -flow):
            self.model.at_most(direction + spread, rating, Label("rating", "branch", "MW"), lines)

    def _loading(self, x: Floats) -> Floats:
        return (np.abs(self.flow(x)) + self._spread_at(self.fleet.beta(x))) / self.network.branches.rating

    def _angle_may_bind(self) -> Mask:
        """The others cannot bind: their ratings keep them within their angle limits."""
        shift, low, high = self.dc.winding
        room = np.minimum(high - shift, shift - low)
        return self.network.branches.rating / np.abs(self.dc.susceptance) > room

    def _limit_angles(self, lines: Indices) -> None:
        branches, label = self.network.branches, Label("angle difference", "branch", "deg")
        difference = self.angle[branches.from_bus[lines]] - self.angle[branches.to_bus[lines]]
        self.model.at_least(difference, self.dc.winding.angle_min[lines], label, lines)
        self.model.at_most(difference, self.dc.winding.angle_max[lines], label, lines)

    def _angle_use(self, x: Floats) -> Floats:
        branches, angle = self.network.branches, self.angle(x)
        difference = angle[branches.from_bus] - angle[branches.to_bus]
        excess = np.maximum(difference - self.dc.winding.angle_max, self.dc.winding.angle_min - difference)
        return 1 + excess / np.radians(10)

    def read(self, x: Floats) -> dict[str, Any]:
        """The network's part of a `Dispatch`."""
        flow = self.flow(x) * self.network.base_mva + 0j
        return {
            "vm_pu": np.ones(len(self.angle)),
            "va_deg": np.degrees(self.angle(x)),
            "flow_from_mva": flow,
            "flow_to_mva": 0.0 - flow,
        }
