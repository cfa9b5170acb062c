"""All that the compiled search reads and writes, and what it may ask of Python."""

from branchbound.domain.conflicts import Analysis
from branchbound.domain.state import Domain
from branchbound.nodes.pseudocosts import Pseudocosts
from branchbound.nodes.queue import NodeQueue
from branchbound.relaxation.pool import CutPool
from branchbound.relaxation.tangents import ConeRows
from conic.runtime.callback import call_back
from conic.runtime.jit import Floats, Ints, kernel
from conic.runtime.structs import Struct
from conic.simplex.state import LP

# How well a relaxation is to be solved: for strong branching, for a node, or as well as it can be.
ESTIMATE, ORDINARY, EXACT = 0, 1, 2
# The requests. POLL asks whether to go on. SETTLE hands over a node whose point is whole or whose solve has
# failed. SELECT asks the user's branching rule. RELAX + effort asks for a conic relaxation.
POLL, SETTLE, SELECT, RELAX = 1, 2, 3, 4
# What is to be done with a node. STOPPED, the answer after an exception, is also the status of a relaxation.
STOPPED, CLOSED, AGAIN, DIVIDE, UNDECIDED = 0, 1, 2, 3, 4

# Only a search that runs off along an unbounded integer gets this much deeper than it has integers.
DEEPEST = 2000
# One unit of work is about an entry of a matrix visited.
_POLL_WORK = 10_000_000


class Tree(Struct):
    """Objective values are in the LP's units, and without the MIP's offset."""

    domain: Domain
    analysis: Analysis
    queue: NodeQueue
    costs: Pseudocosts
    integers: Ints
    callback: int

    # The relaxation. If the nodes are conic, the LP has no rows, and Python writes each answer into it.
    conic_nodes: bool
    lp: LP
    pool: CutPool
    cones: ConeRows
    model_lower: Floats
    model_upper: Floats
    status: int
    proof_bound: float  # the bound that goes with the reduced costs in `lp.proof`
    whole: float  # an integer this near to a whole number counts as one
    bases: Ints  # a ring of warm starts
    written: int  # how much has ever been written to it
    first_valid: int
    start: int  # the warm start that the relaxation last kept or took up
    pool_epoch: int
    pool_work: int
    tangent_use: float  # the share of the way to the cutoff that tangents have lately gained
    tangent_credit: float

    # The node in hand, or −1. The domain has the changes of the first `path_length` links of `path`.
    node: int
    former: int  # the node before it, which is held for as long as the path is its own
    spare_links: int  # that one node may need
    path: Ints
    trail_size: Ints  # before each of those
    path_length: int
    level: int  # the place on the trail of the last branching
    pending: Floats  # bounds on the literals that hold in the whole tree, but are not yet in the domain
    has_pending: bool
    is_exhausted: bool  # those bounds leave nothing
    settled_clauses: int
    x: Floats
    objective: float
    fractional: Ints
    fractional_count: int
    distance: Floats  # for each literal of a fractional integer, how far a branch raises it
    scores: Floats
    root_x: Floats
    choice: int  # the node is to be divided into x[choice] ≤ split and x[choice] ≥ split + 1
    split: float

    nodes: int
    finished: float  # the share of the tree, counting each branching as a half
    abandoned: float  # the least bound of a node that could neither be solved nor divided
    plunge_length: int
    is_deep: bool  # this plunge follows its first children to the end, whatever their bounds
    deep_nodes: int
    node_iterations: int
    strong_work: int
    strong_allowance: int
    extra_work: int  # done in Python
    heuristic_work: int

    last_node: int
    pause_at: int
    poll_at: int
    stopped: bool
    asks_user: bool
    learns: bool
    branches_strongly: bool


@kernel
def work_done(tree: Tree) -> int:
    return tree.lp.work + tree.lp.factor.work + tree.domain.work + tree.analysis.work + tree.extra_work


@kernel
def ask(tree: Tree, request: int) -> int:
    answer = STOPPED if tree.stopped else call_back(tree.callback, request)
    tree.stopped = answer == STOPPED
    return answer


@kernel
def may_go_on(tree: Tree) -> bool:
    """Now and then this lets Python look at the clock, and raise a Ctrl-C."""
    if work_done(tree) >= tree.poll_at:
        tree.poll_at = work_done(tree) + _POLL_WORK
        ask(tree, POLL)
    return not tree.stopped
