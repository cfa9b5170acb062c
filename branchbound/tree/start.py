"""A starting solution, of which only some values may be known."""

import math

import numpy as np
from numpy.typing import ArrayLike

from branchbound.data.rows import with_values
from branchbound.data.search import SearchData
from branchbound.tree.subproblems import Finish, Subproblem
from conic.problem import checked_vector
from conic.runtime.jit import Floats

# Each search for the unknown values gets so many nodes, and this share of the time that is left.
_NODES, _SHARE = 500, 0.25


def checked_start(start: ArrayLike, size: int) -> Floats:
    """NaN stands for a value that is not known."""
    try:
        unknown = np.isnan(start)
    except (TypeError, ValueError):
        return checked_vector("start", start, size)
    return np.where(unknown.ravel(), np.nan, checked_vector("start", np.where(unknown, 0.0, start), size))


def take_start(search: SearchData, start: Floats, finish: Finish) -> None:
    """Hold the known integers, and search briefly for the rest. Only if some integers are unknown are the
    known continuous values held too, at a first try."""
    known, is_integer = ~np.isnan(start), np.isin(np.arange(start.size), search.integers)
    values = np.where(is_integer, np.round(start), start)
    if known.all() and search.offer(start):
        return
    if known[is_integer].all() and search.hidden.lazy is None:
        search.complete(np.nan_to_num(start))
        return
    tries = [known & is_integer]
    if (known & ~is_integer).any() and not known[is_integer].all():
        tries.insert(0, known)
    for held in tries:
        if held.any() and search.x is None:
            _search_rest(search, np.flatnonzero(held), values[held], finish)
    if search.x is not None:
        search.complete(search.x)


def _search_rest(search: SearchData, columns: np.ndarray, values: Floats, finish: Finish) -> None:
    watch = search.watch
    end = math.inf if watch.left is None else watch.seconds + _SHARE * watch.left
    Subproblem(search, with_values(search.problem, columns, values), _NODES, lambda: watch.seconds > end).run(
        finish
    )
