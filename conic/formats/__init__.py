"""Problem files: CBF, SDPA, MPS, QPS and LP, plain or gzipped."""

import contextlib
import gzip
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from conic.errors import InputError
from conic.formats import text
from conic.problem import Problem
from conic.runtime.atomic import replacing

__all__ = ["read", "read_file", "read_named", "write"]

_FIRST_WORD = re.compile(rb'(?:\s+|[#*"\\][^\n]*)*+([^\s\\]*)')
_SDPA_OPENING = re.compile(rb"[({]?\+?\d+([=,)}].*)?")
_MPS_OPENINGS = re.compile(rb"NAME|ROWS|OBJSENSE?|OBJNAME", re.IGNORECASE)
_LP_OPENINGS = re.compile(rb"(min|max)(imi[sz]e|imum)?|subject|such|st\.?|s\.t\.", re.IGNORECASE)


class ProblemFile(NamedTuple):
    """`rows` names each row of the problem, a bound as in `x <= 3`, and `sets` each special ordered set.

    A format that has no such names gives None.
    """

    problem: Problem
    variables: list[str] | None
    rows: Sequence[str] | None = None
    sets: list[str] | None = None


def read(path: str | os.PathLike[str]) -> Problem:
    """Read a CBF, SDPA, MPS, QPS or LP file, plain or gzipped. Its content decides the format."""
    return read_named(path)[0]


def read_named(path: str | os.PathLike[str]) -> tuple[Problem, list[str] | None]:
    """As `read`, with the names of the file's variables. Any that we add come after them.

    CBF and SDPA have no names. None says so, and that the problem has the file's scalar variables alone.
    """
    return read_file(path)[:2]


def read_file(path: str | os.PathLike[str]) -> ProblemFile:
    """As `read_named`, with the names of the constraints too."""
    from conic.formats import cbf, lp, mps, sdpa

    data = text.load(path)
    first = _FIRST_WORD.match(data)
    assert first
    try:
        if first[1] == b"VER":
            return ProblemFile(*cbf.parse(data))
        if _SDPA_OPENING.fullmatch(first[1]):
            return ProblemFile(sdpa.parse(data), None)
        for parse, openings in ((mps.parse, _MPS_OPENINGS), (lp.parse, _LP_OPENINGS)):
            if openings.fullmatch(first[1]):
                model = parse(data, path)
                (problem, rows), names = model.standard_form(), [text.decoded(name) for name in model.names]
                return ProblemFile(problem, names, rows, [text.decoded(each.name) for each in model.sets])
    except InputError as error:  # the parsers know the line, and the file is named here
        raise InputError(error.cause, path, error.line) from None
    if not first[1]:
        raise InputError("the file is empty", path)
    found = f"it begins with {text.quoted(first[1])}, not with VER, NAME, ROWS, Minimize, Maximize or a count"
    line = data.count(b"\n", 0, first.end()) + 1
    raise InputError(f"not a CBF, SDPA, MPS, QPS or LP file: {found}", path, line)


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a CBF file, gzipped if the name ends in .gz.

    CBF has no quadratic objective, so one is written as cones on extra variables, which follow the problem's.
    """
    from conic.formats.cbf_writer import render

    problem.refuse_logic("CBF")
    name = os.fspath(path).lower()
    if name.removesuffix(".gz").endswith((".mps", ".qps", ".sif", ".lp", ".dat-s")):
        raise InputError("only CBF can be written; end the name in .cbf or .cbf.gz", path)
    with contextlib.ExitStack() as stack:
        write = (file := stack.enter_context(replacing(path))).write
        if name.endswith(".gz"):
            # With no name or time in its header, the same problem gives the same bytes.
            packer = gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0)
            write = stack.enter_context(packer).write
        for piece in render(problem):
            write(piece.encode())
