"""A run's calibrations: fitted from its record, and kept in its `calibrations` folder."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...fitting import Calibration, FitError, InputError, TooFewPoints, fit
from ...fitting.files.text import safe_filename
from ..profile.sensors import ModelEntry
from ..record import Record
from ..units import format_quantity
from .run_budget import with_budget
from .run_series import Series, series_of, series_title

FOLDER = "calibrations"
_INDEX = "index.json"


@dataclass(frozen=True)
class Fit:
    """One model of one series: its calibration's file, or why there is none."""

    sensor: str
    nominal_A: float | None
    label: str
    primary: bool
    """Whether it is the series' first model, from which the curve files are made."""
    n_points: int
    fingerprint: str
    """Changes whenever the series' points do."""
    file: str | None = None
    missing: int = 0
    """How many more points it needs."""
    message: str = ""

    @property
    def title(self) -> str:
        return series_title(self.sensor, self.nominal_A)

    def save(self, record: Record, calibration: Calibration) -> None:
        calibration.save(record.folder / FOLDER / Path(self.file or "").name)

    def load(self, record: Record) -> Calibration | None:
        return (
            Calibration.load(record.folder / FOLDER / Path(self.file).name) if self.file else None
        )


def file_stem(record: Record, sensor: str, nominal_A: float | None) -> str:
    """Safe on any disk, and distinct for each series."""
    stem = safe_filename(sensor, among=[other.name for other in record.profile.sensors])
    if nominal_A is None or len(record.profile.sensor(sensor).slots) == 1:
        return stem
    # No name has a dot once it is made safe, so this cannot collide with another sensor's.
    return f"{stem}.{format_quantity(nominal_A, 'A').replace(' ', '').replace('µ', 'u')}"


def stored_fits(record: Record) -> list[Fit]:
    """The latest fits as they are on disk, which during a run lag a little behind the points."""
    try:
        index = (record.folder / FOLDER / _INDEX).read_text(encoding="utf-8")
        return [Fit(**entry) for entry in json.loads(index)]
    except (OSError, ValueError, TypeError):
        return []


def _store(record: Record, fits: list[Fit]) -> None:
    draft = record.folder / FOLDER / f".index.{os.getpid()}.new"
    draft.write_text(json.dumps([asdict(entry) for entry in fits], indent=1), encoding="utf-8")
    draft.replace(draft.with_name(_INDEX))


def calibrate(
    record: Record, series: Series, entry: ModelEntry, previous: Calibration | None = None
) -> Calibration:
    """Fit one model to one of the run's series. Nothing is stored."""
    calibration = fit(
        series.points,
        entry.model,
        range_K=entry.range_K,
        tolerance=entry.tolerance,
        previous=previous,
        **entry.options,
    )
    conditions = {"run": record.folder.resolve().name, "started_utc": record.meta("started_utc")}
    notes = series.notes + calibration.notes
    return with_budget(record, series, replace(calibration, notes=notes, conditions=conditions))


def _fingerprint(series: Series) -> str:
    points = series.points
    return hashlib.sha256(points.T_K.tobytes() + points.reading.tobytes()).hexdigest()[:16]


def _fit_one(
    record: Record, series: Series, number: int, blank: Fit, last: Fit | None, warm: bool
) -> Fit:
    entry, folder = series.sensor.fits[number], record.folder / FOLDER
    stem = file_stem(record, series.sensor.name, series.nominal_A)
    name = f"{stem}.{number}-{entry.model}.json" if number else f"{stem}.json"
    previous = None
    with suppress(InputError):
        previous = last.load(record) if last and warm else None
    try:
        calibration = calibrate(record, series, entry, previous)
    except TooFewPoints as error:
        result = replace(blank, missing=error.missing, message=str(error))
    except (FitError, InputError) as error:
        result = replace(blank, message=str(error))
    except Exception as error:  # One model's bug must not cost the others their turn.
        result = replace(blank, message=f"failed with {type(error).__name__}: {error}")
    else:
        calibration.save(folder / name)
        return replace(blank, file=name)
    (folder / name).unlink(missing_ok=True)
    return result


def refit(
    record: Record, *, fresh: bool = False, carry_on: Callable[[], bool] = lambda: True
) -> list[Fit]:
    """Bring the stored fits up to date with the points and exclusions, and return them.

    Each starts from its last result, unless `fresh`: then it depends on the points alone.
    """
    fits = {(f.sensor, f.nominal_A, f.label): f for f in stored_fits(record)}
    for series in series_of(record):
        fingerprint = _fingerprint(series)
        for number, entry in enumerate(series.sensor.fits):
            key = series.sensor.name, series.nominal_A, entry.label
            last = fits.get(key)
            gone = last and last.file and not (record.folder / FOLDER / last.file).is_file()
            if last and last.fingerprint == fingerprint and not fresh and not gone:
                continue
            if not carry_on():
                return list(fits.values())
            (record.folder / FOLDER).mkdir(exist_ok=True)
            blank = Fit(*key, number == 0, len(series.points), fingerprint)
            fits[key] = _fit_one(record, series, number, blank, last, warm=not fresh)
            _store(record, list(fits.values()))
    return list(fits.values())
