"""The node that a heuristic starts from."""

from collections.abc import Callable
from typing import NamedTuple

from branchbound.data.mip import Positions
from conic.runtime.jit import Floats

# From bounds on the integers and the work allowed, to whether a search within them came to its end.
SearchWithin = Callable[[Floats, Floats, float], bool]


class SolvedNode(NamedTuple):
    """The worker's domain and relaxation are at this node.

    `work` is about how much the heuristic may take. `search_within` is None inside such a search.
    """

    x: Floats
    fractional: Positions
    work: float
    search_within: SearchWithin | None
