"""The grid of a long log. numpy parses the regular rows; the few others get the usual care."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...points import Array
from .grid import Grid, find_grid
from .separators import CLOCK, SEPARATORS, spaced

_LONG = 10_000  # lines
#: Headings, remarks and totals lie within this many lines of the ends.
_EDGE = 300
#: So many rows from all over the file are read the usual way too, to judge its format by.
_SAMPLED = 1000
_LARGEST_BLOCK, _SMALLEST_BLOCK = 4096, 8
_REMARK = re.compile(r"[#%!]|//")


@dataclass
class _Rows(Sequence[list[str]]):
    """Cut into cells only when asked for."""

    lines: list[str]
    grid: Grid

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        row = self.grid.split(self.lines[index])
        return row + [""] * (len(self.grid.headings) - len(row))


@dataclass
class _LongGrid(Grid):
    lines: list[str] = field(default_factory=list)

    def cells(self, column: int) -> list[str]:
        separator = SEPARATORS.get(self.split)
        if separator is None or any('"' in line for line in self.lines):
            return super().cells(column)
        padding = separator * column
        return [
            (line + padding).split(separator, column + 1)[column].strip() for line in self.lines
        ]


def read_grid(
    lines: Sequence[str],
    notes: list[str],
    decimal: str | None = None,
    least: int = 2,
    first_line: int = 1,
    progress: Callable[[str], None] | None = None,
) -> Grid:
    """What `find_grid` gives, at a small part of its time and memory if the lines are many."""

    def usual(some: Sequence[str], said: list[str]) -> Grid:
        return find_grid(some, said, decimal, least, first_line)

    if len(lines) < _LONG:
        return usual(lines, notes)
    kept = np.ones(len(lines), bool)
    kept[_EDGE:-_EDGE] = False
    kept[:: len(lines) // _SAMPLED] = True
    try:
        sample = usual(_only(lines, kept), [])
    except InputError:
        return usual(lines, notes)
    if (parse := _parser(sample, lines[sample.line_numbers[-1] - first_line])) is None:
        return usual(lines, notes)

    values = np.full((len(sample.numeric), len(lines)), np.nan)
    regular = np.zeros(len(lines), bool)
    start = max(_EDGE, sample.line_numbers[0] - first_line)
    for at, block in _blocks(lines, start, len(lines) - _EDGE, parse, progress):
        values[:, at : at + len(block)] = block.T
        regular[at : at + len(block)] = np.isfinite(block).sum(axis=1) >= least
    said: list[str] = []
    rest = usual(_only(lines, kept | ~regular), said)
    if (rest.numeric, rest.split) != (sample.numeric, sample.split):
        return usual(lines, notes)
    own = np.array(rest.line_numbers) - first_line
    for k, column in enumerate(rest.numeric):
        values[k, own], unit = rest.parsed(column)
        if unit:
            return usual(lines, notes)
    notes += said
    regular[own] = True
    places = np.flatnonzero(regular)
    taken = [lines[i] for i in places.tolist()]
    whole: dict[str, Any] = {
        "rows": _Rows(taken, rest),
        "line_numbers": (places + first_line).tolist(),
        "notes": notes,
        "_parsed": {column: (values[k, places], None) for k, column in enumerate(rest.numeric)},
    }
    return _LongGrid(**vars(rest) | whole, lines=taken)


def _only(lines: Sequence[str], kept: Any) -> list[str]:
    """With the others blank, so that each line keeps its number."""
    some = [""] * len(lines)
    for i in np.flatnonzero(kept).tolist():
        some[i] = lines[i]
    return some


def _parser(sample: Grid, typical: str) -> Callable[[Sequence[str]], Array] | None:
    """It raises ValueError unless every line is like the `typical` one, with plain numbers."""
    separator = SEPARATORS.get(sample.split)
    comma = (sample.decimal or ("," if "," in sample.marks else ".")) == ","
    if (separator is None and sample.split is not spaced) or (comma and separator == ","):
        return None
    width = typical.count(separator) if separator else len(spaced(typical))

    def parse(lines: Sequence[str]) -> Array:
        text = "\n".join(lines)
        if not separator and ":" in text:
            text = CLOCK.sub(r"\1T\2", text)
        if (text.count(separator) if separator else len(text.split())) != width * len(lines):
            raise ValueError("rows of other widths")
        if any(mark in text for mark in "#%!/") and _REMARK.search(text):
            raise ValueError("remarks")
        if comma:
            text = text.replace(",", ".")
        if separator:
            text = f"\n{text}\n"
            pair = separator * 2
            for empty in pair, pair, f"\n{separator}", f"{separator}\n":
                text = text.replace(empty, "nan".join(empty))
        block = np.loadtxt(
            io.StringIO(text), delimiter=separator, usecols=sample.numeric, comments=None,
            quotechar='"', ndmin=2,
        )  # fmt: skip
        if len(block) != len(lines):
            raise ValueError("blank lines")
        return np.where(np.isfinite(block), block, np.nan)

    return parse


def _blocks(
    lines: Sequence[str],
    start: int,
    end: int,
    parse: Callable[[Sequence[str]], Array],
    progress: Callable[[str], None] | None,
) -> Iterator[tuple[int, Array]]:
    """The runs of lines that parse. Blocks shrink at an odd line, and grow again after it."""
    size, told = _LARGEST_BLOCK, 0
    while start < end:
        if progress and (tenths := 10 * start // end) > told:
            told = tenths
            progress(f"reading, {10 * tenths} %")
        count = min(size, end - start)
        try:
            yield start, parse(lines[start : start + count])
            size = min(2 * size, _LARGEST_BLOCK)
        except ValueError:
            if size > _SMALLEST_BLOCK:
                size //= 4
                continue
        start += count
