import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from hazardry.core.errors import InvalidRequest, TooLarge
from hazardry.core.models.data import TimeData
from hazardry.service.files import AmbiguousFile

ROWS = [["Pump trial"], [], ["Time (h)", "Failed"], [1.125, True], [1300, False]]  # pumps.xls holds the same
DATA = TimeData(times=[1.125, 1300], events=[1, 0])


def xlsx(**sheets):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(content)
    return content.getvalue()


def archive(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as target:
        for name, part in parts.items():
            target.writestr(name, part)
    return content.getvalue()


def with_sheet_edit(content, old, new):
    source = zipfile.ZipFile(io.BytesIO(content))
    return archive({name: source.read(name).replace(old, new) for name in source.namelist()})


def ods(rows, repeat=1):
    def cell(value):
        kind, attribute = {str: ("string", "string-value"), bool: ("boolean", "boolean-value")}.get(
            type(value), ("float", "value")
        )
        text = str(value).lower() if kind == "boolean" else value
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{text}"/>'

    body = "".join(
        f'<table:table-row table:number-rows-repeated="{repeat}">{"".join(map(cell, row or [""]))}</table:table-row>'
        for row in rows
    )
    table = f'<office:spreadsheet><table:table table:name="Data">{body}</table:table></office:spreadsheet>'
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content><office:body>{table}</office:body></office:document-content>",
        }
    )


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("xlsx", xlsx(Notes=[["Revision", 2]], Data=ROWS, Blank=[])),
        ("xls", Path(__file__).with_name("pumps.xls").read_bytes()),
        ("ods", ods(ROWS)),
    ],
    ids=["xlsx", "xls", "ods"],
)
def test_each_format(read, format, content):
    result = read(content)
    assert result.data == DATA
    assert (result.reading.format, result.reading.sheet, result.reading.header_row) == (format, "Data", 3)


def test_two_sheets_of_data_need_a_choice(read):
    content = xlsx(Old=[["time"], [4]], New=ROWS)
    with pytest.raises(AmbiguousFile, match="`sheet`"):
        read(content)
    assert read(content, sheet="new").data == read(content, sheet="2").data == DATA
    with pytest.raises(InvalidRequest, match='"Old" and "New"'):
        read(content, sheet="Newer")


def test_a_stored_number_ignores_the_decimal_mark_of_text(read):
    assert read(xlsx(Data=[["time"], [1.125], ["2,5"], ["1.300"]])).data.times == [1.125, 2.5, 1300]


@pytest.mark.parametrize("cell", ["#REF!", "=A3+1"])
def test_a_formula_without_a_value_is_no_open_end(read, cell):
    with pytest.raises(InvalidRequest, match="Row 3, column 2"):
        read(xlsx(Data=[["left", "right"], [1, 2], [2, cell], [3, None]]))


@pytest.mark.parametrize(
    "content",
    [
        archive({"xl/workbook.xml": b" " * 10_000_001}),
        with_sheet_edit(xlsx(Data=ROWS), b'r="B5"', b'r="XFD1048576"'),
        with_sheet_edit(xlsx(Data=ROWS), b'r="B5"', b'r="Z50000"'),
        ods([[1, 2]], repeat=500_000),
    ],
    ids=["unpacked size", "last cell", "far cell", "repeated rows"],
)
def test_a_small_file_that_stands_for_a_huge_sheet(read, content):
    with pytest.raises(TooLarge, match="10,000,000 bytes"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [xlsx(Data=ROWS)[:900], archive({"xl/workbook.xml": "<"}), b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + b"\x07" * 600],
    ids=["cut short", "bad XML", "bad xls"],
)
def test_a_damaged_workbook(read, content):
    with pytest.raises(InvalidRequest, match="damaged"):
        read(content)
