"""A node whose point is whole, or whose solve has failed. Only a bound closes it; otherwise it is divided."""

import math

import numpy as np

from branchbound.nodes.state import AGAIN, CLOSED, DIVIDE
from branchbound.nodes.worker import STEP_WORK, Worker
from branchbound.relaxation.pool import separate_pool
from conic.runtime.jit import Floats
from conic.simplex.state import OPTIMAL

_ROUNDING = 1e-9


def settle(worker: Worker) -> int:
    """Look for a solution in the node in hand, and say what is to become of the node."""
    tree, lp, search, j = worker.tree, worker.lp, worker.search, worker.integers
    tree.extra_work += 10 * STEP_WORK
    status, x = tree.status, np.nan_to_num(lp.at.x[: lp.columns], posinf=0.0, neginf=0.0)
    lower, upper = worker.domain.lower[j], worker.domain.upper[j]
    values, free = np.clip(np.round(x[j]), lower, upper), lower < upper
    if not worker.is_linear:
        _raise_bound(worker, lp.bound)
    # A point of an outer approximation, or a rough one, may pass the check and still be far too cheap.
    is_exact = status == OPTIMAL and worker.is_linear and not worker.mip.sizes.size
    if not (is_exact and search.offer(worker.mip.original(x))) and (status == OPTIMAL or not free.any()):
        _complete(worker, x, values, is_exact)
    worker.update_cutoff()
    if tree.queue.bound[tree.node] >= lp.cutoff:
        return CLOSED
    if status == OPTIMAL and worker.is_linear:
        worker.add_lazy_rows()
        if separate_pool(tree.pool, lp, 1000, 0.0):
            return AGAIN
    elif not worker.is_linear and worker.has_lazy_rows:
        worker.add_lazy_rows()
        return AGAIN
    if not free.any():
        return _last_try(worker, x if status == OPTIMAL else None)
    k = int(np.where(free, _suspicion(worker, x, values), -1.0).argmax())
    tree.status, tree.fractional_count = status, 0
    tree.choice, tree.split = j[k], min(values[k] - (x[j[k]] < values[k] > lower[k]), upper[k] - 1.0)
    return DIVIDE


def _raise_bound(worker: Worker, bound: float) -> None:
    bounds, node = worker.tree.queue.bound, worker.tree.node
    bounds[node] = max(bounds[node], bound)


def _complete(worker: Worker, x: Floats, values: Floats, is_exact: bool) -> None:
    """Solve again with the integers held, unless it is a lazy constraint that the point has broken."""
    search = worker.search
    if is_exact and worker.has_lazy_rows:
        return
    search.take(worker.complete(values))
    if search.hidden.lazy is not None and not is_exact:
        search.offer(worker.mip.original(x))


def _suspicion(worker: Worker, x: Floats, values: Floats) -> Floats:
    """For each integer, how much a row moves as it is rounded, or how much its switch is broken by."""
    j, domain = worker.integers, worker.domain
    suspicion = np.zeros(x.size)
    suspicion[j] = 1e-10 * np.abs(x[j] - values) / domain.sliver[j]
    lines, count = domain.clauses.lines, domain.clauses.kept
    literal = lines.index[: 2 * count].reshape(-1, 2)
    excess = x[literal >> 1] * (1 - 2 * (literal & 1)) - lines.value[: 2 * count].reshape(-1, 2)
    np.maximum.at(
        suspicion, literal >> 1, np.maximum(excess.prod(axis=1) * (excess > 0).all(axis=1), 1e-12)[:, None]
    )
    return suspicion[j]


def _last_try(worker: Worker, x: Floats | None) -> int:
    """All the integers are fixed. Solve from cold, and let the node's bound stand if that does not close
    it."""
    search, tree = worker.search, worker.tree
    relaxed = worker.conic.solve(worker.cutoff, exact=True, warm=False)
    if relaxed.usable:
        search.take(worker.mip.original(relaxed.x))
    elif x is not None and relaxed.bound < math.inf:
        search.take(worker.mip.original(x))
    _raise_bound(worker, worker.in_tree(relaxed.bound))
    worker.update_cutoff()
    # Propagating the cutoff can pin every variable. The bound is then the cutoff itself, but for rounding.
    if worker.cutoff == math.inf or worker.bound < worker.cutoff - _ROUNDING * abs(worker.cutoff):
        tree.abandoned = min(tree.abandoned, tree.queue.bound[tree.node])
    return CLOSED
