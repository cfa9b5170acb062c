"""The entry point, and all that can be settled from the root relaxation of the problem as given.

Nothing here loads a kernel of this package: a problem that closes at the root costs its conic solves alone.
"""

import functools
import math
from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

import conic
from branchbound.data.hidden import HiddenConstraints
from branchbound.data.plugins import BranchingRule, Heuristic, LazyConstraints, SearchNode, Separator
from branchbound.data.result import Result
from branchbound.data.search import Callback, HeuristicFunction, SearchData, SearchSettings
from conic import Status
from conic.problem import unchecked
from conic.runtime.jit import Floats
from conic.runtime.pauses import excusing
from conic.runtime.stopwatch import stopwatch

# It takes the keywords `tol`, `time_limit`, `threads` and `verbose`.
RootSolver = Callable[..., conic.Solution]

_RAN_OFF = 1e10
# The slope of a logarithm is lost in the tolerance far sooner than that of a square root.
_RAN_OFF_IN_OTHER_CONES = 1e6


def solve(
    problem: conic.Problem,
    gap: float = 1e-4,
    time_limit: float | None = None,
    *,
    node_limit: int | None = None,
    heuristic: HeuristicFunction | None = None,
    start: ArrayLike | None = None,
    threads: int = 1,
    verbose: bool = False,
    callback: Callback | None = None,
    memory_limit: float = 1024,
    tol: float = 1e-8,
    solver: conic.Solver | None = None,
    separators: Sequence[Separator[SearchNode]] = (),
    heuristics: Sequence[Heuristic[SearchNode]] = (),
    branching: BranchingRule[SearchNode] | None = None,
    lazy: LazyConstraints | None = None,
    relaxation: str = "auto",
    without: Collection[str] = (),
) -> Result:
    """Solve a problem, with or without integers, until |objective − bound| ≤ gap·|objective|.

    `heuristic(x)` turns a relaxed point into a solution or None, and `start` is a known solution. Of either,
    only the integers need be right, and NaN in `start` is a value for a short search to find.
    `callback(progress)` runs after each node, and stops the search by returning True. `memory_limit` caps the
    open nodes, in megabytes. `tol` is the conic solver's tolerance. `solver` holds the problem without its
    integers, for a caller that keeps one analysis across solves. `separators`, `heuristics` and `branching`
    run ahead of the built-in ones, never in two threads at once. `lazy(x)` yields pairs (A, b) for
    constraints Ax ≤ b that a would-be solution may break. `relaxation` makes the nodes "linear" or "conic",
    and `without` names parts of the search to switch off.

    A limit or Ctrl-C gives the status `limit`, with the best solution so far and a valid bound.
    """
    if not isinstance(problem, conic.Problem):
        raise conic.InputError(f"problem must be a conic.Problem, not {type(problem).__name__}")
    plugins = (separators, heuristics, branching, lazy, relaxation, without)
    settings = SearchSettings(
        gap, time_limit, node_limit, heuristic, threads, verbose, callback, memory_limit, tol, *plugins
    )
    if without:
        from branchbound.tree.parts import check_parts

        check_parts(without)
    if start is not None:
        from branchbound.tree.start import checked_start

        start = checked_start(start, problem.q.size)
    if solver is None and (problem.indicators or problem.sos):
        return _solve_with_logic(problem, settings, start)
    if solver is None:
        return solve_from_root(problem, settings, _root_solver(problem), start)
    if not (isinstance(solver, conic.Solver) and _is_alike(solver.problem, problem)):
        raise conic.InputError("solver must be a conic.Solver that holds this problem without its integers")
    return solve_from_root(problem, settings, solver.solve, start)


def solve_from_root(
    problem: conic.Problem, settings: SearchSettings, solve_root: RootSolver, start: Floats | None = None
) -> Result:
    """`solve`, for a caller with its own way to solve the root relaxation."""
    problem.refuse_logic("a search with a solver of the caller's")
    return _search(SearchData(problem, settings, HiddenConstraints(settings.lazy)), solve_root, start)


def _solve_with_logic(problem: conic.Problem, settings: SearchSettings, start: Floats | None) -> Result:
    from branchbound.tree.logic import Translation

    with stopwatch(settings.time_limit) as watch:
        plain = Translation(problem, settings)
    search = SearchData(plain.problem, plain.settings, plain.hidden)
    search.watch, start = watch, None if start is None else plain.form.extended(start)
    return plain.result(_search(search, _root_solver(plain.problem), start))


def _root_solver(problem: conic.Problem) -> RootSolver:
    """Presolve would fix idle integers at a bound, where rounding does better from the middle of the optimal
    face."""
    return functools.partial(conic.solve, unchecked(problem, integers=()), presolve=not problem.integers)


def _search(search: SearchData, solve_root: RootSolver, start: Floats | None) -> Result:
    problem = search.problem
    if search.settings.relaxation == "linear":
        problem.cones.refuse_others("a search with linear nodes")
    try:
        with excusing(search.watch.excuse):
            if problem.integers and start is not None:
                from branchbound.tree.start import take_start

                take_start(search, start, _finish)
            status = _run(search, solve_root)
    except KeyboardInterrupt:
        search.stopped = search.interrupted = True
        status = search.verdict()
    if problem.integers:
        search.report(last=True)
    return search.result(status)


def _is_alike(held: conic.Problem, problem: conic.Problem) -> bool:
    """The matrices are not compared: a solver stores them on its own pattern."""
    same_numbers = np.array_equal(held.q, problem.q) and np.array_equal(held.b, problem.b)
    same_objective = held.offset == problem.offset and held.negated == problem.negated
    return same_numbers and same_objective and held.cones == problem.cones


def _run(search: SearchData, solve_root: RootSolver) -> Status:
    problem, settings = search.problem, search.settings
    left, verbose = search.watch.left, settings.verbose and not problem.integers
    root = solve_root(tol=settings.tol, time_limit=left, threads=settings.threads, verbose=verbose)
    search.nodes, search.root_seconds = 1, search.watch.seconds
    search.iterations += root.iterations
    return _finish(search, root)


def _finish(search: SearchData, root: conic.Solution) -> Status:
    problem = search.problem
    if root.status == Status.infeasible and search.x is None:
        search.bound, search.z = math.inf, root.z
        return root.status
    if root.status == Status.optimal:
        search.bound = search.sign * root.bound
    if not problem.integers and search.hidden.lazy is None:
        return _continuous(search, root)
    if root.status == Status.unbounded:
        from branchbound.tree.unbounded import settle_unbounded

        return settle_unbounded(search, _finish)
    if not problem.integers:
        from branchbound.tree.lazy import add_rows_until_met

        return add_rows_until_met(search, root)

    if root.status in (Status.optimal, Status.inaccurate):
        search.choose_units(root)
        _try_rounding(search, root)
    search.report()
    if not search.closed and not search.must_stop:
        from branchbound.tree.search import branch_and_cut

        try:
            branch_and_cut(search)
        finally:
            if _ran_off(search, root):
                search.bound = -math.inf
    return search.verdict()


def _ran_off(search: SearchData, root: conic.Solution) -> bool:
    """Whether the relaxation may be unbounded with no ray, as x² ≤ y is in x.

    Nodes would then close only because their numbers outgrow double precision. The root's point need not show
    it, for a solve that stalls returns its best iterate, which can be an early one.
    """
    if root.status == Status.optimal:
        return False
    far = _RAN_OFF_IN_OTHER_CONES if search.problem.cones.others else _RAN_OFF
    if search.x is not None and np.abs(search.x).max() > far:
        return True
    return not search.closed and (root.status != Status.inaccurate or np.abs(root.x).max() > _RAN_OFF)


def _try_rounding(search: SearchData, root: conic.Solution) -> None:
    """Ask the user's heuristic, and failing that hold the integers at the nearest values."""
    search.take(search.suggestion(root.x))
    if not search.closed:
        # It is only a guess, and to prove it infeasible can take far longer than the root did.
        search.complete(root.x, max_iterations=20 + root.iterations, retries=0)
    elif search.z is None:
        search.z = root.z


def _continuous(search: SearchData, root: conic.Solution) -> Status:
    """Pass on the conic solver's answer. Where that stopped short, its point counts only if feasible."""
    if root.status == Status.unbounded:
        search.x, search.value = root.x, -math.inf
    elif root.status in (Status.optimal, Status.inaccurate):
        search.x, search.z, search.value = root.x, root.z, search.sign * root.objective
        search.bound = search.sign * root.bound
    else:
        search.offer(root.x)
    return Status.inaccurate if root.status == Status.infeasible else root.status
