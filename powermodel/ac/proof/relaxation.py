"""A convex relaxation of the AC equations in one part of a network, which keeps the law of its loops.

Each branch has the variables of the soc model: u = |U|², F = U·conj(I) and ℓ = |I|², with |F|² ≤ u·ℓ. That
model lets flows split around a loop as they please. Here each bus has an angle too. With θ the angle across a
branch's impedance z, and Z = u − conj(z)·F = U·conj(V_to),

    Im Z = Re Z · tan θ,

and McCormick's (1976) planes bound that product. They are the tighter, the narrower the range of θ.

Only the buses `inside` must balance, so the rest of the network gives or takes whatever the branches to it
can carry. Every limit is eased by the tolerance of a verification.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import conic
from conic.modelling import Affine, Model
from conic.runtime.stopwatch import Stopwatch
from powermodel.ac.proof.certificate import safe_bound
from powermodel.ac.proof.supply import Supply
from powermodel.ac.verify.verification import TOLERANCE
from powermodel.data.arrays import Floats, Mask
from powermodel.data.network import Network
from powermodel.data.topology import winding

# Radians. A wider range of θ says too little to be of use.
WIDEST = 1.2
# While the range of an angle is sought, imbalance is allowed at this price. No AC point has any.
PENALTY = 30.0


class Part:
    """The branches that touch the buses `inside`. `angles` has a row each for their least and most θ."""

    def __init__(self, network: Network, inside: Mask, supply: Supply, limits: str) -> None:
        branches, buses = network.branches, network.buses
        self.lines = lines = np.flatnonzero(inside[branches.from_bus] | inside[branches.to_bus])
        ends = np.concatenate([branches.from_bus[lines], branches.to_bus[lines], np.flatnonzero(inside)])
        own, places = np.unique(ends, return_inverse=True)
        self.buses = own
        self.start, self.end, self.inside = np.split(places, [len(lines), 2 * len(lines)])
        self.supply, self.shunt = Supply(*(side[:, inside] for side in supply)), buses.shunt[inside]
        self.v_min, self.v_max = np.maximum(buses.v_min[own] - TOLERANCE, 0.0), buses.v_max[own] + TOLERANCE
        self.z, self.ratio, self.charging = (
            branches.series[lines],
            branches.ratio[lines],
            branches.charging[lines],
        )
        self.rating, self.apparent = branches.rating[lines] + TOLERANCE, limits == "apparent"
        # The ranges of |U| and of |V_to|.
        volts = np.array([self.v_min, self.v_max])
        self.near, self.far = volts[:, self.start] / self.ratio, volts[:, self.end]

        self.current = (self.near[1] + self.far[1]) / abs(self.z)
        if self.apparent:
            rated = self.rating / np.maximum(self.far[0], 1e-9) + abs(self.charging) / 2 * self.far[1]
            self.current = np.minimum(self.current, rated)
        # U = V_to + z·I lies in a disc around V_to.
        sine = abs(self.z) * self.current / np.maximum(self.far[0], 1e-9)
        widest = np.where(sine < 1, np.arcsin(np.minimum(sine, 1.0)), np.pi)
        self.shift, low, high = (column[lines] for column in winding(network))
        stated = np.array([low - self.shift - TOLERANCE, high - self.shift + TOLERANCE])
        self.angles = np.clip(
            np.where((abs(stated) < np.pi).all(axis=0), stated, [[-np.pi], [np.pi]]), -widest, widest
        )
        self._find_links()

    def _find_links(self) -> None:
        """The `linked` branches, whose θ is a difference of bus angles, and each bus's `furthest` angle.

        Let the angles be sums along shortest paths from a root. A branch off those paths agrees with them up
        to whole turns, and so exactly if the loop that it closes cannot make one.
        """
        widths, count = abs(self.angles).max(axis=0), len(self.v_min)
        narrow, lengths = widths < WIDEST, widths + abs(self.shift) + 1e-12
        graph = sparse.csr_matrix((lengths[narrow], (self.start[narrow], self.end[narrow])), (count, count))
        roots = np.unique(csgraph.connected_components(graph, directed=False)[1], return_index=True)[1]
        self.furthest = csgraph.dijkstra(graph, directed=False, indices=roots, min_only=True)
        loops = self.furthest[self.start] + self.furthest[self.end] + lengths
        self.linked = np.flatnonzero(narrow & (loops < 2 * np.pi))


class Relaxation:
    """That of a `Part`, with its ranges of θ as they are now. Its bounds hold at every AC operating point."""

    def __init__(self, part: Part, watch: Stopwatch) -> None:
        self.part, self._watch, self._model = part, watch, Model()
        self._boxes: list[Floats] = []
        z, lines = part.z, len(part.lines)
        w = self._bounded(part.v_min**2, part.v_max**2)
        most = part.near[1] * part.current
        flow = self._variables(-most, most) + 1j * self._variables(-most, most)
        # |z|·ℓ is of the size of a power, as ℓ is not where the cone is slack.
        loss = self._bounded(np.zeros(lines), abs(z) * part.current**2)
        u, w_end = w[part.start] * part.ratio**-2.0, w[part.end]
        self._model.equal(w_end, u - 2 * (z.conj() * flow).real + abs(z) * loss)
        root = np.sqrt(abs(z))
        self._model.rotated_cone(u * (1 / root), loss * (1 / root), flow.real, flow.imag)
        into = flow - 0.5j * part.charging * u, z / abs(z) * loss - flow - 0.5j * part.charging * w_end
        self._limit_flows(into)
        self._imbalance = self._balance(w, into)
        product = u - z.conj() * flow
        self._join_parallels(product * (part.ratio * np.exp(1j * part.shift)))
        self._theta = self._close_loops(product)

        self._problem = self._model.assemble().problem
        self._solver = conic.Solver(self._problem, tol=1e-7)
        self._box = np.hstack(self._boxes)

    def least_imbalance(self) -> float:
        """An operating point has none, so a positive bound proves that there is no such point."""
        return self._minimise(self._imbalance)

    def least_angle(self, link: int, sign: float) -> float:
        """Of sign·θ across one of the linked branches."""
        size = abs(self.part.z[self.part.linked[link]])
        return size * self._minimise(self._theta[[link]] * (sign / size) + PENALTY * self._imbalance)

    def _minimise(self, objective: Affine) -> float:
        q = np.bincount(objective.columns, objective.values, self._model.size).astype(float)
        self._solver.update(q)
        solution = self._solver.solve(time_limit=self._watch.left)
        if solution.z is None:
            return -np.inf
        return safe_bound(self._problem, q, solution.z, *self._box) + float(objective.constant.sum())

    def _variables(self, lower: Floats, upper: Floats) -> Affine:
        """Variables that lie in these ranges at every AC operating point."""
        self._boxes.append(np.array([lower, upper]))
        return self._model.variables(len(lower))

    def _bounded(self, lower: Floats, upper: Floats) -> Affine:
        variables = self._variables(lower, upper)
        self._between(lower, variables, upper)
        return variables

    def _between(self, lower: Floats, values: Affine, upper: Floats) -> None:
        self._model.at_least(values, lower)
        self._model.at_most(values, upper)

    def _limit_flows(self, into: tuple[Affine, Affine]) -> None:
        rated = np.flatnonzero(np.isfinite(self.part.rating))
        rating = self.part.rating[rated]
        for end in into:
            if self.part.apparent:
                self._model.cone(Affine.of(rating), end.real[rated], end.imag[rated])
            else:
                self._between(-rating, end.real[rated], rating)

    def _balance(self, w: Affine, into: tuple[Affine, Affine]) -> Affine:
        """Returns the total imbalance."""
        part, total = self.part, Affine.of([0.0])
        taken = (into[0].sum_by(part.start, len(w)) + into[1].sum_by(part.end, len(w)))[part.inside]
        taken += part.shunt.conj() * w[part.inside]
        for power, (least, most) in zip((taken.real, taken.imag), part.supply, strict=True):
            slack = self._variables(*np.zeros((2, len(least))))
            self._model.at_least(slack, 0.0)
            self._model.at_least(power + slack, least)
            self._model.at_most(power - slack, most)
            total += slack.sum()
        return total

    def _join_parallels(self, product: Affine) -> None:
        """Branches between the same buses have one V_from·conj(V_to), or its conjugate."""
        start, end = self.part.start, self.part.end
        _, first, pair = np.unique(
            np.sort([start, end], axis=0), axis=1, return_index=True, return_inverse=True
        )
        lead = first[pair.ravel()]
        others = np.flatnonzero(lead != np.arange(len(lead)))
        lead, turned = lead[others], np.where(start[others] == start[lead[others]], 1.0, -1.0)
        self._model.equal(product.real[others], product.real[lead])
        self._model.equal(product.imag[others] * turned, product.imag[lead])

    def _close_loops(self, product: Affine) -> Affine:
        """Returns θ of the linked branches."""
        part, model, links = self.part, self._model, self.part.linked
        va = self._bounded(-part.furthest, part.furthest)
        theta = va[part.start[links]] - va[part.end[links]] - part.shift[links]
        real, imaginary, angles = product.real[links], product.imag[links], part.angles[:, links]
        self._between(angles[0], theta, angles[1])
        least, most = (part.near * part.far)[:, links]
        least = least * np.cos(abs(angles).max(axis=0))
        # tan θ − θ rises with θ, so its values at the ends of the range bound it.
        low, high = tangents = np.tan(angles)
        below, above = (theta + excess for excess in tangents - angles)
        for size, under, over in ((least, low, high), (most, high, low)):
            model.at_least(imaginary, below * size + (real - size) * under)
            model.at_most(imaginary, above * size + (real - size) * over)
        return theta
