"""Branching rules. Each is made once for each worker, and names an integer by its position k."""

from collections.abc import Callable

from branchbound.branching.reliability import ReliabilityBranching
from branchbound.data.plugins import BranchingRule
from branchbound.nodes.worker import Worker

# Asked in this order, until one names an integer.
RULES: list[Callable[[Worker], BranchingRule]] = [ReliabilityBranching]
