"""What a search reports, while it runs and when it ends. Values are in the sign of the problem's source."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import conic
from conic.runtime.jit import Floats


@dataclass(frozen=True, eq=False)
class Progress:
    """A running search, as `callback` sees it. The fields mean what they do in a `Result`.

    `x` is the best solution so far, or None. `open_nodes` counts the nodes that are not finished.
    """

    x: Floats | None = field(repr=False)
    objective: float
    bound: float
    gap: float
    nodes: int
    open_nodes: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Result:
    """The end of a search.

    `x` is the best solution, or None if none was found; for an unbounded problem it is an improving ray.
    `s` is its slack b − Ax, and `gap` is |objective − bound| over |objective|. `seconds` times the whole
    solve and `root_seconds` its first relaxation. `interrupted` says that Ctrl-C ended it.
    No solution is better than `bound`. `nodes` counts the root, and `iterations` each pivot and
    interior-point step.
    """

    status: conic.Status
    x: Floats | None = field(repr=False)
    s: Floats | None = field(repr=False)
    objective: float
    bound: float
    gap: float
    nodes: int
    iterations: int
    seconds: float
    root_seconds: float
    interrupted: bool
    _duals: Floats | Callable[[], Floats | None] | None = field(repr=False)

    @functools.cached_property
    def z(self) -> Floats | None:
        """The duals with the integers held at x, or the certificate if the root relaxation is infeasible.

        After a tree search they cost one more conic solve, made on first use.
        """
        return self._duals() if callable(self._duals) else self._duals
