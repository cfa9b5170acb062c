"""MATLAB text to tokens.

Inside [ ] and { } white space separates elements and a line end separates rows; the scanner turns them into
"," and ";" so that the parser need not know. Rows of plain numbers or of one quoted name, which are nearly
all of a case file, bypass the tokens: a run of them becomes a single "rows" token.
"""

import re
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np

from conic.errors import InputError
from powermodel.readers import limits


class Lexeme(NamedTuple):
    kind: str  # "number", "string", "name", "field", "rows", "eof", or the keyword or symbol itself
    line: int
    value: Any = None


class NumberRows(NamedTuple):
    values: np.ndarray
    lines: list[int]


KEYWORDS = {"function", "endfunction", "if", "elseif", "else", "end", "endif", "return"}
KEYWORDS |= {"for", "endfor", "break", "continue"}
REFUSED_KEYWORDS = {"parfor", "while", "do", "switch", "try", "global", "persistent", "classdef"}
OCTAVE_SPELLINGS = {"!": "~", "!=": "~="}
CLOSER = {"(": ")", "[": "]", "{": "}"}
ENDS_VALUE = {"number", "string", "name", "field", "end", ")", "]", "}", "'"}
STARTS_VALUE = {"number", "string", "name", "end", "(", "[", "{", "~"}

SPACE = re.compile(r"(?:[^\S\n]++|[\u200b\ufeff])*+")  # with the invisible marks that pasting leaves
TOKEN = re.compile(
    r"""(?P<comment>[%#].*+)
      | (?P<continuation>\.\.\..*+\n?)
      | (?P<number>(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*+)
      | \.(?P<field>[A-Za-z][A-Za-z0-9_]*+)
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[-+*/^<>=&|~!:,;()\[\]{}'"\n])""",
    re.VERBOSE,
)
STRING = {"'": re.compile(r"'((?:[^'\n]++|'')*+)'"), '"': re.compile(r'"((?:[^"\n]++|"")*+)"')}
SIGNATURE = re.compile(r"[^=\n]{0,1000}+=((?:(?!\.\.\.)[^(;,%#\n])*+)")
BLOCK_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)

ROW_END = r"(?:;?[ \t]*+(?:[%#](?!\{).*+)?\n|;|(?=[\]}]))"
CONTINUATION = re.compile(r"\.\.\..*+\n")
NUMBER_ROW = re.compile(
    rf"((?:[-+0-9eE \t,IinfNa]{{1,200}}+|{CONTINUATION.pattern}|\.){{0,20000}}+){ROW_END}"
)
NAME_ROW = re.compile(r"[ \t]*+'((?:[^'\n]++|'')*+)'[ \t]*+" + ROW_END)
PLAIN_LINES = re.compile(r"(?:[ \t]*+[-+0-9.I][-+0-9.eEInf \t]{0,10000}+;?[ \t]*+(?:%.*+)?\n){4,2000}+")
EMPTY_CELL = re.compile(r"(?:^|,)[ \t]*+,")
RUN = 100  # rows taken one by one before the quick way is tried again and the limits are checked

# A thousand tokens, found without making them. It passes over all that could be a plain row, so it finds
# too few rather than too many.
THOUSAND_TOKENS = r"""(?x)(?:
        (?: (?: (?<=[\n\[{]) | (?<=;)(?![;\n]) )                            # where a row can start:
            (?: [-+0-9.eE \t,;\nIinfNa]+ (?: (?<=[;\n]) | (?=[\]%\#]|\.\.\.) )  # numbers
              | [ \t]*+ '(?:[^'\n]++|'')*+' [ \t]*+ ;?+ [ \t]*+ \n?+ )      # or a name
          | [%\#]\{ [^\S\n]*+ \n (?s:.*?) (?: [%\#]\} [^\S\n]*+ \n | \Z )   # a block comment
          | (?:[%\#]|\.\.\.) .*+ \n
          | [^\S\n]++
        )*+
        (?> (?<![\w)\]}.']) '(?:[^'\n]++|'')*+'? | "[^"\n]*+"?              # a string
          | [0-9]++ \.?+ [0-9]*+ (?:[eEdD][-+]?[0-9]++)?+ | \.?\w++ | [.=~!<>&|][*/^'=&|] | (?s:.) )
    ){1000}+"""
LOOK_AHEAD_AT = 20_000  # tokens; ordinary cases have fewer, and do not pay for the count


class MatlabScanner:
    def __init__(self, text: str) -> None:
        self.text, self.at, self.line = text + "\n", 0, 1
        self.brackets: list[Lexeme] = []
        self.previous = ";"
        self.irregular_until = 0  # lines before here are known not to be equally long rows of numbers

    def __iter__(self) -> Iterator[Lexeme]:
        rows = numbers = 0
        for count, token in enumerate(self._tokens()):
            if token.kind == "rows":
                rows, numbers = rows + len(token.value.lines), numbers + token.value.values.size
            if count > limits.TOKENS or (count == LOOK_AHEAD_AT and self._has_more(limits.TOKENS - count)):
                self._refuse_length(f"{limits.TOKENS:,} tokens of code")
            if rows > limits.CASE_ROWS or numbers > limits.ARRAY_SIZE:
                self._refuse_length(
                    f"{limits.CASE_ROWS:,} rows or {limits.ARRAY_SIZE:,} numbers in its tables"
                )
            self.previous = token.kind
            yield token

    def _has_more(self, tokens: int) -> bool:
        """Whether the rest of the text has more tokens than this. Parsing that many would take seconds."""
        at, thousand = self.at, re.compile(THOUSAND_TOKENS)
        while tokens >= 0 and (match := thousand.match(self.text, at)):
            at, tokens = match.end(), tokens - 1000
        return tokens < 0

    def _refuse_length(self, limit: str) -> NoReturn:
        raise InputError(f"the file is longer than the limit of {limit}")

    @property
    def _in_table(self) -> bool:
        return bool(self.brackets) and self.brackets[-1].kind != "("

    def _tokens(self) -> Iterator[Lexeme]:
        name_at = (-1, -1)  # the function's name is skipped: tools write names that MATLAB would not take
        while True:
            if self._in_table and self.previous in ("[", "{", ";"):
                numeric = self.brackets[-1].kind == "["
                while rows := (self._number_lines() or self._number_rows()) if numeric else self._name_rows():
                    yield Lexeme("rows", rows.lines[0], rows)
                    yield Lexeme(";", self.line)
            start = self.at
            match = self._skip_to_token()
            if match is None:
                break
            separated = self._in_table and match.start() > start and self.previous in ENDS_VALUE
            token = self._token(match, separated)
            # [a -b] has two elements, and [a - b] has one.
            signed = token.kind in ("+", "-") and not self.text[self.at].isspace()
            if separated and (token.kind in STARTS_VALUE or signed):
                yield Lexeme(",", token.line)
            self._match_brackets(token)
            if token.kind == "function" and (signature := SIGNATURE.match(self.text, self.at)):
                name_at = signature.start(1), signature.end(1)
            elif token.kind == "=" and self.at == name_at[0]:
                self.at = name_at[1]
            yield token
        if self.brackets:
            kind, line, _ = self.brackets[0]
            place = f"the '{kind}' of line {line} is never closed"
            raise InputError(f"the file is cut short: {place}", line=self.text.rstrip().count("\n") + 1)
        yield Lexeme("eof", self.line - 1)

    def _skip_to_token(self) -> re.Match[str] | None:
        while True:
            start = self.at
            self.at = SPACE.match(self.text, start).end()  # type: ignore[union-attr]
            if self.at == len(self.text):
                return None
            match = TOKEN.match(self.text, self.at)
            if match is None:
                cause = f"the character {self.text[self.at]!r} is not supported here"
                raise InputError(cause, line=self.line)
            self.at = match.end()
            if match.lastgroup == "continuation":
                self.line += 1
            elif match.lastgroup != "comment":
                return match
            elif (mark := BLOCK_MARK.match(self.text, start)) and mark[1] == "{":
                self._skip_block_comment(start)

    def _skip_block_comment(self, start: int) -> None:
        depth = 0
        for mark in BLOCK_MARK.finditer(self.text, start):
            depth += 1 if mark[1] == "{" else -1
            if depth == 0:
                self.at = mark.end()
                self.line += self.text.count("\n", start, self.at)
                return
        raise InputError("the file is cut short: this block comment is never closed", line=self.line)

    def _token(self, match: re.Match[str], separated: bool) -> Lexeme:
        text, line = match[0], self.line
        if match.lastgroup == "number":
            if self.text[self.at].isalpha():
                raise InputError(f"'{text[:40]}{self.text[self.at]}' is not a real number", line=line)
            return Lexeme("number", line, float(text.lower().replace("d", "e")))
        if match.lastgroup == "field":
            return Lexeme("field", line, match["field"])
        if match.lastgroup == "name":
            if text in REFUSED_KEYWORDS:
                raise InputError(f"'{text}' is not supported in a case file", line=line)
            return Lexeme(text, line) if text in KEYWORDS else Lexeme("name", line, text)
        if text == "\n":
            self.line += 1
            return Lexeme(";", line)
        if text == '"' or (text == "'" and (separated or self.previous not in ENDS_VALUE)):
            string = STRING[text].match(self.text, match.start())
            if string is None:
                cut = "the file is cut short: " if self.text.find("\n", self.at) == len(self.text) - 1 else ""
                raise InputError(f"{cut}a string is never closed", line=line)
            self.at = string.end()
            return Lexeme("string", line, string[1].replace(text * 2, text))
        return Lexeme("'" if text == ".'" else OCTAVE_SPELLINGS.get(text, text), line)

    def _match_brackets(self, token: Lexeme) -> None:
        if token.kind in CLOSER:
            self.brackets.append(token)
        elif token.kind in CLOSER.values():
            if not self.brackets or CLOSER[self.brackets.pop().kind] != token.kind:
                raise InputError(f"this '{token.kind}' has no opening bracket to match", line=token.line)
        elif token.kind == "=" and self._in_table:
            kind, line, _ = self.brackets[-1]
            cause = f"the '{kind}' of line {line} is not closed before this statement"
            raise InputError(cause, line=token.line)

    def _number_lines(self) -> NumberRows | None:
        """A run of lines in the usual layout, one row to a line, which NumPy converts in one call."""
        if self.at < self.irregular_until or not (match := PLAIN_LINES.match(self.text, self.at)):
            return None
        try:
            values = np.loadtxt(match[0].replace(";", " ").split("\n"), comments="%", ndmin=2)
        except ValueError:
            self.irregular_until = match.end()
            return None
        first, self.line, self.at = self.line, self.line + len(values), match.end()
        return NumberRows(values, list(range(first, self.line)))

    def _number_rows(self) -> NumberRows | None:
        """The rows from here on that hold only numbers, as far as they are equally long."""
        numbers, width = array("d"), 0
        lines: list[int] = []
        while len(lines) < RUN and (match := NUMBER_ROW.match(self.text, self.at)) and match.end() > self.at:
            row = CONTINUATION.sub(" ", match[1])
            if "," in row:
                if EMPTY_CELL.search(row):
                    break
                row = row.replace(",", " ")
            if cells := row.split():
                if lines and len(cells) != width:
                    break
                try:
                    numbers.fromlist(list(map(float, cells)))
                except ValueError:  # an expression, such as 1 - 2
                    break
                width = len(cells)
                lines.append(self.line)
            self._pass_row(match)
        return NumberRows(np.frombuffer(numbers).reshape(-1, width), lines) if lines else None

    def _name_rows(self) -> NumberRows | None:
        names: list[str] = []
        lines = []
        while len(names) < RUN and (match := NAME_ROW.match(self.text, self.at)):
            names.append(match[1].replace("''", "'"))
            lines.append(self.line)
            self._pass_row(match)
        return NumberRows(np.array(names, dtype=object)[:, None], lines) if lines else None

    def _pass_row(self, match: re.Match[str]) -> None:
        self.at = match.end()
        self.line += match[0].count("\n")
