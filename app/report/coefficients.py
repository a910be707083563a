"""The report's tables of coefficients, each with its formula."""

from itertools import zip_longest
from typing import Any

import numpy as np

from ...fitting import Calibration, FitError, InputError, Link
from ...fitting.budget import combined_K
from ...fitting.conversion import pieces_of
from ...fitting.curves import (
    BreakpointCurve,
    ChebyshevRange,
    CurvatureSpline,
    Piecewise,
    SmoothCurve,
)
from ...fitting.files.curve_formats.approximate import as_chebyshev
from ...fitting.files.curve_formats.cof import FORMULA as CHEBYSHEV
from ...fitting.files.curve_formats.target import Target
from .blocks import Table, figure, span
from .tables import SYMBOLS, Labelled

_ACROSS = 6
_MOST_NAMES_ACROSS = 8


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
            [
                row
                for row in zip_longest(names, *columns[k : k + _ACROSS], fillvalue="")
                if any(row[1:])
            ],
            note * (k + _ACROSS >= len(pieces)),
            CHEBYSHEV * (k == 0),
            "dense snug",
        )
        for k in range(0, len(pieces), _ACROSS)
    ]


def equivalent_series(label: str, calibration: Calibration) -> list[Table]:
    """A spline has no coefficients that one could type in, so a series stands in for it."""
    try:
        target = Target.of(calibration, None, False)
        # Whoever types it in should lose little of the accuracy that is certified.
        relative = combined_K(calibration, target.T_K) / target.T_K
        enough = float(np.quantile(np.nan_to_num(relative, nan=1), 0.2).clip(1e-5, 1e-4))
        if isinstance(calibration.curve, BreakpointCurve):
            enough = 2e-3  # more ranges would only follow its kinks
        series = Piecewise(as_chebyshev(target, enough, most_ranges=2 * _ACROSS))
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
    """A row for each link. Where that would not fit a page, a column for each, or a list."""
    names: dict[str, Any] = {}
    for _, link in links:
        stated = {k: v for k, v in link.parameters.items() if v is not None}
        names |= {k: v for k, v in stated.items() if k not in ("range_K", "first_order")}

    def cell(link: Link, name: str) -> str:
        value = link.parameters.get(name)
        return figure(value, 2) if name[:2] == "u_" and isinstance(value, float) else _text(value)

    rows: list[list[str]] = []
    plain = not any(isinstance(value, list | dict) for value in names.values())
    if plain and len(names) > _MOST_NAMES_ACROSS and len(links) <= _ACROSS:
        rows = [["Excitation", *(label for label, _ in links)]] * labelled
        rows += [[name, *(cell(link, name) for _, link in links)] for name in names]
        spans = [f"{span(link.T_min_K, link.T_max_K)} K" for _, link in links]
        return Table(title, ["", *spans], rows, formula=formula, style="dense snug")
    if not plain or len(names) > _MOST_NAMES_ACROSS:
        for label, link in links:
            at = f", at {label}" * labelled
            rows.append(["Range", f"{span(link.T_min_K, link.T_max_K)} K{at}"])
            rows += [[name, cell(link, name)] for name in link.parameters if name in names]
        return Table(title, [], rows, formula=formula, style="text")
    for label, link in links:
        values = (cell(link, name) for name in names)
        rows.append([*[label] * labelled, span(link.T_min_K, link.T_max_K), *values])
    headings = [*["Excitation"] * labelled, "Range (K)", *names]
    return Table(title, headings, rows, formula=formula, style="dense")
