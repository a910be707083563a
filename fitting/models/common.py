"""What the models share: their result, ranges, weights and least squares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration_fields import Component, Link
from ..conversion import Mapping, spread
from ..curves import Curve, Piecewise, Span, scale_of
from ..errors import TooFewPoints, require_points
from ..points import Array, Mask, Points

Settings = dict[str, Any]


@dataclass(frozen=True)
class Fitted:
    curve: Curve
    formula: str
    parameters: dict[str, Any]
    n_parameters: int
    links: tuple[Link, ...]
    band: Component
    notes: tuple[str, ...] = ()
    #: See `Calibration`. None leaves it to be estimated from the residuals.
    unseen_error: float | None = None


@dataclass(frozen=True)
class Piece:
    """One range of a model, fitted."""

    curve: Curve
    link: Link
    n_parameters: int
    band: Component


def make_link(kind: str, curve: Curve, points: Points, parameters: dict[str, Any]) -> Link:
    fitted = Mapping(curve, scale_of(points.quantity)).reading(points.T_K)
    errors = np.abs(fitted / points.reading - 1)
    worst = float(errors[np.isfinite(errors)].max(initial=0))
    return Link(kind, *T_span(points), parameters, worst, len(points))


def join(pieces: Sequence[Piece], formula: str, notes: Sequence[str] = ()) -> Fitted:
    """One range gives its own parameters; several give them as the list `ranges`."""
    links = tuple(piece.link for piece in pieces)
    count = sum(piece.n_parameters for piece in pieces)
    if len(pieces) == 1:
        only = pieces[0]
        return Fitted(only.curve, formula, only.link.parameters, count, links, only.band, (*notes,))
    curve = Piecewise([piece.curve for piece in pieces])
    ranges = [{"T_min_K": k.T_min_K, "T_max_K": k.T_max_K} | k.parameters for k in links]
    grids = [spread((k.T_min_K, k.T_max_K), 65) for k in links]
    u_K = [piece.band.at(grid) for piece, grid in zip(pieces, grids, strict=True)]
    band = Component("fit", np.concatenate(grids), np.concatenate(u_K))
    return Fitted(curve, formula, {"ranges": ranges}, count, links, band, (*notes,))


def T_span(points: Points) -> Span:
    return float(points.T_K[0]), float(points.T_K[-1])


def count_temperatures(T_K: Array) -> int:
    return len(np.unique(T_K))


def in_range(T_K: Array, low: float, high: float) -> Mask:
    """The points from `low` to `high`.

    A point measured at 9.998 K was meant for a range that starts at 10 K. So an end with no point
    exactly on it reaches 2 % further, but not beyond a tenth of the step to the next point in.
    """
    inside = (low <= T_K) & (high >= T_K)
    if inside.all():
        return inside
    for end, way in ((low, 1), (high, -1)):
        depth = way * (T_K - end)
        if np.isfinite(end) and not (depth == 0).any():
            step = depth[depth > 0.02 * end].min(initial=np.inf)
            inside |= (depth < 0) & (depth >= -min(0.02 * end, step / 10))
    return inside


def split(
    points: Points, ranges_K: Sequence[Span] | None, needed: Sequence[int], model: str
) -> tuple[list[tuple[int, Points]], list[str]]:
    """The numbered ranges that have enough points, and a note on each that has not yet."""
    if ranges_K is None:
        require_points(needed[0], count_temperatures(points.T_K), model)
        return [(0, points)], []
    found: list[tuple[int, Points]] = []
    short = []
    for i, ((low, high), least) in enumerate(zip(ranges_K, needed, strict=True)):
        mask = in_range(points.T_K, low, high)
        if found and found[-1][0] == i - 1 and ranges_K[i - 1][1] >= low and mask.any():
            # Ranges that touch share a point, so that no gap opens between them.
            mask |= found[-1][1].T_K[-1] == points.T_K
        part = points.select(mask)
        try:
            require_points(least, count_temperatures(part.T_K), f"{model} at {low:g}-{high:g} K")
            found.append((i, part))
        except TooFewPoints as error:
            short.append(error)
    if not found:
        raise min(short, key=lambda error: error.missing)
    return found, [str(error) for error in short]


def stated_variance(points: Points, per_K: Array, per_reading: Array | float) -> Array | None:
    """The points' own variances, in a quantity that changes by `per_K` and `per_reading`."""
    total = np.zeros(len(points))
    for u, factor in ((points.u_T_K, per_K), (points.u_reading, per_reading)):
        if u is not None and (known := u > 0).any():
            # Zero is a display that did not flicker, not a perfect measurement.
            typical = np.median(u[known])
            total += (np.where(known, u, typical) * factor) ** 2
    return total if (total > 0).all() and np.isfinite(total).all() else None


def total_variance(residuals: Array, stated: Array | None, dof: int) -> Array:
    """The stated variances plus the common one that brings χ² down to `dof` (Paule-Mandel)."""
    squares = residuals**2
    if stated is None:
        return np.full(len(squares), max(squares.sum() / max(dof, 1), 1e-300))
    extra = 0.0
    for _ in range(60 if dof > 0 else 0):
        weights = 1 / (stated + extra)
        chi2 = float(squares @ weights)
        if chi2 <= 1.001 * dof:
            break
        extra += (chi2 / dof - 1) * chi2 / float(squares @ weights**2)
    return stated + extra


def student(dof: float) -> float:
    """Student's 95 % factor over the normal one, to 1 %: widens a band whose scale is estimated."""
    return float(1 + 1.213 / dof + 1.24 / dof**2 + 3.03 / dof**3.75)


@dataclass(frozen=True)
class Solution:
    coefficients: Array
    #: root @ root.T is their covariance; NaN if nothing tells the size of the errors.
    root: Array
    residuals: Array
    variance: Array
    widening: float

    @property
    def errors(self) -> Array:
        return np.asarray(np.linalg.norm(self.root, axis=1))

    def spread(self, design: Array) -> Array:
        """The standard uncertainty of the fitted values at the rows of `design`."""
        return np.asarray(self.widening * np.linalg.norm(design @ self.root, axis=1))


def weighted(design: Array, values: Array, variance: Array) -> tuple[Array, Array]:
    """Coefficients, and a square root of their covariance."""
    weights = variance**-0.5
    matrix = design * weights[:, None]
    norms = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    u, s, vt = np.linalg.svd(matrix / norms, full_matrices=False)
    root = vt.T * np.where(s > 1e-13 * s[0], 1 / s, 0) / norms[:, None]
    return root @ (u.T @ (values * weights)), root


def solve(design: Array, values: Array, stated: Array | None) -> Solution:
    """Least squares. Scatter that the stated variances do not explain is added to them."""
    dof = len(values) - design.shape[1]
    variance = np.ones(len(values)) if stated is None else stated
    coefficients, root = weighted(design, values, variance)
    for _ in range(0 if stated is None else 3):
        variance = total_variance(values - design @ coefficients, stated, dof)
        coefficients, root = weighted(design, values, variance)
    residuals = values - design @ coefficients
    if stated is None:
        variance = total_variance(residuals, None, dof)
        root = root * (np.sqrt(variance[0]) if dof > 0 else np.nan)
    estimated = 1.0 if stated is None else float(np.mean(1 - stated / variance))
    widening = 1 + estimated * (student(max(dof, 1)) - 1)
    return Solution(coefficients, root, residuals, variance, widening)


def misfit(residuals: Array, variance: Array) -> float:
    """The RMS of the part of the sorted residuals that neighbours share: the model's own error.

    Noise averages away in a fit, but the wrong shape does not. Zero unless significant.
    """
    z = residuals / np.sqrt(variance)
    shared = float(z[1:] @ z[:-1]) / max(float(z @ z), 1e-300)
    if shared < min(2.5 / np.sqrt(len(z)), 0.5):
        return 0.0
    return float(np.sqrt(shared * np.mean(residuals**2)))


def band_of(
    solution: Solution,
    span: Span,
    design: Callable[[Array], Array],
    per_K: Callable[[Array], Array],
) -> Component:
    """The band of a least-squares fit of a quantity that changes by `per_K(T)` per kelvin."""
    T = spread(span, 65)
    u = np.hypot(solution.spread(design(T)), misfit(solution.residuals, solution.variance))
    return Component("fit", T, u / np.abs(per_K(T)))
