"""A nonconvex interior-point solver. Problems are stated to it through `Program`.

program       variables, rows and an objective, written as vectors
expression    vectors of linear combinations of terms: variables, products, and phasor products
derivatives   the rows' values, Jacobian and Hessian, all exact
newton        the Newton system: its pivot order, inertia correction and refinement
barrier       the barrier problem's residuals and Newton direction
work          what the iteration reads and writes
linesearch    the filter line search
ipm           the iteration
statement     what the solver is given, and its solution
solver        set-up, starting points, and reading the answer
"""

from conic.nlp.expression import Expression, concatenate, phasor_product
from conic.nlp.program import Program
from conic.nlp.solver import Attempt, NlpSolver
from conic.nlp.statement import NlpSolution

__all__ = ["Attempt", "Expression", "Program", "NlpSolution", "NlpSolver", "concatenate", "phasor_product"]
