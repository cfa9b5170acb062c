"""The solver's settings."""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

from conic.errors import InputError
from conic.solution import Iterate

METHODS = ("interior", "simplex", "crossover")


class DefaultLimit(int):
    """A limit on iterations that no caller chose. It suits the interior point, so pivots ignore it."""


class DefaultMethod(str):
    """The interior point, where no caller chose it. `solve` may then pivot on an LP."""


class Settings(NamedTuple):
    """The keywords of `solve` and `Solver`. From `presolve` to `supernodal`, each can switch off a device."""

    tol: float = 1e-8
    time_limit: float | None = None  # in seconds, set-up included
    max_iterations: int = DefaultLimit(500)
    cutoff: float | None = None  # stop once the optimum is proved to be worse than this
    verbose: bool = False
    callback: Callable[[Iterate], Any] | None = None  # a true result stops the solve
    threads: int = 1  # for the dense parts of a factorisation

    presolve: bool = True  # only `solve` can; a `Solver` must keep the problem's shape
    equilibrate: bool = True
    regularisation: float | None = None  # None lets it adapt
    refinement: int = 12  # the most corrections of one direction
    mehrotra: bool = True
    correctors: int = 2
    hold_tau: bool = True  # while steps are long
    retries: int = 3  # the safer methods to try when progress ends

    condense: bool = True
    reorder: bool = True
    supernodal: bool = True

    # One of `METHODS`. The other two are for LPs, and end with a basis.
    method: str = DefaultMethod("interior")


DEFAULTS = Settings()
_PLACES = {name: place for place, name in enumerate(Settings._fields)}
# These shape the analysis, so a solver keeps them for life.
STRUCTURAL = ("condense", "reorder", "supernodal")
_LEAST_COUNT = {"max_iterations": 0, "threads": 1, "refinement": 0, "correctors": 0, "retries": 0}


def changed(settings: Settings, changes: dict[str, Any]) -> Settings:
    values = None
    for name, value in changes.items():
        if (place := _PLACES.get(name)) is None:
            raise InputError(f"there is no setting '{name}'; the settings are {', '.join(Settings._fields)}")
        if value is settings[place]:
            continue
        if value is not DEFAULTS[place] and (need := _unmet_need(name, value)):
            raise InputError(f"{name} must be {need}, not {value!r}")
        values = values or list(settings)
        values[place] = value
    return Settings._make(values) if values else settings


def _unmet_need(name: str, value: Any) -> str | None:
    is_number = isinstance(value, (float, int, numbers.Real)) and not math.isnan(value)
    if name in _LEAST_COUNT:
        if not (isinstance(value, (int, numbers.Integral)) and int(value) >= _LEAST_COUNT[name]):
            return f"a whole number of at least {_LEAST_COUNT[name]}"
    elif name == "tol":
        return None if is_number and 0 < value < 1 else "a number between 0 and 1"
    elif name == "regularisation":
        return None if is_number and 0 <= value < 1 else "a number from 0 up to 1"
    elif name == "time_limit":
        return None if is_number and value >= 0 else "a number of seconds, not below 0"
    elif name == "cutoff":
        return None if is_number else "a number"
    elif name == "method":
        return None if isinstance(value, str) and value in METHODS else "'interior', 'simplex' or 'crossover'"
    elif name == "callback":
        return None if callable(value) else "a function"
    elif value not in (True, False):
        return "True or False"
    return None
