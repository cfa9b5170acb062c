"""Lifted covers of knapsacks of binaries (Letchford and Souli, "On lifted cover inequalities", 2019)."""

from collections.abc import Iterator

from branchbound.cuts.knapsack import Knapsack, complement, emit, load, may_go_on
from branchbound.cuts.round import Round
from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP
from conic.runtime.jit import Ints, entry, kernel
from conic.simplex.sparse import Compressed, sort_by

# The key of an item that is wholly on. All of those join the cover.
_ON = -2.0


class KnapsackCovers:
    def __init__(self, mip: MIP) -> None:
        pass

    def separate(self, node: Round) -> Iterator[Cuts]:
        yield node.cuts_by(_cover_sums, node.single_rows)


@kernel
def find_cover(k: Knapsack) -> tuple[int, float]:
    """Binaries that are nearly all on, and too heavy together. They are left in `order`, heaviest first.

    Returns their number, which is 0 if there is no cover, and the excess of their weight.
    """
    count = 0
    for t in range(k.integers):
        if k.a[t] < 0.0:
            if k.width[t] != 1.0:
                return 0, 0.0
            complement(k, t)
        if k.width[t] != 1.0:
            k.a[t] = 0.0  # left at its bound, which only relaxes the row
        elif k.value[t] > 1e-9:
            heaviness = 1e-9 * k.a[t] / (k.a[t] + abs(k.side))
            k.order[count], k.keys[count] = t, _ON if k.value[t] > 1.0 - 1e-9 else -k.value[t] - heaviness
            count += 1
    sort_by(k.keys, k.order, count)
    size, excess, margin = 0, -k.side, 1e-6 * max(abs(k.side), 1.0)
    while size < count and (excess <= margin or k.keys[size] == _ON):
        excess += k.a[k.order[size]]
        k.keys[size] = -k.a[k.order[size]]
        size += 1
    sort_by(k.keys, k.order, size)
    k.work += 20 * count + 10 * k.integers
    return (size, excess) if excess > margin and k.side > 0.0 else (0, 0.0)


@kernel
def _lift(k: Knapsack, size: int, excess: float) -> None:
    """Cap the cover's weights so that they just fill the knapsack. An item then counts for as many of the
    heaviest as it outweighs."""
    capped, total = 1, k.a[k.order[0]]
    while capped < size and (total - excess) / capped < k.a[k.order[capped]]:
        total, capped = total + k.a[k.order[capped]], capped + 1
    cap, margin, weight = (total - excess) / capped, 1e-9 * k.side, 0.0
    for h in range(size):
        weight += min(k.a[k.order[h]], cap)
        k.sums[h] = weight
    for t in range(k.integers):
        count = 0
        while count < size - 1 and k.a[t] > k.sums[count] + margin:
            count += 1
        k.a[t] = count
    for h in range(size):
        k.a[k.order[h]] = max(k.a[k.order[h]], 1.0)
    k.side = size - 1.0


@entry
def _cover_sums(k: Knapsack, weights: Compressed, group: Ints) -> None:
    for line in range(group.size):
        for sign in (1.0, -1.0):
            if may_go_on(k) and load(k, weights, line, sign) and k.terms == k.integers:
                size, excess = find_cover(k)
                if size:
                    _lift(k, size, excess)
                    emit(k, 0.0)
