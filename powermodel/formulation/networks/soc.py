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
from powermodel.formulation.screening import Screen

# Per unit. Up to this impedance, losses are below what the solver can resolve, and ℓ is left out.
_LOSSLESS = 1e-7
# Per unit or radians: the step by which a cut is differentiated in the limits that it is made of.
_STEP = 1e-6
_ANGLE = Label("angle difference", "branch", "deg")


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
        self._add_angle_limits(screen)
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

    def _add_angle_limits(self, screen: Screen) -> None:
        """Each pair takes the tightest limits of its branches. Less than 180° apart, they are convex in W."""
        branches, pairs, (shift, *limits) = self.network.branches, len(self.lead), self.winding
        if not np.isfinite(limits).any():
            return
        sides = np.where(self.aligned, [-limits[0], limits[1]], [limits[1], -limits[0]])
        first = np.searchsorted(np.sort(self.pair), np.arange(pairs))
        self.owners = np.array([np.lexsort((side, self.pair))[first] for side in sides])
        low, high = -sides[0, self.owners[0]], sides[1, self.owners[1]]
        # A rating may close a range that is wider, or open on one side.
        wide = (high - low >= np.pi) & np.isfinite([low, high]).any(axis=0)
        shift, largest = shift[self.lead], self._largest_angles()
        low = np.where(wide, np.maximum(low, np.minimum(shift - largest, high)), low)
        high = np.where(wide, np.minimum(high, np.maximum(shift + largest, low)), high)
        limited = high - low < np.pi
        self.low, self.high = np.where(limited, low, -1.0), np.where(limited, high, 1.0)
        self.cuttable = limited & np.isfinite(self.v_max[self.start] + self.v_max[self.end])

        # The angle across an impedance is about |z|·|F|, so a rating keeps most pairs inside their limits.
        room = np.minimum(self.high - shift, shift - self.low)
        may_bind = 2 * np.abs(branches.series[self.lead]) * branches.rating[self.lead] > room
        screen.add_lazy(self.model, "angle", limited, lambda: may_bind, self._limit_angles, self._angle_use)
        screen.add_lazy(self.model, "cut", self.cuttable, lambda: may_bind, self._add_cuts, self._cut_use)

    def _largest_angles(self) -> Floats:
        """For each pair, the largest angle across its impedance that its rating allows; infinite if any is.

        With S the power through the series element at the to end, U/V_j = 1 + z·conj(S)/|V_j|².
        """
        branches, lead, floor = self.network.branches, self.lead, np.maximum(self.v_min[self.end], 1e-9)
        rating = branches.rating[lead] if self.options.limits == "apparent" else np.inf
        sine = np.abs(branches.series[lead]) * (rating / floor**2 + np.abs(branches.charging[lead]) / 2)
        return np.where(sine < 1, np.arcsin(np.minimum(sine, 1.0)), np.inf)

    def _limit_angles(self, pairs: Integers) -> None:
        """Each row is |W|·sin(the angle's distance from its limit)."""
        for side, sign, limit in ((1, -1.0, self.high), (0, 1.0, self.low)):
            turned = self.product[pairs] * np.exp(-1j * limit[pairs])
            owners = self.owners[side, pairs]
            rows = self.model.at_least(turned.imag * sign, 0.0, _ANGLE, owners)
            self.model.attributions.append(Attribution(rows, _ANGLE, owners, turned.real))

    def _angle_use(self, x: Floats) -> Floats:
        off_centre = np.abs(np.angle(self.product(x) * np.exp(-0.5j * (self.high + self.low))))
        half_width = (self.high - self.low) / 2
        return 1 + (off_centre - half_width) / np.maximum(half_width, 1e-3)

    def _box(self, pairs: Integers) -> Floats:
        """The limits that a pair's cuts are made of: a row for each side of its angle, |V_i| and |V_j|."""
        volts = [limit[bus[pairs]] for bus in (self.start, self.end) for limit in (self.v_min, self.v_max)]
        return np.array([self.low[pairs], self.high[pairs], *volts])

    @staticmethod
    def _cuts(box: Floats, product: Any, w_start: Any, w_end: Any) -> list[Any]:
        """The lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck (2015), each as a value ≥ 0.

        Along the middle of its angle range W is at least |V_i||V_j|·cos(half the range). McCormick's two
        planes bound that product from below, and the chord of the square root bounds each |V| by its w.
        """
        low, high, low_i, high_i, low_j, high_j = box
        v_i = (w_start + low_i * high_i) * (1 / (low_i + high_i))
        v_j = (w_end + low_j * high_j) * (1 / (low_j + high_j))
        along = (product * np.exp(-0.5j * (high + low))).real
        planes = [v_i * b + v_j * a - a * b for a, b in ((low_i, low_j), (high_i, high_j))]
        return [along - plane * np.cos((high - low) / 2) for plane in planes]

    def _add_cuts(self, pairs: Integers) -> None:
        start, end = self.start[pairs], self.end[pairs]
        first, second = self._cuts(self._box(pairs), self.product[pairs], self.w[start], self.w[end])
        self._attribute(self.model.at_least(first, 0.0), pairs, 0)
        # The two planes coincide where either voltage is fixed.
        free = self.v_min < self.v_max
        distinct = np.flatnonzero(free[start] & free[end])
        self._attribute(self.model.at_least(second[distinct], 0.0), pairs[distinct], 1)

    def _attribute(self, cuts: Block, pairs: Integers, plane: int) -> None:
        """A cut is reported as the nearer angle limit, and adds to the worth of its voltage limits."""

        def rate(row: int, x: Floats) -> Floats:
            box, w, product = self._box(pairs), self.w(x), self.product(x)[pairs]
            step = np.where(np.arange(6) == row, _STEP if row % 2 else -_STEP, 0.0)[:, None]
            point = product, w[self.start[pairs]], w[self.end[pairs]]
            gain = self._cuts(box + step, *point)[plane] - self._cuts(box - step, *point)[plane]
            upper = (product * np.exp(-0.5j * (box[0] + box[1]))).imag > 0
            return gain / (2 * _STEP) * (row > 1 or upper == row)

        limits = [(_ANGLE, owner[pairs]) for owner in self.owners]
        for bus in (self.start[pairs], self.end[pairs]):
            limits += [(Label(f"{side} voltage", "bus", "p.u."), bus) for side in ("minimum", "maximum")]
        for row, (label, elements) in enumerate(limits):
            easing = functools.partial(rate, row)
            self.model.attributions.append(Attribution(cuts, label, elements, easing, alone=row < 2))

    def _cut_use(self, x: Floats) -> Floats:
        pairs, w = np.flatnonzero(self.cuttable), self.w(x)
        cuts = self._cuts(self._box(pairs), self.product(x)[pairs], w[self.start[pairs]], w[self.end[pairs]])
        room = np.maximum(1 - np.cos((self.high - self.low)[pairs] / 2), 1e-3)
        use = np.zeros(len(self.lead))
        use[pairs] = 1 - np.minimum(*cuts) / room
        return use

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
    level = network.all_references
    while len(level):
        counts = first[level + 1] - first[level]
        links = order[np.arange(counts.sum()) + np.repeat(first[level + 1] - np.cumsum(counts), counts)]
        links = links[np.isnan(va[far[links]])]
        level, once = np.unique(far[links], return_index=True)
        va[level] = va[near[links[once]]] - drop[links[once]]
    return va
