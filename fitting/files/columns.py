"""Decide which column is which, and in what unit: from options, headings, then values."""

import re

import numpy as np

from ..errors import InputError
from .bare_columns import from_values
from .column_units import given_units, reading_unit, unit_of
from .grid import Grid
from .layout import COLUMNS_HELP, Layout, given_columns, listed
from .units import KELVIN

_TEXT_ROLES = ("sensor", "serial", "time", "usable", "excluded", "simulated")


def choose_layout(grid: Grid, columns: str | None, units: str | None) -> Layout:
    """Assign the columns, noting each assumption; refuse where there is real doubt."""
    given, ratio = given_columns(grid, columns) if columns else ({}, False)
    stated = given_units(units)
    roles: dict[str, list[int]] = {}
    for i in range(len(grid.headings)):
        role = _role(grid, i)
        if i not in given.values():
            roles.setdefault(role, []).append(i)
    if given.keys() & {"R", "V", "reading"}:
        for role in ("R", "reading") if ratio else ("R", "V", "reading"):
            roles.pop(role, None)
    roles |= {role: [column] for role, column in given.items()}
    if ratio:
        roles.pop("R", None)
        if "V" not in roles or "I" not in roles:
            raise InputError("R=V/I needs a voltage and a current: add V= and I= to --columns")
    if "V" in stated and "R" not in stated and "V" in roles:
        roles.pop("R", None)
    if "T" not in roles and "setpoint" in roles and "" not in roles:
        roles["T"] = roles.pop("setpoint")
        grid.notes.append("no measured temperature: took the setpoint for it")

    spare = roles.get("", [])
    readings = [(i, q) for q in "RV" for i in roles.get(q, [])]
    if not readings:
        readings = [(i, "") for i in roles.get("reading", [])]
    if "T" in roles and (readings or len(spare) == 1):
        T = _temperature_column(grid, roles)
        T_unit = unit_of(grid, T, "T", stated)
        T_K = T_unit.to_si(grid.values(T))
        if len(readings) > 1 and not _take_turns(grid, readings):
            readings = _thin_readings(grid, readings, "I" in roles)
        found = [(i, reading_unit(grid, i, q, stated, T_K)) for i, q in readings]
        found = found or [(spare[0], reading_unit(grid, spare[0], "", stated, T_K))]
        layout = Layout(T, T_unit, found)
    elif "T" not in roles and len(readings) == len(spare) == 1 and readings[0][1]:
        grid.notes.append(f"took column {grid.name(spare[0])} as the temperature")
        column, quantity = readings[0]
        unit = unit_of(grid, column, quantity, stated)
        layout = Layout(spare[0], unit_of(grid, spare[0], "T", stated), [(column, unit)])
    else:
        layout = from_values(grid, roles, [i for i, _ in readings], stated)
    _add_others(grid, roles, layout)
    layout.units, layout.divide_by_current = stated, ratio
    return layout


def _role(grid: Grid, column: int) -> str:
    role = grid.headings[column].role
    if role in _TEXT_ROLES:
        if role == "sensor" and column in grid.numeric:
            values = grid.values(column)
            if np.any(values[np.isfinite(values)] % 1) or len(np.unique(values)) > 64:
                return "reading"
        return role
    if column not in grid.numeric:
        if not role and re.search(r"\d:\d\d", grid.rows[0][column]):
            return "time"
        return "text"
    if grid.headings[column].text in ("R2", "R²") and not np.any(abs(grid.values(column)) > 1):
        return "other"  # a fit's R², not a second resistor
    if role in ("", "reading") and (unit := grid.parsed(column)[1]):
        return unit.quantity
    return role


def _temperature_column(grid: Grid, roles: dict[str, list[int]]) -> int:
    found = roles["T"]
    if len(found) == 1:
        return found[0]
    preferred = [i for i in found if grid.headings[i].preferred]
    kelvin = {i: (grid.headings[i].unit or KELVIN).to_si(grid.values(i)) for i in found}
    if all(np.allclose(kelvin[i], kelvin[found[0]], 0, 0.16, equal_nan=True) for i in found):
        plain = [i for i in found if grid.headings[i].unit == KELVIN]
        if len(plain) == 1 and len({grid.headings[i].unit for i in found}) == len(found):
            preferred = plain  # one temperature, in several units
    preferred = [i for i in found if grid.headings[i].text == "T_K"] or preferred
    if len(preferred) != 1:
        raise InputError(
            f"several columns may be the temperature: {listed(grid, found)}. "
            f"Choose with {COLUMNS_HELP}"
        )
    if grid.headings[preferred[0]].text != "T_K":
        grid.notes.append(f"of several temperatures, took column {grid.name(preferred[0])}")
    return preferred[0]


def _take_turns(grid: Grid, readings: list[tuple[int, str]]) -> bool:
    """Whether each row has only one reading, as where diodes and resistors share a table."""
    return bool(np.sum([np.isfinite(grid.values(i)) for i, _ in readings], axis=0).max() <= 1)


def _thin_readings(
    grid: Grid, readings: list[tuple[int, str]], current: bool
) -> list[tuple[int, str]]:
    plain = [(i, q) for i, q in readings if not _logarithmic(grid, i)] or readings
    if {q for _, q in plain} == {"R", "V"} and (current or len(plain) == 2):
        about = " ".join([*grid.remarks, *(h.text for h in grid.headings)]).lower()
        wanted = "V" if "diode" in about else "R"
        plain = [(i, q) for i, q in plain if q == wanted]
        grid.notes.append(
            f"the table has both resistance and voltage: took {wanted}; --columns changes that"
        )
    if len(plain) > 1:
        grid.notes.append(f"took columns {listed(grid, [i for i, _ in plain])} as one sensor each")
    return plain


def _logarithmic(grid: Grid, column: int) -> bool:
    heading = grid.headings[column]
    return bool(heading.log or (heading.unit and heading.unit.log_base))


def _add_others(grid: Grid, roles: dict[str, list[int]], layout: Layout) -> None:
    used = {layout.T: "T"} | {i: unit.quantity for i, unit in layout.readings}
    for column in roles.get("u", []) + roles.get("ureading", []):  # "std" follows its quantity
        if column - 1 in used:
            roles.setdefault("u" + used[column - 1], []).append(column)
    for role in ("I", "nominal", "setpoint", "uT", "uR", "uV", *_TEXT_ROLES):
        found = [i for i in roles.get(role, []) if i not in used]
        if role in ("uT", "uR", "uV"):
            if sum(unit.quantity == role[1] for _, unit in layout.readings) > 1:
                continue
            found = [i for i in found if grid.headings[i].text.startswith("u_")] or found
        if role == "time":
            found.sort(key=lambda i: not re.search(r"\d:\d", grid.rows[0][i]))
        elif role == "I" and len(found) > 1:
            found = [i for i in found if grid.headings[i].text == "I_A"] or found
            if len(found) > 1 and len(layout.readings) == 1:
                raise InputError(
                    f"several columns may be the current: {listed(grid, found)}. "
                    "Choose with --columns I=..."
                )
        if len(found) == 1 or (found and role in ("time", "sensor")):
            layout.others[role] = found[0]
