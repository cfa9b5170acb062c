"""Writing a table that is safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from conic.runtime.atomic import replacing
from powermodel.readers.text import PathLike

# Where a cell may start with a formula's first character. A spreadsheet that expects another separator
# also starts a cell after a semicolon or a comma inside our quotes; tabs and line ends become spaces.
SIGNS = "[-=+@＝＋－＠]"
FORMULA = re.compile(rf"""(^|[;,])(?=[ "']*+{SIGNS})""")
GUARD = re.compile(rf"""(^|[;,])'(?=[ "']*+{SIGNS})""")


def write_csv(path: PathLike, records: Iterable[Mapping[str, Any]]) -> None:
    """Write a row for each record, under their keys. None and NaN are empty; text cannot become a formula."""
    records = list(records)
    header = list(dict.fromkeys(name for record in records for name in record))
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, header))
    writer.writerows([_cell(record.get(name)) for name in header] for record in records)
    content = buffer.getvalue()
    with replacing(path) as file:
        # Without the mark Excel assumes a legacy code page; with it, plain readers trip. So only if needed.
        file.write(content.encode("ascii" if content.isascii() else "utf-8-sig", "replace"))


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, int | float):
        return value
    return FORMULA.sub(r"\1'", re.sub(r"[^\S ]", " ", str(value)))


def unguarded(name: str) -> str:
    """A name as it was before `write_csv` guarded it."""
    return GUARD.sub(r"\1", name)
