"""The node that a heuristic starts from."""

from collections.abc import Callable
from typing import NamedTuple

from branchbound.data.mip import MIP, Positions
from conic.runtime.jit import Floats


class SolvedNode(NamedTuple):
    """The worker's domain and relaxation are at this node, and a heuristic leaves them so.

    `work` is about how much it may take. `search_within(mip, work)` runs a small search of its own on a part
    of the presolved problem, and says whether that came to its end. It is None within such a search.
    """

    x: Floats
    fractional: Positions
    work: float
    search_within: Callable[[MIP, float], bool] | None
