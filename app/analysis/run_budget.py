"""A run's uncertainty budget: what each cause contributes at each point, and to the curve."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...fitting import Calibration, Component
from ...fitting.budget import combined_K
from ...fitting.files import Deviation
from ...fitting.files.text import csv_text
from ...fitting.points import Array
from ..profile import Profile
from ..profile.roles import info_of, wiring_of
from ..record import Record
from .run_series import Series

FILE_NAME = "uncertainty.csv"
_SCATTER = "scatter"
_FIT_NOTE = "the scatter of the points, as the fit averages it, and the gaps between them"


@dataclass(frozen=True, eq=False)
class _Term:
    """One cause, as a standard uncertainty in kelvin at each point. None is missing."""

    name: str
    u_K: Array | None
    note: str
    rectangular: bool = False


def _limits(name: str, note: str, *limits_K: Array) -> Iterator[_Term]:
    """A gain and an offset are separate errors, each anywhere within its limit."""
    return (_Term(name, np.abs(limit_K) / 3**0.5, note, True) for limit_K in limits_K)


def _reference(record: Record, T_K: Array) -> Iterator[_Term]:
    name, section = "reference calibration", record.profile.reference
    if section.uncertainty:
        u_K = np.array([section.uncertainty.at(T) for T in T_K])
        yield _Term(name, u_K, "from the profile")
    elif stored := record.meta("reference_curve"):
        curve = Calibration.from_json(stored)
        u_K = combined_K(curve, np.clip(T_K, curve.T_min_K, curve.T_max_K))
        # A curve that was fitted to a bare table knows its fit, but not its own reference.
        if any(part.name == name and not part.missing for part in curve.budget):
            yield _Term(name, np.nan_to_num(u_K), "from the budget of its own calibration")
    if limit := section.accuracy:
        yield from _limits(name, "from the profile", limit.gain * T_K, limit.offset + 0 * T_K)


def _source(profile: Profile, series: Series, per_K: Array) -> Iterator[_Term]:
    sensor, name, I_A = series.sensor, "source accuracy", series.I_A
    if sensor.source is None or I_A is None:
        return  # A bridge's or controller's own source is within its accuracy.
    info = info_of(profile, sensor.source)
    assert info.source is not None
    ranges = [next((r for r in info.source.ranges if r.max_A >= I), None) for I in I_A]  # noqa: E741
    stated = None if info.voltmeter else profile.instruments[sensor.source].accuracy
    if stated:
        top_A = np.array([r.max_A if r else info.source.max_current_A for r in ranges])
        gain, offset_A = stated.gain + 0 * I_A, stated.offset + stated.of_range * top_A
    elif all(known := [r and r.accuracy for r in ranges]):
        gain, offset_A = np.array(known).T
    else:
        yield _Term(name, None, f"state instruments.{sensor.source}.accuracy")
        return
    per_ln_I = series.points.reading if sensor.kind == "resistor" else series.per_ln_I
    if per_ln_I is None:
        yield _Term(name, None, "its effect on a diode is known only from a second current")
        return
    shares = (gain,) if _reverses(series) else (gain, offset_A / I_A)
    note = f"{info.title}, from {'the profile' if stated else 'its specification'}"
    yield from _limits(name, note, *(share * per_ln_I / per_K for share in shares))


def _reverses(series: Series) -> bool:
    """Reversal cancels the offsets of source and voltmeter."""
    sensor = series.sensor
    return bool(sensor.source) and sensor.kind == "resistor" and sensor.reverse is not False


def _meter(profile: Profile, series: Series, per_K: Array) -> Iterator[_Term]:
    sensor, name, reading = series.sensor, "meter accuracy", series.points.reading
    info, stated = (
        info_of(profile, sensor.instrument),
        profile.instruments[sensor.instrument].accuracy,
    )
    if not stated or (
        stated.unit not in ("", "V" if sensor.kind == "diode" else "Ω") and not sensor.source
    ):
        yield _Term(name, None, f"state instruments.{sensor.instrument}.accuracy")
        return
    offset = stated.offset + 0 * reading
    if wiring_of(profile, sensor) == "four-wire" and (spec := info.voltmeter):
        I_A = series.I_A if sensor.kind == "resistor" and series.I_A is not None else 1.0
        ranges_V = [spec.range_for(sensor.meter_range_V or V) for V in reading * I_A]
        offset = (
            offset + stated.of_range * np.array([r or spec.ranges_V[-1] for r in ranges_V])
        ) / I_A
    limits = (stated.gain * reading,) if _reverses(series) else (stated.gain * reading, offset)
    yield from _limits(
        name, f"{info.title}, from the profile", *(limit / per_K for limit in limits)
    )


def _self_heating(series: Series, per_K: Array) -> _Term:
    name, points = "self-heating", series.points
    if series.self_heating and points.u_reading is not None:
        return _Term(name, points.u_reading / per_K, "of the extrapolation to zero power")
    if series.sensor.kind == "resistor":
        return _Term(name, None, "it is part of the curve; zero_power = true measures it")
    return _Term(name, None, "it is part of the curve, which holds for this current and mounting")


def _terms(record: Record, series: Series, calibration: Calibration) -> list[_Term]:
    points, profile = series.points, record.profile
    T_K = np.clip(points.T_K, calibration.T_min_K, calibration.T_max_K)
    per_K = np.abs(calibration.sensitivity(T_K, extrapolate=True))
    unstated = _Term("reference calibration", None, "state reference.uncertainty")
    scatter_K = None if points.u_reading is None else points.u_reading / per_K
    terms = [
        *(list(_reference(record, points.T_K)) or [unstated]),
        _Term(
            "stability and drift", points.u_T_K, "the reference's scatter and movement in a point"
        ),
        _Term(_SCATTER, scatter_K, "of the mean, allowing for correlation between readings"),
        *_source(profile, series, per_K),
        *_meter(profile, series, per_K),
        _self_heating(series, per_K),
    ]
    if series.logged:
        note = (
            "what the correction leaves"
            if series.lag
            else "log both a cooling and a warming branch"
        )
        terms.append(_Term("thermal lag", series.u_lag_K, note))
    return terms


def _running_rms(T_K: Array, u_K: Array, width: int) -> tuple[Array, Array]:
    """Of u/T, in order of T."""
    order = np.argsort(T_K)
    power = uniform_filter1d((u_K / T_K)[order] ** 2, width, mode="nearest")
    return T_K[order], T_K[order] * np.sqrt(np.maximum(power, 0))


def _component(term: _Term, T_K: Array) -> Component:
    if term.u_K is None or not (known := np.isfinite(term.u_K)).any():
        return Component(term.name, systematic=True, note=term.note)
    T_K, u_K = T_K[known], term.u_K[known]
    if not term.rectangular:
        T_K, u_K = _running_rms(T_K, u_K, 3 if term.name == "stability and drift" else 1)
    return Component(term.name, T_K, u_K, True, term.note, term.rectangular)


def with_budget(record: Record, series: Series, calibration: Calibration) -> Calibration:
    """Only the scatter averages away, and the fit's band has seen to that. The rest is carried
    over whole: even the drift, since a sweep comes to most of its temperatures from one side."""
    terms = [term for term in _terms(record, series, calibration) if term.name != _SCATTER]
    budget = tuple(_component(term, series.points.T_K) for term in terms)
    return replace(calibration, band=replace(calibration.band, note=_FIT_NOTE), budget=budget)


def with_table(calibration: Calibration, file_name: str, error: Deviation) -> Calibration:
    """Add the error of interpolating in the table that is written for the controller."""
    T_K, u_K = _running_rms(error.T_K, error.error_K, max(len(error.T_K) // 100, 1))
    every = max(len(T_K) // 100, 1)
    part = Component("table interpolation", T_K[::every], u_K[::every], True, f"in {file_name}")
    return replace(calibration, budget=(*calibration.budget, part))


def heading(name: str) -> str:
    """Of a part's column in a CSV file."""
    return "u_{}_K".format(re.sub(r"\W+", "_", name))


def write_point_budgets(record: Record, fitted: Sequence[tuple[Series, Calibration]]) -> None:
    """One row for each fitted point, with its standard uncertainties in kelvin."""
    rows = []
    for series, calibration in fitted:
        squares: dict[str, Array] = {}
        for term in _terms(record, series, calibration):
            u_K = np.nan * series.points.T_K if term.u_K is None else term.u_K
            key = heading(term.name)
            squares[key] = squares.get(key, 0) + u_K**2
        squares["u_combined_K"] = np.nansum(list(squares.values()), axis=0)
        for i, T_K in enumerate(series.points.T_K):
            row = {"series": csv_text(series.title), "point": series.ids[i][0], "T_K": f"{T_K:.8g}"}
            row["simulated"] = "yes" if record.simulated else "no"
            rows.append(
                row
                | {
                    k: "missing" if np.isnan(u[i]) else f"{u[i] ** 0.5:.3g}"
                    for k, u in squares.items()
                }
            )
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list({key: 0 for row in rows for key in row}), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    (record.folder / FILE_NAME).write_text(text.getvalue(), encoding="utf-8-sig", newline="")
