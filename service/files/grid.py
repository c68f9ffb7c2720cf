"""A file as rows of cells, before any meaning is given to them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

Row = Sequence[str]


class Stored(str):
    """A cell that a workbook stores as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


@dataclass(frozen=True)
class Grid:
    rows: Iterator[Row]
    format: str
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None


def quoted(text: str) -> str:
    """Users' text, made short and printable enough for a message."""
    shown = "".join(char if char.isprintable() else " " for char in text[:40]).strip()
    return f'"{shown}…"' if len(text) > 40 else f'"{shown}"'


def listed(names: Sequence[str], most: int = 6) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
