"""Numbers as people and programs spell them."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ..errors import InputError
from .unit_names import Unit, Values, parse_unit

_NUMBER = re.compile(
    r"'?([-+]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|\d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"
    r"|\d{1,3}(?:\.\d{3})+(?:,\d*)?|\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?)"
    r" ?([°µ\u03bcΩ\u2126a-zA-Z]{0,7})",
    re.ASCII,
)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_MISSING = re.compile(r"[-+]?(nan|inf|infinity)|n/?a|null|none|-{0,3}|#[\w/]+[!?]?|\?", re.I)
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+"),
}
# LabVIEW and handwriting put a prefix in place of an exponent: 4.7k, 20m.
_EXPONENTS = {"p": -12, "n": -9, "u": -6, "µ": -6, "m": -3, "k": 3, "M": 6}


@lru_cache(maxsize=256)
def _unit(suffix: str) -> Unit | None:
    return None if suffix in _EXPONENTS else parse_unit(suffix)


def is_number(cell: str) -> bool:
    """Whether the cell holds a number in any accepted spelling, perhaps with a unit."""
    if len(cell) > 60:
        return False
    if _PLAIN.fullmatch(cell):
        return True
    match = _NUMBER.fullmatch(cell)
    return match is not None and (not match[2] or _prefixed(match) or bool(_unit(match[2])))


def _prefixed(match: re.Match[str]) -> bool:
    return match[2] in _EXPONENTS and "e" not in match[1].lower()


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def number(cell: str, decimal: str | None = None) -> float:
    """Return a cell's number, or NaN. With no `decimal`, a lone comma is a decimal comma."""
    match = _NUMBER.fullmatch(cell.strip()[:80])
    if match is None:
        return math.nan
    digits = match[1]
    decimal = _decimal_mark(digits) or decimal or ("," if "," in digits else ".")
    digits = re.sub("[ '’.]" if decimal == "," else "[ '’,]", "", digits)
    try:
        exponent = f"e{_EXPONENTS[match[2]]}" if _prefixed(match) else ""
        value = float(digits.replace(",", ".").lower().replace("d", "e") + exponent)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark that this number proves; 1,234 and 1.234 prove none."""
    comma, dot = digits.rfind(","), digits.rfind(".")
    if comma == dot:
        return None
    last, other = (",", ".") if comma > dot else (".", ",")
    if digits.count(last) > 1:
        return other
    return None if other not in digits and _GROUPED[last].fullmatch(digits) else last


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    matches = (_NUMBER.fullmatch(cell) for cell in cells if is_number(cell))
    return {mark for match in matches if match and (mark := _decimal_mark(match[1]))}


def column_values(
    cells: Sequence[str], file_marks: set[str], decimal: str | None, name: str, notes: list[str]
) -> tuple[Values, Unit | None]:
    """Convert a column. If its cells carry units, the values are in the SI unit returned."""
    joined = "".join(cells)
    if joined.isascii() and "_" not in joined and decimal != "," and "," not in file_marks:
        try:
            values = np.array([cell or "nan" for cell in cells], dtype=float)
            return np.where(np.isfinite(values), values, np.nan), None
        except ValueError:
            pass
    numeric = [cell if is_number(cell) else "" for cell in cells]
    mark = decimal or _column_mark(numeric, file_marks, name, notes)
    values = np.array([number(cell, mark) for cell in numeric])
    units = [_unit(m[2]) if (m := _NUMBER.fullmatch(cell)) and m[2] else None for cell in numeric]
    found = {unit for unit in units if unit}
    if not found:
        return values, None
    quantities = {unit.quantity for unit in found}
    bare = np.array([unit is None for unit in units]) & np.isfinite(values)
    if len(quantities) > 1 or (bare.any() and any(u.scale != 1 or u.offset for u in found)):
        raise InputError(f"the cells of column {name} mix units: give each cell the same kind")
    for unit in found:
        where = np.array([each == unit for each in units])
        values[where] = unit.to_si(values[where])
    return values, Unit("the cells' units", quantities.pop())


def _column_mark(cells: Sequence[str], file_marks: set[str], name: str, notes: list[str]) -> str:
    own = decimal_marks(cells)
    if len(own) == 1:
        return own.pop()
    doubtful = [c for c in cells if ("," in c or "." in c) and not decimal_marks([c])]
    if not doubtful:
        return "."
    example = doubtful[0]
    mark = "," if "," in example else "."
    bare = [number(c) for c in cells if c and "," not in c and "." not in c]
    # Grouping leaves only numbers under 1000 without a mark.
    if own or file_marks <= {mark} or any(abs(value) >= 1000 for value in bare):
        if mark == "," and not own and not file_marks and bare and max(bare) >= 100:
            raise InputError(
                f"{example!r} in column {name} may have a decimal comma or a thousands "
                "separator: give ‹decimal› comma or ‹decimal› point"
            )
        return "" if own else mark
    if len(file_marks) > 1:
        return mark
    notes.append(
        f"took {mark!r} in {example!r} (column {name}) as a thousands separator, since other "
        "columns have another decimal mark; ‹decimal› changes that"
    )
    return "." if mark == "," else ","
