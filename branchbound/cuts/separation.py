"""Rounds of cuts at the root."""

import math

import numpy as np
from scipy import sparse

from branchbound.cuts.cones import Cuts
from branchbound.data.mip import MIP
from branchbound.data.plugins import Separator
from branchbound.data.search import SearchData
from branchbound.nodes.queue import TreeNode
from branchbound.presolve.reductions import presolve, settled_domain
from branchbound.relaxation.solver import Relaxation

_ROUNDS = 20
_PROGRESS = 0.002
_VIOLATED, _NEAR_BINDING = 1e-5, 0.02


def with_cuts(search: SearchData, mip: MIP, separators: list[Separator[TreeNode]]) -> MIP:
    """Add cuts for as long as they raise the root's bound, and keep those that end up near binding."""
    uncut, bounds = mip, []
    while separators and not search.must_stop:
        relaxed = Relaxation(search, mip, settled_domain(mip)).solve(math.inf, None, exact=True)
        if not relaxed.usable:
            break
        bounds.append(relaxed.bound)
        A, b = violated_cuts(separators, TreeNode.of(relaxed))
        stalled = len(bounds) > 2 and bounds[-1] - bounds[-3] <= _PROGRESS * (bounds[-1] - bounds[0])
        if stalled or not b.size or len(bounds) == _ROUNDS:
            A, b = mip.A[uncut.linear : mip.linear], mip.b[uncut.linear : mip.linear]
            near = b - A @ relaxed.x <= _NEAR_BINDING * (abs(A) @ np.abs(relaxed.x))
            return presolve(uncut.with_inequalities(A[near], b[near]))
        mip = mip.with_inequalities(A, b)
    return mip


def violated_cuts(separators: list[Separator[TreeNode]], node: TreeNode) -> Cuts:
    x = node.solution.x
    found = [cuts for separator in separators for cuts in separator.separate(node)]
    matrices, sides = zip((sparse.csr_matrix((0, x.size)), np.empty(0)), *found, strict=True)
    A, b = sparse.vstack(matrices, format="csr"), np.concatenate(sides)
    A.eliminate_zeros()
    violated = A @ x - b > _VIOLATED * np.maximum(abs(A) @ np.abs(x), np.abs(b))
    return A[violated], b[violated]
