"""Gather a run or a calibration into sections, and render them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata, resources
from os import PathLike
from pathlib import Path

from ...fitting import Calibration, FitError, InputError
from ...fitting.budget import budget_by_range
from ...fitting.replacing import replace_file
from ..analysis.fits import calibrate
from ..analysis.open_data import Choice, current_fits, load_calibration, load_datasets
from ..analysis.run_series import Series, series_of
from ..profile.budget import CertificateSection
from ..record import Record, is_run
from ..units import format_quantity
from . import run_tables, tables
from .blocks import Block, Notes, Section, Table, facts, figure, span
from .sensor import Calibrated, sensor_section
from .uncertainty import missing_parts

_CONDITIONS = {
    "file": "Fitted to",
    "started_utc": "Run started",
    "setpoint_limit_K": "Setpoint limit (K)",
}


@dataclass(frozen=True)
class _Content:
    title: str
    simulated: bool
    sensors: Sequence[Calibrated]
    cautions: Sequence[str] = ()
    circumstances: Sequence[Block] = ()
    appendix: Sequence[Section] = ()


def write_report(
    source: str | PathLike[str], out: str | PathLike[str], choice: Choice | None = None
) -> None:
    """Write the certificate of a run, a calibration or a curve file. A run is left unchanged."""
    source, choice = Path(source), choice or Choice()
    if is_run(source):
        _write(_of_run(source, choice), Path(out))
    else:
        write_certificates([load_calibration(source, choice)], Path(out), source.name)


def write_certificates(
    calibrations: Sequence[Calibration],
    out: Path,
    source: str = "",
    issuer: CertificateSection | None = None,
) -> list[Path]:
    """Certify calibrations that came from the file named `source`. Returns the files written."""
    each = [_of_file(Path(source), calibration) for calibration in calibrations]
    sensors = [content.sensors[0] for content in each]
    _write(_Content(each[0].title, any(content.simulated for content in each), sensors), out)
    return [out]


def _write(content: _Content, out: Path) -> None:
    import jinja2

    sensors = content.sensors
    cautions = Notes("", [*content.cautions, *_left_out(sensors)], caution=True)
    text = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    html = environment.from_string(text).render(
        title=content.title,
        footer="".join(f"\\{ord(c):06x}" for c in content.title[:90]),  # as CSS escapes
        simulated=content.simulated,
        front=[_summary(sensors), cautions, *content.circumstances],
        sections=[*(sensor_section(each, len(sensors)) for each in sensors), *content.appendix],
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by cryocal {metadata.version('cryocal')}",
    )
    replace_file(Path(out), html.encode("utf-8", "replace"))


def _summary(sensors: Sequence[Calibrated]) -> Table:
    rows = []
    for sensor in sensors:
        if not sensor.curves:
            rows.append([sensor.name, *"–" * 2, "no curve", *"–" * 3])
            continue
        label, c = sensor.usual
        largest = dict.fromkeys(part.largest for part in budget_by_range(c))
        rows.append(
            [
                sensor.name,
                c.origin.serial or "–",
                label + f" (of {len(sensor.curves)})" * (len(sensor.curves) > 1),
                span(c.T_min_K, c.T_max_K),
                figure(tables.residual_figures(c)[0], 2),
                tables.expanded_span(c),
                ", ".join(largest) or "–",
            ]
        )
    headings = ["Sensor", "Serial", "Excitation", "Range (K)", "RMS residual (mK)"]
    return Table("Summary", [*headings, "U, 95 % (mK)", "Limited by"], rows, style="summary")


def _left_out(sensors: Sequence[Calibrated]) -> list[str]:
    known = [s.usual[1] for s in sensors if s.curves and budget_by_range(s.usual[1])]
    names = dict.fromkeys(name for c in known for name in missing_parts(c))
    whose = " for one sensor or more" * (len(known) > 1)
    return [f"U leaves out what is not known{whose}: {', '.join(names)}."] * bool(names)


def _excitation(current_A: float | None, otherwise: str) -> str:
    return format_quantity(current_A, "A", 4) if current_A else otherwise


def _of_file(source: Path, calibration: Calibration) -> _Content:
    origin = calibration.origin
    stated = [
        (_CONDITIONS.get(key, key.replace("_", " ").capitalize()), value)
        for key, value in calibration.conditions.items()
    ]
    about = facts(
        "",
        [
            ("Kind", "diode" if calibration.quantity == "V_volt" else "resistor"),
            ("Serial number", origin.serial or "not stated"),
            ("From", source.name),
            *stated,
            ("Rig and reference", "not recorded in this file"),
        ],
    )
    curves = [(_excitation(origin.excitation_A, "not stated"), calibration)]
    name = origin.sensor or Path(str(calibration.conditions.get("file", source))).stem
    return _Content(name, origin.simulated, [Calibrated(name, about, {calibration.model: curves})])


def _of_run(source: Path, choice: Choice) -> _Content:
    record = Record(source)
    points = record.points()
    found = series_of(record, points)
    if choice.sensor or choice.current_A:
        titles = {dataset.title for dataset in load_datasets(source, choice)}
        found = [s for s in found if titles & {s.title} or (s.self_heating and not choice.sensor)]
    names = dict.fromkeys(series.sensor.name for series in found)
    state, _ = run_tables.ending(record)
    return _Content(
        record.profile.title or record.folder.resolve().name,
        record.simulated,
        [_calibrated(record, [s for s in found if s.sensor.name == name]) for name in names],
        [f"The run is not complete: its state is {state}."] * (state != "complete"),
        [
            run_tables.conditions(record, points),
            run_tables.reference(record, points),
            run_tables.rig(record),
        ],
        [Section("Record", [run_tables.flagged(record, points), run_tables.events(record)])],
    )


def _calibrated(record: Record, mine: Sequence[Series]) -> Calibrated:
    sensor = mine[0].sensor
    models: dict[str, list[tuple[str, Calibration]]] = {entry.label: [] for entry in sensor.fits}
    notes, lags = [], {}
    for series in mine:
        label = _excitation(series.nominal_A, "zero power" if series.self_heating else "automatic")
        for model, result in _fits(record, series).items():
            if isinstance(result, str):
                notes.append(f"{label}, {model}: no curve: {result}")
            else:
                models[model].append((label, result))
        if series.lag:
            lags[label] = series.lag
    heating = [series.self_heating for series in mine if series.self_heating]
    return Calibrated(sensor.name, run_tables.sensor_facts(mine), models, notes, heating, lags)


def _fits(record: Record, series: Series) -> dict[str, Calibration | str]:
    """Each model's calibration, or why there is none. Stored ones serve if they are current."""
    stored = {fit.label: fit for fit in current_fits(record, series)}
    results: dict[str, Calibration | str] = {}
    for entry in series.sensor.fits:
        fit = stored.get(entry.label)
        try:
            result = fit.load(record) or fit.message if fit else None
        except InputError:
            result = None
        try:
            results[entry.label] = result or calibrate(record, series, entry)
        except (FitError, InputError) as error:
            results[entry.label] = str(error)
    return results
