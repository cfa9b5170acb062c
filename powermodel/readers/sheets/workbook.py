"""An Excel workbook to the text of a table, so that all the rules for such a text hold for it too."""

import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from conic.errors import InputError
from powermodel.readers import limits
from powermodel.readers.extras import require

SEPARATOR = ";"
INDEX = "xl/workbook.xml"
# Libraries that write a formula without computing it store 0 for it, and ask Excel to compute on opening.
NOT_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')
LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format
LOOKS_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and INDEX.encode() in data


def as_text(data: bytes, titles: Sequence[str], limit: int) -> str:
    """A line for each row of the only sheet, or of the one that has one of these titles."""
    openpyxl = require("openpyxl", "excel", "an Excel workbook")
    with _reading():
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > limit:
            raise InputError(f"the workbook unpacks to more than the limit of {limit // 2**20} MB")
        is_stale = NOT_COMPUTED.search(archive.read(INDEX)) is not None
        # openpyxl shows either a formula or its value.
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
            for computed in (True, False)
        )
        title, text = _chosen(values, titles), io.StringIO()
        writer = csv.writer(text, delimiter=SEPARATOR, lineterminator="\n")
        for row, written in zip(_rows(values[title]), _rows(formulas[title]), strict=True):
            for cell, source in zip(row, written, strict=True):
                if source.data_type == "f" and (is_stale or (cell.value is None and cell.data_type == "n")):
                    cause = f"the formula in {source.coordinate} has never been computed"
                    raise InputError(f"{cause}; open the workbook in a spreadsheet and save it")
            writer.writerow(map(_text, row))
            if text.tell() > limit:  # many cells can share one long string
                raise InputError(f"the sheet holds more than the limit of {limit // 2**20} MB")
    return text.getvalue()


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl passes over
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError("the workbook is damaged or cut short") from error


def _chosen(book: Any, titles: Sequence[str]) -> str:
    filled = [
        sheet.title
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" and any(c.value is not None for row in _rows(sheet) for c in row)
    ]
    if not filled:
        raise InputError("the workbook is empty")
    named = filled if len(filled) == 1 else [title for title in filled if title.strip().lower() in titles]
    if len(named) != 1:
        shown = ", ".join(repr(title[:31]) for title in filled[:5])
        raise InputError(f"the workbook has several sheets ({shown}); call the one to read '{titles[0]}'")
    return named[0]


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs declare a wrong size, and rows beyond it would be lost
    cells = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if line > limits.TABLE_ROWS or cells > limits.ARRAY_SIZE:
            size = f"{limits.TABLE_ROWS:,} rows or {limits.ARRAY_SIZE:,} cells"
            raise InputError(f"the sheet is larger than the limit of {size}")
        yield row


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "e":
        return f"error {value}"  # a bare #N/A would begin a comment
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).splitlines())
    is_percentage = "%" in LITERAL.sub("", cell.number_format)
    number = f"{Decimal(repr(value)).scaleb(2):f}" if is_percentage else repr(value)
    # One more digit shows that the point in 1.234 does not group thousands.
    return number + "0" * bool(LOOKS_GROUPED.fullmatch(number)) + "%" * is_percentage
