"""What a file's points come back as: one series of rows for each sensor."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..points import Array, Origin, Points, Quantity
from .text import csv_text

SAME_CURRENT = 0.02  # measured currents this close are one setting


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """One sensor's rows in SI units and in the file's order. What is not known is None or NaN."""

    T_K: Array
    reading: Array
    quantity: Quantity
    origin: Origin = field(default_factory=Origin)
    u_T_K: Array | None = None
    u_reading: Array | None = None
    I_A: Array | None = None
    #: The current asked for, where the file tells it apart from the current measured.
    nominal_A: Array | None = None
    setpoint_K: Array | None = None
    time: NDArray[np.object_] | None = None
    #: `time` in seconds, from the file's first row.
    t_s: Array | None = None

    def __len__(self) -> int:
        return len(self.T_K)

    def select(self, which: NDArray[Any]) -> "Series":
        """The rows that a mask or an array of indices picks."""
        columns = {f.name: getattr(self, f.name) for f in fields(self)}
        picked: dict[str, Any] = {
            name: value[which] for name, value in columns.items() if isinstance(value, np.ndarray)
        }
        return replace(self, **picked)

    def points(self) -> Points:
        """All rows as `Points`. Refuses if they hold curves at several currents."""
        parts = self.by_current()
        if len(parts) > 1:
            currents = ", ".join(f"{part.origin.excitation_A or 0:.4g}" for part in parts[:20])
            raise InputError(f"the points are at several currents ({currents} A): choose one")
        origin = parts[0].origin
        return Points(self.T_K, self.reading, self.quantity, self.u_T_K, self.u_reading, origin)

    def by_current(self) -> list["Series"]:
        """One series for each current, lowest first.

        A resistor whose current merely follows its resistance, as with a ranging bridge, stays
        one series. A diode's currents never share a curve.
        """
        current = self.I_A
        if self.nominal_A is not None and np.isfinite(self.nominal_A).any():
            current = self.nominal_A
        if current is None or not np.isfinite(current).any():
            return [self]
        size = np.nan_to_num(np.abs(current) if self.quantity == "R_ohm" else current)
        if np.ptp(size) <= SAME_CURRENT * abs(size[0]) / 2:
            typical = float(f"{np.median(size):.6g}")
            return [replace(self, origin=replace(self.origin, excitation_A=typical or None))]
        levels = np.unique(size)
        starts = levels[np.r_[True, np.diff(levels) > SAME_CURRENT * np.abs(levels[1:])]]
        setting = np.searchsorted(starts, size, side="right") - 1
        parts = []
        for k in range(len(starts)):
            mine = size[setting == k]
            typical = float(f"{np.median(mine):.6g}")
            if np.ptp(mine) > 10 * SAME_CURRENT * abs(typical):
                if self.quantity == "R_ohm":
                    return [self]  # no settings at all: a constant voltage or power
                raise InputError("the diode's current drifts from row to row: it has no one curve")
            origin = replace(self.origin, excitation_A=typical or None)
            parts.append(replace(self.select(setting == k), origin=origin))
        if self.quantity == "R_ohm" and len(parts) > 1 and not _overlap(parts):
            return [self]
        return parts


def _overlap(parts: list[Series]) -> bool:
    """Whether the currents were used at the same temperatures, rather than in turn."""
    spans = [np.log([part.T_K.min(), part.T_K.max()]) for part in parts]
    shared = [
        min(a[1], b[1]) - max(a[0], b[0]) >= 0.5 * min(np.ptp(a), np.ptp(b)) - 1e-3
        for a, b in pairwise(spans)
    ]
    return sum(shared) > len(shared) / 2


@dataclass(frozen=True)
class PointTable:
    """A file's points. `notes` says what was assumed and which rows were left out."""

    series: tuple[Series, ...]
    notes: tuple[str, ...] = ()
    format: str = "table"

    def from_its_start(self) -> "PointTable":
        """With times counted from the earliest row of any sensor."""
        first_s = min((s.t_s.min() for s in self.series if s.t_s is not None), default=0.0)
        moved = (s if s.t_s is None else replace(s, t_s=s.t_s - first_s) for s in self.series)
        return replace(self, series=tuple(moved))

    def curves(self) -> list[Points]:
        """One `Points` for each sensor and current."""
        return [part.points() for series in self.series for part in series.by_current()]

    def points(self) -> Points:
        """The file's only curve. Refuses if there are several; see `curves`."""
        if len(self.series) > 1:
            names = ", ".join(repr(series.origin.sensor) for series in self.series[:20])
            raise InputError(f"the file holds several sensors ({names}): choose one")
        return self.series[0].points()

    def to_csv(self) -> str:
        """The rows as CSV in SI units, with the columns that are known. It reads back."""
        tables = [_columns(series) for series in self.series]
        names = [name for name in _ORDER if any(name in table for table in tables)]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(names)
        for series, table in zip(self.series, tables, strict=True):
            blank = [""] * len(series)
            writer.writerows(zip(*(table.get(name, blank) for name in names), strict=True))
        return text.getvalue()


_ORDER = (
    *("T_K", "R_ohm", "V_volt", "u_T_K", "u_R_ohm", "u_V_volt", "I_A", "nominal_A", "setpoint_K"),
    *("sensor", "serial", "time", "simulated"),
)


def _columns(series: Series) -> dict[str, Sequence[str]]:
    origin, count = series.origin, len(series)
    numbers = {name: getattr(series, name) for name in ("T_K", "u_T_K", "nominal_A", "setpoint_K")}
    numbers |= {series.quantity: series.reading, f"u_{series.quantity}": series.u_reading}
    numbers["I_A"] = series.I_A
    if series.I_A is None and origin.excitation_A:
        numbers["I_A"] = np.full(count, origin.excitation_A)
    table: dict[str, Sequence[str]] = {
        name: [f"{value:.15g}" if value == value else "" for value in values.tolist()]
        for name, values in numbers.items()
        if values is not None and np.isfinite(values).any()
    }
    texts = {
        "sensor": origin.sensor,
        "serial": origin.serial,
        "simulated": "yes" * origin.simulated,
    }
    table |= {name: [csv_text(text)] * count for name, text in texts.items() if text}
    if series.time is not None:
        table["time"] = [csv_text(text) for text in series.time]
    return table
