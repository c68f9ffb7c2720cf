"""From a file's bytes to observations, with an account of how they were read."""

from itertools import chain

from hazardry.core.context import Limits
from hazardry.core.errors import InvalidRequest
from hazardry.core.models.base import Caution
from hazardry.core.models.data import Observations, TimeData
from hazardry.service.files.grid import Grid, listed, quoted
from hazardry.service.files.lists import is_row_number
from hazardry.service.files.models import ColumnUse, Reading, ReadOptions, ReadResult
from hazardry.service.files.numbers import find_decimal
from hazardry.service.files.observations import Builder
from hazardry.service.files.roles import Roles, assign_roles
from hazardry.service.files.status import Status
from hazardry.service.files.table import Column, Table
from hazardry.service.files.text import read_text
from hazardry.service.files.workbooks import is_workbook, read_workbook


def read_table(content: bytes, options: ReadOptions, limits: Limits, max_unpacked_bytes: int) -> ReadResult:
    """Raises AmbiguousFile where an option must settle the reading, InvalidRequest for a fault, or TooLarge."""
    if not content.strip():
        raise InvalidRequest("The file is empty. With curl, send it as `--data-binary @FILE`.")
    warnings: list[Caution] = []
    if is_workbook(content):
        grid = read_workbook(content, options, max_unpacked_bytes, warnings)
    else:
        grid = read_text(content, options, warnings)

    table = Table(grid, options, limits, warnings)
    roles = {"time": table.columns[0]} if table.is_list else assign_roles(table.columns, options, warnings)
    table.load(list(dict.fromkeys(roles.values())))
    decimal = options.decimal or _decimal(grid, roles, warnings)
    builder = Builder(roles, decimal, options, warnings)
    data = builder.build()
    for row in builder.zero_count_rows:
        table.skip(row, "zero-count")

    ignored = [column for column in table.columns if column not in roles.values() and any(column.sample)]
    _warn_of_ignored(ignored, data, options, warnings)
    if grid.format in ("xls", "xlsb", "ods") and any("" in column.cells for column in roles.values()):
        message = f"In {grid.format}, a formula's error may look like an empty cell. Check that the sheet shows none."
        warnings.append(Caution(code="empty-cells", message=message))
    reading = Reading(
        summary=_summary(data, {} if table.is_list else roles, builder.status, ignored),
        format="list" if table.is_list and grid.format == "text" else grid.format,
        encoding=grid.encoding,
        separator=grid.separator,
        decimal=decimal,
        sheet=grid.sheet,
        header_row=table.header.row,
        columns=[ColumnUse(role=role, position=col.position, header=col.header) for role, col in roles.items()],
        unit=builder.unit,
        failed=builder.status.failed if builder.status else [],
        censored=builder.status.censored if builder.status else [],
        skipped=table.skipped,
    )
    return ReadResult(data, reading, warnings)


def _decimal(grid: Grid, roles: Roles, warnings: list[Caution]) -> str | None:
    cells = chain.from_iterable(column.cells for role, column in roles.items() if role != "event")
    decimal, on_trust = find_decimal(cells, roles["count"].cells if "count" in roles else (), grid.separator)
    if on_trust:
        message = f"The point in {quoted(on_trust)} was read as a decimal mark. If it is not, add `decimal=comma`."
        warnings.append(Caution(code="decimal-assumed", message=message))
    return decimal


def _warn_of_ignored(ignored: list[Column], data: Observations, options: ReadOptions, warnings: list[Caution]) -> None:
    ignored = [column for column in ignored if column.position > 1 or not is_row_number(column.values)]
    if isinstance(data, TimeData) and data.events is None and not options.event:
        unknown = [column for column in ignored if column.kind != "label"]
        advice = "no status was found, so every row counts as a failure. If one of them is the status, give `event`"
    else:
        unknown = [column for column in ignored if column.values and column.position > 1 and not column.header]
        advice = "they have no header. If one of them holds counts, give `count`"
    if unknown:
        message = f"Some columns were ignored ({listed([*map(str, unknown)])}); {advice}."
        warnings.append(Caution(code="columns-ignored", message=message))


def _summary(data: Observations, roles: Roles, status: Status | None, ignored: list[Column]) -> str:
    uses = [f"{column} as {role.replace('_', ' ')}" for role, column in roles.items()] or ["every value as a time"]
    meaning = f" ({listed([*map(quoted, status.failed)])} = failed)" if status and status.failed else ""
    return (
        f"Read {_many(data.units, 'unit')} from {_many(data.rows, 'row')}: "
        f"{_many(data.failures, 'failure')}{meaning} and {data.units - data.failures:,} right-censored, "
        f"with {listed(uses)}{f', ignoring {listed([*map(str, ignored)])}' if ignored else ''}."
    )


def _many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
