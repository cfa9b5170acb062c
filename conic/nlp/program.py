"""Stating a nonconvex problem: variables, rows and an objective, written as vectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conic.nlp.expression import Expression, Integers, TermTable, concatenate
from conic.nlp.solver import NlpSolver
from conic.nlp.statement import Interval, NlpSolution, Statement
from conic.runtime.jit import Floats


class Program:
    """A problem under construction. Variables and rows should be in units that make them about 1."""

    def __init__(self) -> None:
        self._terms = TermTable()
        self._variables: list[tuple[Integers, Floats, Floats, Floats]] = []
        self._rows: list[tuple[Expression, Floats, Floats]] = []
        self._groups: list[tuple[list[Integers], Sequence[slice], Sequence[Integers]]] = []
        self._row_count = 0
        self.blocks: list[tuple[str, slice]] = []
        self.variables(1, 1.0, 1.0)
        self.between(0.0, self.constant([]), 0.0)
        self.minimise(self.constant(0.0))

    def variables(
        self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, start: ArrayLike = 0.0
    ) -> Expression:
        """New variables. One with equal bounds is a parameter, and costs the solver nothing."""
        numbers = self._terms.new(count)
        self._variables.append((numbers, *_box(lower, upper, count), _spread(start, count)))
        return self._terms.expression(numbers)

    def constant(self, values: ArrayLike) -> Expression:
        """These numbers as an expression."""
        return self._terms.constant(values)

    def start_of(self, expression: Expression) -> Floats:
        """The expression's value where the variables start."""
        values = np.zeros(self._terms.count)
        for numbers, lower, upper, start in self._variables:
            values[numbers] = np.clip(start, lower, upper)
        product, left, right = self._terms.products.T
        values[product] = values[left] * values[right]
        cosine, sine, v, u, theta, phi = self._terms.phasors.T
        phasor = values[v] * values[u] * np.exp(1j * (values[theta] - values[phi]))
        values[cosine], values[sine] = phasor.real, phasor.imag
        return expression.coefficients @ values

    def between(self, lower: ArrayLike, expression: Expression, upper: ArrayLike, name: str = "") -> slice:
        """Add rows, and return their place, by which `NlpSolution.dual` knows them."""
        rows = slice(self._row_count, self._row_count + len(expression))
        self._rows.append((expression, *_box(lower, upper, len(expression))))
        self._row_count = rows.stop
        self.blocks.append((name, rows))
        return rows

    def equal(self, expression: Expression, value: ArrayLike, name: str = "") -> slice:
        """Add equations, and return their place as `between` does."""
        return self.between(value, expression, value, name)

    def minimise(self, objective: Expression, price: float | None = None) -> None:
        """Minimise the entries' sum. `price`, a typical derivative, is by default the largest coefficient."""
        self._objective = objective.sum()
        matrix = self._objective.coefficients
        self._price = price or float(abs(matrix.data[matrix.indices > 0]).max(initial=0.0)) or 1.0

    def pivot_together(
        self, variables: Sequence[Expression], rows: Sequence[slice], sets: Sequence[Integers] = ()
    ) -> None:
        """Say that the k-th of each of these equations determine the k-th of each of these variables.

        The factorisation cannot choose pivots as it goes. It stays accurate if it takes each set together.
        `sets` may number the set of every entry instead: an array for each of `variables`, then of `rows`.
        """
        sets = sets or [np.arange(len(variables[0]))] * (len(variables) + len(rows))
        self._groups.append(([part.variables for part in variables], rows, sets))

    def statement(self) -> Statement:
        """The problem as it stands, for an `NlpSolver`."""
        numbers, lower, upper, start = (np.concatenate(part) for part in zip(*self._variables, strict=True))
        expressions, row_lower, row_upper = zip(*self._rows, strict=True)
        return Statement(
            self._terms,
            numbers,
            Interval(lower, upper),
            start,
            concatenate(expressions),
            Interval(np.concatenate(row_lower), np.concatenate(row_upper)),
            self._objective,
            self._price,
            *self._group_labels(),
        )

    def solve(self, **settings: Any) -> NlpSolution:
        """Solve once, with the settings of `NlpSolver.solve`."""
        return NlpSolver(self.statement()).solve(**settings)

    def _group_labels(self) -> tuple[Integers, Integers]:
        of_term, of_row = np.full(self._terms.count, -1), np.full(self._row_count, -1)
        claims, used = np.zeros(self._terms.count, int), 0
        for variables, rows, sets in self._groups:
            for numbers, labels in zip(variables, sets, strict=False):
                of_term[numbers] = used + labels
                claims[numbers] += 1
            for block, labels in zip(rows, sets[len(variables) :], strict=True):
                of_row[block] = used + labels
            used += len(variables[0])
        # A variable that several sets share, such as a voltage set-point, is left to the ordering.
        of_term[claims > 1] = -1
        return of_term, of_row


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.array(np.broadcast_to(values, count), float)


def _box(lower: ArrayLike, upper: ArrayLike, count: int) -> tuple[Floats, Floats]:
    lower, upper = _spread(lower, count), _spread(upper, count)
    if not (lower <= upper).all():
        raise ValueError("a lower bound lies above its upper bound")
    return lower, upper
