"""What a report is made of. All of it is plain text, which the template escapes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from ...fitting.points import Array

MOST_ROWS = 300
_ROWS_KEPT_TOGETHER = 20
# A setting as the jobs mark it, a flag, or a name in code quotes.
_SETTING = r"(?:‹[a-z0-9-]+›|(?<!\S)--[a-z]|`)"


@dataclass(frozen=True)
class Table:
    """All cells are plain text. With no headings, it is a list of names and values."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    formula: str = ""
    #: Classes of the template, such as "numbers" (right-aligned), "dense" (smaller) or "text".
    style: str = "numbers"
    #: For the first cell of each row, where it leads.
    links: Sequence[str] = ()


@dataclass(frozen=True)
class Picture:
    svg_base64: str
    description: str


@dataclass(frozen=True)
class Notes:
    title: str
    items: Sequence[str]
    #: Set where the certificate must not be used without them.
    caution: bool = False


Block = Table | Picture | Notes


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    note: str = ""


def sentence(note: str) -> str:
    """A note as a certificate gives it: without the advice to whoever runs the program."""
    note = re.sub(rf" ?\([^()]*{_SETTING}[^()]*\)", "", note)
    clauses = re.split(r"(?<=[^\d])(?=[:;,.] )|(?=[:;.] )", note)
    text = "".join(clause for clause in clauses if not re.search(_SETTING, clause)).strip(":;,. ")
    return text and f"{text[0].upper()}{text[1:]}."


def facts(title: str, pairs: Sequence[tuple[str, object]]) -> Table:
    """A list of names and values, without those that are empty."""
    return Table(title, [], [[name, str(value)] for name, value in pairs if value], style="text")


def two_up(title: str, headings: list[str], rows: list[list[str]], note: str) -> list[Table]:
    """A long, narrow table in two columns, in parts that no page break cuts."""
    parts = -(-len(rows) // (2 * _ROWS_KEPT_TOGETHER))
    height = -(-len(rows) // (2 * parts)) if rows else 1
    tables = []
    for k in range(0, len(rows), 2 * height):
        part = rows[k : k + 2 * height]
        left, right = part[: (len(part) + 1) // 2], part[(len(part) + 1) // 2 :]
        beside = [[*a, "", *b] for a, b in zip_longest(left, right, fillvalue=[""] * len(headings))]
        under = note * (k + 2 * height >= len(rows))
        both = [*headings, "", *headings]
        tables.append(Table(title * (k == 0), both, beside, under, style="dense even"))
    return tables


def span(T_min_K: float, T_max_K: float) -> str:
    return f"{T_min_K:.5g} to {T_max_K:.5g}"


def figure(value: float | None, digits: int = 3) -> str:
    """That many significant digits, trailing zeros too."""
    if value is None or not np.isfinite(value):
        return "–"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if not -6 < exponent < max(digits, 6):
        return scientific
    return f"{float(scientific):.{max(digits - 1 - exponent, 0)}f}"


def aligned(values: Array) -> list[str]:
    """With the same decimals throughout, enough for two digits of a typical one."""
    typical = max(float(np.median(np.abs(values))), 1e-5)
    decimals = max(1 - int(np.floor(np.log10(typical))), 0)
    return [f"{round(value, decimals) + 0:.{decimals}f}" for value in values]


def shortened(rows: list[list[str]]) -> tuple[list[list[str]], str]:
    """The first and last rows of a long listing, and a note if any were dropped."""
    if len(rows) <= MOST_ROWS:
        return rows, ""
    half = MOST_ROWS // 2
    return rows[:half] + rows[-half:], f"The first and last {half} of {len(rows)} are listed."
