"""A log's times in seconds, from a column of numbers, or of dates and clock times."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...points import Array, Indices, Mask
from .grid import Grid

DAY_S, HOUR_S = 86_400.0, 3600.0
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
_COMPACT = re.compile(r"(20\d\d)([01]\d)([0-3]\d)[-_T ]?([0-2]\d)([0-5]\d)([0-5]\d(?:\.\d+)?)Z?")
_ZONE = re.compile(r"\d ?([-+])(\d\d):?(\d\d)$")
#: The places of year, month and day.
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))
#: A column is a log's clock if this share of its rows give a time, in one direction.
_MOST = 0.9
#: With more rows than this to each time, as where only the hour is logged, it tells too little.
_MOST_ALIKE = 1000
#: Spreadsheets count days from 1900, and MATLAB from the year 0. These are about 1982 to 2091.
_SERIAL_DAYS = (30_000, 70_000), (724_000, 764_000)
_EPOCH_S, _EPOCH_MS = (1e9, 5e9), (1e12, 1e13)
#: Times with no unit are seconds, unless the log would be absurdly short, or its rows far apart.
_SHORTEST_LOG_S, _LONGEST_INTERVAL_S = 600.0, 900.0
#: A table of settled points may have so many rows far apart; and so few tell nothing.
_MOST_WAITED, _FEWEST_TO_GUESS = 500, 40
_NIGHT_ENDS_S = 5 * HOUR_S
_MOST_SCANS_MISSED = 3


def seconds(grid: Grid, column: int, cells: Sequence[str], units: str | None) -> Array | None:
    """None if the column is no clock that can be read. A row with no time gets its neighbours'."""
    if compact := bool(_COMPACT.fullmatch(cells[0])):
        cells = [_COMPACT.sub(r"\1-\2-\3 \4:\5:\6", cell) for cell in cells]
    if counted := column in grid.numeric and not compact:
        t_s = grid.values(column) * _unit_s(grid, column, units)
    else:
        t_s = _stamps(cells, None if compact else _dates(grid, column))
    known = np.flatnonzero(np.isfinite(t_s))
    steps = np.diff(t_s[known])
    if len(known) < max(_MOST * len(t_s), 2) or np.count_nonzero(steps) * _MOST_ALIKE < len(known):
        return None
    t_s = np.interp(np.arange(len(t_s)), known, t_s[known])
    if np.mean(steps >= 0) > _MOST:
        return _without_restarts(t_s) if counted else t_s + _summer_time_s(t_s)
    # Numbers in no order are something else, such as how long each point was waited for.
    return t_s if not counted or np.mean(steps <= 0) > _MOST else None


def between_scans(t_s: Array, scans_s: Array) -> Mask:
    """Whether a channel that was read at `scans_s` can be interpolated to each of the times."""
    gaps_s = np.diff(scans_s)
    longest_s = _MOST_SCANS_MISSED * np.quantile(gaps_s, 0.95) if len(gaps_s) else 0.0
    return np.asarray(np.r_[np.inf, gaps_s, np.inf][np.searchsorted(scans_s, t_s)] <= longest_s)


def counts_from_an_epoch(values: Array) -> bool:
    """Seconds since 1904 or 1970, or milliseconds since 1970: far more than they change."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    dated = any(first < low and high < last for first, last in (_EPOCH_S, _EPOCH_MS))
    return bool(dated and low < high < 1.05 * low and np.mean(np.diff(values) >= 0) > _MOST)


def _named_unit_s(text: str) -> float | None:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    named = (s for names, s in _UNITS_S.items() if any(re.fullmatch(names, w) for w in words))
    return next(named, None)


def _unit_s(grid: Grid, column: int, units: str | None) -> float:
    if given := re.search(r"(?i)(?:^|,)\s*time\s*=([^,]*)", units or ""):
        if (unit_s := _named_unit_s(given[1])) is None:
            raise InputError(f"‹units› takes time=ms, s, min, h or d, not {given[1]!r}")
        return unit_s
    if unit_s := _named_unit_s(grid.headings[column].text):
        return unit_s
    values = grid.values(column)
    typical, span = np.nanmedian(values), np.nanmax(values) - np.nanmin(values)
    interval = span / len(values)
    if any(low < typical < high for low, high in _SERIAL_DAYS) and interval < 0.02:
        return DAY_S
    if _EPOCH_MS[0] < typical < _EPOCH_MS[1]:
        return 1e-3
    if typical > DATED_S or len(values) < _FEWEST_TO_GUESS:
        return 1.0
    name, unit_s = "s", 1.0
    if span < _SHORTEST_LOG_S or (interval > _LONGEST_INTERVAL_S and len(values) > _MOST_WAITED):
        for name in "min", "h", "d", "ms":
            unit_s = _named_unit_s(name) or 1.0
            if span * unit_s >= _SHORTEST_LOG_S and interval * unit_s <= _LONGEST_INTERVAL_S:
                break
        else:
            name, unit_s = "s", 1.0
    grid.notes.append(
        f"column {grid.name(column)} states no unit: took {name} (‹units› time=… changes that)"
    )
    return unit_s


def _without_restarts(t_s: Array) -> Array:
    """A logger that was started again counts from zero."""
    steps = np.diff(t_s)
    lost_s = ((steps < 0) & (t_s[1:] < t_s[:-1] / 2)) * (np.median(steps) - steps)
    return np.asarray(t_s + np.r_[0, np.cumsum(lost_s)])


def clock_put_back(t_s: Array) -> Indices:
    """The first row after each end of summer time."""
    steps = np.diff(t_s)
    return np.flatnonzero((steps >= -HOUR_S) & (steps < -HOUR_S / 2)) + 1


def _summer_time_s(t_s: Array) -> Array:
    """What undoes the changes of a local clock. It goes forward at night, on a full hour."""
    steps = np.diff(t_s)
    late_s = steps - HOUR_S
    forward = (late_s >= 0) & (late_s <= min(2 * np.quantile(steps, 0.95), HOUR_S / 4))
    forward &= (t_s[1:] % HOUR_S <= late_s) & (t_s[1:] % DAY_S < _NIGHT_ENDS_S)
    hours = np.r_[0, -1 * forward]
    hours[clock_put_back(t_s)] = 1
    return np.asarray(HOUR_S * np.cumsum(hours))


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
