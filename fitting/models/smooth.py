"""`auto` and `spline`: smoothers, made monotonic and tabulated."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from ..calibration_fields import Component
from ..curves import SmoothCurve, scale_of, scaled, unscaled
from ..errors import FitError, require_points
from ..points import Array, Indices, Mask, Points
from .common import Fitted, Piece, Settings, T_span, join, make_link
from .corners import Corner, kinked, knee_doubt, tail_doubt, without_overshoot
from .ensemble import Ensemble
from .merge_repeats import Condensed, condense


@dataclass(frozen=True)
class Table:
    """ln R or V, and its standard uncertainty, at rows close enough for cubic pieces."""

    ln_T: Array
    mean: Array
    sd: Array
    #: The rows that are kept if the curve sags, and roughly its slope at each.
    anchors: Indices
    slope: Array
    #: The rows at which the slope may change at once.
    corners: tuple[int, ...] = ()


def fit_auto(points: Points, settings: Settings, start: Settings) -> Fitted:
    return auto_fitted(points, auto_ensemble(points, start))


def auto_ensemble(points: Points, start: Settings) -> Ensemble:
    return Ensemble(_condensed(points, 3, "auto"), start=start.get("state"))


def auto_fitted(points: Points, ensemble: Ensemble) -> Fitted:
    fitted = tabulated(
        points, ensemble, _table(points, ensemble), "average of adaptive smoothing splines"
    )
    more = {"shares": ensemble.shares(), "state": ensemble.state()}
    return replace(fitted, parameters=fitted.parameters | more)


def fit_spline(points: Points, settings: Settings, start: Settings) -> Fitted:
    ensemble = Ensemble(_condensed(points, 4, "spline"), [(0, 3)])
    return tabulated(
        points, ensemble, _table(points, ensemble), "adaptive quintic smoothing spline"
    )


def _condensed(points: Points, needed: int, model: str) -> Condensed:
    data = condense(points)
    require_points(needed, len(data.y), model)
    return data


def table_rows(
    data: Condensed, count: int, most_in_step: int, corner: Corner | None = None
) -> tuple[Array, Indices]:
    """About `count` values of ln T, and which of them lie on the points."""
    nodes = np.r_[data.ends[0], data.ln_T[1:-1], data.ends[1]]
    parts = np.clip(np.ceil(np.diff(nodes) / np.ptp(nodes) * count), 4, most_in_step).astype(int)
    if corner:
        parts[corner.index - 2 : corner.index + 2] = most_in_step
    at_nodes = np.r_[0, np.cumsum(parts)]
    return np.interp(np.arange(at_nodes[-1] + 1), at_nodes, nodes), at_nodes


def _table(points: Points, ensemble: Ensemble) -> Table:
    data, corner = ensemble.data, ensemble.corner
    ln_T, at_nodes = table_rows(data, 160, 40, corner)
    mean, sd = ensemble.predict(ln_T)
    if len(at_nodes) > 5 and (abs(mean[-1] - mean[0]) < sd[0] + sd[-1] or _no_trend(data.y)):
        raise FitError("the reading does not change with temperature by more than its noise")
    corners: tuple[int, ...] = ()
    if corner:
        mean, sd = without_overshoot(corner, ln_T, at_nodes, mean, sd)
        sd = np.maximum(sd, tail_doubt(corner, ln_T, at_nodes, mean))
        corners = at_nodes[corner.index - corner.way], at_nodes[corner.index]
    if points.quantity == "V_volt":
        sd = np.maximum(sd, knee_doubt(corner, ln_T, at_nodes, mean, ensemble.left_out()))
    sd = np.maximum(sd, ensemble.hidden_noise(ln_T))
    return Table(ln_T, mean, sd, at_nodes, data.slope, corners)


def tabulated(points: Points, ensemble: Ensemble, table: Table, what: str) -> Fitted:
    """The monotonic curve nearest to a table, with its band."""
    data, scale = ensemble.data, scale_of(points.quantity)
    ln_T, mean, sd = table.ln_T, table.mean, table.sd
    sign = np.sign(mean[-1] - mean[0])
    T = np.exp(ln_T)
    T[[0, -1]] = T_span(points)
    values, keep = _rising(sign * mean, sd, table.anchors, table.slope, ln_T[table.anchors])
    curve = SmoothCurve.through(T[keep], unscaled(sign * values[keep], scale), points.quantity)
    curve = kinked(curve, T[list(table.corners)])
    final = scaled(curve(T), scale)
    notes = []
    if (moved := (np.abs(final - mean) / sd)[table.anchors]).max() > 3:
        where = T[table.anchors[np.argmax(moved)]]
        notes.append(f"the points are flat or turn back near {where:.4g} K; the curve does not")
    band = Component("fit", T, T * _sideways(ln_T, sign * final, np.hypot(sd, final - mean)))
    piece = Piece(
        curve, make_link("spline", curve, points, {}), round(ensemble.n_parameters()), band
    )
    formula = f"{'ln R' if scale == 'ln' else 'V'} against ln T: {what}, stored as cubic pieces"
    # A new point would also bring its own scatter, which the mean of a group has lost.
    missed = np.hypot(ensemble.left_out(), data.scatter) / data.slope
    return replace(
        join([piece], formula, notes),
        parameters={"relative_noise_in_T": float(np.median(ensemble.noise / data.slope))},
        unseen_error=float(np.sqrt(np.mean(missed[1:-1] ** 2))),
    )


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
