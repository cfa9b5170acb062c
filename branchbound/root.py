"""The entry point, and all that can be settled from the root relaxation of the problem as given.

Nothing here loads a kernel of this package: a problem that closes at the root costs its conic solves alone.
"""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import conic
from branchbound.result import Result
from branchbound.state import Callback, Heuristic, Settings, State
from conic import Status
from conic.problem import checked_vector, unchecked
from conic.runtime.jit import Floats
from conic.runtime.pauses import excusing

# It takes the keywords `tol`, `time_limit`, `threads` and `verbose`.
RootSolver = Callable[..., conic.Solution]

_RAY_NODES = 10_000
_RAN_OFF = 1e10


def solve(
    problem: conic.Problem,
    gap: float = 1e-4,
    time_limit: float | None = None,
    *,
    node_limit: int | None = None,
    heuristic: Heuristic | None = None,
    start: ArrayLike | None = None,
    threads: int = 1,
    verbose: bool = False,
    callback: Callback | None = None,
    memory_limit: float = 1024,
    tol: float = 1e-8,
    solver: conic.Solver | None = None,
) -> Result:
    """Solve a problem, with or without integers, until |objective − bound| ≤ gap·|objective|.

    `heuristic(x)` turns a relaxed point into a solution or None, and `start` is a known solution. Of either,
    only the integers need be right. `callback(progress)` runs after each node, and stops the search by
    returning True. `memory_limit` caps the open nodes, in megabytes. `tol` is the conic solver's tolerance.
    `solver` holds the problem without its integers, for a caller that keeps one analysis across solves.

    A limit or Ctrl-C gives the status `limit`, with the best solution so far and a valid bound.
    """
    if not isinstance(problem, conic.Problem):
        raise conic.InputError(f"problem must be a conic.Problem, not {type(problem).__name__}")
    settings = Settings(gap, time_limit, node_limit, heuristic, threads, verbose, callback, memory_limit, tol)
    start = None if start is None else checked_vector("start", start, problem.q.size)
    if solver is not None and not (isinstance(solver, conic.Solver) and _is_alike(solver.problem, problem)):
        raise conic.InputError("solver must be a conic.Solver that holds this problem without its integers")
    if solver is not None:
        return solve_from_root(problem, settings, solver.solve, start)
    # Presolve would fix idle integers at a bound, where rounding does better from the middle of the
    # optimal face.
    relaxed = unchecked(problem, integers=())
    return solve_from_root(
        problem, settings, functools.partial(conic.solve, relaxed, presolve=not problem.integers), start
    )


def solve_from_root(
    problem: conic.Problem, settings: Settings, solve_root: RootSolver, start: Floats | None = None
) -> Result:
    """`solve`, for a caller with its own way to solve the root relaxation."""
    state = State(problem, settings)
    try:
        with excusing(state.excuse):
            if start is not None and problem.integers:
                state.take(start)
            status = _run(state, solve_root)
    except KeyboardInterrupt:
        state.stopped = state.interrupted = True
        status = state.verdict()
    if problem.integers:
        state.report(last=True)
    return state.result(status)


def _is_alike(held: conic.Problem, problem: conic.Problem) -> bool:
    """The matrices are not compared: a solver stores them on its own pattern."""
    same_numbers = np.array_equal(held.q, problem.q) and np.array_equal(held.b, problem.b)
    return same_numbers and (held.cones, held.offset, held.negated) == (
        problem.cones,
        problem.offset,
        problem.negated,
    )


def _run(state: State, solve_root: RootSolver) -> Status:
    problem, settings = state.problem, state.settings
    root = solve_root(
        tol=settings.tol,
        time_limit=state.time_left,
        threads=settings.threads,
        verbose=settings.verbose and not problem.integers,
    )
    state.nodes, state.root_seconds = 1, state.seconds
    state.iterations += root.iterations
    if root.status == Status.infeasible and state.x is None:
        state.bound, state.z = math.inf, root.z
        return root.status
    if root.status == Status.optimal:
        state.bound = state.sign * root.bound
    if not problem.integers:
        return _continuous(state, root)
    if root.status == Status.unbounded:
        return _unbounded(state)

    if root.status in (Status.optimal, Status.inaccurate):
        _try_rounding(state, root)
    state.report()
    if not state.closed and not state.must_stop:
        from branchbound.search import search

        # A relaxation can be unbounded with no ray, as x² ≤ y is in x. Its iterates then run off, and the
        # nodes would close only because their numbers outgrow double precision.
        ran_off = root.status != Status.optimal and np.abs(root.x).max() > _RAN_OFF
        try:
            search(state)
        finally:
            settled = state.closed and (state.x is None or np.abs(state.x).max() < _RAN_OFF)
            if ran_off and not settled:
                state.bound = -math.inf
    return state.verdict()


def _try_rounding(state: State, root: conic.Solution) -> None:
    """Ask the model's heuristic, and failing that hold the integers at the nearest values."""
    point = state.suggestion(root.x)
    if point is not None:
        state.take(point)
    if not state.closed:
        state.complete(root.x)
    elif state.z is None:
        state.z = root.z


def _continuous(state: State, root: conic.Solution) -> Status:
    """Pass on the conic solver's answer. Where that stopped short, its point counts only if feasible."""
    if root.status == Status.unbounded:
        state.x, state.value = root.x, -math.inf
    elif root.status in (Status.optimal, Status.inaccurate):
        state.x, state.z, state.value = root.x, root.z, state.sign * root.objective
        state.bound = state.sign * root.bound
    else:
        state.offer(root.x)
    return Status.inaccurate if root.status == Status.infeasible else root.status


def _unbounded(state: State) -> Status:
    """With an unbounded relaxation, the problem is unbounded if it has a point and a ray with whole steps."""
    problem = state.problem

    def find(question: conic.Problem, node_limit: int | None) -> Result:
        answer = solve(question, time_limit=state.time_left, node_limit=node_limit, tol=state.settings.tol)
        state.nodes += answer.nodes - 1
        state.iterations += answer.iterations
        state.interrupted |= answer.interrupted
        state.stopped |= answer.interrupted
        return answer

    nothing = np.zeros_like(problem.q)
    if state.x is None:
        point = find(dataclasses.replace(problem, q=nothing, P=None, offset=0.0), state.settings.node_limit)
        if point.x is None:
            state.bound = math.inf if point.status == Status.infeasible else -math.inf
            return point.status
        state.offer(point.x)

    # A ray d has Pd = 0, q'd ≤ −1 and −Ad in the cone.
    cones, A = problem.cones, problem.A.tocsr()
    flat = A[:0] if problem.P is None else problem.P
    descent = sparse.csr_matrix(problem.q / np.abs(problem.q).max())
    rows = sparse.vstack([flat, A[: cones.zero], descent, A[cones.zero :]])
    zero = flat.shape[0] + cones.zero
    b = -1.0 * (np.arange(rows.shape[0]) == zero)
    rays = conic.Problem(
        nothing, rows, b, conic.Cones(zero, cones.nonneg + 1, cones.soc), integers=problem.integers
    )
    ray = find(rays, _RAY_NODES)
    if ray.x is None:
        return state.verdict()
    state.x, state.z, state.value = ray.x, None, -math.inf
    return Status.unbounded
