"""Where benchmark problems come from: folders of files with their known optima, and power networks."""

import csv
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import io, sparse

from conic import InputError, Problem
from conic.formats import read
from conic.formats.model import conic_rows

_SUFFIX = re.compile(r"\.(mat|(cbf|mps|qps|sif|lp|dat-s)(\.gz)?)$", re.IGNORECASE)


class Scaled(NamedTuple):
    """A problem whose objective counts in multiples of `unit`."""

    problem: Problem
    unit: float = 1.0


class Case(NamedTuple):
    name: str
    load: Callable[[], Problem | Scaled]
    # The optimum in the problem's own sign, "infeasible", "unbounded", or None where it is not known.
    expected: float | str | None = None
    # How far from `expected` an objective may lie, where its source says so.
    margin: float | None = None

    def scaled(self) -> Scaled:
        loaded = self.load()
        return loaded if isinstance(loaded, Scaled) else Scaled(loaded)


def folder(path: str | Path) -> list[Case]:
    """The problem files in a folder (or one file), with the optima of an optima.csv beside or above them."""
    path = Path(path)
    if not path.exists():
        raise InputError("no such folder or file", path)
    files = (
        [file for file in sorted(path.iterdir()) if _SUFFIX.search(file.name)] if path.is_dir() else [path]
    )
    if not files:
        raise InputError("holds no .cbf, .dat-s, .mps, .qps, .sif, .lp or .mat file", path)
    optima = _optima(files[0].absolute().parent)
    stems = [_SUFFIX.sub("", file.name) for file in files]
    names = stems if len(set(stems)) == len(stems) else [file.name for file in files]
    return [
        Case(name, functools.partial(load, file), optima.get(file.name))
        for name, file in zip(names, files, strict=True)
    ]


def load(path: str | Path) -> Problem:
    """Read a problem file, or a .mat file of a QP (P, q, r, A, l, u) or an LP (A, b, c, lo, hi)."""
    if Path(path).suffix.lower() != ".mat":
        problem = read(path)
        problem.refuse_logic(f"{path}: the benchmark")
        return problem
    try:
        fields = _flattened(io.loadmat(path))
    except Exception as error:  # SciPy raises many kinds
        raise InputError(f"cannot be read as a .mat file: {error}", path) from None

    def vector(name: str) -> Any:
        value = fields[name]
        return np.ravel(value.toarray() if sparse.issparse(value) else value).astype(np.float64)

    if {"P", "q", "A", "l", "u"} <= fields.keys():
        rows = conic_rows(fields["A"], vector("l"), vector("u"))
        return Problem(vector("q"), *rows, P=fields["P"], offset=vector("r")[0] if "r" in fields else 0.0)
    if {"A", "b", "c", "lo", "hi"} <= fields.keys():
        b, c = vector("b"), vector("c")
        A = sparse.vstack([sparse.csr_matrix(fields["A"]), sparse.identity(c.size)])
        return Problem(c, *conic_rows(A, np.append(b, vector("lo")), np.append(b, vector("hi"))))
    raise InputError("holds neither P, q, A, l and u nor A, b, c, lo and hi", path)


def power_problem(case: str | Path) -> Scaled:
    """The whole relaxation of a case file or a study, with no binaries, scaled as for `racopf solve`."""
    from powermodel.formulation import Formulation
    from powermodel.formulation.screening import Screen
    from powermodel.studies.inputs import prepare

    assembly = Formulation(prepare(case, counterpart="convex"), Screen(active=False)).assembly
    return Scaled(assembly.problem, assembly.cost_unit)


def _flattened(fields: dict[str, Any]) -> dict[str, Any]:
    """Variables, and the fields of structs at any depth, under their own names."""
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            flat |= _flattened(dict(zip(value.dtype.names, value.item(), strict=True)))
        else:
            flat[name] = value
    return flat


def _optima(place: Path) -> dict[str, float | str]:
    """Columns `file` and `objective`; a `set` column, if there is one, holds the folder's name."""
    table = next(
        (file for file in (place / "optima.csv", place.parent / "optima.csv") if file.exists()), None
    )
    optima: dict[str, float | str] = {}
    if table is None:
        return optima
    with table.open(newline="", encoding="utf-8-sig") as file:
        rows = csv.DictReader(file)
        if not {"file", "objective"} <= set(rows.fieldnames or ()):
            raise InputError("needs the columns file and objective", table, 1)
        for row in rows:
            value = (row["objective"] or "").strip()
            if value and row.get("set", place.name) == place.name:
                try:
                    optima[row["file"]] = value if value in ("infeasible", "unbounded") else float(value)
                except ValueError:
                    cause = f"{value!r} is not a number, infeasible or unbounded"
                    raise InputError(cause, table, rows.line_num) from None
    return optima
