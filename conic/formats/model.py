"""A model as MPS and LP files state it, and its standard conic form."""

import math
import warnings
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from conic.errors import InputError
from conic.formats import text
from conic.formats.logic import FileIndicator, FileSet
from conic.formats.quadratic import NotConvex, Quadratic, SparseRow, as_matrix
from conic.problem import Cones, Problem
from conic.runtime.jit import Floats

Rows = list[SparseRow]

# LP solvers take a bound of 1e20 for no bound. Rounding can leave a file with a little less.
INFINITE = 1e19


class Limits(NamedTuple):
    lower: Floats
    upper: Floats


class Triplets:
    """Entries of a matrix, with the line that gave each."""

    def __init__(self) -> None:
        self.rows, self.columns, self.lines = array("q"), array("q"), array("q")
        self.values = array("d")

    def add(self, i: int, j: int, value: float, line: int) -> None:
        self.rows.append(i)
        self.columns.append(j)
        self.values.append(value)
        self.lines.append(line)

    def __iter__(self) -> Iterator[tuple[int, int, float, int]]:
        return zip(self.rows, self.columns, self.values, self.lines, strict=True)

    def matrix(self, shape: tuple[int, int]) -> sparse.csr_matrix:
        """Entries in one place add up."""
        places = np.asarray(self.rows), np.asarray(self.columns)
        return sparse.csr_matrix((np.asarray(self.values), places), shape=shape)


class QuadraticRow(NamedTuple):
    """The products that a row has beside its linear part: the sum of value·x[i]·x[j]."""

    name: bytes
    line: int
    products: Triplets


@dataclass
class FileModel:
    """Optimise x'Px/2 + cost'x + offset, with limits on x and on each row of matrix·x plus its products."""

    names: list[bytes]
    maximise: bool
    cost: Floats
    offset: float
    P: sparse.csr_matrix
    matrix: sparse.csr_matrix
    sides: Limits
    quadratic: dict[int, QuadraticRow]
    bounds: Limits
    integers: set[int]
    semicontinuous: set[int]  # these may also be 0
    row_names: list[bytes]
    indicators: list[FileIndicator]
    sets: list[FileSet]

    def standard_form(self) -> tuple[Problem, "RowNames"]:
        """The file's variables come first, then an integer switch for each semi-continuous one."""
        switches, bounds = self._switches()
        n, added = bounds.lower.size, bounds.lower.size - len(self.names)
        matrix = _widened(self.matrix, (self.matrix.shape[0], n))
        cones, zeros, sides = self._cones(matrix, bounds)
        (E, e), count = as_matrix([row for rows in zeros.values() for row in rows], n), switches.shape[0]
        limits = Limits(
            np.concatenate([sides.lower, np.zeros(count), bounds.lower, -e]),
            np.concatenate([sides.upper, np.full(count, np.inf), bounds.upper, -e]),
        )
        A, b, linear = conic_rows(sparse.vstack([matrix, switches, sparse.identity(n), E]), *limits)
        G, h = as_matrix([row for cone in cones.values() for row in cone], n)
        # For each row, its place among the file's rows, the switches' rows and the bounds.
        equations, conic = ([i for i, rows in each.items() for _ in rows] for each in (zeros, cones))
        stacked = np.r_[: limits.lower.size - e.size, np.array(equations, dtype=int)]
        parts = [stacked[part] for part in _kinds_of_row(*limits)]
        source = np.concatenate([*parts, np.array(conic, dtype=int)])
        sign = -1.0 if self.maximise else 1.0
        for j in np.flatnonzero(sign * self.P.diagonal() < 0).tolist():
            shape, aim = ("concave", "maximised") if self.maximise else ("convex", "minimised")
            name = text.quoted(self.names[j])
            raise InputError(f"the objective is {aim}, but is not {shape} in column {name}")
        problem = Problem(
            sign * np.pad(self.cost, (0, added)),
            sparse.vstack([A, -G]),
            np.concatenate([b, h]),
            Cones(linear.zero, linear.nonneg, map(len, cones.values())),
            sign * _widened(self.P, (n, n)) if self.P.count_nonzero() else None,
            sign * self.offset,
            [*self.integers, *range(len(self.names), n)],
            self.maximise,
            self._indicators(source),
            [each.ordered() for each in self.sets],
        )
        ends = parts[0].size, parts[0].size + parts[1].size
        return problem, RowNames(self.row_names, self.names, self._switched(), source, ends, b)

    def _indicators(self, source: Any) -> list[tuple[int, int, int]]:
        """A range has become two rows, each of which gets the indicator."""
        rows: dict[int, list[int]] = {each.row: [] for each in self.indicators}
        for k in np.flatnonzero(np.isin(source, list(rows))).tolist():
            rows[source[k]].append(k)
        for i, j, _, line in self.indicators:
            row = text.quoted(self.row_names[i])
            if i in self.quadratic:
                raise InputError(f"the row {row} has an indicator, so it must be linear", line=line)
            if j not in self.integers or self.bounds.lower[j] < 0 or self.bounds.upper[j] > 1:
                raise InputError(
                    f"the indicator {text.quoted(self.names[j])} of {row} is not binary", line=line
                )
        return [(k, j, value) for i, j, value, _ in self.indicators for k in rows[i]]

    def _switched(self) -> list[int]:
        return [
            j for j in sorted(self.semicontinuous) if not self.bounds.lower[j] <= 0 <= self.bounds.upper[j]
        ]

    def _switches(self) -> tuple[sparse.csr_matrix, Limits]:
        """Nonnegative rows that say l·k ≤ x ≤ u·k for a binary k, and bounds that take in k and x = 0.

        Without an upper bound there is no big M. But the intervals [l·k, 2l·k] of all whole k ≥ 0 make up
        just 0 and [l, ∞), so k is then a general integer. The same holds for (−∞, u].
        """
        lower, upper = self.bounds.lower.copy(), self.bounds.upper.copy()
        rows, most = Triplets(), list[float]()
        for j in self._switched():
            low, high, k = float(lower[j]), float(upper[j]), len(most)
            lower[j], upper[j] = min(low, 0.0), max(high, 0.0)
            most.append(1.0 if np.isfinite(high - low) else np.inf)
            low, high = (2 * high if low == -np.inf else low), (2 * low if high == np.inf else high)
            for row, sign, limit in ((2 * k, 1.0, low), (2 * k + 1, -1.0, high)):
                rows.add(row, j, sign, 0)
                rows.add(row, lower.size + k, -sign * limit, 0)
        bounds = Limits(np.pad(lower, (0, len(most))), np.append(upper, most))
        return rows.matrix((2 * len(most), bounds.lower.size)), bounds

    def _cones(
        self, matrix: sparse.csr_matrix, bounds: Limits
    ) -> tuple[dict[int, Rows], dict[int, Rows], Limits]:
        """The quadratic rows as cones or as equations, and the sides that are left for the linear ones."""
        cones, zeros = dict[int, Rows](), dict[int, Rows]()
        sides = Limits(self.sides.lower.copy(), self.sides.upper.copy())
        if not self.quadratic:
            return cones, zeros, sides
        bounds = self._implied_bounds(matrix, bounds)
        for i, (name, line, products) in self.quadratic.items():
            lower, upper = sides.lower[i], sides.upper[i]
            span = slice(matrix.indptr[i], matrix.indptr[i + 1])
            sign, side = (1.0, upper) if upper < np.inf else (-1.0, lower)
            terms = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
            function = Quadratic((entry[:3] for entry in products), terms, -float(side), sign)
            if function.is_linear or np.isinf(side):
                continue
            try:
                if np.isfinite(upper - lower):
                    raise NotConvex("it is an equation or a range")
                head, *tail = function.cone(*bounds)
            except NotConvex as error:
                cause = f"the quadratic row {text.quoted(name)} is not convex: {error.cause}"
                if error.column is not None:
                    cause = cause.replace("{column}", text.quoted(self.names[error.column]))
                raise InputError(cause, line=line) from None
            except ArithmeticError:
                raise InputError(f"the numbers of row {text.quoted(name)} overflow", line=line) from None
            if head.terms or head.constant:
                cones[i] = [head, *tail]
            else:  # a ball of radius 0 has no interior, and equations are solved more accurately
                zeros[i] = tail
            sides.lower[i], sides.upper[i] = -np.inf, np.inf
        return cones, zeros, sides

    def _implied_bounds(self, matrix: sparse.csr_matrix, bounds: Limits) -> Limits:
        """The bounds, tightened by the linear rows of one variable: a cone's t ≥ 0 may be such a row."""
        single = np.diff(matrix.indptr) == 1
        single[[*self.quadratic, *(each.row for each in self.indicators)]] = False
        first = matrix.indptr[:-1][single]
        columns, values = matrix.indices[first], matrix.data[first]
        ends = self.sides.lower[single] / values, self.sides.upper[single] / values
        lower, upper = bounds.lower.copy(), bounds.upper.copy()
        np.maximum.at(lower, columns, np.where(values > 0, *ends))
        np.minimum.at(upper, columns, np.where(values < 0, *ends))
        return Limits(lower, upper)


@dataclass(frozen=True, eq=False)
class RowNames(Sequence[str]):
    """The file's name for each row of the standard form. Few are ever asked for, so each is made on
    demand."""

    rows: list[bytes]
    columns: list[bytes]
    switched: list[int]
    source: Any
    ends: tuple[int, int]  # of the equalities, and of the upper limits
    b: Floats

    def __len__(self) -> int:
        return self.source.size

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[i] for i in range(len(self))[row]]
        row = range(len(self))[row]
        k = self.source[row] - len(self.rows)
        if k < 0:
            return text.decoded(self.rows[k])
        j = k - 2 * len(self.switched)
        if not 0 <= j < len(self.columns):
            column = self.switched[k // 2 if j < 0 else j - len(self.columns)]
            return f"{text.decoded(self.columns[column])} is semi-continuous"
        relation, sign = ("=", 1) if row < self.ends[0] else ("<=", 1) if row < self.ends[1] else (">=", -1)
        return f"{text.decoded(self.columns[j])} {relation} {sign * self.b[row] + 0.0:.15g}"


def as_limit(value: float) -> float:
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def conic_rows(A: sparse.spmatrix, lower: Floats, upper: Floats) -> tuple[sparse.csr_matrix, Floats, Cones]:
    """The A, b and cones that say lower ≤ Ax ≤ upper: equalities, then upper limits, then lower ones."""
    rows = sparse.csr_matrix(A, dtype=np.float64)
    equal, above, below = _kinds_of_row(lower, upper)
    stacked = sparse.vstack([rows[equal], rows[above], -rows[below]], format="csr")
    stacked.eliminate_zeros()
    b = np.concatenate([upper[equal], upper[above], -lower[below]])
    return stacked, b, Cones(zero=int(equal.sum()), nonneg=int(above.sum() + below.sum()))


def _kinds_of_row(lower: Floats, upper: Floats) -> tuple[Any, Any, Any]:
    equal = lower == upper
    return equal, ~equal & (upper < INFINITE), ~equal & (lower > -INFINITE)


def _widened(matrix: sparse.csr_matrix, shape: tuple[int, int]) -> sparse.csr_matrix:
    wide = matrix.copy()
    wide.resize(shape)
    wide.eliminate_zeros()
    return wide


def filled(vector: Floats, values: dict[int, float]) -> Floats:
    vector[list(values)] = list(values.values())
    return vector


def warn_of_columns(cause: str, lines: dict[bytes, int], path: text.FilePath) -> None:
    """One warning for all the columns in `lines`. It names the first."""
    if lines:
        name, line = min(lines.items(), key=lambda item: item[1])
        others = f" (and {len(lines) - 1:,} more)" if len(lines) > 1 else ""
        message = InputError(f"{text.quoted(name)}{others} {cause}", path, line)
        warnings.warn(str(message), stacklevel=2)
