"""A run or a file as a list of curves, each with the points that are left out of it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from ....fitting import Calibration, InputError, Points
from ....fitting.files import ReadOptions
from ....fitting.files.content import Content
from ....fitting.files.read import read_content
from ....fitting.logs.reduced import Reduced
from ....fitting.logs.thermal_lag import Lag
from ....fitting.points import Array
from ...analysis.fits import Fit, calibrate, stored_fits
from ...analysis.open_data import (
    Choice,
    Dataset,
    Progress,
    bath_temperatures,
    current_fits,
    load_calibration,
    load_datasets,
)
from ...analysis.run_series import Series, column, series_of
from ...jobs.fit import fit_dataset
from ...profile.sensors import ModelEntry
from ...record import LIVE_STATES, Point, Record

LeftOut = Mapping[str, Sequence[int]]
"""By a file's curve, the points that the user has excluded, counted from 1."""
_MOST_UNFITTED = 1000  # They are only a backdrop.


@dataclass(frozen=True, eq=False)
class Aside:
    """Points that are in no fit. Flagged ones cannot be taken back; excluded ones can."""

    T_K: Array
    reading: Array
    ids: Array
    flagged: Any


@dataclass(frozen=True, eq=False)
class Unfitted:
    """Of a run with a cooldown and a sweep, the good points of the one that is not fitted."""

    T_K: Array
    reading: Array
    count: int
    """How many there are; a long cooldown is thinned."""
    part: Literal["cooldown", "sweep"]


@dataclass(frozen=True, eq=False)
class Curve:
    title: str
    sensor: str
    points: Points
    ids: Sequence[Sequence[int]]
    aside: Aside
    own_model: str
    """What is fitted unless the user chooses otherwise."""
    fit: Callable[[ModelEntry | None, Calibration | None], Calibration]
    """Takes the model that the user has chosen, and a sibling's curve."""
    stored: Callable[[], Calibration | None] = lambda: None
    """A live run's latest fit, which may lack the last point."""
    stored_trouble: str = ""
    """Why the run has no such fit, if it has tried."""
    lag: Lag | None = None
    logged: bool = False
    adaptive: bool = False
    live: bool = False
    unfitted: Unfitted | None = None
    returned: Points | None = None
    """A run's return checks, which test the curve and are no part of it."""
    log: Reduced | None = None
    """Of a laboratory's log, its rows and which of them were used."""


class Source(Protocol):
    def curves(self, left_out: LeftOut) -> list[Curve]: ...

    def currents(self, sensor: str) -> Array:
        """Rows of bath temperature, current and voltage."""
        ...


class RunSource:
    def __init__(self, folder: Path) -> None:
        self.record = Record(folder)
        self._points: list[Point] = []
        self._good: dict[tuple[str, int, bool], list[Point]] = defaultdict(list)
        """By sensor, excitation, and whether they were logged on the move."""
        self._loaded: dict[str, tuple[Fit, Calibration | None]] = {}

    def curves(self, left_out: LeftOut) -> list[Curve]:
        record = self.record
        for point in record.points(self._points[-1].id if self._points else 0):
            self._points.append(point)
            if point.usable:
                self._good[point.sensor, point.slot, point.step is None].append(point)
        excluded, aside = record.excluded(), defaultdict(list)
        for point in self._points:
            if not point.usable or point.id in excluded:
                aside[point.sensor].append(point)
        live = record.status().state in LIVE_STATES
        stored = {fit.title: fit for fit in stored_fits(record) if fit.primary and live}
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
                live=live,
                returned=series.returned,
                unfitted=self._unfitted(series, excluded),
            )
            if fit := stored.get(series.title):
                curve = replace(
                    curve, stored=partial(self._stored, fit), stored_trouble=fit.message
                )
            found.append(curve)
        return found

    def _stored(self, fit: Fit) -> Calibration | None:
        with suppress(InputError):
            if fit != self._loaded.get(fit.title, (None,))[0]:
                self._loaded[fit.title] = fit, fit.load(self.record)
            return self._loaded[fit.title][1]
        return None

    def _unfitted(self, series: Series, excluded: Mapping[int, str]) -> Unfitted | None:
        if not len(series.points):
            return None
        currents_A = [nominal_A for nominal_A, _ in series.sensor.slots]
        slot = currents_A.index(series.nominal_A) if series.nominal_A in currents_A else 0
        rows = self._good[series.sensor.name, slot, not series.logged]
        some = [row for row in rows[:: 1 + len(rows) // _MOST_UNFITTED] if row.id not in excluded]
        part: Literal["cooldown", "sweep"] = "sweep" if series.logged else "cooldown"
        found = Unfitted(column(some, "T_K"), column(some, "reading"), len(rows), part)
        return found if some else None

    def _fit(
        self, series: Series, entry: ModelEntry | None, like: Calibration | None
    ) -> Calibration:
        entry = entry or series.sensor.fits[0]
        if like:
            return calibrate(self.record, replace(series, like=like), entry)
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


def files_of(path: Path, options: ReadOptions) -> list[Path]:
    """All that is read for a file, or for a folder of days."""
    inside = sorted([*path.glob("*.*"), *path.glob("*/*.*")]) if path.is_dir() else []
    return [path, *inside, *Choice(options=options).files]


def version_of(path: Path, options: ReadOptions) -> tuple[tuple[int, int], ...]:
    """Changes when any of the files does."""
    stats = [each.stat() for each in files_of(path, options) if each.is_file()]
    return tuple((each.st_size, each.st_mtime_ns) for each in stats)


class FileSource:
    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        self._path, self._choice = path, Choice(options=options)
        self._datasets = load_datasets(path, self._choice, progress)

    @cached_property
    def _content(self) -> Content:
        return read_content(self._path, self._choice.options)

    def curves(self, left_out: LeftOut) -> list[Curve]:
        found = []
        for dataset in self._datasets:
            whole, log, title = dataset.points, dataset.log, dataset.title
            if not whole.origin.sensor:
                title = title.replace("sensor", self._path.stem, 1)
            numbers = np.arange(1, len(whole) + 1)
            out = np.isin(numbers, left_out.get(title, ()))
            kept = dataset
            if out.any():
                listed = ", ".join(f"{n} ({whole.T_K[n - 1]:.6g} K)" for n in numbers[out][:50])
                note = f"excluded by hand from {self._path.name}: point {listed}"
                kept = replace(dataset, points=whole.select(~out), notes=(*dataset.notes, note))
            has_curve = kept is dataset and log is None and self._content.stored is not None
            ids: Any = numbers[~out, None]
            curve = Curve(
                title,
                whole.origin.sensor,
                kept.points,
                ids,
                Aside(whole.T_K[out], whole.reading[out], numbers[out].astype(float), ~out[out]),
                "the file's curve" if has_curve else "auto",
                partial(self._fit, kept, has_curve),
                lag=log.lag if log else None,
                logged=bool(log and log.kind == "drift"),
                log=log
                if log and (log.stretches or log.timed or self._choice.options.kind)
                else None,
            )
            found.append(curve)
        return found

    def _fit(
        self, dataset: Dataset, has_curve: bool, entry: ModelEntry | None, like: Calibration | None
    ) -> Calibration:
        if has_curve and entry is None:
            return load_calibration(self._path, self._choice)
        entry = entry or ModelEntry.model_validate({"model": "auto"})
        settings = {"range_K": entry.range_K, "tolerance": entry.tolerance, **entry.options}
        calibration = fit_dataset(dataset, self._path, entry.model, like=like, **settings)
        return replace(calibration, notes=tuple(dict.fromkeys(dataset.notes + calibration.notes)))

    def currents(self, sensor: str) -> Array:
        parts = [np.empty((0, 3))]
        for rows in self._content.table.series:
            if rows.origin.sensor == sensor and rows.I_A is not None:
                V_volt = rows.reading * (rows.I_A if rows.quantity == "R_ohm" else 1.0)
                parts.append(np.column_stack([bath_temperatures(rows), rows.I_A, V_volt]))
        return np.concatenate(parts)
