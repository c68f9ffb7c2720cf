"""Which rows failed. A column's name does not always tell which way its codes run."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from hazardry.core.errors import InvalidRequest
from hazardry.core.models.base import Caution
from hazardry.service.files.grid import listed, quoted
from hazardry.service.files.header import HEAD_ROWS
from hazardry.service.files.models import AmbiguousFile
from hazardry.service.files.table import Column
from hazardry.service.files.vocabulary import CENSORED, FAILED, MISSING, fold, words

_YES = {"1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui"}
_NO = {"0", "false", "f", "no", "n", "falsch", "nein", "faux", "non"}
_YES_MEANS_FAILED = re.compile(r"status|fustat|event|fail(ed|ure)?|death|dead|died|observed|ausfall|delta|e|d")
_YES_MAY_NOT = re.compile(r"cens|cnsr|susp|surviv|alive|\bno[nt]?\b(?<!/no)|[(\[].*\d")  # a legend may say anything
_EMPTY = "empty"


@dataclass(frozen=True)
class Status:
    events: list[int]
    failed: list[str]
    censored: list[str]


def _code(cell: str) -> str:
    return re.sub(r"(?<=\d)[.,]0*(e\+?0+)?$", "", fold(cell)) or _EMPTY


def _codes(cells: Iterable[str]) -> set[str]:
    return {_code(cell) for cell in set(cells)} - MISSING - {_EMPTY}


def holds_status_words(column: Column) -> bool:
    """Whether it says "failed" and the like, beyond doubt. F alone may be a sex, and C a grade."""
    codes = _codes(column.sample)
    known = {code for code in codes if FAILED.fullmatch(code) or CENSORED.fullmatch(code)}
    return known == codes and len(codes) > 1 and any(map(FAILED.fullmatch, codes))


def may_hold_status(column: Column) -> bool:
    codes = _codes(column.sample)
    if column.header and len(codes) < 2 and column.kind != "maybe_event" and len(column.sample) < HEAD_ROWS / 2:
        return False  # a constant; in a longer file, the other code may be yet to come
    worded = any((FAILED.fullmatch(code) and "m" not in codes) or CENSORED.fullmatch(code) for code in codes)
    lettered = len(codes) > 2 and "f" not in codes and all(len(code) == 1 for code in codes)  # grades A, B and C
    return bool(codes) and (codes <= _YES | _NO or codes <= {"-1", "0", "1", "2"} or (worded and not lettered))


def read_status(column: Column, failed: str | None, warnings: list[Caution]) -> Status:
    code_of = {cell: _code(cell) for cell in dict.fromkeys(column.cells)}
    spelling = {code: cell for cell, code in reversed(code_of.items())}
    codes = list(dict.fromkeys(code_of.values()))
    wanted = {_code(value) for value in [failed, *failed.split(",")]} if failed else set()
    for code in codes:
        # An empty cell is a code only where it is one of two, and the caller says which failed.
        if code in MISSING or code.startswith("#") or (code == _EMPTY and not (wanted and len(codes) <= 2)):
            hint = " If empty cells are a code, give `failed`." if code == _EMPTY and len(codes) <= 2 else ""
            raise column.error(column.cells.index(spelling[code]), f"Say whether the unit failed.{hint}")
        if re.match(r"(left|interval)\b", code):
            raise column.error(column.cells.index(spelling[code]), "Give such data in columns `lower` and `upper`.")
    if failed and wanted.isdisjoint(codes) and len(codes) > 1:
        raise InvalidRequest(f"`failed` is {quoted(failed)}, but {column} holds {listed([*map(quoted, codes)])}.")
    failures = wanted or _infer(column, {code: spelling[code] for code in codes}, warnings)
    censored = [code for code in codes if code not in failures]
    if failed and len(censored) > 1:
        message = f"In {column}, {listed([*map(quoted, censored)])} were all counted as right-censored."
        warnings.append(Caution(code="status-assumed", message=message))
    event_of = {cell: int(code in failures) for cell, code in code_of.items()}

    def shown(group: list[str]) -> list[str]:
        return [spelling[code].strip()[:40] or _EMPTY for code in group[:20]]

    events = list(map(event_of.__getitem__, column.cells))
    return Status(events, shown([code for code in codes if code in failures]), shown(censored))


def _infer(column: Column, spelling: dict[str, str], warnings: list[Caution]) -> Collection[str]:
    codes = spelling.keys()
    unknown = [code for code in codes if not (FAILED.fullmatch(code) or CENSORED.fullmatch(code))]
    if not unknown:
        return {code for code in codes if FAILED.fullmatch(code)}
    header = column.header or ""
    directed = any(map(_YES_MEANS_FAILED.fullmatch, words(header))) and not _YES_MAY_NOT.search(fold(header))
    mixed = "f" in codes and "t" not in codes  # F is "false" only beside T
    if directed and codes <= _YES | _NO and not mixed:
        return _YES
    if directed and codes == {"1", "2"}:
        message = f"In {column}, 2 was read as a failure and 1 as censored, as in R. If not, add `failed=1`."
        warnings.append(Caution(code="status-assumed", message=message))
        return {"2"}
    odd = [code for code in unknown if code not in _YES | _NO]
    where = f"{column.locate(column.cells.index(spelling[odd[0]]))}. " if odd else ""
    counts = " If it counts failures, give `count`." if odd and all(map(str.isdigit, codes)) else ""
    raise AmbiguousFile(
        f"{where}It is not clear which of {listed([*map(quoted, codes)])} in {column} means a failure. "
        f"Add `failed` with that value, or `event=none` if this is no status column.{counts}",
        "failed",
    )
