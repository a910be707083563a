"""Calibration curves in an instrument's memory."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cache

from ..sensors import Sensor, thermometer

POINTS = 200
MILLIVOLTS, VOLTS, OHMS, LOG_OHMS, LOG_LOG, SPLINE = 1, 2, 3, 4, 5, 7
# kind: (format, lowest K, highest K)
_FITTED = {
    "si-diode": (VOLTS, 1.0, 500.0),
    "platinum": (OHMS, 20.0, 800.0),
    "ruox": (LOG_OHMS, 0.006, 40.0),
    "cernox": (LOG_OHMS, 0.3, 450.0),
}


@dataclass
class StoredCurve:
    """`fits` is the sensor that this curve describes exactly, until someone edits it."""

    name: str = ""
    serial: str = ""
    format: int = 0
    limit_K: float = 0.0
    coefficient: int = 1
    points: dict[int, tuple[float, float]] = field(default_factory=dict)
    curvatures: dict[int, float] = field(default_factory=dict)
    fits: Sensor | None = None
    _table: list[tuple[float, float]] | None = None

    def put(self, index: int, units: float, kelvin: float) -> None:
        self.points[index] = units, kelvin
        self.fits = self._table = None
        if 1 in self.points and 2 in self.points:
            (u1, T1), (u2, T2) = self.points[1], self.points[2]
            self.coefficient = 2 if (u2 - u1) * (T2 - T1) > 0 else 1

    @property
    def table(self) -> list[tuple[float, float]]:
        """The points in use: up to the first that is blank or does not rise in sensor units."""
        if self._table is None:
            self._table = []
            while (point := self.points.get(len(self._table) + 1, (0.0, 0.0))) != (0.0, 0.0):
                if self._table and point[0] <= self._table[-1][0]:
                    break
                self._table.append(point)
        return self._table

    def kelvin(self, reading: float) -> float:
        """Linear interpolation; -inf below the curve's temperatures and +inf above them."""
        units = reading * 1000 if self.format == MILLIVOLTS else reading
        if self.format in (LOG_OHMS, LOG_LOG):
            units = math.log10(max(reading, 1e-30))
        table = self.table
        if not table[0][0] <= units <= table[-1][0]:
            return math.inf if (units < table[0][0]) == (self.coefficient == 1) else -math.inf
        i = max(bisect_left(table, (units, -math.inf)), 1)
        (u1, T1), (u2, T2) = table[i - 1], table[i]
        T = T1 + (T2 - T1) * (units - u1) / (u2 - u1)
        return math.pow(10, min(T, 9)) if self.format == LOG_LOG else T


@cache
def _points(kind: str) -> tuple[tuple[float, float], ...]:
    code, low_K, high_K = _FITTED[kind]
    temperatures = [low_K * (high_K / low_K) ** (i / (POINTS - 1)) for i in range(POINTS)]
    readings = map(thermometer(kind).reading, temperatures)
    units = map(math.log10, readings) if code == LOG_OHMS else readings
    return tuple(sorted(zip(units, temperatures, strict=True)))


def fitted_curve(kind: str) -> StoredCurve:
    """The curve of the bench's calibrated thermometers of this kind."""
    code, _, high_K = _FITTED[kind]
    points = dict(enumerate(_points(kind), start=1))
    slope = 2 if kind == "platinum" else 1
    return StoredCurve(kind.upper(), "CRYOSIM", code, high_K, slope, points, fits=thermometer(kind))
