"""Find the headings among the lines above a table."""

import re

from ..numbers import is_number
from ..unit_names import parse_unit
from .headings import Heading, parse_heading, spelled_unit
from .separators import COMMENT, Splitter, mixed, spaced, trimmed

_MAIN_ROLES = ("T", "R", "V", "reading")
_COLUMN = re.compile(r"(?i)\bcol(?:umn|\.)? ?(\d{1,2}) ?(?:[:=-]|is\b)")


def _heading_cells(line: str, split: Splitter, width: int, widest: int) -> list[str] | None:
    """Cut a line into one heading per column, if there is a way."""
    bare = line[mark.end() :] if (mark := COMMENT.match(line)) else line
    bare = re.sub(r"(?i)^(columns?|fields|format)\s*[:=]\s*", "", bare)
    if re.match(r"(?i)units?(\s*[:=]\s*| )(?!temp|kelvin)[a-z]{3,}$", bare):
        return None
    if split not in (spaced, mixed):
        cells = trimmed(split(bare))
        if len(cells) >= min(width, 2) and (len(cells) >= width or not mark):
            return cells
    bare = bare.strip(" ;*")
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
    for cells in (*ways, spaced(bare) if '"' in bare else words, phrases, line.split()):
        if width <= len(cells := trimmed([cell.strip() for cell in cells])) <= widest:
            return cells
    return None


def find_headings(
    above: list[tuple[int, str]], split: Splitter, width: int, widest: int
) -> tuple[list[Heading], set[int]]:
    """The likeliest headings, and the lines that they take."""
    described, lines = _described(above, width)
    if sum(heading.role in _MAIN_ROLES for heading in described) >= 2:
        return described, lines
    cut = {n: _heading_cells(line[:20_000], split, width, widest) for n, line in above[-40:]}
    fits = [(n, c) for n, c in cut.items() if c and sum(map(is_number, c)) <= len(c) / 2]
    text = dict(above)
    best: tuple[float, list[Heading], set[int]] = (0, [], set())
    for k, (n, cells) in enumerate(fits):
        options = [(cells, {n})]
        if k and fits[k - 1][0] >= n - 2 and any(map(spelled_unit, cells)):
            upper = fits[k - 1][1] + [""] * len(cells)
            lower = [f"({c})" if spelled_unit(c) and c[0] not in "([" else c for c in cells]
            joined = [f"{a} {b}".strip() for a, b in zip(upper, lower, strict=False)]
            if not any(parse_heading(c).role == "T" and not spelled_unit(c) for c in cells):
                options.append((joined, {n, fits[k - 1][0]}))
        for names, used in options:
            headings = [parse_heading(name) for name in names]
            roles = {h.role for h in headings if h.role in _MAIN_ROLES}
            last = n == above[-1][0]
            score = min(len(roles), 2) ** 2 + 0.5 * any(h.unit for h in headings) + 0.6 * last
            remark = COMMENT.match(text[n]) or split in (spaced, mixed)
            if (len(roles) >= 2 or (last and (roles or not remark))) and score >= best[0]:
                best = (score, headings, used)
    return best[1], best[2]


def names_both(cells: list[str]) -> bool:
    """Whether these could head a table of temperatures and readings."""
    roles = {parse_heading(cell).role for cell in cells[:50]}
    return "T" in roles and bool(roles & {"R", "V"})


def _described(above: list[tuple[int, str]], width: int) -> tuple[list[Heading], set[int]]:
    """Headings from remarks such as `column 2: temperature in K`."""
    headings, used = [Heading()] * width, set()
    for n, line in above:
        parts = _COLUMN.split(line[:500])
        for number, text in zip(parts[1::2], parts[2::2], strict=True):
            if 1 <= int(number) <= width:
                headings[int(number) - 1] = parse_heading(text.strip(" ,;"))
                used.add(n)
    return headings, used
