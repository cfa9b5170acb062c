"""Over binaries, √(σ + Σc·x²) is submodular, and its convex envelope is found greedily (Atamtürk and
Narayanan, "Polymatroids and mean-risk minimization in discrete optimization", 2008)."""

from collections.abc import Iterator

import numpy as np

from branchbound.cuts.cones import lone_integers, under_heads
from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, matrix


class Polymatroid:
    def __init__(self, mip: MIP) -> None:
        self._mip = mip
        single, self._column, self._slope = lone_integers(mip)
        binary = np.r_[(mip.lower == 0) & (mip.upper == 1), False][self._column]
        self._binary = single & binary & mip.in_tail & (mip.b == 0.0)
        self._constant = mip.in_tail & (np.diff(mip.A.indptr) == 0)
        binaries = np.bincount(mip.cone_of_row[self._binary], minlength=mip.sizes.size)
        self._cones = np.flatnonzero((binaries > 1) & ~mip.rotated)

    def __bool__(self) -> bool:
        return bool(self._cones.size)

    def separate(self, node: Round) -> Iterator[Cuts]:
        mip, x = self._mip, node.x
        heads, triplets, constants = mip.starts[self._cones], [], []
        for cut, (head, size) in enumerate(zip(heads, mip.sizes[self._cones], strict=True)):
            rows = np.arange(head, head + size)
            constant = np.sum(mip.b[rows[self._constant[rows]]] ** 2)
            rows = rows[self._binary[rows]]
            rows = rows[np.argsort(-x[self._column[rows]], kind="stable")]
            norms = np.sqrt(constant + np.cumsum(np.r_[0.0, self._slope[rows] ** 2]))
            triplets.append((np.full(rows.size, cut), self._column[rows], np.diff(norms)))
            constants.append(norms[0])
        cuts, columns, gains = map(np.concatenate, zip(*triplets, strict=True))
        yield under_heads(mip, heads, matrix(cuts, columns, gains, (heads.size, x.size)), np.array(constants))
