"""Find the table in lines of text: its separator, headings and rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..errors import InputError
from .headings import Heading, Unit, Values, parse_heading, parse_unit
from .numbers import column_values, decimal_marks, is_missing, is_number, number

Splitter = Callable[[str], list[str]]
_COMMENT = re.compile(r"\s*\"?(#(?![A-Z/0]+[!?]|N/A)+|%+|!|//)\s*")
_MAIN_ROLES = ("T", "R", "V", "reading")
_MAX_LINE = 100_000
_MAX_COLUMNS = 2000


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


def _delimited(separator: str) -> Splitter:
    def split(line: str) -> list[str]:
        cells = line.split(separator)
        if '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    return split


_SPACED_UNIT = re.compile(
    r"(?<=\d) (?=(?:m?K|[kM]?(?:[Ω\u2126]|[Oo]hms?)|m?V|[munµp]A|°C)(?:\s|$))"
)
_CLOCK = re.compile(r"(\d[-/.]\d+[-/.]\d+) +(\d+:\d)")


def _spaced(line: str) -> list[str]:
    line = _SPACED_UNIT.sub("", line)
    if ":" in line:
        line = _CLOCK.sub(r"\1T\2", line)
    if '"' in line:
        return [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
    return line.split()


def _mixed(line: str) -> list[str]:
    return re.findall(r"[^\s,;&|()\[\]{}\\\"']+", line)


def _comma_space(line: str) -> list[str]:
    return [cell.strip() for cell in line.split(", ")]


_SPLITTERS = [*map(_delimited, "\t;|,"), _spaced, _comma_space, _mixed]


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _uncommented(line: str) -> str:
    return re.sub(r"(?<=\d)\s+(#(?![A-Z])|//|%\s*[^\s\d]).*", "", line) if " " in line else line


def _choose_splitter(sample: list[str], least: int) -> Splitter:
    def score(split: Splitter) -> tuple[float, int]:
        rows = [row for row in map(split, sample) if sum(map(is_number, row)) >= least]
        if not rows:
            return 0, 0
        alike = max(
            Counter(map(len, rows)).most_common(1)[0][1],
            Counter(len(_trimmed(row)) for row in rows).most_common(1)[0][1],
        )
        # Text with a digit at both ends of a separator is a number cut in the wrong place.
        broken = sum(
            any(not is_number(c) and re.match(r"[-+\d.,eE]+([\s;|]|,$)[-+\d\s.,;|eE]*$", c[:80])
                for c in row)
            for row in rows
        )  # fmt: skip
        if split is _mixed:  # it would also cut decimal commas, so it must win clearly
            return 0.8 * (len(rows) + alike / 2) - broken, 0
        return len(rows) + alike / 2 - broken, -sum(not is_number(c) for r in rows for c in r if c)

    return max(_SPLITTERS, key=score)


def find_grid(
    lines: Sequence[str], notes: list[str], decimal: str | None = None, least: int = 2
) -> Grid:
    """Find the rows that hold at least `least` numbers, and the headings above them."""
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"')]
    if long := next((n for n, line in filled if len(line) > _MAX_LINE), None):
        raise InputError(f"line {long} is over {_MAX_LINE:,} characters long: not a table")
    body = [(n, _uncommented(line)) for n, line in filled if not _COMMENT.match(line)]
    sample = [line for _, line in body[:: len(body) // 150 + 1]]
    split = _choose_splitter(sample, least)
    if least == 1 and body and _single_column(body, split, decimal):
        split = _delimited("\t")
    rows = [(n, _trimmed(split(line))) for n, line in body]
    if turned := _transposed(rows):
        notes.append("the table runs across the page: read its rows as columns")
        return find_grid(turned, notes, decimal, least)

    sampled = [row for _, row in rows[:: len(rows) // 1000 + 1]]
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
    headings, heading_lines = _find_headings(above[-200:], split, width, widest)
    if split in (_spaced, _mixed) and len(headings) != width:
        headings += [Heading()] * (width - len(headings))
    total = max(width, len(headings), max(numeric) + 1)
    headings += [Heading()] * (total - len(headings))
    named = max((i + 1 for i, heading in enumerate(headings) if heading.text), default=0)

    grid = Grid(headings, [], [], numeric, [], notes, decimal)
    grid.remarks = [line for n, line in above if n not in heading_lines]
    skipped: dict[str, list[int]] = {}
    spans: dict[int, tuple[float, float]] = {}
    for n, row in rows:
        why = ""
        if n < first:
            if n in heading_lines:
                continue
            damaged = len(row) <= total and any(is_number(row[i]) for i in usual[:1] if row[i:])
            why = "a value is missing or is not a number" if damaged else "text above the table"
        elif not holds_data(row):
            _refuse_second_table(n, row, headings)
            numbers = any(map(is_number, row))
            remark = f"the remark {lines[n - 1].strip(' -=*,;')[:60]!r}"
            why = "a value is missing or is not a number" if numbers else "text among the rows"
            if not numbers and len(skipped) < 8 and re.search(r"[^\W\d]{4}", remark[10:]):
                why = remark  # it may say that some rows are not to be trusted
        elif len(row) != width and max(width, named) < len(row) and is_number(row[-1]):
            # With commas, "4,2,1000" would shift every column.
            if split is not _spaced and (named or len(likely) > 4) and "," in lines[n - 1]:
                why = "more values than the table has columns"
        elif len(row) < width and split in (_spaced, _mixed):
            spans = spans or _spans(likely, usual, width)
            if not all(lo <= number(row[i]) <= hi for i, (lo, hi) in spans.items() if i < len(row)):
                why = "a value is missing, and it is unclear which"
        if why:
            skipped.setdefault(why, []).append(n)
        else:
            grid.rows.append(row + [""] * (total - len(row)) if len(row) < total else row)
            grid.line_numbers.append(n)
    if hidden := [n for n, line in filled if n > first and _COMMENT.match(line)]:
        skipped["commented out"] = hidden
    notes += [left_out(numbers, why) for why, numbers in skipped.items()]
    if not grid.rows:
        raise InputError("found no complete rows")
    if 0 < named < len(usual) and split is _SPLITTERS[3] and "." not in "".join(likely[0]):
        raise InputError(
            f"line {first} has {width} values under {named} headings. If commas are both the "
            "separator and the decimal mark, save the file with semicolons or tabs"
        )
    _attach_units(grid)
    grid.marks = decimal_marks(cell for row in likely[:300] for cell in row)
    if "," in grid.marks and decimal is None:
        notes.append("read commas in numbers as decimal commas")
    return grid


def _attach_units(grid: Grid) -> None:
    """Move a column of units into the numbers on its left. A, C and F may be channels."""
    for i in grid.numeric:
        if i + 1 < len(grid.headings) and i + 1 not in grid.numeric:
            units = {row[i + 1] for row in grid.rows[:1000]} - {""}
            if units and not units & set("AaCcFf") and all(map(parse_unit, units)):
                for row in grid.rows:
                    row[i : i + 2] = f"{row[i]} {row[i + 1]}".strip(), ""


def _is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _single_column(body: list[tuple[int, str]], split: Splitter, decimal: str | None) -> bool:
    """Whether rows like `1,5` are one number, as their lone heading or the caller says."""
    title = body[0][1]
    alone = not any(map(is_number, split(title))) and len(split(title)) == 1
    return (alone or decimal == ",") and all(is_number(line.strip()) for _, line in body[1:50])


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


def _heading_cells(line: str, split: Splitter, width: int, widest: int) -> list[str] | None:
    """Cut a line into one heading per column, if there is a way."""
    bare = line[mark.end() :] if (mark := _COMMENT.match(line)) else line
    bare = re.sub(r"(?i)^(columns?|fields|format)\s*[:=]\s*", "", bare)
    if split not in (_spaced, _mixed):
        cells = _trimmed(split(bare))
        if len(cells) >= min(width, 2) and (len(cells) >= width or not mark):
            return cells
    words: list[str] = []
    glued = re.sub(r"\s*/\s*|\s+in\s+", "/", bare)
    for word in re.findall(r"(?:[(\[][^)\]]{0,40}[)\]]|[^\s,;])+", glued):
        if words and word[0] in "([" and words[-1][0] not in "([":
            words[-1] += " " + word
        else:
            words.append(word)
    phrases: list[str] = []
    for word in words:  # a new heading starts where a second quantity is named
        role, before = parse_heading(word).role, phrases and parse_heading(phrases[-1]).role
        unit = parse_unit(word)
        closed = phrases and phrases[-1][-1] in ")]"
        if not phrases or closed or (role and before and not (unit and unit.quantity == before)):
            phrases.append(word)
        else:
            phrases[-1] += " " + word
    ways = [re.split(pattern, bare.strip()) for pattern in (r"\s*\t\s*", r"\s{2,}|\t", "[,;]")]
    for cells in (*ways, _spaced(bare) if '"' in bare else words, phrases, line.split()):
        if width <= len(cells := _trimmed([cell.strip() for cell in cells])) <= widest:
            return cells
    return None


def _find_headings(
    above: list[tuple[int, str]], split: Splitter, width: int, widest: int
) -> tuple[list[Heading], set[int]]:
    cut = {n: _heading_cells(line[:20_000], split, width, widest) for n, line in above[-40:]}
    fits = [(n, c) for n, c in cut.items() if c and sum(map(is_number, c)) <= len(c) / 2]
    text = dict(above)
    best: tuple[float, list[Heading], set[int]] = (0, [], set())
    for k, (n, cells) in enumerate(fits):
        options = [(cells, {n})]
        if k and fits[k - 1][0] >= n - 2 and any(map(_unit_cell, cells)):
            upper = fits[k - 1][1] + [""] * len(cells)
            lower = [f"({c})" if parse_unit(c) and c[0] not in "([" else c for c in cells]
            joined = [f"{a} {b}".strip() for a, b in zip(upper, lower, strict=False)]
            if not any(parse_heading(c).role == "T" and not _unit_cell(c) for c in cells):
                options.append((joined, {n, fits[k - 1][0]}))
        for names, used in options:
            headings = [parse_heading(name) for name in names]
            roles = {h.role for h in headings if h.role in _MAIN_ROLES}
            last = n == above[-1][0]
            score = min(len(roles), 2) + 0.5 * any(h.unit for h in headings) + 0.6 * last
            remark = _COMMENT.match(text[n]) or split in (_spaced, _mixed)
            if (len(roles) >= 2 or (last and (roles or not remark))) and score >= best[0]:
                best = (score, headings, used)
    return best[1], best[2]


def _unit_cell(cell: str) -> bool:
    return parse_unit(cell.strip("[]")) is not None
