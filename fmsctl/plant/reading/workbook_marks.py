"""Copies of a workbook that are changed so that calamine keeps what it would drop.

It reads an error such as #N/A, and a formula with no value, as a blank, which would look like a value left
out. In .ods and .xlsb it does not tell which cells are merged.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator

# Unicode keeps these two for a program's own use. After the mark comes the formula, or the height.
FORMULA, MERGED = "\ufdd0", "\ufdd1"
ERROR = "#ERROR!"  # In .xls, whichever error it was.
XLSB_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
# The kinds of record in .xlsb.
ROW, CELL_ERROR, CELL_TEXT, FORMULA_ERROR, BEGIN_DATA, END_DATA, MERGE = 0, 3, 6, 11, 145, 146, 176
ODS_CELL = rb"<table:table-cell\b"


def format_of(content: bytes) -> str:
    """Detects the format by the names of the workbook's parts, which show even in a file that is cut off."""
    if not content.startswith(b"PK"):
        return ".xls"
    if b"xl/workbook.bin" in content:
        return ".xlsb"
    return ".ods" if b"META-INF/manifest.xml" in content or content[30:38] == b"mimetype" else ".xlsx"


def has_password(content: bytes) -> bool:
    """For a workbook that could not be read."""
    try:
        return b"encryption-data" in zipfile.ZipFile(io.BytesIO(content)).read("META-INF/manifest.xml")
    except Exception:
        xls = re.search(
            rb"(?s)\x09\x08(\x08\0.{8}|\x10\0.{16})(\x86\0\0\0)?\x2f\0", content
        )  # BOF, FilePass.
        return bool(xls) or "EncryptedPackage".encode("utf-16-le") in content


def copies_of(content: bytes) -> Iterator[bytes]:
    """The first copy has the values. A second copy, if needed, has marks in place of some values."""
    if (kind := format_of(content)) == ".xls":
        yield content
        if (marked := _xls_errors_as_booleans(content)) != content:
            yield marked
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if kind == ".xlsx":
        to_recalculate = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        yield _changed(archive, "", lambda part: _xlsx_values(part, bool(to_recalculate)))
    elif kind == ".xlsb":
        yield _changed(archive, "xl/worksheets/sheet", _xlsb_values)
        yield _changed(archive, "xl/worksheets/sheet", _xlsb_merges)
    else:
        yield _changed(archive, "content.xml", _ods_values)
        if re.search(rb'number-rows-spanned="(?!1")', archive.read("content.xml")):
            yield _changed(archive, "content.xml", _ods_merges)


def _changed(archive: zipfile.ZipFile, prefix: str, change: Callable[[bytes], bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, change(archive.read(name)) if name.startswith(prefix) else archive.read(name))
    return content.getvalue()


def _xlsx_values(part: bytes, to_recalculate: bool) -> bytes:
    """Some scripts save 0 for every formula, and ask Excel to recalculate when it opens the file."""

    def mark(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, formula, value = cell.groups(b"")
        if (value and re.search(rb"\st=.str", attributes)) or (b">0<" in value and not to_recalculate):
            return cell[0]
        attributes = re.sub(rb"""\st=["']\w*["']""", b"", attributes)
        marked = b"<%bv>%b%b</%bv>" % (prefix, FORMULA.encode(), formula, prefix)
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, marked, prefix)

    part = re.sub(rb""" t=["']e["'](?=[\s>])""", b' t="str"', part)
    if not any(tag in part for tag in (b"</f>", b":f>")):  # The search below is slow.
        return part
    formula = rb"<\1f\b[^<>]*?(?:/>|>([^<]*+)</\1f>)"
    no_value = rb"(<\1v\s*/>|<\1v>0?</\1v>)?"
    return re.sub(rb"<(\w++:|)c\b([^<>]*+)>\s*+%b\s*+%b\s*</\1c>" % (formula, no_value), mark, part)


def _ods_values(part: bytes) -> bytes:
    # An error is saved as 0 or "", and only the paragraph has its name. Nor is a paragraph read with no type.
    error = rb'(?=[^<>]*? calcext:value-type="error")'
    untyped = rb"(?![^<>]*? office:value-type=)(?=[^<>]*+(?<!/)>\s*<text:p\b)"
    part = re.sub(rb"%b(?:%b|%b)[^<>/]*+(?:/(?!>)[^<>/]*+)*" % (ODS_CELL, error, untyped), _ods_text, part)
    no_value = rb'(?![^<>]*? office:(?:\w+-)?value=)[^<>]*? table:formula="(?:\w+:)?=?([^"]*+)"[^<>]*?'
    return re.sub(
        ODS_CELL + no_value + rb"(?=/>|>\s*</table:table-cell>)",
        lambda tag: _ods_text(tag, FORMULA.encode() + tag[1]),
        part,
    )


def _ods_merges(part: bytes) -> bytes:
    narrow = rb'(?![^<>]*? table:number-columns-spanned="(?!1"))'
    return re.sub(
        ODS_CELL + narrow + rb'[^<>]*? table:number-rows-spanned="(\d+)"[^<>]*?(?=/?>)',
        lambda tag: _ods_text(tag, MERGED.encode() + tag[1]),
        part,
    )


def _ods_text(tag: re.Match[bytes], text: bytes = b"") -> bytes:
    """The open tag of a cell that holds `text`, or else its paragraphs."""
    kept = b"".join(re.findall(rb' table:number-columns-repeated="\d+"', tag[0]))
    value = b' office:string-value="%b"' % text if text else b""
    return b'<table:table-cell%b office:value-type="string"%b' % (kept, value)


def _xls_errors_as_booleans(content: bytes) -> bytes:
    """The records BoolErr and Formula. A text would not fit their length. A false match changes no blank."""
    code = rb"[\x00\x07\x0f\x17\x1d\x24\x2a\x2b]"
    content = re.sub(rb"(?s)(\x05\x02\x08\x00...\x00..)%b\x01" % code, b"\\1\1\0", content)
    return re.sub(rb"(?s)(\x06\x00.....\x00..)\x02.%b...\xff\xff" % code, b"\\1\1\0\1\0\0\0\xff\xff", content)


def _xlsb_values(part: bytes) -> bytes:
    changed = bytearray()
    for kind, body in _records(part):
        is_error = kind in (CELL_ERROR, FORMULA_ERROR)
        changed += (
            _text_record(body[:8], XLSB_ERRORS.get(body[8], ERROR)) if is_error else _record(kind, body)
        )
    return bytes(changed)


def _xlsb_merges(part: bytes) -> bytes:
    """The sheet with no cells but the marks."""
    merges = sorted(struct.unpack("<4I", body) for kind, body in _records(part) if kind == MERGE)
    changed = bytearray()
    for kind, body in _records(part):
        changed += _record(kind, body)
        if kind == BEGIN_DATA:
            break
    for top, bottom, left, right in merges:
        if left == right:
            changed += _record(ROW, struct.pack("<I13x", top))
            changed += _text_record(struct.pack("<I4x", left), f"{MERGED}{bottom - top + 1}")
    return bytes(changed + _record(END_DATA, b""))


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record starts with its kind and its length, written with 7 bits in each byte."""
    stream = io.BytesIO(part)

    def number() -> int:
        (byte,) = stream.read(1)
        return byte if byte < 128 else byte - 128 + 128 * number()

    while stream.tell() < len(part):
        yield number(), stream.read(number())


def _record(kind: int, body: bytes) -> bytes:
    def packed(number: int) -> bytes:
        return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + packed(number // 128)

    return packed(kind) + packed(len(body)) + body


def _text_record(cell: bytes, text: str) -> bytes:
    return _record(CELL_TEXT, cell + struct.pack("<I", len(text)) + text.encode("utf-16-le"))
