"""Reformulations: the problem in other variables, for a search of its own.

Each is made from the presolved problem, and is false if that does not have its structure.
"""

from collections.abc import Callable

from branchbound.data.mip import MIP
from branchbound.reformulations.patterns import Patterns
from branchbound.reformulations.restatement import Reformulation
from branchbound.reformulations.sizes import Sizes

REFORMULATIONS: dict[str, Callable[[MIP], Reformulation]] = {"sizes": Sizes, "patterns": Patterns}
