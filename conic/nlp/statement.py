"""A program as the solver is given it, and the answer that comes back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conic.nlp.expression import Expression, Integers, TermTable
from conic.runtime.jit import Floats


class Interval(NamedTuple):
    lower: Floats
    upper: Floats

    def slack(self, values: Floats) -> Floats:
        return np.minimum(values - self.lower, self.upper - values)


class Statement(NamedTuple):
    """Minimise `objective` with the variables and the rows within their boxes."""

    terms: TermTable
    variables: Integers  # their term numbers
    variable_box: Interval
    start: Floats
    rows: Expression
    row_box: Interval
    objective: Expression
    price: float  # a typical derivative of the objective
    term_group: Integers  # what is eliminated together has one label; -1 for none
    row_group: Integers


@dataclass(frozen=True)
class NlpSolution:
    """The last iterate. If `converged`, it meets the first-order conditions of a local minimum."""

    converged: bool
    out_of_time: bool
    objective: float
    violation: float  # the most by which a row misses its bounds
    iterations: int
    terms: Floats
    row_duals: Floats
    row_slacks: Floats
    bound_duals: Floats  # by term
    bound_slacks: Floats

    def value(self, expression: Expression) -> Floats:
        """The expression's entries at this point."""
        return expression.coefficients[:, : len(self.terms)] @ self.terms

    def dual(self, rows: "slice | Integers | Expression") -> Floats:
        """How fast the optimum rises with the binding bound of each of these rows, or variables."""
        return self.bound_duals[rows.variables] if isinstance(rows, Expression) else self.row_duals[rows]

    def slack(self, rows: "slice | Integers | Expression") -> Floats:
        """How far each of these rows, or variables, is inside its nearer bound."""
        return self.bound_slacks[rows.variables] if isinstance(rows, Expression) else self.row_slacks[rows]
