"""A CVXPY solver for conic programs, with or without integers: `problem.solve(solver=MISOCP())`."""

import contextlib
import dataclasses
import functools
import math
import weakref
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

try:
    from cvxpy import settings as keys
    from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D
    from cvxpy.error import DPPError
    from cvxpy.reductions.solution import Solution
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("branchbound.cvxpy needs CVXPY: pip install cvxpy", name=error.name) from error

import branchbound
import conic
from branchbound.cvxpy_gradients import linear_maps
from branchbound.data.search import SearchSettings
from branchbound.tree.root import solve_from_root
from conic import presolve
from conic.cones import semidefinite
from conic.runtime.jit import Floats
from conic.settings import changed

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
# `callback` follows the search, and `method` is CVXPY's, so the engine's own have other names here.
_ENGINE_OPTIONS = {
    name: name for name in conic.Settings._fields if name not in (*_SEARCH_OPTIONS, "verbose", "method")
} | {"on_iterate": "callback", "lp_method": "method"}
_VALUES = "values"
_NUMBERS = (np.ndarray, np.number, int, float)
# For each compiled problem, the user's variables by name.
_USERS_VARIABLES: weakref.WeakKeyDictionary[Any, dict[str, Any]] = weakref.WeakKeyDictionary()


class _Root:
    """Solves the continuous problem. CVXPY keeps it with the problem, so the next solve can build on this."""

    def __init__(self, problem: conic.Problem, settings: dict[str, Any], last: "_Root | None") -> None:
        self.problem, self.settings = problem, settings
        self.solver: conic.Solver | None = None
        self.solution: conic.Solution | None = None
        if last and last.solver and last.settings == settings and last.problem.cones == problem.cones:
            with contextlib.suppress(conic.InputError):  # the new numbers do not fit the analysis
                last.solver.update(problem.q, problem.b, problem.A, problem.P, problem.offset)
                self.solver, self.solution = last.solver, last.solution

    def relaxed(self, start: Any = None, **limits: Any) -> conic.Solution:
        self.solver = self.solver or conic.Solver(self.problem, **self.settings)
        self.solution = self.solver.solve(start, **limits)
        return self.solution

    def continuous(self, values: Floats | None, **limits: Any) -> conic.Solution:
        """Presolve where it pays, which is worth more than a start. Otherwise begin from what is known."""
        if self.solver is None:
            options = changed(conic.Settings(), self.settings | limits)
            if options.presolve and presolve.applies(self.problem, options):
                return conic.solve(self.problem, **options._asdict())
        last = self.solution if self.solution and self.solution.status == conic.Status.optimal else None
        if values is None or not np.isfinite(values).any():
            return self.relaxed(last, **limits)
        known = np.isfinite(values)
        if last is not None and np.allclose(values[known], last.x[known]):
            return self.relaxed(last, **limits)
        if last is None and not known.all():
            return self.relaxed(None, **limits)
        x = np.where(known, values, 0.0 if last is None else last.x)
        z = np.zeros(self.problem.b.size) if last is None else last.z
        return self.relaxed((x, self.problem.b - self.problem.A @ x, z), **limits)


class _Rows(NamedTuple):
    """Each of CVXPY's rows, times its `weight`, is added to our row `target`."""

    target: Any
    weight: Floats


class _Run(NamedTuple):
    root: _Root
    result: branchbound.Result
    rows: _Rows


class MISOCP(ConicSolver):
    """Options go to `problem.solve`: those of `branchbound.solve`, and the settings of `conic.Solver`.

    With `requires_grad`, `problem.backward()` and `problem.derivative()` work after a solve.
    """

    MIP_CAPABLE = True
    # For a solver that takes bounds, CVXPY also derives some for its own variables, and not always rightly.
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS: Any = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, ExpCone, PowCone3D, PSD]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: Any = [0, 1, 2]
    _offered: Any = None
    requires_grad = False

    def __init__(self, problem: Any = None, *, requires_grad: bool = False) -> None:
        super().__init__(problem)
        self.requires_grad = bool(requires_grad)

    # CVXPY drops its compiled problem, and our analysis with it, when the solver differs from the last one.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, MISOCP) and (type(other), other.requires_grad) == (
            type(self),
            self.requires_grad,
        )

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "MISOCP"

    def import_solver(self) -> None:
        """The solver is this package, so there is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        """CVXPY cannot carry a gradient back through P."""
        return not self.requires_grad

    def cite(self, data: Any) -> str:
        return "@misc{racopf, title = {racopf: conic and mixed-integer conic optimisation in Numba}}"

    def can_solve(self, problem_form: Any) -> bool:
        """The one sight of the user's variables: CVXPY puts copies without values for those with bounds."""
        self._offered = getattr(problem_form, "_problem", None)
        return super().can_solve(problem_form)

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse = super().apply(problem)
        data[keys.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[keys.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        # The search needs the constant, because its gap is relative to the whole objective.
        data[keys.OFFSET] = inverse[keys.OFFSET]
        program = data[keys.PARAM_PROB]
        if self.requires_grad and (data[keys.BOOL_IDX] or data[keys.INT_IDX]):
            raise conic.InputError("requires_grad needs a problem without integer variables")
        if self._offered is not None:
            # CVXPY has put their values in place of the parameters.
            if self.requires_grad and self._offered.parameters() and not program.parameters:
                raise DPPError("requires_grad needs a problem that follows the rules of DPP")
            _USERS_VARIABLES.setdefault(program, {each.name(): each for each in self._offered.variables()})
            self._offered = None
        data[_VALUES] = _values(program)
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Run:
        options, settings = _sorted_options(solver_opts or {})
        if self.requires_grad:
            settings["presolve"] = False  # the derivatives use the analysis of the problem as it stands
            (solver_cache or {}).pop(keys.DIFFCP, None)
        relaxed, rows = _relaxation(data)
        integers = [*data[keys.BOOL_IDX], *data[keys.INT_IDX]]
        last = (solver_cache or {}).get(self.name()) if warm_start else None
        root = _Root(relaxed, settings, last and last.root)
        if integers:
            start = _start(data[_VALUES], integers, last) if warm_start else None
            problem = dataclasses.replace(relaxed, integers=tuple(integers))
            result = solve_from_root(problem, SearchSettings(verbose=verbose, **options), root.relaxed, start)
        else:
            solve = functools.partial(root.continuous, data[_VALUES] if warm_start else None)
            result = solve_from_root(relaxed, SearchSettings(verbose=verbose, **options), solve)
        if result.interrupted and (result.x is None or not integers):
            raise KeyboardInterrupt

        run = _Run(root, result, rows)
        if solver_cache is not None:
            solver_cache[self.name()] = run
            if self.requires_grad and root.solver and root.solution:
                weight = rows.weight * np.isfinite(data[keys.B])
                # CVXPY looks for them under this one name, whichever solver made them.
                solver_cache[keys.DIFFCP] = linear_maps(root.solver, root.solution, rows.target, weight)
        return run

    def invert(self, solution: _Run, inverse_data: Any) -> Solution:
        result = solution.result
        status = _STATUSES[result.status]
        statistics: dict[str, Any] = {keys.SOLVE_TIME: result.seconds, keys.NUM_ITERS: result.iterations}
        statistics[keys.EXTRA_STATS] = result
        primal: dict[int, Floats] = {}
        if status in keys.SOLUTION_PRESENT:
            # CVXPY wants values at a limit. NaN says that there are none, where a last iterate would mislead.
            nothing = np.full(solution.root.problem.q.size, math.nan)
            primal[inverse_data[self.VAR_ID]] = nothing if result.x is None else result.x

        duals: dict[int, Any] = {}
        z = None if status == keys.USER_LIMIT else result.z
        if z is not None or primal:
            # Left alone, the constraints would keep the duals of an earlier solve.
            z = solution.rows.weight * (math.nan if z is None else z[solution.rows.target])
            constraints = [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
            duals = get_dual_values(z, extract_dual_value, constraints)
            for each in constraints:
                if isinstance(each, PSD) and each.args[0].ndim > 2:  # CVXPY would leave a stack flat
                    duals[each.id] = np.reshape(duals[each.id], each.args[0].shape, order="F")
        return Solution(status, result.objective, primal, duals, statistics)


def _sorted_options(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for the search, and those for the conic solver."""
    known = (*_SEARCH_OPTIONS, *_ENGINE_OPTIONS)
    for name in given.keys() - {*known, "use_quad_obj"}:  # that one is CVXPY's own
        raise conic.InputError(f"MISOCP has no option {name!r}; the options are {', '.join(known)}")
    return (
        {name: given[name] for name in _SEARCH_OPTIONS if name in given},
        {setting: given[name] for name, setting in _ENGINE_OPTIONS.items() if name in given},
    )


def _values(program: Any) -> Floats:
    """The values that the variables hold now, in the order of the columns; NaN where they hold none."""
    values = np.full(program.x.size, math.nan)
    users = _USERS_VARIABLES.get(program, {})
    for variable in program.variables:
        # Older versions of CVXPY link a copy to its original.
        source = getattr(variable, "_variable_with_attributes", None)
        source = users.get(variable.name(), variable) if source is None else source
        if source.shape == variable.shape and source.is_real() and isinstance(source.value, _NUMBERS):
            first = program.var_id_to_col[variable.id]
            values[first : first + variable.size] = np.ravel(source.value, order="F")
    return values


def _start(values: Floats, integers: list[int], last: _Run | None) -> Floats | None:
    """The variables' values, with gaps filled from the last solution. Only the integers must be known."""
    if last is not None and last.result.x is not None and math.isfinite(last.result.objective):
        values = np.where(np.isfinite(values), values, last.result.x)
    known = np.isfinite(values)
    return np.where(known, values, 0.0) if known[integers].all() else None


def _relaxation(data: dict[str, Any]) -> tuple[conic.Problem, _Rows]:
    """CVXPY's data without the integers, and with the booleans' bounds as the first inequalities.

    Stored zeros are kept throughout: they are parameters that may have another value next time.
    """
    dims, booleans = data[ConicSolver.DIMS], np.array(data[keys.BOOL_IDX], dtype=np.int64)
    A, b = _finite_rows(data[keys.A], data[keys.B], dims.zero + dims.nonneg)
    cones = conic.Cones(
        dims.zero, 2 * booleans.size + dims.nonneg, dims.soc, exp=dims.exp, power=dims.p3d, psd=dims.psd
    )
    shapes = [each.args[0].shape for each in data[keys.PARAM_PROB].constraints if isinstance(each, PSD)]
    target, weight = rows = _rows(cones, 2 * booleans.size, shapes)
    entries, bounds = A.tocoo(), dims.zero + np.arange(2 * booleans.size)
    values = np.append(entries.data * weight[entries.row], np.repeat([1.0, -1.0], booleans.size))
    places = np.append(target[entries.row], bounds), np.append(entries.col, np.tile(booleans, 2))
    b = np.bincount(target, weight * b, cones.rows).astype(np.float64)
    b[bounds[: booleans.size]] = 1.0
    A = sparse.coo_matrix((values, places), shape=(cones.rows, data[keys.C].size))
    P = _symmetric(data[keys.P]) if keys.P in data else None
    return conic.Problem(data[keys.C], A, b, cones, P, data[keys.OFFSET]), rows


def _rows(cones: conic.Cones, bounds: int, shapes: list[tuple[int, ...]]) -> _Rows:
    """CVXPY puts whole matrices, of which the symmetric part counts, before the exponential cones."""
    plain = cones.zero + cones.nonneg + sum(cones.soc)
    first = plain + 3 * (cones.exp + len(cones.power))
    triples = np.arange(plain, first)
    targets = [np.arange(cones.zero), np.arange(cones.zero + bounds, plain)]
    weights = [np.ones(plain - bounds)]
    for shape in shapes:
        order, count = shape[-1], math.prod(shape[:-2])
        i, j, unit = semidefinite.entries(order)
        entry = np.empty((order, order), dtype=np.int64)
        entry[i, j] = entry[j, i] = np.arange(i.size)
        # Of a stack of matrices, the index that counts them runs fastest.
        targets.append((first + entry.reshape(-1, 1) + i.size * np.arange(count)).ravel())
        weights.append(np.repeat(unit[entry.ravel()], count))
        first += count * i.size
    return _Rows(np.concatenate([*targets, triples]), np.concatenate([*weights, np.ones(triples.size)]))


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
