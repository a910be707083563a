"""A run or a file as a list of curves, each with the points that are left out of it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ....fitting import Calibration, InputError, Points, fit
from ....fitting.files import ReadOptions
from ....fitting.files.read import read_content
from ....fitting.logs.thermal_lag import Lag
from ....fitting.points import Array
from ...analysis.fits import calibrate, stored_fits
from ...analysis.open_data import (
    Choice,
    bath_temperatures,
    current_fits,
    load_calibration,
    load_datasets,
)
from ...analysis.run_series import Series, column, series_of
from ...profile.sensors import ModelEntry
from ...record import LIVE_STATES, Point, Record

LeftOut = Mapping[str, Sequence[int]]
"""By a file's curve, the points that the user has excluded, counted from 1."""


@dataclass(frozen=True, eq=False)
class Aside:
    """Points that are in no fit. Flagged ones cannot be taken back; excluded ones can."""

    T_K: Array
    reading: Array
    ids: Array
    flagged: Any


@dataclass(frozen=True, eq=False)
class Curve:
    title: str
    sensor: str
    points: Points
    ids: Sequence[Sequence[int]]
    aside: Aside
    own_model: str
    """What is fitted unless the user chooses otherwise."""
    fit: Callable[[ModelEntry | None], Calibration]
    stored: Callable[[], Calibration | None] = lambda: None
    """A live run's latest fit, which may lack the last point."""
    lag: Lag | None = None
    logged: bool = False
    adaptive: bool = False


class Source(Protocol):
    def curves(self, left_out: LeftOut) -> list[Curve]: ...

    def currents(self, sensor: str) -> Array:
        """Rows of bath temperature, current and voltage."""
        ...


class RunSource:
    def __init__(self, folder: Path) -> None:
        self.record = Record(folder)
        self._points: list[Point] = []

    def curves(self, left_out: LeftOut) -> list[Curve]:
        record = self.record
        self._points += record.points(self._points[-1].id if self._points else 0)
        excluded, aside = record.excluded(), defaultdict(list)
        for point in self._points:
            if not point.usable or point.id in excluded:
                aside[point.sensor].append(point)
        live = record.status().state in LIVE_STATES
        found = []
        for series in series_of(record, self._points):
            rows = [
                point
                for point in aside[series.sensor.name]
                if series.nominal_A in (None, point.nominal_A)
            ]
            flagged = np.array([not row.usable for row in rows], dtype=bool)
            curve = Curve(
                series.title,
                series.sensor.name,
                series.points,
                series.ids,
                Aside(column(rows, "T_K"), column(rows, "reading"), column(rows, "id"), flagged),
                series.sensor.fits[0].label,
                partial(self._fit, series),
                lag=series.lag,
                logged=series.logged,
                adaptive=record.profile.adaptive is not None,
            )
            found.append(replace(curve, stored=partial(self._stored, series)) if live else curve)
        return found

    def _stored(self, series: Series) -> Calibration | None:
        with suppress(InputError):
            for entry in stored_fits(self.record):
                if entry.primary and entry.title == series.title:
                    return entry.load(self.record)
        return None

    def _fit(self, series: Series, entry: ModelEntry | None) -> Calibration:
        entry = entry or series.sensor.fits[0]
        with suppress(InputError):
            for stored in current_fits(self.record, series):
                if stored.label == entry.label and (calibration := stored.load(self.record)):
                    return calibration
        return calibrate(self.record, series, entry)

    def currents(self, sensor: str) -> Array:
        excluded = self.record.excluded()
        rows = [
            point
            for point in self._points
            if point.sensor == sensor and point.usable and point.setpoint_K
            if point.id not in excluded
        ]
        I_A, reading = column(rows, "I_A"), column(rows, "reading")
        resistor = self.record.profile.sensor(sensor).kind == "resistor"
        return np.column_stack(
            [column(rows, "setpoint_K"), I_A, reading * I_A if resistor else reading]
        )


class FileSource:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._choice = path, Choice(options=options)
        self._content = read_content(path, options)
        self._datasets = load_datasets(path, self._choice)

    @cached_property
    def _own(self) -> Calibration:
        return load_calibration(self._path, self._choice)

    def curves(self, left_out: LeftOut) -> list[Curve]:
        found = []
        for dataset in self._datasets:
            whole = dataset.points
            title = dataset.title
            if not whole.origin.sensor:
                title = title.replace("sensor", self._path.stem, 1)
            numbers = np.arange(1, len(whole) + 1)
            out = np.isin(numbers, left_out.get(title, ()))
            notes = dataset.notes
            if out.any():
                listed = ", ".join(f"{n} ({whole.T_K[n - 1]:.6g} K)" for n in numbers[out][:50])
                notes += (f"excluded by hand from {self._path.name}: point {listed}",)
            has_curve = self._content.stored is not None and not out.any()
            kept = whole.select(~out)
            aside = Aside(whole.T_K[out], whole.reading[out], numbers[out].astype(float), ~out[out])
            ids: Any = numbers[~out, None]
            own_model = "the file's curve" if has_curve else "auto"
            fitter = partial(self._fit, kept, notes, has_curve)
            found.append(Curve(title, whole.origin.sensor, kept, ids, aside, own_model, fitter))
        return found

    def _fit(
        self, points: Points, notes: tuple[str, ...], has_curve: bool, entry: ModelEntry | None
    ) -> Calibration:
        if has_curve and entry is None:
            return self._own
        entry = entry or ModelEntry.model_validate({"model": "auto"})
        calibration = fit(
            points, entry.model, range_K=entry.range_K, tolerance=entry.tolerance, **entry.options
        )
        return replace(calibration, notes=notes + calibration.notes)

    def currents(self, sensor: str) -> Array:
        parts = [np.empty((0, 3))]
        for rows in self._content.table.series:
            if rows.origin.sensor == sensor and rows.I_A is not None:
                V_volt = rows.reading * (rows.I_A if rows.quantity == "R_ohm" else 1.0)
                parts.append(np.column_stack([bath_temperatures(rows), rows.I_A, V_volt]))
        return np.concatenate(parts)
