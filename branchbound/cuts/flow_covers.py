"""Lifted flow covers. Once each flow is measured from its variable bound, they are the covers of a knapsack
with a continuous variable (Marchand and Wolsey, "The 0-1 knapsack problem with a single continuous variable",
1999)."""

from collections.abc import Iterator

from branchbound.cuts.covers import find_cover
from branchbound.cuts.knapsack import Knapsack, emit, load, may_go_on
from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP
from conic.runtime.jit import Ints, entry, kernel
from conic.simplex.sparse import Compressed


class FlowCovers:
    def __init__(self, mip: MIP) -> None:
        self._has_flows = not mip.integer.all()

    def __bool__(self) -> bool:
        return self._has_flows

    def separate(self, node: Round) -> Iterator[Cuts]:
        yield node.cuts_by(_cover_sums, node.paths)


@kernel
def _lifted(k: Knapsack, a: float, heavy: int, excess: float) -> float:
    """The superadditive lifting function. It rises by the excess before each sum of the heaviest items."""
    for h in range(heavy):
        if a <= k.sums[h] - excess:
            return h * excess
        if a <= k.sums[h] or h == heavy - 1:
            return (h + 1) * excess + a - k.sums[h]
    return 0.0


@kernel
def _lift(k: Knapsack, size: int, excess: float) -> bool:
    heavy, weight, side = 0, 0.0, -excess
    for h in range(size):
        a = k.a[k.order[h]]
        weight += a
        k.sums[h], k.keys[h] = weight, min(a, excess)
        heavy += a > excess * (1.0 + 1e-9)
        side += k.keys[h]
    for t in range(k.integers):
        k.a[t] = _lifted(k, k.a[t], heavy, excess)
    for h in range(size):
        k.a[k.order[h]] = k.keys[h]
    k.side, violation = side, k.continuous_value - side
    for t in range(k.integers):
        violation += k.a[t] * k.value[t]
    return heavy > 0 and violation > 1e-4 * excess


@entry
def _cover_sums(k: Knapsack, weights: Compressed, group: Ints) -> None:
    done = -1
    for line in range(group.size):
        for sign in (1.0, -1.0):
            if group[line] != done and may_go_on(k) and load(k, weights, line, sign) and k.terms > k.integers:
                size, excess = find_cover(k)
                if size and _lift(k, size, excess) and emit(k, 1.0):
                    done = group[line]
