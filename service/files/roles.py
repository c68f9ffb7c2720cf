"""Which column serves as what."""

from collections.abc import Sequence

from hazardry.core.errors import InvalidRequest
from hazardry.core.models.base import Caution
from hazardry.service.files.grid import listed, quoted
from hazardry.service.files.header import is_named
from hazardry.service.files.lists import is_row_number
from hazardry.service.files.models import AmbiguousFile, ReadOptions
from hazardry.service.files.numbers import parse
from hazardry.service.files.status import holds_status_words, may_hold_status
from hazardry.service.files.table import Column
from hazardry.service.files.vocabulary import SURVIVOR_COUNTS, fold, words

Roles = dict[str, Column]
CORNERS = ("a", "b", "c", "d")
_CORNER_NAMES = ("a b c d", "a1 a2 a3 a4", "x1 x2 x3 x4", "a b c", "lower mode upper", "left peak right")
_MEANING = {
    "time": "the times",
    "event": "the status",
    "count": "the number of units in each row",
    "entry": "the age at which observation began",
    "lower": "the start of each interval",
    "upper": "the end of each interval",
    "rank": "the ranks of a ranked-set sample",
}
OPTIONAL = ("event", "count", "entry", "rank")


def assign_roles(columns: list[Column], options: ReadOptions, warnings: list[Caution]) -> Roles:
    """The first role is one that holds times."""
    chooser = _Chooser(columns, options, warnings)
    if not chooser.corners():
        chooser.event()
        chooser.take("entry", chooser.free("entry"))
        chooser.count()
        chooser.rank()
        chooser.times()
        chooser.doubts()
    return dict(sorted(chooser.roles.items(), key=lambda item: item[0] not in ("time", "lower", "a")))


def _ask(role: str, candidates: Sequence[Column]) -> AmbiguousFile:
    names = listed([f"{column} (column {column.position})" if column.header else str(column) for column in candidates])
    other = f", or `{role}=none`" if role in OPTIONAL else ""
    if role == "time":
        other = "; or `lower` and `upper` for intervals; or `time=all` if every value in the file is a time"
    return AmbiguousFile(
        f"It is not clear which column holds {_MEANING[role]}: {names} may. "
        f"Add `{role}` with a column's header or position{other}.",
        role,
    )


class _Chooser:
    def __init__(self, columns: list[Column], options: ReadOptions, warnings: list[Caution]) -> None:
        self.columns, self.options, self.warnings = columns, options, warnings
        self.roles: Roles = {}
        self.settled = {role for role in _MEANING if getattr(options, role)}
        for role in _MEANING:
            name = getattr(options, role)
            if name and not (name == "none" and role in OPTIONAL):
                column = self._find(role, name)
                if column in self.roles.values():
                    raise InvalidRequest(f"`{role}` names {column}, which has another role. Give each role its own.")
                self.roles[role] = column

    def _find(self, role: str, name: str) -> Column:
        found = (
            [column for column in self.columns if column.header == name]
            or [column for column in self.columns if fold(column.header or "") == fold(name)]
            or [column for column in self.columns if str(column.position) == name]
            or [column for column in self.columns if is_named(column.header or "", name)]
        )
        if not found:
            raise InvalidRequest(
                f"`{role}` is {quoted(name)}, but the file has {listed([*map(str, self.columns)], 20)}."
            )
        if len(found) > 1:
            raise _ask(role, found)
        return found[0]

    def free(self, *kinds: str | None) -> list[Column]:
        """The columns without a role: all of them, or those of these kinds."""
        taken = self.roles.values()
        return [column for column in self.columns if column not in taken and (not kinds or column.kind in kinds)]

    def numeric(self, *kinds: str | None) -> list[Column]:
        return [column for column in self.free(*kinds) if column.values]

    def is_open(self, role: str) -> bool:
        return role not in self.roles and role not in self.settled

    def take(self, role: str, candidates: Sequence[Column]) -> None:
        if self.is_open(role) and candidates:
            if len(candidates) > 1:
                raise _ask(role, candidates)
            self.roles[role] = candidates[0]

    def corners(self) -> bool:
        """Fuzzy numbers, where the usual names head columns that ascend in most rows."""
        if self.settled - {"count"}:
            return False
        named = {" ".join(words(column.header or "")): column for column in self.columns}
        for names in map(str.split, _CORNER_NAMES):
            corners = [named[name] for name in names if name in named]
            if len(corners) == len(names):
                if not (_mostly_ascend(corners, "point") or _mostly_ascend(corners, "comma")):
                    return False
                self.roles.update(zip(CORNERS, [*corners[:2], *corners[-2:]], strict=True))
                self.count()
                return True
        return False

    def event(self) -> None:
        named = [column for column in self.free("event") if any(map(str.strip, column.sample))]
        likely = [column for column in self.free("maybe_event") if may_hold_status(column)]
        worded = [column for column in self.free() if holds_status_words(column)]
        self.take("event", named or worded or likely or self.free("event"))

    def count(self) -> None:
        candidates = self.free("count")
        if self.is_open("count") and any(_may_number_rows(column) for column in candidates):
            raise _ask("count", candidates)
        self.take("count", candidates)

    def rank(self) -> None:
        """A column called "rank" is more often the order of the times, in which no rank comes twice."""
        sizes = self.numeric("set_size")
        for column in self.numeric("rank") if self.is_open("rank") else ():
            repeats = len(set(column.values)) < len(column.values)
            if sizes or self.options.set_size or (repeats and all(value.is_integer() for value in column.values)):
                self.take("rank", self.numeric("rank"))
            else:
                message = f"{column} was ignored. If this is a ranked-set sample, give `set_size`."
                self.warnings.append(Caution(code="columns-ignored", message=message))
        if "rank" in self.roles and sizes and not self.options.set_size:
            self.roles["set_size"] = sizes[0]
        if self.options.set_size and "rank" not in self.roles:
            raise InvalidRequest("`set_size` needs a column of ranks. Name it with `rank`.")

    def times(self) -> None:
        if "time" in self.roles:
            if self.settled & {"lower", "upper"}:
                raise InvalidRequest("Give either `time`, or `lower` and `upper`.")
            return
        starts, ends = self.free("start", "lower"), self.free("stop", "upper")
        if self.settled & {"lower", "upper"}:
            self.take("lower", starts or self.numeric())
            self.take("upper", ends or self.numeric("time") or self.numeric())
            if not self.roles.keys() >= {"lower", "upper"}:
                raise InvalidRequest("An interval needs two columns. Give both `lower` and `upper`.")
        elif starts and ends and any(column.values for column in starts + ends):
            self._pair(starts, ends)
        else:
            self._single()

    def _pair(self, starts: list[Column], ends: list[Column]) -> None:
        if times := self.numeric("time"):
            raise _ask("time", times + starts + ends)
        if "event" in self.roles and "entry" not in self.roles and all(column.kind == "start" for column in starts):
            self.take("time", ends)
            self.take("entry", starts)
            if "entry" in self.roles:
                message = f"{starts[0]} was read as the age at entry. For intervals, give `lower` and `upper`."
                self.warnings.append(Caution(code="columns-assumed", message=message))
        else:
            self.take("lower", starts)
            self.take("upper", ends)

    def _single(self) -> None:
        self.take("time", self.numeric("time", "stop") or self.free("time"))
        if "time" in self.roles:
            return
        numeric = self.numeric()
        unexplained = [
            column
            for column in numeric
            if column.kind != "label" and not is_row_number(column.values) and not may_hold_status(column)
        ]
        self.take("time", self.numeric("maybe_time") or unexplained or numeric)
        if "time" not in self.roles:
            raise InvalidRequest("No column holds times. They must be numbers, such as hours in service, not dates.")
        column = self.roles["time"]
        if column.header and (column.kind != "maybe_time" or len(unexplained) > 1):
            message = f"The times were taken from {column}. If they are in another column, give `time`."
            self.warnings.append(Caution(code="columns-assumed", message=message))

    def doubts(self) -> None:
        """Asks about each column left over that would change the answer if it were what it looks like."""
        exact = "time" in self.roles
        codes = [column for column in self.free() if column.kind != "label" and may_hold_status(column)]
        for column in self.numeric() if exact and self.is_open("event") else ():
            if SURVIVOR_COUNTS.fullmatch(" ".join(words(column.header or ""))) and max(column.values) > 1:
                raise InvalidRequest(
                    f"{column} counts survivors beside the failures. Give them rows of their own, with columns for "
                    "time, status and count; or add `event=none` to leave them out."
                )
        if self.options.failed or not any(column.header for column in self.columns):
            self.take("event", codes if exact or self.options.failed else [])  # their direction is still asked for
        suspects = {
            "event": codes if exact and "rank" not in self.roles else [],
            "count": [column for column in self.numeric("maybe_count") if _may_count(column)],
            "entry": self.numeric("start", "maybe_entry") if exact else [],
        }
        for role, candidates in suspects.items():
            if self.is_open(role) and candidates:
                raise _ask(role, candidates)
        if exact and "time" not in self.settled and (lowers := self.numeric("lower")):
            raise _ask("time", [self.roles["time"], *lowers])
        if self.options.failed and "event" not in self.roles:
            raise InvalidRequest("`failed` needs a status column. Name it with `event`.")


def _may_number_rows(column: Column) -> bool:
    return words(column.header or "") in (["n"], ["number"], ["num"]) and is_row_number(column.values)


def _may_count(column: Column) -> bool:
    return all(value.is_integer() for value in column.values) and not _may_number_rows(column)


def _mostly_ascend(columns: list[Column], decimal: str) -> bool:
    rows = list(zip(*(column.sample for column in columns), strict=True))
    numbers = ([number.value for cell in row if (number := parse(cell, decimal))] for row in rows)
    return sum(len(row) > 1 and row == sorted(row) for row in numbers) > 0.75 * len(rows)
