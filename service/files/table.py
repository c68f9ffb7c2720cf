"""A grid's data rows, with an account of every row that was left out."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice

from hazardry.core.context import Limits
from hazardry.core.errors import InvalidRequest
from hazardry.core.models.base import Caution
from hazardry.service.files.grid import Grid, Row, listed, quoted
from hazardry.service.files.header import HEAD_ROWS, blank_reason, filled, find_header
from hazardry.service.files.lists import is_list, is_row_number, unwrap
from hazardry.service.files.models import ReadOptions, SkippedRows
from hazardry.service.files.numbers import guess, is_number
from hazardry.service.files.vocabulary import fold, kind_of, unit_of

_MAX_COLUMNS = 16_384
_TOTALS = frozenset({"Total", "TOTAL", "total", "Sum", "SUM", "sum"})  # in any column; the rest only in the first
_SUMMARY = re.compile(
    r"\s*((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|count|sd|st\.? ?dev)"
    r"[\s:=]*",
    re.IGNORECASE,
)
_NOTE = re.compile(r"\s*(notes?\b|source\b|[*+†]\s*[^\W\d])", re.IGNORECASE)


@dataclass(eq=False)
class Column:
    """`sample` holds its first cells. Only the columns that are used get all their `cells`."""

    position: int
    header: str | None
    unit: str | None
    sample: list[str]
    cells: list[str] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    positions: list[int] | None = None  # of each value in its line, for a list

    def __str__(self) -> str:
        return quoted(self.header) if self.header else f"column {self.position}"

    @cached_property
    def kind(self) -> str | None:
        return kind_of(self.header or "")

    @cached_property
    def values(self) -> list[float]:
        """The sample's numbers, roughly."""
        return [number.value for cell in self.sample if (number := guess(cell))]

    def locate(self, at: int) -> str:
        position = self.positions[at] if self.positions else self.position
        name = f" ({quoted(self.header)})" if self.header else ""
        content = f"holds {quoted(self.cells[at])}" if self.cells[at].strip() else "is empty"
        return f"Row {self.rows[at]}, column {position}{name} {content}"

    def error(self, at: int, advice: str) -> InvalidRequest:
        return InvalidRequest(f"{self.locate(at)}. {advice}")


class Table:
    """Tells the layout from the first rows, so that the rest can stream past and only the used columns are kept."""

    def __init__(self, grid: Grid, options: ReadOptions, limits: Limits, warnings: list[Caution]) -> None:
        self._limits, self._warnings, self._separator = limits, warnings, grid.separator
        self._skipped_counts: Counter[str] = Counter()
        self._skipped_rows: defaultdict[str, list[int]] = defaultdict(list)
        self._rest = enumerate(grid.rows, 1)
        head = list(islice(self._unless_blank(self._rest), HEAD_ROWS))
        self.header = find_header(head, options)
        self._head = [(number, row) for number, row in head if number >= self.header.first_data_row]
        self._skip_titles(head[: len(head) - len(self._head)])
        body = [row for _, row in self._head[: _count_data(self._head)]]
        self.is_list = self._is_list(body, options)
        if self.is_list:
            self.columns = [Column(1, None, unit_of(" ".join(self.header.names)) if self.header.row else None, [])]
        else:
            self.columns = self._columns(body)

    @property
    def skipped(self) -> list[SkippedRows]:
        counts = self._skipped_counts
        return [SkippedRows(reason=why, count=counts[why], rows=rows) for why, rows in self._skipped_rows.items()]

    def skip(self, number: int, reason: str) -> None:
        self._skipped_counts[reason] += 1
        if self._skipped_counts[reason] <= 20:
            self._skipped_rows[reason].append(number)
        elif reason != "zero-count":
            self._limits.require("max_rows", self._skipped_counts[reason], f"The number of {reason} rows so far")

    def load(self, columns: Sequence[Column]) -> None:
        """Fills in the cells of these columns."""
        rows = self._data_rows(columns[0].position - 1)
        numbers: list[int] = []
        if self.is_list:
            self._load_list(rows, numbers)
        else:
            self._load_table(rows, numbers, columns)
        self._limits.require("max_rows", len(numbers), "The number of rows read so far")
        if not numbers:
            raise InvalidRequest("The file holds no rows of data.")
        for column in columns:
            column.rows = numbers

    def _load_list(self, rows: Iterator[tuple[int, Row]], numbers: list[int]) -> None:
        column = self.columns[0]
        column.positions = []
        cells = ((number, at, unwrap(cell)) for number, row in rows for at, cell in enumerate(row, 1))
        for number, at, cell in islice((item for item in cells if item[2]), self._limits.max_rows + 1):
            numbers.append(number)
            column.positions.append(at)
            column.cells.append(cell)

    def _load_table(self, rows: Iterator[tuple[int, Row]], numbers: list[int], columns: Sequence[Column]) -> None:
        width = len(self.columns)
        keepers = [(column.cells.append, column.position - 1) for column in columns]
        for number, row in islice(rows, self._limits.max_rows + 1):
            if len(row) != width:
                row = self._fit(number, row, width)
            numbers.append(number)
            for keep, at in keepers:
                keep(row[at])

    def _fit(self, number: int, row: Row, width: int) -> Row:
        if filled(row[width:]) or self._separator == "space":  # spaces cannot show which cell is missing
            raise InvalidRequest(
                f"Row {number} has {len(row)} cells, but the table has {width} columns. Put quotes around values "
                "that hold the separator, give `separator`, or add `time=all` if every value is a time."
            )
        return [*row, *[""] * (width - len(row))]

    def _data_rows(self, key: int) -> Iterator[tuple[int, Row]]:
        """Totals and notes are held back, and count as data only if data follow them."""
        held: list[tuple[int, Row]] = []
        previous = self.header.first_data_row - 1
        names = [fold(name) for name in self.header.names]
        for item in chain(self._head, self._rest):
            number, row = item
            if key >= len(row) or not row[key][:1].isdigit() or _is_summary(row):
                if reason := blank_reason(row) or ("header" if [*map(fold, row)] == names else None):
                    self.skip(number, reason)
                    continue
                if len(held) < HEAD_ROWS and _is_footer(row, set_off=number > previous + 1):
                    held.append(item)
                    continue
            if held:
                self._warn("totals-kept", held, "look like totals or notes, but data follow, so they count as data")
                yield from held
                held = []
            previous = number
            yield item
        for number, _ in held:
            self.skip(number, "note")
        self._warn("rows-skipped", held, "were taken for totals or notes below the table, and skipped")

    def _unless_blank(self, rows: Iterator[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        for number, row in rows:
            if reason := blank_reason(row):
                self.skip(number, reason)
            else:
                yield number, row

    def _skip_titles(self, above: list[tuple[int, Row]]) -> None:
        titles = [(number, row) for number, row in above if number != self.header.row]
        for number, _ in titles:
            self.skip(number, "header" if self.header.row and number > self.header.row else "title")
        with_numbers = [(number, row) for number, row in titles if any(map(is_number, row))]
        self._warn("rows-skipped", with_numbers, "hold numbers, but were taken for titles above the table and skipped")

    def _warn(self, code: str, rows: list[tuple[int, Row]], what: str) -> None:
        if rows:
            named = listed([f"{number} ({quoted(' '.join(filled(row)))})" for number, row in rows])
            self._warnings.append(Caution(code=code, message=f"These rows {what}: {named}."))

    def _is_list(self, body: list[Row], options: ReadOptions) -> bool:
        about_columns = options.model_dump(exclude={"sheet", "decimal", "separator", "encoding"}, exclude_none=True)
        if options.time == "all" and len(about_columns) > 1:
            raise InvalidRequest("With `time=all` every value is a time, so no other column can be given.")
        if about_columns:
            return options.time == "all"
        names = filled(self.header.names)
        sentence = self._separator == "space" and all(len(row) != len(names) for row in body[:1])
        if not ((len(names) < 2 or sentence) and is_list(body)):
            return False
        if len(body) > 1:
            message = "Every value was read as a time. If these are the columns of a table, give `time`."
            self._warnings.append(Caution(code="read-as-list", message=message))
        return True

    def _columns(self, body: list[Row]) -> list[Column]:
        names = list(self.header.names)
        width = max(map(len, body), default=0)
        if self._separator in ("space", "tab") and 1 < len(names) == width - 1 and _has_row_names(body):
            names.insert(0, "")  # as R writes tables
        if self.header.row and (len(names) > 1 or self._separator != "tab"):
            width = len(names)
        if width > _MAX_COLUMNS:
            raise InvalidRequest(f"The table has {width:,} columns. Add `time=all` if every value is a time.")
        return [
            Column(
                at + 1,
                name := _cell(names, at).strip()[:200] or None,
                unit_of(name or "") or unit_of(_cell(self.header.units, at)),
                [_cell(row, at) for row in body],
            )
            for at in range(max(width, 1))
        ]


def _cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def _has_row_names(body: list[Row]) -> bool:
    return is_row_number([number.value for row in body if (number := guess(row[0]))])


def _is_summary(row: Row) -> bool:
    if not _TOTALS.isdisjoint(row):
        return True
    return not row[0][:1].isdigit() and _SUMMARY.fullmatch(row[0] or next(filter(None, row), "")) is not None


def _is_footer(row: Row, set_off: bool) -> bool:
    cells = filled(row)
    prose = len(cells) == 1 and re.search(r"[^\W\d]{2}.* [^\W\d]|: ", cells[0][:200]) and not is_number(cells[0])
    return _is_summary(row) or bool(_NOTE.match(cells[0]) and not any(map(is_number, cells))) or bool(set_off and prose)


def _count_data(rows: list[tuple[int, Row]]) -> int:
    """How many rows come before the totals and notes."""
    count = len(rows)
    while count > 1 and _is_footer(rows[count - 1][1], set_off=rows[count - 1][0] > rows[count - 2][0] + 1):
        count -= 1
    return count
