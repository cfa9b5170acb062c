"""Allocating a tree."""

import math

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP
from branchbound.data.search import SearchData
from branchbound.domain.conflicts import Analysis
from branchbound.domain.propagation import settle
from branchbound.domain.state import new_domain
from branchbound.domain.switches import add_switches
from branchbound.nodes.pseudocosts import Pseudocosts
from branchbound.nodes.queue import LINK_BYTES, NodeQueue
from branchbound.nodes.state import DEEPEST, Tree
from branchbound.relaxation.linear import linear_program
from branchbound.relaxation.pool import CutPool
from branchbound.relaxation.tangents import ConeRows
from conic.simplex.sparse import ints
from conic.simplex.state import new_lp

_CLAUSES = 4000
# The share of its range by which a continuous bound must move. Conic nodes are dear, and gain from any bound.
_PROGRESS, _PROGRESS_IF_CONIC = 0.3, 0.02
_WHOLE = 1e-6
# Strong branching's allowance of work: for each entry of the matrix, and besides. That is less where the LP
# stands for cones, since its estimates, which add no tangents, then say less.
_STRONG_PER_ENTRY, _STRONG_START, _STRONG_START_WITH_TANGENTS = 4000, 100_000_000, 10_000_000


def new_tree(search: SearchData, mip: MIP, is_linear: bool, most_links: int) -> tuple[Tree, float]:
    """The tree with its root in hand, and the factor by which its costs are the MIP's. Raises `Infeasible`.

    Its bases and its queue each get about the memory of so many links.
    """
    n, integers, without = mip.q.size, np.flatnonzero(mip.integer).astype(np.int32), search.settings.without
    longest_path = 2 * (2 * integers.size + DEEPEST + 10)
    switches = search.hidden.switches
    domain = new_domain(
        mip, _PROGRESS if is_linear else _PROGRESS_IF_CONIC, longest_path, _CLAUSES + len(switches)
    )
    settle(domain, mip)
    place = np.full(mip.shift.size + 1, -1)
    place[mip.origin] = np.arange(n)
    add_switches(domain, np.c_[place[switches[:, 0]], switches[:, 1], place[switches[:, 2]]])
    if is_linear:
        lp, scale = linear_program(mip, domain)
        pool = CutPool.empty(lp, 20_000 + 100 * mip.sizes.size + 2 * mip.linear, 1_000_000 + 10 * mip.A.nnz)
    else:
        lp, scale = new_lp(sparse.csr_matrix((0, n)), mip.q, mip.lower, mip.upper), 1.0
        pool = CutPool.empty(lp, 0, 0)
    bases = max(min(most_links * LINK_BYTES // 4, 2**25), 4 * lp.lower.size + 8) if is_linear else 0
    strong_start = _STRONG_START_WITH_TANGENTS if is_linear and mip.sizes.size else _STRONG_START
    tree = Tree(
        domain=domain,
        analysis=Analysis.of(domain),
        queue=NodeQueue.empty(most_links),
        costs=Pseudocosts.empty(n),
        integers=integers,
        conic_nodes=not is_linear,
        lp=lp,
        pool=pool,
        cones=ConeRows.of(mip),
        model_lower=mip.lower,
        model_upper=mip.upper,
        whole=_WHOLE,
        tangent_use=1.0,
        bases=np.empty(bases, np.int32),
        start=-1,
        spare_links=integers.size + 100,
        path=ints(longest_path + 2),
        trail_size=ints(longest_path + 2),
        pending=np.full(2 * n, -math.inf),
        has_pending=True,
        fractional=ints(integers.size),
        distance=np.zeros(2 * n),
        scores=np.zeros(integers.size),
        abandoned=math.inf,
        strong_allowance=strong_start + _STRONG_PER_ENTRY * mip.A.nnz,
        learns="conflicts" not in without,
        branches_strongly="strong_branching" not in without,
        **{name: np.zeros(n) for name in ("x", "root_x")},
    )
    return tree, scale
