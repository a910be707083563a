"""A log's times in seconds, from a column of numbers, or of dates and clock times."""

import re
from collections.abc import Sequence

import numpy as np

from ...points import Array
from .grid import Grid

DAY_S, _HOUR_S = 86_400.0, 3600.0
#: Seconds above this count from some epoch, and so tell the date. Ten years.
DATED_S = 3e8
_UNITS_S = {
    "ms|msecs?|millis(econds?)?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": DAY_S,
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(?<![\d+:])(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap](?=\.?m))?", re.I)
_DATE = re.compile(
    r"\d{1,4}[-/. ]+(?:\d{1,2}|[a-z]{3,9})[-/., ]+\d{1,4}|[a-z]{3,9} \d+,? \d{4}", re.I
)
_ZONE = re.compile(r"\d ?([-+])(\d\d):?(\d\d)$")
#: The places of year, month and day.
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))
#: A column is a log's clock if this share of its rows give a time, in one direction.
_MOST = 0.9
#: With more rows than this to each time, as where only the hour is logged, it tells too little.
_MOST_ALIKE = 1000
#: Spreadsheets count days from 1900; these are the years 1982 to 2091.
_SERIAL_DAYS = (30_000, 70_000)


def seconds(grid: Grid, column: int, cells: Sequence[str]) -> Array | None:
    """None if the column is no clock that can be read. A row with no time gets its neighbours'."""
    if column in grid.numeric:
        t_s = grid.values(column) * _unit_s(grid.headings[column].text, grid.values(column))
    else:
        t_s = _stamps(cells, _dates(grid, column))
    known = np.flatnonzero(np.isfinite(t_s))
    steps = np.diff(t_s[known])
    if len(known) < max(_MOST * len(t_s), 2) or np.count_nonzero(steps) * _MOST_ALIKE < len(known):
        return None
    t_s = np.interp(np.arange(len(t_s)), known, t_s[known])
    if np.mean(steps >= 0) > _MOST:
        return _without_restarts(t_s, column in grid.numeric)
    # Numbers in no order are something else, such as how long each point was waited for.
    return t_s if column not in grid.numeric or np.mean(steps <= 0) > _MOST else None


def _unit_s(heading: str, values: Array) -> float:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    for names, unit_s in _UNITS_S.items():
        if any(re.fullmatch(names, word) for word in words):
            return unit_s
    typical = np.nanmedian(values)
    if _SERIAL_DAYS[0] < typical < _SERIAL_DAYS[1] and np.nanmedian(np.diff(values)) < 0.02:
        return DAY_S
    return 1e-3 if 1e12 < typical < 1e13 else 1.0  # milliseconds since 1970


def _without_restarts(t_s: Array, counted: bool) -> Array:
    """A logger that was started again counts from zero; a clock goes back when summer time ends."""
    steps = np.diff(t_s)
    usual_s = float(np.median(steps))
    lost_s: Array
    if counted:
        lost_s = ((steps < 0) & (t_s[1:] < t_s[:-1] / 2)) * (usual_s - steps)
    else:
        lost_s = np.where((steps < 0) & (abs(steps + _HOUR_S - usual_s) <= usual_s), _HOUR_S, 0.0)
    return np.asarray(t_s + np.r_[0, np.cumsum(lost_s)])


def _dates(grid: Grid, column: int) -> list[str] | None:
    """The dates, where they have a column of their own."""
    row = grid.rows[0]
    if not _DATE.search(_CLOCK.sub("", row[column])):
        for i, cell in enumerate(row):
            if i not in grid.numeric and _DATE.fullmatch(cell):
                return grid.cells(i)
    return None


def _stamps(cells: Sequence[str], dates: Sequence[str] | None) -> Array:
    clock_s, days = np.full(len(cells), np.nan), np.zeros(len(cells), int)
    numbers: dict[str, int] = {}  # a long log has few dates, so each is parsed once
    zoned = bool(_ZONE.search(cells[0]))
    for i, cell in enumerate(cells):
        if match := _CLOCK.search(cell):
            hour, minute, second, half = match.groups()
            hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
            clock_s[i] = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
            if zoned and (zone := _ZONE.search(cell)):
                clock_s[i] -= int(zone[1] + "1") * (3600 * int(zone[2]) + 60 * int(zone[3]))
            date = dates[i] if dates else cell[: match.start()] or cell[match.end() :]
            days[i] = numbers.setdefault(date, len(numbers))
    known = np.isfinite(clock_s)
    if known.sum() < 2:
        return clock_s
    ways = [_day_numbers(list(numbers), order)[days] * DAY_S + clock_s for order in _ORDERS]
    ways = [way for way in ways if np.isfinite(way).sum() >= _MOST * known.sum()]
    if ways:
        # Read wrongly, the next day is a month or a year later.
        return np.asarray(min(ways, key=lambda way: np.abs(np.diff(way[np.isfinite(way)])).sum()))
    midnights = np.diff(clock_s[known]) < -DAY_S / 2
    clock_s[known] += DAY_S * np.r_[0, np.cumsum(midnights)]
    return clock_s


def _day_numbers(dates: Sequence[str], order: tuple[int, int, int]) -> Array:
    """Days since 1970, or NaN."""
    found = np.full(len(dates), np.nan)
    for i, date in enumerate(dates):
        parts = re.findall(r"\d+|" + "|".join(_MONTHS), date.lower())[:3]
        if len(parts) == 3:
            year, month, day = (parts[k] for k in order)
            month = str(_MONTHS.index(month) + 1) if month in _MONTHS else month
            try:
                text = f"{int(year) + 2000 * (len(year) < 3):04}-{int(month):02}-{int(day):02}"
                found[i] = np.datetime64(text, "D").astype(int)
            except (ValueError, OverflowError):
                continue
    return found
