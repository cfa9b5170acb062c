"""A network's islands, and what its loops imply: how phase shifts wind around them, how ties share a flow."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from powermodel.data.arrays import Complexes, Floats, Integers, Mask
from powermodel.data.network import Network

TURN = 2 * np.pi
# Per unit. Below this impedance, the voltages at a branch's ends have too few digits to tell its flow.
TIE = 5e-6
# What rounding leaves of ratios and shifts that cancel.
ROUNDING = 1e-13
# A shift beyond this is that of a vector group, or near it.
_LARGE = np.radians(20)


def components(nodes: int, ends: Integers) -> Integers:
    """A label for each node's connected component, in the order of their first nodes.

    Each tree hangs itself from its least neighbour, and paths are then halved. SciPy's routine would bring
    all of its linear algebra into every command, which takes longer to import than most cases do to solve.
    """
    root = np.arange(nodes)
    while (ends := ends[:, ends[0] != ends[1]]).size:
        np.minimum.at(root, np.maximum(*ends), np.minimum(*ends))
        while ((above := root[root]) != root).any():
            root = above
        ends = root[ends]
    return (np.cumsum(root == np.arange(nodes)) - 1)[root]


class Forest:
    """A spanning forest of the `chosen` branches, the stiffest first. No bus in `roots` is a child.

    A `child` hangs from its parent by the branch `link`, whose from end it is if its `sign` is 1.
    `paths` @ (a step at each bus) sums the steps from each bus up to its `root`, the root's included.
    """

    def __init__(self, network: Network, chosen: Integers, impedance: Floats, roots: Integers) -> None:
        from scipy.sparse import csgraph

        branches, count = network.branches, len(network.buses)
        chosen = chosen[np.argsort(impedance[chosen], kind="stable")]
        low, high = np.sort([branches.from_bus[chosen], branches.to_bus[chosen]], axis=0)
        pairs, first = np.unique(low * count + high, return_index=True)

        # An extra node joins the trees: to the roots first, and to other buses only as a last resort.
        joins = np.full(count, len(chosen) + 2.0)
        joins[roots] = 1.0
        ends = np.append(low[first], np.arange(count)), np.append(high[first], np.full(count, count))
        graph = sparse.csr_matrix((np.append(first + 2.0, joins), ends), (count + 1, count + 1))
        tree = csgraph.minimum_spanning_tree(graph)
        parents = csgraph.breadth_first_order(tree, count, directed=False)[1][:count].astype(np.int64)
        self.child = child = np.flatnonzero(parents != count)
        low, high = np.sort([child, parents[child]], axis=0)
        self.link = chosen[first[np.searchsorted(pairs, low * count + high)]]
        self.sign = np.where(branches.from_bus[self.link] == child, 1.0, -1.0)

        # I + N + N² + ... = (I + N)(I + N²)(I + N⁴)..., where N takes a bus to its parent.
        self.paths = sparse.identity(count, format="csr")
        ancestors = sparse.csr_matrix((np.ones(len(child)), (child, parents[child])), (count, count))
        while ancestors.nnz:
            self.paths, ancestors = self.paths + ancestors @ self.paths, ancestors @ ancestors
        self.root = (self.paths @ np.where(parents == count, np.arange(count), 0)).astype(np.int64)

    def potentials(self, drops: Any) -> Any:
        """A value at each bus, 0 at the roots, that falls by its entry of `drops` along each link."""
        return self.paths[:, self.child] @ (self.sign * drops[self.link])


class Winding(NamedTuple):
    """The branches' shifts and angle limits, moved by whole turns so that one set of bus angles fits all.

    A shift of 330° is one of -30°. Taken as written, the two in parallel would be a full turn apart.
    """

    shift: Floats
    angle_min: Floats
    angle_max: Floats


def winding(network: Network) -> Winding:
    branches = network.branches
    shift, low, high = branches.shift, branches.angle_min, branches.angle_max

    def excess(angle: Floats) -> Floats:
        return np.maximum(np.maximum(low - angle, angle - high), 0.0)

    # Limits that leave out the shift as written may be meant for the same angle on another turn.
    closed = np.isfinite(high - low)
    other = nearest_turn(shift, (np.where(closed, low, 0.0) + np.where(closed, high, 0.0)) / 2)
    meant, unwound = np.where(excess(other) < excess(shift), other, shift), unwind(network, shift)
    return Winding(unwound, low + (unwound - meant), high + (unwound - meant))


def unwind(network: Network, differences: Floats) -> Floats:
    """Angles across the branches, moved by whole turns to sum to at most half a turn around each loop."""
    # Between two references, their own angles add to the shifts.
    if np.abs(network.branches.shift).sum() < (_LARGE if len(network.further_references) else 0.9 * np.pi):
        return differences
    branches, va = network.branches, _along_tree(network, differences)
    return nearest_turn(differences, va[branches.from_bus] - va[branches.to_bus])


def no_load_angles(network: Network) -> Floats:
    """Bus angles that drive little flow."""
    if (np.abs(network.branches.shift) > _LARGE).any():
        return _along_tree(network, network.branches.shift)
    return network.buses.va[network.references][network.buses.island]


def _along_tree(network: Network, differences: Floats) -> Floats:
    branches = network.branches
    forest = Forest(network, np.arange(len(branches)), np.abs(branches.impedance), network.all_references)
    return network.buses.va[forest.root] + forest.potentials(differences)


def nearest_turn(angle: Floats, target: Floats) -> Floats:
    """The angle, moved by whole turns to within half a turn of the target."""
    return angle + TURN * np.round((target - angle) / TURN)


def is_tie(network: Network) -> Mask:
    # On a base so small that all flows are huge, all impedances are tiny.
    size = max(1.0, np.abs(network.buses.load).max() / 100)
    return np.abs(network.branches.impedance) < TIE / size


class Ties:
    """The `branches` that are ties, and Kirchhoff's voltage law around their loops, in terms of flows.

    The ties in `forest` fix the voltages, and each of the `chords` closes a loop. With no flow, a bus's
    voltage is `level` times its root's. With flows F into the ties' series elements, the law reads

        loops @ F = mismatch·|V at the root|²

    to a share |z·F| of the flows. The mismatch is 0 where the loop's ratios and shifts cancel.
    """

    def __init__(self, network: Network, branches: Integers) -> None:
        table, self.branches = network.branches, branches
        self.forest = forest = Forest(network, branches, np.abs(table.series), network.references)
        self.chords = chords = np.setdiff1d(branches, forest.link)
        log_tap = np.log(table.ratio) + 1j * table.shift
        log_level = forest.potentials(log_tap)
        self.level = np.exp(log_level.real)

        start, end, z = table.from_bus[chords], table.to_bus[chords], table.series.conj()
        gap = np.log(np.exp(log_level[start] - log_level[end] - log_tap[chords]))
        self.mismatch: Complexes = np.where(np.abs(gap) < ROUNDING, 0.0, gap.conj() / z[chords])
        links = sparse.csr_matrix((forest.sign, (forest.child, forest.link)), (len(log_level), len(table)))
        own = sparse.identity(len(table), format="csr")[chords]
        around = own - (forest.paths[start] - forest.paths[end]) @ links
        drop = z * (table.ratio / self.level[table.from_bus]) ** 2
        self.loops = (sparse.diags(1 / z[chords]) @ around @ sparse.diags(drop)).tocsr()[:, branches]


def find_ties(network: Network, among: Integers | None = None) -> Ties | None:
    """The ties among these branches (by default, all), or None if there are none."""
    tied = is_tie(network)
    branches = np.flatnonzero(tied) if among is None else among[tied[among]]
    return Ties(network, branches) if len(branches) else None
