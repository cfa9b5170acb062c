"""A search through indicator constraints and special ordered sets, of which the user sees no added
variable."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from branchbound.data.feasibility import TOLERANCE, violation
from branchbound.data.hidden import HiddenConstraints, checked_rows
from branchbound.data.plugins import SearchNode
from branchbound.data.result import Result
from branchbound.data.rows import widened, with_values, without_rows
from branchbound.data.search import SearchSettings
from branchbound.presolve.logic import PlainForm
from conic import InputError, Problem, Status
from conic.problem import checked_vector
from conic.runtime.jit import Floats


class Translation:
    """The plain `problem` with its `settings` and `hidden` constraints, and the way back to the source."""

    def __init__(self, source: Problem, settings: SearchSettings) -> None:
        self._source, self._n, self.form = source, source.q.size, PlainForm(source)
        self.problem, self.settings = self.form.problem, self._translated(settings)
        self.hidden = HiddenConstraints(self.settings.lazy, self.form.switches)

    def result(self, found: Result) -> Result:
        source = self._source
        if found.x is None:
            # A certificate would speak of rows that the source does not have.
            return replace(found, _duals=None)
        x = found.x[: self._n].copy()
        if found.status == Status.unbounded:
            return replace(found, x=x, s=-(source.A @ x))
        is_off = np.zeros(source.b.size, dtype=bool)
        is_off[[each.row for each in source.indicators]] = True
        is_off[[row for row, y, value in source.indicators if x[y] == value]] = False
        idle = self.form.idle_members(found.x)
        held = with_values(without_rows(source, is_off), idle, np.zeros(idle.size))
        # An interior-point solve leaves them at 1e-10, which a user would count as members that are not zero.
        exact = np.where(np.isin(np.arange(self._n), idle), 0.0, x)
        if self.hidden.lazy is None and violation(held, exact) <= TOLERANCE:
            x = exact
        objective = source.objective(x)
        bound = (max if source.negated else min)(found.bound, objective)
        duals = functools.partial(_duals, held, is_off, self._own_rows(), x, self.settings.tol)
        return replace(found, x=x, s=source.b - source.A @ x, objective=objective, bound=bound, _duals=duals)

    def _own_rows(self) -> HiddenConstraints:
        own = HiddenConstraints()
        own.rows = [(A[:, : self._n], b) for A, b in self.hidden.rows]
        return own

    def _translated(self, settings: SearchSettings) -> SearchSettings:
        n, changes = self._n, dict[str, Any]()
        heuristic, callback, lazy, rule = (
            settings.heuristic,
            settings.callback,
            settings.lazy,
            settings.branching,
        )
        if heuristic is not None:
            changes["heuristic"] = lambda x: self._point(heuristic(x[:n]), "the heuristic's point")
        if callback is not None:
            changes["callback"] = lambda now: callback(replace(now, x=None if now.x is None else now.x[:n]))
        if lazy is not None:
            changes["lazy"] = lambda x: _each(lazy(x[:n]), self._rows, "a constraint from lazy")
        if rule is not None:
            select = self._for_nodes(rule.select, lambda chosen, _: chosen, needs_fractional=True)
            changes["branching"] = SimpleNamespace(select=select)

        def cuts(found: Any, name: str) -> Any:
            return _each(found, self._rows, f"a cut from {name}")

        def points(found: Any, name: str) -> Any:
            return _each(found, self._point, f"a point yielded by {name}")

        separators = [
            SimpleNamespace(separate=self._for_nodes(s.separate, cuts)) for s in settings.separators
        ]
        heuristics = [
            SimpleNamespace(propose=self._for_nodes(h.propose, points)) for h in settings.heuristics
        ]
        return replace(settings, separators=separators, heuristics=heuristics, **changes)

    def _for_nodes(
        self,
        method: Callable[[SearchNode], Any],
        back: Callable[[Any, str], Any],
        needs_fractional: bool = False,
    ) -> Callable[[SearchNode], Any]:
        n, name = self._n, getattr(method, "__qualname__", repr(method))

        def translated(node: SearchNode) -> Any:
            fractional, best = node.fractional[node.fractional < n], node.incumbent
            if needs_fractional and not fractional.size:
                return None
            x, lower, upper, best = (
                node.x[:n],
                node.lower[:n],
                node.upper[:n],
                None if best is None else best[:n],
            )
            return back(method(SearchNode(x, fractional, lower, upper, node.bound, node.depth, best)), name)

        translated.__qualname__ = name
        return translated

    def _point(self, point: Any, name: str) -> Floats | None:
        return None if point is None else self.form.extended(checked_vector(name, point, self._n))

    def _rows(self, pair: Any, name: str) -> tuple[Any, Floats]:
        try:
            A, b = checked_rows(pair, self._n)
        except (InputError, TypeError, ValueError) as error:
            raise InputError(f"{name}: {error}") from None
        return widened(A, self.problem.q.size), b


def _each(found: Any, translate: Callable[[Any, str], Any], name: str) -> Any:
    """What is no list is passed on as it is, for the search to refuse."""
    return [translate(each, name) for each in found] if isinstance(found, Iterable) else found


def _duals(held: Problem, is_off: Any, lazy: HiddenConstraints, x: Floats, tol: float) -> Floats | None:
    """A row that is switched off has the dual 0."""
    found = lazy.duals(held, x, tol)
    if found is None:
        return None
    z = np.zeros(is_off.size)
    z[~is_off] = found[found.size - (~is_off).sum() :]
    return z
