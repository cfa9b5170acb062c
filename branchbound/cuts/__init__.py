"""Separators. Each is made from the presolved problem, and is false if that holds nothing for it."""

from collections.abc import Callable

from branchbound.cuts.choices import ChoiceBounds
from branchbound.cuts.chords import Chords
from branchbound.cuts.cliques import Cliques
from branchbound.cuts.covers import KnapsackCovers
from branchbound.cuts.flow_covers import FlowCovers
from branchbound.cuts.gomory import Gomory
from branchbound.cuts.implied import ImpliedBounds
from branchbound.cuts.mir import MixedIntegerRounding
from branchbound.cuts.polymatroid import Polymatroid
from branchbound.data.mip import MIP
from branchbound.data.plugins import Separator

# These read the cones, and serve any relaxation.
CONE_SEPARATORS: dict[str, Callable[[MIP], Separator]] = {"chords": Chords, "polymatroids": Polymatroid}
# These read the rows of the LP.
SEPARATORS: dict[str, Callable[[MIP], Separator]] = {
    "gomory": Gomory,
    "mir": MixedIntegerRounding,
    "knapsack_covers": KnapsackCovers,
    "flow_covers": FlowCovers,
    "cliques": Cliques,
    "implied_bounds": ImpliedBounds,
    "choice_bounds": ChoiceBounds,
}
