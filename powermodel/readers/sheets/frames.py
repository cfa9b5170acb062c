"""A dict of arrays or a data frame to the text of a table, so that the same rules hold for it."""

import csv
import io
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from conic.errors import InputError
from powermodel.readers.sheets.workbook import LOOKS_GROUPED, SEPARATOR

# A path, a mapping from headings to columns, or a data frame. No library of data frames is imported.
Table = Any


def is_frame(table: Table) -> bool:
    return isinstance(table, Mapping) or hasattr(table, "columns")


def as_text(table: Table) -> str:
    """A line of headings, and a line for each row. An index that does not just count rows is a column."""
    pairs = table.items() if hasattr(table, "items") else ((name, table[name]) for name in table.columns)
    columns = list(pairs)
    index: Any = getattr(table, "index", None)
    if hasattr(index, "dtype") and (getattr(index, "name", None) or index.dtype.kind not in "iu"):
        columns.insert(0, (getattr(index, "name", None) or "", index))
    for name, values in columns:
        if np.ndim(values) != 1:
            raise InputError(f"the column {str(name)!r} must be a list of values, one for each row")
        if len(values) != len(columns[0][1]):
            first, length = str(columns[0][0]), len(columns[0][1])
            raise InputError(f"the column {str(name)!r} has {len(values)} values, but {first!r} has {length}")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=SEPARATOR, lineterminator="\n")
    writer.writerow(_text(name) for name, _ in columns)
    writer.writerows(zip(*(map(_text, values) for _, values in columns), strict=True))
    return text.getvalue()


def _text(value: Any) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = "" if math.isnan(value) else repr(float(value))
        return number + "0" * bool(LOOKS_GROUPED.fullmatch(number))
    text = " ".join(str(value).splitlines())
    return "" if value is None or text in ("<NA>", "NaT") else text
