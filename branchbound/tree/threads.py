"""The workers of one search, each with a tree of its own: their common bound, and handing nodes between
them."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from branchbound.data.mip import Infeasible
from branchbound.nodes import state
from branchbound.nodes.queue import end_plunge, graft, pop, release
from branchbound.nodes.worker import Worker
from branchbound.tree.choice import worker_like
from branchbound.tree.explorer import Explorer
from conic.runtime.jit import Floats, Ints

_SLICE = 50


class _Subtree(NamedTuple):
    bound: float
    literals: Ints
    values: Floats
    depth: int


class Team:
    """Every part of the problem that is not finished is in a worker's tree or on offer. On leaving the block,
    however that happens, the search has their least bound."""

    def __init__(self, first: Explorer) -> None:
        self._first, self._search = first, first.worker.search
        # Each thread writes its own entry, since only it may read its tree.
        self._parts: dict[Explorer, tuple[float, int]] = {}
        self._offered: list[_Subtree] = []
        self._idle = 0
        self._changed = threading.Condition(self._search.lock)

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind is Infeasible:
            self._first.worker.tree.queue.bound[0] = math.inf
        self._take_stock(self._first)

    def _take_stock(self, explorer: Explorer) -> None:
        search, worker, tree = self._search, explorer.worker, explorer.worker.tree
        with search.lock:
            self._parts[explorer] = explorer.bound, len(tree.queue) + (tree.node >= 0)
            bound = min([bound for bound, _ in self._parts.values()] + [part.bound for part in self._offered])
            search.bound = max(search.bound, min(bound, max(search.cutoff, worker.lifted(worker.cutoff))))
            search.open_nodes = sum(each[1] for each in self._parts.values()) + len(self._offered)

    def publish(self, explorer: Explorer | None = None) -> None:
        with self._search.lock:
            self._take_stock(explorer or self._first)
            self._search.report()

    def poll(self) -> bool:
        """In the middle of a node. Whether to go on."""
        self._search.log_progress()
        return not self._search.out_of_time

    def explore_together(self, explorer_of: Callable[[Worker], Explorer]) -> None:
        count = self._search.settings.threads
        self._take_stock(self._first)
        with ThreadPoolExecutor(count - 1) as threads:
            helpers = [
                threads.submit(self._work, lambda: self._joined(explorer_of)) for _ in range(count - 1)
            ]
            self._work(lambda: self._first)
        for helper in helpers:
            helper.result()

    def _joined(self, explorer_of: Callable[[Worker], Explorer]) -> Explorer:
        """A worker like the first, with its root's cuts, and with no node yet."""
        first = self._first.worker
        worker = worker_like(first, first.source, first.tree.queue.most_live)
        worker.answers[state.POLL] = self.poll
        explorer, (A, b) = explorer_of(worker), first.root_cuts
        if worker.mip.q.size == first.mip.q.size and (worker.unit == first.unit).all():
            worker.add_cuts((A.copy(), b))
        explorer.solve_root()
        explorer.plan_pause()
        worker.tree.node = -1
        return explorer

    def _work(self, make: Callable[[], Explorer]) -> None:
        search = self._search
        is_watched = search.settings.callback is not None or search.settings.node_limit is not None
        try:
            explorer = make()
            while self._has_a_node(explorer):
                explorer.explore(1 if is_watched or self._idle else _SLICE)
                with self._changed:
                    if self._idle > len(self._offered) and len(explorer.worker.tree.queue):
                        self._offered.append(_given_away(explorer.worker))
                        self._changed.notify_all()
                    self.publish(explorer)
        except Infeasible:
            with search.lock:
                search.bound = max(search.bound, search.cutoff)
        except BaseException:
            search.stopped = True
            raise

    def _has_a_node(self, explorer: Explorer) -> bool:
        """Wait for one if need be. False once the search is over."""
        search, worker = self._search, explorer.worker
        with self._changed:
            while not search.must_stop and not search.closed:
                if worker.tree.node >= 0:
                    return True
                if self._offered:
                    _adopt(worker, self._offered.pop())
                    self._take_stock(explorer)
                elif not search.open_nodes:
                    break
                else:
                    self._idle += 1
                    self._changed.wait(0.05)
                    self._idle -= 1
            self._changed.notify_all()
            return False


def _given_away(worker: Worker) -> _Subtree:
    """The open node with the least bound."""
    queue, links = worker.tree.queue, []
    end_plunge(queue)
    node = link = pop(queue)
    while link:
        links.append(link)
        link = queue.parent[link]
    bound, depth = worker.value_of(queue.bound[node]), int(queue.depth[node])
    subtree = _Subtree(bound, queue.literal[links[::-1]], queue.value[links[::-1]], depth)
    release(queue, node)
    return subtree


def _adopt(worker: Worker, subtree: _Subtree) -> None:
    queue = worker.tree.queue
    queue.make_room(subtree.literals.size)
    node = worker.tree.node = graft(queue, subtree.literals, subtree.values, subtree.depth)
    queue.bound[node] = worker.in_tree(subtree.bound)
