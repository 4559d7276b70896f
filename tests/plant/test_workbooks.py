"""Workbooks of each format, workbooks that are too large, and the encodings of text files."""

import io
import struct
import sys
import zipfile
from datetime import date, timedelta

import pytest

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading import workbooks
from fmsctl.plant.reading.files import Upload, read_toml, table_in
from fmsctl.plant.reading.text import decoded
from fmsctl.plant.reading.workbooks import Uncalculated, sheets_of
from tests.plants import workbook

EMPTY = zipfile.ZipFile(io.BytesIO(workbook(a=[])))


def read(content):
    return sheets_of(Upload("book", content), content)


def zipped(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def xlsx(rows, text="", settings=""):
    parts = {name: EMPTY.read(name).decode() for name in EMPTY.namelist()}
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', settings)
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    return zipped(parts | {"xl/sharedStrings.xml": f"<sst><si><t>{text}</t></si></sst>"})


def ods(*rows, repeated=1, sheets="a", manifest=""):
    lines = "".join(
        f'<table:table-row table:number-rows-repeated="{repeated}">{row}</table:table-row>' for row in rows
    )
    tables = "".join(f'<table:table table:name="{name}">{lines}</table:table>' for name in sheets)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f"<manifest:file-entry>{manifest}</manifest:file-entry>",
            "content.xml": f"<office:spreadsheet>{tables}</office:spreadsheet>",
        }
    )


def cell(attributes='office:value-type="string"', text=None):
    return f"<table:table-cell {attributes}" + (
        "/>" if text is None else f"><text:p>{text}</text:p></table:table-cell>"
    )


def xls(*cells, first=()):
    """A compound file of one FAT sector, one of the directory, and eight of the stream."""

    def stream(kind, *records):
        records = (0x809, struct.pack("<HH12x", 0x600, kind)), *records, (0x0A, b"")
        return b"".join(struct.pack("<HH", number, len(body)) + body for number, body in records)

    def entry(name, kind, child, start, size):
        title = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBx3i36xiQ", title, len(title), kind, -1, -1, child, start, size)

    book = stream(5, *first, (0x85, struct.pack("<I2xBx1s", 512, 1, b"a"))).ljust(512, b"\0")
    header = struct.pack(
        "<8s16x5H10x8i", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0
    )
    return (
        (header + bytes(4)).ljust(512, b"\xff")
        + struct.pack("<10i", -3, -2, *range(3, 10), -2).ljust(512, b"\xff")
        + (entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)).ljust(512, b"\0")
        + (book + stream(16, *cells)).ljust(4096, b"\0")
    )


def xls_number(row, column, value):
    return 0x27E, struct.pack("<3HI", row, column, 0, value << 2 | 2)


def xlsb(*cells, after=()):
    def part(*records):
        return b"".join(
            chr(kind).encode("latin-1") + b"\1" * (kind > 127) + bytes([len(body)]) + body
            for kind, body in records
        )

    def text(letters):
        return struct.pack("<I", len(letters)) + letters.encode("utf-16-le")

    sheet = (129, b""), (148, bytes(16)), (145, b""), *cells, (146, b""), *after
    return zipped(
        {
            "_rels/.rels": EMPTY.read("_rels/.rels").replace(b"workbook.xml", b"workbook.bin"),
            "xl/workbook.bin": part(
                (156, bytes(8) + text("r") + text("a")), (144, b""), (157, b""), (132, b"")
            ),
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="r" '
            'Target="worksheets/sheet1.bin" '
            'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/>'
            "</Relationships>",
            "xl/worksheets/sheet1.bin": part(*sheet),
        }
    )


def test_only_a_formula_with_no_value_is_uncalculated():
    cells = {
        "<c><f>B1&amp;2</f><v /></c>": Uncalculated("B1&2"),
        '<c t="n"><f t="shared" si="0"/></c>': Uncalculated(""),
        '<c t="str"><f>C1</f></c>': Uncalculated("C1"),
        '<c t="str"><f>""</f><v></v></c>': "",
        "<c><f>1-1</f><v>0</v></c>": 0,
        '<c t="e"><f>NA()</f><v>#N/A</v></c>': "#N/A",
    }
    assert read(xlsx(f"<row>{''.join(cells)}</row>")) == {"a": [list(cells.values())]}


def test_the_zero_that_a_script_saves_for_a_formula_is_no_value():
    row = "<row><c><f>2+3</f><v>0</v></c><c><f>2+3</f><v>5</v></c><c><v>0</v></c></row>"
    assert read(xlsx(row, settings='fullCalcOnLoad="1"')) == {"a": [[Uncalculated("2+3"), 5, 0]]}


def test_an_ods_keeps_its_errors_formulas_and_long_times():
    error = 'table:formula="of:=1/0" calcext:value-type="error" office:value-type='
    cells = {
        cell(error + '"string" office:string-value=""', "#N/A"): "#N/A",
        cell(error + '"float" office:value="0"', "#DIV/0!"): "#DIV/0!",
        cell('table:formula="of:=[.A1]/2"'): Uncalculated("[.A1]/2"),
        cell('table:formula="of:=T(1)"', ""): "",
        cell('table:formula="of:=1+1" office:value-type="float" office:value="2"'): 2,
        cell("", "no type"): "no type",
        cell('office:value-type="time" office:time-value="PT36H30M00S"'): timedelta(hours=36.5),
    }
    assert read(ods("".join(cells))) == {"a": [list(cells.values())]}


def test_a_cell_of_an_ods_that_is_merged_downwards_holds_for_each_row():
    due = cell('office:value-type="date" office:date-value="2027-01-14" table:number-rows-spanned="2"')
    rows = (
        due + cell(text="body"),
        "<table:covered-table-cell/>" + cell(text="lid"),
        cell("") + cell(text="ring"),
    )
    assert read(ods(*rows)) == {"a": [[date(2027, 1, 14), "body"], [date(2027, 1, 14), "lid"], ["", "ring"]]}


def test_an_xls_keeps_its_errors_and_merged_cells():
    content = xls(
        xls_number(0, 0, 7),
        (0x205, struct.pack("<3H2B", 0, 1, 0, 42, 1)),
        (0x205, struct.pack("<3H2B", 0, 2, 0, 1, 0)),
        (0x06, struct.pack("<3HBxB3xH6xH2B", 1, 1, 0, 2, 7, 0xFFFF, 2, 0x1C, 7)),
        (0xE5, struct.pack("<5H", 1, 0, 1, 0, 0)),
    )
    assert repr(read(content)) == repr({"a": [[7.0, "#ERROR!", True], [7.0, "#ERROR!", ""]]})


def test_an_xlsb_keeps_its_errors_and_merged_cells():
    content = xlsb(
        (0, bytes(17)),
        (5, struct.pack("<I4xd", 0, 7)),
        (3, struct.pack("<I4xB", 1, 42)),
        (0, struct.pack("<I13x", 1)),
        (11, struct.pack("<I4xB10x", 1, 7)),
        after=[(176, struct.pack("<4I", 0, 1, 0, 0))],
    )
    assert read(content) == {"a": [[7, "#N/A"], [7, "#DIV/0!"]]}


WIDE = 'office:value-type="string" table:number-columns-repeated="{}"'
REFUSED = {
    "no sheet": (ods(sheets=""), r"this \.ods holds no table\. Save it again as \.xlsx, or as CSV"),
    "locked .ods": (ods(manifest="<manifest:encryption-data/>"), "has a password"),
    "locked .xls": (xls(first=[(0x2F, b"\1\0" + bytes(52))]), "has a password"),
    "locked .xlsx": (workbooks.OLD_EXCEL + "EncryptedPackage".encode("utf-16-le"), "has a password"),
    "cut off": (ods(cell(text="x"))[:-30], r"not a whole \.ods"),
    "stray in .xlsx": (
        xlsx('<row><c><v>1</v></c><c r="XFD1048576"><v>1</v></c></row>'),
        "far from the table",
    ),
    "stray in .xls": (xls(xls_number(0, 0, 1), xls_number(65535, 255, 1)), "far from the table"),
    "alone far out": (xlsx('<row><c r="XFD1048576"><v>1</v></c></row>'), "far from the table"),
    "repeated cells": (ods(cell(WIDE.format(16000), "x"), repeated=1_000_000), "far"),
    "one text often": (
        xlsx("<row>" + '<c t="s"><v>0</v></c>' * 9000 + "</row>", "x" * 32767),
        "200 MB of memory",
    ),
    "a long text": (xlsx('<row><c t="s"><v>0</v></c></row>', "x" * 200_000), "Shorten its text"),
    "many sheets": (ods(sheets=range(1001)), "more than 1,000 sheets"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_workbook_is_refused_with_its_cause_and_nothing_else(monkeypatch, capfd, content, message):
    monkeypatch.setattr(workbooks, "MOST_MEMORY", 200 << 20)
    with pytest.raises(InputError, match=f"^book: .*{message}"):
        read(content)
    assert capfd.readouterr() == ("", "")


def test_text_counts_each_time_that_it_is_used():
    with pytest.raises(InputError, match="more than 200 MB of text"):
        read(xlsx("<row>" + '<c t="s"><v>0</v></c>' * 1700 + "</row>", "x" * 32766 + "é"))


@pytest.mark.parametrize(
    ("reader", "message"),
    [
        ((sys.executable, "-c", "while True: pass"), "takes more than 0.5 seconds"),
        (("sh", "-c", "exit 3"), "stopped with status 3"),
        (("no-such-reader",), "could not start"),
    ],
)
def test_a_reader_that_hangs_or_fails_is_reported(monkeypatch, reader, message):
    monkeypatch.setattr(workbooks, "READER", reader)
    monkeypatch.setattr(workbooks, "MOST_SECONDS", 0.5)
    with pytest.raises(InputError, match=message):
        read(ods())


def test_an_ods_is_the_table_unless_a_csv_has_its_name(tmp_path):
    for name in ("orders.ods", "orders.csv"):
        (tmp_path / name).touch()
        assert table_in(tmp_path, "orders").name == name


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("gbk", "泵壳 端盖 法兰 阀体 垫片 连杆"), ("cp949", "커버 기어 밸브 덮개 볼트 소재")],
)
def test_a_short_word_tells_chinese_from_korean(caplog, encoding, words):
    assert [decoded("parts", word.encode(encoding)) for word in words.split()] == words.split()
    assert 'encoding = "<name>" under [tables] in plant.toml' in caplog.text


def test_a_stated_encoding_is_not_guessed_and_gives_way_to_unicode(caplog):
    for encoding in ("cp866", "utf-8", "utf-16"):
        assert decoded("parts", "вал".encode(encoding), "cp866") == "вал"
    assert not caplog.text
    with pytest.raises(InputError, match=r"parts, row 2: this is not gbk text\. Correct the encoding"):
        decoded("parts", b"part\n\xff\n", "gbk")


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 1000 + "]" * 1000, "a = " + "[" * 99 + "]" * 99, "a." * 1000 + "a = 1"],
    ids=range(3),
)
def test_toml_that_is_nested_deeply_is_refused(tmp_path, text):
    (path := tmp_path / "plant.toml").write_text(text)
    with pytest.raises(InputError, match="nested more than 32 levels"):
        read_toml(path)
