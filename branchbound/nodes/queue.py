"""The open nodes. A node is the last link in a chain of bound changes that leads back to the root, link 0.

Those of the current plunge wait on a stack, and the others in a heap with the lowest bound on top.
"""

import math

import numpy as np

from conic.runtime.jit import Floats, Ints, entry, kernel
from conic.runtime.structs import Struct
from conic.simplex.sparse import Longs, ints

_INTS = ("parent", "literal", "holders", "length", "depth", "heap", "stack")
_FLOATS = ("value", "bound", "distance", "parent_objective", "heap_bound")
LINK_BYTES = 4 * len(_INTS) + 8 * len(_FLOATS) + 8


class NodeQueue(Struct):
    parent: Ints  # or for a link that is free, the next such
    literal: Ints
    value: Floats
    holders: Ints  # the links and the nodes that need this one
    length: Ints  # of the chain
    depth: Ints  # the branchings in it
    bound: Floats
    start: Longs  # names the warm start
    distance: Floats  # by which the branching moves its variable, or 0 once its pseudocost is recorded
    parent_objective: Floats
    first_free: int
    links: int  # that have ever been used
    live: int
    most_live: int  # beyond this the search is depth first
    heap: Ints
    heap_bound: Floats
    heap_size: int
    stack: Ints
    stack_size: int

    @staticmethod
    def empty(most_live: int) -> "NodeQueue":
        arrays = {name: ints(1) for name in _INTS} | {name: np.zeros(1) for name in _FLOATS}
        queue = NodeQueue(start=np.full(1, -1), first_free=-1, links=1, most_live=most_live, **arrays)
        queue.bound[0] = -math.inf
        return queue

    def make_room(self, links: int) -> None:
        if self.live + links > self.parent.size:
            self.grow(2 * (self.live + links), "start", *_INTS, *_FLOATS)

    def __len__(self) -> int:
        return self.heap_size + self.stack_size


@kernel
def extend(queue: NodeQueue, parent: int, literal: int, value: float) -> int:
    """A new link, which the caller holds. It starts with its parent's depth, bound and warm start."""
    link = queue.first_free
    if link >= 0:
        queue.first_free = queue.parent[link]
    else:
        link, queue.links = queue.links, queue.links + 1
    queue.parent[link], queue.literal[link], queue.value[link] = parent, literal, value
    queue.length[link], queue.depth[link] = queue.length[parent] + 1, queue.depth[parent]
    queue.bound[link], queue.start[link], queue.distance[link] = queue.bound[parent], queue.start[parent], 0.0
    queue.holders[link] = 1
    queue.holders[parent] += 1
    queue.live += 1
    return link


@kernel
def release(queue: NodeQueue, link: int) -> None:
    while link > 0:
        queue.holders[link] -= 1
        if queue.holders[link]:
            return
        parent, queue.parent[link], queue.first_free = queue.parent[link], queue.first_free, link
        queue.live -= 1
        link = parent


@kernel
def push(queue: NodeQueue, node: int) -> None:
    place, bound = queue.heap_size, queue.bound[node]
    queue.heap_size += 1
    while place and queue.heap_bound[(place - 1) >> 1] >= bound:
        above = (place - 1) >> 1
        queue.heap[place], queue.heap_bound[place], place = queue.heap[above], queue.heap_bound[above], above
    queue.heap[place], queue.heap_bound[place] = node, bound


@kernel
def pop(queue: NodeQueue) -> int:
    top, size, place = queue.heap[0], queue.heap_size - 1, 0
    node, bound, queue.heap_size = queue.heap[size], queue.heap_bound[size], size
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += below + 1 < size and queue.heap_bound[below + 1] < queue.heap_bound[below]
        if queue.heap_bound[below] >= bound:
            break
        queue.heap[place], queue.heap_bound[place], place = queue.heap[below], queue.heap_bound[below], below
    queue.heap[place], queue.heap_bound[place] = node, bound
    return top


@kernel
def stack(queue: NodeQueue, node: int) -> None:
    queue.stack[queue.stack_size] = node
    queue.stack_size += 1


@kernel
def end_plunge(queue: NodeQueue) -> None:
    for k in range(queue.stack_size):
        push(queue, queue.stack[k])
    queue.stack_size = 0


@kernel
def least_bound(queue: NodeQueue) -> float:
    """The stack's bottom is its least, since a node's bound is never below that of an ancestor."""
    of_heap = queue.heap_bound[0] if queue.heap_size else math.inf
    return min(of_heap, queue.bound[queue.stack[0]]) if queue.stack_size else of_heap


@entry
def graft(queue: NodeQueue, literals: Ints, values: Floats, depth: int) -> int:
    """A node of this depth that has just these bounds. There must be at least one, and room for them all."""
    node = 0
    for k in range(literals.size):
        parent, node = node, extend(queue, node, literals[k], values[k])
        queue.depth[node] = depth
        release(queue, parent)
    return node
