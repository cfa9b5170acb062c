"""The affinely adjustable robust DC dispatch of Jabr (2013), on MATPOWER's DC power flow.

Let a_w be a line's flow for each unit that farm w sends to the reference bus, and y its flow for each unit
that the units send there in their shares β. The errors e then move the line's flow by Σ_w (a_w − y)·e_w.
The a_w cost one sparse solve a bus with wind, and y comes from a second set of angles.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from conic.modelling import Affine, Block, Label
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.outages import Outages
from powermodel.data.policy import fixed_shares
from powermodel.data.uncertainty import Sensitivity
from powermodel.formulation.networks import congestion
from powermodel.formulation.networks.angles import Angles
from powermodel.formulation.networks.base import NetworkModel
from powermodel.formulation.networks.dcflow import DcFlow
from powermodel.formulation.networks.security import EmergencyRatings, Flows, Margins, RobustFlows
from powermodel.formulation.screening import Screen


class DcNetwork(NetworkModel):
    """The DC power flow: `angle` by bus, and `flow` by branch. Ratings hold over the uncertainty set."""

    def add_power_flow(self) -> Block:
        model, network, buses = self.model, self.network, self.network.buses
        self.dc = DcFlow(network, network.branches.impedance.imag)
        self.angles = Angles(self.dc)
        self.angle, self.flow = self.angles.new(model, shifted=True)
        surplus = self.injections.p - (buses.load.real + buses.shunt.real)
        balance = model.equal(surplus - self.dc.outflow(self.flow), 0.0)
        if len(further := network.further_references):
            model.equal(self.angle[further], buses.va[further], Label("fixed angle", "bus", "deg"), further)
        return balance

    def add_limits(self, screen: Screen) -> None:
        model, branches = self.model, self.network.branches
        rated = np.isfinite(branches.rating)
        screen.add_lazy(model, "rating", rated, self._rating_may_bind, self._limit_flows, self._rating_use)
        limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
        screen.add_lazy(model, "angle", limited, self._angle_may_bind, self._limit_angles, self._angle_use)
        if self.options.outages:
            outages = Outages.of(self.network, self.options.outages, self.options.emergency)
            beta = self.injections.beta
            flows = RobustFlows(self.dc, self.flow, self._margins, lambda x: self._margins_at(beta(x)))
            screen.add_generated(model, "outage", EmergencyRatings(model, flows, outages))

    def _rating_may_bind(self) -> Mask:
        if not self._uncertain:
            return congestion.ratings_that_may_bind(self.network, self.policy)
        flows = congestion.usual_flows(self.network, self.policy, self.dc)
        flows += np.maximum(*self._own_margins(self.network.incidence @ fixed_shares(self.network)))
        return flows > congestion.MAY_BIND * self.network.branches.rating

    @cached_property
    def _uncertain(self) -> bool:
        """Errors that cancel in total still move flows, so each farm is asked."""
        each = np.eye(len(self.policy.farm_bus))
        return bool(self.policy.errors.largest(np.vstack([each, -each])).any())

    @cached_property
    def _ptdf(self) -> tuple[Floats, Mask]:
        """a_w by branch and farm, and whether the two are in one island."""
        buses, branches = self.network.buses, self.network.branches
        sites, site = np.unique(self.policy.farm_bus, return_inverse=True)
        flows = [self.dc.carry(1.0 * (np.arange(len(buses)) == bus)) for bus in sites]
        same_island = buses.island[branches.from_bus][:, None] == self.policy.farm_island
        return np.column_stack([flows[k] for k in site]), same_island

    def _both_ways(self, support: Callable[[Any], Any], a: Any) -> tuple[Any, Any]:
        forward = support(a)
        return forward, forward if self.policy.errors.symmetric else support(-a)

    def _margins_at(self, beta: Floats) -> Margins:
        """How far the errors can raise some flows, and how far lower them, for these shares by bus."""
        if not self._uncertain:
            return lambda flows, lines: (np.zeros(len(lines)), np.zeros(len(lines)))
        direct, felt = self._ptdf
        a = direct - self.dc.carry(beta)[:, None]
        return lambda flows, lines: self._both_ways(self.policy.errors.largest, flows(a) * felt[lines])

    def _own_margins(self, beta: Floats) -> tuple[Floats, Floats]:
        return self._margins_at(beta)(lambda by_branch: by_branch, np.arange(len(self.flow)))

    @cached_property
    def _response(self) -> Affine:
        """y, by branch."""
        _, response = self.angles.new(self.model, shifted=False)
        self.model.equal(
            (self.injections.beta - self.dc.outflow(response))[np.flatnonzero(self.dc.free)], 0.0
        )
        return response

    def _margins(self, flows: Flows, lines: Integers) -> tuple[Affine, Affine]:
        """The same as expressions that are at least that."""
        beta = self.injections.beta
        if beta.is_constant or not self._uncertain:
            up, down = self._margins_at(beta.constant)(flows, lines)
            return Affine.of(up), Affine.of(down)
        direct, felt = self._ptdf
        sensitivity = Sensitivity(flows(direct), flows(self._response), felt[lines])
        return self._both_ways(lambda a: self.policy.errors.support(self.model, a), sensitivity)

    def _limit_flows(self, lines: Integers) -> None:
        flow, rating = self.flow[lines], self.network.branches.rating[lines]
        margins = self._margins(lambda by_branch: by_branch[lines], lines)
        for direction, margin in zip((flow, -flow), margins, strict=True):
            self.model.at_most(direction + margin, rating, Label("rating", "branch", "MW"), lines)

    def _rating_use(self, x: Floats) -> Floats:
        flow, (up, down) = self.flow(x), self._own_margins(self.injections.beta(x))
        return np.maximum(flow + up, down - flow) / self.network.branches.rating

    def _angle_may_bind(self) -> Mask:
        """The others cannot bind: their ratings keep them within their angle limits."""
        shift, low, high = self.dc.winding
        room = np.minimum(high - shift, shift - low)
        return self.network.branches.rating / np.abs(self.dc.susceptance) > room

    def _limit_angles(self, lines: Integers) -> None:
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
        flow = self.flow(x) * self.network.base_mva + 0j
        return {
            "vm_pu": np.ones(len(self.angle)),
            "va_deg": np.degrees(self.angle(x)),
            "flow_from_mva": flow,
            "flow_to_mva": 0.0 - flow,
        }
