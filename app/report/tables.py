"""The report's tables about a calibration: residuals, models, coefficients, interpolation."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from ...fitting import (
    BreakpointCurve,
    Calibration,
    ChebyshevRange,
    Comparison,
    CurvatureSpline,
    FitError,
    InputError,
    Link,
    Piecewise,
    Points,
    SelfHeating,
    SmoothCurve,
)
from ...fitting.files import Digits
from ...fitting.files.approximate import as_chebyshev, table_temperatures
from ...fitting.files.cof import FORMULA as CHEBYSHEV
from ...fitting.files.target import Target
from ...fitting.mapping import pieces_of
from ..units import format_quantity

SYMBOLS = {"R_ohm": ("R", "Ω"), "V_volt": ("V", "V")}
MOST_ROWS = 300
_ACROSS = 6
Labelled = Sequence[tuple[str, Calibration]]


@dataclass(frozen=True)
class Table:
    """All cells are plain text. With no headings, it is a list of names and values."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    formula: str = ""
    #: "numbers" (right-aligned), "dense" (the same, smaller) or "text".
    style: str = "numbers"


def figure(value: float | None, digits: int = 3) -> str:
    if value is None or not np.isfinite(value):
        return "–"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def shortened(rows: list[list[str]]) -> tuple[list[list[str]], str]:
    """The first and last rows of a long listing, and a note if any were dropped."""
    if len(rows) <= MOST_ROWS:
        return rows, ""
    half = MOST_ROWS // 2
    return rows[:half] + rows[-half:], f"The first and last {half} of {len(rows)} are listed."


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


def _span(T_min_K: float, T_max_K: float) -> str:
    return f"{T_min_K:.5g} to {T_max_K:.5g}"


def results(curves: Labelled) -> Table:
    rows = []
    for label, c in curves:
        u_K = c.band.u_K
        band = None if u_K is None else 1960 * float(np.median(u_K))
        numbers = map(figure, (*residual_figures(c), band))
        rows.append([label, c.model, _span(c.T_min_K, c.T_max_K), str(c.n_points or "–"), *numbers])
    headings = ["Excitation", "Model", "Range (K)", "Points", "RMS residual (mK)"]
    return Table(
        "Result",
        [*headings, "Largest (mK)", "Median 95 % band (mK)"],
        rows,
        "A residual is the curve's temperature at a point's reading, less the measured one. "
        "The band is that of the fit alone, without the reference's own uncertainty.",
    )


def comparison(found: Sequence[tuple[str, Comparison]], about: str) -> Table:
    rows = []
    for label, row in found:
        c = row.calibration
        numbers = (row.n_parameters, row.rms_mK, row.max_mK, row.cv_ppm)
        span = _span(c.T_min_K, c.T_max_K) if c else "–"
        rows.append([label, span, *map(figure, numbers)])
    reasons = "".join(f"{label}: {row.reason}. " for label, row in found if row.reason)
    return Table(
        f"Model comparison{about}",
        ["Model", "Range (K)", "Parameters", "RMS (mK)", "Largest (mK)", "Unseen (ppm)"],
        rows,
        "Unseen is the RMS error in T at points held out of the fit, five folds. "
        f"{reasons}For every model, and the figures left out here, run cryocal fit --compare.",
    )


def has_formula(calibration: Calibration) -> bool:
    tabulated = BreakpointCurve | CurvatureSpline | SmoothCurve
    return not isinstance(pieces_of(calibration.curve)[0], tabulated)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(f"{v:.16g}" if isinstance(v, float) else _text(v) for v in value)
    if isinstance(value, dict):
        return "; ".join(f"{key} = {_text(item)}" for key, item in value.items())
    return "–" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _chebyshev_tables(title: str, curve: Piecewise, quantity: str, note: str = "") -> list[Table]:
    symbol, unit = SYMBOLS[quantity]
    pieces = [piece for piece in curve.pieces if isinstance(piece, ChebyshevRange)]
    pieces.sort(key=lambda piece: piece(np.array(piece.span)).min())
    columns = [
        [
            f"log10 {symbol}" if piece.scale == "log10" else symbol,
            *(f"{value:.10g}" for value in (*piece.span, piece.ZL, piece.ZU)),
            *(f"{a:.10g}" for a in piece.coefficients),
        ]
        for piece in pieces
    ]
    names = ["Z", f"from ({unit})", f"to ({unit})", "ZL", "ZU"]
    names += [f"a{i}" for i in range(max(map(len, columns)) - len(names))]
    spans = ["{:.4g}–{:.4g} K".format(*sorted(piece(np.array(piece.span)))) for piece in pieces]
    return [
        Table(
            title * (k == 0),
            ["", *spans[k : k + _ACROSS]],
            list(zip_longest(names, *columns[k : k + _ACROSS], fillvalue="")),
            note * (k + _ACROSS >= len(pieces)),
            CHEBYSHEV * (k == 0),
            "dense",
        )
        for k in range(0, len(pieces), _ACROSS)
    ]


def equivalent_series(label: str, calibration: Calibration) -> list[Table]:
    """A spline has no coefficients that one could type in, so a series stands in for it."""
    try:
        target = Target.of(calibration, None, False)
        series = Piecewise(as_chebyshev(target, good_enough=1e-4, most_ranges=2 * _ACROSS))
    except (FitError, InputError):
        return []
    error = target.deviation(series, target.reading[::20])
    what = calibration.formula or f"a table ({calibration.model})"
    note = f"The curve itself is {what}. This series departs from it by {error}."
    return _chebyshev_tables(
        f"Coefficients of an equivalent series{label}", series, calibration.quantity, note
    )


def coefficients(model: str, curves: Labelled) -> list[Table]:
    """One model's parameters, with a row for each excitation and range."""
    first = curves[0][1]
    if isinstance(pieces_of(first.curve)[0], ChebyshevRange):
        return [
            table
            for label, c in curves
            for table in _chebyshev_tables(
                f"Coefficients: {model}" + f", {label}" * (len(curves) > 1),
                Piecewise(pieces_of(c.curve)),
                c.quantity,
            )
        ]
    links = [(label, link) for label, c in curves for link in c.links]
    return [
        _link_table(
            f"Coefficients: {model}" * (k == 0),
            first.formula * (k == 0),
            [(label, link) for label, link in links if link.kind == kind],
            labelled=len(curves) > 1,
        )
        for k, kind in enumerate(dict.fromkeys(link.kind for _, link in links))
    ]


def _link_table(title: str, formula: str, links: list[tuple[str, Link]], labelled: bool) -> Table:
    """A row for each link, or where that would not fit a page, a list."""
    names: dict[str, Any] = {}
    for _, link in links:
        names |= {k: v for k, v in link.parameters.items() if k not in ("range_K", "first_order")}

    def cell(link: Link, name: str) -> str:
        value = link.parameters.get(name)
        return figure(value, 2) if name[:2] == "u_" and isinstance(value, float) else _text(value)

    rows = []
    if any(isinstance(value, list | dict) for value in names.values()) or len(names) > 8:
        for label, link in links:
            at = f", at {label}" * labelled
            rows.append(["Range", f"{_span(link.T_min_K, link.T_max_K)} K{at}"])
            rows += [[name, cell(link, name)] for name in link.parameters if name in names]
        return Table(title, [], rows, formula=formula, style="text")
    for label, link in links:
        values = (cell(link, name) for name in names)
        rows.append([*[label] * labelled, _span(link.T_min_K, link.T_max_K), *values])
    headings = [*["Excitation"] * labelled, "Range (K)", *names]
    return Table(title, headings, rows, formula=formula, style="dense")


def interpolation(curves: Labelled) -> Table:
    """Readings at round temperatures: in detail for one curve, side by side for several."""
    ends = min(c.T_min_K for _, c in curves), max(c.T_max_K for _, c in curves)
    rounder = Digits(4).inward(ends[0] * (1 - 5e-6), ends[1] * (1 + 5e-6))
    T_K = table_temperatures(rounder if rounder[0] < rounder[1] else ends)
    T_K = T_K[np.any([c.covers(T_K) for _, c in curves], axis=0)]
    first = curves[0][1]
    symbol, unit = SYMBOLS[first.quantity]
    kelvin = [f"{T:.6g}" for T in T_K]
    if len(curves) > 1:
        columns = [
            [
                "–" if y != y else f"{y:#.7g}"
                for y in c.reading(np.where(c.covers(T_K), T_K, np.nan))
            ]
            for _, c in curves
        ]
        return Table(
            f"Interpolation table: {symbol} ({unit})",
            ["T (K)", *(label for label, _ in curves)],
            list(zip(kelvin, *columns, strict=True)),
            style="dense",
        )
    milli = symbol == "V"
    rows = [
        [T, f"{y:#.7g}", figure(slope * 1e3**milli, 4), figure(u_mK, 2)]
        for T, y, slope, u_mK in zip(
            kelvin,
            first.reading(T_K),
            first.sensitivity(T_K),
            1e3 * first.uncertainty_K(T_K),
            strict=True,
        )
    ]
    half = (len(rows) + 1) // 2
    headings = ["T (K)", f"{symbol} ({unit})", f"d{symbol}/dT ({'m' * milli}{unit}/K)", "u (mK)"]
    return Table(
        "Interpolation table",
        [*headings, "", *headings],
        [[*a, "", *b] for a, b in zip_longest(rows[:half], rows[half:], fillvalue=[""] * 4)],
        "u is the standard uncertainty of the fit.",
        style="dense",
    )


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
