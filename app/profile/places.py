"""Where in a profile a mistake is, as a person would say it: by name and by line."""

import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import Problem, ProfileError

_ONE_OF = {
    "sensors": "sensor",
    "instruments": "instrument",
    "zones": "zone",
    "models": "model",
    "temperatures": "segment",
    "currents": "current",
    "faults": "fault",
}
_HEADER = re.compile(r"\s*(\[\[?)([^\[\]=,{]+)\]\]?\s*(?:#.*)?")
_ASSIGNMENT = re.compile(r"\s*([\w.\"' -]+?)\s*=")


@dataclass(frozen=True)
class PlacedProblem(Problem):
    place: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.text}" if self.place else self.text


def value_at(tables: object, key: str) -> Any:
    """What a dotted key holds, or None."""
    value = tables
    for part in key.split("."):
        if isinstance(value, list):
            value = value[int(part) - 1] if part.isdigit() and int(part) <= len(value) else None
        else:
            value = value.get(part) if isinstance(value, dict) else None
    return value


def place_in_words(key: str, tables: object, title: Callable[[str], str] = str) -> str:
    """`sensors.2.max_current` gives `Sensor "Cernox C", max_current`. `title` names a key."""
    parts, words = key.split("."), list[str]()
    for depth, part in enumerate(parts):
        within = parts[depth - 1] if depth else ""
        if within not in _ONE_OF:
            words.append(title(part))
            continue
        name = part if within == "instruments" else None
        if within == "sensors":
            name = value_at(tables, f"sensors.{part}.name")
        named = isinstance(name, str) and name.isprintable() and name
        words[-1] = f'{_ONE_OF[within]} "{name}"' if named else f"{_ONE_OF[within]} {part}"
    place = ", ".join(words)
    return place[:1].upper() + place[1:] if len(parts) > 1 else place


def _lines_of_keys(text: str) -> dict[str, int]:
    """Those that begin a line, and the tables' headers."""
    found: dict[str, int] = {}
    table, rows = "", Counter[str]()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            table = ""
            parts = _parts(header[2])
            for depth, part in enumerate(parts, 1):
                table += part
                if header[1] == "[[" and depth == len(parts):
                    rows[table] += 1
                table += f".{rows[table]}." if rows[table] else "."
            found.setdefault(table[:-1], number)
        elif assignment := _ASSIGNMENT.match(line):
            found.setdefault(table + ".".join(_parts(assignment[1])), number)
    return found


def _parts(dotted: str) -> list[str]:
    return [part.strip(" \"'") for part in dotted.split(".")]


def refusal(source: str, text: str, problems: Iterable[Problem]) -> ProfileError:
    """The error that lists the problems of a profile's `text`, each with its place and line."""
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        tables = {}
    lines, placed = _lines_of_keys(text), list[Problem]()
    for problem in problems:
        around = [key for key in lines if f"{problem.key}.".startswith(f"{key}.")]
        line = f" (line {lines[max(around, key=len)]})" if around else ""
        place = place_in_words(problem.key, tables) + line
        placed.append(PlacedProblem(problem.key, problem.text, place))
    return ProfileError(source, placed)
