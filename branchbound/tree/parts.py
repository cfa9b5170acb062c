"""The parts of the search that `without` can switch off."""

from collections.abc import Collection

from branchbound.cuts import CONE_SEPARATORS, SEPARATORS
from branchbound.heuristics import HEURISTICS
from branchbound.presolve.reductions import REDUCTIONS
from branchbound.reformulations import REFORMULATIONS
from conic import InputError

OTHER_PARTS = ("probing", "symmetry", "crossover", "restarts", "conflicts", "strong_branching", "compliance")


def check_parts(names: Collection[str]) -> None:
    known = [*OTHER_PARTS, *SEPARATORS, *CONE_SEPARATORS, *HEURISTICS, *REFORMULATIONS, *REDUCTIONS]
    for name in names:
        if name not in known:
            raise InputError(f"without: there is no part {name!r}; the parts are {', '.join(known)}")
