"""Indicator constraints and special ordered sets, as MPS and LP files state them."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from conic.errors import InputError
from conic.formats import text
from conic.logic import OrderedSet

_LP_SET = re.compile(rb"\s*+(?:([^\s:]++)\s*+:\s*+)?[sS](\d++)\s*+::")
_LP_MEMBER = re.compile(rb"\s*+(\S+?)\s*+:\s*+([-+]?[\d.]++(?:[eE][-+]?\d++)?)(?!\S)")


class FileIndicator(NamedTuple):
    row: int
    column: int
    value: int
    line: int


@dataclass
class FileSet:
    name: bytes
    kind: int
    line: int
    weights: dict[int, float] = field(default_factory=dict)  # by column

    def __post_init__(self) -> None:
        if self.kind not in (1, 2):
            raise InputError(f"a special ordered set is S1 or S2, not S{self.kind}", line=self.line)

    def add(self, column: int, word: bytes, line: int) -> None:
        if not math.isfinite(weight := text.number(word)):
            raise InputError(f"the weight {text.quoted(word)} is not a finite number", line=line)
        if column in self.weights:
            raise InputError(f"the set {text.quoted(self.name)} has this member twice", line=line)
        self.weights[column] = weight

    def ordered(self) -> OrderedSet:
        if self.kind == 2 and len(set(self.weights.values())) < len(self.weights):
            cause = f"the set {text.quoted(self.name)} has two equal weights, which leave its order open"
            raise InputError(cause, line=self.line)
        return OrderedSet(self.kind, tuple(sorted(self.weights, key=self.weights.__getitem__)))


def lp_sets(body: bytes, line: int, column: Callable[[bytes], int], before: int) -> Iterator[FileSet]:
    """The sets of a section that begins on this line, each as `name: S1 :: x:1 y:2`, after so many others."""
    at, end, current = 0, len(body.rstrip()), None
    while at < end:
        match = _LP_SET.match(body, at) or (_LP_MEMBER.match(body, at) if current else None)
        if match is None:
            rest = body[at:].lstrip()
            cause = f"expected a set as in 's: S1 :: x:1 y:2', but found {text.quoted(rest.splitlines()[0])}"
            raise InputError(cause, line=line + body.count(b"\n", at, len(body) - len(rest)))
        line, at = line + match[0].count(b"\n"), match.end()
        if match.re is _LP_SET:
            before += 1
            yield (current := FileSet(match[1] or b"SOS%d" % before, int(match[2][:9]), line))
        elif current:
            current.add(column(match[1]), match[2], line)


def read_mps_set_line(words: list[bytes], line: int, sets: list[FileSet], columns: dict[bytes, int]) -> None:
    """A line opens a set, as `S1 name` or `S1 SOS name priority`, or is a member, as `[set] column
    weight`."""
    if words[-1] not in columns and words[-1].rpartition(b":")[0] in columns:
        words = [*words[:-1], *words[-1].rsplit(b":", 1)]
    is_member = (
        bool(sets)
        and (len(words) == 2 or (len(words) == 3 and words[0] == sets[-1].name))
        and words[-2] in columns
        and not math.isnan(text.number(words[-1]))
    )
    if is_member:
        sets[-1].add(columns[words[-2]], words[-1], line)
    elif re.fullmatch(rb"[sS]\d", words[0]) and len(words) <= 4 and not (sets and words[0] == sets[-1].name):
        names = words[2:] if len(words) > 2 and words[1] == b"SOS" else words[1:]
        sets.append(FileSet(names[0] if names else b"SOS%d" % (len(sets) + 1), int(words[0][1:]), line))
    else:
        wanted = "S1 or S2 and a name, or after that a known column and its weight"
        raise InputError(f"SOS needs {wanted}, not {text.quoted(b' '.join(words))}", line=line)
