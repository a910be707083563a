"""Bluefors logs: a folder for each day, with a file for each channel and quantity."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...logs.trace import counted
from ...points import Array, Origin
from ..numbers import number
from ..series import Series
from .decode import read_lines
from .grid import left_out
from .times import HOUR_S, between_scans, clock_put_back

_LOG_ROW = re.compile(
    r"\s*(\d\d)[-./](\d\d)[-./](\d\d)[,;\t](\d\d):(\d\d):(\d\d)[,;\t]([^;\t]{0,40}?)[\s,;]*$"
)
_LOG_NAME = re.compile(r"(?i)(CH\d+)([ _])([RT])(?=[ _.])")
_EPOCH = datetime(2000, 1, 1)
_SAME_SCAN_S = 5
_Key = tuple[str, str]  # a channel, and R or T


def is_log(lines: list[str]) -> bool:
    head = [line for line in lines[:50] if line.strip()]
    rows = [_LOG_ROW.match(line[:100]) for line in head]
    return sum(bool(row and np.isfinite(number(row[7]))) for row in rows) > len(head) / 2


@dataclass(frozen=True)
class _Log:
    """In order of time. `clock_s` is as written, and `t_s` runs on when summer time ends."""

    clock_s: Array
    t_s: Array
    values: Array
    put_back_s: list[float]

    def times_beside(self, other: "_Log") -> Array:
        """A channel that was not read as the clock changed goes by one that was."""
        missed = [
            at_s
            for at_s in other.put_back_s
            if not any(abs(at_s - own_s) < HOUR_S for own_s in self.put_back_s)
        ]
        return np.asarray(self.t_s + HOUR_S * np.searchsorted(missed, self.clock_s, "right"))


def _log(paths: Sequence[Path], notes: list[str]) -> _Log:
    days: list[list[tuple[float, float]]] = []
    for path in paths:
        try:
            lines, bad = read_lines(path, notes), []
        except InputError as error:
            if len(paths) == 1:
                raise InputError(f"{path}: {error}") from None
            notes.append(f"left out {path.name}: {error}")
            continue
        days.append(rows := [])
        for n, line in enumerate(lines, 1):
            match = _LOG_ROW.match(line[:100])
            try:
                day, month, year, *clock = map(int, match.groups()[:6] if match else ())
                when = datetime(2000 + year, month, day, clock[0], clock[1], clock[2])
            except ValueError:
                bad += [n] * bool(line.strip())
                continue
            if match and 0 < (value := number(match[7])) < 1e30:
                rows.append(((when - _EPOCH).total_seconds(), value))
            else:
                bad.append(n)
        if bad:
            notes.append(left_out(bad, f"no valid time and value in {path.name}"))
    if not any(days):
        raise InputError(f"{paths[0].name} holds no valid readings")
    parts = [np.array(day).T for day in sorted(filter(None, days))]
    clock_s, values = np.concatenate(parts, axis=1)
    put_back_s: list[float] = []
    hours = np.zeros(len(values))
    for part, start in zip(parts, np.cumsum([0, *(p.shape[1] for p in parts)]), strict=False):
        for row in clock_put_back(part[0]):
            if all(abs(part[0, row] - at_s) > HOUR_S for at_s in put_back_s):  # else a copy's
                put_back_s.append(float(part[0, row]))
                hours[start + row :] += 1
    t_s, kept = np.unique(clock_s + HOUR_S * hours, return_index=True)
    return _Log(clock_s[kept], t_s, values[kept], put_back_s)


def logs_in(folder: Path) -> list[Path]:
    """The R and T logs of a day's folder, or of a folder of days."""
    files = sorted([*folder.glob("*"), *folder.glob("*/*")])
    return [path for path in files if _LOG_NAME.search(path.name) and path.is_file()]


def _key(path: Path) -> _Key | None:
    named = _LOG_NAME.search(path.name)
    return (named[1].upper(), named[3].upper()) if named else None


def _beside(paths: Sequence[Path], key: _Key) -> list[Path]:
    """The logs of another channel or quantity, of the same days."""
    found = []
    for path in paths:
        if named := _LOG_NAME.search(path.name):
            day = path.name[named.end() :]
            found += [p for p in path.parent.glob("*") if _key(p) == key and p.name.endswith(day)]
    return found


def _channels(columns: str) -> tuple[str | None, list[str]]:
    """The reference and the sensors of `T=CH6,R=CH7,R=8`."""
    pairs = [
        re.fullmatch(r"\s*([TR])\s*=\s*(?:CH)?(\d+)\s*", p.upper()) for p in columns.split(",")
    ]
    found = [(pair[1], f"CH{pair[2]}") for pair in pairs if pair]
    references = [channel for role, channel in found if role == "T"]
    if len(found) < len(pairs) or len(references) > 1:
        raise InputError("for Bluefors logs, ‹columns› names channels, as in T=CH6,R=CH7,R=CH8")
    return next(iter(references), None), [channel for role, channel in found if role == "R"]


def _sort_out(
    paths: Sequence[Path], columns: str | None, temperatures: Path | None
) -> tuple[dict[_Key, list[Path]], str | None, list[str]]:
    """The files by channel and quantity, the reference's channel if any, and the sensors'."""
    logs: dict[_Key, list[Path]] = {}
    for path in paths:
        for file in logs_in(path) if path.is_dir() else [path]:
            logs.setdefault(_key(file) or ("", "R"), []).append(file)
    reference, sensors = _channels(columns) if columns else (None, [])
    with_R, with_T = ([channel for channel, kind in logs if kind == letter] for letter in "RT")
    if temperatures:
        if not with_R:
            raise InputError("this is a T log: give the R log, and the T log with ‹temperatures›")
        given = logs_in(temperatures) if temperatures.is_dir() else [temperatures]
        key = (_key(given[0]) if len(given) == 1 else None) or ("the reference", "T")
        if len({_key(path) for path in given}) != 1:
            raise InputError("‹temperatures› takes a T log; name channels in ‹columns›, as T=CH6")
        logs.setdefault(key, []).extend(given)
        reference = key[0]
    elif reference is None and len({channel for channel, _ in logs}) > 1:
        if len(with_T) != 1:
            known = ", ".join(f"{channel} {kind}" for channel, kind in sorted(logs))
            raise InputError(
                f"there are logs of {known}: name the reference and the sensors in ‹columns›, "
                "as in T=CH6,R=CH7"
            )
        reference = with_T[0]
    others = [channel for channel in with_R if channel != reference]
    return logs, reference, sensors or others or with_R or with_T


def read_bluefors(
    paths: Sequence[Path],
    notes: list[str],
    columns: str | None,
    temperatures: Path | None,
    convert: Callable[[Array, list[str]], Array] | None = None,
    raw: bool = False,
) -> tuple[list[Series], bool]:
    """Join each channel's R logs with a reference channel's T logs, or else with its own.

    Returns the series, and whether there is a reference.
    `convert` makes kelvin of the reference's values, which if `raw` are those of its R logs.
    """
    logs, reference, sensors = _sort_out(paths, columns, temperatures)
    every = [path for files in logs.values() for path in files]

    def read(key: _Key) -> _Log:
        files = list({p.resolve(): p for p in [*logs.get(key, ()), *_beside(every, key)]}.values())
        if not files and reference:
            raise InputError(f"found no {key[1]} log of {key[0]}")
        if not files:
            raise InputError(
                "a Bluefors log holds one quantity. Put the channel's R and T logs side by side, "
                "under their own names, or give the reference's T log with ‹temperatures›"
            )
        return _log(files, notes)

    found = []
    shared = read((reference, "R" if raw else "T")) if reference else None
    for channel in sensors:
        logged, own = shared or read((channel, "T")), read((channel, "R"))
        T_s, T = logged.times_beside(own), logged.values
        if convert:
            T = convert(T, notes)
            T_s, T = T_s[np.isfinite(T)], T[np.isfinite(T)]
        t_s = own.times_beside(logged)
        series = _paired(channel, t_s, own.values, T_s, T, shared is not None, notes)
        written_s = own.clock_s[np.isin(t_s, series.t_s if series.t_s is not None else [])]
        times = [(_EPOCH + timedelta(seconds=t)).isoformat() for t in written_s]
        found.append(replace(series, time=np.array(times, dtype=object)))
    if reference:
        notes.append(f"interpolated T from {reference} to the time of each reading")
    else:
        notes.append(
            "joined the R and T logs by time. That T is the controller's conversion of this R, "
            "not an independent reference; ‹temperatures› takes another channel's T log"
        )
    return found, bool(reference)


def _paired(
    channel: str, t_s: Array, R: Array, T_s: Array, T: Array, interpolate: bool, notes: list[str]
) -> Series:
    after = np.searchsorted(T_s, t_s).clip(0, len(T_s) - 1)
    before = (after - 1).clip(0)
    nearest = np.where(abs(T_s[after] - t_s) <= abs(T_s[before] - t_s), after, before)
    good = abs(T_s[nearest] - t_s) <= _SAME_SCAN_S
    T_K = T[nearest]
    if interpolate:
        good |= between_scans(t_s, T_s)
        T_K = np.interp(t_s, T_s, T)
    if not good.all():
        notes.append(
            f"left out {counted(int((~good).sum()), 'reading')} with no temperature at their time"
        )
    for end in {T.min(), T.max()}:  # off its curve, the controller repeats the curve's end
        stuck = good & ((T[nearest] == end) | ((T[before] == end) & (t_s != T_s[after])))
        exact = R[good & (T[nearest] == end)]
        if len(np.unique(exact)) > 2 and np.ptp(exact) > 1e-3 * exact.min():
            notes.append(f"left out {stuck.sum()} readings off the curve, stuck at {end:g} K")
            good &= ~stuck
    if not good.any():
        raise InputError(f"no reading of {channel or 'it'} has a valid temperature: {notes[-1]}")
    return Series(
        T_K=T_K[good],
        reading=R[good],
        quantity="R_ohm",
        origin=Origin(channel),
        t_s=t_s[good],
    )
