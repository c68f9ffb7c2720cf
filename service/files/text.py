"""Text files: their encoding, and what separates their values."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from statistics import mode

import charset_normalizer

from hazardry.core.errors import InvalidRequest
from hazardry.core.models.base import Caution
from hazardry.service.files.grid import Grid, Row, quoted
from hazardry.service.files.header import header_score
from hazardry.service.files.lists import unwrap
from hazardry.service.files.models import AmbiguousFile, ReadOptions
from hazardry.service.files.numbers import is_number, parse
from hazardry.service.files.vocabulary import as_unit, kind_of

_SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}  # the first wins a tie
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "utf-7"}
_OTHER_FORMAT = re.compile(r'\s*(%PDF|\{\\rtf|<[!?a-zA-Z]|\[?\s*\{\s*")')
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t\r\n]+(?: \+(?!\S)| [(\[][^\s\d]*[)\]])?)')
_SAMPLE = 32_768


def read_text(content: bytes, options: ReadOptions, warnings: list[Caution]) -> Grid:
    text, encoding = _decode(content, options.encoding, warnings)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    sample = text[:_SAMPLE]
    if _OTHER_FORMAT.match(sample) or len(re.findall(r"[\0-\x08\x0e-\x1a]", sample)) > 2 + len(sample) / 20:
        raise InvalidRequest(
            "This is not a table that can be read. Send CSV or other plain text, xlsx, xls or ods; "
            "or send JSON with `Content-Type: application/json`."
        )
    separator: str | None = options.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        separator = separator or next((name for name, char in _SEPARATORS.items() if char == declared[1]), None)
        text = "#sep" + text[declared.end() :]  # a comment, so that the rows keep their numbers
    if separator is None:
        lines = re.split(r"\r\n?|\n", text[:_SAMPLE])
        separator = _find_separator(lines[:-1] if len(text) > _SAMPLE and len(lines) > 2 else lines, options)
    return Grid(_rows(text, separator), "text", encoding=encoding, separator=separator)


def _decode(content: bytes, encoding: str | None, warnings: list[Caution]) -> tuple[str, str]:
    if encoding := encoding or _evident_encoding(content):
        try:
            name = codecs.lookup(encoding).name
            if name in _NOT_FOR_FILES:
                raise LookupError(name)
            return content.decode(name), name
        except LookupError:
            raise InvalidRequest(f"`encoding` is {quoted(encoding)}; give one such as utf-8 or cp1252.") from None
        except UnicodeError:
            raise InvalidRequest(f"The file is not valid {encoding}. Save it as UTF-8, or give `encoding`.") from None
    try:
        return content.decode(), "utf-8"
    except UnicodeDecodeError as error:
        sample = content[content.rfind(b"\n", 0, error.start) + 1 :][:_SAMPLE]
    # Lone accented letters are too little for a detector to go on, and are nearly always Western.
    detect = re.search(rb"[\x80-\xff]{3}", sample)
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best() if detect else None
    name = best.encoding if best else "cp1252"
    message = f"The file is not UTF-8, and was read as {name}. If its names look wrong, give `encoding`."
    warnings.append(Caution(code="encoding-assumed", message=message))
    return content.decode(name, errors="replace"), name


def _evident_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    start = content[:400]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 3 and start.count(0) < len(start) * 0.6:
            return name
    return None


def _rows(text: str, separator: str | None) -> Iterator[Row]:
    done = 0
    try:
        for row in _split(io.StringIO(text, newline=""), separator, strict=True):
            done += 1
            yield row
    except csv.Error:
        raise InvalidRequest(
            f"Row {done + 1} has a quotation mark that does not pair up, or a cell of great length. "
            "Mend the row, or give `separator`."
        ) from None


def _split(lines: Iterable[str], separator: str | None, strict: bool = False) -> Iterator[Row]:
    if separator == "space":
        return ([line] if line.startswith("# ") else [a or b for a, b in _SPACED_CELL.findall(line)] for line in lines)
    delimiter = _SEPARATORS[separator] if separator else "\x1f"
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_separator(lines: list[str], options: ReadOptions) -> str | None:
    """`None` stands for a single column."""
    lines = [line for line in lines if line.strip() and not line.startswith(("# ", "```"))][:200]
    first = next((at for at, line in enumerate(lines) if is_number(line)), len(lines))
    header, body = lines[first - 1] if first else "", lines[first:]
    singles = [line for line in body if is_number(line.strip('"'))]
    scores = {
        name: _score(lines, name, options) for name, char in _SEPARATORS.items() if any(char in line for line in lines)
    }
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or not any(scores[best]):
        return None
    if best in ("comma", "space"):
        if len(singles) > len(body) / 2 and not _has_numbers_apart(lines[:first], best):
            return best if _splits_numbers(singles, header, best, options) else None
        if (bare := [line for line in lines if re.fullmatch(r"[\d\s,.+]+", line)]) and _commas_do_both(bare, options):
            return "space"
    return best


def _score(lines: list[str], separator: str, options: ReadOptions) -> tuple[bool, float]:
    """Whether a known header has as many cells as most rows, and how much of the text is numbers."""
    rows = [row for row in _split(lines, separator) if len(row) > 1]
    width = mode(map(len, rows)) if rows and len(rows) > len(lines) / 2 else 0
    headed = any(len(row) == width and header_score(row, options) for row in rows[:20])
    numbers = sum(len(cell.strip()) for row in rows for cell in row[:50] if is_number(cell) and cell[-1] != ",")
    if separator == "comma" and sum(bool(re.search(r"\d\+?[;\t]", line)) for line in lines) >= len(lines) / 2:
        headed = False  # a title with a comma in it, above decimal commas
    if separator == "space":  # names and remarks hold spaces too
        return False, numbers / (4 if any("\t" in line for line in lines) else 1)
    return headed, numbers


def _has_numbers_apart(lines: list[str], separator: str) -> bool:
    return any(sum(map(is_number, row)) > 1 for row in _split(lines, separator))


def _splits_numbers(lines: list[str], header: str, separator: str, options: ReadOptions) -> bool:
    """Lines such as `12,5` and `1 250` may each be one number, or two."""
    rows, names = list(_split(lines, separator)), next(_split([header], separator))
    split = [row for row in rows if len(row) > 1 and all(map(is_number, row))]
    if not split:
        return False
    if separator == "comma" and len(names) > 1 and not _is_time_and_unit(names):
        return True
    if len(rows) == 1 and len(split[0]) > 2:
        return True
    if len(names) == 1 or any(len(row) == 1 for row in rows[:-1]):
        return False
    if options.decimal:
        return not all(parse(line, options.decimal) for line in lines)
    if all(row[1].strip() in ("0", "1") for row in split) and not names:
        return True  # the direction of these codes will be asked for
    raise AmbiguousFile(
        f"{quoted(' '.join(split[0]) if separator == 'space' else ','.join(split[0]))} may be one number or several. "
        f"Add `decimal=comma` or `decimal=point` if each line is one number, or `separator={separator}` if not.",
        "decimal",
    )


def _is_time_and_unit(names: Row) -> bool:
    """As in "Time, h", which heads one column."""
    return kind_of(names[0]) in ("time", "maybe_time") and not as_unit(names[0]) and bool(as_unit(names[1]))


def _commas_do_both(lines: list[str], options: ReadOptions) -> bool:
    """In `1,5, 2,25, 3` some commas separate and others may not."""
    mixed = next((line for line in lines if re.search(r"\d,\d", line) and re.search(r",\s+\d", line)), None)
    if mixed is None or not all(is_number(unwrap(cell)) for line in lines for cell in line.split()):
        return False
    if options.decimal:
        return True
    raise AmbiguousFile(
        f"Only some commas in {quoted(mixed)} have a space after them. Add `decimal=comma` if the others are decimal "
        "marks, `decimal=point` if they group thousands, or `separator=comma` if all of them separate values.",
        "decimal",
    )
