"""A compiled tree as Python sees it: steering it, and answering what it asks. Each thread has one."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from branchbound.data.hidden import Cuts
from branchbound.data.mip import MIP, Infeasible, Positions, cleaned, steps
from branchbound.data.search import SearchData
from branchbound.domain.propagation import fix_all, fix_in_order, set_cutoff
from branchbound.domain.state import backtrack
from branchbound.nodes import state
from branchbound.nodes.building import new_tree
from branchbound.nodes.conic_nodes import ConicNodes
from branchbound.nodes.fractional import OUTDATED, read_point
from branchbound.nodes.relax import relax
from branchbound.nodes.starts import keep, resume
from branchbound.presolve.integrality import implied_integers
from branchbound.relaxation.lifting import lifted
from branchbound.relaxation.linear import certificate_cuts, simplex_units, start_from_interior
from branchbound.relaxation.pool import separate_pool
from conic.presolve.substitution import product
from conic.runtime.callback import Callback
from conic.runtime.jit import Floats
from conic.simplex.solve import solve
from conic.simplex.state import CUT_OFF, INFEASIBLE, LIMIT, OPTIMAL

# The work that a step taken in Python is counted as.
STEP_WORK = 20_000
# The work that the first LP gets from the simplex method: for each entry of the matrix, and besides.
_PIVOTING_PER_ENTRY, _PIVOTING_WORK = 2000, 50_000_000


class Worker:
    """`source` is the presolved problem, and `mip` the form of it that the relaxations solve. Its first
    variables are the source's, counted in `unit`. Values are the problem's own, unless they are read from
    `tree`.

    Given a `typical` point, the nodes are LPs. With none they are conic.
    """

    def __init__(self, search: SearchData, source: MIP, typical: Floats | None, most_links: int) -> None:
        self.search, self.source, self.typical, self.is_linear = search, source, typical, typical is not None
        mip = source if typical is None else lifted(source, typical)
        self.takes_whole_values = mip.integer | implied_integers(mip)
        self.unit = simplex_units(mip, self.takes_whole_values) if self.is_linear else np.ones(mip.q.size)
        self.mip = mip.in_units(self.unit)
        self.tree, self._scale = new_tree(search, self.mip, self.is_linear, most_links)
        self.lp, self.domain = self.tree.lp, self.tree.domain
        self.integers, self.x = self.tree.integers, self.tree.x
        self.root_cuts: Cuts = sparse.csr_matrix((0, self.mip.q.size)), np.empty(0)
        self.conic = ConicNodes(search, self.mip, self.tree)
        self.answers: dict[int, Callable[[], int]] = {state.POLL: lambda: not search.out_of_time}
        # The answer to a request may itself solve a relaxation, whose requests then go to the second.
        self._callbacks = Callback(self._answer_first), Callback(self._answer)
        self.tree.callback = self._callbacks[0].address
        self._step = _objective_step(self.mip, self.takes_whole_values)
        self._tried: set[int] = set()
        self._root_proof: tuple[Positions, Floats, Floats, float] | None = None
        self._lazy_rows = self._iterations = 0
        self.cutoff = math.inf
        self.update_cutoff()

    def _answer_first(self, request: int) -> int:
        self.tree.callback = self._callbacks[1].address
        try:
            return self._answer(request)
        finally:
            self.tree.callback = self._callbacks[0].address

    def _answer(self, request: int) -> int:
        return self.conic.relax(request - state.RELAX) if request >= state.RELAX else self.answers[request]()

    def close(self) -> None:
        """Let go of what refers back to the worker, so that its memory is freed at once."""
        self.answers.clear()
        del self._callbacks

    def returned(self) -> None:
        """To be called after each entry that may have asked something of Python."""
        self.search.iterations += self.lp.iterations - self._iterations
        self._iterations = self.lp.iterations
        for callback in self._callbacks:
            callback.raise_error()

    @functools.cached_property
    def scaled_source(self) -> MIP:
        """The source, with its own cones, in the variables of `mip`."""
        added = np.zeros(self.unit.size - self.source.q.size)
        return self.source.with_variables(added).in_units(self.unit)

    def value_of(self, in_tree: float) -> float:
        return in_tree / self._scale + self.mip.offset

    def in_tree(self, value: float) -> float:
        return (value - self.mip.offset) * self._scale

    @property
    def work(self) -> int:
        return state.work_done(self.tree)

    @property
    def fractional(self) -> Positions:
        return self.tree.fractional[: self.tree.fractional_count].astype(np.intp)

    @property
    def bound(self) -> float:
        """Of the node in hand."""
        return self.value_of(self.tree.queue.bound[self.tree.node])

    def incumbent(self) -> Floats | None:
        """The best solution's values, which are right for the integers."""
        return None if self.search.x is None else self.search.x[self.mip.origin]

    def lifted(self, bound: float) -> float:
        """The bound, raised to the next value that the objective can take."""
        if not self._step or math.isinf(bound):
            return bound
        count = (bound - self.mip.offset) / self._step
        return max(bound, self.mip.offset + self._step * math.ceil(count - 0.005 - 1e-6 * abs(count)))

    def update_cutoff(self) -> None:
        """Take note of the incumbent. Where the objective moves in steps, the cutoff falls to the next."""
        search, cutoff = self.search, self.search.cutoff
        if self._step and search.x is not None:
            count = math.floor((cutoff - self.mip.offset) / self._step + 1e-9)
            cutoff = min(cutoff, self.mip.offset + (count + 0.01) * self._step)
        size = min(abs(search.bound), abs(search.value))
        self.lp.precision = self._scale * search.precision(size if size < math.inf else 0.0)
        if cutoff < self.cutoff:
            self.cutoff, self.lp.cutoff = cutoff, self.in_tree(cutoff)
            set_cutoff(self.domain, cutoff - self.mip.offset)
            self._fix_by_root_duals()

    def keep_root_proof(self) -> None:
        """The root's reduced costs will fix more integers with each better incumbent."""
        j = self.integers[self.lp.proof[self.integers] != 0.0]
        literal = 2 * j + (self.lp.proof[j] < 0.0)
        self._root_proof = (
            literal ^ 1,
            self.domain.bound[literal],
            np.abs(self.lp.proof[j]),
            self.tree.proof_bound,
        )

    def _fix_by_root_duals(self) -> None:
        if self._root_proof is not None and self._root_proof[3] > -math.inf:
            (other, corner, rate, bound), tree = self._root_proof, self.tree
            limit = -corner - np.floor(max(self.lp.cutoff - bound, 0.0) / rate + 1e-6)
            better = (limit > np.maximum(self.domain.settled[other], tree.pending[other])) & (
                np.abs(limit) < 1e10
            )
            tree.pending[other[better]] = limit[better]
            tree.has_pending |= bool(better.any())

    def relax(self, effort: int = state.ORDINARY) -> bool:
        """Solve for the bounds in the domain. True if that leaves a point below the cutoff in `x`."""
        tree = self.tree
        tree.status = relax(tree, effort)
        tree.extra_work += STEP_WORK
        self.returned()
        return tree.status == OPTIMAL and read_point(tree) != OUTDATED

    def find_first_basis(self) -> None:
        """Pivot for a while. An LP that is not solved by then is one for the interior-point method."""
        lp, last_work = self.lp, self.work + _PIVOTING_WORK + _PIVOTING_PER_ENTRY * self.mip.A.nnz
        while self.is_linear and not self.search.out_of_time and solve(lp, 500, True) == LIMIT:
            if self.work > last_work and "crossover" not in self.search.settings.without:
                iterations = start_from_interior(lp, self.search.watch)
                self.search.iterations += iterations
                self.tree.extra_work += 100 * iterations * self.mip.A.nnz
                return
            if lp.iterations > 10 * (lp.rows + lp.columns):
                return

    @property
    def is_closed(self) -> bool:
        """Whether the last solve has proved that the domain holds nothing below the cutoff."""
        return self.tree.status in (INFEASIBLE, CUT_OFF)

    @contextlib.contextmanager
    def probing(self) -> Iterator[None]:
        """Within the block the domain may be narrowed and solved. After it, it and the warm start are as
        before."""
        size, start = self.domain.size, keep(self.tree)
        try:
            yield
        finally:
            backtrack(self.domain, size)
            resume(self.tree, start)

    def fix(self, order: np.ndarray, wanted: Floats) -> bool:
        """Fix these integers one by one, at or next to their wanted values, with propagation."""
        return fix_in_order(self.domain, order.astype(np.int32), np.ascontiguousarray(wanted, dtype=float))

    def complete(self, values: Floats) -> Floats | None:
        """The best point of the original problem with these integers, if it is new and beats the cutoff."""
        key = hash((values + 0.0).tobytes())
        if key in self._tried:
            return None
        with self.probing():
            if not fix_all(self.domain, self.integers, values):
                return None
            self._tried.add(key)
            if self.is_linear and not self.relax() and self.is_closed:
                return None
            if self.is_linear and not self.mip.sizes.size:
                return self.mip.original(self.x) if self.tree.status == OPTIMAL else None
            relaxed = self.conic.solve(self.cutoff, exact=True)
        if self.is_linear:
            self.add_cuts(certificate_cuts(self.mip, self.conic.interior.cone_duals(relaxed)))
        is_found = relaxed.bound < self.cutoff and not self.search.out_of_time
        return self.mip.original(relaxed.x) if is_found else None

    def add_cuts(self, cuts: Cuts, most: int = 0) -> int:
        """Offer cuts to the relaxation, which takes up to `most` that its point breaks. Returns how many it
        took.

        Raises `Infeasible` for a cut that nothing meets.
        """
        A, b = cuts
        A.eliminate_zeros()
        is_empty = np.diff(A.indptr) == 0
        if is_empty.any():
            if (b[is_empty] < -1e-6).any():
                raise Infeasible
            A, b = A[~is_empty], b[~is_empty]
        if not self.is_linear:
            return self.conic.add_cuts(A, b)
        self.tree.pool.add(A, b)
        return separate_pool(self.tree.pool, self.lp, most, 0.0) if most else 0

    def carried_over(self, cuts: Cuts) -> Cuts:
        """Cuts in the original variables. Each solution of the MIP stands for one of the original problem."""
        (A, b), shift = cuts, self.mip.shift
        return sparse.csr_matrix(product(A, self.mip.back)), cleaned(
            b - A @ shift, np.abs(b) + abs(A) @ np.abs(shift)
        )

    @property
    def has_lazy_rows(self) -> bool:
        """Whether some have been found that the pool does not have yet."""
        return self._lazy_rows < len(self.search.hidden.rows)

    def add_lazy_rows(self) -> None:
        if new := self.search.hidden.rows[self._lazy_rows :]:
            self._lazy_rows += len(new)
            A, b = self.carried_over(
                (sparse.vstack([A for A, _ in new], "csr"), np.hstack([b for _, b in new]))
            )
            self.add_cuts((A, b))
            if self.is_linear and not self.mip.integer.all():
                self.conic.add_cuts(A, b)
            # Integers that were completed without these rows may yet have a solution.
            self._tried.clear()


def _objective_step(mip: MIP, whole: np.ndarray) -> float:
    """The step between the values that the objective can take, or 0 if it moves continuously."""
    if mip.P.nnz or mip.q[~whole].any() or not mip.q.any():
        return 0.0
    return float(steps(sparse.csr_matrix(mip.q[None, :]))[0])
