"""What the sections of an MPS file mean."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from conic.errors import InputError
from conic.formats import text
from conic.formats.logic import FileIndicator, FileSet
from conic.formats.model import FileModel, Limits, QuadraticRow, Triplets, filled, warn_of_columns

BOUNDS_WITH_VALUE = {b"LO", b"UP", b"FX", b"LI", b"UI", b"SC", b"SI"}
BOUNDS_WITHOUT_VALUE = {b"FR", b"MI", b"PL", b"BV"}


@dataclass
class Sections:
    """A file's content. Rows and columns are numbered as they appear; the objective is a row too."""

    path: text.FilePath
    maximise: bool = False
    objective: int | None = None
    rows: dict[bytes, int] = field(default_factory=dict)
    row_kinds: bytearray = field(default_factory=bytearray)
    row_lines: dict[int, int] = field(default_factory=dict)
    right_sides: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    columns: dict[bytes, int] = field(default_factory=dict)
    undeclared: dict[bytes, int] = field(default_factory=dict)  # columns not in COLUMNS, and their lines
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    upper_lines: dict[int, int] = field(default_factory=dict)
    marked: set[int] = field(default_factory=set)  # integer by a marker
    integers: set[int] = field(default_factory=set)  # integer by a bound
    semicontinuous: set[int] = field(default_factory=set)
    linear: Triplets = field(default_factory=Triplets)
    triangle: Triplets = field(default_factory=Triplets)  # QUADOBJ
    whole: Triplets = field(default_factory=Triplets)  # QMATRIX
    quadratic: dict[int, QuadraticRow] = field(default_factory=dict)  # QCMATRIX
    indicators: list[FileIndicator] = field(default_factory=list)
    sets: list[FileSet] = field(default_factory=list)

    def set_bound(self, kind: bytes, j: int, value: float, line: int) -> None:
        lower, upper = self.lower.get(j, -math.inf), self.upper.get(j, math.inf)
        if kind in (b"LO", b"LI", b"FX"):
            self.lower[j] = value
        if kind in (b"UP", b"UI", b"FX", b"SC", b"SI"):
            self.upper[j], self.upper_lines[j] = value, line
        if kind in (b"FR", b"MI"):
            self.lower[j] = -math.inf
        if kind in (b"FR", b"PL"):
            self.upper[j] = math.inf
        if kind == b"BV":
            # Gurobi writes a fixed binary as FX and then BV.
            self.lower[j] = lower if 0 <= lower <= 1 else 0.0
            self.upper[j] = upper if 0 <= upper <= 1 else 1.0
        if kind in (b"BV", b"LI", b"UI", b"SI"):
            self.integers.add(j)
        if kind in (b"SC", b"SI"):
            self.semicontinuous.add(j)
            if value == 0:  # which some solvers take for no bound
                raise InputError("a semi-continuous column needs an upper bound that is not 0", line=line)
        if self.lower.get(j) == math.inf or self.upper.get(j) == -math.inf:
            raise InputError(f"no value can meet a {kind.decode()} bound of {value}", line=line)
        # Some solvers keep a column's first bound and others its last, so neither reading is safe.
        if self.lower.get(j, lower) < lower or self.upper.get(j, upper) > upper:
            cause = f"this {kind.decode()} bound loosens an earlier bound of its column; keep only one"
            raise InputError(cause, line=line)

    def check_undeclared(self) -> None:
        """HiGHS omits from COLUMNS one that has only products. Any other new name is taken for a slip."""
        squared = {i for i, j, *_ in (*self.triangle, *self.whole) if i == j} if self.undeclared else set()
        for name, line in self.undeclared.items():
            if self.columns[name] not in squared:
                raise InputError(f"column {text.quoted(name)} is not declared in COLUMNS", line=line)

    def model(self) -> FileModel:
        n = len(self.columns)
        warn_of_columns("is not in COLUMNS, and is taken as a new column", self.undeclared, self.path)
        matrix = self._matrix(self.linear, (len(self.rows), n), "COLUMNS")
        cost, offset = np.zeros(n), 0.0
        if self.objective is not None:
            # The objective's right side is the negative of its constant.
            cost = matrix[self.objective].toarray().ravel()
            offset = -self.right_sides.get(self.objective, 0.0)
        for row in self.quadratic.values():
            self._check_symmetric(row.products, "QCMATRIX")
        return FileModel(
            names=list(self.columns),
            maximise=self.maximise,
            cost=cost,
            offset=offset,
            P=self._hessian(n),
            matrix=matrix,
            sides=self._row_limits(),
            quadratic=self.quadratic,
            bounds=self._column_limits(),
            integers=self.marked | self.integers,
            semicontinuous=self.semicontinuous,
            row_names=list(self.rows),
            indicators=self.indicators,
            sets=self.sets,
        )

    def _row_limits(self) -> Limits:
        kinds = np.array(self.row_kinds, dtype=np.uint8)
        side = filled(np.zeros(kinds.size), self.right_sides)
        lower = np.where((kinds == ord("E")) | (kinds == ord("G")), side, -np.inf)
        upper = np.where((kinds == ord("E")) | (kinds == ord("L")), side, np.inf)
        for i, width in self.ranges.items():
            kind, start = chr(kinds[i]), float(side[i])
            if kind == "G" or (kind == "E" and width > 0):
                upper[i] = start + abs(width)
            elif kind != "N":
                lower[i] = start - abs(width)
        for i in np.flatnonzero(~((lower < np.inf) & (upper > -np.inf))).tolist():
            raise InputError("no value can meet this infinite right side", line=self.row_lines[i])
        return Limits(lower, upper)

    def _column_limits(self) -> Limits:
        names = list(self.columns)
        lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
        # By custom an integer with no bound is binary, and a lone negative upper bound frees the lower.
        upper[list(self.marked - self.lower.keys())] = 1.0
        freed = [j for j, value in self.upper.items() if value < 0 and j not in self.lower]
        lower[freed] = -np.inf
        cause = "has a negative upper bound and no lower one, so its lower bound is -infinity in place of 0"
        warn_of_columns(cause, {names[j]: self.upper_lines[j] for j in freed}, self.path)
        return Limits(filled(lower, self.lower), filled(upper, self.upper))

    def _hessian(self, n: int) -> sparse.csr_matrix:
        if self.triangle.lines and self.whole.lines:
            raise InputError("QUADOBJ and QMATRIX cannot both be given", line=self.whole.lines[0])
        if self.whole.lines:
            P = self._matrix(self.whole, (n, n), "QMATRIX")
            self._check_symmetric(self.whole, "QMATRIX")
            return P
        half = self._matrix(self.triangle, (n, n), "QUADOBJ, which lists one triangle,", mirror=True)
        return half + sparse.tril(half, -1).T

    def _check_symmetric(self, entries: Triplets, section: str) -> None:
        """Solvers differ on whether one triangle stands for both, so no reading of it is safe."""
        values: dict[tuple[int, int], float] = {}
        for i, j, value, _ in entries:  # SCIP writes each square as two halves
            values[i, j] = values.get((i, j), 0.0) + value
        for i, j, _, line in entries:
            if not math.isclose(values[i, j], values.get((j, i), 0.0), rel_tol=1e-9):
                cause = f"{section} must list both triangles, and this entry's mirror is missing or different"
                raise InputError(cause, line=line)

    def _matrix(
        self, entries: Triplets, shape: tuple[int, int], section: str, mirror: bool = False
    ) -> sparse.csr_matrix:
        i, j = np.asarray(entries.rows), np.asarray(entries.columns)
        if mirror:
            i, j = np.maximum(i, j), np.minimum(i, j)
        repeat = text.first_repeat(i * shape[1] + j)
        if repeat is not None:
            raise InputError(f"{section} gives this coefficient a second time", line=entries.lines[repeat])
        return sparse.csr_matrix((np.asarray(entries.values), (i, j)), shape=shape)
