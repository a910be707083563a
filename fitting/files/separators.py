"""Cut lines into cells, with the separator that suits them best."""

import csv
import re
from collections import Counter
from collections.abc import Callable

from .numbers import is_number

Splitter = Callable[[str], list[str]]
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
_CLOCK = re.compile(r"(\d[-/.]\d+[-/.]\d+) +(\d+:\d)")


def spaced(line: str) -> list[str]:
    line = _SPACED_UNIT.sub("", line)
    if ":" in line:
        line = _CLOCK.sub(r"\1T\2", line)
    if '"' in line:
        return [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
    return line.split()


def mixed(line: str) -> list[str]:
    return re.findall(r"[^\s,;&|()\[\]{}\\\"']+", line)


def _comma_space(line: str) -> list[str]:
    return [cell.strip() for cell in line.split(", ")]


commas = delimited(",")
_SPLITTERS = [*map(delimited, "\t;|"), commas, spaced, _comma_space, mixed]


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def uncommented(line: str) -> str:
    return re.sub(r"(?<=\d)\s+(#(?![A-Z])|//|%\s*[^\s\d]).*", "", line) if " " in line else line


def choose_splitter(sample: list[str], least: int) -> Splitter:
    def score(split: Splitter) -> tuple[float, int]:
        rows = [row for row in map(split, sample) if sum(map(is_number, row)) >= least]
        if not rows:
            return 0, 0
        alike = max(
            Counter(map(len, rows)).most_common(1)[0][1],
            Counter(len(trimmed(row)) for row in rows).most_common(1)[0][1],
        )
        # Text with a digit at both ends of a separator is a number cut in the wrong place.
        broken = sum(
            any(not is_number(c) and re.match(r"[-+\d.,eE]+([\s;|]|,$)[-+\d\s.,;|eE]*$", c[:80])
                for c in row)
            for row in rows
        )  # fmt: skip
        if split is mixed:  # it would also cut decimal commas, so it must win clearly
            return 0.8 * (len(rows) + alike / 2) - broken, 0
        return len(rows) + alike / 2 - broken, -sum(not is_number(c) for r in rows for c in r if c)

    return max(_SPLITTERS, key=score)


def single_column(body: list[tuple[int, str]], split: Splitter, decimal: str | None) -> bool:
    """Whether rows like `1,5` are one number, as their lone heading or the caller says."""
    title = body[0][1]
    alone = not any(map(is_number, split(title))) and len(split(title)) == 1
    return (alone or decimal == ",") and all(is_number(line.strip()) for _, line in body[1:50])
