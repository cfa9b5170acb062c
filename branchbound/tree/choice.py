"""The choice between linear nodes, with the cones held by their tangents, and conic ones."""

import contextlib

import numpy as np

from branchbound.data.mip import MIP, Infeasible
from branchbound.data.search import SearchData
from branchbound.nodes.state import EXACT
from branchbound.nodes.worker import Worker
from branchbound.relaxation.linear import certificate_cuts
from branchbound.relaxation.pool import activate
from conic.runtime.jit import Floats
from conic.simplex.state import OPTIMAL

# Tangents will do where the cones that hold up the root's bound have this many rows or fewer for each
# integer.
_CURVED_ROWS = 0.3
# A cone does so if its share of the duals' terms is more than this.
_ACTIVE = 1e-5


def first_worker(search: SearchData, mip: MIP, links: int) -> Worker:
    """Raises `Infeasible`."""
    wanted = "linear" if search.hidden.lazy is not None else search.settings.relaxation
    if search.problem.cones.others:
        return Worker(search, mip, None, links)
    if wanted != "conic" and mip.is_linear:
        return _linear_worker(search, mip, np.zeros(mip.q.size), links)
    conic = Worker(search, mip, None, links)
    if wanted == "conic" or (wanted == "auto" and conic.conic.compliance is not None):
        return conic
    conic.relax(EXACT)
    if (
        conic.is_closed
        or wanted == "auto"
        and not (conic.tree.status == OPTIMAL and _is_nearly_linear(conic))
    ):
        return conic
    with contextlib.closing(conic):
        return _linear_worker(search, mip, conic.lp.at.x.copy(), links)


def _is_nearly_linear(conic: Worker) -> bool:
    """An LP must follow each curved direction by pivots, at every node. An interior point takes all at
    once."""
    mip, root = conic.mip, conic.conic.latest
    curved = np.count_nonzero(mip.P.diagonal())
    if mip.sizes.size:
        z, first, x = conic.conic.interior.cone_duals(root), mip.starts - mip.linear, np.abs(root.x)
        size = np.maximum.reduceat((abs(mip.A) @ x + np.abs(mip.b))[mip.linear :], first)
        cost = np.abs(mip.q) @ x + 1e-3 * np.abs(mip.q).max(initial=0.0)
        is_active = z[first] * np.maximum(size, 1e-2 * size.mean()) > _ACTIVE * cost
        curved += (mip.sizes - 1 - mip.rotated)[is_active & ~mip.binary_norms].sum()
    return bool(curved <= _CURVED_ROWS * mip.integer.sum())


def worker_like(former: Worker, mip: MIP, links: int) -> Worker:
    """A worker for a MIP that was made from the former's source, with the same kind of nodes and its
    pseudocosts."""
    place = np.full(mip.shift.size + 1, -1)
    place[former.source.origin] = np.arange(former.source.q.size)
    place[-1] = -1
    old = place[mip.origin]
    if former.typical is None:
        worker = Worker(former.search, mip, None, links)
    else:
        worker = _linear_worker(
            former.search, mip, np.where(old >= 0, np.r_[former.typical, 0.0][old], 1.0), links
        )
    j, costs, known = worker.integers, worker.tree.costs, former.tree.costs
    new, old = np.r_[2 * j, 2 * j + 1], np.r_[2 * old[j], 2 * old[j] + 1]
    scale = (worker.in_tree(1.0) - worker.in_tree(0.0)) / (former.in_tree(1.0) - former.in_tree(0.0) or 1.0)
    costs.gain[new], costs.trials[new] = scale * known.gain[old], np.minimum(known.trials[old], 3.0)
    costs.mean_gain, costs.all_trials = scale * known.mean_gain, min(known.all_trials, 10.0)
    return worker


def _linear_worker(search: SearchData, mip: MIP, typical: Floats, links: int) -> Worker:
    """Its LP starts with the tangents that give it the bound of the conic relaxation."""
    worker = Worker(search, mip, typical, links)
    if worker.mip.sizes.size:
        root = worker.conic.solve(worker.cutoff, exact=True)
        if root.bound >= worker.cutoff:
            raise Infeasible
        worker.add_cuts(certificate_cuts(worker.mip, worker.conic.interior.cone_duals(root)))
        for c in range(worker.tree.pool.count):
            activate(worker.tree.pool, worker.lp, c)
    worker.find_first_basis()
    return worker
