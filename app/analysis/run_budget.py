"""A run's uncertainty budget: what each cause contributes at each point, and to the curve."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...fitting import Calibration, Component
from ...fitting.budget import components
from ...fitting.files import Deviation
from ...fitting.files.text import csv_text
from ...fitting.points import Array
from ...fitting.replacing import replace_file
from ..profile import Profile
from ..profile.roles import info_of, wiring_of
from ..record import Record
from .resolution import rounding
from .rig_terms import with_rig_terms
from .run_checks import faults
from .run_series import Series

FILE_NAME = "uncertainty.csv"
_FIT_NOTE = "measured: the points' scatter, as the fit averages it, and the gaps between them"


@dataclass(frozen=True, eq=False)
class _Term:
    """One cause, as a standard uncertainty in kelvin at each point. None is missing."""

    name: str
    u_K: Array | None
    note: str
    rectangular: bool = False
    neighbours: int = 1
    """Over how many points it is averaged, where one point's figure is a rough one."""
    in_band: bool = False
    """Whether the fit's band holds it."""


def _limits(name: str, note: str, *limits_K: Array) -> Iterator[_Term]:
    """A gain and an offset are separate errors, each anywhere within its limit."""
    return (_Term(name, np.abs(limit_K) / 3**0.5, note, True) for limit_K in limits_K)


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
    note = f"stated: {info.title}, by {'the laboratory' if stated else 'its specification'}"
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
        name, f"stated: {info.title}, by the laboratory", *(limit / per_K for limit in limits)
    )


def _self_heating(series: Series, per_K: Array) -> _Term:
    name, points = "self-heating", series.points
    if series.self_heating and points.u_reading is not None:
        return _Term(name, points.u_reading / per_K, "measured: the extrapolation to zero power")
    if series.sensor.kind == "resistor":
        return _Term(name, None, "it is part of the curve; zero_power = true measures it")
    return _Term(name, None, "it is part of the curve, which holds for this current and mounting")


def _less(u: Array | None, part: Array) -> Array | None:
    return None if u is None else np.asarray(np.sqrt(np.maximum(u**2 - part**2, 0)))


def _of_points(record: Record, series: Series, calibration: Calibration) -> list[_Term]:
    """The causes that are known point by point."""
    points, profile = series.points, record.profile
    T_K = np.clip(points.T_K, calibration.T_min_K, calibration.T_max_K)
    per_K = np.abs(calibration.sensitivity(T_K, extrapolate=True))
    digit_K, digit = rounding(record, series)
    # A point holds its rounding already if its driver knows the step. It counts once.
    scatter, rounding_K = _less(points.u_reading, digit), np.hypot(digit_K, digit / per_K)
    rounded = "rounding to the instruments' last digit, where the readings do not scatter across it"
    terms = [
        _Term(
            "stability and drift",
            _less(points.u_T_K, digit_K),
            "measured: the reference's scatter and movement in a point, and any lag that was left",
            neighbours=3,
        ),
        _Term("scatter", None if scatter is None else scatter / per_K, "", in_band=True),
        _Term("resolution", rounding_K, f"measured: {rounded}", neighbours=3),
        *_source(profile, series, per_K),
        *_meter(profile, series, per_K),
        _self_heating(series, per_K),
    ]
    if series.logged:
        left, remedy = "measured: what the correction leaves", "log a warming branch too"
        terms.append(_Term("thermal lag", series.u_lag_K, left if series.lag else remedy))
    return terms


def _running_rms(T_K: Array, u_K: Array, width: int) -> tuple[Array, Array]:
    """Of u/T, in order of T."""
    order = np.argsort(T_K)
    power = uniform_filter1d((u_K / T_K)[order] ** 2, width, mode="nearest")
    return T_K[order], T_K[order] * np.sqrt(np.maximum(power, 0))


def _component(term: _Term, T_K: Array) -> Component:
    if term.u_K is None or not (known := np.isfinite(term.u_K)).any():
        return Component(term.name, systematic=True, note=term.note)
    T_K, u_K = _running_rms(T_K[known], term.u_K[known], term.neighbours)
    return Component(term.name, T_K, u_K, True, term.note, term.rectangular)


def with_budget(record: Record, series: Series, calibration: Calibration) -> Calibration:
    """The calibration with its whole budget, and with what the run says against it.

    Only the scatter averages away, and the fit's band has seen to that. The rest is carried over
    whole: even the drift, since a sweep comes to most of its temperatures from one side.
    """
    terms = _of_points(record, series, calibration)
    measured = [_component(term, series.points.T_K) for term in terms if not term.in_band]
    banded = replace(calibration, band=replace(calibration.band, note=_FIT_NOTE))
    return with_rig_terms(record, series, banded, measured).with_reasons(*faults(series))


def with_table(calibration: Calibration, file_name: str, error: Deviation) -> Calibration:
    """Add the error of interpolating in the table that is written for the controller."""
    T_K, u_K = _running_rms(error.T_K, error.error_K, max(len(error.T_K) // 100, 1))
    every = max(len(T_K) // 100, 1)
    part = Component(
        "table interpolation", T_K[::every], u_K[::every], True, f"measured: of {file_name}"
    )
    return replace(calibration, budget=(*calibration.budget, part))


def heading(name: str) -> str:
    """Of a part's column in a CSV file."""
    return "u_{}_K".format(re.sub(r"\W+", "_", name))


def _squares(record: Record, series: Series, calibration: Calibration) -> dict[str, Array]:
    """By heading. A cause that is known point by point is not smoothed as it is for the curve."""
    T_K = series.points.T_K
    squares = {heading(part.name): part.at(T_K) ** 2 for part in components(calibration)[1:]}
    own: dict[str, Array] = {}
    for term in _of_points(record, series, calibration):
        if term.u_K is not None or term.in_band:
            u_K = np.nan * T_K if term.u_K is None else term.u_K
            own[heading(term.name)] = own.get(heading(term.name), 0) + u_K**2
    stated = {heading(term.name.lower()) for term in record.profile.budget.terms}
    return squares | {key: u for key, u in own.items() if key not in stated & set(squares)}


def write_point_budgets(record: Record, fitted: Sequence[tuple[Series, Calibration]]) -> None:
    """One row for each fitted point, with its standard uncertainties in kelvin."""
    rows = []
    for series, calibration in fitted:
        squares = _squares(record, series, calibration)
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
    replace_file(record.folder / FILE_NAME, text.getvalue().encode("utf-8-sig"))
