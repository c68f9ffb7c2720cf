"""Where a table starts: its titles, its header and its row of units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import multimode

from hazardry.core.errors import InvalidRequest
from hazardry.service.files.grid import Row
from hazardry.service.files.lists import unwrap
from hazardry.service.files.models import ReadOptions
from hazardry.service.files.numbers import is_number
from hazardry.service.files.vocabulary import CENSORED, FAILED, MISSING, as_unit, fold, kind_of, words

HEAD_ROWS = 200  # the layout is told from this many rows
_TIME_KINDS = {"time", "maybe_time", "start", "stop", "lower", "upper"}
_RULE = re.compile(r"[\s\0]*(:?[-=_]{3,}:?\s*)?")
_SPOILT = re.compile(r"([<>~#]|about|approx\.?|ca\.?)?\s*\d|#\w.|-?inf\b")
_COMMENT = re.compile(r"```|#(?![A-Z/0]+[!?]|N/A|#*$)")  # but not a spreadsheet's #REF! or ####


@dataclass(frozen=True)
class Header:
    """Rows are counted from 1."""

    first_data_row: int
    row: int | None = None
    names: Row = ()
    units: Row = ()


def filled(row: Row) -> list[str]:
    return [cell for cell in row if not _RULE.fullmatch(cell)]


def blank_reason(row: Row) -> str | None:
    """Why a row says nothing, if it does not."""
    cells = filled(row)
    if not cells:
        return "empty"
    return "comment" if len(cells) == 1 and _COMMENT.match(cells[0].strip()) else None


def is_named(header: str, name: str) -> bool:
    return fold(header) == fold(name) or words(header) == words(name) != []


def header_score(row: Row, options: ReadOptions) -> int:
    """How many of the names that we look for are in the row; 0 if it is no header."""
    cells = filled(row[:200])
    kinds = {kind_of(cell) for cell in cells if not is_number(cell)} - {None, "label"}
    wanted = [name for name in (options.time, options.lower, options.upper) if name and not name.isdigit()]
    asked = sum(is_named(cell, name) for cell in cells for name in wanted)
    if any(map(is_number, cells)) and (len(kinds) < 2 or is_number(cells[0])) and not asked:
        return 0  # a line such as "Test time, 1000"
    return 10 * asked + len(kinds) if asked or kinds & _TIME_KINDS else 0


def find_header(head: Sequence[tuple[int, Row]], options: ReadOptions) -> Header:
    """`head` holds the first rows that are not blank, with their numbers."""
    rows = [row[:200] for _, row in head]
    numeric = [at for at, row in enumerate(rows) if any(is_number(unwrap(cell)) for cell in row)]
    if not numeric:
        raise InvalidRequest(
            "The file holds no rows with numbers. Times must be numbers, such as hours in service, and not dates."
        )
    at = _known_header(rows, numeric, options)
    if at is None:
        start = _first_data(rows, numeric)
        at = start - (2 if start > 1 and _is_units(rows[start - 1]) else 1)
        if at < 0 or at in numeric:
            return Header(head[start][0])
    number, names = head[at]
    if _is_units(rows[at + 1]):
        return Header(head[at + 1][0] + 1, number, names, rows[at + 1])
    return Header(number + 1, number, names)


def _known_header(rows: list[Row], numeric: list[int], options: ReadOptions) -> int | None:
    led_by_number = [at for at in numeric if is_number(filled(rows[at])[0])]
    end = led_by_number[1] if len(led_by_number) > 1 else numeric[-1]
    scores = {}
    for at, row in enumerate(rows[:end]):
        score = header_score(row, options)
        if score and row not in rows[:at] and not (at and _is_units_under(rows[at - 1], row)):
            scores[at] = (score, at not in numeric, len(filled(row)), at)
            if score > 1 and at not in numeric and at + 1 in numeric:
                break  # data follow, so a later header cannot be the first
    if not scores:
        return None
    at = max(scores, key=scores.__getitem__)
    if at in numeric and at + 1 in numeric and _same_shape(rows[at], rows[at + 1]):
        return None
    below = rows[at + 1]
    if len(filled(rows[at])) == 1 and at + 1 not in numeric and not _is_units(below) and not _is_spoilt(below):
        return None if len(filled(below)) > 1 else at  # a title such as "Failure times", above the header
    return at


def _same_shape(row: Row, other: Row) -> bool:
    return list(map(is_number, row)) == list(map(is_number, other))


def _first_data(rows: list[Row], numeric: list[int]) -> int:
    width = max(multimode(len(filled(rows[at])) for at in numeric))
    start = next((at for at in numeric if not _is_caption(rows[at], rows[numeric[-1]], width)), numeric[0])
    while start and start - 1 not in numeric:
        if not (_is_spoilt(rows[start - 1]) or _shares_status(rows[start - 1], rows[start])):
            break
        start -= 1
    return start


def _is_caption(row: Row, last_row: Row, width: int) -> bool:
    """As "Temperature, 85" above a wider table, or "Lives of 50 pumps" above a list."""
    cells = [unwrap(cell) for cell in filled(row)]
    wordy = sum(map(str.isalpha, cells)) > 1 + sum(map(str.isalpha, last_row))
    return not is_number(cells[0]) and (len(cells) != width or (wordy and is_number(filled(last_row)[0])))


def _is_spoilt(row: Row) -> bool:
    """Whether a row without numbers is data all the same, and must not pass for a header."""
    cells = [fold(cell) for cell in filled(row)]
    return not _is_units(row) and any(cell in MISSING or re.match(_SPOILT, cell) for cell in cells)


def _shares_status(row: Row, below: Row) -> bool:
    pairs = zip(map(fold, row), map(fold, below), strict=False)
    return any(all(FAILED.fullmatch(cell) or CENSORED.fullmatch(cell) for cell in pair) for pair in pairs)


def _is_units(row: Row) -> bool:
    cells = [fold(cell) for cell in filled(row)]
    units = [cell for cell in cells if as_unit(cell) or re.fullmatch(r"[(\[].*[)\]]|-", cell)]
    return bool(units) and not any(is_number(unwrap(cell)) for cell in cells) and all(map(_may_be_unit, cells))


def _may_be_unit(cell: str) -> bool:
    return len(cell) <= 4 or bool(as_unit(cell)) or cell[0] in "(["


def _is_units_under(above: Row, row: Row) -> bool:
    return _is_units(row) and len(filled(above)) >= len(filled(row)) and not any(map(is_number, above))
