"""Gomory's mixed-integer cuts, as the rounding of the tableau's rows whose basic integers are fractional."""

from collections.abc import Iterator

import numpy as np

from branchbound.cuts.knapsack import Sums
from branchbound.cuts.mir import round_sums
from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP
from conic.runtime.jit import Ints, entry
from conic.simplex.sparse import Compressed
from conic.simplex.state import LP
from conic.simplex.tableau import compute_rho

_MOST_ROWS = 300
_AWAY = 0.005


class Gomory:
    def __init__(self, mip: MIP) -> None:
        pass

    def separate(self, node: Round) -> Iterator[Cuts]:
        lp, j = node.lp, node.fractional
        part = node.x[j] % 1.0
        basic = (lp.at.slot[j] >= 0) & (np.minimum(part, 1.0 - part) > _AWAY)
        # A short row of the inverse basis makes a deep and sparse cut.
        order = np.argsort(-(part * (1.0 - part) / lp.at.weight[j])[basic], kind="stable")[:_MOST_ROWS]
        weights = Compressed.empty(order.size, lp.rows + min(order.size * lp.rows, 300_000))
        count = _inverse_rows(lp, lp.at.slot[j[basic][order]], weights)
        yield node.cuts_by(round_sums, Sums(weights, np.arange(count, dtype=np.int32)))


@entry
def _inverse_rows(lp: LP, slots: Ints, out: Compressed) -> int:
    rho, end = lp.rho, 0
    for line in range(slots.size):
        if end + lp.rows > out.index.size:
            return line
        compute_rho(lp, slots[line])
        for k in range(rho.count):
            out.index[end], out.value[end] = lp.factor.row_of_slot[rho.index[k]], rho.value[rho.index[k]]
            end += abs(out.value[end]) > 1e-11
        out.start[line + 1] = end
    return slots.size
