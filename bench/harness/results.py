"""The measurements of a run, and their files."""

import csv
import io
import json
from dataclasses import asdict, astuple, dataclass, field, fields
from pathlib import Path

from conic import InputError
from conic.runtime.atomic import replacing

FORMAT = 1


@dataclass
class Record:
    """One solver on one problem."""

    problem: str
    solver: str
    variables: int
    rows: int
    nonzeros: int
    read_seconds: float
    outcome: str = ""
    claim: str = ""  # the solver's own status, or what ended its process
    seconds: float | None = None  # from the arrays to the answer, by the run's clock
    cpu_seconds: float | None = None
    repeats: int = 0
    iterations: int | None = None
    objective: float | None = None
    expected: float | str | None = None
    error: float | None = None
    peak_mb: float | None = None
    building_seconds: float | None = None  # the part of a search's `seconds` in which its model was built

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"


@dataclass
class Results:
    title: str
    time_limit: float
    notes: list[str] = field(default_factory=list)  # how and where it was measured
    records: list[Record] = field(default_factory=list)
    counted: str = "iterations"  # what `Record.iterations` counts

    @property
    def solvers(self) -> list[str]:
        return list(dict.fromkeys(record.solver for record in self.records))

    def by_problem(self) -> dict[str, dict[str, Record]]:
        table: dict[str, dict[str, Record]] = {}
        for record in self.records:
            table.setdefault(record.problem, {})[record.solver] = record
        return table


def save(results: Results, folder: Path) -> None:
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(column.name for column in fields(Record))
    for record in results.records:
        # A spreadsheet would take a name that starts like this for a formula.
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@") else cell
            for cell in astuple(record)
        )
    write_text(folder / "results.csv", table.getvalue())
    write_text(folder / "results.json", json.dumps({"format": FORMAT, **asdict(results)}, allow_nan=False))


def restore(folder: Path) -> Results:
    path = folder if folder.is_file() else folder / "results.json"
    try:
        stored = json.loads(path.read_bytes())
        version = stored.pop("format")
        if version <= FORMAT:
            return Results(**stored | {"records": [Record(**record) for record in stored["records"]]})
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError("is not a file of benchmark results", path) from None
    raise InputError(f"has format {version}, and this version reads only up to {FORMAT}", path)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made: {error.strerror}", folder) from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
