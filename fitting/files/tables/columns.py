"""Decide which column is which, and in what unit: from options, headings, then values."""

import re
from itertools import permutations

import numpy as np

from ...errors import InputError
from ..unit_names import CELSIUS, KELVIN, SI, VOLT, Values
from .bare_columns import from_values
from .column_units import given_units, reading_unit, unit_of
from .fields import field_column
from .grid import Grid
from .layout import COLUMNS_HELP, READINGS, Layout, given_columns, listed
from .plausible import correlation, guesses
from .times import counts_from_an_epoch

_TEXT_ROLES = ("sensor", "serial", "time", "usable", "excluded", "simulated")
_LEAST_DIODE_V = 0.1
#: Of its span: a column that stays this near a temperature is one too.
_ALIKE = 0.1


def choose_layout(grid: Grid, columns: str | None, units: str | None) -> Layout:
    """Assign the columns, noting each assumption; refuse where there is real doubt."""
    given, ratio = given_columns(grid, columns) if columns else ({}, False)
    stated = given_units(units)
    roles: dict[str, list[int]] = {}
    field = field_column(grid)
    for i in range(len(grid.headings)):
        if not any(i in found for found in given.values()):
            roles.setdefault("field" if i == field else _role(grid, i), []).append(i)
    if chosen := given.keys() & READINGS:
        for role in ("R", "reading") if ratio else ("R", "V", "reading"):
            roles.pop(role, None)
    roles |= given
    if ratio:
        roles.pop("R", None)
        if "V" not in roles or "I" not in roles:
            raise InputError("R=V/I needs a voltage and a current: add V= and I= to ‹columns›")
    if "resistivity" in roles and not roles.keys() & {"R", "V", "reading"} and not ratio:
        roles["R"] = roles["resistivity"]  # a PPMS's name for it, with no dimensions given
    if "V" in stated and "R" not in stated and "V" in roles and "R" not in given:
        roles.pop("R", None)
    if "T" not in roles and "setpoint" in roles and "" not in roles:
        roles["T"] = roles.pop("setpoint")
        grid.notes.append("no measured temperature: took the setpoint for it")

    spare = roles.get("", [])
    readings = [(i, q) for q in "RV" for i in roles.get(q, [])]
    if not readings:
        readings = [(i, "") for i in roles.get("reading", [])]
    if "T" in roles and not stated.keys() & {"R", "V"}:
        _refuse_converted(grid, roles["T"], [i for i, _ in readings] or spare)
    if "T" in roles and (readings or len(spare) == 1):
        T = _temperature_column(grid, roles["T"], [i for i, _ in readings] or spare)
        T_unit = unit_of(grid, T, "T", stated)
        T_K = T_unit.to_si(grid.values(T))
        if len(readings) > 1 and not chosen and not _take_turns(grid, readings):
            readings = _thin_readings(grid, readings, T, T_K)
        found = [(i, reading_unit(grid, i, q, stated, T_K)) for i, q in readings]
        found = found or [(spare[0], reading_unit(grid, spare[0], "", stated, T_K))]
        layout = Layout(T, T_unit, found)
    elif "T" not in roles and len(readings) == len(spare) == 1 and readings[0][1]:
        grid.notes.append(f"took column {grid.name(spare[0])} as the temperature")
        column, quantity = readings[0]
        T_unit = unit_of(grid, spare[0], "T", stated)
        unit = reading_unit(grid, column, quantity, stated, T_unit.to_si(grid.values(spare[0])))
        layout = Layout(spare[0], T_unit, [(column, unit)])
    else:
        layout = from_values(grid, roles, [i for i, _ in readings], stated)
    _add_others(grid, roles, layout)
    layout.units = stated
    layout.divide_by_current = ratio or ("V" not in given and _is_ohmic(grid, layout))
    return layout


def _refuse_converted(grid: Grid, temperatures: list[int], readings: list[int]) -> None:
    """Stop if all that could be readings only repeat a temperature, converted by the logger."""

    def is_temperature(column: int) -> bool:
        if grid.headings[column].role in ("R", "V") or grid.parsed(column)[1]:
            return False
        for T in (grid.values(i) for i in temperatures):
            known = np.isfinite(T) & np.isfinite(values := grid.values(column))
            span = np.ptp(T[known]) if known.sum() > 4 else 0.0
            for offset in 0.0, CELSIUS.offset, -CELSIUS.offset:
                if span and np.quantile(abs(values - T - offset)[known], 0.9) < _ALIKE * span:
                    return True
        return False

    if readings and all(map(is_temperature, readings)):
        raise InputError(
            f"found no raw reading: the values of column{'s' * (len(readings) > 1)} "
            f"{listed(grid, readings)} are temperatures already, and a calibration needs the "
            "sensors' ohms or volts. If they are those after all, give ‹units›"
        )


def _is_ohmic(grid: Grid, layout: Layout) -> bool:
    """Whether a lone voltage beside its current is a resistor's, since no diode gives it."""
    (column, unit), *others = layout.readings
    if others or unit.quantity != "V" or "I" not in layout.others:
        return False
    about = " ".join([*grid.remarks, *(h.text for h in grid.headings)]).lower()
    if "diode" in about or grid.headings[column].text == "V_volt":
        return False
    volts = abs(unit.to_si(grid.values(column)))
    rising = correlation(grid.values(layout.T), volts) > 0.9
    if ohmic := bool(rising or np.nanmedian(volts) < _LEAST_DIODE_V):
        grid.notes.append(
            f"column {grid.name(column)} is no diode's voltage: divided it by the current to get "
            f"a resistance; ‹columns› V={column + 1} keeps the volts"
        )
    return ohmic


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
    if not role and not grid.headings[column].text and counts_from_an_epoch(grid.values(column)):
        return "time"
    if role in ("", "reading") and (unit := grid.parsed(column)[1]):
        return unit.quantity
    return role


def _temperature_column(grid: Grid, found: list[int], readings: list[int]) -> int:
    if len(found) == 1:
        return found[0]
    headings = grid.headings
    if len(own := [i for i in found if re.fullmatch("(?i)T[_ ]K", headings[i].text)]) == 1:
        return own[0]
    kelvin = {i: (headings[i].unit or KELVIN).to_si(grid.values(i)) for i in found}
    alike = all(np.allclose(kelvin[i], kelvin[found[0]], 0, 0.3, equal_nan=True) for i in found)
    alike &= len({headings[i].unit for i in found}) == len(found)  # one, in several units
    follows = {i: max((abs(_correlation(grid, i, y)) for y in readings), default=0) for i in found}
    for chosen in (
        [i for i in found if alike and headings[i].unit == KELVIN],
        [i for i in found if alike and headings[i].unit == CELSIUS],
        [i for i in found if not _logarithmic(grid, i)],
        [i for i in found if headings[i].reference],
        [i for i in found if headings[i].preferred],
        [i for i in found if headings[i].text != "t"],  # beside T, that is the time
        [i for i in found if follows[i] > 0.7 and max(follows.values()) > 0.95],
    ):
        if len(chosen) == 1:
            grid.notes.append(
                f"of several temperatures, took column {grid.name(chosen[0])}; "
                "‹columns› changes that"
            )
            return chosen[0]
    raise InputError(
        f"several columns may be the temperature: {listed(grid, found)}. Choose with {COLUMNS_HELP}"
    )


def _correlation(grid: Grid, first: int, second: int) -> float:
    return correlation(grid.values(first), grid.values(second))


def _take_turns(grid: Grid, readings: list[tuple[int, str]]) -> bool:
    """Whether each row has only one reading, as where diodes and resistors share a table."""
    return bool(np.sum([np.isfinite(grid.values(i)) for i, _ in readings], axis=0).max() <= 1)


def _thin_readings(
    grid: Grid, readings: list[tuple[int, str]], T: int, T_K: Values
) -> list[tuple[int, str]]:
    """Drop columns that restate another, or that belong to no sensor being calibrated."""
    headings = grid.headings
    found = [(i, q) for i, q in readings if not _logarithmic(grid, i)] or readings
    every = [i for i, _ in found]
    found = [(i, q) for i, q in found if not headings[i].reference] or found
    si = {i: (headings[i].unit or SI[q or "R"]).to_si(grid.values(i)) for i, q in found}
    for i, k in permutations(si, 2) if len(si) < 9 else ():
        twice = headings[i].unit != headings[k].unit and np.allclose(si[i], si[k], 1e-3, 0, True)
        if twice and i in dict(found):
            found = [pair for pair in found if pair[0] != k]  # the same, in another unit
    follows = {i: abs(_correlation(grid, T, i)) for i, _ in found}
    if max(follows.values()) > 0.95:
        found = [(i, q) for i, q in found if follows[i] > 0.5 or len(grid.rows) < 8]
    if len(means := [(i, q) for i, q in found if headings[i].preferred]) == 1:
        mean = grid.values(means[0][0])
        if all(np.allclose(abs(grid.values(i)), mean, 0.05, equal_nan=True) for i, _ in found):
            found = means  # of both polarities, or of repeats
    if {q for _, q in found} == {"R", "V"}:
        about = " ".join([*grid.remarks, *(h.text for h in headings)]).lower()
        diodes = [i for i, q in found if q == "V" and ("diode" in about or _is_diode(grid, i, T_K))]
        found = [
            (i, q)
            for i, q in found
            if i in diodes or (q == "R" and not any(_proportional(grid, i, V) for V in diodes))
        ]
    if unused := [i for i in every if i not in dict(found)]:
        grid.notes.append(
            f"took no reading from column{'s' * (len(unused) > 1)} {listed(grid, unused)}; "
            "‹columns› changes that"
        )
    if len(found) > 1:
        grid.notes.append(f"took columns {listed(grid, [i for i, _ in found])} as one sensor each")
    return found


def _is_diode(grid: Grid, column: int, T_K: Values) -> bool:
    volts = (grid.headings[column].unit or VOLT).to_si(grid.values(column))
    return any(way.unit == VOLT and way.score >= 1 for way in guesses(T_K, volts, T_known=True))


def _proportional(grid: Grid, first: int, second: int) -> bool:
    ratio = grid.values(first) / grid.values(second)
    return bool(np.isclose(ratio, np.nanmedian(ratio), rtol=0.01, atol=0).mean() > 0.8)


def _logarithmic(grid: Grid, column: int) -> bool:
    heading = grid.headings[column]
    return bool(heading.log or (heading.unit and heading.unit.log_base))


def _add_others(grid: Grid, roles: dict[str, list[int]], layout: Layout) -> None:
    used = {layout.T: "T"} | {i: unit.quantity for i, unit in layout.readings}
    for column in roles.get("u", []) + roles.get("ureading", []):  # "std" follows its quantity
        if column - 1 in used:
            roles.setdefault("u" + used[column - 1], []).append(column)
    for role in ("I", "nominal", "setpoint", "uT", "uR", "uV", "field", *_TEXT_ROLES):
        found = [i for i in roles.get(role, []) if i not in used]
        if role in ("uT", "uR", "uV"):
            if sum(unit.quantity == role[1] for _, unit in layout.readings) > 1:
                continue
            found = [i for i in found if grid.headings[i].text.startswith("u_")] or found
        if role == "time":
            found.sort(key=lambda i: not re.search(r"\d:\d", grid.rows[0][i]))
        elif role == "I" and len(found) > 1:
            found = [i for i in found if grid.headings[i].text == "I_A"] or found
            found = [i for i in found if np.nan_to_num(grid.values(i)).any()]
            if len(found) > 1 and len(layout.readings) == 1:
                raise InputError(
                    f"several columns may be the current: {listed(grid, found)}. "
                    "Choose with ‹columns› I=..."
                )
        if len(found) == 1 or (found and role in ("time", "sensor")):
            layout.others[role] = found[0]
