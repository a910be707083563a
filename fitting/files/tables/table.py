"""A laboratory's own table, from its grid of cells to series of points."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...points import Array, Mask, Origin
from ..series import Series
from ..text import STAMP, plain_text
from ..unit_names import CELSIUS, Unit
from .column_units import unit_in_remarks, unit_of
from .columns import choose_layout
from .fields import in_one_field
from .grid import Grid, left_out
from .layout import Layout
from .plausible import correlation, guesses, like_millikelvin
from .reference import Reference
from .times import between_scans, seconds

_OVERFLOW = 1e30  # meters answer 9.9e37
_NO = ("", "0", "no", "false", "ok", "good", "none", "-")
_MOST_SENSORS = 256
#: With a temperature beside fewer of the readings than this, the two were read in turn.
_SELDOM_TOGETHER = 0.1


def read_table(
    grid: Grid,
    columns: str | None,
    units: str | None,
    field_T: float | None = None,
    reference: Reference | None = None,
) -> list[Series]:
    """One series for each sensor in the grid, without the rows that hold no measurement."""
    if reference and not reference.logged_with:
        grid = reference.in_kelvin(grid, columns, units)
    layout = choose_layout(grid, columns, units)
    T_K = layout.T_unit.to_si(grid.values(layout.T))
    _check_temperatures(grid, layout, T_K)
    if reference and reference.logged_with:
        T_K = reference.kelvin(T_K, grid.notes)
    shared = _shared_columns(grid, layout, units)
    lines = np.array(grid.line_numbers)
    wanted = _unflagged(grid, layout) & in_one_field(grid, layout.others.get("field"), field_T, T_K)
    stamps = _texts(grid, layout, "simulated")
    simulated = any(STAMP in line for line in grid.remarks) or bool(
        stamps is not None and any(stamp.lower() not in _NO for stamp in stamps)
    )
    serials = _texts(grid, layout, "serial")
    readings = {i: _reading(grid, layout, i, unit, shared["I_A"]) for i, unit in layout.readings}

    # Where sensors take turns, a blank cell beside another's reading is nothing missing.
    read = np.any([np.isfinite(values) for _, values, _ in readings.values()], axis=0)
    apart = any(
        (T_K[mine] > 0).sum() < _SELDOM_TOGETHER * mine.sum()
        for mine in (np.nan_to_num(values) != 0 for _, values, _ in readings.values())
    )
    if scanned := bool(apart and shared["t_s"] is not None):
        T_K = _between_scans(shared["t_s"], T_K, grid.notes)

    found = []
    for name, mine, column in _sensors(grid, layout, readings):
        quantity, values, u_reading = readings[column]
        rows = mine & wanted & (np.isfinite(values) | ~(read | scanned))
        if len(readings) > 1 and not np.nan_to_num(values[rows]).any():
            grid.notes.append(f"column {grid.name(column)} holds no readings")
            continue
        about = f" for {name!r}" if name else ""
        for bad, why in (
            (~np.isfinite(T_K) | ~np.isfinite(values), "a value is missing or is not a number"),
            ((abs(values) > _OVERFLOW) | (T_K > _OVERFLOW), "an overflow"),
            ((T_K <= 0) | (values == 0), "zero, as from a failed reading, or below 0 K"),
            ((values < 0) & (quantity == "R_ohm"), "a negative resistance"),
        ):
            if (rows & bad).any():
                grid.notes.append(left_out(lines[rows & bad].tolist(), why + about))
                rows = rows & ~bad
        if rows.any():
            serial = "" if serials is None else serials[rows][0]
            origin = Origin(name, serial, simulated=simulated)
            whole = Series(
                T_K=T_K, reading=values, quantity=quantity, u_reading=u_reading, **shared
            )
            found.append(replace(whole if rows.all() else whole.select(rows), origin=origin))
    if not found:
        raise InputError(f"no row holds a valid temperature and reading ({grid.notes[-1]})")
    return found


def _between_scans(t_s: Array, T_K: Array, notes: list[str]) -> Array:
    """A scanner gives the reference rows of its own. NaN where it was not read for long."""
    known = np.flatnonzero((T_K > 0) & (T_K < _OVERFLOW))
    known = known[np.argsort(t_s[known], kind="stable")]
    if len(known) < 2:
        return T_K
    near = between_scans(t_s, t_s[known])
    notes.append("the reference has rows of its own: interpolated it to the time of each reading")
    return np.where(near, np.interp(t_s, t_s[known], T_K[known]), T_K)


def _check_temperatures(grid: Grid, layout: Layout, T_K: Array) -> None:
    """Refuse a temperature column with no unit whose values cannot be kelvin."""
    if "T" in layout.units or layout.T_unit.name != "K" or grid.headings[layout.T].unit:
        return
    if unit_in_remarks(grid, "T"):
        return
    known = T_K[abs(T_K) < _OVERFLOW]
    column, unit = layout.readings[0]
    falling = correlation(T_K, grid.values(column)) < -0.9 and unit.quantity == "R"
    ways = guesses(T_K, unit.to_si(grid.values(column))) if unit.quantity == "R" else []
    if len(np.unique(known[known < 0])) > 1:
        doubt = "goes below zero, so it may be in °C"
    elif any(way.T_unit == CELSIUS and way.score > 0 for way in ways):
        doubt = "would suit this resistor in °C"
    elif len(known) and np.quantile(known, 0.9) > (600 if falling else 1500):
        doubt = f"reaches {known.max():g}, so it may be in mK"
    elif falling and like_millikelvin(T_K, unit.to_si(grid.values(column))):
        doubt = "would suit this resistor in mK"
    else:
        return
    raise InputError(
        f"column {grid.name(layout.T)} states no unit and {doubt}: give ‹units› K, mK or C"
    )


def _texts(grid: Grid, layout: Layout, role: str) -> NDArray[np.object_] | None:
    if role not in layout.others:
        return None
    return np.array([plain_text(cell) for cell in grid.cells(layout.others[role])], dtype=object)


def _own_unit(grid: Grid, column: int, like: Unit) -> Unit:
    """A companion column's own unit, else that of the column it goes with."""
    unit = grid.parsed(column)[1] or grid.headings[column].unit
    return unit if unit and unit.quantity == like.quantity else like


def _uncertainty(grid: Grid, layout: Layout, like: Unit, values: Array) -> Array | None:
    column = layout.others.get("u" + like.quantity)
    if column is None:
        return None
    unit, u = _own_unit(grid, column, like), grid.values(column)
    u = u * (np.log(unit.log_base) * values if unit.log_base else unit.scale)
    return np.where((u >= 0) & (u < _OVERFLOW), u, np.nan)


def _shared_columns(grid: Grid, layout: Layout, units: str | None) -> dict[str, Any]:
    T_K = layout.T_unit.to_si(grid.values(layout.T))
    shared: dict[str, Any] = {"I_A": None, "time": _texts(grid, layout, "time")}
    clock = layout.others.get("time")
    shared["t_s"] = None if clock is None else seconds(grid, clock, shared["time"], units)
    shared["u_T_K"] = _uncertainty(grid, layout, layout.T_unit, T_K)
    for role, name in (("I", "I_A"), ("nominal", "nominal_A")):
        if (column := layout.others.get(role)) is not None:
            shared[name] = unit_of(grid, column, "I", layout.units).to_si(grid.values(column))
    if shared["I_A"] is None:
        shared["I_A"] = shared.pop("nominal_A", None)
    if (column := layout.others.get("setpoint")) is not None:
        shared["setpoint_K"] = _own_unit(grid, column, layout.T_unit).to_si(grid.values(column))
    return shared


def _reading(
    grid: Grid, layout: Layout, column: int, unit: Unit, I_A: Array | None
) -> tuple[Any, Array, Array | None]:
    values = unit.to_si(grid.values(column))
    u = _uncertainty(grid, layout, unit, values)
    if layout.divide_by_current and I_A is not None:
        with np.errstate(all="ignore"):
            return "R_ohm", values / I_A, None if u is None else u / abs(I_A)
    return "R_ohm" if unit.quantity == "R" else "V_volt", values, u


def _unflagged(grid: Grid, layout: Layout) -> Mask:
    """Rows that a `usable` or `excluded` column does not disown."""
    keep = np.ones(len(grid.rows), dtype=bool)
    for role, good in (("usable", False), ("excluded", True)):
        if (cells := _texts(grid, layout, role)) is not None:
            keep &= np.array([(cell.lower() in _NO[:4]) == good for cell in cells])
    if not keep.all():
        lines = np.array(grid.line_numbers)[~keep]
        grid.notes.append(left_out(lines.tolist(), "the table marks them as not to be used"))
    return keep


def _sensors(
    grid: Grid, layout: Layout, readings: dict[int, tuple[Any, Array, Array | None]]
) -> list[tuple[str, Mask, int]]:
    """Each sensor's name, rows and reading column."""
    names = _texts(grid, layout, "sensor")
    everything = np.ones(len(grid.rows), dtype=bool)
    if names is not None and len(set(names)) > max(len(names) / 2, 1) and len(names) > 8:
        grid.notes.append(f"column {grid.name(layout.others['sensor'])} labels rows, not sensors")
        names = None
    if names is None:
        if len(readings) == 1:
            return [(_named_in_remarks(grid), everything, next(iter(readings)))]
        texts = [grid.headings[i].text for i in readings]
        return [
            (text if text and texts.count(text) == 1 else f"column {i + 1}", everything, i)
            for i, text in zip(readings, texts, strict=True)
        ]
    if len(set(names)) > _MOST_SENSORS:
        raise InputError(f"over the limit of {_MOST_SENSORS} sensors in one file")
    found = []
    for name in dict.fromkeys(names):
        mine = names == name
        filled = [i for i, (_, values, _) in readings.items() if np.isfinite(values[mine]).any()]
        if len(filled) > 1:
            raise InputError(
                f"several columns hold readings of {name!r}: "
                f"{', '.join(map(grid.name, filled))}. Choose with ‹columns› R=... or V=..."
            )
        found.append((name, mine, (filled or list(readings))[0]))
    return found


def _named_in_remarks(grid: Grid) -> str:
    pattern = re.compile(r"(?i)\W{0,4}sensor(?: name| model)?\s*[:=][\s,;]*([^\t,;]{1,100})")
    return next((m[1].strip() for line in grid.remarks if (m := pattern.match(line))), "")
