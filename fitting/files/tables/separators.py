"""Cut lines into cells, with the separator that suits them best."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..numbers import is_number
from ..unit_names import parse_unit

Splitter = Callable[[str], list[str]]
_BROKEN = re.compile(r"[-+\d.,eE]+([\s;|]|,$)[-+\d\s.,;|eE]*$")
COMMENT = re.compile(r"\s*\"?(#(?![A-Z/0]+[!?]|N/A)+|%+|!|//)\s*")


def delimited(separator: str) -> Splitter:
    def split(line: str) -> list[str]:
        cells = line.split(separator)
        if '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    return split


_SPACED_UNIT = re.compile(
    r"(?<=\d) (?=(?:m?K|[kM]?(?:[Ω\u2126]|[Oo]hms?)|m?V|[munµp]A|°C)(?:\s|$))"
)
CLOCK = re.compile(r"(\d[-/.]\d+[-/.]\d+) +(\d+:\d)")


def spaced(line: str) -> list[str]:
    line = _SPACED_UNIT.sub("", line)
    if ":" in line:
        line = CLOCK.sub(r"\1T\2", line)
    if '"' in line:
        return [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
    return line.split()


def mixed(line: str) -> list[str]:
    # A lone number keeps its brackets: to a spreadsheet they are a minus sign.
    return re.findall(r"\(\d+\.\d+\)|[^\s,;&|()\[\]{}\\\"']+", line)


def _comma_space(line: str) -> list[str]:
    return [cell.strip() for cell in line.split(", ")]


commas = delimited(",")
SEPARATORS = {delimited(mark): mark for mark in "\t;|"} | {commas: ","}
_SPLITTERS = [*SEPARATORS, spaced, _comma_space, mixed]


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def uncommented(line: str) -> str:
    return re.sub(r"(?<=\d)\s+(#(?![A-Z])|//|%\s*[^\s\d]).*", "", line) if " " in line else line


def choose_splitter(sample: list[str], least: int) -> Splitter:
    """The one that gives the most rows of `least` numbers, and of one width."""
    # Alone on a line, "1 200" is two columns unless a heading says that there is one.
    splitters = [spaced, *_SPLITTERS] if least == 1 else _SPLITTERS
    found = {split: _tally(split, sample, least) for split in splitters}

    def score(split: Splitter) -> tuple[float, int]:
        rows, alike, broken, texts = found[split]
        if split is mixed:  # it would also cut decimal commas, so it must win clearly
            return 0.8 * (rows + alike / 2) - broken, 0
        return rows + alike / 2 - broken, -texts

    best = max(splitters, key=score)
    if best is spaced and least > 1:  # it may lead only by finding numbers in titles
        for split in _SPLITTERS[:2]:
            if found[split].alike >= max(found[best].alike, 1) and not found[split].broken:
                return split
    return best


class _Tally(NamedTuple):
    rows: int
    alike: int  # of the commonest width
    broken: int  # with a number cut in the wrong place
    texts: int


def _tally(split: Splitter, sample: list[str], least: int) -> _Tally:
    rows = [row for row in map(split, sample) if sum(map(is_number, row)) >= least]
    widths = Counter(map(len, rows)), Counter(len(trimmed(row)) for row in rows)
    texts = [[cell[:80] for cell in row if cell and not is_number(cell)] for row in rows]
    return _Tally(
        len(rows),
        max(max(width.values(), default=0) for width in widths),
        sum(any(map(_BROKEN.match, row)) for row in texts),
        sum(map(len, texts)),
    )


def headed_pairs(body: list[tuple[int, str]]) -> bool:
    """Whether rows like `1,500` are two numbers, as two headings above them say."""
    first = next((k for k, (_, line) in enumerate(body[:50]) if is_number(line.strip())), 0)
    if not first or len(names := commas(body[first - 1][1])) != 2:
        return False
    one_with_unit = parse_unit(names[1]) and not parse_unit(names[0])  # as in "R, Ohm"
    paired = all(line.count(",") == 1 for _, line in body[first : first + 50])
    return paired and all(names) and not one_with_unit


def single_column(body: list[tuple[int, str]], split: Splitter, decimal: str | None) -> bool:
    """Whether rows like `1,5` are one number, as their lone heading or the caller says."""
    title = body[0][1]
    alone = not any(map(is_number, split(title))) and len(split(title)) == 1
    return (alone or decimal == ",") and all(is_number(line.strip()) for _, line in body[1:50])
