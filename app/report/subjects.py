"""Gather what is certified of each sensor, from a run or from calibrations."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...fitting import Calibration, FitError, InputError, SelfHeating
from ...fitting.logs.thermal_lag import Lag
from ...fitting.verdict.reasons import range_text
from ..analysis.fits import calibrate
from ..analysis.open_data import Choice, current_fits, load_datasets
from ..analysis.particulars import currents_text, particulars, stated_particulars
from ..analysis.rig_terms import with_stated_terms
from ..analysis.run_checks import check_differences, hysteresis, lost_points
from ..analysis.run_series import Series, from_usual_A, series_of
from ..profile.details import Details
from ..record import Record
from ..units import format_quantity
from . import run_tables, uncertainty
from .blocks import Table
from .tables import Labelled


@dataclass(frozen=True)
class Subject:
    """All that is certified of a sensor."""

    name: str
    serial: str
    kind: str
    simulated: bool
    #: As in a calibration's `conditions`.
    particulars: dict[str, Any]
    #: Each model's curves by excitation. The first model is the certified one.
    models: dict[str, list[tuple[str, Calibration]]]
    #: What went wrong in the measurement, for the first page.
    cautions: Sequence[str] = ()
    notes: Sequence[str] = ()
    heating: Sequence[SelfHeating] = ()
    #: By excitation.
    lags: dict[str, Lag] = field(default_factory=dict)
    checks: dict[str, list[Table]] = field(default_factory=dict)

    @property
    def curves(self) -> Labelled:
        return next(iter(self.models.values()))

    @property
    def usual(self) -> tuple[str, Calibration]:
        """The curve that is shown in detail: that nearest a controller's 10 µA."""
        return min(self.curves, key=lambda c: from_usual_A(c[1].origin))


def with_details(subject: Subject, details: Details, place: int) -> Subject:
    """Its words replace the sensor's own. Its figures only supply what the budget lacks."""
    stated = stated_particulars(details.certificate, details.reference, place)
    own = next((sensor for sensor in details.sensors if sensor.name == subject.name), None)
    stated |= {"type": own.type} if own and own.type else {}
    models = {
        model: [(label, with_stated_terms(c, details, subject.name)) for label, c in curves]
        for model, curves in subject.models.items()
    }
    serial = (own.serial if own else "") or subject.serial
    return replace(subject, serial=serial, particulars=subject.particulars | stated, models=models)


def of_calibrations(calibrations: Sequence[Calibration], source: str) -> list[Subject]:
    """The curves of one sensor at several currents share a certificate."""
    by_sensor: dict[tuple[str, str, str], list[Calibration]] = {}
    for c in calibrations:
        name = c.origin.sensor or Path(str(c.conditions.get("file", source))).stem or "sensor"
        by_sensor.setdefault((name, c.origin.serial, c.quantity), []).append(c)
    return [_of_curves(name, curves, source) for (name, _, _), curves in by_sensor.items()]


def _of_curves(name: str, curves: list[Calibration], source: str) -> Subject:
    first = curves[0]
    currents = [
        format_quantity(c.origin.excitation_A, "A", 4) if c.origin.excitation_A else "not stated"
        for c in curves
    ]
    # The same curve gets the same number, whenever its certificate is written.
    digest = hashlib.sha256(json.dumps([c.curve.to_json() for c in curves]).encode()).hexdigest()
    known = {"number": digest[:10].upper(), "excitation": ", ".join(currents), "source": source}
    own = {k: v for k, v in first.conditions.items() if len(curves) == 1 or k != "excitation"}
    return Subject(
        name,
        first.origin.serial,
        "diode" if first.quantity == "V_volt" else "resistor",
        any(c.origin.simulated for c in curves),
        known | own,
        {first.model: list(zip(currents, curves, strict=True))},
    )


def of_run(record: Record, choice: Choice) -> list[Subject]:
    found = series_of(record)
    if choice.sensor or choice.current_A:
        titles = {dataset.title for dataset in load_datasets(record.folder, choice)}
        found = [s for s in found if titles & {s.title} or (s.self_heating and not choice.sensor)]
    names = dict.fromkeys(series.sensor.name for series in found)
    return [_of_series(record, [s for s in found if s.sensor.name == name]) for name in names]


def _label(series: Series) -> str:
    if series.self_heating:
        return "zero power"
    asked = format_quantity(series.nominal_A, "A", 4) if series.nominal_A else "not recorded"
    return currents_text([series]) or asked


def _of_series(record: Record, mine: Sequence[Series]) -> Subject:
    sensor = mine[0].sensor
    models: dict[str, list[tuple[str, Calibration]]] = {entry.label: [] for entry in sensor.fits}
    cautions, notes, lags, checks = run_tables.shortfalls(record), [], {}, {}
    for series in mine:
        label = _label(series)
        at = f" at {label}" * (len(mine) > 1)
        for number, (model, result) in enumerate(_fits(record, series).items()):
            if not isinstance(result, str):
                models[model].append((label, result))
            elif number:
                notes.append(f"{model} gives no curve{at}: {result}")
            else:
                cautions.append(f"There is no curve{at}: {result}")
        for _, where_K, text in lost_points(series):
            where = f"{range_text(where_K.min(), where_K.max())}: " if len(where_K) else ""
            cautions.append(where + text)
        if series.lag:
            lags[label] = series.lag
        if series is min(mine, key=lambda each: from_usual_A(each.points.origin)):
            checks[label] = uncertainty.checks(hysteresis(series), check_differences(series))
    return Subject(
        sensor.name,
        sensor.serial,
        sensor.kind,
        record.simulated,
        particulars(record, mine) | {"method": run_tables.method(record, mine)},
        models,
        list(dict.fromkeys(cautions)),
        notes,
        [series.self_heating for series in mine if series.self_heating],
        lags,
        checks,
    )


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
