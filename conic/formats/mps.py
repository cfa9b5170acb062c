"""Reading MPS and QPS, in free or fixed form."""

import io
import math
import re
from collections.abc import Callable

from conic.errors import InputError
from conic.formats import text
from conic.formats.logic import FileIndicator, read_mps_set_line
from conic.formats.model import FileModel, QuadraticRow, Triplets, as_limit
from conic.formats.mps_model import BOUNDS_WITH_VALUE, BOUNDS_WITHOUT_VALUE, Sections

Words = list[bytes]

_SENSES = {b"MIN": False, b"MINIMIZE": False, b"MINIMISE": False}
_SENSES |= {b"MAX": True, b"MAXIMIZE": True, b"MAXIMISE": True}
# PuLP states the sense only in a comment, which is the file's first line.
_MAXIMISE_COMMENT = re.compile(rb"\*SENSE:Maximize\s")
_UNSUPPORTED = {
    b"CSECTION": "cones in MPS files",
    b"SETS": "special ordered sets outside an SOS section",
    b"GENCONS": "general constraints",
    b"PWLOBJ": "piecewise-linear objectives",
    b"PWLNAM": "piecewise-linear constraints",
    b"PWLCON": "piecewise-linear constraints",
    b"SCENARIOS": "scenarios",
}
_HEADERS_WITH_TEXT = {b"NAME", b"OBJSENSE", b"OBJSENS", b"OBJNAME", b"QSECTION", b"QCMATRIX", b"CSECTION"}
# Gurobi may add a number, which says how eagerly to use the rows.
_HEADERS_WITH_LEVEL = {b"LAZYCONS", b"USERCUTS"}


def parse(data: bytes, path: text.FilePath) -> FileModel:
    """Free form also reads nearly every fixed file. Fixed form is for those with blanks in their names."""
    errors = []
    for fixed in (False, True):
        try:
            sections = _MpsParser(path, fixed).run(data)
        except InputError as error:
            errors.append(error)
        else:
            return sections.model()
    # The form that got further is the one that was meant.
    raise max(errors, key=lambda error: error.line or 0)


class _MpsParser:
    """One method for each section, which takes the words of a line."""

    def __init__(self, path: text.FilePath, fixed: bool) -> None:
        self.model, self.fixed = Sections(path), fixed
        self.line = 0
        self.section = b""
        self.objective_name: bytes | None = None
        self.sense_stated = False
        self.column_name = b""
        self.in_markers = False
        self.set_names: dict[bytes, bytes] = {}
        self.bounds_seen: dict[tuple[bytes, int], float] = {}
        self.products = Triplets()  # of the present quadratic section
        self.sections: dict[bytes, Callable[[Words], None]] = {
            b"NAME": self.stray,
            b"OBJSENSE": self.sense,
            b"OBJSENS": self.sense,
            b"OBJNAME": self.name_objective,
            b"ROWS": self.row,
            b"LAZYCONS": self.row,
            b"USERCUTS": self.row,
            b"COLUMNS": self.column,
            b"RHS": self.right_side,
            b"RANGES": self.right_side,
            b"BOUNDS": self.bound,
            b"QUADOBJ": self.quadratic,
            b"QSECTION": self.quadratic,
            b"QMATRIX": self.quadratic,
            b"QCMATRIX": self.quadratic,
            b"SOS": lambda words: read_mps_set_line(words, self.line, self.model.sets, self.model.columns),
            b"INDICATORS": self.indicator,
            b"ENDATA": self.stray,
        }

    def error(self, cause: str) -> InputError:
        return InputError(cause, line=self.line)

    def run(self, data: bytes) -> Sections:
        handle: Callable[[Words], None] = self.stray
        self.model.maximise = bool(_MAXIMISE_COMMENT.match(data))
        # 0x1A is the end-of-file mark of DOS.
        for self.line, line in enumerate(io.BytesIO(data.removesuffix(b"\x1a")), 1):
            words = line.split()
            if not words or line[0] == ord("*"):
                continue
            if self.section == b"ENDATA":
                self.after_the_end(words)
            elif (len(words) == 1 or line[0] > ord(" ")) and self.begins_section(line, words):
                handle = self.sections[self.section]
            elif self.fixed and len(words) > 1 and b"'MARKER'" not in words:
                handle(self.fixed_fields(line))
            else:
                handle(words)
        if self.section != b"ENDATA":
            raise self.error("the file is cut short: it has no ENDATA")
        if self.objective_name is not None and self.model.objective is None:
            raise self.error(f"OBJNAME names {text.quoted(self.objective_name)}, which is not an N row")
        self.model.check_undeclared()
        return self.model

    def begins_section(self, line: bytes, words: Words) -> bool:
        keyword, rest = words[0].upper(), words[1:]
        if keyword in _HEADERS_WITH_LEVEL and len(rest) == 1 and rest[0].lstrip(b"-").isdigit():
            rest = []
        # In free form data may start in the first column, so a header is known by its word too.
        takes_text = keyword in _HEADERS_WITH_TEXT and not (keyword == b"NAME" and self.section == b"COLUMNS")
        if rest and not takes_text:
            return False
        if keyword == b"QSECTION" and rest and self.row_index(b" ".join(rest)) != self.model.objective:
            raise self.error("quadratic constraints must be in QCMATRIX, not in QSECTION")
        if keyword in _UNSUPPORTED:
            raise self.error(f"{_UNSUPPORTED[keyword]} ({keyword.decode()}) are not supported")
        if keyword not in self.sections:
            if self.section.startswith(b"OBJ") or line[:1].isspace():
                return False
            raise self.error(f"{text.quoted(words[0])} is not an MPS section")
        self.section = keyword
        if rest and keyword.startswith(b"OBJ"):
            self.sections[keyword](rest)
        if keyword == b"QCMATRIX":
            self.products = self.quadratic_row(line.strip()[len(keyword) :].strip())
        elif keyword.startswith(b"Q"):
            self.products = self.model.whole if keyword == b"QMATRIX" else self.model.triangle
        return True

    def quadratic_row(self, name: bytes) -> Triplets:
        i = self.row_index(name)
        if i == self.model.objective:
            raise self.error("QCMATRIX names the objective, whose products belong in QUADOBJ or QMATRIX")
        if i in self.model.quadratic:
            raise self.error(f"row {text.quoted(name)} has a second QCMATRIX")
        self.model.quadratic[i] = QuadraticRow(name, self.line, Triplets())
        return self.model.quadratic[i].products

    def after_the_end(self, words: Words) -> None:
        """Notes may follow ENDATA. A section there would be part of the problem, so it is refused."""
        keyword = words[0].upper()
        is_header = len(words) == 1 or (len(words) == 2 and keyword in (b"QSECTION", b"QCMATRIX"))
        if is_header and keyword not in (b"NAME", b"ENDATA") and keyword in (*self.sections, *_UNSUPPORTED):
            raise self.error(f"the section {keyword.decode()} stands after ENDATA")

    def fixed_fields(self, line: bytes) -> Words:
        """Fields start in columns 2, 5, 15, 25, 40 and 50. A number may spill into the gaps beside it."""
        for start in (14, 39):
            if line[start : start + 1] == b"$" and line[start : start + 8].strip() not in self.model.rows:
                line = line[:start]
        if (line[:1] + line[3:4] + line[12:14]).strip():
            raise self.error("the fields are not in the columns of fixed MPS")
        spans = ((1, 3), (4, 12), (14, 22), (22, 39), (39, 47), (47, 72))
        kind, name, *rest = (line[start:end].strip() for start, end in spans)
        if line[21:23].strip()[1:] or line[46:48].strip()[1:]:
            raise self.error("a name is longer than the 8 characters of fixed MPS")
        while rest and not rest[-1]:
            rest.pop()
        if self.section == b"COLUMNS":
            name = name or self.column_name
        return [kind, name, *rest] if kind else [name, *rest]

    def stray(self, words: Words) -> None:
        raise self.error(f"{_shown(words)} stands outside any section")

    def sense(self, words: Words) -> None:
        sense = b" ".join(words)
        if sense.upper() not in _SENSES:
            raise self.error(f"OBJSENSE must be MIN or MAX, not {text.quoted(sense)}")
        if self.sense_stated and self.model.maximise != _SENSES[sense.upper()]:
            raise self.error("OBJSENSE gives both MIN and MAX")
        self.model.maximise, self.sense_stated = _SENSES[sense.upper()], True

    def name_objective(self, words: Words) -> None:
        if self.model.rows:
            raise self.error("OBJNAME must come before ROWS")
        self.objective_name = b" ".join(words)

    def row(self, words: Words) -> None:
        model, kind = self.model, words[0].upper()
        if kind == b"N" and len(words) == 6 and not any(math.isnan(text.number(word)) for word in words[2:]):
            raise self.error("several objectives (N rows with a priority and a weight) are not supported")
        if len(_uncommented(words, 2)) != 2 or kind not in (b"N", b"E", b"L", b"G"):
            raise self.error(f"a row needs a type (N, E, L or G) and a name, not {_shown(words)}")
        if words[1] in model.rows:
            raise self.error(f"row {text.quoted(words[1])} is declared twice")
        if kind == b"N" and model.objective is None and self.objective_name in (None, words[1]):
            model.objective = len(model.rows)
        model.rows[words[1]] = self.next_index(model.rows)
        model.row_kinds += kind

    def column(self, words: Words) -> None:
        model = self.model
        if len(words) > 2 and words[-2] == b"'MARKER'":
            if words[-1] not in (b"'INTORG'", b"'INTEND'"):
                raise self.error(f"the marker {text.quoted(words[-1])} is not supported")
            self.in_markers = words[-1] == b"'INTORG'"
            return
        self.column_name = words[0]
        j = model.columns.get(words[0])
        if j is None:
            j = model.columns[words[0]] = self.next_index(model.columns)
        if self.in_markers:
            model.marked.add(j)
        for i, word in self.pairs(words, 1):
            model.linear.add(i, j, self.finite(word), self.line)

    def right_side(self, words: Words) -> None:
        """A line of RHS or RANGES. The name of the set may be left out."""
        model = self.model
        named = len(words) % 2 == 1 or words[0] not in model.rows
        self.check_set(words[0] if named else b"")
        values = model.right_sides if self.section == b"RHS" else model.ranges
        for i, word in self.pairs(words, int(named)):
            if i in values:
                raise self.error(f"{self.section.decode()} gives this row a second value")
            values[i] = self.finite(word) if i == model.objective else self.limit(word)
            model.row_lines[i] = self.line

    def bound(self, words: Words) -> None:
        kind, *fields = _uncommented(words, 4)
        kind = kind.upper()
        if kind not in BOUNDS_WITH_VALUE | BOUNDS_WITHOUT_VALUE:
            raise self.error(f"{text.quoted(kind)} is not a type of bound")
        needs_value, columns = kind in BOUNDS_WITH_VALUE, self.model.columns
        starts_with_column = len(fields) == 2 and fields[0] in columns
        if len(fields) == 1 or (starts_with_column and (needs_value or fields[1] not in columns)):
            fields.insert(0, b"")
        if not 2 + needs_value <= len(fields) <= 3:
            raise self.error(f"a bound needs a type, a set, a known column and a value, not {_shown(words)}")
        self.check_set(fields[0])
        j = self.column_index(fields[1])
        value = self.limit(fields[2]) if needs_value else 0.0
        if self.bounds_seen.setdefault((kind, j), value) != value:
            raise self.error(f"column {text.quoted(fields[1])} has two different {kind.decode()} bounds")
        self.model.set_bound(kind, j, value, self.line)

    def quadratic(self, words: Words) -> None:
        if len(words) not in (3, 5):
            raise self.error(f"{self.section.decode()} needs two columns and a value, not {_shown(words)}")
        i = self.column_index(words[0])
        for name, word in zip(words[1::2], words[2::2], strict=True):
            self.products.add(i, self.column_index(name), self.finite(word), self.line)

    def indicator(self, words: Words) -> None:
        if len(words) != 4 or words[0].upper() != b"IF" or text.number(words[3]) not in (0, 1):
            raise self.error(f"an indicator needs IF, a row, a column and 0 or 1, not {_shown(words)}")
        i, j = self.row_index(words[1]), self.column_index(words[2])
        if self.model.row_kinds[i] == ord("N"):
            raise self.error(f"the N row {text.quoted(words[1])} cannot have an indicator")
        self.model.indicators.append(FileIndicator(i, j, int(text.number(words[3])), self.line))

    def pairs(self, words: Words, start: int) -> list[tuple[int, bytes]]:
        """Rows, each with the word for its value."""
        pairs: list[tuple[int, bytes]] = []
        for k in range(start, len(words), 2):
            i = self.model.rows.get(words[k])
            if i is None and pairs and words[k].startswith(b"$"):
                break
            if k + 1 == len(words):
                raise self.error(f"rows and values must come in pairs, but found {_shown(words)}")
            pairs.append((self.row_index(words[k]) if i is None else i, words[k + 1]))
        if not pairs:
            raise self.error(f"a row and a value must follow {_shown(words)}")
        return pairs

    def check_set(self, name: bytes) -> None:
        """Some solvers merge several sets and others keep the first, so no reading of them is safe."""
        if name and self.set_names.setdefault(self.section, name) != name:
            raise self.error(f"{self.section.decode()} has a second set, {text.quoted(name)}; keep only one")

    def next_index(self, names: dict[bytes, int]) -> int:
        if len(names) >= text.MAX_DIMENSION:
            raise self.error(f"{self.section.decode()} has more than the limit of {text.MAX_DIMENSION:,}")
        return len(names)

    def row_index(self, name: bytes) -> int:
        if name not in self.model.rows:
            raise self.error(f"row {text.quoted(name)} is not declared in ROWS")
        return self.model.rows[name]

    def column_index(self, name: bytes) -> int:
        if name not in self.model.columns:
            self.model.columns[name] = self.next_index(self.model.columns)
            self.model.undeclared[name] = self.line
        return self.model.columns[name]

    def finite(self, word: bytes) -> float:
        value = text.number(word)
        if not math.isfinite(value):
            raise self.error(f"{text.quoted(word)} is not a finite number")
        return value

    def limit(self, word: bytes) -> float:
        value = text.number(word)
        if math.isnan(value):
            raise self.error(f"{text.quoted(word)} is not a number")
        return as_limit(value)


def _uncommented(words: Words, count: int) -> Words:
    return words[:count] if len(words) > count and words[count].startswith(b"$") else words


def _shown(words: Words) -> str:
    return text.quoted(b" ".join(words))
