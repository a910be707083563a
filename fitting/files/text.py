"""Keep users' text as text: in file names, spreadsheet cells and curve headers."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

#: Marks a simulated curve in files whose format has no field for it.
STAMP = "SIMULATED"
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_DIGEST = re.compile(r"-[0-9a-f]{8}$", re.IGNORECASE)
_SPELLED = str.maketrans({"Ω": "Ohm", "μ": "u", "°": "deg"})


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).translate(_SPELLED)
    return "".join(c if c.isascii() else "_" for c in letters if not unicodedata.combining(c))


def safe_filename(name: str, among: Iterable[str] | None = None) -> str:
    """Return a file stem for `name` that is valid everywhere and cannot leave its folder.

    A name that had to change gets a short digest, so that distinct names stay distinct. So
    does one with capitals, since many disks ignore case, unless `among` lists all the names
    that share the folder and none of them differs from it by case alone.
    """
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", _ascii(name)).strip("_-")[:60]
    if among is None:
        clash = name != name.lower()
    else:
        clash = any(other != name and other.lower() == name.lower() for other in among)
    if stem and stem == name and not (clash or _RESERVED.match(stem) or _DIGEST.search(stem)):
        return stem
    digest = hashlib.sha256(name.encode("utf-8", "surrogatepass")).hexdigest()[:8]
    return f"{stem or 'sensor'}-{digest}"


def without_unit(heading: str) -> str:
    """`RuOx 2` of `RuOx 2 (Ohm)`."""
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", heading) or heading


def csv_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Quoting is left to the `csv` module. The table reader takes the apostrophe off again.
    """
    return f"'{text}" if _FORMULA.match(text) else text


def plain_text(cell: str) -> str:
    """Undo `csv_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def header_text(text: str, width: int) -> str:
    """Cut text to a curve header's width, in ASCII without separators of any command or file."""
    return re.sub(r"""[^ -~]|[,;"'*?\\#]""", "_", _ascii(text)).strip()[:width].strip()
