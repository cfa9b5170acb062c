"""From the text of a RAW file to its records, sorted by kind."""

import re
from collections.abc import Callable

from conic.errors import InputError
from powermodel.readers import limits
from powermodel.readers.psse.layouts import VERSIONS, order, titled
from powermodel.readers.psse.records import Records, number, split, unquoted
from powermodel.readers.sheets.sheet import quoted

_MAKER = re.compile(r"PSS\W?(?:\((?:R|tm)\))?\W?E[- ]+(\d\d)\b|rawd(\d\d)\b", re.IGNORECASE)
_SETTING = re.compile(r"[A-Za-z]{2,}")
_THRESHOLD = re.compile(r"\bTHRSHZ\s*+=\s*+([^\s,/]++)", re.IGNORECASE)
_NOT_READ = ("area", "multi-section line", "zone", "transfer", "owner")
_FOLLOWERS = {"two-terminal DC": "converter", "VSC DC": "VSC converter"}


class RawFile:
    """`file[kind]` is the `Records` of one kind of line.

    Where a record has any number of lines, `owners[kind]` has a number for each line that tells its record.
    """

    def __init__(self, content: str) -> None:
        if content.count("\n") > limits.TABLE_ROWS:
            raise InputError(f"the file is longer than the limit of {limits.TABLE_ROWS:,} lines")
        self._text = content.removesuffix("\n").split("\n")
        # A second conversion of line ends leaves an empty line after each.
        self._step = 1 if any(self._text[1::2]) else 2
        self._next_line, self.line, self._comment = 0, 0, ""
        self._kinds: dict[str, Records] = {}
        self._rows = self._values = 0
        self.owners: dict[str, list[int]] = {}
        self.notes: list[str] = []
        self.threshold = 1e-4  # THRSHZ: a line of no resistance and at most this reactance has no impedance
        self.version = VERSIONS[0]
        self._read_header()
        self._read_sections()
        del self._text

    def __getitem__(self, kind: str) -> Records:
        if kind not in self._kinds:
            self._kinds[kind] = Records(kind, self.version)
        return self._kinds[kind]

    def _take(self) -> str | None:
        """The next line that is no heading of columns."""
        while self._next_line < len(self._text):
            text, self.line = self._text[self._next_line], self._next_line + 1
            self._next_line += self._step
            if len(text) > limits.TABLE_LINE:
                cause = f"the line is longer than the limit of {limits.TABLE_LINE:,} characters"
                raise InputError(cause, line=self.line)
            if not text.lstrip().startswith("@!"):
                return text
        return None

    def _start(self) -> list[str] | None:
        """The fields of the next line that has any."""
        while (text := self._take()) is not None:
            fields, self._comment = split(text)
            if any(fields):
                return fields
        return None

    def _more(self, kind: str) -> list[str]:
        """The next line of a record. Even an empty one counts, since all its fields may have defaults."""
        text = self._take()
        fields, comment = split(text or "")
        if text is None or _is_last(fields) or (_is_end(fields) and titled(comment, "end of")):
            raise InputError(f"{kind} data: the last record is cut short", line=self.line)
        return fields

    def _add(self, kind: str, fields: list[str], owner: int | None = None) -> None:
        records = self[kind]
        records.add(fields, self.line)
        self._rows, self._values = self._rows + 1, self._values + records.width
        if self._rows > limits.CASE_ROWS or self._values > limits.ARRAY_SIZE:
            most = f"{limits.CASE_ROWS:,} lines of data, or {limits.ARRAY_SIZE:,} values"
            raise InputError(f"the file holds more than the limit of {most}", line=self.line)
        if owner is not None:
            self.owners.setdefault(kind, []).append(owner)

    def _read_header(self) -> None:
        while (text := self._take()) is not None and not text.strip():
            pass
        fields, comment = split(text or "")
        if fields and fields[0].startswith("{"):
            raise InputError("the file is JSON, as RAWX is; have PSS/E save it as a RAW file")
        if not fields or number(fields[0] or "0") not in (0, 1):
            raise InputError("a RAW file starts with IC, SBASE and REV, as in 0, 100.0, 33", line=self.line)
        self._add("case", fields)
        case = self["case"]
        case.check(
            case.numbers("IC", 0), "IC is 1, so the file only changes another case; save the whole case"
        )
        self._take(), self._take()  # the two titles
        version, maker = case.numbers("REV", 0)[0], _MAKER.search(comment)
        if not version:
            version = int(maker[1] or maker[2]) if maker else self._likeliest_version()
        if version not in VERSIONS:
            case.refuse(
                0, f"version {version:g} is not read; save it as one of {VERSIONS[0]} to {VERSIONS[-1]}"
            )
        self.version = int(version)

    def _likeliest_version(self) -> int:
        place = self._next_line
        first = self._start() or []
        self._next_line = place
        if not first or _is_end(first) or _SETTING.fullmatch(first[0]):
            self["case"].refuse(0, "REV is missing, and versions 34 and 35 cannot be told apart; add it")
        # Up to version 30 a bus has its shunt too, so its zone stands where its voltage later does.
        version = 30 if len(first) in (10, 11) and "." not in first[7] else 33
        self.notes.append(f"the first line gives no version, so the file is read as version {version}")
        return version

    def _read_settings(self) -> None:
        """The system-wide data, which not every file of version 34 has."""
        place = self._next_line
        while (fields := self._start()) and _SETTING.fullmatch(fields[0]):
            if (found := _THRESHOLD.search(self._text[self.line - 1])) and number(found[1]) >= 0:
                self.threshold = number(found[1])
            place = self._next_line
        if not (fields and _is_end(fields)):
            self._next_line = place

    def _read_sections(self) -> None:
        self._read_settings()
        remaining, done, announced = order(self.version), ["system-wide"], False
        while remaining:
            done.append(section := remaining.pop(0))
            read, count = self._reader(section), 0
            while (fields := self._start()) and not _is_end(fields):
                if _is_last(fields):
                    return
                read(section, fields)
                count += 1
            if fields is None:
                return self._ended(section, count, remaining)
            ended, begun = titled(self._comment, "end of"), titled(self._comment, "begin")
            if count and announced and ended in remaining:
                cause = f"the {ended} data end here, but no line of 0 has ended the {section} data"
                raise InputError(cause, line=self.line)
            # Some programs leave out a section, or keep another version's order. Their comments say so.
            if ended == section and begun and begun not in done:
                remaining = _from(begun, remaining)
            announced = bool(remaining) and begun == remaining[0]
        while (fields := self._start()) and not _is_last(fields):
            if not _is_end(fields):
                cause = f"version {self.version} has no more sections, but there are more data"
                raise InputError(f"{cause}: {quoted(fields[0])}", line=self.line)

    def _ended(self, section: str, count: int, remaining: list[str]) -> None:
        """The file has ended without its Q."""
        if count or "transformer" in (section, *remaining):
            raise InputError(f"the file ends in the {section} data; it is cut short", line=self.line)
        if {"FACTS", "switched shunt", "induction machine"} & {section, *remaining}:
            self.notes.append(f"the file ends before the {section} data, with no Q; it may be cut short")

    def _reader(self, section: str) -> Callable[[str, list[str]], None]:
        """What reads a record of a section, given its first line."""
        if section in _NOT_READ:
            return lambda section, fields: None
        return {
            "transformer": self._transformer,
            "impedance correction": self._correction,
            "two-terminal DC": self._dc_line,
            "VSC DC": self._dc_line,
            "multi-terminal DC": self._dc_grid,
            "switched shunt": self._switched_shunt,
            "GNE": self._gne,
            "substation": self._substation,
        }.get(section, self._add)

    def _transformer(self, section: str, fields: list[str]) -> None:
        self._add(section, fields)
        windings = 3 if len(fields) > 2 and number(fields[2] or "0") else 2
        for kind in ("impedance", *["winding"] * windings):
            self._add(kind, self._more(section))

    def _correction(self, section: str, fields: list[str]) -> None:
        """One line of pairs. From version 34, lines of six complex points, up to one that is all zeros."""
        table, values, width = fields[0], fields[1:], 3 if self.version >= 34 else 2
        while True:
            for start in range(0, len(values), width):
                if not any(number(value or "0") for value in values[start : start + width]):
                    return
                self._add("correction point", [table, *values[start : start + width]])
            if width == 2 or len(values) < 6 * width:
                return
            place, values = self._next_line, self._start() or ["0"]
            if values == ["0"]:  # the section's end stands for the table's
                self._next_line = place

    def _dc_line(self, section: str, fields: list[str]) -> None:
        self._add(section, fields)
        for _ in range(2):
            self._add(_FOLLOWERS[section], self._more(section))

    def _dc_grid(self, section: str, fields: list[str]) -> None:
        self._add(section, fields)
        if len(self[section]) > limits.DC_GRID:
            raise InputError(
                f"there are more {section} lines than the limit of {limits.DC_GRID}", line=self.line
            )
        for place, kind in enumerate(("multi-terminal converter", "DC bus", "DC link"), 1):
            for _ in range(self._count(section, fields, place)):
                self._add(kind, self._more(section), len(self[section]) - 1)

    def _count(self, section: str, fields: list[str], place: int) -> int:
        count = number(fields[place] or "0") if place < len(fields) else 0.0
        if not (0 <= count <= limits.DC_GRID and count.is_integer()):
            cause = f"{quoted(fields[place])} is not a count up to the limit of {limits.DC_GRID}"
            raise InputError(f"{section} data: {cause}", line=self.line)
        return int(count)

    def _switched_shunt(self, section: str, fields: list[str]) -> None:
        """Programs disagree on whether version 31 has ADJM and STAT. The place of the quoted name tells."""
        if self.version == 31:
            self._kinds.setdefault(section, Records(section, 32))
            if not (len(fields) > 8 and fields[8].startswith(("'", '"'))):
                fields = [*fields[:2], "", "", *fields[2:]]
        self._add(section, fields)

    def _gne(self, section: str, fields: list[str]) -> None:
        line, after = self.line, 3 + self._count(section, fields, 2)
        counts = [self._count(section, fields, after + k) for k in range(3)]
        status = fields[after + 3 :] or self._more(section)
        if not status or number(status[0]) != 0:
            cause = f"the GNE device {quoted(unquoted(fields[0]))} is a user's own model, and is not modelled"
            raise InputError(f"{cause}; set its STATUS to 0 to go without", line=line)
        for _ in range(sum(-(-count // 10) for count in counts)):
            self._more(section)

    def _substation(self, section: str, fields: list[str]) -> None:
        station = self.line
        for kind in ("node", "substation switch", "terminal"):
            while (inner := self._start()) and not _is_end(inner) and not _is_last(inner):
                self._add(kind, inner, station)
            if not inner or _is_last(inner):
                raise InputError(f"{section} data: the last record is cut short", line=self.line)


def _from(section: str, remaining: list[str]) -> list[str]:
    """The sections that are left if this one comes next. Only the switched shunts have had two places."""
    others = [name for name in remaining if name != section]
    if section == "switched shunt" or section not in remaining:
        return [section, *others]
    skipped = remaining[: remaining.index(section)]
    return [section, *others[len(skipped) :], *(name for name in skipped if name == "switched shunt")]


def _is_end(fields: list[str]) -> bool:
    """A name may be 0, but only in quotes and with more to follow."""
    return bool(fields) and (fields[0] == "0" or (not any(fields[1:]) and number(fields[0]) == 0))


def _is_last(fields: list[str]) -> bool:
    return bool(fields) and fields[0] in ("Q", "q") and not any(fields[1:])
