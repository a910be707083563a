"""Gather a run or a calibration into sections, and render them."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from importlib import metadata, resources
from os import PathLike
from pathlib import Path

from ...fitting import Calibration, Comparison, FitError, InputError, compare
from ...fitting.files.write import replace_file
from ..fits import calibrate
from ..record import Record, is_run
from ..series import Series, series_of
from ..sources import Choice, current_fits, load_calibration, load_datasets
from ..units import format_quantity
from . import run_tables, tables
from .tables import Labelled, Table

_USUAL_CURRENT_A = 1e-5
_MOST_POINTS_COMPARED = 200


@dataclass(frozen=True)
class Section:
    """Tables, a figure, then more tables."""

    title: str
    above: Sequence[Table] = ()
    figure: str = ""
    below: Sequence[Table] = ()
    notes: Sequence[str] = field(default_factory=list)


def write_report(
    source: str | PathLike[str], out: str | PathLike[str], choice: Choice | None = None
) -> None:
    """Write the certificate of a run, a calibration or a curve file. A run is left unchanged."""
    import jinja2

    source = Path(source)
    title, simulated, sections = (_of_run if is_run(source) else _of_file)(
        source, choice or Choice()
    )
    text = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    html = environment.from_string(text).render(
        title=title,
        simulated=simulated,
        sections=sections,
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, cryocal {metadata.version('cryocal')}",
    )
    replace_file(Path(out), html.encode("utf-8", "replace"))


def _excitation(current_A: float | None, otherwise: str) -> str:
    return format_quantity(current_A, "A", 4) if current_A else otherwise


def _of_file(source: Path, choice: Choice) -> tuple[str, bool, list[Section]]:
    calibration = load_calibration(source, choice)
    origin = calibration.origin
    about = run_tables.facts(
        "",
        [
            ("Serial number", origin.serial or "not stated"),
            ("Kind", "diode" if calibration.quantity == "V_volt" else "resistor"),
            ("From", source.name),
            *((key.replace("_", " ").capitalize(), v) for key, v in calibration.conditions.items()),
            ("Rig and reference", "not recorded in this file"),
        ],
    )
    curves = [(_excitation(origin.excitation_A, "not stated"), calibration)]
    name = origin.sensor or source.stem
    section = _sensor_section(name, about, {calibration.model: curves}, [], [], sensors=1)
    return name, origin.simulated, [section]


def _of_run(source: Path, choice: Choice) -> tuple[str, bool, list[Section]]:
    record = Record(source)
    points = record.points()
    found = series_of(record, points)
    if choice.sensor or choice.current_A:
        titles = {dataset.title for dataset in load_datasets(source, choice)}
        found = [s for s in found if titles & {s.title} or (s.self_heating and not choice.sensor)]
    sensors = {series.sensor.name: series.sensor for series in found}
    run = [
        run_tables.conditions(record, points),
        run_tables.rig(record),
        run_tables.reference(record, points),
    ]
    sections = [Section("", run)]
    for name, sensor in sensors.items():
        mine = [series for series in found if series.sensor.name == name]
        models: dict[str, list[tuple[str, Calibration]]] = {e.label: [] for e in sensor.fits}
        notes = []
        for series in mine:
            label = _excitation(
                series.nominal_A, "zero power" if sensor.zero_power else "automatic"
            )
            for model, result in _fits(record, series).items():
                if isinstance(result, str):
                    notes.append(f"{label}, {model}: no curve: {result}")
                else:
                    models[model].append((label, result))
        heating = [tables.self_heating(s.self_heating) for s in mine if s.self_heating]
        about = run_tables.sensor_facts(sensor)
        sections.append(_sensor_section(name, about, models, heating, notes, len(sensors)))
    log = [run_tables.flagged(record, points), run_tables.events(record)]
    title = record.profile.title or record.folder.resolve().name
    return title, record.simulated, [*sections, Section("Record", log)]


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


def _sensor_section(
    name: str,
    about: Table,
    models: dict[str, list[tuple[str, Calibration]]],
    more: list[Table],
    notes: list[str],
    sensors: int,
) -> Section:
    """`models` holds each model's curves by excitation; the first model is the certified one."""
    from .plots import calibration_figure, render

    curves = next(iter(models.values()))
    formulas = [
        table
        for model, each in models.items()
        if each and tables.has_formula(each[0][1])
        for table in tables.coefficients(model, each)
    ]
    if not curves:
        return Section(f"Sensor {name}", [about], "", [*formulas, *more], notes)
    label, usual = min(
        curves, key=lambda c: abs((c[1].origin.excitation_A or 0) - _USUAL_CURRENT_A)
    )
    at = f" at {label}" if len(curves) > 1 else ""
    same = [(model, c) for model, each in models.items() for own, c in each if own == label]
    below = _comparison(same, at, sensors)
    if not tables.has_formula(usual):
        below += tables.equivalent_series(at, usual)
    below += [*formulas, tables.interpolation(curves), *more, *tables.outliers(curves)]
    for own, calibration in curves:
        notes += [f"{own}: {note}" if at else note for note in calibration.notes]
    svg = base64.b64encode(render(calibration_figure(curves), "svg")).decode("ascii")
    return Section(f"Sensor {name}", [about, tables.results(curves)], svg, below, notes)


def _comparison(own: Labelled, at: str, sensors: int) -> list[Table]:
    """The sensor's own models beside the usual rivals.

    Cross-validation costs six fits, so the slow models get it only where sensors are few.
    """
    points = own[0][1].points
    if points is None:
        return []
    slow = {"diode-exp"} | ({"auto"} if sensors > 2 else set())
    slow |= {"chebyshev", "minimax-exp", "minimax-cubic", "minimax-mixed"} if sensors > 4 else set()
    if thinned := len(points) > _MOST_POINTS_COMPARED:
        step = len(points) // _MOST_POINTS_COMPARED + 1
        points = points.select(points.T_K.argsort()[::step])
    rows = []
    for label, c in own:
        row = Comparison(c.model, c, c.n_parameters, *tables.residual_figures(c))
        if c.model not in slow:
            (again,) = compare(points, [c.model], options={c.model: c.options})
            row = replace(row, cv_ppm=again.cv_ppm, cv_mK=again.cv_mK, reason=again.reason)
        rows.append((label, row))
    rivals = ["auto", "spline", "chebyshev", *["vrh-free"] * (points.quantity == "R_ohm")]
    taken = slow | {c.model for _, c in own if "range_K" not in c.options}
    rivals = [model for model in rivals if model not in taken]
    rows += [(row.model, row) for row in compare(points, rivals) if row.rms_mK is not None]
    return [tables.comparison(rows, at + f", on {len(points)} of the points" * thinned)]
