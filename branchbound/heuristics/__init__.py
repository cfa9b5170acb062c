"""Primal heuristics: ways to find solutions early. Each is made once for each worker."""

from collections.abc import Callable

from branchbound.data.plugins import Heuristic
from branchbound.heuristics.diving import Diving
from branchbound.heuristics.jump import FeasibilityJump
from branchbound.heuristics.rens import RENS
from branchbound.heuristics.rins import RINS
from branchbound.heuristics.rounding import Rounding
from branchbound.nodes.worker import Worker

# At the root they run in this order.
HEURISTICS: dict[str, Callable[[Worker], Heuristic]] = {
    "rounding": Rounding,
    "diving": Diving,
    "feasibility_jump": FeasibilityJump,
    "rens": RENS,
    "rins": RINS,
}
