"""The thermometer of a Quantum Design heat-capacity puck."""

import re

import numpy as np

from ...errors import InputError
from ...points import Origin
from ..numbers import number
from ..series import Series
from .grid import left_out

_PUCK_SECTION = re.compile(r"(?i)\[Temp_ThRes\d*(f\d+)?\]")


def read_puck(lines: list[str], notes: list[str], field: str | None) -> Series | None:
    """The thermometer of a heat-capacity puck, in zero field or in field `f1`, `f2`, ..."""
    if not any(line.lstrip()[:11].lower() == "[temp_thres" for line in lines[:20_000]):
        return None
    wanted = (field or "").lower()
    rows, bad, fields, serial = [], [], set(), ""
    inside, stated = False, 0.0
    for n, line in enumerate((line.strip() for line in lines), 1):
        key, equals, value = (part.strip() for part in line.partition("="))
        if line.startswith("["):
            section = _PUCK_SECTION.match(line)
            inside = section is not None and (section[1] or "").lower() == wanted
            fields |= {section[1].lower()} if section and section[1] else set()
        elif equals:
            serial = value if key.lower() == "puckserialnumber" else serial
            stated += number(value) if inside and key.lower() == "count" else 0
        elif inside and line and line[0] not in ";#":
            pair = [number(cell) for cell in line.rstrip(",").split(",")]
            if len(pair) == 2 and all(0 < value < 1e30 for value in pair):
                rows.append(pair)
            else:
                bad.append(n)
    others = ", ".join(sorted(fields))
    if not rows:
        raise InputError(f"no thermometer table for field {field or 'zero'}; fields: {others}")
    if bad:
        notes.append(left_out(bad, "not a temperature and a resistance"))
    if stated != len(rows):
        notes.append(f"the sections count {stated:g} points, but hold {len(rows)}")
    if fields and not field:
        notes.append(f"took the zero-field tables; ‹sheet› chooses a field among {others}")
    T, R = np.array(rows).T
    return Series(T_K=T, reading=R, quantity="R_ohm", origin=Origin("puck", serial))
