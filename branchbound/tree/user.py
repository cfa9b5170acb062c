"""The plug-ins that were passed to `solve`: undoing presolve for them, and checking what they give back.

They are called under the search's lock, and a generator runs to its end there, so they need no locks of
their own.
"""

import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from branchbound.data.hidden import Cuts, checked_rows
from branchbound.data.plugins import SearchNode, Separator
from branchbound.nodes.state import DIVIDE, UNDECIDED
from branchbound.nodes.worker import Worker
from conic import InputError
from conic.problem import checked_vector

# The incumbent is feasible only to a tolerance, so it shows a cut to be wrong only by a wide margin.
_INVALID = 1e-3


class UserSeparator(NamedTuple):
    separator: Separator[SearchNode]
    worker: Worker

    def separate(self, _: object) -> Iterator[Cuts]:
        for cut in _yielded(self.separator.separate, self.worker):
            try:
                cuts = _checked_cut(cut, _search_node(self.worker))
            except (InputError, TypeError, ValueError) as error:
                raise InputError(f"a cut from {_name(self.separator.separate)}: {error}") from None
            yield self.worker.carried_over(cuts)


def run_user_heuristics(worker: Worker) -> None:
    search, mip, j = worker.search, worker.mip, worker.integers
    points = [search.suggestion(mip.original(worker.x))]
    for heuristic in search.settings.heuristics:
        name = f"a point yielded by {_name(heuristic.propose)}"
        found = _yielded(heuristic.propose, worker)
        points += [checked_vector(name, point, mip.shift.size) for point in found if point is not None]
    for point in points:
        # As it stands, it may be a solution that presolve has set aside.
        if point is not None and not search.offer(point):
            values = np.round(point[mip.origin[j]])
            is_in_node = (worker.domain.lower[j] <= values).all() and (values <= worker.domain.upper[j]).all()
            search.take(worker.complete(values) if is_in_node else point)
        worker.update_cutoff()


def ask_user_rule(worker: Worker) -> int:
    rule = worker.search.settings.branching
    assert rule is not None
    with worker.search.lock:
        j = rule.select(_search_node(worker))
    if j is None:
        return UNDECIDED
    fractional = worker.fractional
    if isinstance(j, numbers.Integral) and not isinstance(j, bool) and j in worker.mip.origin[fractional]:
        worker.tree.choice = fractional[worker.mip.origin[fractional] == j][0]
        return DIVIDE
    raise InputError(f"{_name(rule.select)} must return one of node.fractional or None, not {j!r}")


def _search_node(worker: Worker) -> SearchNode:
    search, mip, domain = worker.search, worker.mip, worker.domain
    x, back = mip.original(worker.x), mip.back[search.integers]
    lower, upper = np.full(x.size, -np.inf), np.full(x.size, np.inf)
    # Presolve may have fixed an integer, or written it in terms of others.
    row, rises = np.repeat(np.arange(back.shape[0]), np.diff(back.indptr)), back.data > 0
    for side, near, far in ((lower, domain.lower, domain.upper), (upper, domain.upper, domain.lower)):
        terms = back.data * np.where(rises, near[back.indices], far[back.indices])
        side[search.integers] = np.round(mip.shift[search.integers] + np.bincount(row, terms, back.shape[0]))
    incumbent = None if search.x is None else search.x.copy()
    fractional, depth = np.sort(mip.origin[worker.fractional]), int(worker.tree.queue.depth[worker.tree.node])
    return SearchNode(x, fractional, lower, upper, search.sign * worker.bound, depth, incumbent)


def _yielded(method: Callable[[SearchNode], Any], worker: Worker) -> list[Any]:
    with worker.search.lock:
        found = method(_search_node(worker))
        if not isinstance(found, Iterable | None):
            raise InputError(f"{_name(method)} must yield its results or return a list, not {found!r}")
        return [] if found is None else list(found)


def _checked_cut(cut: Any, node: SearchNode) -> Cuts:
    (A, b), x = checked_rows(cut, node.x.size), node.incumbent
    # A cut may rest on the node's bounds, which presolve may have narrowed past the incumbent.
    if x is None or (x < node.lower).any() or (x > node.upper).any():
        return A, b
    if (A @ x - b > _INVALID * (1.0 + abs(A) @ np.abs(x))).any():
        raise InputError("it cuts off a solution that is already known")
    return A, b


def _name(method: Callable[..., Any]) -> str:
    return getattr(method, "__qualname__", repr(method))
