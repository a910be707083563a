"""One way to open "a file or a run": as rows, as points to fit, or as a calibration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ...fitting import (
    Calibration,
    FitError,
    InputError,
    Origin,
    Points,
    SelfHeating,
    zero_power,
)
from ...fitting.curves import Span
from ...fitting.files import PointTable, ReadOptions, read_points
from ...fitting.files import Series as Rows
from ...fitting.files.content import Content
from ...fitting.files.read import naming, read_content
from ...fitting.files.series import SAME_CURRENT
from ...fitting.files.tables.bluefors import logs_in
from ...fitting.files.text import without_unit
from ...fitting.logs.reduced import Reduced
from ..errors import BadInput
from ..units import format_quantity

# What reads a run is imported where one is opened: a curve file needs none of its libraries.
if TYPE_CHECKING:
    from ..record import Record
    from .fits import Fit
    from .run_series import Series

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
        return replace(self, options=replace(self.options, joined=(*logs, *self.options.joined)))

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
    series: "Series | None" = None
    #: Set where it comes from a file's rows: what kind they are, and which of them were used.
    log: Reduced | None = None

    @property
    def title(self) -> str:
        name = self.points.origin.sensor or "sensor"
        return f"{name} at {format_quantity(self.nominal_A, 'A')}" if self.nominal_A else name


def load_rows(source: Path, choice: Choice = Choice()) -> PointTable:
    """The chosen rows as they were measured: nothing is merged or extrapolated."""
    record = _record(source, choice)
    table = _run_rows(record) if record else read_points(source, choice.options)
    return _chosen(source, table, choice)


def load_datasets(
    source: Path, choice: Choice = Choice(), progress: Progress = _quiet
) -> list[Dataset]:
    """Every chosen curve. A log is reduced, and a current sweep extrapolated to zero power."""
    if (record := _record(source, choice)) is None:
        return _of_file(source, read_content(source, choice.options, progress), choice, progress)
    from .run_series import series_of

    found = [s for s in series_of(record) if len(s.points)]
    found = _of_sensor(source, found, [s.sensor.name for s in found], choice.sensor)
    if at_current := [s for s in found if _is_current(s.nominal_A, choice.current_A)]:
        return [Dataset(s.points, s.notes, s.nominal_A, s.self_heating, s) for s in at_current]
    return _of_file(source, Content(_run_rows(record), kind="table"), choice, progress)


def load_dataset(source: Path, choice: Choice = Choice()) -> Dataset:
    """The one chosen curve. If there are several, the error says how to choose."""
    return only(source, load_datasets(source, choice))


def load_calibration(source: Path, choice: Choice = Choice()) -> Calibration:
    """A run's calibration, a stored one, or any curve file or table. Print its `notes`."""
    if record := _record(source, choice):
        return _of_run(record, load_dataset(source, choice))
    content = read_content(source, choice.options)
    dataset = only(source, _of_file(source, content, choice, _quiet))
    return _file_calibration(source, content, choice, dataset)


def load_calibrations(
    source: Path, choice: Choice = Choice(), progress: Progress = _quiet
) -> tuple[list[Calibration], list[str]]:
    """Every chosen curve's calibration, and why any has none."""
    if record := _record(source, choice):
        return each_sensor(load_datasets(source, choice), partial(_of_run, record), progress)
    content = read_content(source, choice.options, progress)
    job = partial(_file_calibration, source, content, choice)
    return each_sensor(_of_file(source, content, choice, progress), job, progress)


def _file_calibration(
    source: Path, content: Content, choice: Choice, dataset: Dataset
) -> Calibration:
    with naming(source):
        return content.calibration(dataset.log, dataset.notes, choice.range_K)


def _of_run(record: "Record", dataset: Dataset) -> Calibration:
    from .fits import calibrate

    if (series := dataset.series) is None:
        raise BadInput(
            f"{record.folder} keeps no calibration at that current: fit one, and save it"
        )
    stored = current_fits(record, series)
    primary = next((entry.load(record) for entry in stored if entry.primary), None)
    return primary or calibrate(record, series, series.sensor.fits[0])


def load_settled(
    source: Path, choice: Choice = Choice(), progress: Progress = _quiet
) -> PointTable:
    """The points that are fitted, as rows."""
    datasets = load_datasets(source, choice, progress)
    found = []
    for points in (dataset.points for dataset in datasets):
        columns = dict(vars(points))
        for name, digits in ("T_K", 9), ("reading", 9), ("u_T_K", 3), ("u_reading", 3):
            stated = columns[name] is not None and columns[name].any()
            columns[name] = (
                np.char.mod(f"%.{digits}g", columns[name]).astype(float) if stated else None
            )
        found.append(Rows(**columns))
    return PointTable(tuple(found), tuple(note for d in datasets for note in d.notes))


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


def current_fits(record: "Record", series: "Series") -> list["Fit"]:
    """The series' stored fits that were made from its points as they are now."""
    from .fits import fingerprint, stored_fits

    key = series.sensor.name, series.nominal_A, fingerprint(series)
    return [
        entry
        for entry in stored_fits(record)
        if (entry.sensor, entry.nominal_A, entry.fingerprint) == key
    ]


def _record(source: Path, choice: Choice) -> "Record | None":
    """The run that `source` is, if it is one."""
    if not source.is_dir() and source.suffix != ".sqlite":
        return None
    from ..record import Record, is_run

    if not is_run(source):
        if source.is_dir() and not logs_in(source):
            raise BadInput(f"{source} is a folder, but holds no run and no Bluefors logs")
        return None
    if choice.files or choice.options.kind or choice.options.stretches:
        raise BadInput(
            f"{source} is a run, which is read as it was recorded and never pooled with another. "
            "To treat it as a log, give its points.csv"
        )
    return Record(source)


def _is_current(found_A: float | None, wanted_A: float | None) -> bool:
    if wanted_A is None or found_A is None:
        return wanted_A is None
    return abs(found_A - wanted_A) <= SAME_CURRENT * abs(wanted_A)


def _of_sensor(
    source: Path, items: Sequence[_Item], names: list[str], wanted: str | None
) -> list[_Item]:
    if wanted is None or not items:
        return list(items)
    alike = {name for name in names if wanted.lower() in (name.lower(), without_unit(name).lower())}
    alike = alike or {name for name in names if wanted.lower() in name.lower().split()}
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


def _of_file(source: Path, content: Content, choice: Choice, progress: Progress) -> list[Dataset]:
    table = _chosen(source, content.table, choice)
    found: list[Dataset] = []
    failures = []
    for number, rows in enumerate(table.series, 1):
        progress(f"looking at sensor {number} of {len(table.series)}")
        try:
            with naming(source if len(table.series) == 1 else rows.origin.sensor):
                found += _of_rows(content, rows, choice.range_K)
        except InputError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    notes = (*table.notes, *(f"left out {error}" for error in failures))
    return [replace(dataset, notes=notes + dataset.notes) for dataset in found]


def _of_rows(content: Content, rows: Rows, range_K: Span | None) -> list[Dataset]:
    """One sensor's curve at each current, or at zero power."""
    parts = rows.by_current()
    if content.stored:
        return [Dataset(part.points(), (), part.origin.excitation_A) for part in parts]
    logs = [content.reduced(part, range_K) for part in parts]
    if len(logs) > 1 and all(log.kind == "steps" for log in logs):
        settled = [
            np.c_[p.T_K, p.reading, np.full(len(p), p.origin.excitation_A or 0.0)]
            for p in (log.points for log in logs)
        ]
        T_K, reading, I_A = np.concatenate(settled).T
        rows = Rows(T_K=T_K, reading=reading, I_A=I_A, quantity=rows.quantity, origin=rows.origin)
    swept = rows.quantity == "R_ohm" and all(log.kind in ("table", "steps") for log in logs)
    if swept and (heated := _at_zero_power(rows, len(parts))):
        log = replace(logs[0], points=heated.points)
        return [replace(heated, notes=log.notes + heated.notes, log=log)]
    return [Dataset(log.points, log.notes, log.points.origin.excitation_A, log=log) for log in logs]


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


def _run_rows(record: "Record") -> PointTable:
    from .run_series import column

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
