"""Polynomials of T, range by range (Ota and Ota's description of a GaAlAs diode)."""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from ..curves import Span
from ..formulas import Series, series_design
from ..points import Array, Points
from .common import (
    Fitted,
    Piece,
    Settings,
    Solution,
    T_span,
    band_of,
    join,
    make_link,
    solve,
    split,
    stated_variance,
)


def fit_polynomial(points: Points, settings: Settings, start: Settings) -> Fitted:
    degree, ranges = settings["degree"], settings["ranges_K"]
    parts, notes = split(points, ranges, [degree + 1] * len(ranges or [0]), "polynomial")
    terms = ["a0", "a1*T", *(f"a{k}*T^{k}" for k in range(2, degree + 1))]
    formula = f"{points.quantity[0]} = {' + '.join(terms)}"
    pieces = [_piece(part, degree, {"range_K": ranges[i]} if ranges else {}) for i, part in parts]
    return join(pieces, formula, notes)


def to_powers(degree: int, domain: Span) -> Array:
    """The matrix that turns Chebyshev coefficients over `domain` into ordinary ones."""
    matrix = np.zeros((degree + 1, degree + 1))
    shift, scale = -(domain[0] + domain[1]) / (domain[1] - domain[0]), 2 / (domain[1] - domain[0])
    matrix[0, 0] = 1
    for k in range(1, degree + 1):
        times_x = shift * matrix[:, k - 1] + scale * np.roll(matrix[:, k - 1], 1)
        matrix[:, k] = times_x if k == 1 else 2 * times_x - matrix[:, k - 2]
    return matrix


def _piece(points: Points, degree: int, extra: dict[str, Any]) -> Piece:
    curve, solution, parameters = _least_squares(points, degree)
    if degree > 1:
        parameters["first_order"] = _least_squares(points, 1)[2]
    span = curve.span
    band = band_of(solution, span, lambda T: series_design(T, span, degree), curve.slope)
    return Piece(
        curve, make_link("polynomial", curve, points, parameters | extra), degree + 1, band
    )


def _least_squares(points: Points, degree: int) -> tuple[Series, Solution, dict[str, Any]]:
    span, y = T_span(points), points.reading
    design = series_design(points.T_K, span, degree)
    solution = solve(design, y, None)
    slope = Series(span, solution.coefficients.tolist()).slope(points.T_K)
    if (stated := stated_variance(points, slope, 1.0)) is not None:
        solution = solve(design, y, stated)
    conversion = to_powers(degree, span)
    powers = conversion @ solution.coefficients
    errors = np.linalg.norm(conversion @ solution.root, axis=1)
    roots = Chebyshev(solution.coefficients, domain=span).roots().astype(complex)
    zeros = [root.real for root in roots if root.imag == 0 and root.real > span[1]]
    parameters: dict[str, Any] = {f"a{k}": a for k, a in enumerate(powers)}
    parameters |= {f"u_a{k}": u for k, u in enumerate(errors)}
    parameters["R2"] = 1 - np.sum(solution.residuals**2) / np.sum((y - y.mean()) ** 2)
    parameters["T0_K"] = min(zeros, default=None)
    return Series(span, solution.coefficients.tolist()), solution, parameters
