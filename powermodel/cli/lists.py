"""Flags that take several values, and tables of several runs: what `sweep` and `simulate` share."""

import argparse
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from powermodel.data.options import CHOICES

WIDTH = 100
_LETTER_NAMES = {"dc": "dc (AAROPF)", "soc": "soc (RACOPF)"}


def add_list(group: Any, name: str, text: str, metavar: str = "", kind: Callable[[str], Any] = str) -> None:
    """Add a flag whose values are separated by spaces or by commas, and that may be repeated."""

    def values(word: str) -> list[Any]:
        try:
            parsed = [kind(part) for part in word.split(",") if part]
            if name not in CHOICES or set(parsed) <= set(CHOICES[name]):
                return parsed
        except ValueError:
            pass
        wanted = f"one of {', '.join(CHOICES[name])}" if name in CHOICES else "a number"
        raise argparse.ArgumentTypeError(f"{word!r} is not {wanted} (CASE goes before this flag)")

    metavar = metavar or f"{{{','.join(CHOICES[name])}}}"
    group.add_argument(f"--{name}", nargs="+", action="extend", type=values, metavar=metavar, help=text)


def given_lists(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The values of those flags of `add_list` that were given."""
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    return {name: [value for word in words for value in word] for name, words in given.items()}


def model_title(model: str) -> str:
    return _LETTER_NAMES.get(model, model)


def figure(value: float | None, digits: int, scale: float = 1.0) -> str:
    """A dash for None, and never a negative zero."""
    return "-" if value is None else f"{scale * value:z,.{digits}f}"


def aligned(rows: Sequence[Sequence[str]], gap: int = 2) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(" " * gap).join(map(str.rjust, row, widths)) for row in rows]


def page(blocks: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """Blocks of lines, and under them the notes."""
    blocks = [*blocks, [line for note in notes for line in textwrap.wrap(note, WIDTH)]]
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks if block)
