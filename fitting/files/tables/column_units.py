"""A column's unit: from the caller, its cells, its heading, a remark, or its values."""

import re
from dataclasses import replace

from ...errors import InputError
from ..unit_names import SI, Unit, Values, logarithm, parse_unit
from .grid import Grid
from .headings import is_aside
from .layout import find_column
from .plausible import correlation, guesses, is_clear


def _units(spec: str | None) -> list[tuple[str, Unit]]:
    """Each unit, with the number of its column if it is given one."""
    found = []
    for part in spec.split(",") if spec else ():
        key, _, name = (word.strip() for word in part.rpartition("="))
        if key.lower() == "time":
            continue
        if (unit := parse_unit(name)) is None:
            raise InputError(
                f"‹units› does not know {part.strip()!r}: use K, mK, C, F, ohm, kohm, Mohm, "
                "logohm, V, mV, A, uA and the like, as in mK,kohm"
            )
        found.append((key if key.isdecimal() else "", unit))
    return found


def given_units(spec: str | None) -> dict[str, Unit]:
    """Parse `mK,kohm` or `T=mK,R=kohm` into a unit for each quantity."""
    return {unit.quantity: unit for column, unit in _units(spec) if not column}


def with_column_units(grid: Grid, spec: str | None) -> Grid:
    """With units such as `3=kohm` put into the headings of their columns."""
    headings = list(grid.headings)
    for column, unit in _units(spec):
        if column:
            old = headings[i := find_column(grid, column)]
            role = unit.quantity if old.role in ("", "reading", "T", "R", "V") else old.role
            headings[i] = replace(old, role=role, unit=unit, log="", doubt="")
    return replace(grid, headings=headings)


def unit_of(grid: Grid, column: int, quantity: str, stated: dict[str, Unit]) -> Unit:
    """A column's unit: from its cells, the caller, its heading, a remark, or else SI."""
    heading, name = grid.headings[column], grid.name(column)
    if in_cells := grid.parsed(column)[1]:
        if in_cells.quantity != quantity:
            raise InputError(f"the units in the cells of column {name} do not suit {quantity}")
        return in_cells
    if quantity in stated:
        return stated[quantity]
    if heading.doubt:
        raise InputError(f"column {name}: {heading.doubt}. Give ‹units›, as in ‹units› K,kohm")
    unit = heading.unit if heading.unit and heading.unit.quantity == quantity else None
    if unit is None:
        unit = unit_in_remarks(grid, quantity)
        source = "as a remark says" if unit else "‹units› changes that"
        unit = unit or SI[quantity]
        grid.notes.append(f"column {name} states no unit: took {unit.name} ({source})")
    elif unit.offset and not re.search("(?i)°|deg|cel|fahr|[(\\[/]", heading.text):
        grid.notes.append(f"took column {name} to be in {unit.name}; ‹units› changes that")
    if heading.log and not unit.log_base:
        if heading.log == "log":
            grid.notes.append(f"took the logarithm in column {name} to have base 10")
        return logarithm(unit, heading.log)
    return unit


def unit_in_remarks(grid: Grid, quantity: str) -> Unit | None:
    text = "\n".join(grid.remarks[-100:])[:20_000]
    text = re.sub(r"[^\n,;]+", lambda clause: "" if is_aside(clause[0]) else clause[0], text)
    words = re.findall(r"(?:\bin |[(\[]|[Uu]nits?\s?[:=]\s*)((?:log ?)?[^\s\d()\[\],;.]+)", text)
    for listed in re.findall(r"[Uu]nits?\s?[:=](.*)", text):
        words += re.split(r"[\s,;=]+", listed)
    units = {u for w in words if w not in "aAcCfF" and (u := parse_unit(w))}
    units = {unit for unit in units if unit.quantity == quantity}
    if len(units) > 1:
        names = " and ".join(sorted(unit.name for unit in units))
        raise InputError(f"the remarks mention {names}: give ‹units›")
    return units.pop() if units else None


def reading_unit(
    grid: Grid, column: int, quantity: str, stated: dict[str, Unit], T_K: Values
) -> Unit:
    heading, name = grid.headings[column], grid.name(column)
    quantity = quantity or (heading.role if heading.role in ("R", "V") else "")
    quantity = quantity or next((q for q in "RV" if q in stated), "")
    quantity = quantity or next((q for q in "RV" if unit_in_remarks(grid, q)), "")
    told = heading.unit or heading.log or grid.parsed(column)[1] or quantity in stated
    if quantity and (told or heading.doubt or unit_in_remarks(grid, quantity)):
        return unit_of(grid, column, quantity, stated)
    ranked = sorted(guesses(T_K, grid.values(column), T_known=True), key=lambda g: -g.score)
    if quantity:
        if ranked and ranked[0].unit.name == "mV" and quantity == "V":
            grid.notes.append(f"column {name} looks like a diode in mV; ‹units› changes that")
            return ranked[0].unit
        plain = next((g.score for g in ranked if g.unit == SI[quantity]), 0.0)
        falling = correlation(T_K, grid.values(column)) < -0.9
        if quantity == "R" and falling and plain <= -3:
            raise InputError(
                f"column {name} states no unit, and is too small for ohms to be sure: "
                "give ‹units› ohm, kohm, Mohm or logohm"
            )
        return unit_of(grid, column, quantity, stated)
    if not is_clear([guess.score for guess in ranked]):
        raise InputError(
            f"column {name} states no unit, and its values do not settle it: "
            "give ‹units› ohm, kohm, logohm, V or mV"
        )
    grid.notes.append(
        f"column {name} states no unit: took {ranked[0].unit.name}, since it looks like "
        f"{ranked[0].like}; ‹units› changes that"
    )
    return ranked[0].unit
