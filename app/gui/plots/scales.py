"""Axis scales. Everything on a plot goes through `forward`, so nothing can be misplaced."""

import math
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ....fitting.points import Array
from ...units import format_quantity

Kind = Literal["linear", "log", "power", "clock"]
_PREFIXED = ("K", "V", "A", "Ω", "V/K", "Ω/K")
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_DAY_S = 86400
_CLOCK_STEPS_S = (1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_LATEST_UNIX_S = 3e10  # Windows has no local time for a later one, or for one before 1970.


def _round_values(low: float, high: float, count: float) -> Array:
    least = (high - low) / max(count, 2)
    if not 1e-13 * max(abs(low), abs(high)) < least < math.inf:
        return np.empty(0)
    decade = 10 ** math.floor(math.log10(least))
    step = next(m * decade for m in (1, 2, 5, 10, 20) if m * decade >= least)
    values = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * float(step)
    # One tick alone gives no scale.
    return values if len(values) > 1 or count > 50 else _round_values(low, high, count + 1)


def _local(unix_s: float) -> time.struct_time:
    return time.localtime(min(max(unix_s, _DAY_S), _LATEST_UNIX_S))


def _clock_ticks(low_s: float, high_s: float, count: float) -> dict[float, str]:
    """Round local times. Midnight is given as its date."""
    if not _DAY_S <= low_s < high_s <= _LATEST_UNIX_S:
        return {}
    least_s = (high_s - low_s) / max(count, 2)
    days_s = _DAY_S * math.ceil(least_s / _DAY_S)
    step_s = next((step_s for step_s in _CLOCK_STEPS_S if step_s >= least_s), days_s)
    offsets_s = {_local(low_s).tm_gmtoff, _local(high_s).tm_gmtoff}  # Two, across summer time.
    ticks = {}
    for offset_s in offsets_s:
        first_s = math.ceil((low_s + offset_s) / step_s) * step_s - offset_s
        for at_s in range(first_s, math.floor(high_s) + 1, step_s):
            if (local := _local(at_s)).tm_gmtoff == offset_s:
                form = "%d %b" if not any(local[3:6]) else "%H:%M" if step_s >= 60 else "%H:%M:%S"
                ticks[float(at_s)] = time.strftime(form, local)
    return dict(sorted(ticks.items()))


@dataclass(frozen=True)
class Scale:
    """`power` places a value x at x^-p, on which a hopping law is straight.

    `clock` takes Unix seconds, and shows them as local time.
    """

    name: str = ""
    unit: str = ""
    kind: Kind = "linear"
    p: float = 0.5

    def forward(self, values: ArrayLike) -> Array:
        """NaN for whatever has no place on this scale."""
        x = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            if self.kind in ("log", "power"):
                x = np.where(x > 0, np.log10(x) if self.kind == "log" else x**-self.p, np.nan)
        return np.where(np.isfinite(x), x, np.nan)

    def inverse(self, places: ArrayLike) -> Array:
        x = np.asarray(places, dtype=float)
        with np.errstate(all="ignore"):
            if self.kind == "power":
                return np.where(x > 0, x ** (-1 / self.p), np.nan)
            return 10 ** np.clip(x, -300, 300) if self.kind == "log" else x

    def text(self, value: float, digits: int = 6) -> str:
        if self.kind == "clock":
            return time.strftime("%d %b %H:%M:%S", _local(value))
        if self.unit in _PREFIXED:
            return format_quantity(value, self.unit, digits)
        return f"{value:.{digits}g} {self.unit}".strip()

    def _power_of_ten(self, low: float, high: float) -> int:
        largest = max(abs(low), abs(high))
        if self.unit not in _PREFIXED or not 0 < largest < math.inf:
            return 0
        return min(max(3 * math.floor(math.log10(largest) / 3), -12), 0 if self.unit == "K" else 12)

    def title(self, low: float, high: float) -> str:
        """A linear axis has its unit in its title; the others have it on each tick."""
        if self.kind == "clock":
            return f"{self.name}, from {time.strftime('%d %b %Y', _local(low))}"
        if self.kind == "power":
            return f"{self.name}, spaced as T^−{self.p:g}"
        if not self.unit or (self.kind == "log" and self.unit in _PREFIXED):
            return self.name
        return f"{self.name} ({_PREFIXES[self._power_of_ten(low, high)]}{self.unit})"

    def ticks(self, low: float, high: float, count: float) -> dict[float, str]:
        """Round values by their places between `low` and `high`, at most about `count`."""
        if self.kind == "clock":
            return _clock_ticks(low, high, count)
        if self.kind == "linear":
            factor = 10.0 ** -self._power_of_ten(low, high)
            return {v: f"{v * factor + 0:.12g}" for v in _round_values(low, high, count).tolist()}
        floor = max(low, high * 1e-3) if self.kind == "power" else low
        least, most = sorted(self.inverse([floor, high]).tolist())
        if not 0 < least < most < math.inf:
            return {}
        powers = np.arange(math.floor(math.log10(least)), math.floor(math.log10(most)) + 1)
        decades = 10.0**powers
        if most < 4 * least:
            rounds = [_round_values(least, most, count)]
        elif (spanned := math.log10(most / least)) > 1.2 * count:
            rounds = [decades[powers % math.ceil(spanned / max(count, 1)) == 0]]
        else:
            rounds = [decades * m for m in (1, 2, 5, 3, 7, *(1.5, 4) * (spanned < 1))]
        room = 0.0 if len(rounds) == 1 and self.kind == "log" else 0.8 * (high - low) / count
        found: dict[float, str] = {}
        for values in rounds:
            for value, place in zip(values.tolist(), self.forward(values).tolist(), strict=True):
                if low <= place <= high and all(abs(place - other) > room for other in found):
                    plain = self.unit not in _PREFIXED
                    found[place] = f"{value:.10g}" if plain else self.text(value, 10)
        return found
