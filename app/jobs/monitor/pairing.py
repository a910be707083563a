"""From the readings of inputs, each at its own time, to points against the reference."""

import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from statistics import fmean

from ...record import Point, RawReading

# A point is the mean over this long, or over this change in ln T: a quarter of a cooldown's bin.
_BLOCK_S, _BLOCK_CHANGE = 30.0, 0.005
# Between two of its readings the reference is taken to have moved evenly. That holds for a change
# in ln T up to a cold head's swing across a short gap, and for less across a scanner's round.
_SHORT_GAP_S, _LONGEST_GAP_S = 10.0, 900.0
MOST_CHANGE, _MOST_IN_A_LONG_GAP = 0.15, 0.05

_Paired = tuple[float, float, float]
"""A time, ln T and ln of the sensor's reading. In logarithms a mean stays on the curve."""


class Pairing:
    """`sensors` has the unit of each, by name."""

    def __init__(self, reference: str | None, sensors: Mapping[str, str], start_unix_s: float):
        self._reference, self._units, self._start_unix_s = reference, sensors, start_unix_s
        self._before: tuple[float, float] | None = None
        """The reference's last reading, if it was good: its time and ln T."""
        self._waiting: list[tuple[str, float, float]] = []
        self._blocks: dict[str, list[_Paired]] = {name: [] for name in sensors}

    def add(self, reading: RawReading) -> list[Point]:
        """The points that it completes. Readings come in order of time."""
        value = reading.value if reading.value and reading.value > 0 and not reading.flags else None
        if reading.channel == self._reference and reading.unit == "K":
            now = (reading.t_s, math.log(value)) if value else None
            points = list(self._pair(self._before, now)) if self._before and now else []
            self._before, self._waiting = now, []
            return points
        in_time = self._before and reading.t_s - self._before[0] <= _LONGEST_GAP_S
        if value and in_time and reading.unit == self._units.get(reading.channel):
            self._waiting.append((reading.channel, reading.t_s, math.log(value)))
        return []

    def finish(self) -> list[Point]:
        """The points that were still being averaged."""
        return [self._point(name) for name, block in self._blocks.items() if block]

    def _pair(self, before: tuple[float, float], after: tuple[float, float]) -> Iterator[Point]:
        gap_s, change = after[0] - before[0], after[1] - before[1]
        most = MOST_CHANGE if gap_s <= _SHORT_GAP_S else _MOST_IN_A_LONG_GAP
        if abs(change) > most or not 0 < gap_s <= _LONGEST_GAP_S:
            return
        for name, t_s, ln_reading in self._waiting:
            ln_T, block = before[1] + change * (t_s - before[0]) / gap_s, self._blocks[name]
            if block and (t_s - block[0][0] > _BLOCK_S or abs(ln_T - block[0][1]) > _BLOCK_CHANGE):
                yield self._point(name)
            self._blocks[name].append((t_s, ln_T, ln_reading))

    def _point(self, name: str) -> Point:
        block, self._blocks[name] = self._blocks[name], []
        t_s, ln_T, ln_reading = map(fmean, zip(*block, strict=True))
        when = datetime.fromtimestamp(self._start_unix_s + t_s, UTC)
        # Readings on the move tell no scatter: the fit finds it from the points.
        unknown = ("u_T_K", "T_before_K", "T_before_sd_K", "T_after_K", "T_after_sd_K")
        unknown_too = ("step", "setpoint_K", "nominal_A", "I_A", "reading_sd", "u_reading")
        return Point(
            sensor=name,
            slot=0,
            t_s=t_s,
            utc=when.isoformat(timespec="seconds"),
            T_K=math.exp(ln_T),
            quantity="R_ohm" if self._units[name] == "Ω" else "V_volt",
            reading=math.exp(ln_reading),
            n_readings=len(block),
            **dict.fromkeys(unknown + unknown_too),  # type: ignore[arg-type]
        )
