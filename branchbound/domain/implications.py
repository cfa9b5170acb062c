"""Probing: what propagation makes of each value of a binary."""

from typing import NamedTuple

import numpy as np

from branchbound.data.mip import Mask, Positions
from branchbound.domain.propagation import impose
from branchbound.domain.state import Domain, backtrack
from conic.runtime.jit import Floats, Ints, entry
from conic.simplex.sparse import Compressed

# NumPy sorts what is found, at far more than it takes to find.
_MOST_ENTRIES = 200_000


class Implications(NamedTuple):
    """Where the binary literal `cause[k]` is at its top, `literal[k]` is at least `value[k]`.

    `probed` lists the literals that were tried, and `impossible` says which of them cannot be at their top.
    """

    cause: Positions
    literal: Positions
    value: Floats
    probed: Positions
    impossible: Mask


@entry
def _probe(domain: Domain, literals: Ints, impossible: Mask, out: Compressed, last_work: int) -> int:
    size, end = domain.size, 0
    for line in range(literals.size):
        is_first_side = line % 2 == 0
        if is_first_side and (domain.work > last_work or end + 2 * domain.bound.size > out.index.size):
            return line
        impossible[line] = not impose(domain, literals[line], -domain.bound[literals[line] ^ 1])
        if not impossible[line]:
            for place in range(size + 1, domain.size):
                if domain.latest[domain.literal[place]] == place:
                    out.index[end], out.value[end] = domain.literal[place], domain.new[place]
                    end += 1
        out.start[line + 1] = end
        backtrack(domain, size)
    return literals.size


def implications(domain: Domain, binaries: Positions, work: float) -> Implications:
    """Try both values of these variables in turn, for as long as the work lasts. Each has just two values."""
    literals = np.c_[2 * binaries, 2 * binaries + 1].ravel().astype(np.int32)
    room = 2 * domain.bound.size + min(_MOST_ENTRIES, literals.size * domain.bound.size)
    out, impossible = Compressed.empty(literals.size, room), np.zeros(literals.size, bool)
    count = _probe(domain, literals, impossible, out, domain.work + int(work))
    start, probed = out.start[: count + 1], literals[:count].astype(np.intp)
    found = out.index[: start[-1]].astype(np.intp), out.value[: start[-1]].copy()
    return Implications(np.repeat(probed, np.diff(start)), *found, probed, impossible[:count])
