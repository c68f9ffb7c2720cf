"""A script that turns a workbook on standard input into JSON.

It runs in a process of its own, because a few bytes can make the parser panic or ask for all the memory there is.
"""

import contextlib
import io
import json
import re
import sys
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

_UNCALCULATED = re.compile(rb'<c (r="\w+")(?![^>]* t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def expose_errors(archive: bytes) -> bytes:
    """The parser gives errors and uncalculated formulas as empty cells, which would pass for open ends."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as source, zipfile.ZipFile(result, "w") as target:
        for name in set(source.namelist()):
            part = source.read(name)  # never more than its declared size
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                part = _UNCALCULATED.sub(rb'<c \1 t="str"><v>#UNCALCULATED!</v></c>', part)
                part = part.replace(b' t="e"', b' t="str"')
            target.writestr(name, part)
    return result.getvalue()


def unpack(content: bytes, wanted: str, max_cells: int) -> dict[str, Any]:
    """The wanted sheet, or else all visible ones."""
    if content.startswith(b"PK"):
        content = expose_errors(content)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    tabs = [tab for tab in workbook.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
    if wanted:
        chosen = [tab for tab in tabs if tab.name.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [tab for position, tab in enumerate(tabs, 1) if str(position) == wanted]
    else:
        chosen = [tab for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
    sheets = {}
    for tab in chosen:
        sheet = workbook.get_sheet_by_name(tab.name)
        if sheet.end is not None:
            max_cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1)
        if max_cells < 0:
            raise MemoryError
        sheets[tab.name] = sheet.to_python(skip_empty_area=False) if sheet.end else []
    return {"names": [tab.name for tab in tabs], "sheets": sheets}


def main(wanted: str, max_cells: str, max_memory: str) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(max_memory), int(max_memory)))
    try:
        reply = json.dumps(unpack(sys.stdin.buffer.read(), json.loads(wanted), int(max_cells)), default=str)
    except PasswordError:
        reply = json.dumps({"locked": True})
    sys.stdout.write(reply)


if __name__ == "__main__":
    main(*sys.argv[1:])
