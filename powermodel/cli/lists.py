"""Flags that take several values, as those of `sweep` and `simulate` do."""

import argparse
from collections.abc import Callable
from typing import Any

from powermodel.data.options import CHOICES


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
