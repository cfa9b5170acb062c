"""What a server costs, as a function of its load. For each setting of its integers that is a convex curve.

A solve that pays a price for the load ends where the curve has that slope. So the curve lies above the
tangents of all such solves and below their chords, and the slope of a chord is the next price wherever the
two are too far apart (Rote, "The convergence rate of the sandwich algorithm for approximating convex
functions", 1992).
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

import conic
from branchbound.data.mip import FEASIBLE, MIP, Infeasible, Positions
from branchbound.data.search import SearchData
from branchbound.domain.propagation import fix_all, settled_domain
from branchbound.domain.state import backtrack
from branchbound.presolve.reductions import presolve
from branchbound.reformulations.restatement import as_problem
from branchbound.reformulations.servers import Server
from conic.problem import unchecked
from conic.runtime.jit import Floats

_MOST_SOLVES, _TOLERANCE = 300, 1e-9
# No price is more than so many times the usual one.
_STEEPEST = 1e3


@dataclass
class Curve:
    """No load outside `least` and `most` is feasible. Each column of `tangents` has a slope, an intercept,
    and the load and the cost at which they touch; the slopes rise."""

    server: int
    setting: Floats
    least: float = 0.0
    most: float = 0.0
    tangents: Floats = field(default_factory=lambda: np.empty((4, 0)))

    def lower(self, loads: Floats) -> Floats:
        slope, intercept, _, _ = self.tangents
        return (intercept + loads[:, None] * slope).max(axis=1)

    def next_slope(self, loads: Floats, tolerance: float, usual: float) -> float:
        """That of a tangent to add, if the cost of one of these loads is in doubt by more than the tolerance.
        Otherwise NaN."""
        slope, _, at, cost = self.tangents
        at = np.maximum.accumulate(at)
        for end, way in ((-1, 1.0), (0, -1.0)):
            if (way * (loads - at[end]) > FEASIBLE).any() and abs(slope[end]) < _STEEPEST * usual:
                return slope[end] + way * max(abs(slope[end]), usual)
        doubt = np.where(
            (at[0] < loads) & (loads < at[-1]), np.interp(loads, at, cost) - self.lower(loads), 0.0
        )
        if doubt.max(initial=0.0) <= tolerance:
            return np.nan
        k = np.searchsorted(at, loads[doubt.argmax()])
        chord = (cost[k] - cost[k - 1]) / (at[k] - at[k - 1])
        return chord if slope[k - 1] < chord < slope[k] else np.nan


class LoadCosts:
    """The curves of all servers, which one conic problem holds side by side. Raises `Infeasible`.

    `usual` is about the cost of a unit of load. It is false if not even the first tangents could be found.
    """

    def __init__(self, servers: list[Server], search: SearchData, usual: float) -> None:
        self._search, self._usual, self._solves = search, usual, 0
        self.curves = [Curve(k, each) for k, server in enumerate(servers) for each in _settings(server)]
        models = [_held(servers[curve.server].model, curve.setting) for curve in self.curves]
        self._all, widths = _side_by_side(models), [model.q.size for model in models]
        self._owner, self._reduced = np.repeat(np.arange(len(models)), widths), presolve(self._all)
        self._load, domain = np.flatnonzero(self._reduced.protected), settled_domain(self._reduced)
        for curve, j in zip(self.curves, self._load, strict=True):
            curve.least, curve.most = domain.lower[j] - FEASIBLE, domain.upper[j] + FEASIBLE
        self._solver = conic.Solver(unchecked(as_problem(self._reduced), integers=()))
        for slope in (0.0, usual):
            self._touch(np.full(len(models), slope))

    def __bool__(self) -> bool:
        return bool(self.curves[0].tangents.size)

    def lower(self, curves: Positions, loads: Floats) -> Floats:
        """A bound from below on the cost of each load, on its curve."""
        costs = np.empty(loads.size)
        for k in np.unique(curves):
            costs[curves == k] = self.curves[k].lower(loads[curves == k])
        return costs

    def refine(self, curves: Positions, loads: Floats, tolerance: float) -> bool:
        """Add a tangent to each curve on which one of these loads is in doubt. False if none was added."""
        slopes = np.full(len(self.curves), np.nan)
        for k in np.unique(curves):
            slopes[k] = self.curves[k].next_slope(loads[curves == k], tolerance, self._usual)
        return not np.isnan(slopes).all() and self._solves < _MOST_SOLVES and self._touch(slopes)

    def _touch(self, slopes: Floats) -> bool:
        q, mip = self._reduced.q.copy(), self._all
        q[self._load] -= np.nan_to_num(slopes)
        self._solver.update(q=q)
        found = self._solver.solve(tol=_TOLERANCE, time_limit=self._search.watch.left)
        self._solves, self._search.iterations = self._solves + 1, self._search.iterations + found.iterations
        if found.status != conic.Status.optimal:
            return False
        x, loads = self._reduced.original(found.x), found.x[self._load]
        costs = np.bincount(self._owner, x * (mip.q + 0.5 * (mip.P @ x)))
        # Any one curve may be to blame for all of the duality gap.
        intercepts = costs - slopes * loads - abs(found.objective - found.bound)
        for curve, tangent in zip(self.curves, np.c_[slopes, intercepts, loads, costs], strict=True):
            if not np.isnan(tangent[0]) and tangent[0] not in curve.tangents[0]:
                place = np.searchsorted(curve.tangents[0], tangent[0])
                curve.tangents = np.insert(curve.tangents, place, tangent, axis=1)
        return True


def _settings(server: Server) -> list[Floats]:
    """Those that propagation does not rule out."""
    domain, integers = settled_domain(server.model), np.flatnonzero(server.model.integer).astype(np.int32)
    possible = []
    for setting in server.settings():
        if fix_all(domain, integers, setting):
            possible.append(setting)
        backtrack(domain, 0)
    if not possible:
        raise Infeasible
    return possible


def _held(model: MIP, setting: Floats) -> MIP:
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[model.integer] = upper[model.integer] = setting
    return replace(model, lower=lower, upper=upper)


def _side_by_side(models: list[MIP]) -> MIP:
    names = ("q", "b", "sizes", "rotated", "lower", "upper", "integer", "locked", "protected")
    joined = {name: np.concatenate([getattr(model, name) for model in models]) for name in names}
    kind = np.concatenate([np.digitize(np.arange(each.b.size), [each.zero, each.linear]) for each in models])
    order, n = np.argsort(kind, kind="stable"), joined["q"].size
    return MIP(
        **joined | {"b": joined["b"][order]},
        A=sparse.block_diag([model.A for model in models], "csr")[order],
        P=sparse.block_diag([model.P for model in models], "csr"),
        offset=0.0,
        zero=int((kind < 1).sum()),
        linear=int((kind < 2).sum()),
        back=sparse.identity(n, format="csr"),
        shift=np.zeros(n),
        origin=np.arange(n),
    )
