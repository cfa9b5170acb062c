"""An interior-point solver for linear, quadratic and conic programs."""

from conic.errors import InputError
from conic.formats import read, write
from conic.problem import Cones, Problem
from conic.settings import Settings
from conic.solution import Iterate, Solution, Status
from conic.solver import Solver, solve

__all__ = [
    "Cones",
    "InputError",
    "Iterate",
    "Problem",
    "Settings",
    "Solution",
    "Solver",
    "Status",
    "read",
    "solve",
    "write",
]
