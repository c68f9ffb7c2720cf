"""From the cells of the chosen columns to observations. A bad cell is named by its row and column."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import compress

from hazardry.core.errors import InvalidRequest
from hazardry.core.models.base import Caution
from hazardry.core.models.data import FuzzyData, IntervalData, Observations, RankedSetData, TimeData
from hazardry.service.files.models import AmbiguousFile, ReadOptions
from hazardry.service.files.numbers import is_number, parse
from hazardry.service.files.roles import CORNERS, OPTIONAL, Roles
from hazardry.service.files.status import Status, read_status
from hazardry.service.files.table import Column
from hazardry.service.files.vocabulary import MISSING, UNITS, fold

_OPEN_BELOW = MISSING | {"-inf", "-infinity", "-∞"}
_OPEN_ABOVE = MISSING | {"inf", "+inf", "infinity", "∞", "-1"}
_PLAIN = {  # nearly every cell, and quick to convert
    name: re.compile(rf"[0-9]{{1,30}}(?:[{mark}][0-9]+)?(?:[eE][-+]?[0-9]{{1,2}})? *")
    for name, mark in (("point", "."), ("comma", ","))
}


class Builder:
    """After `build`, `unit`, `status` and `zero_count_rows` tell what was found on the way."""

    def __init__(self, roles: Roles, decimal: str | None, options: ReadOptions, warnings: list[Caution]) -> None:
        self._roles, self._decimal, self._options, self._warnings = roles, decimal or "point", options, warnings
        self._censored: list[int] = []  # the rows that are marked with a plus
        self.unit: str | None = None
        self.status: Status | None = None
        self.zero_count_rows: list[int] = []

    def build(self) -> Observations:
        roles = self._roles
        for role in OPTIONAL:
            if role in roles and not any(map(str.strip, roles[role].cells)):
                raise InvalidRequest(f"Every cell of {roles[role]} is empty. Fill them in, or add `{role}=none`.")
        counts = self._counts() if "count" in roles else None
        if "a" in roles:
            return self._fuzzy(counts)
        if "rank" in roles:
            return self._ranked(counts)
        return self._exact(counts) if "time" in roles else self._intervals(counts)

    def _exact(self, counts: list[int] | None) -> TimeData:
        column = self._roles["time"]
        times = self._times(column, plus=True)
        events = self._events(column)
        if len(times) > 4 and times[-1] > 0 and math.isclose(sum(times), 2 * times[-1], rel_tol=1e-9):
            message = f"Row {column.rows[-1]} equals the sum of the times above it. If it is a total, delete it."
            self._warnings.append(Caution(code="totals-kept", message=message))
        return TimeData(times=times, events=events, counts=counts, entry=self._entry(times))

    def _intervals(self, counts: list[int] | None) -> IntervalData:
        start, end = self._roles["lower"], self._roles["upper"]
        lower, upper = self._times(start, _OPEN_BELOW, -math.inf), self._times(end, _OPEN_ABOVE, math.inf)
        unbounded = (ends == (-math.inf, math.inf) for ends in zip(lower, upper, strict=True))
        _refuse(end, unbounded, "Give at least one end of the interval.")
        _refuse(end, map(float.__lt__, upper, lower), "An interval cannot end before it starts.")
        lower = [max(time, 0.0) for time in lower]
        for at, failed in enumerate(self._events(start) or ()):
            if not failed and lower[at] == upper[at]:
                upper[at] = math.inf
            if failed == (upper[at] == math.inf):
                raise AmbiguousFile(
                    f"{self._roles['event'].locate(at)}, which disagrees with the row's interval. "
                    "Mend the row, or add `event=none` to go by the intervals alone.",
                    "event",
                )
        return IntervalData(lower=lower, upper=_open(upper), counts=counts, entry=self._entry(lower))

    def _ranked(self, counts: list[int] | None) -> RankedSetData:
        column = self._roles["rank"]
        data = self._exact(counts) if "time" in self._roles else None
        if data is None or data.failures < data.units or data.entry:
            raise AmbiguousFile(
                f"A ranked-set sample holds exact failure times only. Add `rank=none` to ignore {column}.", "rank"
            )
        ranks = self._whole(column, 1, 1000)
        size = self._options.set_size or self._set_size(ranks)
        _refuse(column, (rank > size for rank in ranks), f"No rank can exceed the set size, {size}.")
        return RankedSetData(times=data.times, ranks=ranks, set_size=size, counts=counts)

    def _set_size(self, ranks: list[int]) -> int:
        if column := self._roles.get("set_size"):
            sizes = self._whole(column, 1, 1000)
            _refuse(column, (size != sizes[0] for size in sizes), f"All sets must have one size, here {sizes[0]}.")
            return sizes[0]
        cycles = Counter(ranks)
        if len(cycles) != max(ranks) or len(set(cycles.values())) > 1 or cycles[1] < 2 or len(cycles) < 2:
            raise AmbiguousFile(
                f"The ranks in {self._roles['rank']} do not tell how many units each set held. "
                "Add `set_size`, or `rank=none` if this is no ranked-set sample.",
                "set_size",
            )
        message = (
            f"Each rank up to {len(cycles)} occurs equally often, so that is the set size. If not, give `set_size`."
        )
        self._warnings.append(Caution(code="set-size-assumed", message=message))
        return len(cycles)

    def _fuzzy(self, counts: list[int] | None) -> FuzzyData:
        columns = [self._roles[corner] for corner in CORNERS]
        a, b = (self._times(column) for column in columns[:2])
        c, d = (self._times(column, _OPEN_ABOVE, math.inf) for column in columns[2:])
        for column, before, after in zip(columns[1:], (a, b, c), (b, c, d), strict=True):
            _refuse(column, map(float.__lt__, after, before), "A fuzzy number's corners must not decrease.")
        _refuse(columns[3], map(float.__eq__, a, d), "A fuzzy number's last corner must exceed its first.")
        if columns[1] is columns[2]:  # a triangle that is open to the right stays at its peak
            c = [math.inf if last == math.inf else peak for peak, last in zip(c, d, strict=True)]
        half_open = (third < last == math.inf for third, last in zip(c, d, strict=True))
        _refuse(columns[3], half_open, "Leave both of the last two corners open, or neither.")
        return FuzzyData(fuzzy=list(zip(a, b, _open(c), _open(d), strict=True)), counts=counts)

    def _counts(self) -> list[int]:
        """Also takes the rows of no units out of every column."""
        column = self._roles["count"]
        counts = self._whole(column, 0, 10**12)
        if not any(counts):
            raise InvalidRequest(f"Every count in {column} is 0. Add `count=none` to ignore the column.")
        if not all(counts):
            self.zero_count_rows = [row for row, count in zip(column.rows, counts, strict=True) if not count]
            for other in set(self._roles.values()):
                other.cells, other.rows = list(compress(other.cells, counts)), list(compress(other.rows, counts))
        return list(filter(None, counts))

    def _events(self, times: Column) -> list[int] | None:
        if column := self._roles.get("event"):
            self.status = read_status(column, self._options.failed, self._warnings)
            for at in self._censored:
                if self.status.events[at]:
                    raise times.error(at, f"A plus marks a censored time, but {column} says that the unit failed.")
            return self.status.events
        if not self._censored:
            return None
        events = [1] * len(times.cells)
        for at in self._censored:
            events[at] = 0
        return events

    def _entry(self, times: list[float]) -> list[float] | None:
        if column := self._roles.get("entry"):
            entry = self._times(column)
            _refuse(column, map(float.__gt__, entry, times), "A unit must enter before its time is observed.")
            return entry
        return None

    def _times(
        self, column: Column, open_ends: frozenset[str] = frozenset(), open_end: float = 0, plus: bool = False
    ) -> list[float]:
        if column.unit in UNITS and self.unit in UNITS and column.unit != self.unit:
            raise InvalidRequest(f"{column} is in {column.unit}, and other times in {self.unit}. Use one unit.")
        self.unit = self.unit or column.unit
        times = []
        is_plain = _PLAIN[self._decimal].fullmatch
        for at, cell in enumerate(column.cells):
            if is_plain(cell):
                times.append(float(cell.replace(",", ".")))
            elif open_ends and fold(cell) in open_ends:
                times.append(open_end)
            else:
                time = self._unusual_time(column, at, plus)
                if time == -1 and "-1" in open_ends:
                    time = open_end
                elif not 0 <= time < math.inf:
                    raise column.error(at, "A time must be finite, and not negative.")
                times.append(time)
        return times

    def _unusual_time(self, column: Column, at: int, plus: bool) -> float:
        cell = column.cells[at]
        number = parse(cell, self._decimal)
        if number is None or (number.censored and not plus):
            if number is None and is_number(cell):
                raise column.error(at, f"The decimal mark here is a {self._decimal}. Use one mark, or give `decimal`.")
            if cell.lstrip().startswith(("<", ">", "≤", "≥")):
                raise column.error(at, "Write a survivor as 200+, or use `lower` and `upper` columns for all the rows.")
            raise column.error(at, "Write a time as a number, such as 12.5, or delete the row.")
        if number.unit and number.unit != (self.unit or number.unit):
            raise column.error(at, f"Other times are in {self.unit}. Use one unit.")
        self.unit = self.unit or number.unit
        if number.censored:
            self._censored.append(at)
        return number.value

    def _whole(self, column: Column, least: int, most: int) -> list[int]:
        value_of = {}
        for cell in dict.fromkeys(column.cells):
            number = parse(cell, self._decimal)
            if not number or number.censored or number.unit or number.value % 1 or not least <= number.value <= most:
                mark = f" The decimal mark here is a {self._decimal}." if re.search(r"[.,]\d{3}", cell) else ""
                raise column.error(column.cells.index(cell), f"Write a whole number from {least} to {most:,}.{mark}")
            value_of[cell] = int(number.value)
        return list(map(value_of.__getitem__, column.cells))


def _refuse(column: Column, faults: Iterable[bool], advice: str) -> None:
    for at in compress(range(len(column.cells)), faults):
        raise column.error(at, advice)


def _open(times: list[float]) -> list[float | None]:
    return [None if time == math.inf else time for time in times]
