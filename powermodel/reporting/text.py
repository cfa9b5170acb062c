"""Words, figures and tables for a screen."""

import textwrap
from collections.abc import Sequence

WIDTH, MARGIN = 100, 11


def counted(count: int, noun: str) -> str:
    plural = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{plural}"


def figure(value: float | None, digits: int, scale: float = 1.0) -> str:
    """A dash for None, and never a negative zero."""
    return "-" if value is None else f"{scale * value:z,.{digits}f}"


def aligned(rows: Sequence[Sequence[str]], sides: str = "") -> list[str]:
    """A table's lines. `sides` has "<" or ">" for each column; by default all go to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(sides or ">" * len(widths), widths, strict=True)]
    return ["  ".join(map(format, row, formats)) for row in rows]


def section(title: str, body: Sequence[str]) -> list[str]:
    """Lines wrapped to the screen, with the title in the margin of the first."""
    lines = [part for line in body for part in textwrap.wrap(line, WIDTH - MARGIN, break_on_hyphens=False)]
    return [f"{title if index == 0 else '':{MARGIN}}{line}" for index, line in enumerate(lines)]


def page(blocks: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """Blocks of lines, and under them the notes."""
    blocks = [*blocks, [line for note in notes for line in textwrap.wrap(note, WIDTH)]]
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks if block)
