"""The sections and words of an LP file."""

import io
import re
from collections.abc import Iterator
from typing import NamedTuple

_HEADINGS = {
    "minimise": r"minimi[sz]e|minimum|min",
    "maximise": r"maximi[sz]e|maximum|max",
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?"
    r"|lazy[ \t]+constraints(?:[ \t]+-?\d$)?|user[ \t]+cuts",
    "general_constraints": r"general[ \t]+constraints?|gencons|g\.c\.",
    "bounds": r"bounds?",
    "generals": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "semis": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "piecewise_objective": r"pwlobj",
    "piecewise": r"pwl",
    "scenario": r"scenario",
    "end": r"end",
}
_KEYWORDS = "|".join(f"(?P<{kind}>{words})" for kind, words in _HEADINGS.items())
_HEADING = re.compile(rf"^([ \t]*+)(?:{_KEYWORDS})(?!\S)".encode(), re.IGNORECASE | re.MULTILINE)
# What follows a variable or a row's name, and never a heading.
_AFTER_A_NAME = re.compile(rb"[ \t]*+(?:[:*^<>=]|free(?!\S))", re.IGNORECASE)
_SIGN = re.compile(rb"[ \t]*+[+-]")
_COMMENT = re.compile(rb"\\[^\n]*")

_NUMBER = rb"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_RELATION = rb"(?P<arrow><?->)|(?P<relation><=|=<|>=|=>|==|[<>=])"
# An index in brackets belongs to its name, whatever it holds.
_NAME = rb"[^\s+\-*^<>=:/\[\]](?:\[[^\s\[\]]*+\]|\([^\s()]*+\)|[^\s+\-*^<>=:\[\]])*+"
_WORD = re.compile(rb"%s|(?P<number>%s)|(?P<name>%s)|(?P<mark>\S)" % (_RELATION, _NUMBER, _NAME))
_LABEL = re.compile(rb"[ \t]*+([^\s:]++)[ \t]*+:")
# Gurobi ends a word only at a blank, so that its names may be such as `2nd` or `north-east`.
_GUROBI = re.compile(rb"^\\ LP format - for model browsing", re.MULTILINE)
_GUROBI_WORD = re.compile(
    rb"(?:%s|(?P<number>%s))(?!\S)|(?P<mark>[-+^](?=[\d.]|(?i:inf(?:inity)?)(?!\S))|[-+*^/\[\]](?!\S))|(?P<name>\S+)"
    % (_RELATION, _NUMBER)
)
_GUROBI_LABEL = re.compile(rb"[ \t]*+(\S+?)[ \t]*+:(?!\S)")


class Token(NamedTuple):
    kind: str  # label, name, number, relation, arrow or mark; "" at the end of a section
    word: bytes
    line: int


class Section(NamedTuple):
    kind: str  # a key of _HEADINGS
    heading: bytes
    line: int
    body: bytes


def is_heading(word: bytes) -> bool:
    return _HEADING.fullmatch(word) is not None


class Scanner:
    def __init__(self, data: bytes) -> None:
        gurobi = _GUROBI.search(data, 0, 4096)
        self._word, self._label = (_GUROBI_WORD, _GUROBI_LABEL) if gurobi else (_WORD, _LABEL)
        # 0x1A is the end-of-file mark of DOS.
        data = _COMMENT.sub(b"", data.removesuffix(b"\x1a"))
        self.sections = list(_sections(data))
        first = self.sections[0].line if self.sections else 1
        self.preamble = b"".join(data.split(b"\n", first - 1)[: first - 1]).strip()
        # Whether the layout tells a heading from a variable of the same name.
        self.indented = not any(
            re.search(rb"\n\S", section.body) for section in self.sections if section.kind == "rows"
        )

    def tokens(self, section: Section) -> Iterator[Token]:
        """Never ends, so that a parser may look past the last word."""
        last = section.line
        for line, content in enumerate(io.BytesIO(section.body), section.line):
            start = 0
            if b":" in content and (label := self._label.match(content)):
                start, last = label.end(), line
                yield Token("label", label[1], line)
            for match in self._word.finditer(content, start):
                last = line
                yield Token(match.lastgroup or "", match[0], line)
        while True:
            yield Token("", b"", last)


def _sections(data: bytes) -> Iterator[Section]:
    headings = [match for match in _HEADING.finditer(data) if not _AFTER_A_NAME.match(data, match.end())]
    # Solvers begin headings in the first column and indent the rest, where `gen` or `end` is then a name.
    if any(match.lastgroup == "rows" and not match[1] for match in headings):
        headings = headings[:1] + [match for match in headings[1:] if not match[1]]
    headings[1:] = [
        match
        for match in headings[1:]
        if match.lastgroup in ("rows", "bounds") or not _SIGN.match(data, match.end())
    ]
    line, counted = 1, 0
    ends = [match.start() for match in headings[1:]] + [len(data)]
    for match, end in zip(headings, ends, strict=False):
        line, counted = line + data.count(b"\n", counted, match.start()), match.start()
        yield Section(match.lastgroup or "", match[0].strip(), line, data[match.end() : end])
