"""The report's tables about a calibration: result, models, points, interpolation."""

from collections.abc import Sequence

import numpy as np

from ...fitting import (
    Calibration,
    Comparison,
    Points,
    SelfHeating,
)
from ...fitting.budget import expanded_K
from ...fitting.files.curve_formats.approximate import table_temperatures
from ...fitting.files.curve_formats.breakpoints import Digits
from ...fitting.headlines import uncertainty_text, unseen_text
from ...fitting.points import Array
from ..units import format_quantity
from .blocks import MOST_ROWS, Table, aligned, figure, shortened, span, two_up

SYMBOLS = {"R_ohm": ("R", "Ω"), "V_volt": ("V", "V")}
_CURVES_ACROSS = 11
_QUOTED_K = (0.02, 0.05, 0.1, 0.3, 1.0, 1.4, 4.2, 10.0, 20.0, 50.0, 77.35, 150.0, 273.15)
_FEWEST_QUOTED, _MOST_QUOTED = 3, 7
Labelled = Sequence[tuple[str, Calibration]]


def used_points(calibration: Calibration) -> Points:
    """The stored points that the fit rests on."""
    points = calibration.points or Points([], [], calibration.quantity)
    dropped = {(o.T_K, o.reading) for o in calibration.outliers if o.excluded}
    pairs = zip(points.T_K.tolist(), points.reading.tolist(), strict=True)
    kept = np.array([pair not in dropped for pair in pairs], dtype=bool)
    return points.select(kept & calibration.covers(points.T_K))


def residual_figures(calibration: Calibration) -> tuple[float, float]:
    """The RMS and the largest residual in mK; NaN without points."""
    if not len(points := used_points(calibration)):
        return np.nan, np.nan
    residuals = calibration.residuals_mK(points)
    return float(np.sqrt(np.mean(residuals**2))), float(np.abs(residuals).max())


def results(curves: Labelled) -> Table:
    rows = [
        [
            label,
            c.model,
            span(c.T_min_K, c.T_max_K),
            str(c.n_points or "–"),
            c.verdict.level,
            uncertainty_text(c),
            unseen_text(c).removesuffix(" (RMS)"),
        ]
        for label, c in curves
    ]
    headings = ["Excitation", "Model", "Range (K)", "Points", "Verdict", "U (95 %)"]
    return Table(
        "",
        [*headings, "Error at unseen points"],
        rows,
        "U is the half-width of the 95 % interval, from its least to its greatest. The error at "
        "unseen points is the RMS when each point is predicted from the others. A residual is the "
        "curve's temperature at a point's reading, less the measured one.",
    )


def comparison(found: Sequence[tuple[str, Comparison]], about: str) -> Table:
    rows = []
    for label, row in found:
        c = row.calibration
        numbers = map(figure, (row.rms_mK, row.max_mK, row.cv_ppm))
        ends = span(c.T_min_K, c.T_max_K) if c else "–"
        rows.append([label, ends, str(row.n_parameters or "–"), *numbers])
    # What follows the first colon is advice for whoever fits, not for a certificate's reader.
    reasons = "".join(
        f"For {label}: {row.reason.partition(':')[0]}. " for label, row in found if row.reason
    )
    return Table(
        f"Model comparison{about}",
        ["Model", "Range (K)", "Parameters", "RMS (mK)", "Largest (mK)", "Held out (ppm)"],
        rows,
        "Held out is the RMS error in T at a fifth of the points, fitted without them, in turn. "
        + reasons,
    )


def _round_temperatures(curves: Labelled) -> Array:
    ends = min(c.T_min_K for _, c in curves), max(c.T_max_K for _, c in curves)
    rounder = Digits(4).inward(ends[0] * (1 - 5e-6), ends[1] * (1 + 5e-6))
    T_K = table_temperatures(rounder if rounder[0] < rounder[1] else ends)
    return np.asarray(T_K[np.any([c.covers(T_K) for _, c in curves], axis=0)])


def _values(calibration: Calibration, T_K: Array) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each temperature. Where the curve is unusable it has no U."""
    symbol, unit = SYMBOLS[calibration.quantity]
    milli, U_mK = symbol == "V", 1e3 * expanded_K(calibration, T_K)
    for reason in calibration.verdict.reasons:
        if reason.level == "unusable":
            U_mK[(reason.T_min_K <= T_K) & (reason.T_max_K >= T_K)] = np.nan
    columns = zip(T_K, calibration.reading(T_K), calibration.sensitivity(T_K), U_mK, strict=True)
    rows = [
        [f"{T:.6g}", figure(y, 7), figure(slope * 1e3**milli, 4), figure(U, 2)]
        for T, y, slope, U in columns
    ]
    headings = ["T (K)", f"{symbol} ({unit})", f"d{symbol}/dT ({'m' * milli}{unit}/K)", "U (mK)"]
    width = 3 if np.isnan(U_mK).all() else 4
    return headings[:width], [row[:width] for row in rows]


def key_values(at: str, calibration: Calibration) -> Table:
    """At the ends of the range, and at the temperatures that data sheets quote."""
    T_K = _round_temperatures([("", calibration)])
    inner = [T for T in _QUOTED_K if 1.1 * T_K[0] < T < T_K[-1] / 1.1 and calibration.covers(T)]
    if len(inner) < _FEWEST_QUOTED:  # A narrow range gets round temperatures of its own.
        steps_K = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(np.ptp(T_K) / _MOST_QUOTED))
        step_K = steps_K[np.ptp(T_K) / steps_K <= _MOST_QUOTED][0]
        counts = np.arange(round(T_K[0] / step_K) + 1, round(T_K[-1] / step_K))
        inner = [T for T in step_K * counts if calibration.covers(T)]
    inner = inner[:: len(inner) // _MOST_QUOTED + 1]
    return Table(f"Values{at}", *_values(calibration, np.unique([T_K[0], *inner, T_K[-1]])))


def interpolation(at: str, usual: Calibration, curves: Labelled) -> list[Table]:
    """Readings at round temperatures: the usual curve in detail, the others side by side."""
    headings, rows = _values(usual, _round_temperatures([("", usual)]))
    note = "U is the half-width of the 95 % interval." * ("U (mK)" in headings)
    tables = two_up(f"Interpolation table{at}", headings, rows, note)
    if not (others := [(label, c) for label, c in curves if c is not usual]):
        return tables
    T_K, labels = _round_temperatures(others), [label for label, _ in others]
    kelvin = [f"{T:.6g}" for T in T_K]
    columns = [
        [figure(y, 7) for y in c.reading(np.where(c.covers(T_K), T_K, np.nan))] for _, c in others
    ]
    title = "Interpolation table: {} ({}) at the other currents".format(*SYMBOLS[usual.quantity])
    if len(others) <= _CURVES_ACROSS // 3:
        rows = [list(row) for row in zip(kelvin, *columns, strict=True)]
        return tables + two_up(title, ["T (K)", *labels], rows, "")
    return tables + [
        Table(
            title * (k == 0),
            ["T (K)", *labels[k : k + _CURVES_ACROSS]],
            list(zip(kelvin, *columns[k : k + _CURVES_ACROSS], strict=True)),
            style="dense",
        )
        for k in range(0, len(others), _CURVES_ACROSS)
    ]


def measured(at: str, calibration: Calibration) -> list[Table]:
    """The points behind the curve, unless they are a log."""
    points = used_points(calibration)
    if not 0 < len(points) <= MOST_ROWS:
        return []
    points = points.select(points.T_K.argsort())
    residuals = aligned(calibration.residuals_mK(points))
    columns = zip(points.T_K, points.reading, residuals, strict=True)
    rows = [[figure(T, 7), figure(y, 8), mK] for T, y, mK in columns]
    headings = ["T (K)", "{} ({})".format(*SYMBOLS[points.quantity]), "Residual (mK)"]
    return two_up(f"Fitted points{at}", headings, rows, "")


def outliers(curves: Labelled) -> list[Table]:
    symbol, unit = SYMBOLS[curves[0][1].quantity]
    rows, note = shortened(
        [
            [
                label,
                f"{o.T_K:.6g}",
                f"{o.reading:.7g}",
                figure(o.residual_mK),
                "left out" if o.excluded else "kept",
            ]
            for label, c in curves
            for o in c.outliers
        ]
    )
    headings = ["Excitation", "T (K)", f"{symbol} ({unit})", "Residual (mK)", "In the fit"]
    return [Table("Outliers", headings, rows, note)] if rows else []


def self_heating(found: SelfHeating) -> Table:
    rows, note = shortened(
        [
            [
                f"{z.T_K:.6g}",
                f"{z.R_ohm:.7g}",
                format_quantity(z.I_A[-1], "A", 3),
                format_quantity(z.power_W[-1], "W", 2),
                figure(1e3 * z.heating_K[-1], 2),
            ]
            for z in found.temperatures
        ]
    )
    headings = ["T (K)", "R at zero power (Ω)", "Highest current", "Its power", "Its heating (mK)"]
    return Table("Self-heating", headings, rows, note, style="dense")
