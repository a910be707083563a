"""Finding all of a profile's mistakes in one go.

The rules can judge only a profile whose values can be read and whose names are right. So each
part that is wrong is set aside, and the rest is judged again, until nothing new turns up.
"""

import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from ..errors import Problem, ProfileError
from ..profile import Profile, parse_profile
from ..profile.loading import text_and_folder, with_plain_spaces
from ..profile.places import refusal, value_at
from ..rig.profile_rules import naming_problems, problems_of

_SPARE = "(set aside)"
"""The name of an instrument that stands in for one that is wrong."""
_PLANS = ("sweep", "adaptive", "cooldown")
_WIRING = ("instrument", "source", "scanner", "sensor")
_MOST_ROUNDS = 8  # A value, its list, its table and whatever names that table take one each.


def _stand_in(key: str) -> object:
    """What takes the place of a part that no profile can do without. It is never run."""
    name, wired = f"{_SPARE} {key}", {"instrument": _SPARE}
    return {
        "reference": wired,
        "heater": wired,
        "sensors.N": {"name": name, "kind": "resistor", "max_current": 1, **wired},
        "sensors.N.name": name,
        "sensors.N.max_current": 1,
    }.get(re.sub(r"\.[0-9]+", ".N", key))


class _Remainder:
    """A profile's tables, less the parts that were found wrong."""

    def __init__(self, text: str) -> None:
        self.tables = tomllib.loads(text)
        self._aside = {f"instruments.{_SPARE}"}
        self._instruments = set(self.tables["instruments"])
        self.tables["instruments"][_SPARE] = {"model": "lakeshore336"}

    def explains(self, problem: Problem) -> bool:
        """Whether the problem may only follow from what was set aside."""
        named = value_at(self.tables, problem.key)
        gone = self._instruments - set(self.tables["instruments"])
        if problem.key.rpartition(".")[2] in _WIRING and isinstance(named, str) and named in gone:
            return True
        if problem.key == "reference.sensor":
            return any(key.startswith("sensors.") for key in self._aside)
        return _SPARE in problem.text or any(
            f"{problem.key}.".startswith(f"{key}.") or key.startswith(f"{problem.key}.")
            for key in self._aside
        )

    def set_aside(self, key: str) -> None:
        """Leave out or replace the smallest part that holds the key and can be done without."""
        parts = key.split(".")
        # A list goes as a whole, or the entries after the one removed would change their numbers.
        while len(parts) > 1 and parts[:-1] != ["sensors"] and self._is_listed(parts):
            parts.pop()
        key, within = ".".join(parts), ".".join(parts[:-1])
        table: Any = value_at(self.tables, within) if within else self.tables
        if (stand_in := _stand_in(key)) and table is not None:
            table[int(parts[-1]) - 1 if isinstance(table, list) else parts[-1]] = stand_in
        elif isinstance(table, dict) and parts[-1] in table and parts[-1] not in _WIRING:
            del table[parts[-1]]
        elif within not in ("", "instruments"):
            self.set_aside(within)
        self._aside.add(key)
        if key in _PLANS:
            self._aside |= {"sweep", "reference.calibration", "stability"}
            self.tables.setdefault("sweep", {"temperatures": ["1 mK"]})

    def _is_listed(self, parts: list[str]) -> bool:
        holders = (".".join(parts[:depth]) for depth in range(2, len(parts)))
        return any(isinstance(value_at(self.tables, key), list) for key in holders)


def _first_problems(text: str, source: str, folder: Path) -> tuple[Profile | None, list[Problem]]:
    """Those that keep the rules from being applied."""
    try:
        profile = parse_profile(text, source, folder)
    except ProfileError as error:
        return None, error.problems
    return profile, naming_problems(profile)


def judge(
    text: str, source: str, folder: Path, *, simulate: bool
) -> tuple[Profile | None, list[Problem]]:
    """The profile, if its keys and values can be read, and all that keeps it from running."""
    profile, blocking = _first_problems(text, source, folder)
    if profile and not blocking:
        return profile, problems_of(profile, simulate=simulate)
    found = list(blocking)
    if any(problem.key in ("", "format", "instruments") for problem in blocking):
        return profile, found
    rest = _Remainder(with_plain_spaces(text))
    for _ in range(_MOST_ROUNDS):
        for problem in blocking:
            rest.set_aside(problem.key)
        readable, blocking = _first_problems(tomlkit.dumps(rest.tables), source, folder)
        more = blocking or (problems_of(readable, simulate=simulate) if readable else [])
        # A simulator cannot be built around stand-ins.
        more = [each for each in more if blocking or each.key != "simulation"]
        found += [each for each in more if each not in found and not rest.explains(each)]
        if not blocking:
            break
    return profile, found


def load_checked(source: str | PathLike[str], *, simulate: bool) -> Profile:
    """A file or a shipped profile that can be run. The error lists all that is wrong with it."""
    text, folder = text_and_folder(source)
    profile, problems = judge(text, str(source), folder, simulate=simulate)
    if problems or profile is None:
        raise refusal(str(source), text, problems)
    return profile
