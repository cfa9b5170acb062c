"""The times of a series: how people write them, how we print them, and when two are the same.

A time is a `datetime`. It has a zone only if one was written. One with no date counts from `UNDATED`. Where
clocks go back and no zone tells the two apart, the second of two equal times has `fold=1`.
"""

import contextlib
import re
import unicodedata
from datetime import UTC, datetime, timedelta, timezone

UNDATED = datetime(1, 1, 1)
HOUR = timedelta(hours=1)

_MONTHS = "january february march april may june july august september october november december"
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8},
    **{"pdt": -7, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_CLOCK = re.compile(
    r"(?P<date>.*?)(?:^|[ t_]|(?<=\d{4}):)(?P<hour>\d{1,4})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>.*)"
)
_COMPACT = re.compile(r"((?:19|2[01])\d\d)(\d\d)(\d\d)(?:[ t_]?(\d\d)(\d\d)?(\d\d)?(z|[-+][\d:]+)?)?")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?(?: ?\[.*\]| [a-z]+)?")
_FILLER = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?|\b(?:at|of|uhr)\b|(?<=\d)(?:st|nd|rd|th)\b")
_NO_COLON = re.compile(r"(\d+[-/.]\d+[-/.]\d+[ t]\d\d?)(?:\.(\d\d))?")  # as 2020-07-06T18, or 6.7.2020 18.00
_SPAN = re.compile(r"(.*?:\d\d) (?:-|–|to) .*\d:\d\d")
_FOLD = re.compile(r"(.*?) \(?(first|second)\)?")
# Numbers that stand for times. The ranges do not meet: a year has 8,784 hours, and day 20,000 is in 1954.
_HOURS, _SPREADSHEET_DAYS, _UNIX_SECONDS = (0, 1e4), (2e4, 8e4), (5e8, 4e9)


def readings(text: str) -> dict[str, datetime]:
    """What a text may mean, by convention: 03/04/2020 has "day first" and "month first". None if no time."""
    text = unicodedata.normalize("NFKC", text[:100]).casefold().replace("\N{MINUS SIGN}", "-")
    text = " ".join(_FILLER.sub(" ", text).split()).strip(" ,'")
    if match := _FOLD.fullmatch(text):
        return {way: time.replace(fold=match[2] == "second") for way, time in readings(match[1]).items()}
    found = _of_number(text)
    if match := _SPAN.fullmatch(text):  # a period is known by its start
        text = match[1]
    if match := _NO_COLON.fullmatch(text):
        text = "{}:{}".format(*match.groups("00"))
    if match := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*match.groups("00")) + (match[7] or "")
    with contextlib.suppress(ValueError, OverflowError):
        match = _CLOCK.fullmatch(text)
        date, zone = (match["date"].strip(" ,-"), _zone(match["zone"])) if match else (text, None)
        clock = _clock(match, bool(date)) if match else timedelta()
        days = _days(date) if date or not match else {"": UNDATED}
        found |= {way: (day + clock).replace(tzinfo=zone) for way, day in days.items()}
    return found


def _of_number(text: str) -> dict[str, datetime]:
    number = float(text.replace(",", ".")) if re.fullmatch(r"\d+(?:[.,]\d+)?", text) else -1.0
    if _HOURS[0] <= number < _HOURS[1]:
        return {"hours": UNDATED + timedelta(minutes=round(60 * number))}
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        return {"": datetime(1899, 12, 30) + timedelta(minutes=round(1440 * number))}
    for seconds in (number, number / 1000):
        if _UNIX_SECONDS[0] <= seconds < _UNIX_SECONDS[1]:
            return {"Unix time": datetime.fromtimestamp(round(seconds), UTC)}
    return {}


def _clock(match: re.Match[str], is_dated: bool) -> timedelta:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (match["half"] and not 1 <= hour <= 12):
        raise ValueError
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    # A spreadsheet that adds 1/24 again and again arrives at 17:59:59.999.
    clock = timedelta(hours=hour, minutes=minute, seconds=round(second))
    if is_dated and clock > 24 * HOUR:
        raise ValueError
    return clock


def _zone(text: str) -> timezone | None:
    text = text.strip("() ")
    if not text:
        return None
    if text in _ZONES:
        return timezone(_ZONES[text] * HOUR)
    if match := _OFFSET.fullmatch(text):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    raise ValueError


def _days(text: str) -> dict[str, datetime]:
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) != 3:
        return {}
    if words := [part for part in parts if part.isalpha()]:
        months = [k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])]
        if len(months) != 1:
            return {}
        orders = {"": "mdy" if parts[0] in words else "ymd" if len(parts[0]) == 4 else "dmy"}
        parts[parts.index(words[0])] = str(months[0])
    elif len(parts[0]) == 4:
        orders = {"": "ymd"}
    elif "." in text:  # no country puts the month first and writes points
        orders = {"day first": "dmy"}
    else:
        orders = {"day first": "dmy", "month first": "mdy"}
        orders |= {"year first": "ymd"} if len(parts[2]) == 2 and "-" in text else {}
    days = {}
    for way, order in orders.items():
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with contextlib.suppress(ValueError):
            if len(year) == 2:
                days[way] = datetime(int(year) + (2000 if int(year) < 69 else 1900), int(month), int(day))
            elif int(year) >= 1000:
                days[way] = datetime(int(year), int(month), int(day))
    return days


def is_dated(time: datetime) -> bool:
    return time.year >= 1000


def label(time: datetime) -> str:
    """The time as we print and store it. `readings` gives it back, and nothing else."""
    text = time.isoformat(" ", "seconds" if time.second else "minutes")
    if not is_dated(time):
        text = f"{(time.replace(tzinfo=None) - UNDATED) // HOUR:02d}{text[13:]}"
    return text + " (second)" * time.fold


def states_fold(text: str) -> bool:
    """Whether a text says which of two equal times it means."""
    return _FOLD.fullmatch(text.strip().casefold()) is not None


def same(one: datetime, other: datetime) -> bool:
    """Whether two times are one instant or, if either has no zone, one reading of the clock."""
    if one.tzinfo and other.tzinfo:
        return one == other
    return one.replace(tzinfo=None) == other.replace(tzinfo=None)


def clocks_change(time: datetime, forward: bool) -> bool:
    """Whether clocks in Europe, North America, Australia or New Zealand skip this hour, or repeat it."""
    if not is_dated(time) or time.weekday() != 6:
        return False
    is_last = (time + timedelta(days=7)).month != time.month
    sunday = (time.month, "last" if is_last else (time.day + 6) // 7)
    skipped = {(3, "last"): (1, 2, 3), (3, 2): (2,), (10, 1): (2,), (9, "last"): (2,)}
    repeated = {(10, "last"): (1, 2, 3), (11, 1): (1,), (4, 1): (2,)}
    return time.hour in (skipped if forward else repeated).get(sunday, ())
