"""Constraints that the relaxations do not hold from the start, and that every solution is checked against."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from branchbound.data.feasibility import TOLERANCE, duals
from branchbound.data.plugins import LazyConstraints
from branchbound.data.rows import Cuts, with_inequalities
from conic import Cones, InputError, Problem
from conic.runtime.jit import Floats


class HiddenConstraints:
    """`rows` has the lazy constraints that some point has broken, in the problem's own variables.

    A line (y, value, s) of `switches` says that x[s] ≤ 0 wherever the binary x[y] has that value.
    """

    def __init__(self, lazy: LazyConstraints | None = None, switches: Any = ()) -> None:
        self.lazy, self.switches = lazy, np.array(switches, dtype=np.intp).reshape(-1, 3)
        self.rows: list[Cuts] = []

    def __bool__(self) -> bool:
        return self.lazy is not None or bool(self.switches.size)

    def admit(self, x: Floats) -> bool:
        y, value, s = self.switches.T
        if (x[s][x[y] == value] > TOLERANCE).any():
            return False
        if self.lazy is None:
            return True
        found, known = self.lazy(x.copy()), len(self.rows)
        if not isinstance(found, Iterable | None):
            raise InputError(f"lazy must yield its constraints or return a list, not {found!r}")
        for pair in found or ():
            try:
                A, b = checked_rows(pair, x.size)
            except (InputError, TypeError, ValueError) as error:
                raise InputError(f"a constraint from lazy: {error}") from None
            broken = A @ x - b > TOLERANCE * np.maximum(np.abs(b), 1.0)
            if broken.any():
                self.rows.append((A[broken], b[broken]))
        return len(self.rows) == known

    def held_slacks(self, x: Floats) -> Any:
        """Those that the binaries of x, rounded, switch off."""
        y, value, s = self.switches.T
        return np.unique(s[np.round(x[y]) == value])

    def duals(self, problem: Problem, x: Floats, tol: float) -> Floats | None:
        """Of the problem's own rows, with its integers held at x and the lazy rows in force."""
        z, at = (
            duals(with_inequalities(problem, *self.rows), x, tol),
            problem.cones.zero + problem.cones.nonneg,
        )
        return None if z is None else np.delete(z, slice(at, at + z.size - problem.b.size))


def checked_rows(pair: Any, variables: int) -> Cuts:
    """A user's (A, b), which is a row and a number or a matrix and a vector."""
    if not (isinstance(pair, tuple) and len(pair) == 2):
        raise InputError("it must be a pair, as in `yield A, b`")
    A = pair[0] if sparse.issparse(pair[0]) else np.atleast_2d(pair[0])
    rows = Problem(np.zeros(variables), A, np.atleast_1d(pair[1]), Cones(nonneg=A.shape[0]))
    return rows.A.tocsr(), rows.b
