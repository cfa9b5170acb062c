"""Primal heuristics: ways to find solutions early. Each is made once for each worker."""

from collections.abc import Callable

from branchbound.data.plugins import Heuristic
from branchbound.heuristics.diving import Diving
from branchbound.heuristics.neighbourhood import NeighbourhoodSearch
from branchbound.heuristics.rounding import Rounding
from branchbound.nodes.worker import Worker

# They take turns in this order, after the user's. The first runs at the root whatever it costs.
HEURISTICS: list[Callable[[Worker], Heuristic]] = [Rounding, Diving, NeighbourhoodSearch]
