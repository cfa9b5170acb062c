"""The semidefinite relaxation of the AC power flow: the soc model, with a Hermitian cone for each clique.

The products X = V·V* of all voltages form a semidefinite matrix. Its entries on a chordal extension of the
network can be completed to one if those of each clique do (Grone, Johnson, Sá and Wolkowicz 1984; for power
flow, Jabr 2012). A clique of two buses is the soc model's own cone.

A clique's voltages are nearly equal, and the flows lie in the last digits of X. So its cone is stated in
another basis: one voltage, and the differences along its shortest spanning tree, each over about √|z|. The
matrix is congruent to X, so the set is the same, but its entries and its dual's are of the order of 1.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from conic.modelling import Affine, stack
from conic.presolve.chordal.cliques import clique_tree
from powermodel.data.arrays import Complexes, Floats, Integers
from powermodel.data.network import Network
from powermodel.data.topology import ROUNDING, Forest, is_tie
from powermodel.formulation.networks.extension import Edges, shortest_trees
from powermodel.formulation.networks.soc import SocNetwork

# Where the recovered voltages give the model's own flows to within this, per unit, they are its answer.
_RECOVERED = 1e-3
# The power of |z| that divides a difference of voltages. At 1/2 the matrix and its dual would be balanced; a
# little less keeps the coefficients, and so their rounding, smaller.
_SCALING = 0.4


def _work(order: int, shared: int) -> float:
    """A cone of order k has k² rows, which make a dense block of the linear system."""
    return float(order) ** 6


class SdpNetwork(SocNetwork):
    """Its `cliques` are of nodes: buses, with those that have no impedance between them taken as one."""

    def _relax(self, pairs: Integers) -> None:
        """A clique's cone implies those of its pairs, which would only make the duals less well defined."""
        self._find_nodes(np.delete(self.lead, pairs))
        count = len(self.node_bus)
        linking = np.flatnonzero(self.node[self.start] != self.node[self.end])
        start, end = self.node[self.start[linking]], self.node[self.end[linking]]
        self.cliques = [clique.nodes for clique in clique_tree(count, start, end, _work)]
        self.edges = edges = Edges(count, self.cliques)
        edge, lead = edges.index(start, end), self.lead[linking]
        distance = edges.distances(edge, np.abs(self.network.branches.series[lead]))
        self._express_products(linking, distance)
        covered = np.zeros(len(distance), bool)
        for nodes in self._by_order():
            if nodes.shape[1] > 2:
                self._add_cones(nodes, distance)
                covered[edges.index(nodes[:, :, None], nodes[:, None, :])] = True
        # The matrix has too few digits to tell a tie's flow.
        super()._relax(np.setdiff1d(pairs, linking[covered[edge] & ~is_tie(self.network)[lead]]))

    def _find_nodes(self, lossless: Integers) -> None:
        """`node` for each bus, and its `level`: the product of the taps on the stiffest path to it.

        A node's voltage is V/level, so that a transformer does not set near voltages apart.
        """
        network, branches = self.network, self.network.branches
        size = np.abs(branches.series)
        forest = Forest(network, self.lead, size, network.references)
        self.level = np.exp(forest.potentials(np.log(branches.ratio) + 1j * branches.shift))
        joined = Forest(network, lossless, size, network.references)
        self.node_bus, self.node = np.unique(joined.root, return_inverse=True)

    def _express_products(self, pairs: Integers, distance: Floats) -> None:
        """`products`: X on the diagonal, then above it on each edge, then below it.

        Re X_ij is written as (X_ii + X_jj − |V_i − V_j|²)/2, so that the diagonal cancels exactly in products
        of differences. An edge that the extension adds is given the coordinates of a line of its length.
        """
        model, edges, lead = self.model, self.edges, self.lead[pairs]
        w = self.w[self.node_bus] / np.abs(self.level[self.node_bus]) ** 2
        start, end = self.node[self.start[pairs]], self.node[self.end[pairs]]
        z, level = self.network.branches.series[lead], self.level[self.end[pairs]]
        tap = self.network.branches.tap[lead] * level / self.level[self.start[pairs]]
        tap[np.abs(tap - 1) < 10 * ROUNDING] = 1.0
        series = np.abs(z) ** 2 / 2 * self.current[pairs] + 1j * (z.conj() * self.flow[pairs]).imag
        product = tap * ((w[start] / np.abs(tap) ** 2 + w[end]) / 2 - series / np.abs(level) ** 2)
        product = product.real + np.where(start < end, 1j, -1j) * product.imag

        edge = edges.index(start, end)
        known, first, same = np.unique(edge, return_index=True, return_inverse=True)
        if len(parallel := np.delete(np.arange(len(edge)), first)):
            difference = (product[parallel] - product[first[same[parallel]]]).collected()
            model.equal(stack([difference.real, difference.imag]), 0.0)
        added = np.delete(np.arange(len(edges)), known)
        series = (model.variables(len(added)) / 2 + 1j * model.variables(len(added))) * distance[added]
        filled = (w[edges.low[added]] + w[edges.high[added]]) / 2 - series
        upper = stack([product[first], filled]).sum_by(np.append(known, added), len(edges))
        self.products = stack([w, upper, upper.conj()])

    def _by_order(self) -> list[Integers]:
        """The cliques of each order, one to a row."""
        groups = defaultdict(list)
        for nodes in self.cliques:
            groups[len(nodes)].append(nodes)
        return [np.array(groups[order]) for order in sorted(groups)]

    def _add_cones(self, nodes: Integers, distance: Floats) -> None:
        """The basis is V at the first node, and V less its parent's, scaled, at each of the others."""
        order = nodes.shape[1]
        parent, length = shortest_trees(distance[self.edges.index(nodes[:, :, None], nodes[:, None, :])])
        parents, has_parent = np.take_along_axis(nodes, parent, axis=1), np.arange(order) > 0
        terms = ((nodes, np.ones(nodes.shape)), (parents, -np.ones(nodes.shape) * has_parent))
        entries = Affine.of(np.zeros(nodes.size * order, complex))
        for left, left_sign in terms:
            for right, right_sign in terms:
                places = self.edges.place(left[:, :, None], right[:, None, :]).ravel()
                entries += self.products[places] * (left_sign[:, :, None] * right_sign[:, None, :]).ravel()
        scale = (length[:, :, None] * length[:, None, :]) ** -_SCALING
        self.model.semidefinite(entries.collected() * scale.ravel(), order)

    def read(self, x: Floats) -> dict[str, Any]:
        """Where X has rank one, the soc model's magnitudes and angles are the voltages that it is made of."""
        fields, products, ratio = super().read(x), self.products(x), 0.0
        for nodes in self._by_order():
            if nodes.shape[1] > 1:
                values = np.linalg.eigvalsh(products[self.edges.place(nodes[:, :, None], nodes[:, None, :])])
                ratio = max(ratio, float((values[:, -2] / np.maximum(values[:, -1], 1e-12)).max()))
        voltage = fields["vm_pu"] * np.exp(1j * np.radians(fields["va_deg"]))
        mismatch = _flow_mismatch(self.network, voltage, self.flow_from(x), self.flow_to(x))
        rank = {
            "cliques": len(self.cliques),
            "largest_clique": max(map(len, self.cliques)),
            "eigenvalue_ratio": ratio,
            "flow_mismatch_mva": mismatch * self.network.base_mva,
            "rank_one": mismatch < _RECOVERED,
        }
        return fields | {"details": {"rank": rank}}


def _flow_mismatch(network: Network, voltage: Complexes, flow_from: Complexes, flow_to: Complexes) -> float:
    """The most by which a flow differs from the one that these voltages drive. A tie's does not tell."""
    branches = network.branches
    near, far, (ff, ft, tf, tt) = voltage[branches.from_bus], voltage[branches.to_bus], branches.admittances()
    driven = near * (ff * near + ft * far).conj(), far * (tf * near + tt * far).conj()
    return float(np.abs(np.subtract(driven, (flow_from, flow_to)))[:, ~is_tie(network)].max(initial=0.0))
