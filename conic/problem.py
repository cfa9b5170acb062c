"""The standard conic form, and the checks that stand between a caller and the kernels."""

import copy
import functools
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from conic.cones import KINDS
from conic.cones.kind import Kind
from conic.errors import InputError
from conic.linalg.convexity import checked_convex
from conic.logic import Indicator, OrderedSet, checked_indicators, checked_sets

# Kernels index with 32 bits.
_LARGEST_SIZE = 2**31 - 1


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

    def __init__(
        self, zero: int = 0, nonneg: int = 0, soc: Iterable[int] = (), others: Any = (), **kinds: Any
    ) -> None:
        try:
            zero, nonneg = operator.index(zero), operator.index(nonneg)
            sizes = tuple(map(operator.index, soc))
        except TypeError:
            raise InputError("cones: zero and nonneg must be whole numbers, and soc a list of them") from None
        if min(zero, nonneg) < 0:
            raise InputError("cones: zero and nonneg cannot be negative")
        if min(sizes, default=1) < 1:
            raise InputError("cones: a second-order cone needs at least one row")
        kinds = dict(others, **kinds)
        if unknown := kinds.keys() - KINDS.keys():
            raise InputError(f"cones: there is no kind '{min(unknown)}'")
        checked = ((name, KINDS[name].checked(kinds[name])) for name in KINDS if name in kinds)
        others = tuple((name, given) for name, given in checked if given)
        vars(self).update(zero=zero, nonneg=nonneg, soc=sizes, others=others)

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
        found, row = [], self.zero + self.nonneg + sum(self.soc)
        for name, given in self.others:
            rows = slice(row, row := row + sum(KINDS[name].sizes(given)))
            found.append(Listed(name, KINDS[name], given, rows))
        return found

    @property
    def rows(self) -> int:
        return self.listed[-1].rows.stop if self.others else self.zero + self.nonneg + sum(self.soc)

    def refuse_others(self, user: str) -> None:
        """For code that knows only linear rows and second-order cones."""
        if self.others:
            raise InputError(f"{user} takes no cones of the kind '{self.others[0][0]}'")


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
            A=_checked_matrix("A", A, (b.size, q.size)),
            b=b,
            cones=cones,
            P=None if P is None else checked_convex(_checked_matrix("P", P, (q.size, q.size))),
            offset=float(checked_vector("offset", offset, 1)[0]),
            integers=_checked_integers(integers, q.size),
            negated=bool(negated),
            sos=checked_sets(sos, q.size),
        )
        vars(self)["indicators"] = checked_indicators(indicators, cones.zero + cones.nonneg, self.integers)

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


def checked_vector(name: str, values: ArrayLike, size: int | None = None) -> NDArray[np.float64]:
    """A copy of `values` as a flat vector of finite doubles."""
    try:
        vector = np.asarray(values)
        if vector.dtype.kind == "c":
            raise TypeError
        vector = vector.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers") from None
    if vector.ndim > 1 and vector.size not in vector.shape:
        raise InputError(f"{name} must be a vector, but has shape {vector.shape}")
    vector = vector.ravel()
    if size is not None and vector.size != size:
        raise InputError(f"{name} has {vector.size} entries where {size} are needed")
    if np.count_nonzero(np.isfinite(vector)) < vector.size:
        first = np.flatnonzero(~np.isfinite(vector))[0]
        raise InputError(f"{name}[{first}] is {vector[first]}; NaN and infinite values are not allowed")
    return vector


def _checked_matrix(name: str, values: Any, shape: tuple[int, int]) -> sparse.csc_matrix:
    try:
        if values is None:
            values = sparse.csc_matrix((0, shape[1]))
        elif not sparse.issparse(values):
            values = np.asarray(values)
            values = values.reshape(shape) if values.size == 0 and 0 in shape else values
        if values.dtype.kind == "c":
            raise TypeError
        if (matrix := _copy_if_plain(values)) is None:
            if getattr(values, "format", None) in ("csr", "csc"):
                values.check_format(full_check=True)
            matrix = sparse.csc_matrix(values, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a well-formed matrix of real numbers") from None
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, but q and b call for {shape}")
    if matrix.nnz + sum(shape) > _LARGEST_SIZE:
        raise InputError(f"{name} is too large for 32-bit indices")
    matrix.sum_duplicates()
    if np.count_nonzero(np.isfinite(matrix.data)) < matrix.data.size:
        entries = matrix.tocoo()
        k = np.flatnonzero(~np.isfinite(entries.data))[0]
        raise InputError(
            f"{name}[{entries.row[k]}, {entries.col[k]}] is {entries.data[k]}; "
            "NaN and infinite values are not allowed"
        )
    return matrix


def _copy_if_plain(given: Any) -> sparse.csc_matrix | None:
    """The usual case. SciPy's own checks and copy take as long as solving a small problem."""
    if type(given) is not sparse.csc_matrix:
        return None
    (m, n), start, rows, data = given.shape, given.indptr, given.indices, given.data
    if not (start.dtype == rows.dtype == np.int32 and data.dtype == np.float64 and start.shape == (n + 1,)):
        return None
    if not (start[0] == 0 and rows.shape == data.shape == (start[-1],) and rows.size):
        return None
    # As unsigned, a negative index is too large.
    if rows.view(np.uint32).max() >= m or np.count_nonzero(start[1:] < start[:-1]):
        return None
    matrix = copy.copy(_blank())
    matrix._shape, matrix.indptr, matrix.indices, matrix.data = (m, n), start.copy(), rows.copy(), data.copy()
    return matrix if matrix.shape == (m, n) else None


@functools.cache
def _blank() -> sparse.csc_matrix:
    """A matrix that has not yet noted whether its entries are in order."""
    return sparse.csc_matrix((1, 1))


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
