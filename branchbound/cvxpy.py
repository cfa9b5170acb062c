"""A CVXPY solver for LP, QP and SOCP, with or without integers: `problem.solve(solver=MISOCP())`."""

import contextlib
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

try:
    from cvxpy import settings as keys
    from cvxpy.constraints import SOC
    from cvxpy.reductions.solution import Solution
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("branchbound.cvxpy needs CVXPY: pip install cvxpy", name=error.name) from error

import branchbound
import conic
from conic.formats.ranges import conic_rows
from conic.runtime.jit import Floats

__all__ = ["MISOCP"]

_STATUSES = {
    "optimal": keys.OPTIMAL,
    "inaccurate": keys.OPTIMAL_INACCURATE,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "limit": keys.USER_LIMIT,
    "failed": keys.SOLVER_ERROR,
}
_SEARCH_OPTIONS = ("gap", "time_limit", "node_limit", "memory_limit", "threads", "tol", "callback")
# A cutoff would be in the sign of CVXPY's standard form, which need not be the user's.
# A kept `conic.Solver` never presolves.
_ENGINE_OPTIONS = tuple(
    name for name in conic.Settings._fields if name not in (*_SEARCH_OPTIONS, "verbose", "cutoff", "presolve")
)
_VALUES = "values"


class _Run(NamedTuple):
    """One solve. CVXPY keeps it with the problem, for the next."""

    solver: conic.Solver
    settings: dict[str, Any]
    result: branchbound.Result
    own_rows: Any  # marks the rows of CVXPY's constraints, among those of the bounds


class MISOCP(ConicSolver):
    """Options go to `problem.solve`: those of `branchbound.solve`, and the settings of `conic.Solver`."""

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS: Any = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS

    # CVXPY drops its compiled problem, and our analysis with it, when the solver differs from the last one.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "MISOCP"

    def import_solver(self) -> None:
        """The solver is this package, so there is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{racopf, title = {racopf: conic and mixed-integer conic optimisation in Numba}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse = super().apply(problem)
        data[keys.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[keys.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        # The search needs the constant, because its gap is relative to the whole objective.
        data[keys.OFFSET] = inverse[keys.OFFSET]
        if data[keys.BOOL_IDX] or data[keys.INT_IDX]:
            data[_VALUES] = _values(problem)
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Run:
        options, settings = _sorted_options(solver_opts or {})
        relaxed, own_rows = _relaxation(data)
        integers = [*data[keys.BOOL_IDX], *data[keys.INT_IDX]]
        problem = dataclasses.replace(relaxed, integers=tuple(integers)) if integers else relaxed

        last = (solver_cache or {}).get(self.name()) if warm_start else None
        solver = _solver_for(relaxed, settings, last)
        if integers and warm_start:
            options["start"] = _start(data[_VALUES], integers, last)
        result = branchbound.solve(problem, verbose=verbose, solver=solver, **options)
        if result.interrupted and (result.x is None or not integers):
            raise KeyboardInterrupt

        run = _Run(solver, settings, result, own_rows)
        if solver_cache is not None:
            solver_cache[self.name()] = run
        return run

    def invert(self, solution: _Run, inverse_data: Any) -> Solution:
        result = solution.result
        status = _STATUSES[result.status]
        statistics: dict[str, Any] = {keys.SOLVE_TIME: result.seconds, keys.NUM_ITERS: result.iterations}
        statistics[keys.EXTRA_STATS] = result
        primal: dict[int, Floats] = {}
        if status in keys.SOLUTION_PRESENT:
            # CVXPY wants values at a limit. NaN says that there are none, where a last iterate would mislead.
            nothing = np.full(solution.solver.problem.q.size, math.nan)
            primal[inverse_data[self.VAR_ID]] = nothing if result.x is None else result.x

        duals: dict[int, Any] = {}
        z = None if status == keys.USER_LIMIT else result.z
        if z is not None or primal:
            # Left alone, the constraints would keep the duals of an earlier solve.
            z = np.full(solution.own_rows.sum(), math.nan) if z is None else z[solution.own_rows]
            constraints = [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
            duals = get_dual_values(z, extract_dual_value, constraints)
        return Solution(status, result.objective, primal, duals, statistics)


def _sorted_options(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for the search, and those for the conic solver."""
    known = (*_SEARCH_OPTIONS, *_ENGINE_OPTIONS)
    for name in given.keys() - {*known, "use_quad_obj"}:  # that one is CVXPY's own
        raise conic.InputError(f"MISOCP has no option {name!r}; the options are {', '.join(known)}")
    return (
        {name: given[name] for name in _SEARCH_OPTIONS if name in given},
        {name: given[name] for name in _ENGINE_OPTIONS if name in given},
    )


def _values(program: Any) -> Floats:
    """The values that the variables hold now, in the order of the columns; NaN where they hold none."""
    values = np.full(program.x.size, math.nan)
    for variable in program.variables:
        if variable.value is not None:
            first = program.var_id_to_col[variable.id]
            values[first : first + variable.size] = np.ravel(variable.value, order="F")
    return values


def _start(values: Floats, integers: list[int], last: _Run | None) -> Floats | None:
    """The variables' values, with gaps filled from the last solution. Only the integers must be known."""
    if last is not None and last.result.x is not None and math.isfinite(last.result.objective):
        values = np.where(np.isfinite(values), values, last.result.x)
    known = np.isfinite(values)
    return np.where(known, values, 0.0) if known[integers].all() else None


def _solver_for(problem: conic.Problem, settings: dict[str, Any], last: _Run | None) -> conic.Solver:
    """The last solver with the new numbers, if they fit its analysis, or else a new one."""
    if last is not None and last.settings == settings and last.solver.problem.cones == problem.cones:
        with contextlib.suppress(conic.InputError):
            last.solver.update(q=problem.q, b=problem.b, A=problem.A, P=problem.P, offset=problem.offset)
            return last.solver
    return conic.Solver(problem, **settings)


def _relaxation(data: dict[str, Any]) -> tuple[conic.Problem, Any]:
    """CVXPY's data without the integers, and a mask of the rows that are not bounds on variables.

    Stored zeros are kept throughout: they are parameters that may have another value next time.
    """
    dims, n = data[ConicSolver.DIMS], data[keys.C].size
    A, b = _finite_rows(data[keys.A], data[keys.B], dims.zero + dims.nonneg)
    bound_A, bound_b, bound_cones = conic_rows(sparse.identity(n), *_bounds(data, n))
    # Fixed variables, CVXPY's equalities, the other bounds, and the rest.
    fixed = bound_cones.zero
    rows = [bound_A[:fixed], A[: dims.zero], bound_A[fixed:], A[dims.zero :]]
    sides = [bound_b[:fixed], b[: dims.zero], bound_b[fixed:], b[dims.zero :]]
    problem = conic.Problem(
        data[keys.C],
        sparse.vstack(rows, format="csr"),
        np.concatenate(sides),
        conic.Cones(fixed + dims.zero, bound_cones.nonneg + dims.nonneg, dims.soc),
        _symmetric(data[keys.P]) if keys.P in data else None,
        data[keys.OFFSET],
    )
    return problem, np.repeat([False, True, False, True], [side.size for side in sides])


def _bounds(data: dict[str, Any], n: int) -> tuple[Floats, Floats]:
    lower, upper = np.full(n, -math.inf), np.full(n, math.inf)
    lower[data[keys.BOOL_IDX]], upper[data[keys.BOOL_IDX]] = 0.0, 1.0
    if data[keys.LOWER_BOUNDS] is not None:
        lower = np.maximum(lower, data[keys.LOWER_BOUNDS])
    if data[keys.UPPER_BOUNDS] is not None:
        upper = np.minimum(upper, data[keys.UPPER_BOUNDS])
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise conic.InputError("a variable's bound is NaN")
    return lower, upper


def _finite_rows(matrix: Any, sides: Floats, linear: int) -> tuple[sparse.csr_matrix, Floats]:
    """A linear row with an infinite side holds always or never, and so does 0·x against ±1."""
    A, b = sparse.csr_matrix(matrix, copy=True), np.array(sides, dtype=np.float64)
    infinite = np.isinf(b) & (np.arange(b.size) < linear)
    A.data[np.repeat(infinite, np.diff(A.indptr))] = 0.0
    b[infinite] = np.sign(b[infinite])
    return A, b


def _symmetric(matrix: Any) -> sparse.coo_matrix:
    P = sparse.coo_matrix(matrix)
    places = np.append(P.row, P.col), np.append(P.col, P.row)
    return sparse.coo_matrix((np.tile(P.data, 2) / 2, places), shape=P.shape)
