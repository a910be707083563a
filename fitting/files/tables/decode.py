"""From a file's bytes to lines of text, whatever saved it."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from pathlib import Path

from ...errors import InputError
from .heading_lines import names_both

MAX_BYTES = 300_000_000
_MAX_LINES = 5_000_000
_MAX_CELLS = 5_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A unit or a word that only reads well in one code page gives that code page away.
_CODE_PAGES = (
    ("cp1251", re.compile(r"[А-яЁё]{5,}|[(\[/ ](?:[кмМ]?Ом|м[ВК])\b")),
    ("cp932", re.compile("温度|抵抗|電圧|[(\\[][kmM]?Ω|℃")),
    ("gbk", re.compile("温度|电阻|电压|[(\\[][kmM]?Ω|℃")),
    ("cp949", re.compile("온도|저항|전압")),
    ("big5", re.compile("溫度|電阻|電壓")),
    ("cp1253", re.compile(r"[(\[/_ ][kmM]?Ω(?!\w)")),
    ("cp437", re.compile(r"[(\[/_ ][kmM]?Ω(?!\w)|°C\b|[(\[/_ ]µ[AVK]\b")),
    ("mac_roman", re.compile(r"[(\[/_ ][kmM]?Ω(?!\w)|°C\b")),
)
_UTF8_SIGN = re.compile(r"[(\[/_ \d](?:[kKmM]?[Ω\u2126]|°[CFK]|[µ\u03bc][AVK])(?!\w)")
# What a spreadsheet saves after it has opened UTF-8 as a Western code page.
_LOOKALIKES = {sign.encode().decode("cp1252"): sign for sign in "Ω\u2126°µ\u03bc±\ufeff"}
_LOOKALIKES |= {"\u2212": "-", "\u2103": "°C"}
_LOOKALIKES |= {chr(ord(c) + 0xFEE0): c for c in "0123456789.,+-()"}  # full-width forms
_LOOKALIKES |= dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a\x00", "")
_LOOKALIKES |= dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
_LOOKALIKES |= dict.fromkeys("\r\x0c\x85\u2028", "\n")


def read_lines(path: Path, notes: list[str], sheet: str | None = None) -> list[str]:
    """Return the lines of a text file, or a worksheet's rows as tab-separated lines."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _worksheet(data, notes, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("an old or encrypted Office file: save it as .xlsx or CSV")
    text = decode(data, notes)
    del data  # a long log should not be in memory three times
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4000].rstrip("\0"))) > 20:
        raise InputError("a binary file, not a table or a curve")
    text = _plain(text)
    if not text.strip():
        raise InputError("the file is empty")
    if text.count("\n") > _MAX_LINES:
        raise InputError(f"over the limit of {_MAX_LINES:,} lines: split or thin the file")
    return text.split("\n")


def read_bytes(path: Path) -> bytes:
    """Return a file's content, or refuse at once if it is past the size limit."""
    try:
        if not path.is_file():
            raise InputError("a folder, not a file" if path.is_dir() else "no such file")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise _too_large(size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from error


def _too_large(size: int) -> InputError:
    return InputError(
        f"{size / 1e6:.0f} MB is over the size limit of {MAX_BYTES / 1e6:.0f} MB: "
        "split or thin the file"
    )


def decode(data: bytes, notes: list[str]) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8, else in a code page."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if marked is None:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
            marked = "utf-16-be" if even > odd else "utf-16-le"
    if marked:
        return _utf8_with_strays(data[3:]) if marked == "utf-8" else data.decode(marked, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    if _UTF8_SIGN.search(head.decode("utf-8", "replace")):
        notes.append("UTF-8 with stray bytes: read those in code page cp1252")
        return _utf8_with_strays(data)
    name = next(
        (name for name, sign in _CODE_PAGES if sign.search(head.decode(name, "replace"))), "cp1252"
    )
    notes.append(f"not UTF-8: read the text in code page {name}")
    return data.decode(name, "replace")


def _utf8_with_strays(data: bytes) -> str:
    """As when an older program has appended to the file."""
    return re.sub(
        "[\udc80-\udcff]+",
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        data.decode("utf-8", "surrogateescape"),
    )


def _plain(text: str) -> str:
    """One spelling for each character that has several."""
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    if "\u2013" in text:
        text = re.sub("\u2013(?=\\d)", "-", text)
    return unicodedata.normalize("NFC", text)


def _worksheet(data: bytes, notes: list[str], wanted: str | None) -> list[str]:
    sheets = _worksheets(data)
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"no sheet {wanted!r}; there are: {', '.join(sheets)}")
        rows = sheets[wanted]
    else:
        tables = [
            name
            for name, rows in sheets.items()
            if sum(len(re.findall(r"(?:^|\t)[-+]?[\d.]", row)) >= 2 for row in rows) >= 2
        ] or [name for name, rows in sheets.items() if any(rows)]
        if not tables:
            raise InputError("the workbook is empty")
        if len(tables) > 1 and len(titled := [t for t in tables if _titled(sheets[t])]) == 1:
            notes.append(f"read sheet {titled[0]!r}, whose headings suit; ‹sheet› changes that")
            return sheets[titled[0]]
        if len(tables) > 1:
            raise InputError(f"several sheets hold tables ({', '.join(tables)}): give ‹sheet›")
        if len(sheets) > 1:
            notes.append(f"read sheet {tables[0]!r}, the only one with a table")
        rows = sheets[tables[0]]
    return rows


def _titled(rows: list[str]) -> bool:
    return any(names_both(row.split("\t")) for row in rows[:30])


def _worksheets(data: bytes) -> dict[str, list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (size := sum(item.file_size for item in archive.infolist())) > MAX_BYTES:
                raise _too_large(size)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets, cells = {}, 0
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # they are often saved wrong
                out = io.StringIO()
                writer = csv.writer(out, delimiter="\t", lineterminator="\n")
                for row in sheet.iter_rows(values_only=True):
                    if (cells := cells + len(row) + 1) > _MAX_CELLS:
                        raise InputError(f"over the limit of {_MAX_CELLS:,} cells")
                    writer.writerow("" if c is None else " ".join(str(c).split()) for c in row)
                sheets[sheet.title] = _plain(out.getvalue()).split("\n")
            return sheets
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(f"not a readable .xlsx workbook ({error})") from error
