"""The members' data, checked and stacked."""

from typing import Any

import numpy as np
from scipy import sparse

from conic.data.columns import plain
from conic.data.scaled import Values
from conic.driver import runs
from conic.errors import InputError
from conic.linalg.intake import checked_matrix, on_arrays
from conic.problem import Problem, unchecked
from conic.runtime.jit import Floats
from conic.solver import on_pattern


def stacked(problem: Problem, given: dict[str, Any]) -> tuple[Values, int]:
    """Each part with a row for each member, or with one row if it is not `given`; and the members' number."""
    stacks = {}
    for name, part in given.items():
        if part is not None:
            stacks[name] = (
                _matrices(problem, name, part)
                if name in "AP"
                else _rows(name, part, getattr(problem, name).size)
            )
    if not stacks:
        raise InputError("a batch needs at least one of q, b, A and P, with a row for each member")
    if len(counts := {len(stack) for stack in stacks.values()}) > 1:
        found = ", ".join(f"{name} has {len(stack)}" for name, stack in stacks.items())
        raise InputError(f"the parts differ in their number of members: {found}")
    shared = {name: part[None] for name, part in runs.values_of(problem)._asdict().items()}
    return Values(**shared | stacks), counts.pop()


def member(problem: Problem, values: Values, k: int) -> Problem:
    A, P, q, b = (part[k % len(part)] for part in values)
    return unchecked(problem, q=q, b=b, A=_filled(problem.A, A), P=_filled(problem.P, P))


def _filled(pattern: sparse.csc_matrix | None, entries: Floats) -> sparse.csc_matrix | None:
    return None if pattern is None else on_arrays(pattern.shape, pattern.indptr, pattern.indices, entries)


def _rows(name: str, given: Any, size: int) -> Floats:
    try:
        if (stack := np.asarray(given)).dtype.kind == "c":
            raise TypeError
        stack = plain(stack if stack.flags.c_contiguous else np.ascontiguousarray(stack))
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers, in a row of {size} for each member") from None
    if stack.shape == (0,):
        return stack.reshape(0, size)
    if stack.shape[1:] != (size,):
        raise InputError(f"{name} has shape {stack.shape}, but needs a row of {size} for each member")
    if 0 in np.isfinite(stack).tobytes():
        k, i = np.argwhere(~np.isfinite(stack))[0]
        raise InputError(f"member {k}: {name}[{i}] is {stack[k, i]}; NaN and infinite values are not allowed")
    return stack


def _matrices(problem: Problem, name: str, given: Any) -> Floats:
    """From matrices, or from rows of values in the order of the problem's own `data`."""
    pattern, n = getattr(problem, name), problem.q.size
    size, shape = 0 if pattern is None else pattern.data.size, (problem.b.size if name == "A" else n, n)
    try:
        as_values = len(given) == 0 or np.ndim(given[0]) < 2
    except (TypeError, ValueError, LookupError):
        raise InputError(
            f"{name} must be a list of matrices, or a row of {size} values for each member"
        ) from None
    if as_values:
        stack = _rows(name, given, size)
        if name == "A" or pattern is None:
            return stack
        given = [_filled(pattern, row) for row in stack]
    stack = np.empty((len(given), size))
    for k, matrix in enumerate(given):
        try:
            placed = on_pattern(name, checked_matrix(name, matrix, shape, convex=name == "P"), pattern)
        except InputError as error:
            raise InputError(f"member {k}: {error}") from None
        stack[k] = () if placed is None else placed.data
    return stack
