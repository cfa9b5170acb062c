"""Another name for `conic.nlp`."""

from conic.nlp import Attempt, Expression, Program, Solution, Solver, concatenate, phasor_product

__all__ = ["Attempt", "Expression", "Program", "Solution", "Solver", "concatenate", "phasor_product"]
