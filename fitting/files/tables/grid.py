"""Find the table in lines of text: its separator, headings and rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from ...errors import InputError
from ..numbers import column_values, decimal_marks, is_missing, is_number, number
from ..unit_names import Unit, Values, parse_unit
from .heading_lines import find_headings, names_both
from .headings import Heading, parse_heading
from .separators import (
    COMMENT,
    Splitter,
    choose_splitter,
    commas,
    delimited,
    headed_pairs,
    mixed,
    single_column,
    spaced,
    trimmed,
    uncommented,
)

_RESULTS = re.compile(r"(?i)^\W*(\w+ ){0,2}(coefficients|fit (parameters|results)|statistics)\W*$")
_SUMMARY = re.compile(
    r"(?i)((grand |sub)?total|summe?|average|avg|mean|median|min(imum)?|max(imum)?|std ?(dev)?)\W*"
)
_MAX_LINE = 100_000
_MAX_COLUMNS = 2000
_GOLDEN = 0.618034  # its multiples never fall into a cycle
_Item = TypeVar("_Item")


@dataclass
class Grid:
    """A table's cells as text, with the place of each row in its file."""

    headings: list[Heading]
    rows: list[list[str]]
    line_numbers: list[int]
    numeric: list[int]
    remarks: list[str]
    notes: list[str]
    decimal: str | None = None
    marks: set[str] = field(default_factory=set)
    split: Splitter = spaced
    _parsed: dict[int, tuple[Values, Unit | None]] = field(default_factory=dict)

    def name(self, column: int) -> str:
        text = self.headings[column].text
        return f"{column + 1} ({text[:40]!r})" if text else str(column + 1)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def parsed(self, column: int) -> tuple[Values, Unit | None]:
        if column not in self._parsed:
            self._parsed[column] = column_values(
                self.cells(column), self.marks, self.decimal, self.name(column), self.notes
            )
        return self._parsed[column]

    def values(self, column: int) -> Values:
        return self.parsed(column)[0]


def left_out(line_numbers: Sequence[int], why: str) -> str:
    """The note on rows that were not used."""
    shown = ", ".join(map(str, line_numbers[:12]))
    more = f" and {len(line_numbers) - 12} more" if len(line_numbers) > 12 else ""
    return f"left out line{'s' * (len(line_numbers) > 1)} {shown}{more}: {why}"


def _some(items: list[_Item], count: int) -> list[_Item]:
    """From all over, at no fixed step: that could miss a channel whose rows come in turn."""
    step = len(items) // count + 1
    places = (
        start + int(k * _GOLDEN % 1 * step) for k, start in enumerate(range(0, len(items), step))
    )
    return [items[i] for i in places if i < len(items)]


def find_grid(
    lines: Sequence[str],
    notes: list[str],
    decimal: str | None = None,
    least: int = 2,
    first_line: int = 1,
) -> Grid:
    """Find the rows that hold at least `least` numbers, and the headings above them."""
    filled = [
        (n, line) for n, line in enumerate(lines, first_line) if line and line.strip(' \t,;"')
    ]
    if long := next((n for n, line in filled if len(line) > _MAX_LINE), None):
        raise InputError(f"line {long} is over {_MAX_LINE:,} characters long: not a table")
    body = [(n, uncommented(line)) for n, line in filled if not COMMENT.match(line)]
    sample = [line for _, line in _some(body, 150)]
    split = choose_splitter(sample, least)
    if least == 1 and body and single_column(body, split, decimal):
        split = delimited("\t")
    elif least == 1 and headed_pairs(body):
        split = commas
    rows = [(n, trimmed(split(line))) for n, line in body]
    if turned := _transposed(rows):
        notes.append("the table runs across the page: read its rows as columns")
        return find_grid(turned, notes, decimal, least)

    sampled = [row for _, row in _some(rows, 1000)]
    likely = [row for row in sampled if sum(map(is_number, row)) >= least]
    if not likely:
        raise InputError(f"found no rows with {'two numbers' if least > 1 else 'a number'}")
    width = Counter(map(len, likely[::-1])).most_common(1)[0][0]
    widest = max(map(len, likely))
    if widest > _MAX_COLUMNS:
        raise InputError(f"over the limit of {_MAX_COLUMNS} columns")
    counts = Counter(i for row in likely for i, cell in enumerate(row) if is_number(cell))
    texts = Counter(i for row in likely for i, cell in enumerate(row) if _is_text(cell))
    numeric = sorted(i for i, count in counts.items() if count > texts[i])
    usual = [i for i in numeric if counts[i] > len(likely) / 2]

    def holds_data(row: list[str]) -> bool:
        found = 0
        for i in numeric:
            found += i < len(row) and is_number(row[i])
            if found >= least:
                return True
        return False

    def starts_data(row: list[str]) -> bool:
        text = any(_is_text(row[i]) for i in usual if i < len(row))
        return holds_data(row) and not text and len(row) > max(usual[:least], default=0)

    first = next((n for n, row in rows if starts_data(row)), None)
    if first is None:
        raise InputError("found no columns of numbers")
    above = [(n, line) for n, line in filled if n < first]
    headings, heading_lines = find_headings(above[-200:], split, width, widest)
    if not names_both([heading.text for heading in headings]):
        # A few numbers, such as settings or coefficients, may stand above the real headings.
        early = [(n, row) for n, row in rows[: min(len(rows) // 2, 200)] if n > first]
        title = next((n for n, row in early if not holds_data(row) and names_both(row)), None)
        if title and (later := next((n for n, r in rows if n > title and starts_data(r)), None)):
            first, above = later, [(n, line) for n, line in filled if n < later]
            headings, heading_lines = find_headings(above[-200:], split, width, widest)
    last, summaries = _last_line(rows), _summary_lines(rows)
    if split in (spaced, mixed) and len(headings) != width:
        headings += [Heading()] * (width - len(headings))
    total = max(width, len(headings), max(numeric) + 1)
    headings += [Heading()] * (total - len(headings))
    named = max((i + 1 for i, heading in enumerate(headings) if heading.text), default=0)

    grid = Grid(headings, [], [], numeric, [], notes, decimal, split=split)
    grid.remarks = [line for n, line in above if n not in heading_lines]
    skipped: dict[str, list[int]] = {}
    spans: dict[int, tuple[float, float]] = {}
    for n, row in rows:
        why = ""
        if n < first:
            if n in heading_lines:
                continue
            if len(row) > total or not any(is_number(row[i]) for i in usual if row[i:]):
                why = "text above the table"
            elif n < max(heading_lines, default=0):
                why = "numbers above the headings"
            else:
                why = "a value is missing or is not a number"
        elif n > last:
            why = "results below the table"
        elif n in summaries:
            why = "a total or other statistic of the rows"
        elif not holds_data(row):
            _refuse_second_table(n, row, headings)
            numbers = any(map(is_number, row))
            remark = f"the remark {lines[n - first_line].strip(' -=*,;')[:60]!r}"
            why = "a value is missing or is not a number" if numbers else "text among the rows"
            if not numbers and len(skipped) < 8 and re.search(r"[^\W\d]{4}", remark[10:]):
                why = remark  # it may say that some rows are not to be trusted
        elif max(width, named) < len(row) and all(map(is_number, row[width:])):
            # With commas, "4,2,1000" would shift every column.
            if split is not spaced and (named or len(likely) > 4) and "," in lines[n - first_line]:
                why = "more values than the table has columns"
        elif len(row) < width and split in (spaced, mixed):
            spans = spans or _spans(likely, usual, width)
            if not all(lo <= number(row[i]) <= hi for i, (lo, hi) in spans.items() if i < len(row)):
                why = "a value is missing, and it is unclear which"
        if why:
            skipped.setdefault(why, []).append(n)
        else:
            grid.rows.append(row + [""] * (total - len(row)) if len(row) < total else row)
            grid.line_numbers.append(n)
    if hidden := [n for n, line in filled if n > first and COMMENT.match(line)]:
        skipped["commented out"] = hidden
    notes += [left_out(numbers, why) for why, numbers in skipped.items()]
    if not grid.rows:
        raise InputError("found no complete rows")
    _refuse_misspelled(grid, [(n, row) for n, row in rows if len(row) == width], usual)
    grid.remarks += [line for n, line in filled[-10:] if grid.line_numbers[-1] < n <= last]
    if len(grid.rows) > 4 and trimmed(grid.rows[0]) == [str(len(grid.rows) - 1), str(width)]:
        del grid.rows[0]
        notes.append(left_out([grid.line_numbers.pop(0)], "it counts the rows and columns"))
    if 0 < named < len(usual) and split is commas and "." not in "".join(likely[0]):
        raise InputError(
            f"line {first} has {width} values under {named} headings. If commas are both the "
            "separator and the decimal mark, save the file with semicolons or tabs"
        )
    _attach_units(grid)
    grid.marks = decimal_marks(cell for row in likely[:300] for cell in row)
    if "," in grid.marks and decimal is None:
        notes.append("read commas in numbers as decimal commas")
    return grid


def _refuse_misspelled(grid: Grid, rows: list[tuple[int, list[str]]], usual: list[int]) -> None:
    """Most numbers spelled in an unknown way would leave a small part, passing for the whole."""
    if len(rows) <= 2 * len(grid.rows):
        return
    taken = set(grid.line_numbers)
    odd = [
        (n, cell)
        for n, row in rows
        if n not in taken
        for cell in (row[i] for i in usual if i < len(row))
        if re.fullmatch(r"[^\w\s]{0,2}\d[\d.,]*[^\w\s.,]{1,2}", cell)
    ]
    if len(odd) > len(grid.rows):
        raise InputError(
            f"line {odd[0][0]}: {odd[0][1]!r} is not a number, and most rows are like it: "
            "save plain numbers, with any minus sign in front"
        )


def _attach_units(grid: Grid) -> None:
    """Move a column of units into the numbers that it is about. A, C and F may be channels."""
    for k in sorted({*range(1, len(grid.headings))} - {*grid.numeric}):
        texts = {row[k] for row in grid.rows[:1000]} - {""}
        units = [unit for text in texts - set("AaCcFfk") if (unit := parse_unit(text))]
        if not units or len(units) < len(texts):
            continue
        named = [i for i in grid.numeric if grid.headings[i].role == units[0].quantity]
        i = named[0] if len(named) == 1 and not grid.headings[named[0]].unit else k - 1
        if i in grid.numeric:
            for row in grid.rows:
                row[i], row[k] = f"{row[i]} {row[k]}".strip(), ""


def _is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _last_line(rows: list[tuple[int, list[str]]]) -> int:
    """Where the table ends, if coefficients or statistics follow it."""
    tail = rows[max(len(rows) * 2 // 3, len(rows) - 60) :]
    titles = (n for n, row in tail if _RESULTS.search(" ".join(row)) and not is_number(row[0]))
    return next(titles, rows[-1][0] + 1) - 1


def _summary_lines(rows: list[tuple[int, list[str]]]) -> set[int]:
    found = {n for n, row in rows[-12:] if any(map(_SUMMARY.fullmatch, row[:3]))}
    return found if len(found) < min(len(rows), 12) / 2 else set()  # else it labels every row


def _spans(rows: list[list[str]], columns: list[int], width: int) -> dict[int, tuple[float, float]]:
    spans = {}
    for i in columns:
        values = [number(r[i]) for r in rows if len(r) >= width > i and is_number(r[i])]
        if values:
            low, high = min(values), max(values)
            spans[i] = (low - abs(low) / 2, high + abs(high))
    return spans


def _transposed(rows: list[tuple[int, list[str]]]) -> list[str] | None:
    if len(rows) > 12:
        return None
    wide = [row for _, row in rows if len(row) > 3 and all(map(is_number, row[1:]))]
    if len(wide) < 2 or len({len(row) for row in wide}) > 1:
        return None
    roles = {parse_heading(row[0]).role for row in wide if not is_number(row[0])}
    if ("T" in roles and roles & {"R", "V"}) or (len(rows) == len(wide) == 2 and len(wide[0]) > 7):
        return ["\t".join(column) for column in zip(*wide, strict=True)]
    return None


def _refuse_second_table(line: int, row: list[str], headings: list[Heading]) -> None:
    if len(row) > len(headings) or not 2 <= len(row) <= 50:
        return
    again = [(h.role, h.unit) for h in map(parse_heading, row)]
    roles = {role for role, _ in again}
    first = [(h.role, h.unit) for h in headings[: len(row)]]
    if "T" in roles and roles & {"R", "V"} and again != first and headings[0].text:
        raise InputError(f"line {line} starts a table with other headings: split the file there")
