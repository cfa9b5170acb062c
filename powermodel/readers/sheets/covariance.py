"""The covariance file: a square matrix in MW², whole or as one triangle, with or without labels."""

from itertools import islice

import numpy as np

from conic.errors import InputError
from powermodel.data.arrays import Floats
from powermodel.data.covariance import checked_covariance
from powermodel.data.wind import Wind
from powermodel.readers import limits
from powermodel.readers.sheets.headings import Farms
from powermodel.readers.sheets.numbers import Column, read_numbers
from powermodel.readers.sheets.sheet import Row, Sheet, is_numeric, opened
from powermodel.readers.text import PathLike


def read_covariance(path: PathLike, wind: Wind) -> Floats:
    """Read the covariance of the farms' errors. Labels, if there are any, put it in the order of `wind`."""
    count, farms = len(wind), Farms(wind)
    with opened(path, ("covariance",)) as sheet:
        if not count:
            raise InputError("a covariance needs wind farms, and there are none")
        header, rows = _parts(sheet, farms)
        columns, labels = _layout(header, rows, farms)
        wanted = [Column(place, f"column {place + 1}", optional=True) for place in sorted(columns)]
        matrix = _mirrored(read_numbers(lambda: rows, wanted, sheet.separator).values, rows)
        titles = " ".join(" ".join(row.cells) for row in islice(sheet.rows(), limits.TITLE_ROWS)).lower()
        if "orrelation" in titles and (matrix.max(axis=0) == 1).all():
            raise InputError("this is a correlation matrix; multiply each entry by its two farms' std_mw")
        across = np.searchsorted(sorted(columns), columns)
        if labels is None:
            down = across
        else:
            down = np.array(farms.places([row.cell(labels) for row in rows], rows[0].line, "row"))
        return checked_covariance(matrix[np.ix_(down, across if header else down)], count)


def _layout(header: Row | None, rows: list[Row], farms: Farms) -> tuple[list[int], int | None]:
    """Each farm's column, and the column that labels the rows if there is one."""
    count, widest = len(rows), max(rows, key=lambda row: len(row.cells))
    width = len(widest.cells)
    if header and len(header.cells) > count and width <= len(header.cells):
        columns = farms.places(header.cells, header.line, "column")
    elif width in (count, count + 1):
        first = width - count
        places = farms.places(header.cells, header.line, "column") if header else range(count)
        # A header may leave out its cell over the labels; labels at the right have an empty one.
        at_right = first and not all(is_numeric(row.cell(count)) for row in rows if row.cell(count))
        columns = [place + (0 if at_right else first) for place in places]
    else:
        raise InputError(f"the covariance has {width} columns, but there are {count} farms", line=widest.line)
    others = [
        place for place in range(width) if place not in columns and any(row.cell(place) for row in rows)
    ]
    matches = {place: farms.count([row.cell(place) for row in rows]) for place in others}
    return columns, max(
        (place for place in others if matches[place] or place == 0), key=matches.__getitem__, default=None
    )


def _parts(sheet: Sheet, farms: Farms) -> tuple[Row | None, list[Row]]:
    """The matrix is the last rows. Bus numbers look like data, so only the count tells a header from it."""
    count = len(farms.wind)
    rows = []
    for row in islice(sheet.rows(), count + limits.TITLE_ROWS):
        if len(row.cells) > count + limits.TITLE_ROWS:
            raise InputError(
                f"the row has {len(row.cells)} cells, but there are {count} farms", line=row.line
            )
        rows.append(row)
    # Titles end at the first row that is mostly numbers, or a farm's label and a number.
    start = next((k for k, row in enumerate(rows) if _holds_numbers(row, farms)), len(rows))
    above, matrix = rows[:start], rows[start:]
    if len(matrix) == count + 1 and farms.count(matrix[0].cells) == count:
        return matrix[0], matrix[1:]
    if len(matrix) != count:
        size = f"{len(matrix)}{' or more' if len(rows) == count + limits.TITLE_ROWS else ''}"
        hint = "; a header must hold the farms' buses or names" if len(matrix) == count + 1 else ""
        raise InputError(f"the covariance has {size} rows of numbers, but there are {count} farms{hint}")
    # A row of words right above the matrix and as wide is a header, and then it has to name the farms.
    headers = [
        row
        for row in above
        if farms.count(row.cells)
        or (row.line == matrix[0].line - 1 and sum(map(bool, row.cells)) >= count > 1)
    ]
    return max(reversed(headers), key=lambda row: farms.count(row.cells), default=None), matrix


def _holds_numbers(row: Row, farms: Farms) -> bool:
    filled = [cell for cell in row.cells if cell]
    numbers = sum(map(is_numeric, filled))
    return (
        2 * numbers > len(filled)
        or numbers >= len(farms.wind) > 1
        or bool(numbers and farms.label(filled[0]).farms)
    )


def _mirrored(matrix: Floats, rows: list[Row]) -> Floats:
    """Spreadsheets compute one triangle and leave the other empty."""
    empty = np.isnan(matrix)
    upper = np.triu(np.ones_like(empty), 1)
    if (empty == upper).all() or (empty == upper.T).all():
        return np.where(empty, matrix.T, matrix)
    for row, column in np.argwhere(empty)[:1]:
        raise InputError(
            f"the covariance has no value in row {row + 1}, column {column + 1}", line=rows[row].line
        )
    return matrix
