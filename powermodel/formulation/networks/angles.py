"""Coordinates for the bus angles of the DC model, in which no branch has a huge coefficient.

A switch is often entered as a branch of tiny reactance. Its flow is then a huge multiple of a difference of
angles, and an error that the solver's tolerance allows in the angles is many megawatts. So along a spanning
forest of such branches a bus has no angle of its own: its variable is the flow from its parent.
"""

import numpy as np
from scipy import sparse

from conic.modelling import Affine, Model
from powermodel.data.topology import Forest
from powermodel.formulation.networks.dcflow import DcFlow

# A susceptance above this, per unit, is huge.
_STIFF = 5e3


class Angles:
    """θ = paths·(scale·v) + offset, for a variable v at each bus but the references."""

    def __init__(self, dc: DcFlow) -> None:
        self.dc, buses, branches = dc, dc.network.buses, dc.network.branches
        count, own = len(buses), np.arange(len(branches))
        scale, step = 1.0 * dc.free, np.where(dc.free, 0.0, buses.va)
        paths, size = sparse.identity(count, format="csr"), np.abs(dc.susceptance)
        if len(stiff := np.flatnonzero(size > _STIFF)):
            forest = Forest(dc.network, stiff, 1 / size, dc.network.references)
            scale[forest.child] = 1 / dc.susceptance[forest.link]
            step[forest.child], paths = forest.sign * dc.winding.shift[forest.link], forest.paths
        ends = np.append(own, own), np.append(branches.from_bus, branches.to_bus)
        across = sparse.csr_matrix((np.repeat([1.0, -1.0], len(own)), ends), (len(own), count))
        # These products are of ones, so what two paths share cancels exactly.
        self._paths, self._across, self._scale, self._step = paths, across @ paths, scale, step

    def new(self, model: Model, shifted: bool) -> tuple[Affine, Affine]:
        """A set of angles and its flows. Unless `shifted`, phase shifts and reference angles are 0."""
        free = np.flatnonzero(self.dc.free)
        steps = model.variables(len(free)).sum_by(free, len(self._scale)) * self._scale + shifted * self._step
        difference = steps.transformed(self._across) - shifted * self.dc.winding.shift
        return steps.transformed(self._paths), difference * self.dc.susceptance
