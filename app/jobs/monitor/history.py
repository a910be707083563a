"""A monitor's readings as arrays that grow with its record, and where the temperature is going."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....fitting.points import Array
from ...units import format_duration, format_quantity
from ..inputs import fault_in_words
from .log import Watched, readings_after

_ROWS_AT_ONCE = 3000  # A long record arrives in portions, between which the window paints.
_TREND_SPANS_S = (30.0, 120.0, 600.0)  # The longest shows a slow drift under a cold head's swing.
_FEWEST_FOR_TREND = 5
_SIGNIFICANT = 3.0  # standard errors
_LONGEST_FORECAST_S = 14 * 86400.0


class Trace:
    """One input's readings in one unit. A reading that was no measurement is NaN."""

    def __init__(self) -> None:
        self._rows, self._count = np.empty((2, 1024)), 0
        self.flags = ""
        """Of the last reading."""
        self.measured = False
        """Whether any reading was a measurement."""

    def __len__(self) -> int:
        return self._count

    @property
    def t_s(self) -> Array:
        return self._rows[0, : self._count]

    @property
    def values(self) -> Array:
        return self._rows[1, : self._count]

    def extend(self, rows: list[tuple[float, float]]) -> None:
        end = self._count + len(rows)
        if end > self._rows.shape[1]:
            grown = np.empty((2, end + end // 2))
            grown[:, : self._count] = self._rows[:, : self._count]
            self._rows = grown
        self._rows[:, self._count : end] = np.array(rows).T
        self.measured |= bool(np.isfinite(self._rows[1, self._count : end]).any())
        self._count = end


class History:
    def __init__(self, folder: Path) -> None:
        self._folder, self._traces = folder, defaultdict[tuple[str, str], Trace](Trace)
        self.count = 0

    def trace(self, name: str, unit: str) -> Trace:
        return self._traces[name, unit]

    def read_more(self) -> bool:
        """Take in a portion of what is new. Returns whether more may be waiting."""
        rows = readings_after(self._folder, self.count, _ROWS_AT_ONCE)
        new, last_flags = defaultdict(list), {}
        for t_s, name, value, unit, flags in rows:
            new[name, unit].append((t_s, math.nan if flags or value is None else value))
            last_flags[name, unit] = flags
        for key, own in new.items():
            self._traces[key].extend(own)
            self._traces[key].flags = last_flags[key]
        self.count += len(rows)
        return len(rows) == _ROWS_AT_ONCE


def latest_in_words(history: History, watched: Watched) -> tuple[str, str]:
    """An input's temperature if it has one, and its reading in sensor units."""
    own, kelvin = history.trace(watched.name, watched.unit), history.trace(watched.name, "K")
    if not len(own):
        return "–", "not read yet"
    if own.flags:
        return fault_in_words(tuple(own.flags.split())), ""
    reading = format_quantity(own.values[-1], watched.unit, 5)
    if len(kelvin) and not kelvin.flags:
        return format_quantity(kelvin.values[-1], "K", 5), reading
    return reading, "off its curve" if watched.curve else "no curve"


@dataclass(frozen=True)
class Trend:
    T_K: float
    rate_K_per_s: float
    """Zero where the scatter hides it."""
    span_s: float

    @property
    def rate_in_words(self) -> str:
        per_min = 60 * self.rate_K_per_s
        if not per_min:
            return "steady"
        return f"{'−' if per_min < 0 else '+'}{format_quantity(abs(per_min), 'K', 2)}/min"

    def seconds_to(self, base_K: float) -> float | None:
        """At this rate. None if it is not on its way there."""
        if self.T_K <= base_K:
            return 0.0
        left_s = (base_K - self.T_K) / self.rate_K_per_s if self.rate_K_per_s < 0 else math.inf
        return left_s if left_s <= _LONGEST_FORECAST_S else None

    def time_to_in_words(self, base_K: float) -> str:
        left_s = self.seconds_to(base_K)
        return "not cooling" if left_s is None else format_duration(left_s) if left_s else "reached"


def _slope(kelvin: Trace, span_s: float) -> tuple[float, float, float] | None:
    """Of a straight line through the last readings: K/s, its standard error, and their span."""
    first = np.searchsorted(kelvin.t_s, kelvin.t_s[-1] - span_s)
    recent = slice(min(int(first), len(kelvin) - _FEWEST_FOR_TREND), None)
    good = np.isfinite(kelvin.values[recent])
    t_s, T_K = kelvin.t_s[recent][good], kelvin.values[recent][good]
    if len(t_s) < _FEWEST_FOR_TREND or not np.ptp(t_s):
        return None
    t_s, T_K = t_s - t_s.mean(), T_K - T_K.mean()
    slope = float(t_s @ T_K / (t_s @ t_s))
    variance = float(np.sum((T_K - slope * t_s) ** 2)) / (len(t_s) - 2)
    return slope, math.sqrt(variance / float(t_s @ t_s)), float(np.ptp(t_s))


def trend_of(kelvin: Trace) -> Trend | None:
    """Over as long as the rate has stayed what it is now. None without enough good readings."""
    if len(kelvin) < _FEWEST_FOR_TREND or math.isnan(kelvin.values[-1]):
        return None
    best = None
    for found in filter(None, (_slope(kelvin, span_s) for span_s in _TREND_SPANS_S)):
        if best and abs(found[0] - best[0]) > _SIGNIFICANT * best[1]:
            break
        best = found
    if best is None:
        return None
    slope, error, span_s = best
    return Trend(float(kelvin.values[-1]), slope * (abs(slope) > _SIGNIFICANT * error), span_s)
