"""Files of values for a problem's variables, as solvers write their solutions and starts."""

import html
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from conic.errors import InputError
from conic.formats import text
from conic.runtime.jit import Floats

# The headings of SCIP, of MIPLIB's files, of CBC and of HiGHS.
_HEADING = re.compile(
    rb"solution status:|objective value:|=obj=\s|.* - objective value |Model status$|Objective\s+\S+$"
    rb"|(Optimal|Feasible|Time limit reached|Unknown)$|NAME\b|ENDATA$"
)
# These list only the values that are not zero.
_SPARSE = re.compile(rb"^(objective value:|=obj=\s|.* - objective value )", re.MULTILINE)
_HIGHS_END = re.compile(rb"^# Rows \d+$", re.MULTILINE)
_XML_VARIABLE = re.compile(rb"<variable\s[^>]*>")
_XML_ATTRIBUTE = re.compile(rb'(\w+)="([^"]*)"')


def read_values(path: text.FilePath, names: Sequence[str]) -> Floats:
    """A value for each name, from lines of `name value` or from CPLEX's XML. One that is not given is NaN,
    unless the file is of a kind that leaves out zeros."""
    data, place = text.load(path), {name: j for j, name in enumerate(names)}
    values = np.full(len(names), np.nan)
    for line, name, word in _from_xml(data) if data.lstrip().startswith(b"<") else _from_lines(data, place):
        shown, value = text.quoted(name.encode()), text.number(word)
        if name not in place:
            raise InputError(f"the problem has no variable {shown}", path, line)
        if not math.isfinite(value):
            raise InputError(f"{shown} needs a finite number, not {text.quoted(word)}", path, line)
        if not (np.isnan(values[place[name]]) or values[place[name]] == value):
            raise InputError(f"{shown} is given two different values", path, line)
        values[place[name]] = value
    if _SPARSE.search(data, 0, 4096):
        return np.nan_to_num(values)
    if np.isnan(values).all():
        raise InputError("holds no values; each line needs a variable's name and a number", path)
    return values


def _from_lines(data: bytes, place: dict[str, int]) -> Iterator[tuple[int, str, bytes]]:
    if data.startswith(b"Model status"):
        data = _HIGHS_END.split(data)[0]
    for line, content in enumerate(data.split(b"\n"), 1):
        content = re.sub(rb"\s+\(obj:\S*\)$", b"", content.strip())
        words = content.split()
        name = text.decoded(content.rsplit(None, 1)[0]) if words else ""
        if len(words) > 1 and name in place:
            yield line, name, words[-1]
        elif not words or content[:1] in b"#*\\" or _HEADING.match(content):
            continue
        elif len(words) == 4 and words[0].isdigit():  # CBC adds an index and a reduced cost
            yield line, text.decoded(words[1]), words[2]
        elif pair := re.fullmatch(rb"(\S+?)\s*[=,]\s*([^\s=,]+)", content):
            yield line, text.decoded(pair[1]), pair[2]
        else:
            yield line, name, words[-1] if len(words) > 1 else b""


def _from_xml(data: bytes) -> Iterator[tuple[int, str, bytes]]:
    """Of several solutions, the first."""
    line, at = 1, 0
    for match in _XML_VARIABLE.finditer(data.partition(b"</variables>")[0]):
        line, at = line + data.count(b"\n", at, match.start()), match.start()
        attributes = dict(_XML_ATTRIBUTE.findall(match[0]))
        yield line, html.unescape(text.decoded(attributes.get(b"name", b""))), attributes.get(b"value", b"")
