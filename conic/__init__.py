"""An interior-point solver for linear, quadratic and conic programs."""

import importlib
from typing import TYPE_CHECKING, Any

from conic.errors import InputError
from conic.formats import read, write
from conic.problem import Cones, Problem
from conic.settings import Settings
from conic.solution import Iterate, Solution, Status
from conic.solver import Solver, solve

if TYPE_CHECKING:
    from conic.batch import Batch, solve_batch
    from conic.derivatives import Derivative

_ON_USE = {"Batch": "conic.batch", "solve_batch": "conic.batch", "Derivative": "conic.derivatives"}

__all__ = [
    "Batch",
    "Cones",
    "Derivative",
    "InputError",
    "Iterate",
    "Problem",
    "Settings",
    "Solution",
    "Solver",
    "Status",
    "read",
    "solve",
    "solve_batch",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_USE:
        raise AttributeError(f"module 'conic' has no attribute '{name}'")
    return getattr(importlib.import_module(_ON_USE[name]), name)
