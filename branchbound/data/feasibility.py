"""Points of the original problem: checking one, and completing one whose integers are chosen."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

import conic
from conic import Status
from conic.data import Mask
from conic.problem import Listed
from conic.runtime.jit import Floats

TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-8
# How far from 0 a row of a cone may be, when another row has shut it.
_LEAK = 1e-4


def violation(problem: conic.Problem, x: Floats) -> float:
    """The largest violation of a row or cone, each relative to its size where that exceeds 1."""
    A, b, cones = problem.A, problem.b, problem.cones
    whole = np.zeros_like(x)
    whole[list(problem.integers)] = x[list(problem.integers)]
    s, size = b - A @ x, _sizes(A, b, x, whole)
    linear = cones.zero + cones.nonneg
    shortfall = -s[:linear] / size[:linear]
    worst = max(shortfall.max(initial=0.0), -shortfall[: cones.zero].min(initial=0.0))
    for listed in cones.listed:
        rows, continuous = listed.rows, ~np.isin(np.arange(x.size), problem.integers)
        worst = max(worst, _excess(listed, s[rows], size[rows], (abs(A) @ continuous)[rows] > 0))
    if not cones.soc:
        return float(worst)
    end = linear + sum(cones.soc)
    s, size = s[:end], size[:end]
    heads = linear + np.cumsum((0, *cones.soc[:-1]))
    squares = s * s
    squares[heads] = 0.0
    excess, size = np.sqrt(np.add.reduceat(squares, heads)) - s[heads], np.maximum.reduceat(size, heads)
    worst = max(worst, (excess / size).max())

    # In a rotated cone the head and one entry of the tail nearly cancel, and their difference is what counts.
    # The cone ‖(R − 1, 2x)‖ ≤ R + 1, which is x² ≤ R, would otherwise let x² pass R by a share of R²/1e6.
    doubtful = np.flatnonzero((excess > _NEGLIGIBLE) & (np.array(cones.soc) > 1))
    if doubtful.size:
        heads = heads[doubtful]
        largest = [h + squares[h : h + cones.soc[k]].argmax() for h, k in zip(heads, doubtful, strict=True)]
        sign, rows = np.sign(s[largest]), A.tocsr()
        difference = sparse.csc_matrix(rows[heads] - sparse.diags(sign) @ rows[largest])
        least = _sizes(difference, b[heads] - sign * b[largest], x, whole)
        worst = max(worst, (excess[doubtful] / np.maximum(least, _NEGLIGIBLE * size[doubtful])).max())
    return float(worst)


def _excess(listed: Listed, s: Floats, size: Floats, varies: Mask) -> float:
    """How far the cones of one kind are broken. Each row may give by the tolerance of its own size, not its
    cone's: in exp(x) ≤ z, a large z must not excuse an error in x."""
    _, kind, given, _ = listed
    excess, room = -kind.margins(given, s), TOLERANCE * size * kind.identity(given)
    if (excess > TOLERANCE).any():
        is_near = kind.margins(given, s + room) >= 0.0
        excess[is_near] = np.minimum(excess[is_near], TOLERANCE)
    # A row that the integers settle gives nothing. With y = 0, x² ≤ y·t would hold for any x and a large t.
    moved = s + room * varies
    repair = float((np.abs(kind.repaired(given, moved, False) - moved) / size).max())
    # Nor may a row live on another's rounding error, as z does in |z| ≤ x^0.1 with x = 1e-9.
    must_vanish = vanishing_rows(listed, s <= _NEGLIGIBLE) & varies
    leak = float((np.abs(s) / size)[must_vanish].max(initial=0.0))
    return max(float(excess.max()), repair * repair, leak * TOLERANCE / _LEAK)


def vanishing_rows(listed: Listed, is_shut: Mask) -> Mask:
    """The rows of one kind that must be 0, if those that are shut cannot be positive.

    They are those that a repair sets to 0 whichever way the other rows lie from the central point.
    """
    _, kind, given, _ = listed
    centre = kind.identity(given)
    is_shut = is_shut & (centre > 0)
    if not is_shut.any():
        return is_shut
    probes = (np.where(is_shut, 0.0, np.where(centre > 0, centre, step)) for step in (-1e-6, 1e-6))
    return ~np.any([kind.repaired(given, probe, False) for probe in probes], axis=0)


def centred_if_constant(cones: conic.Cones, b: Floats, varies: Mask) -> Floats:
    """b, with the central point for each cone of another kind that holds and has no row that `varies`.

    On its boundary, such a cone would leave the whole problem no interior.
    """
    b = b.copy()
    for _, kind, given, rows in cones.listed:
        sizes, own = np.array(kind.sizes(given)), b[rows]
        starts = np.cumsum(sizes) - sizes
        is_needed = np.logical_or.reduceat(varies[rows], starts)
        if not is_needed.all():
            is_moved = ~(np.abs(kind.repaired(given, own, False) - own) <= _NEGLIGIBLE)
            is_needed |= np.logical_or.reduceat(is_moved, starts)
            b[rows] = np.where(np.repeat(is_needed, sizes), own, kind.identity(given))
    return b


def _sizes(A: sparse.csc_matrix, b: Floats, x: Floats, whole: Floats) -> Floats:
    """Each row's largest term, or 1. Its integer terms count only as one sum with b, so that a big M does not
    loosen the row that it switches on."""
    size = np.maximum(np.abs(b - A @ whole), 1.0)
    np.maximum.at(size, A.indices, np.abs(A.data * np.repeat(x - whole, np.diff(A.indptr))))
    return size


class Completion:
    """The continuous problem that is left when the integers are given values."""

    def __init__(self, problem: conic.Problem, as_given: conic.Problem | None = None) -> None:
        """If the problem is in natural units, a point must also pass the check `as_given`."""
        self._problem, self._forms = problem, {problem, as_given or problem}
        self._integers = list(problem.integers)
        self._free = np.ones(problem.q.size, dtype=bool)
        self._free[self._integers] = False
        A, cones = problem.A[:, self._free], problem.cones
        # A linear row of integers alone would leave no interior whenever it is tight.
        self._rows = np.bincount(A.indices[A.data != 0.0], minlength=cones.rows) > 0
        self._varies, linear = self._rows.copy(), cones.zero + cones.nonneg
        self._rows[linear:] = True
        zero, nonneg = int(self._rows[: cones.zero].sum()), int(self._rows[cones.zero : linear].sum())
        self._cones = dataclasses.replace(cones, zero=zero, nonneg=nonneg)
        self._A = sparse.csc_matrix(A[self._rows])
        self._solver: conic.Solver | None = None

    def solve(
        self, values: Floats, tol: float, time_limit: float | None, rough: bool = False, **settings: Any
    ) -> tuple[Floats, Floats, int] | None:
        """The best x with these integers, its duals and the iterations spent; None if no such x was found."""
        problem, free = self._problem, self._free
        x, z = np.zeros(problem.q.size), np.zeros(problem.b.size)
        x[self._integers] = values
        b = problem.b - problem.A @ x
        broken = np.concatenate([np.abs(b[: problem.cones.zero]), -b[problem.cones.zero :]]) > TOLERANCE
        if (broken & ~self._rows).any():
            return None
        if not free.any():
            return x, z, 0
        b = centred_if_constant(problem.cones, b, self._varies)
        q = (problem.q if problem.P is None else problem.q + problem.P @ x)[free]
        if self._solver is None:
            P = None if problem.P is None else problem.P[:, free][free]
            self._solver = conic.Solver(conic.Problem(q, self._A, b[self._rows], self._cones, P))
        else:
            self._solver.update(q=q, b=b[self._rows])
        solution = self._solver.solve(tol=tol, time_limit=time_limit, **settings)
        # Where the integers leave a cone no interior, a nearly feasible point can be far too cheap.
        if solution.status != Status.optimal and not (rough and solution.status == Status.inaccurate):
            return None
        x[free], z[self._rows] = solution.x, solution.z
        if self._is_broken(x):
            # The engine's tolerance is relative to the largest row, and ours to each row's own size.
            sharper = self._solver.solve(tol=1e-4 * tol, time_limit=time_limit)
            if sharper.status in (Status.optimal, Status.inaccurate):
                x[free], z[self._rows] = sharper.x, sharper.z
        if problem.cones.soc and self._is_broken(x):
            # The solver's error still breaks a cone, so all are made narrower by more than that.
            cones = problem.cones
            b = b.copy()
            b[cones.zero + cones.nonneg + np.cumsum((0, *cones.soc[:-1]))] -= 2.0 * tol
            self._solver.update(b=b[self._rows])
            inside = self._solver.solve(tol=1e-2 * tol, time_limit=time_limit)
            if inside.status in (Status.optimal, Status.inaccurate):
                x[free] = inside.x
        return x, z, solution.iterations

    def _is_broken(self, x: Floats) -> bool:
        return any(violation(form, x) > TOLERANCE for form in self._forms)


def duals(problem: conic.Problem, x: Floats, tol: float) -> Floats | None:
    """The duals of the problem with its integers held at x."""
    completion, values = Completion(problem), x[list(problem.integers)]
    completed = completion.solve(values, tol, None, rough=True)
    if completed is None and problem.P is None and not (problem.cones.soc or problem.cones.others):
        # At the edge of feasibility the duals are huge, and only pivots may reach them.
        completed = completion.solve(values, tol, None, method="simplex", max_iterations=10 * problem.b.size)
    return None if completed is None else completed[1]
