"""Branch and bound for mixed-integer linear, quadratic and second-order cone programs."""

from branchbound.data.plugins import BranchingRule, Heuristic, SearchNode, Separator
from branchbound.data.result import Progress, Result
from branchbound.subset import InfeasibleSubset, infeasible_subset
from branchbound.tree.root import solve

__all__ = [
    "BranchingRule",
    "Heuristic",
    "InfeasibleSubset",
    "Progress",
    "Result",
    "SearchNode",
    "Separator",
    "infeasible_subset",
    "solve",
]
