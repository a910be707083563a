"""Readers of the controllers' curve tables: Lake Shore's layouts and Cryo-con's."""

import re
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...curves import BreakpointCurve, CurvatureSpline, Curve, Scale, SmoothCurve, unscaled
from ...errors import InputError
from ...points import Array, Origin, Quantity
from ..numbers import is_number, number
from ..tables.grid import Grid, find_grid, left_out
from ..text import STAMP

#: No controller reads more, so larger values in a curve file are in other units than it says.
MOST_VOLTS, MOST_LOG_OHMS = 20.0, 12.0

_KEY = re.compile(
    r"[\s\"#]*(sensor model|sensor name|name|serial number|serial|data format|format|set ?point "
    r"limit|limit|(?:temperature )?coefficient|number of breakpoints|interpolation method)"
    r"\"?\s*[:=\t,;][\s:,;\"]*(.*)",
    re.IGNORECASE,
)
_ROW = re.compile(r"[\s\"]*(?:point\s*\d+\s*:)?[\s\"]*[-+]?[.,]?\d", re.IGNORECASE)
_POINT = re.compile(r"^\s*point\s*\d+\s*:", re.IGNORECASE)


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveTable:
    """A curve file's rows. `units` is the sensor column as stored, on `scale`."""

    format: str
    units: Array
    T_K: Array
    quantity: Quantity
    origin: Origin
    scale: Scale = "linear"
    T_scale: Scale = "linear"
    curvature: Array | None = None
    smooth: bool = False
    limit_K: float = np.nan

    @property
    def reading(self) -> Array:
        return unscaled(self.units, self.scale)

    def curve(self, notes: list[str]) -> Curve:
        """The curve that the instrument would follow."""
        keep = monotonic_rows(self.units, self.T_K, notes)
        x, T = self.units[keep], self.T_K[keep]
        if self.curvature is not None:
            return CurvatureSpline(x, T, self.curvature[keep])
        if self.smooth and len(x) > 2:
            notes.append("the file asks for Lagrangian interpolation: used a monotonic cubic")
            x, T = _monotonic_cubic(x, T)
        return BreakpointCurve(x, T, self.scale, self.T_scale)


def _monotonic_cubic(x: Array, y: Array) -> tuple[Array, Array]:
    """Sixteen rows for each, on the PCHIP of a monotonic table. Importing scipy's takes longer."""
    h = np.diff(x)
    secants = np.diff(y) / h
    before, after = 2 * h[1:] + h[:-1], h[1:] + 2 * h[:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        inner = np.nan_to_num((before + after) / (before / secants[:-1] + after / secants[1:]))
    outer, next_in = [0, -1], [1, -2]
    ends = secants[outer] + (secants[outer] - secants[next_in]) / (1 + h[next_in] / h[outer])
    ends *= ends * secants[outer] > 0
    slopes, t = np.r_[ends[0], inner, ends[1]], np.arange(16)[:, None] / 16
    bend = (1 - t) * (slopes[:-1] - secants) - t * (slopes[1:] - secants)
    fine = y[:-1] + t * h * (secants + (1 - t) * bend)
    return np.r_[(x[:-1] + t * h).T.ravel(), x[-1]], np.r_[fine.T.ravel(), y[-1]].round(12)


def monotonic_rows(x: Array, T: Array, notes: list[str]) -> NDArray[np.intp]:
    """The most rows, by rising x, along which T never turns back. A few others may go."""
    order = np.unique(x, return_index=True)[1]
    half = len(order) // 2
    if not half:
        raise InputError("a curve needs two different rows or more")
    sign = 1 if np.median(T[order[half:]]) > np.median(T[order[:half]]) else -1
    ends: list[float] = []  # the longest non-decreasing subsequence, by patience sorting
    depth = []
    for value in (sign * T[order]).tolist():
        depth.append(k := bisect_right(ends, value))
        ends[k : k + 1] = [value]
    kept, wanted = [], len(ends) - 1
    for i in reversed(range(len(order))):
        if depth[i] == wanted:
            kept.append(order[i])
            wanted -= 1
    lost = np.setdiff1d(order, kept)
    if len(lost) > 0.1 * len(order) + 0.5:
        raise InputError(
            f"the curve turns back, as at {T[lost[0]]:g} K, so a reading would have two "
            "temperatures: make a calibration from its monotonic part by fitting a ‹range›"
        )
    if len(lost):
        listed = ", ".join(f"{value:g}" for value in T[lost[:12]])
        notes.append(f"the curve turns back: left out the rows at {listed} K")
    if len(order) < len(x):
        notes.append(f"{len(x) - len(order)} rows repeat a sensor value: kept the first of each")
    return np.array(kept[::-1])


def _origin(name: str, serial: str = "") -> Origin:
    simulated = STAMP in f"{name} {serial}".upper()
    return Origin(name, "" if serial == STAMP else serial, simulated=simulated)


def _columns(lines: list[str], start: int, notes: list[str]) -> tuple[list[Array], Array]:
    """The numeric columns below line `start`, and their line numbers."""
    grid = find_grid([""] * start + lines[start:], notes)
    columns = [grid.values(i) for i in grid.numeric]
    columns = [column for column in columns if np.isfinite(column).mean() > 0.5]
    if len(columns) < 2:
        raise InputError("the curve's rows need a sensor value and a temperature")
    return columns, np.array(grid.line_numbers)


def _valid(table: CurveTable, lines: Array, notes: list[str]) -> CurveTable:
    with np.errstate(all="ignore"):
        good = (table.T_K > 0) & (table.T_K < 1e6) & (abs(table.reading) < 1e30)
        good &= (table.reading > 0) | (table.quantity == "V_volt")
    if table.curvature is not None:
        good &= np.isfinite(table.curvature)
    if good.sum() < 2:
        raise InputError("the curve has fewer than two valid rows")
    if not good.all():
        notes.append(left_out(lines[~good].tolist(), "empty, zero or not a number"))
    curvature = None if table.curvature is None else table.curvature[good]
    return replace(table, units=table.units[good], T_K=table.T_K[good], curvature=curvature)


def _log_or_plain(units: Array, notes: list[str]) -> Scale:
    if np.median(np.nan_to_num(units)) <= MOST_LOG_OHMS:
        return "log10"
    notes.append("the header says log ohms, but the values can only be plain ohms: read them so")
    return "linear"


def read_lakeshore(lines: list[str], notes: list[str]) -> CurveTable | None:
    """`.340`, `.330`, `.34A` and `.curve`: keys, then rows."""
    keys: dict[str, str] = {}
    start = 0
    for start, line in enumerate(lines[:200]):
        if match := _KEY.match(line[:300]):
            key = match[1].lower().removeprefix("data ").removeprefix("sensor ")
            keys.setdefault(key.removesuffix(" number"), match[2].strip(' \t,;"'))
        elif keys and _ROW.match(lines[start][:100]):
            break
    declared = re.match(r"\d+", keys.get("format", ""))
    if len(keys) < 2 or not (declared or "number of breakpoints" in keys):
        return None
    if not declared or not 1 <= (code := int(declared[0][:3])) <= 7:
        raise InputError(
            "a Lake Shore curve needs a line `Data Format:` with a code from 1 to 7; "
            "or name the columns with ‹columns› and ‹units›"
        )
    pointed = bool(_POINT.match(lines[start]))
    if pointed:
        lines = [_POINT.sub("", line).split(";")[0] for line in lines]
    columns, numbers = _columns(lines, start, notes)
    if len(columns) > (3 if code > 5 else 2):
        if np.any(np.nan_to_num(columns[0]) % 1):
            raise InputError(f"line {numbers[0]}: expected index, sensor value and temperature")
        columns = columns[1:]
    elif len(numbers) > 3 and np.all(np.diff(columns[0]) == 1) and columns[0][0] == 1:
        raise InputError(f"line {numbers[0]}: the rows have an index, but lack a column")
    if code > 5 and len(columns) < 3:
        raise InputError(f"data format {code} is a spline, but the rows have no curvature")
    units, T = columns[:2]
    count = number(keys.get("number of breakpoints", ""))
    if count == count and count != len(T):
        notes.append(f"the header counts {count:g} breakpoints, but the file has {len(T)}")
    if code == 5 and np.median(np.nan_to_num(T)) < 3 and np.nan_to_num(T).max() < 3.3:
        notes.append("data format 5: took the last column as log10 of the temperature")
        T = 10**T
    if code in (2, 6) and np.median(np.nan_to_num(units)) > MOST_VOLTS:
        raise InputError(
            "the header says volts, but the values are too large for that: "
            "name the columns with ‹columns› and ‹units›"
        )
    name = keys.get("model") or keys.get("name", "")
    serial = keys.get("serial", "")
    if pointed:
        name, serial = name.split(";")[0].strip(), serial.split(";")[0].strip()
    limit = next((value for key, value in keys.items() if key.endswith("limit")), "")
    method = keys.get("interpolation method", "")
    table = CurveTable(
        format=".curve" if code > 5 else ".34A" if pointed else ".330" if method else ".340",
        units=units / 1000 if code == 1 else units,
        T_K=T,
        quantity="V_volt" if code in (1, 2, 6) else "R_ohm",
        origin=_origin(name, serial),
        scale=_log_or_plain(units, notes) if code in (4, 5) else "linear",
        T_scale="log10" if code == 5 else "linear",
        curvature=columns[2] if code > 5 else None,
        limit_K=number(re.split(r"[\s;(]", limit)[0]),
        smooth=method.lower().startswith("lagr"),
    )
    table = _valid(table, numbers, notes)
    # A metal may well have so few ohms when cold; a resistance that rises on cooling has more.
    highest_K, lowest_K = table.T_K[[table.units.argmax(), table.units.argmin()]]
    if code == 3 and table.units.max() < 7 and highest_K < min(10, lowest_K):
        raise InputError(
            "the header says ohms, but the values look like log ohms: "
            "give ‹columns› T=3,R=2 with ‹units› ohm or ‹units› logohm"
        )
    return table


def read_91c(lines: list[str], notes: list[str]) -> CurveTable | None:
    """One line: `XC06,`, a description, then sensor values and temperatures in turn."""
    first = next((line.strip() for line in lines if line.strip()), "")
    if not re.match(r"XC\d\d,", first):
        return None
    body, star, _ = "".join(lines).partition("*")
    if not star:
        raise InputError("this Model 91C curve lacks its closing *: the file is cut short")
    _, description, *cells = (cell.strip() for cell in body.split(","))
    if (bad := next((cell for cell in cells if not is_number(cell)), None)) is not None:
        raise InputError(f"{bad[:40]!r} in this Model 91C curve is not a number")
    if len(cells) % 2 or not cells:
        raise InputError("this Model 91C curve does not hold whole pairs of values")
    units, T = np.array([number(cell) for cell in cells]).reshape(-1, 2).T
    quantity: Quantity = "V_volt" if units.max() < 7 else "R_ohm"
    notes.append(f"a Model 91C curve states no unit: took {quantity[2:]}s from the values")
    origin = _origin(description[4:].strip())
    table = CurveTable(format=".91C", units=units, T_K=T, quantity=quantity, origin=origin)
    return _valid(table, np.ones(len(T)), notes)


def read_234(lines: list[str], notes: list[str]) -> CurveTable | None:
    """A serial line, then log10 R on a fixed grid from 0, with fillers outside the curve."""
    head = [(n, line.strip()) for n, line in enumerate(lines[:50]) if line.strip()][:4]
    starts = [re.match(r"0[.,]0(\d)0*\s*[,;\t ]", line) for _, line in head[1:]]
    if [match and match[1] for match in starts] != ["0", "2", "4"]:
        return None
    (units, T, *_), numbers = _columns(lines, head[1][0], notes)
    if T[0] != T[1]:
        return None
    real = (T[0] != T) & (T != 0)
    notes.append(f"left out {(~real).sum()} filler rows at {T[0]:g} K and 0 K")
    origin = _origin("", head[0][1].strip(",;"))
    table = CurveTable(
        format=".234",
        units=units[real],
        T_K=T[real],
        quantity="R_ohm",
        origin=origin,
        scale="log10",
    )
    return _valid(table, numbers[real], notes)


def read_cryocon(lines: list[str], notes: list[str]) -> CurveTable | None:
    """Name, type, multiplier and units, then rows and a closing semicolon."""
    head = [(n, line.strip(' \t,;"')) for n, line in enumerate(lines[:50]) if line.strip(" \t,;")]
    for k in range(3, min(len(head), 12)):
        unit, multiplier = head[k][1].lower(), head[k - 1][1]
        if re.fullmatch("ohms?|volts?|log ?ohms?", unit) and is_number(multiplier):
            break
    else:
        return None
    end = next((n for n in range(head[k][0], len(lines)) if lines[n].strip()[:1] == ";"), None)
    if end is None and not "".join(lines[-5:]).rstrip().endswith(";"):
        notes.append("the closing ; is missing: the file may be cut short")
    body = [line.rstrip().removesuffix(";") for line in lines[:end]]
    (units, T, *more), numbers = _columns(body, head[k][0] + 1, notes)
    if more:
        raise InputError(f"line {numbers[0]}: expected only a sensor value and a temperature")
    scale = _log_or_plain(units, notes) if unit.startswith("log") else "linear"
    if (factor := abs(number(multiplier))) not in (0, 1):
        notes.append(f"multiplied the sensor values by the header's multiplier, {factor:g}")
        units = units + np.log10(factor) if scale == "log10" else units * factor
    quantity: Quantity = "V_volt" if unit.startswith("volt") else "R_ohm"
    origin = _origin(head[k - 3][1])
    table = CurveTable(
        format=".crv", units=units, T_K=T, quantity=quantity, origin=origin, scale=scale
    )
    return _valid(table, numbers, notes)


def spline_in(grid: Grid, T_K: Array, reading: Array, quantity: Quantity) -> Curve | None:
    """The spline of a `.spl` table, if the last column holds the curvature of one.

    A cubic spline's slope is continuous, which ties each curvature to its neighbours. That
    shows whether it is the curvature of T against the reading, or the reverse.
    """
    if len(grid.numeric) < 3 or len(T_K) != len(grid.rows) or len(T_K) < 4:
        return None
    M = grid.values(grid.numeric[-1])
    if _is_curvature(reading, T_K, M):
        return CurvatureSpline(reading, T_K, M)
    if not _is_curvature(T_K, reading, M):
        return None
    from scipy.interpolate import PPoly

    order = np.argsort(T_K)
    x, y, M = T_K[order], reading[order], M[order]
    h = np.diff(x)
    slope = np.diff(y) / h - h * (2 * M[:-1] + M[1:]) / 6
    spline = PPoly(np.array([np.diff(M) / (6 * h), M[:-1] / 2, slope, y[:-1]]), x)
    fine = np.interp(np.arange(8 * len(x) - 7) / 8, np.arange(len(x)), x)
    return SmoothCurve.through(fine, spline(fine), quantity)


def _is_curvature(x: Array, y: Array, M: Array) -> bool:
    order = np.argsort(x)
    h, M = np.diff(x[order]), M[order]
    with np.errstate(all="ignore"):
        bend = np.diff(np.diff(y[order]) / h)
        stated = (h[:-1] * (M[:-2] + 2 * M[1:-1]) + h[1:] * (2 * M[1:-1] + M[2:])) / 6
        return bool((h > 0).all() and np.median(abs(stated / bend - 1)) < 0.05)
