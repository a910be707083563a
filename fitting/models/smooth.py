"""`auto` and `spline`: smoothers, made monotonic and tabulated."""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from ..calibration_fields import Component
from ..curves import SmoothCurve, scale_of, scaled, unscaled
from ..errors import FitError, require_points
from ..points import Array, Indices, Mask, Points
from .common import Fitted, Piece, Settings, T_span, join, make_link
from .corners import kinked, without_overshoot
from .ensemble import Ensemble
from .merge_repeats import Condensed, condense


def fit_auto(points: Points, settings: Settings, start: Settings) -> Fitted:
    ensemble = Ensemble(_condensed(points, 3, "auto"), start=start.get("state"))
    parameters = {"shares": ensemble.shares(), "state": ensemble.state()}
    return _tabulate(points, ensemble, "average of adaptive smoothing splines", parameters)


def fit_spline(points: Points, settings: Settings, start: Settings) -> Fitted:
    ensemble = Ensemble(_condensed(points, 4, "spline"), [(0, 3)])
    return _tabulate(points, ensemble, "adaptive quintic smoothing spline", {})


def _condensed(points: Points, needed: int, model: str) -> Condensed:
    data = condense(points)
    require_points(needed, len(data.y), model)
    return data


def _tabulate(points: Points, ensemble: Ensemble, what: str, parameters: Settings) -> Fitted:
    data, scale = ensemble.data, scale_of(points.quantity)
    nodes: Array = np.r_[data.ends[0], data.ln_T[1:-1], data.ends[1]]
    parts = np.clip(np.ceil(np.diff(nodes) / np.ptp(nodes) * 160), 4, 40).astype(int)
    if corner := ensemble.corner:
        parts[corner.index - 2 : corner.index + 2] = 40
    at_nodes = np.r_[0, np.cumsum(parts)]
    ln_T = np.interp(np.arange(at_nodes[-1] + 1), at_nodes, nodes)
    mean, sd = ensemble.predict(ln_T)
    if corner:
        mean, sd = without_overshoot(corner, ln_T, at_nodes, mean, sd)
    sign = np.sign(mean[-1] - mean[0])
    if len(nodes) > 5 and (abs(mean[-1] - mean[0]) < sd[0] + sd[-1] or _no_trend(data.y)):
        raise FitError("the reading does not change with temperature by more than its noise")

    T = np.exp(ln_T)
    T[[0, -1]] = T_span(points)
    values, keep = _rising(
        sign * mean, sd, at_nodes, np.interp(nodes, data.ln_T, data.slope), nodes
    )
    curve = SmoothCurve.through(T[keep], unscaled(sign * values[keep], scale), points.quantity)
    if corner:
        curve = kinked(curve, T[at_nodes[[corner.index - corner.way, corner.index]]])
    final = scaled(curve(T), scale)
    notes = []
    if (moved := np.abs(final - mean)[at_nodes] / sd[at_nodes]).max() > 3:
        where = T[at_nodes[np.argmax(moved)]]
        notes.append(f"the points are flat or turn back near {where:.4g} K; the curve does not")
    band = Component("fit", T, T * _sideways(ln_T, sign * final, np.hypot(sd, final - mean)))
    noise = float(np.median(ensemble.noise / data.slope))
    parameters = {"relative_noise_in_T": noise} | parameters
    piece = Piece(
        curve, make_link("spline", curve, points, {}), round(ensemble.n_parameters()), band
    )
    formula = f"{'ln R' if scale == 'ln' else 'V'} against ln T: {what}, stored as cubic pieces"
    # A new point would also bring its own scatter, which the mean of a group has lost.
    missed = np.hypot(ensemble.left_out(), data.scatter) / data.slope
    unseen = float(np.sqrt(np.mean(missed[1:-1] ** 2)))
    return replace(join([piece], formula, notes), parameters=parameters, unseen_error=unseen)


def _no_trend(y: Array) -> bool:
    """Whether chance could have put the values in this order (Spearman's rank correlation)."""
    correlation = np.corrcoef(np.arange(len(y)), np.argsort(y))[0, 1]
    return bool(abs(correlation) < min(0.5, 3.5 / np.sqrt(len(y))))


def _rising(
    y: Array, sd: Array, at_nodes: Indices, slope: Array, nodes: Array
) -> tuple[Array, Mask]:
    """Values that rise, and which to keep: none between two nodes where the curve sags."""
    least = np.r_[0, np.cumsum(0.02 * np.minimum(slope[1:], slope[:-1]) * np.diff(nodes))]
    target = y[at_nodes] - least
    shift = isotonic_regression(target, weights=sd[at_nodes] ** -2).x - target
    y = y + np.interp(np.arange(len(y)), at_nodes, shift)
    parts = np.diff(at_nodes)
    sags = np.minimum.reduceat(np.diff(y), at_nodes[:-1]) < 0.05 * np.diff(y[at_nodes]) / parts
    keep = np.r_[np.repeat(~sags, parts), True]
    keep[at_nodes] = True
    return y, keep


def _sideways(x: Array, y: Array, sd: Array) -> Array:
    """The uncertainty of x that one of a rising y gives, on the worse side of the 95 % band."""
    far = 1e3 * (x[-1] - x[0])
    first, last = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    table = np.r_[y[0] - far * first, y, y[-1] + far * last], np.r_[x[0] - far, x, x[-1] + far]
    up, down = np.interp(y + 1.96 * sd, *table) - x, x - np.interp(y - 1.96 * sd, *table)
    return np.asarray(np.minimum(np.maximum(up, down), x[-1] - x[0]) / 1.96)
