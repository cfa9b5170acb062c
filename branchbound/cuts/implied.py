"""Implied bounds: if a binary at 1 raises a bound, then any share of the binary raises it by that share."""

from collections.abc import Iterator

import numpy as np

from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, matrix

_VIOLATED = 1e-4


class ImpliedBounds:
    def __init__(self, mip: MIP) -> None:
        pass

    def separate(self, node: Round) -> Iterator[Cuts]:
        literal, y, base, slope = node.implied_bounds
        j, sign = literal >> 1, 1.0 - 2.0 * (literal & 1)
        violation = base + slope * node.x[y] - sign * node.x[j]
        is_scaled = (np.abs(slope) > 1e-5) & (np.abs(slope) < 1e7)
        cut = np.flatnonzero((violation > _VIOLATED * np.minimum(np.abs(slope), 1e3)) & is_scaled & (j != y))
        each = np.arange(cut.size)
        A = matrix(
            np.r_[each, each], np.r_[y[cut], j[cut]], np.r_[slope[cut], -sign[cut]], (cut.size, node.x.size)
        )
        yield A, -base[cut]
