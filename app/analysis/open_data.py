"""One way to open "a file or a run": as rows, as points to fit, or as a calibration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...fitting import (
    Calibration,
    FitError,
    InputError,
    Origin,
    Points,
    SelfHeating,
    fit,
    zero_power,
)
from ...fitting.curves import Span
from ...fitting.files import PointTable, ReadOptions, read_points
from ...fitting.files import Series as Rows
from ...fitting.files.read import naming, read_content
from ...fitting.files.series import SAME_CURRENT
from ...fitting.logs.reduced import Reduced
from ..errors import BadInput
from ..record import Record, is_run
from ..units import format_quantity
from .fits import Fit, calibrate, stored_fits
from .fits import _fingerprint as fingerprint
from .run_series import Series, column, series_of, series_title

_Item = TypeVar("_Item")
Progress = Callable[[str], None]


def _quiet(stage: str) -> None:
    pass


@dataclass(frozen=True)
class Choice:
    """Which curve of a source is meant, and how to read a file that leaves doubt."""

    sensor: str | None = None
    current_A: float | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    #: The temperatures that are wanted. It picks the side of a curve that turns back.
    range_K: Span | None = None

    def joining(self, logs: Sequence[Path]) -> "Choice":
        return replace(self, options=replace(self.options, joined=tuple(logs)))

    def wanting(self, range_K: Span | None) -> "Choice":
        return replace(self, range_K=range_K)

    @property
    def files(self) -> list[Path]:
        """What is read beside the source itself."""
        o = self.options
        named = (*o.joined, o.temperatures, o.reference_curve, o.logged_with)
        return [Path(path) for path in named if path]


@dataclass(frozen=True)
class Dataset:
    """The points of one curve, ready to fit."""

    points: Points
    notes: tuple[str, ...] = ()
    nominal_A: float | None = None
    #: Set where a resistor's current sweep was extrapolated to zero power.
    self_heating: SelfHeating | None = None
    #: Set where it comes from a run.
    series: Series | None = None
    #: Set where it comes from a file's rows: what kind they are, and which of them were used.
    log: Reduced | None = None

    @property
    def title(self) -> str:
        return series_title(self.points.origin.sensor or "sensor", self.nominal_A)


def load_rows(source: Path, choice: Choice = Choice()) -> PointTable:
    """The chosen rows as they were measured: nothing is merged or extrapolated."""
    table = _run_rows(Record(source)) if _is_run(source) else read_points(source, choice.options)
    return _chosen(source, table, choice)


def load_datasets(
    source: Path, choice: Choice = Choice(), progress: Progress = _quiet
) -> list[Dataset]:
    """Every chosen curve. A resistor swept in current is extrapolated to zero power."""
    if _is_run(source):
        found = [s for s in series_of(Record(source)) if len(s.points)]
        found = _of_sensor(source, found, [s.sensor.name for s in found], choice.sensor)
        at_current = [s for s in found if _is_current(s.nominal_A, choice.current_A)]
        if at_current:
            return [Dataset(s.points, s.notes, s.nominal_A, s.self_heating, s) for s in at_current]
    return _datasets(load_rows(source, choice))


def load_dataset(source: Path, choice: Choice = Choice()) -> Dataset:
    """The one chosen curve. If there are several, the error says how to choose."""
    return only(source, load_datasets(source, choice))


def load_calibration(source: Path, choice: Choice = Choice()) -> Calibration:
    """A run's calibration, a stored one, or any curve file or table. Print its `notes`."""
    if not _is_run(source):
        content = read_content(source, choice.options)
        dataset = only(source, _datasets(_chosen(source, content.table, choice)))
        with naming(source):
            calibration = content.calibration(dataset.points)
        if dataset.self_heating:
            return replace(
                calibration, notes=tuple(dict.fromkeys(dataset.notes + calibration.notes))
            )
        return calibration
    record, series = Record(source), load_dataset(source, choice).series
    if series is None:
        raise BadInput(
            f"{source} keeps no calibration at that current: make one with `cryocal fit --out`"
        )
    stored = current_fits(record, series)
    primary = next((entry.load(record) for entry in stored if entry.primary), None)
    return primary or calibrate(record, series, series.sensor.fits[0])


def load_calibrations(
    source: Path, choice: Choice = Choice(), progress: Progress = _quiet
) -> tuple[list[Calibration], list[str]]:
    """Every chosen curve's calibration, and why any has none."""

    def load(dataset: Dataset) -> Calibration:
        own = replace(choice, sensor=dataset.points.origin.sensor, current_A=dataset.nominal_A)
        return load_calibration(source, own)

    return each_sensor(load_datasets(source, choice, progress), load, progress)


def load_settled(
    source: Path, choice: Choice = Choice(), progress: Progress = _quiet
) -> PointTable:
    """The points that are fitted, as rows."""
    datasets = load_datasets(source, choice, progress)
    found = [Rows(**vars(dataset.points)) for dataset in datasets]
    return PointTable(tuple(found), tuple(note for d in datasets for note in d.notes))


def fitted(dataset: Dataset, source: Path, model: str = "auto", **options: Any) -> Calibration:
    """A fit, with all that its log knows of its uncertainty and its faults."""
    calibration = fit(dataset.points, model, **options)
    return dataset.log.finish(calibration) if dataset.log else calibration


def each_sensor(
    datasets: Sequence[Dataset], job: Callable[[Dataset], _Item], progress: Progress = _quiet
) -> tuple[list[_Item], list[str]]:
    """The results, and the failures: one sensor's costs the others nothing, unless all fail."""
    results, failures = [], []
    for number, dataset in enumerate(datasets, 1):
        progress(f"fitting {dataset.title}, {number} of {len(datasets)}")
        try:
            results.append(job(dataset))
        except (FitError, InputError) as error:
            if len(datasets) == 1:
                raise
            failures.append(f"{dataset.title}: {error}")
    if not results:
        raise FitError("\n  ".join(["no sensor gives a curve:", *failures]))
    return results, failures


def current_fits(record: Record, series: Series) -> list[Fit]:
    """The series' stored fits that were made from its points as they are now."""
    key = series.sensor.name, series.nominal_A, fingerprint(series)
    return [
        entry
        for entry in stored_fits(record)
        if (entry.sensor, entry.nominal_A, entry.fingerprint) == key
    ]


def _is_run(source: Path) -> bool:
    if source.is_dir() and not is_run(source):
        raise BadInput(f"{source} is a folder, but holds no run: give a run folder or a file")
    return is_run(source)


def _is_current(found_A: float | None, wanted_A: float | None) -> bool:
    if wanted_A is None or found_A is None:
        return wanted_A is None
    return abs(found_A - wanted_A) <= SAME_CURRENT * abs(wanted_A)


def _of_sensor(
    source: Path, items: Sequence[_Item], names: list[str], wanted: str | None
) -> list[_Item]:
    if wanted is None or not items:
        return list(items)
    alike = {name for name in names if name.lower() == wanted.lower()}
    if wanted not in names and len(alike) != 1:
        known = ", ".join(repr(name) for name in dict.fromkeys(names) if name)
        raise BadInput(f"{source} has no points of a sensor {wanted!r}: it names {known or 'none'}")
    wanted = wanted if wanted in names else alike.pop()
    return [item for item, name in zip(items, names, strict=True) if name == wanted]


def _currents(values: Sequence[float | None]) -> str:
    return ", ".join(format_quantity(v, "A", 4) for v in sorted({v for v in values if v})[:30])


def _chosen(source: Path, table: PointTable, choice: Choice) -> PointTable:
    names = [rows.origin.sensor for rows in table.series]
    found = _of_sensor(source, table.series, names, choice.sensor)
    if choice.current_A is not None:
        parts = [part for rows in found for part in rows.by_current()]
        found = [p for p in parts if _is_current(p.origin.excitation_A, choice.current_A)]
        if not found:
            known = _currents([part.origin.excitation_A for part in parts]) or "no fixed current"
            wanted = format_quantity(choice.current_A, "A")
            raise BadInput(f"{source} has no points at {wanted}: it has {known}")
    return replace(table, series=tuple(found))


def only(source: Path, datasets: list[Dataset]) -> Dataset:
    if len(datasets) == 1:
        return datasets[0]
    sensors = dict.fromkeys(repr(dataset.points.origin.sensor) for dataset in datasets)
    if len(sensors) > 1:
        raise BadInput(f"{source} holds several sensors: choose ‹sensor› from {', '.join(sensors)}")
    currents = _currents([dataset.nominal_A for dataset in datasets])
    raise BadInput(f"{source} holds curves at several currents: choose ‹current› from {currents}")


def _datasets(table: PointTable) -> list[Dataset]:
    found = []
    for rows in table.series:
        parts = rows.by_current()
        if rows.quantity == "R_ohm" and (heated := _at_zero_power(rows, len(parts))):
            found.append(replace(heated, notes=table.notes + heated.notes))
        else:
            found += [Dataset(p.points(), table.notes, p.origin.excitation_A) for p in parts]
    return found


def bath_temperatures(rows: Rows) -> np.ndarray:
    """T, made the same for all rows that share a setpoint, or follow each other at one."""
    if rows.setpoint_K is None or not np.isfinite(rows.setpoint_K).all():
        return rows.T_K
    step = np.unique(rows.setpoint_K, return_inverse=True)[1]
    return np.asarray((np.bincount(step, rows.T_K) / np.bincount(step))[step])


def _at_zero_power(rows: Rows, currents: int) -> Dataset | None:
    """The extrapolated points, if most temperatures were measured at several currents."""
    if rows.I_A is None or not (np.abs(rows.I_A) > 0).all():
        return None
    bath_K, I_A = bath_temperatures(rows), np.abs(rows.I_A)
    order = np.argsort(bath_K, kind="stable")
    starts = np.flatnonzero(np.r_[True, np.diff(np.log(bath_K[order])) > 0.002])
    swept = np.maximum.reduceat(I_A[order], starts) > 1.2 * np.minimum.reduceat(I_A[order], starts)
    narrow = np.maximum.reduceat(bath_K[order], starts) < 1.01 * bath_K[order][starts]
    if np.mean(swept & narrow) <= 0.5 or (currents == 1 and len(starts) < 2):
        return None
    R_ohm = rows.reading
    if len(starts) > 2 and bath_K is not rows.T_K:
        # The bath wanders between currents by as much as the heating that is looked for.
        ln_T = np.log(bath_K[order][starts])
        ln_R = np.add.reduceat(np.log(R_ohm[order]), starts) / np.diff(starts, append=len(order))
        R_ohm = R_ohm * (bath_K / rows.T_K) ** np.interp(
            np.log(bath_K), ln_T, np.gradient(ln_R, ln_T)
        )
    u_V = None if rows.u_reading is None else rows.u_reading * I_A
    found = zero_power(bath_K, I_A, R_ohm * I_A, u_V)
    note = "several currents at each temperature: extrapolated to zero power (‹current› takes one)"
    origin = replace(rows.origin, excitation_A=None)
    return Dataset(found.points(origin), (note, *found.notes), None, found)


def _run_rows(record: Record) -> PointTable:
    points, excluded, simulated = record.points(), record.excluded(), record.simulated
    good = [point for point in points if point.usable and point.id not in excluded]
    notes = ["this run was simulated"] * simulated
    for why, ids in (
        ("flagged", [point.id for point in points if not point.usable]),
        ("excluded", sorted(excluded)),
    ):
        if ids:
            listed = ", ".join(map(str, ids[:20])) + ", ..." * (len(ids) > 20)
            notes.append(f"left out {len(ids)} {why} points: {listed}")
    found = []
    for sensor in record.profile.sensors:
        if mine := [point for point in good if point.sensor == sensor.name]:
            names = ("T_K", "reading", "u_T_K", "u_reading", "I_A", "nominal_A", "setpoint_K")
            found.append(
                Rows(
                    quantity=sensor.quantity,
                    origin=Origin(sensor.name, sensor.serial, simulated=simulated),
                    time=np.array([point.utc for point in mine], dtype=object),
                    **{name: column(mine, name) for name in names},
                )
            )
    if not found:
        raise InputError(f"{record.folder} has no usable points yet")
    return PointTable(tuple(found), tuple(notes), "run")
