"""The standard conic form, and the checks that stand between a caller and the kernels."""

import array
import operator
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from conic.cones import KINDS
from conic.cones.kind import Kind
from conic.errors import InputError
from conic.linalg.intake import checked_matrix, checked_number, checked_vector
from conic.logic import Indicator, OrderedSet, checked_indicators, checked_sets

_NONE = ()  # every empty tuple is this one, and needs no checks


class Listed(NamedTuple):
    """The cones of one kind in `conic.cones.KINDS`."""

    name: str
    kind: Kind
    given: Any  # the argument of `Cones`, which each function of the kind takes first
    rows: slice


@dataclass(frozen=True, init=False, repr=False)
class Cones:
    """The cone of the rows, in order: equalities, inequalities, then second-order cones s[0] ≥ ‖s[1:]‖.

    The kinds that `conic.cones.KINDS` lists follow, each under its keyword:

    - `exp`, the number of exponential cones y·exp(x/y) ≤ z, of three rows each;
    - `power`, the exponent α of each cone x^α·y^(1−α) ≥ |z|, of three rows;
    - `psd`, the order of each semidefinite matrix: its upper triangle by columns, off-diagonals times √2;
    - `hermitian`, likewise, with two rows for each off-diagonal: its real part, then its imaginary part.
    """

    zero: int
    nonneg: int
    soc: tuple[int, ...]
    others: tuple[tuple[str, Any], ...] = ()  # the keyword and the argument of each kind that is present
    if TYPE_CHECKING:  # not fields
        _rows: int = field(init=False)
        _listed: list[Listed] = field(init=False)
        soc_array: array.array[int] = field(init=False)  # `soc` in a form that NumPy reads at once

    def __init__(
        self, zero: int = 0, nonneg: int = 0, soc: Iterable[int] = (), others: Any = (), **kinds: Any
    ) -> None:
        try:
            zero, nonneg = operator.index(zero), operator.index(nonneg)
            sizes = array.array("q", soc.tolist() if isinstance(soc, np.ndarray) else tuple(soc))
        except (TypeError, OverflowError):
            raise InputError("cones: zero and nonneg must be whole numbers, and soc a list of them") from None
        if zero < 0 or nonneg < 0:
            raise InputError("cones: zero and nonneg cannot be negative")
        soc = tuple(sizes)
        if soc and min(set(soc)) < 1:
            raise InputError("cones: a second-order cone needs at least one row")
        rows, listed = zero + nonneg + sum(soc), []
        if others or kinds:
            listed = _checked_kinds(dict(others, **kinds), rows)
            rows = listed[-1].rows.stop if listed else rows
        others = tuple([(each.name, each.given) for each in listed]) if listed else ()
        vars(self).update(zero=zero, nonneg=nonneg, soc=soc, others=others)
        vars(self).update(_rows=rows, _listed=listed, soc_array=sizes)

    def __getstate__(self) -> dict[str, Any]:
        return {"zero": self.zero, "nonneg": self.nonneg, "soc": self.soc, "others": self.others}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Cones.__init__(self, **state)

    def __repr__(self) -> str:
        listed = "".join(f", {name}={given}" for name, given in self.others)
        return f"Cones(zero={self.zero}, nonneg={self.nonneg}, soc={self.soc}{listed})"

    @property
    def exp(self) -> int:
        return dict(self.others).get("exp", 0)

    @property
    def power(self) -> tuple[float, ...]:
        return dict(self.others).get("power", ())

    @property
    def psd(self) -> tuple[int, ...]:
        return dict(self.others).get("psd", ())

    @property
    def hermitian(self) -> tuple[int, ...]:
        return dict(self.others).get("hermitian", ())

    @property
    def listed(self) -> list[Listed]:
        """The kinds after the second-order cones that are present, with their rows."""
        return self._listed.copy()

    @property
    def rows(self) -> int:
        return self._rows

    def refuse_others(self, user: str) -> None:
        """For code that knows only linear rows and second-order cones."""
        if self.others:
            raise InputError(f"{user} takes no cones of the kind '{self.others[0][0]}'")


def _checked_kinds(kinds: dict[str, Any], row: int) -> list[Listed]:
    listed = []
    for name in KINDS.data:
        if name in kinds and (given := (kind := KINDS[name]).checked(kinds.pop(name))):
            listed.append(Listed(name, kind, given, slice(row, row := row + sum(kind.sizes(given)))))
    if kinds:
        raise InputError(f"cones: there is no kind '{min(kinds)}'")
    return listed


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """Minimise x'Px/2 + q'x + offset subject to Ax + s = b, with s in `cones`.

    `P` is the whole symmetric matrix, or None. `integers` lists the variables that must be whole. The data
    are copied and checked; `dataclasses.replace` makes a changed problem.

    A source that maximises is stored as the minimisation of its negative, with `negated` set. Results then
    report the objective and its bound in the source's sign.

    Only `branchbound` takes the last two. For each (row, binary, value) in `indicators`, that linear row
    holds only where x[binary], an integer which is then 0 or 1, has that value. For each (kind, members) in
    `sos`, at most `kind` (1 or 2) of those variables are not zero, and two must be neighbours in the list.
    """

    q: NDArray[np.float64]
    A: sparse.csc_matrix
    b: NDArray[np.float64]
    cones: Cones
    P: sparse.csc_matrix | None
    offset: float
    integers: tuple[int, ...]
    negated: bool
    indicators: tuple[Indicator, ...] = ()
    sos: tuple[OrderedSet, ...] = ()
    # The part of `offset` that presolve took out of the objective. The gap must count relative to it too.
    shift: ClassVar[float] = 0.0

    def __init__(
        self,
        q: ArrayLike,
        A: Any,
        b: ArrayLike,
        cones: Cones,
        P: Any = None,
        offset: float = 0.0,
        integers: Iterable[int] = (),
        negated: bool = False,
        indicators: Iterable[Iterable[int]] = (),
        sos: Iterable[tuple[int, Iterable[int]]] = (),
    ) -> None:
        q, b = checked_vector("q", q), checked_vector("b", b)
        if not isinstance(cones, Cones):
            raise InputError(f"cones must be a conic.Cones, not {type(cones).__name__}")
        if cones.rows != b.size:
            raise InputError(f"the cones cover {cones.rows} rows, but b has {b.size}")
        vars(self).update(
            q=q,
            A=checked_matrix("A", A, (b.size, q.size)),
            b=b,
            cones=cones,
            P=None if P is None else checked_matrix("P", P, (q.size, q.size), convex=True),
            offset=checked_number("offset", offset),
            integers=() if integers is _NONE else _checked_integers(integers, q.size),
            negated=bool(negated),
            indicators=(),
            sos=() if sos is _NONE else checked_sets(sos, q.size),
        )
        if indicators is not _NONE:
            linear = cones.zero + cones.nonneg
            vars(self)["indicators"] = checked_indicators(indicators, linear, self.integers)

    def refuse_logic(self, user: str) -> None:
        """For code that would take every row to hold always, and would not see the sets."""
        if self.indicators or self.sos:
            what = "indicator constraints" if self.indicators else "special ordered sets"
            raise InputError(f"{user} takes no {what}; branchbound.solve and misocp do")

    def objective(self, x: NDArray[np.float64]) -> float:
        """The objective at x, in the sign that results report."""
        value = float(self.q @ x) + self.offset + (0.0 if self.P is None else 0.5 * float(x @ (self.P @ x)))
        return -value if self.negated else value


def unchecked(problem: Problem, **changes: Any) -> Problem:
    """A changed problem, without the copies and checks of `dataclasses.replace`."""
    new = object.__new__(Problem)
    vars(new).update(vars(problem), **changes)
    return new


def _checked_integers(integers: Iterable[int], n: int) -> tuple[int, ...]:
    try:
        listed = list(integers)
        if any(isinstance(j, bool | np.bool_) for j in listed):
            raise TypeError
        indices = sorted(set(map(operator.index, listed)))
    except TypeError:
        raise InputError("integers must list the indices of variables") from None
    if indices and not (indices[0] >= 0 and indices[-1] < n):
        raise InputError(f"integers must lie between 0 and {n - 1}")
    return tuple(indices)
