"""Which column of a table is which, and how the caller says so."""

import re
from dataclasses import dataclass, field
from itertools import product

from ...errors import InputError
from ..unit_names import Unit
from .grid import Grid

_ROLES = {
    role.lower(): role
    for role in ("T", "R", "V", "I", "reading", "setpoint", "uT", "uR", "uV", "sensor", "time")
}
_ROLES |= {"field": "field", "b": "field"}
_ROLES |= {"t_k": "T", "temperature": "T", "r_ohm": "R", "resistance": "R", "v_volt": "V"}
_ROLES |= {"voltage": "V", "i_a": "I", "current": "I", "u_t": "uT", "u_r": "uR", "u_v": "uV"}
READINGS = ("R", "V", "reading")
_SKIP = ("", "-", "_", "skip")
COLUMNS_HELP = "‹columns› T=1,R=2 (numbers or headings; V= for a diode)"


@dataclass
class Layout:
    """The columns of a table by role. Several readings are several sensors."""

    T: int
    T_unit: Unit
    readings: list[tuple[int, Unit]]
    others: dict[str, int] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)  # those that the caller gave
    divide_by_current: bool = False


def find_column(grid: Grid, name: str, role: str | None = None) -> int:
    """The column with this heading, or this number counting from 1.

    Failing those, the only column of the `role` that has the name as a part of its heading.
    """
    texts = [heading.text for heading in grid.headings]
    bare = [re.split(r"\s*[(\[]", text)[0] for text in texts]
    for spellings, flags in product((texts, bare), (re.NOFLAG, re.IGNORECASE)):
        found = [i for i, t in enumerate(spellings) if re.fullmatch(re.escape(name), t, flags)]
        if len(found) == 1 and not name.isdecimal():
            return found[0]
    part = re.compile(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])")
    found = [i for i, h in enumerate(grid.headings) if h.role == role and part.search(h.text)]
    if len(found) == 1 and name and not name.isdecimal():
        return found[0]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(texts):
        return int(name) - 1
    raise InputError(f"no single column {name!r}; there are {listed(grid, range(len(texts)))}")


def listed(grid: Grid, columns: range | list[int]) -> str:
    return ", ".join(grid.name(i) for i in columns[:40]) + ", ..." * (len(columns) > 40)


def given_columns(grid: Grid, spec: str) -> tuple[dict[str, list[int]], bool]:
    """The columns of each role, and whether R is V over I. Only readings may have several."""
    parts = [part.strip() for part in spec.split(",")]
    if all("=" in part for part in parts):
        pairs = [(a.strip().lower(), b.strip()) for a, b in (p.split("=", 1) for p in parts)]
    elif all(part.lower() in _ROLES or part in _SKIP for part in parts):
        pairs = [(part.lower(), str(i)) for i, part in enumerate(parts, 1) if part not in _SKIP]
        if all(part in [h.text for h in grid.headings] for part in parts):
            pairs = [(part.lower(), part) for part in parts]
    elif len(parts) == 2:
        pairs = [("t", parts[0]), ("reading", parts[1])]
    else:
        raise InputError(f"cannot understand ‹columns› {spec!r}: write it like {COLUMNS_HELP}")
    if unknown := [role for role, _ in pairs if role not in _ROLES]:
        raise InputError(
            f"‹columns› has no role {unknown[0]!r}: use T, R, V, I, setpoint, uT, uR, uV, "
            "sensor, time or field"
        )
    ratio = ("r", "V/I") in pairs
    given: dict[str, list[int]] = {}
    for role, name in pairs:
        if (role, name) != ("r", "V/I"):
            given.setdefault(_ROLES[role], []).append(find_column(grid, name, _ROLES[role]))
    twice = any(len(found) > 1 for role, found in given.items() if role not in READINGS)
    if twice or len({i for found in given.values() for i in found}) < len(pairs) - ratio:
        raise InputError(f"‹columns› {spec!r} names a column or a role twice")
    return given, ratio
