"""Branch and bound for mixed-integer linear, quadratic and second-order cone programs."""

from branchbound.data.plugins import BranchingRule, Heuristic, SearchNode, Separator
from branchbound.data.result import Progress, Result
from branchbound.tree.root import solve

__all__ = ["BranchingRule", "Heuristic", "Progress", "Result", "SearchNode", "Separator", "solve"]
