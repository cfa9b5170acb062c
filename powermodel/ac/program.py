"""`conic.nlp` under its other names."""

from conic.nlp import Attempt, Expression, Program, concatenate, phasor_product
from conic.nlp import NlpSolution as Solution
from conic.nlp import NlpSolver as Solver

__all__ = ["Attempt", "Expression", "Program", "Solution", "Solver", "concatenate", "phasor_product"]
