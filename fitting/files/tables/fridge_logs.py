"""Points kept by cryostats' own software: Bluefors logs and Quantum Design pucks."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...points import Array, Origin
from ..numbers import number
from ..series import Series
from .decode import read_lines
from .grid import left_out

_LOG_ROW = re.compile(
    r"\s*(\d\d)[-./](\d\d)[-./](\d\d)[,;\t](\d\d):(\d\d):(\d\d)[,;\t]([^;\t]{0,40}?)[\s,;]*$"
)
_LOG_NAME = re.compile(r"(?i)(CH\d+)([ _])([RT])(?=[ _.])")
_EPOCH = datetime(2000, 1, 1)
_SAME_SCAN_S = 5
_LONGEST_GAP_S = 300
_PUCK_SECTION = re.compile(r"(?i)\[Temp_ThRes\d*(f\d+)?\]")


def _is_log(lines: list[str]) -> bool:
    head = [line for line in lines[:50] if line.strip()]
    rows = [_LOG_ROW.match(line[:100]) for line in head]
    return sum(bool(row and np.isfinite(number(row[7]))) for row in rows) > len(head) / 2


def _log(lines: list[str], name: str, notes: list[str]) -> tuple[Array, Array]:
    """Times in seconds, and values."""
    rows, bad = {}, []
    for n, line in enumerate(lines, 1):
        match = _LOG_ROW.match(line[:100])
        try:
            day, month, year, hour, minute, second = map(int, match.groups()[:6] if match else ())
            when = datetime(2000 + year, month, day, hour, minute, second)
        except ValueError:
            bad += [n] * bool(line.strip())
            continue
        if match and 0 < (value := number(match[7])) < 1e30:
            rows[(when - _EPOCH).total_seconds()] = value
        else:
            bad.append(n)
    if bad:
        notes.append(left_out(bad, f"no valid time and value in {name}"))
    if not rows:
        raise InputError(f"{name} holds no valid readings")
    t_s, values = np.array(sorted(rows.items())).T
    return t_s, values


def read_bluefors(
    path: Path, lines: list[str], notes: list[str], temperatures: Path | None
) -> Series | None:
    """Join a channel's R log with its T log, or with the T log of a reference channel."""
    if not _is_log(lines):
        if temperatures:
            raise InputError("‹temperatures› goes with a Bluefors resistance log; this is none")
        return None
    named = _LOG_NAME.search(path.name)
    own = named and temperatures is None
    if named and own:
        letter = named[3].translate(str.maketrans("RTrt", "TRtr"))
        other = path.with_name(path.name[: named.start(3)] + letter + path.name[named.end(3) :])
    if temperatures:
        other = temperatures
    elif not named or not other.is_file():
        raise InputError(
            "a Bluefors log holds one quantity. Put the channel's R and T logs side by side, "
            "under their own names, or give `read` or `fit` the R log with ‹temperatures› T_LOG"
        )
    try:
        other_lines = read_lines(other, notes)
    except InputError as error:
        raise InputError(f"{other}: {error}") from None
    logs = [_log(lines, path.name, notes), _log(other_lines, other.name, notes)]
    if named and named[3] in "Tt":
        if temperatures:
            raise InputError("this is a T log: give the R log, and the T log with ‹temperatures›")
        logs.reverse()
    (t_s, R), (T_s, T) = logs

    after = np.searchsorted(T_s, t_s).clip(0, len(T_s) - 1)
    before = (after - 1).clip(0)
    nearest = np.where(abs(T_s[after] - t_s) <= abs(T_s[before] - t_s), after, before)
    good = abs(T_s[nearest] - t_s) <= _SAME_SCAN_S
    T_K = T[nearest]
    if own:
        notes.append(
            f"joined with {other.name} by time. That T is the controller's conversion of this R, "
            "not an independent reference; ‹temperatures› takes another channel's T log"
        )
    else:
        notes.append(f"interpolated T from {other.name} to the time of each reading")
        between = (T_s[before] <= t_s) & (t_s <= T_s[after])
        good |= between & (T_s[after] - T_s[before] <= _LONGEST_GAP_S)
        T_K = np.interp(t_s, T_s, T)
    if not good.all():
        notes.append(f"left out {(~good).sum()} readings with no temperature at their time")
    for end in {T.min(), T.max()}:  # off its curve, the controller repeats the curve's end
        stuck = good & ((T[nearest] == end) | ((T[before] == end) & (t_s != T_s[after])))
        exact = R[good & (T[nearest] == end)]
        if len(np.unique(exact)) > 2 and np.ptp(exact) > 1e-3 * exact.min():
            notes.append(f"left out {stuck.sum()} readings off the curve, stuck at {end:g} K")
            good &= ~stuck
    if not good.any():
        raise InputError(f"no reading has a valid temperature in {other.name}: {notes[-1]}")
    times = [(_EPOCH + timedelta(seconds=t)).isoformat() for t in t_s[good]]
    return Series(
        T_K=T_K[good],
        reading=R[good],
        quantity="R_ohm",
        origin=Origin(named[1] if named else ""),
        time=np.array(times, dtype=object),
    )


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
