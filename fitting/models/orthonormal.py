"""Weighted orthonormal polynomials (Bogdanova, Terziyska and Madge): R(ln T) or T(ln R)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..calibration_fields import Component
from ..conversion import Mapping, spread, turning_point
from ..curves import Scale, scale_of, scaled
from ..errors import FitError
from ..formulas import Series, unit_interval
from ..points import Array, Points
from .common import (
    Fitted,
    Piece,
    Settings,
    T_span,
    count_temperatures,
    join,
    make_link,
    misfit,
    split,
    stated_variance,
)
from .polynomial import to_powers
from .sensitivity import branch_ranges, point_slopes

HIGHEST_DEGREE = 30
DEFAULT_SIGMA = 1e-3


@dataclass(frozen=True)
class Forsythe:
    """Orthonormal over weighted points: β[k+1]·Ψ[k+1] = (x − α[k])·Ψ[k] − β[k]·Ψ[k−1]."""

    alpha: Array
    beta: Array

    @classmethod
    def over(cls, x: Array, weights: Array, degree: int) -> "Forsythe":
        alpha, beta = np.zeros(degree), np.full(degree + 1, np.sqrt(weights.sum()))
        before, now = np.zeros(len(x)), np.full(len(x), 1 / beta[0])
        for k in range(degree):
            alpha[k] = weights @ (x * now**2)
            after = (x - alpha[k]) * now - beta[k] * before
            beta[k + 1] = np.sqrt(weights @ after**2)
            before, now = now, after / beta[k + 1]
        return cls(alpha, beta)

    def __call__(self, x: Array, derivative: int = 0) -> Array:
        """A column for each polynomial. A derivative adds one term to the recurrence."""
        psi = np.zeros((len(self.beta), len(x)))
        lower = self(x, derivative - 1).T if derivative else psi
        psi[0] = 0 if derivative else 1 / self.beta[0]
        for k, alpha in enumerate(self.alpha):
            before = self.beta[k] * psi[k - 1] if k else 0
            psi[k + 1] = ((x - alpha) * psi[k] - before + derivative * lower[k]) / self.beta[k + 1]
        return psi.T


def fit_orthonormal(points: Points, settings: Settings, start: Settings) -> Fitted:
    ranges = branch_ranges(points) if settings["split"] else settings["ranges_K"]
    needed = [(settings["degree"] or 2) + 2] * len(ranges or [0])
    parts, notes = split(points, ranges, needed, "orthonormal")
    pieces = [_piece(part, settings, notes) for _, part in parts]
    name = points.quantity[0]
    if settings["direction"] == "reading":
        return join(pieces, f"{name} = sum of c[k]*(ln T)^k", notes)
    return join(pieces, f"T = sum of c[k]*{'(ln R)' if name == 'R' else 'V'}^k", notes)


def _sigma(points: Points, settings: Settings) -> Array:
    """The uncertainty of each point in what the polynomial gives; σ_T = σ_R/|dR/dT|."""
    forward = settings["direction"] == "reading"
    own = settings["sigma"] is None and (points.u_T_K is not None or points.u_reading is not None)
    slope = point_slopes(points) if own or not forward else np.ones(len(points))
    variance = stated_variance(points, slope, 1.0) if own else None
    if variance is None:
        variance = ((settings["sigma"] or DEFAULT_SIGMA) * points.reading) ** 2
    if not variance.all():
        raise FitError("a relative sigma gives no weight to a reading of zero")
    return np.sqrt(variance) / (1 if forward else np.abs(slope))


def _piece(points: Points, settings: Settings, notes: list[str]) -> Piece:
    forward = settings["direction"] == "reading"
    at, y = (points.T_K, points.reading) if forward else (points.reading, points.T_K)
    scale: Scale = "ln" if forward else scale_of(points.quantity)
    span, sigma = (float(at.min()), float(at.max())), _sigma(points, settings)
    x = unit_interval(at, span, scale)
    distinct = min(count_temperatures(points.T_K), count_temperatures(at))
    top = settings["degree"] or max(min(HIGHEST_DEGREE, distinct - 2), 1)
    basis = Forsythe.over(x, sigma**-2, top)

    a, residuals = np.zeros(top + 1), y / sigma
    worst, chi2 = np.zeros(top + 1), np.zeros(top + 1)
    for k, column in enumerate(basis(x).T / sigma):
        a[k] = column @ residuals
        residuals = residuals - a[k] * column
        worst[k], chi2[k] = np.abs(residuals).max(), residuals @ residuals / (len(y) - k - 1)

    nodes = chebyshev.chebpts1(top + 1)
    to_chebyshev = np.triu(chebyshev.chebfit(nodes, basis(nodes), top))

    def series(degree: int) -> Series:
        coefficients = to_chebyshev[: degree + 1, : degree + 1] @ a[: degree + 1]
        return Series(span, coefficients.tolist(), scale, settings["direction"])

    degrees = [top] if settings["degree"] else list(range(1, top + 1))
    inside = [k for k in degrees if worst[k] <= 1 and settings["rule"] == "corridor"]
    ranked = inside + sorted(degrees, key=lambda k: chi2[k])
    degree = next((k for k in ranked if turning_point(series(k)) is None), ranked[0])
    where = "{:.5g}-{:.5g} K".format(*T_span(points))
    if settings["rule"] == "corridor" and not inside and not settings["degree"]:
        notes.append(f"{where}: no degree is within sigma everywhere; the least chi2 decides")
    if degree != ranked[0]:
        notes.append(f"{where}: degree {ranked[0]} turns back between points, so {degree} is used")

    curve, size = series(degree), degree + 1
    deviations = y - curve(at)
    inflation = float(np.sqrt(max(chi2[degree], 1.0)))
    domain = scaled(np.array(span), scale)
    to_ordinary = to_powers(degree, (domain[0], domain[1])) @ to_chebyshev[:size, :size]
    parameters: dict[str, Any] = {
        "degree": degree,
        "within_sigma": worst[degree] <= 1,
        "reduced_chi2": chi2[degree],
        "rms": np.sqrt(np.mean(deviations**2)),
        "mad": np.mean(np.abs(deviations - deviations.mean())),
        "c": to_ordinary @ a[:size],
        "u_c": inflation * np.linalg.norm(to_ordinary, axis=1),
        "orthonormal": {"a": a[:size], "alpha": basis.alpha[:degree], "beta": basis.beta[:size]},
        "ordinary": _ordinary(to_ordinary, a, inflation, scaled(at, scale), y),
    }

    lost = np.abs(polynomial.polyval(scaled(at, scale), parameters["c"]) - curve(at))
    if (lost > sigma).any():
        notes.append(
            f"{where}: rounding spoils the power series c at degree {degree}; the calibration "
            "itself is sound. For coefficients to copy, divide the range (option split)"
        )

    T = spread(T_span(points), 257)
    grid = T if forward else Mapping(curve, scale).reading(T)
    x_grid = unit_interval(grid, span, scale)
    u = inflation * np.linalg.norm(basis(x_grid)[:, :size], axis=1)
    u = np.hypot(u, misfit(deviations / sigma, np.ones(len(y))) * np.interp(T, points.T_K, sigma))
    if forward:
        u /= np.abs(basis(x_grid, 1)[:, :size] @ a[:size]) * 2 / (np.ptp(domain) * T)
    link = make_link("orthonormal", curve, points, parameters)
    return Piece(curve, link, size, Component("fit", T, u))


def _ordinary(to_ordinary: Array, a: Array, inflation: float, q: Array, y: Array) -> dict[str, Any]:
    """The power series to hand on, by the paper's equations 6 and 7.

    Of the degrees whose largest relative deviation is within twice the least, it is the one whose
    coefficients inherit the smallest errors.
    """
    trials = []
    for size in range(2, len(to_ordinary) + 1):
        matrix = to_ordinary[:size, :size]
        c, u_c = matrix @ a[:size], inflation * np.linalg.norm(matrix, axis=1)
        deviation = np.abs(polynomial.polyval(q, c) / y - 1).max()
        trials.append({"degree": size - 1, "c": c, "u_c": u_c, "max_relative_deviation": deviation})
    least = min(trial["max_relative_deviation"] for trial in trials)
    close = [trial for trial in trials if not trial["max_relative_deviation"] > 2 * least]
    return min(close, key=lambda trial: float(np.linalg.norm(trial["u_c"])))
