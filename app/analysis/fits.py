"""A run's calibrations: fitted from its record, and kept in its `calibrations` folder."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...fitting import Calibration, FitError, InputError, TooFewPoints, budget_by_range, fit
from ...fitting.files.text import safe_filename
from ...fitting.replacing import read_file, remove_file, replace_file
from ...fitting.verdict.reasons import range_text
from ..profile.sensors import ModelEntry
from ..record import Record
from ..units import format_quantity
from .particulars import particulars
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
        index = read_file(record.folder / FOLDER / _INDEX)
        return [Fit(**entry) for entry in json.loads(index)]
    except (OSError, ValueError, TypeError):
        return []


def store_index(record: Record, fits: list[Fit]) -> None:
    text = json.dumps([asdict(entry) for entry in fits], indent=1)
    (record.folder / FOLDER).mkdir(exist_ok=True)
    replace_file(record.folder / FOLDER / _INDEX, text.encode("utf-8"))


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
        like=series.like if entry.model == "auto" else None,
        **entry.options,
    )
    return finished(record, series, calibration)


def finished(record: Record, series: Series, calibration: Calibration) -> Calibration:
    """A fit to the series' points, with all that the run knows: budget, faults and particulars."""
    notes, conditions = series.notes + calibration.notes, particulars(record, [series])
    return with_budget(record, series, replace(calibration, notes=notes, conditions=conditions))


def fingerprint(series: Series) -> str:
    """Of the points that the curve and its budget rest on."""
    every = [series.points, series.returned, *(check.points for check in series.checks)]
    data = b"".join(p.T_K.tobytes() + p.reading.tobytes() for p in every if p is not None)
    return hashlib.sha256(data).hexdigest()[:16]


def _entries(series: Series) -> Iterator[tuple[int, Fit]]:
    """Each of the series' models, not yet fitted."""
    sensor, mark = series.sensor, fingerprint(series)
    for number, entry in enumerate(sensor.fits):
        first = number == 0
        yield (
            number,
            Fit(sensor.name, series.nominal_A, entry.label, first, len(series.points), mark),
        )


def _attempt(
    record: Record, series: Series, number: int, blank: Fit, previous: Calibration | None = None
) -> tuple[Fit, Calibration | None]:
    try:
        return blank, calibrate(record, series, series.sensor.fits[number], previous)
    except TooFewPoints as error:
        return replace(blank, missing=error.missing, message=str(error)), None
    except (FitError, InputError) as error:
        return replace(blank, message=str(error)), None
    except Exception as error:  # One model's bug must not cost the others their turn.
        return replace(blank, message=f"failed with {type(error).__name__}: {error}"), None


def fitted_afresh(record: Record) -> Iterator[tuple[Series, Fit, Calibration | None]]:
    """Every model of every series, from the points alone. Nothing is stored."""
    for series in series_of(record):
        for number, blank in _entries(series):
            yield series, *_attempt(record, series, number, blank)


def store(record: Record, entry: Fit, calibration: Calibration | None) -> Fit:
    """Write a fit's file, or remove the outdated one. Returns its entry for the index."""
    models = record.profile.sensor(entry.sensor).fits
    number = [model.label for model in models].index(entry.label)
    stem = file_stem(record, entry.sensor, entry.nominal_A)
    name = f"{stem}.{number}-{models[number].model}.json" if number else f"{stem}.json"
    if calibration is None:
        remove_file(record.folder / FOLDER / name)
        return entry
    (record.folder / FOLDER).mkdir(exist_ok=True)
    calibration.save(record.folder / FOLDER / name)
    return replace(entry, file=name)


def refit(
    record: Record, *, fresh: bool = False, carry_on: Callable[[], bool] = lambda: True
) -> list[Fit]:
    """Bring the stored fits up to date with the points and exclusions, and return them.

    Each starts from its last result, unless `fresh`: then it depends on the points alone.
    """
    fits = {(f.sensor, f.nominal_A, f.label): f for f in stored_fits(record)}
    for series in series_of(record):
        for number, blank in _entries(series):
            key = blank.sensor, blank.nominal_A, blank.label
            last, previous = None if fresh else fits.get(key), None
            gone = last and last.file and not (record.folder / FOLDER / last.file).is_file()
            if last and last.fingerprint == blank.fingerprint and not gone:
                continue
            if not carry_on():
                return list(fits.values())
            with suppress(InputError):
                previous = last.load(record) if last else None
            fits[key] = store(record, *_attempt(record, series, number, blank, previous))
            store_index(record, list(fits.values()))
    return list(fits.values())


def left_out_of_target(record: Record) -> str:
    """What must be said beside "The target is met", which is about the fit's band alone."""
    curves = []
    for series in series_of(record):
        with suppress(FitError, InputError):
            curves.append(calibrate(record, series, series.sensor.fits[0]))
    ranges = [part for curve in curves for part in budget_by_range(curve)]
    said = ["That is for the curve against the reference."]
    if ranges:
        worst = max(ranges, key=lambda part: part.expanded_K)
        said.append(
            f"With the whole budget, U (95 %) is up to {format_quantity(worst.expanded_K, 'K', 2)} "
            f"at {range_text(worst.T_min_K, worst.T_max_K)}, where the largest part is "
            f"{worst.largest}."
        )
    if missing := dict.fromkeys(p.name for curve in curves for p in curve.budget if p.missing):
        said.append(f"Not known, and in neither figure: {', '.join(missing)}.")
    return " ".join(said)
