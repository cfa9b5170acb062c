"""Jabr's second-order cone relaxation of the AC power flow, in series-flow coordinates.

Each pair of connected buses (i, j) is described through one of its branches, with impedance z and tap T.
With U = V_i/T and I the current in its series element, the variables are

    u = |U|² = w_i/|T|²        F = U·conj(I)        ℓ = |I|²

and the one relaxed equation is |F|² ≤ u·ℓ. Every voltage and current of the pair, its parallel branches' too,
is linear in U and I, so every product of two of them is linear in u, F and ℓ. This is the same set as in the
voltage products W = V_i·conj(V_j), but a small impedance no longer makes large coefficients that cancel.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from conic.modelling import Affine, Block, Label
from conic.modelling.model import Attribution
from powermodel.data.arrays import Complexes, Floats, Integers
from powermodel.data.dispatch import Exactness
from powermodel.data.network import Network
from powermodel.data.topology import ROUNDING, Ties, find_ties, nearest_turn, winding
from powermodel.formulation.networks.base import NetworkModel
from powermodel.formulation.networks.congestion import ratings_that_may_bind
from powermodel.formulation.networks.pair_angles import PairAngles
from powermodel.formulation.screening import Screen

# Per unit. Up to this impedance, losses are below what the solver can resolve, and ℓ is left out.
_LOSSLESS = 1e-7


class _Phasor(NamedTuple):
    """The voltage or current a·U + b·I of a pair."""

    a: Complexes
    b: Complexes


class SocNetwork(NetworkModel):
    """The relaxation: `w` = |V|² by bus, and the complex `flow_from` and `flow_to` by branch."""

    def add_power_flow(self) -> Block:
        model, network = self.model, self.network
        buses, branches = network.buses, network.branches
        self._find_pairs()
        self.w = model.variables(len(buses))
        self._limit_voltages()

        pairs, z, tap = len(self.lead), branches.series[self.lead], branches.tap[self.lead]
        self.u = self.w[self.start] * branches.ratio[self.lead] ** -2.0
        self.flow = flow = model.variables(pairs) + 1j * model.variables(pairs)
        lossy = np.flatnonzero(np.abs(z) > _LOSSLESS)
        self.current = current = model.variables(len(lossy)).sum_by(lossy, pairs)
        drop = self.w[self.end] - (self.u - 2 * (z.conj() * flow).real + np.abs(z) ** 2 * current)
        if ties := find_ties(network, self.lead):
            self._close_loops(ties, flow)
            drop = drop[np.flatnonzero(~np.isin(self.lead, ties.chords))]
        model.equal(drop, 0.0)
        self._relax(lossy)
        self.product = tap * (self.u - z.conj() * flow)

        self._express_branch_flows(flow, current)
        supply = self.injections.p + 1j * self.injections.q - buses.shunt.conj() * self.w
        supply -= self.flow_from.sum_by(branches.from_bus, len(buses))
        supply -= self.flow_to.sum_by(branches.to_bus, len(buses))
        balance = model.equal(supply.real, buses.load.real)
        model.equal(supply.imag, buses.load.imag)
        return balance

    def add_limits(self, screen: Screen) -> None:
        rated = np.isfinite(self.network.branches.rating)
        likely = functools.partial(ratings_that_may_bind, self.network, self.policy)
        screen.add_lazy(self.model, "rating", rated, likely, self._limit_flows, self._rating_use)
        self.winding = winding(self.network)
        if np.isfinite(self.winding[1:]).any():
            PairAngles(
                model=self.model,
                network=self.network,
                limits=self.options.limits,
                winding=self.winding,
                pair=self.pair,
                aligned=self.aligned,
                lead=self.lead,
                product=self.product,
                w=self.w,
                v_min=self.v_min,
                v_max=self.v_max,
            ).add(screen)
        if len(self.network.further_references):
            self._hold_references()

    def _relax(self, pairs: Integers) -> None:
        """|F|² ≤ u·ℓ."""
        # Where a cone is slack, ℓ grows to the order of 1/|z|. Moving a factor between the two sides keeps
        # the set as it is, but stops u from being lost in the rounding of u + ℓ.
        factor = np.sqrt(np.abs(self.network.branches.series[self.lead]))
        parts = self.u * (1 / factor), self.current * factor, self.flow.real, self.flow.imag
        self.model.rotated_cone(*(parts if len(pairs) == len(factor) else (part[pairs] for part in parts)))

    def _find_pairs(self) -> None:
        """`pair` for each branch; for each pair its `lead`, the branch of least impedance, and its buses."""
        branches = self.network.branches
        ends = np.sort([branches.from_bus, branches.to_bus], axis=0)
        key = ends[0] * len(self.network.buses) + ends[1]
        order = np.lexsort((np.abs(branches.impedance), key))
        _, first, pair = np.unique(key[order], return_index=True, return_inverse=True)
        self.lead, self.pair = order[first], np.empty_like(pair)
        self.pair[order] = pair
        self.start, self.end = branches.from_bus[self.lead], branches.to_bus[self.lead]
        self.aligned = branches.from_bus == self.start[self.pair]

    def _close_loops(self, ties: Ties, flow: Affine) -> None:
        """Around a loop of ties the voltage law is linear, and so need not be relaxed."""
        root = ties.forest.root[self.network.branches.from_bus[ties.chords]]
        law = flow[self.pair[ties.branches]].transformed(ties.loops) - self.w[root] * ties.mismatch
        self.model.equal(law.real, 0.0)
        self.model.equal(law.imag, 0.0)

    def _hold_references(self) -> None:
        """W has a known angle where a branch joins two references. Along a longer path, that is relaxed."""
        network, va = self.network, self.network.buses.va
        pairs = np.flatnonzero(np.isin([self.start, self.end], network.all_references).all(axis=0))
        start, end = self.start[pairs], self.end[pairs]
        turned = self.product[pairs] * np.exp(1j * (va[end] - va[start]))
        further = np.where(np.isin(end, network.further_references), end, start)
        held = self.model.equal(turned.imag, 0.0)
        label = Label("fixed angle", "bus", "deg")
        self.model.attributions.append(Attribution(held, label, further, turned.real))
        self.model.at_least(turned.real, self.v_min[start] * self.v_min[end])

    def _limit_voltages(self) -> None:
        """Rows are divided by 2·limit, which puts their duals in terms of |V| and not of w = |V|²."""
        self.v_min, self.v_max = self.network.buses.v_min.copy(), self.network.buses.v_max.copy()
        if self.options.vref is not None:
            references = self.network.all_references
            self.v_min[references] = self.v_max[references] = self.options.vref
        pinned = self.v_min == self.v_max
        for add, limit, where, kind in (
            (self.model.equal, self.v_min, pinned, "fixed voltage"),
            (self.model.at_least, self.v_min, ~pinned, "minimum voltage"),
            (self.model.at_most, self.v_max, ~pinned & np.isfinite(self.v_max), "maximum voltage"),
        ):
            if len(buses := np.flatnonzero(where)):
                slope = 0.5 / np.maximum(limit[buses], 0.1)
                add(self.w[buses] * slope, limit[buses] ** 2 * slope, Label(kind, "bus", "p.u."), buses)

    def _express_branch_flows(self, pair_flow: Affine, pair_current: Affine) -> None:
        """The power into each branch at both ends, and into and through its series element."""
        branches, lead = self.network.branches, self.lead[self.pair]
        z, tap, aligned = branches.series, branches.tap, self.aligned
        # V_i = T·U and V_j = U − z·I. Equal data must give a ratio of exactly 1.
        tap_ratio = np.where(tap == tap[lead], 1.0, tap[lead] / tap)
        z_ratio = np.where(z == z[lead], 1.0, z[lead] / z)
        sending = _Phasor(np.where(aligned, tap_ratio, 1 / tap), np.where(aligned, 0.0, -z[lead] / tap))
        gap = np.where(aligned, tap_ratio - 1, 1 / tap - tap[lead])
        gap[np.abs(gap) < ROUNDING] = 0.0
        current = _Phasor(gap / z, np.where(aligned, z_ratio, -z_ratio / tap))
        u, flow, squared = self.u[self.pair], pair_flow[self.pair], pair_current[self.pair]

        def product(left: _Phasor, right: _Phasor) -> Affine:
            a, b = right.a.conj(), right.b.conj()
            return left.a * a * u + left.a * b * flow + left.b * a * flow.conj() + left.b * b * squared

        self.series_flow, self.series_current = product(sending, current), product(current, current).real
        charging = 0.5j * branches.charging
        self.flow_from = self.series_flow - charging / branches.ratio**2 * self.w[branches.from_bus]
        self.flow_to = z * self.series_current - self.series_flow - charging * self.w[branches.to_bus]

    def _limit_flows(self, lines: Integers) -> None:
        branches = self.network.branches
        for flow in (self.flow_from[lines], self.flow_to[lines]):
            if self.options.limits == "apparent":
                rating = Affine.of(branches.rating[lines])
                self.model.cone(
                    rating, flow.real, flow.imag, label=Label("rating", "branch", "MVA"), of=lines
                )
            else:
                # The two ends sum to r·ℓ, whose sign is r's. So one bound on each implies the other two.
                sign = np.where(branches.impedance.real[lines] < 0, -1.0, 1.0)
                self.model.at_most(
                    sign * flow.real, branches.rating[lines], Label("rating", "branch", "MW"), lines
                )

    def _rating_use(self, x: Floats) -> Floats:
        flows = np.array([self.flow_from(x), self.flow_to(x)])
        size = np.abs(flows if self.options.limits == "apparent" else flows.real)
        return size.max(axis=0) / self.network.branches.rating

    def read(self, x: Floats) -> dict[str, Any]:
        network, branches = self.network, self.network.branches
        w, product = np.maximum(self.w(x), 1e-12), self.product(x)
        difference = nearest_turn(np.angle(product), self.winding.shift[self.lead])
        va = _angles_along_tree(network, self.start, self.end, difference)
        mismatch = np.angle(np.exp(1j * (va[self.start] - va[self.end] - difference)))
        idle = (
            self.series_current(x)
            - np.abs(self.series_flow(x)) ** 2 * branches.ratio**2 / w[branches.from_bus]
        )
        return {
            "vm_pu": np.sqrt(w),
            "va_deg": np.degrees(va),
            "flow_from_mva": self.flow_from(x) * network.base_mva,
            "flow_to_mva": self.flow_to(x) * network.base_mva,
            "exactness": Exactness(
                float((w[self.start] * w[self.end] - np.abs(product) ** 2).max(initial=0.0)),
                float(branches.impedance.real @ np.maximum(idle, 0.0)) * network.base_mva,
                float(np.degrees(np.abs(mismatch).max(initial=0.0))),
            ),
        }


def _angles_along_tree(network: Network, start: Integers, end: Integers, difference: Floats) -> Floats:
    """Bus angles that meet the pairs' differences on a breadth-first tree from each reference bus."""
    va = np.full(len(network.buses), np.nan)
    va[network.all_references] = network.buses.va[network.all_references]
    near, far = np.concatenate([start, end]), np.concatenate([end, start])
    drop = np.concatenate([difference, -difference])
    order = np.argsort(near, kind="stable")
    first = np.searchsorted(near[order], np.arange(len(va) + 1))
    level, degree, chosen = network.all_references, np.diff(first), np.full(len(va), len(order))
    while len(level):
        counts = degree[level]
        places = (first[level + 1] - counts.cumsum()).repeat(counts)
        places += np.arange(len(places))
        places = places[np.isnan(va[far[order[places]]])]
        # Of the links that reach a bus, the first counts.
        reached = far[order[places]]
        np.minimum.at(chosen, reached, places)
        links = order[places[chosen[reached] == places]]
        level = far[links]
        va[level] = va[near[links]] - drop[links]
    return va
