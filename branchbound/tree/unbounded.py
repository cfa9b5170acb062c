"""A root relaxation that is unbounded. The problem need not be, if it has switches or lazy constraints.

It is divided on the switches that might stop a ray, and lazy constraints are drawn out by solving within a
box, until each part has a bounded relaxation or a ray that nothing stops.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

import conic
from branchbound.data.hidden import HiddenConstraints
from branchbound.data.rows import unit_rows, with_inequalities, with_values
from branchbound.data.search import SearchData, SearchSettings
from branchbound.tree.subproblems import Finish, Subproblem
from conic import Status
from conic.problem import unchecked

_RAY_NODES = 10_000
# The half-widths of the boxes, as multiples of the largest right side.
_BOXES = (1e2, 1e4, 1e6)
_STILL = 1e-7


def settle_unbounded(search: SearchData, finish: Finish) -> Status:
    """Each part is a choice of values for some of the switches' binaries."""
    hidden, bound, parts = search.hidden, math.inf, [dict[int, int]()]
    while parts and not search.must_stop and bound > -math.inf:
        fixed, known = parts.pop(), len(hidden.rows)
        part = Subproblem(search, _restricted(search, fixed), plugins=True)
        root = part.solve_root() if fixed or known else None
        if root is not None and root.status != Status.unbounded:
            if root.status == Status.optimal and search.sign * root.bound >= search.cutoff:
                part.bound = search.sign * root.bound
            else:
                part.run(finish, root)
            bound = min(bound, part.bound)
            continue
        undecided = hidden.switches[~np.isin(hidden.switches[:, 0], list(fixed))]
        rays = _rays(part.problem)
        if (y := _blocking_binary(part, rays, undecided)) is not None:
            parts += [fixed | {y: 0}, fixed | {y: 1}]
            continue
        if search.x is None or fixed:
            nothing = np.zeros_like(search.problem.q)
            point = Subproblem(search, unchecked(part.problem, q=nothing, P=None, offset=0.0))
            if point.run(finish) == Status.infeasible:
                continue
            if point.x is None:
                return search.verdict()
        if hidden.lazy is None:
            return _with_ray(search, with_values(rays, undecided[:, 2], np.zeros(len(undecided))), finish)
        # A ray proves nothing here, since a lazy constraint may lie any distance along it.
        _draw_out_lazy_rows(search, part.problem, known, finish)
        if len(hidden.rows) == known:
            return search.verdict()
        parts.append(fixed)
    if not parts:
        search.bound = max(search.bound, bound)
    return search.verdict()


def _restricted(search: SearchData, fixed: dict[int, int]) -> conic.Problem:
    slacks = [s for y, value, s in search.hidden.switches.tolist() if fixed.get(y) == value]
    values = dict.fromkeys(slacks, 0) | fixed
    problem = with_inequalities(search.problem, *search.hidden.rows)
    return with_values(problem, list(values), list(values.values()))


def _rays(problem: conic.Problem) -> conic.Problem:
    """A ray d has Pd = 0, q'd ≤ −1 and −Ad in the cone."""
    cones, A = problem.cones, problem.A.tocsr()
    flat = A[:0] if problem.P is None else problem.P
    descent = sparse.csr_matrix(problem.q / np.abs(problem.q).max())
    rows = sparse.vstack([flat, A[: cones.zero], descent, A[cones.zero :]])
    zero = flat.shape[0] + cones.zero
    b = -1.0 * (np.arange(rows.shape[0]) == zero)
    cones = replace(cones, zero=zero, nonneg=cones.nonneg + 1)
    return conic.Problem(np.zeros_like(problem.q), rows, b, cones, integers=problem.integers)


def _blocking_binary(search: SearchData, rays: conic.Problem, switches: Any) -> int | None:
    """That of the switch whose slack grows most along the ray that needs the least of them. None if a ray
    needs none."""
    if not switches.size:
        return None
    y, _, s = switches.T
    q = 1.0 * np.isin(np.arange(rays.q.size), s)
    ray = conic.solve(unchecked(rays, q=q, integers=()), time_limit=search.watch.left)
    if ray.status != Status.optimal:
        return int(y[0])
    if ray.x[s].max() <= _STILL:
        still = unchecked(with_values(rays, s, np.zeros(s.size)), integers=())
        if conic.solve(still, time_limit=search.watch.left).status == Status.optimal:
            return None
    return int(y[ray.x[s].argmax()])


def _with_ray(search: SearchData, rays: conic.Problem, finish: Finish) -> Status:
    """The problem has a point, so it is unbounded if it has a ray with whole steps."""
    settings = SearchSettings(time_limit=search.watch.left, node_limit=_RAY_NODES, tol=search.settings.tol)
    ray = SearchData(rays, settings, HiddenConstraints())
    root = conic.solve(unchecked(rays, integers=()), settings.tol, settings.time_limit, presolve=False)
    finish(ray, root)
    search.nodes, search.iterations = search.nodes + ray.nodes, search.iterations + ray.iterations
    if ray.x is None:
        return search.verdict()
    search.x, search.z, search.value = ray.x, None, -math.inf
    return Status.unbounded


def _draw_out_lazy_rows(search: SearchData, problem: conic.Problem, known: int, finish: Finish) -> None:
    """Solve in ever larger boxes, until there are more than `known`."""
    n, rows = problem.q.size, search.hidden.rows
    size = max(np.abs(problem.b).max(initial=1.0), 0.0 if search.x is None else np.abs(search.x).max())
    identity = unit_rows(np.arange(n), n)
    for width in _BOXES:
        if len(rows) == known and not search.must_stop:
            side = np.full(n, width * size)
            boxed = with_inequalities(problem, (identity, side), (-identity, side))
            Subproblem(search, boxed, until=lambda: len(rows) > known).run(finish)
