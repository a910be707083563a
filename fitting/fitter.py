"""`fit`: what happens around every model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from .calibration import Calibration
from .calibration_fields import Outlier
from .catalogue import MODELS, check_options, fewest_points
from .conversion import Mapping, spread, turning_point
from .curves import Curve, SmoothCurve, Span, scale_of
from .errors import FitError, InputError, require_points
from .formulas import series_design
from .models.common import Fitted, count_temperatures, in_range
from .models.outliers import off_the_branch, screen
from .points import UNITS, Points, Quantity, plain
from .verdict.disagreement import returning
from .verdict.examination import least_uncertainty, relative_residuals


def fit(
    points: Points,
    model: str = "auto",
    *,
    range_K: Span | None = None,
    tolerance: float | None = None,
    previous: Calibration | None = None,
    like: Calibration | None = None,
    **options: Any,
) -> Calibration:
    """Fits a model of `MODELS`, with its options, to the points in `range_K`.

    `previous`, an earlier fit of the same sensor, only gives starting values. `like`, the curve of
    another sensor of its type, gives `auto` the shape between the points, as far as they bear it
    out. Raises InputError for bad input, TooFewPoints when more points would help, and FitError
    when the model cannot describe the points.
    """
    given = check_options(model, options | {"range_K": range_K, "tolerance": tolerance})
    entry = MODELS[model]
    if points.quantity not in entry.quantities:
        raise InputError(f"{model} is for {entry.quantities[0]}; the points are {points.quantity}")
    settings = {name: option.default for name, option in entry.options.items()} | given
    if like is not None:
        settings["like"] = _sibling(like, model, points.quantity)
    low, high = settings["range_K"] or (0, None)
    inside = in_range(points.T_K, low, high or np.inf)
    index = np.flatnonzero(inside)
    chosen = points if inside.all() else points.select(index)
    where = f" at {low:g}-{high or np.inf:g} K" if settings["range_K"] else ""
    require_points(fewest_points(model, settings), count_temperatures(chosen.T_K), model + where)
    order = np.lexsort((chosen.reading, chosen.T_K))
    ascending = chosen if (np.diff(order) > 0).all() else chosen.select(order)

    found = screen(ascending)
    aside = off_the_branch(ascending, returning(np.log(chosen.T_K))[order], found.outliers)
    found = replace(found, outliers=found.outliers & ~aside)
    excluded = found.outliers & ~found.doubtful & (settings["outliers"] == "exclude")
    used = ascending.select(~(excluded | aside)) if (excluded | aside).any() else ascending
    if previous is not None and (previous.model, previous.quantity) != (model, points.quantity):
        previous = None
    module, function = (entry.fitter if like is None else "like:fit_like").split(":")
    fitter = getattr(import_module(f".models.{module}", __package__), function)
    try:
        with np.errstate(all="ignore"):
            fitted: Fitted = fitter(used, settings, previous.parameters if previous else {})
    except np.linalg.LinAlgError:
        raise FitError(f"these points do not determine the parameters of {model}") from None
    _check_curve(model, fitted.curve, points.quantity)
    result = replace(_calibration(model, fitted, used), points=chosen, options=given)
    if like is not None and (name := _sibling_name(like)):
        result = replace(result, conditions={"like": name})
    if aside.any():
        note = (
            f"{aside.sum()} points from the other direction lie beside the curve: they set its band"
        )
        result = replace(result, notes=(*result.notes, note))
    if not found.outliers.any():
        return _believing(result)
    odd = np.flatnonzero(found.outliers)
    residuals = plain(result.residuals_mK(ascending.select(odd)))
    outliers = sorted(
        (
            Outlier(int(i), float(points.T_K[i]), float(points.reading[i]), residual, bool(out))
            for i, residual, out in zip(index[order[odd]], residuals, excluded[odd], strict=True)
        ),
        key=lambda outlier: outlier.index,
    )
    notes = (
        *result.notes,
        *_reports(outliers, UNITS[points.quantity], settings["outliers"] == "keep"),
    )
    return _believing(replace(result, outliers=tuple(outliers), notes=notes))


def _sibling_name(like: Calibration) -> str:
    own = " ".join(filter(None, (like.origin.sensor, like.origin.serial)))
    return own or str(like.conditions.get("file", ""))


def _sibling(like: Calibration, model: str, quantity: Quantity) -> Calibration:
    """The sibling's curve without the kinks, rounding and misprints of its file."""
    if not isinstance(like, Calibration):
        raise InputError("‹like› takes a calibration: read a curve file with read_calibration")
    if model != "auto":
        raise InputError(f"‹like› goes with the model auto, not with {model}")
    if like.quantity != quantity:
        units = UNITS[like.quantity], UNITS[quantity]
        raise InputError("the curve of ‹like› is in {}, and the points are in {}".format(*units))
    if isinstance(like.curve, SmoothCurve) and not like.band.missing:
        return like
    T_K = like.curve.rows_K
    if not 0 < len(T_K) <= 400:
        T_K = spread((like.T_min_K, like.T_max_K), 150)
    smooth = _smoothed(tuple(T_K), tuple(like.reading(T_K, extrapolate=True)), quantity)
    return like if smooth is None else replace(smooth, origin=like.origin)


@lru_cache(maxsize=16)  # A live fit and the planner ask again at every point.
def _smoothed(
    T_K: tuple[float, ...], reading: tuple[float, ...], quantity: Quantity
) -> Calibration | None:
    try:
        return fit(Points(T_K, reading, quantity))
    except FitError:
        return None


def _believing(calibration: Calibration) -> Calibration:
    """The calibration with a band that is nowhere less than its points leave in doubt."""
    band = calibration.band
    if band.T_K is None or band.u_K is None:
        return calibration
    least_K = band.T_K * least_uncertainty(calibration, band.T_K)
    return replace(calibration, band=replace(band, u_K=np.maximum(band.u_K, least_K)))


def _check_curve(model: str, curve: Curve, quantity: Quantity) -> None:
    remedy = "narrow the range, add points or use another model"
    if (T_K := turning_point(curve)) is not None:
        raise FitError(
            f"the {model} curve turns back near {T_K:.4g} K, so a reading would have two "
            f"temperatures: {remedy}"
        )
    unit = "K" if curve.gives == "temperature" else UNITS[quantity]
    if unit != "V" and curve(np.array(curve.span)).min() <= 0:
        raise FitError(f"the {model} curve falls below 0 {unit}: {remedy}")


def _calibration(model: str, fitted: Fitted, used: Points) -> Calibration:
    mapping = Mapping(fitted.curve, scale_of(used.quantity))
    links = tuple(replace(link, parameters=plain(link.parameters)) for link in fitted.links)
    low, high = links[0].T_min_K, links[-1].T_max_K
    mine = np.any([(k.T_min_K <= used.T_K) & (k.T_max_K >= used.T_K) for k in links], axis=0)
    readings = used.reading[mine]
    reach = mapping.temperature(np.array([readings.min(), readings.max()]))
    cold, warm = np.fmin(low, np.fmin(*reach)), np.fmax(high, np.fmax(*reach))
    unreached = f"the {model} curve never reaches some of the readings: it does not suit them"
    result = Calibration(
        model=model,
        quantity=used.quantity,
        curve=fitted.curve,
        T_min_K=low,
        T_max_K=high,
        margins_K=(float(min(low - cold, 0.02 * low)), float(min(warm - high, 0.02 * high))),
        origin=used.origin,
        parameters=plain(fitted.parameters),
        n_parameters=fitted.n_parameters,
        formula=fitted.formula,
        links=links,
        max_relative_error=max(link.max_relative_error or 0.0 for link in links),
        n_points=int(mine.sum()),
        notes=fitted.notes + (unreached,) * bool(np.isnan(reach).any()),
        band=fitted.band,
    )
    unseen = _unseen_error(result, used) if fitted.unseen_error is None else fitted.unseen_error
    return replace(result, unseen_error=plain(unseen))


def _unseen_error(calibration: Calibration, used: Points) -> float | None:
    """Leave-one-out, with no refit: each residual over 1 less its point's leverage.

    The leverage is that of a polynomial in ln T with as many parameters as the link has. That only
    resembles the model's own, so its extremes are cut.
    """
    size = round(calibration.n_parameters / len(calibration.links))
    sample = used if len(used) < 2000 else used.select(slice(None, None, len(used) // 1000))
    T_K, residuals = sample.T_K, relative_residuals(calibration, sample)[0]
    errors = np.full(len(T_K), np.nan)
    for link in calibration.links:
        mine = (link.T_min_K <= T_K) & (link.T_max_K >= T_K)
        if count_temperatures(x := np.log(T_K[mine])) > size:
            basis = np.linalg.qr(series_design(x, (x[0], x[-1]), size - 1)).Q
            freedom = 1 - (basis**2).sum(axis=1)
            errors[mine] = residuals[mine] / np.maximum(freedom, freedom.mean() / 3)
    # An end of a link would be extrapolated, not predicted.
    errors[np.isin(T_K, [(k.T_min_K, k.T_max_K) for k in calibration.links])] = np.nan
    return None if np.isnan(errors).all() else float(np.sqrt(np.nanmean(errors**2)))


def _reports(outliers: list[Outlier], unit: str, keep: bool) -> Iterator[str]:
    kept = "kept in the fit" + ("" if keep else ", since a bend may start there")
    for excluded, fate in ((True, "left out of the fit"), (False, kept)):
        if these := [outlier for outlier in outliers if outlier.excluded == excluded]:
            listed = [
                f"point {o.index + 1} ({o.T_K:.6g} K, {o.reading:.7g} {unit})" for o in these[:5]
            ]
            if len(these) > 5:
                listed.append(f"and {len(these) - 5} more")
            yield f"{len(these)} outlier{'s' * (len(these) > 1)} {fate}: {', '.join(listed)}"
