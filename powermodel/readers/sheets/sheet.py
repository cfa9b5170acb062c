"""A text file or a workbook as rows of cells, whatever its encoding and separator."""

import contextlib
import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from conic.errors import InputError
from powermodel.readers import limits, text
from powermodel.readers.sheets import frames, workbook

LINE = re.compile(r".*\n?")
NUMERIC = re.compile(r"\s*+[-+−]?[.,]?\d[\d.,'’\s]*+(?:[eE][-+]?\d++)?\s*+(?:%|[kMG]W)?\s*+")
TOTAL = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|suma|razem|totaal|totale|mean|average):?", re.IGNORECASE
)
UNIT = re.compile(r"[(\[]?([kmg]?wh?|mva|%|p\.?u\.?)[)\]]?", re.IGNORECASE)
UNIT_OR_DASH = re.compile(rf"{UNIT.pattern}|[(\[]?-[)\]]?", re.IGNORECASE)
MISSPLIT = re.compile(r"\d,$|^\d++(?:[eE][-+]?\d++)?(?:[;\t]| ++(?!\d{3}[.,]))\s*+[-+−]?\d++$")
OTHER_UNIT = re.compile(r"(?:\bin |[(\[]|: ?)([kG]W)\b")  # in a title; not "the 2 GW plan"
SAMPLE_CELLS = 20_000  # enough to tell the separator


class Row(NamedTuple):
    line: int
    cells: list[str]  # without white space at their ends, and without the empty ones at the row's end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """Rows are split anew each time that they are asked for, so a long file is never held as cells."""

    def __init__(self, content: str, is_legacy: bool, separator: str | None = None) -> None:
        self.content = content
        self.is_legacy = is_legacy  # not Unicode, so its letters outside ASCII are a guess
        self.header = Row(0, [])
        self.separator = separator or self._likeliest_separator()

    def rows(self) -> Iterator[Row]:
        """The rows that are not empty."""
        return self._split(self.separator)

    def find_header(self, score: Callable[[list[str]], int]) -> None:
        """Take as the header the first row of the highest score above 0, which passes over any titles."""
        best = 0
        for row in islice(self.rows(), limits.TITLE_ROWS):
            if (points := score(row.cells)) > best:
                best, self.header = points, row
            if all(is_numeric(cell) for cell in row.cells if cell):
                break
        if len(self.header.cells) == 1:
            self.separator = ";"  # in a table of one column, a comma is part of a number
        below = next(self._below_header(), None)
        if (
            best
            and below
            and any(map(UNIT_OR_DASH.fullmatch, below.cells))
            and not any(map(is_numeric, below.cells))
        ):
            merged = [_with_unit(name, below.cell(k)) for k, name in enumerate(self.header.cells)]
            self.header = Row(below.line, merged)

    def check_titles(self) -> None:
        """For a table with a column that states no unit: a title must not say that it is other than MW."""
        for row in takewhile(lambda row: row.line < self.header.line, self.rows()):
            if unit := OTHER_UNIT.search(" ".join(row.cells)):
                cause = f"the title says {unit[1]}, but a column is in MW unless its heading has a unit"
                raise InputError(f"{cause}; write the unit in each heading", line=row.line)

    def body(self) -> Iterator[Row]:
        """The rows under the header, without comments. One that does not fit the header is refused."""
        width, row = len(self.header.cells), None
        for candidate in self._below_header():
            if candidate.cells[0].startswith("#") and not any(map(is_numeric, candidate.cells)):
                continue
            row = candidate
            if 0 < width < len(row.cells):
                self._check_surplus(row, width)
            if self.separator == " " and len(row.cells) < width:
                cause = f"the row has {len(row.cells)} cells, but the header has {width}"
                raise InputError(f"{cause}; spaces cannot show which one is empty", line=row.line)
            yield row
        if row is None:
            raise InputError("there are no rows under the header", line=self.header.line or None)
        if TOTAL.fullmatch(label := next(cell for cell in row.cells if cell)):
            raise InputError(f"the row '{label}' looks like a summary, not data; delete it", line=row.line)

    def _check_surplus(self, row: Row, width: int) -> None:
        """A note beside the table is harmless, unless a stray separator may have pushed it there."""
        if self.separator in ", " or any(map(is_numeric, row.cells[width:])):
            hint = "; a comma inside a number or a name needs quotes" if self.separator == "," else ""
            raise InputError(
                f"the row has {len(row.cells)} cells, but the header has {width}{hint}", line=row.line
            )

    def _below_header(self) -> Iterator[Row]:
        return (row for row in self.rows() if row.line > self.header.line)

    def _likeliest_separator(self) -> str:
        evidence = {separator: self._evidence(separator) for separator in ";\t,"}
        if max(evidence[";"][0], evidence["\t"][0]) <= 0 and not self._is_one_column():
            evidence[" "] = (self._evidence(" ")[0], 0)
        return max(evidence, key=evidence.__getitem__)

    def _is_one_column(self) -> bool:
        """Whether spaces split only the text above a list of numbers, as in a heading "bus 2"."""
        with contextlib.suppress(InputError):
            rows = [row.cells for row in islice(self._split(" "), 2 * limits.TITLE_ROWS)]
            numeric = [cells for cells in rows if is_numeric(cells[0])]
            return bool(numeric) and all(len(cells) == 1 for cells in numeric)
        return False

    def _evidence(self, separator: str) -> tuple[int, int]:
        """How many numbers, less the fragments of numbers, and how many cells a separator gives."""
        numbers = cells = 0
        with contextlib.suppress(InputError):
            for row in islice(self._split(separator), 2 * limits.TITLE_ROWS):
                if len(row.cells) > 1:
                    numbers += sum(-1 if _is_missplit(cell) else is_numeric(cell) for cell in row.cells)
                    cells += len(row.cells)
                if cells > SAMPLE_CELLS:
                    break
        return numbers, cells

    def _split(self, separator: str) -> Iterator[Row]:
        line, ended = 1, False

        def lines() -> Iterator[str]:
            nonlocal ended
            for match in LINE.finditer(self.content):
                if match.end() - match.start() > limits.TABLE_LINE:
                    raise InputError(
                        f"the line is longer than the limit of {limits.TABLE_LINE:,} characters", line=line
                    )
                yield match[0].lstrip(" ")
            ended = True

        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
        try:
            for fields in reader:
                if ended:  # only an open quote makes the reader look past the last line
                    raise InputError("a quotation mark is never closed", line=line)
                cells = list(map(str.strip, fields))
                while cells and not cells[-1]:
                    cells.pop()
                if len(cells) > limits.TABLE_COLUMNS:
                    raise InputError(
                        f"the row exceeds the limit of {limits.TABLE_COLUMNS:,} cells", line=line
                    )
                if separator == " " and cells[1:] and cells[0] == "#":  # as NumPy marks a header: no column
                    cells[:2] = [f"# {cells[1]}"]
                if cells and not cells[0].startswith("```"):
                    yield Row(line, cells)
                line = reader.line_num + 1
        except csv.Error:
            raise InputError("a cell is too long; a quotation mark may never be closed", line=line) from None


def _is_missplit(cell: str) -> bool:
    """Whether a cell is what the wrong separator leaves: "5;42" of 41,5;42,5, or "41," of 41, 42."""
    return MISSPLIT.search(cell) is not None


def _with_unit(heading: str, below: str) -> str:
    """A heading and the unit in the row under it, unless it already ends with that unit."""
    unit = UNIT.fullmatch(below)
    if unit is None or re.search(rf"[\W_]{re.escape(unit[1])}\W?$", heading[-10:], re.IGNORECASE):
        return heading
    return f"{heading} {below}".strip()


@contextlib.contextmanager
def opened(path: frames.Table, titles: Sequence[str], limit: int = limits.TABLE_BYTES) -> Iterator[Sheet]:
    """The file as a sheet; of a workbook's several, the one with one of these titles.

    An InputError raised in the block is given the file's name. A dict of arrays or a data frame may stand
    for the file; then the error names the row, from 1.
    """
    if frames.is_frame(path):
        try:
            yield Sheet(frames.as_text(path), False, workbook.SEPARATOR)
        except InputError as error:
            if error.path is not None:
                raise
            row = f", row {error.line - 1}" if error.line and error.line > 1 else ""
            raise InputError(f"the {titles[0]} table{row}: {error.cause}") from None
        return
    with text.opened(path) as file:
        data = text.read_bounded(file, limit)
        if workbook.is_workbook(data):
            content, is_legacy, separator = workbook.as_text(data, titles, limit), False, workbook.SEPARATOR
        else:
            (content, is_legacy), separator = text.decode(data), None
        del data
        if content.count("\n") > limits.TABLE_ROWS:
            raise InputError(f"the file is longer than the limit of {limits.TABLE_ROWS:,} lines")
        yield Sheet(content, is_legacy, separator)


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number in any convention."""
    return NUMERIC.fullmatch(cell) is not None


def tidy(cell: str) -> str:
    """A cell as a name: in one Unicode form, on one line, and with nothing that could steer a terminal."""
    letters = (letter if letter.isprintable() else " " for letter in unicodedata.normalize("NFC", cell))
    return " ".join("".join(letters).split())


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    return f"'{tidy(cell[:40])}{'...' if len(cell) > 40 else ''}'"
