"""Reading the LP format, as CPLEX, Gurobi and HiGHS write it."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from conic.errors import InputError
from conic.formats import text
from conic.formats.logic import FileIndicator, FileSet, lp_sets
from conic.formats.lp_tokens import Scanner, Section, Token, is_heading
from conic.formats.model import FileModel, Limits, QuadraticRow, Triplets, as_limit, filled, warn_of_columns

_UNSUPPORTED = {
    "general_constraints": "general constraints",
    "piecewise_objective": "piecewise-linear objectives",
    "piecewise": "piecewise-linear constraints",
    "scenario": "scenarios",
}
_INFINITY = (b"inf", b"infinity")
_SIGNS = (b"+", b"-")
# Gurobi writes the objective's constant as the cost of a variable of this name, which it fixes at 1.
_CONSTANT = b"Constant"


def parse(data: bytes, path: text.FilePath) -> FileModel:
    return _LpParser(Scanner(data), path).run(data.rstrip().count(b"\n") + 1)


@dataclass
class _Sum:
    """One side of a row, or the objective."""

    terms: list[tuple[bytes, float]] = field(default_factory=list)
    products: Triplets | None = None
    constant: float | None = None


class _LpParser:
    """One method for each section and each part of the grammar. Each begins at `token`, and moves it on."""

    def __init__(self, scanner: Scanner, path: text.FilePath) -> None:
        self.scanner, self.path = scanner, path
        self.tokens: Iterator[Token] = iter(())
        self.token = self.previous = Token("", b"", 0)
        self.columns: dict[bytes, int] = {}
        self.maximise, self.objective = False, _Sum()
        self.linear, self.row_lower, self.row_upper = Triplets(), array("d"), array("d")
        self.quadratic: dict[int, QuadraticRow] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.bound_lines: dict[int, int] = {}
        self.listed: dict[str, set[int]] = {"generals": set(), "binaries": set(), "semis": set()}
        self.constant_is_fixed = False
        self.row_names, self.indicators, self.sets = list[bytes](), list[FileIndicator](), list[FileSet]()

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, line=line or self.token.line)

    def expected(self, what: str) -> InputError:
        found = text.quoted(self.token.word) if self.token.kind else "the end of the section"
        return self.error(f"expected {what}, but found {found}")

    def run(self, last_line: int) -> FileModel:
        sections = self.scanner.sections
        end = next((k for k, section in enumerate(sections) if section.kind == "end"), None)
        if end is None:
            raise self.error("the file is cut short: it has no End", last_line)
        if self.scanner.preamble:
            raise self.error("an LP file must begin with Minimize, Maximize or Subject To", 1)
        for section in sections[:end]:
            self.read(section, section is sections[0])
        for section in sections[end + 1 :]:
            if not section.body.partition(b"\n")[0].strip():
                raise self.error(f"{text.quoted(section.heading)} stands after End", section.line)
        return self.model()

    def read(self, section: Section, is_first: bool) -> None:
        self.tokens = self.scanner.tokens(section)
        self.advance()
        heading = text.quoted(section.heading)
        if section.heading in self.columns and not self.scanner.indented:
            raise self.error(f"{heading} is a variable and also a heading; rename the variable", section.line)
        if section.kind in ("minimise", "maximise"):
            if not is_first:
                raise self.error(f"{heading} must come first, and only once", section.line)
            self.maximise = section.kind == "maximise"
            self.read_objective(section)
        if section.kind == "sos":
            self.sets += lp_sets(section.body, section.line, self.column, len(self.sets))
            return
        while self.token.kind:
            if section.kind in _UNSUPPORTED:
                raise self.error(f"{_UNSUPPORTED[section.kind]} ({heading}) are not supported", section.line)
            if section.kind == "rows":
                self.row()
            elif section.kind == "bounds":
                self.bound()
            else:
                self.list_variable(section.kind)

    def advance(self) -> Token:
        self.previous, self.token = self.token, next(self.tokens)
        return self.previous

    def take(self, kind: str, what: str) -> bytes:
        if self.token.kind != kind:
            raise self.expected(what)
        return self.advance().word

    def skip(self, mark: bytes) -> bool:
        found = self.token.word == mark and self.token.kind == "mark"
        if found:
            self.advance()
        return found

    def column(self, name: bytes) -> int:
        j = self.columns.setdefault(name, len(self.columns))
        if j >= text.MAX_DIMENSION:
            raise self.error(f"there are more variables than the limit of {text.MAX_DIMENSION:,}")
        return j

    def read_objective(self, section: Section) -> None:
        if section.body.lstrip()[:15].lower() == b"multi-objective":
            raise self.error("several objectives (multi-objectives) are not supported")
        if self.token.kind == "label":
            self.advance()
        self.objective = self.sum(is_objective=True)
        if self.token.kind:
            raise self.expected("+, - or Subject To")

    def row(self) -> None:
        i, line = len(self.row_lower), self.token.line
        if i >= text.MAX_DIMENSION:
            raise self.error(f"there are more rows than the limit of {text.MAX_DIMENSION:,}")
        name = self.advance().word if self.token.kind == "label" else b"R%d" % (i + 1)
        body, lower, upper = self.comparison()
        if self.token.kind == "arrow":
            self.indicators.append(FileIndicator(i, *self.condition(body, lower, upper), line))
            body, lower, upper = self.comparison()
        if self.token.kind and self.token.line == self.previous.line:
            raise self.expected("a new line after the right side, which must be one number")
        lower, upper = (as_limit(side) - (body.constant or 0.0) for side in (lower, upper))
        if not (lower < math.inf and upper > -math.inf and math.isfinite(body.constant or 0.0)):
            raise self.error("no value can meet this infinite side", line)
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        for variable, value in body.terms:
            self.linear.add(i, self.columns[variable], value, line)
        if body.products is not None:
            self.quadratic[i] = QuadraticRow(name, line, body.products)

    def comparison(self) -> tuple[_Sum, float, float]:
        body, relation = self.sum(), self.relation()
        if body.constant is None or body.terms or body.products is not None:
            return body, *_interval(relation, self.limit())
        first, body = body.constant, self.sum()
        is_range = self.token.kind == "relation"
        return body, *(self.range(first, relation) if is_range else _interval(-relation, first))

    def condition(self, body: _Sum, lower: float, upper: float) -> tuple[int, int]:
        """The binary and its value in `b = 1 ->`."""
        if self.token.word != b"->":
            raise self.error("indicator constraints that hold both ways (<->) are not supported")
        is_variable = [value for _, value in body.terms] == [1] and not (body.constant or body.products)
        if not (is_variable and lower == upper and lower in (0, 1)):
            raise self.error("before -> there must be a binary variable, = and 0 or 1")
        self.advance()
        return self.columns[body.terms[0][0]], int(lower)

    def range(self, first: float, relation: int) -> tuple[float, float]:
        """The rest of `first <= ... <= last`, or of the same with >=."""
        if not relation or self.relation() != relation:
            raise self.error("a range needs <= twice, or >= twice")
        last = self.limit()
        return (first, last) if relation < 0 else (last, first)

    def bound(self) -> None:
        line = self.token.line
        if self.token.kind == "name" and self.token.word.lower() not in _INFINITY:
            name = self.advance().word
            if self.token.word.lower() == b"free":
                self.advance()
                stated = [(1, -math.inf), (-1, math.inf)]
            else:
                stated = [(self.relation(), self.limit())]
        else:
            first, relation = self.limit(), self.relation()
            name = self.take("name", "a variable")
            stated = [(-relation, first)]
            if self.token.kind == "relation":
                stated = list(zip((1, -1), self.range(first, relation), strict=True))
        if self.token.kind and self.token.line == self.previous.line:
            raise self.expected("a new line after the bound")
        if name == _CONSTANT and stated == [(0, 1.0)] and name not in self.columns:
            self.constant_is_fixed = True
            return
        j = self.column(name)
        self.bound_lines[j] = line
        for relation, value in stated:
            if relation >= 0:
                self.lower[j] = value
            if relation <= 0:
                self.upper[j] = value
        if self.lower.get(j) == math.inf or self.upper.get(j) == -math.inf:
            raise self.error("no value can meet this infinite bound", line)

    def list_variable(self, kind: str) -> None:
        if self.token.word not in self.columns and is_heading(self.token.word):
            raise self.error(f"the heading {text.quoted(self.token.word)} must begin in the first column")
        self.listed[kind].add(self.column(self.take("name", "a variable")))

    def sum(self, is_objective: bool = False) -> _Sum:
        total, is_first = _Sum(), True
        while self.token.word in _SIGNS or (is_first and self.token.kind in ("name", "number", "mark")):
            is_first, value = False, self.sign()
            if self.skip(b"["):
                total.products = total.products or Triplets()
                self.products(total.products, value, is_objective)
                continue
            if self.token.word.lower() in _INFINITY and not is_objective:
                self.advance()
                total.constant = value * math.inf
                continue
            if self.token.kind == "number":
                value *= self.number()
                if self.token.kind != "name":
                    total.constant = (total.constant or 0.0) + value
                    continue
            name = self.take("name", "a number or a variable")
            if self.token.word in (b"*", b"^"):
                raise self.error("a product or a square must stand between [ and ]")
            if not (is_objective and name == _CONSTANT):
                self.column(name)
            total.terms.append((name, value))
        return total

    def products(self, entries: Triplets, sign: float, is_objective: bool) -> None:
        """What follows a [."""
        found: list[tuple[int, int, float]] = []
        while not self.skip(b"]"):
            if found and self.token.word not in _SIGNS:
                raise self.expected("+, - or ]")
            value = self.sign() * (self.number() if self.token.kind == "number" else 1.0)
            i = j = self.column(self.take("name", "a variable"))
            if self.skip(b"^"):
                self.two("the power 2")
            elif self.skip(b"*"):
                j = self.column(self.take("name", "a variable"))
            else:
                raise self.expected("^ 2 or * and a variable")
            found.append((i, j, value))
        if self.skip(b"/"):
            self.two("the divisor 2")
            sign /= 2
        elif is_objective:  # some solvers would halve the products all the same, and others would not
            raise self.error("the products of the objective must be written [ ... ] / 2", self.previous.line)
        for i, j, value in found:
            entries.add(i, j, sign * value, self.previous.line)

    def two(self, what: str) -> None:
        if self.token.kind != "number" or float(self.token.word) != 2:
            raise self.expected(what)
        self.advance()

    def sign(self) -> float:
        sign = 1.0
        while self.token.word in _SIGNS:
            sign = -sign if self.advance().word == b"-" else sign
        return sign

    def number(self) -> float:
        value = float(self.token.word)
        if math.isinf(value):
            raise self.error(f"{text.quoted(self.token.word)} is not a finite number")
        self.advance()
        return value

    def limit(self) -> float:
        sign = self.sign()
        if self.token.kind != "number" and self.token.word.lower() not in _INFINITY:
            raise self.expected("a number")
        return as_limit(sign * float(self.advance().word))

    def relation(self) -> int:
        """−1 for ≤, 0 for = and 1 for ≥."""
        word = self.take("relation", "<=, >= or =")
        return (b">" in word) - (b"<" in word)

    def model(self) -> FileModel:
        terms, offset = self.objective.terms, self.objective.constant or 0.0
        if self.constant_is_fixed and _CONSTANT not in self.columns:
            offset += sum(value for name, value in terms if name == _CONSTANT)
            terms = [(name, value) for name, value in terms if name != _CONSTANT]
        elif self.constant_is_fixed:
            self.lower.setdefault(self.columns[_CONSTANT], 1.0)
            self.upper.setdefault(self.columns[_CONSTANT], 1.0)
        costed = np.array([self.column(name) for name, _ in terms], dtype=np.int64)
        m, n = len(self.row_lower), len(self.columns)
        products = (self.objective.products or Triplets()).matrix((n, n))
        return FileModel(
            names=list(self.columns),
            maximise=self.maximise,
            cost=np.bincount(costed, [value for _, value in terms], n).astype(np.float64),
            offset=offset,
            P=products + products.T,
            matrix=self.linear.matrix((m, n)),
            sides=Limits(np.array(self.row_lower), np.array(self.row_upper)),
            quadratic=self.quadratic,
            bounds=self.bounds(),
            integers=self.listed["generals"] | self.listed["binaries"],
            semicontinuous=self.listed["semis"],
            row_names=self.row_names,
            indicators=self.indicators,
            sets=self.sets,
        )

    def bounds(self) -> Limits:
        names, binaries = list(self.columns), list(self.listed["binaries"])
        lower = filled(np.zeros(len(names)), self.lower)
        upper = filled(np.full(len(names), np.inf), self.upper)
        empty = [j for j, value in self.upper.items() if value < 0 and j not in self.lower]
        wide = [j for j in binaries if lower[j] < 0 or 1 < upper[j] < np.inf]
        for columns, cause in (
            (empty, "has a negative upper bound, and in an LP file its lower bound stays 0"),
            (wide, "is binary, so its bounds are narrowed to 0 and 1"),
        ):
            warn_of_columns(cause, {names[j]: self.bound_lines[j] for j in columns}, self.path)
        lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0), np.minimum(upper[binaries], 1)
        return Limits(lower, upper)


def _interval(relation: int, value: float) -> tuple[float, float]:
    return (value if relation >= 0 else -math.inf), (value if relation <= 0 else math.inf)
