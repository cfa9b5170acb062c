"""The choice between linear nodes, with the cones held by their tangents, and conic ones."""

import numpy as np

from branchbound.data.mip import MIP, Infeasible
from branchbound.data.search import SearchData
from branchbound.nodes.worker import Worker
from branchbound.relaxation.linear import certificate_cuts
from branchbound.relaxation.pool import activate
from conic.runtime.jit import Floats


def first_worker(search: SearchData, mip: MIP, links: int) -> Worker:
    """Raises `Infeasible`."""
    wanted = "linear" if search.hidden.lazy is not None else search.settings.relaxation
    if search.problem.cones.others:
        return Worker(search, mip, None, links)
    if wanted != "conic" and mip.is_linear:
        return _linear_worker(search, mip, np.zeros(mip.q.size), links)
    conic = Worker(search, mip, None, links)
    if wanted != "linear":
        return conic
    root = conic.conic.solve(conic.cutoff, exact=True)
    if root.bound >= conic.cutoff:
        raise Infeasible
    return _linear_worker(search, mip, root.x, links)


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
        worker.add_cuts(certificate_cuts(worker.mip, worker.conic.interior.cone_duals(root)), lasting=False)
        for c in range(worker.tree.pool.count):
            activate(worker.tree.pool, worker.lp, c)
    worker.find_first_basis()
    return worker
