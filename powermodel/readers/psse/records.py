"""A line of a RAW file as fields, and the lines of one kind as columns."""

import re
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from conic.errors import InputError
from powermodel.data.arrays import Complexes, Floats, Integers, Mask
from powermodel.readers.psse.layouts import layout
from powermodel.readers.sheets.sheet import quoted, tidy

# A comma or blanks end a field, and a slash starts a comment. The first form is a name with an apostrophe.
_FIELD = re.compile(r"""\s*+('[^',]*+'[^',]*+'(?=\s*+,)|'[^']*+'|"[^"]*+"|/.*|[^\s,/]*+)\s*+,?""")
_FORTRAN = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++))(?:[deDE]([-+]?\d++)|([-+]\d++))?", re.ASCII)
LARGEST = 1e15


def split(text: str) -> tuple[list[str], str]:
    """A line's fields, with their quotes, and its comment. An empty field takes its default."""
    fields = _FIELD.findall(text)
    fields.pop()  # the empty match at the line's end
    return (fields[:-1], fields[-1]) if fields and fields[-1].startswith("/") else (fields, "")


def unquoted(field: str) -> str:
    if len(field) > 1 and field[0] == field[-1] and field[0] in "'\"":
        field = field[1:-1].strip()
    return field if field.isascii() and field.isprintable() else tidy(field)


def number(field: str) -> float:
    """A field as Fortran reads it, or NaN."""
    found = _FORTRAN.fullmatch(unquoted(field))
    return float(f"{found[1]}e{found[2] or found[3] or 0}") if found else np.nan


class Records:
    """The lines of one kind. Columns are read by PSS/E's names for them, and refused by line."""

    def __init__(self, kind: str, version: int) -> None:
        self.kind, names = kind, layout(kind, version)
        self._places = [place for place, name in enumerate(names) if name != "."]
        self._names, self._blank = [names[place] for place in self._places], [""] * len(names)
        self._rows: list[list[str]] = []
        self.lines: list[int] = []

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self._places)

    def add(self, fields: Sequence[str], line: int) -> None:
        padded = [*fields, *self._blank]
        self._rows.append([padded[place] for place in self._places])
        self.lines.append(line)

    def where(self, chosen: Mask | Integers | slice) -> "Records":
        part, rows = object.__new__(Records), np.arange(len(self))[chosen].tolist()
        vars(part).update(
            vars(self), _rows=[self._rows[k] for k in rows], lines=[self.lines[k] for k in rows]
        )
        return part

    def _cells(self, name: str) -> list[str]:
        """A field that this version lacks is as one left out."""
        if name not in self._names:
            return [""] * len(self)
        place = self._names.index(name)
        return [row[place] for row in self._rows]

    def texts(self, name: str, default: str = "") -> list[str]:
        return [unquoted(cell) or default for cell in self._cells(name)]

    def numbers(self, name: str, default: ArrayLike | None = None) -> Floats:
        """Without a default, the field must be given."""
        cells = self._cells(name)
        omitted = np.array([not cell for cell in cells], dtype=bool)
        if default is None:
            self.check(omitted, f"{name} is missing")
        try:
            if "_" in (whole := "".join(cells)) or not whole.isascii():  # Python would read 1_0
                raise ValueError
            values = np.array([float(cell or 0) for cell in cells])
        except ValueError:
            values = np.array([number(cell or "0") for cell in cells])
        self.check(
            ~(np.abs(values) < LARGEST), lambda k: f"{name} is {quoted(cells[k])}, not a usable number"
        )
        return values if default is None else np.where(omitted, default, values)

    def phasors(self, real: str, imaginary: str) -> Complexes:
        return self.numbers(real, 0) + 1j * self.numbers(imaginary, 0)

    def positive(self, name: str, default: ArrayLike | None = None, among: Mask | bool = True) -> Floats:
        values = self.numbers(name, default)
        self.check((values <= 0) & among, lambda k: f"{name} is {values[k]:g}; it must be positive")
        return values

    def codes(self, name: str, default: int, allowed: Sequence[int]) -> Integers:
        values = self.numbers(name, default)
        choices = f"{', '.join(map(str, allowed[:-1]))} or {allowed[-1]}"
        self.check(~np.isin(values, allowed), lambda k: f"{name} is {values[k]:g}, not {choices}")
        return values.astype(np.int64)

    def in_service(self) -> Mask:
        return self.codes("STATUS", 1, (0, 1)) == 1

    def check(self, faulty: ArrayLike, cause: str | Callable[[int], str]) -> None:
        """Refuse the first faulty line. A function for the cause is given its place among these."""
        for k in np.flatnonzero(faulty)[:1].tolist():
            self.refuse(k, cause if isinstance(cause, str) else cause(k))

    def refuse(self, k: int, cause: str) -> NoReturn:
        raise InputError(f"{self.kind} data: {cause}", line=self.lines[k])
