"""`fit`: what happens around every model."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from .calibration import Calibration
from .calibration_fields import Outlier
from .catalogue import MODELS, check_options, fewest_points
from .conversion import Mapping, turning_point
from .curves import Curve, Span, scale_of
from .errors import FitError, InputError, require_points
from .models.common import Fitted, count_temperatures, in_range
from .models.outliers import screen
from .points import UNITS, Points, Quantity, plain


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

    `previous`, an earlier fit of the same sensor, only gives starting values. Raises InputError
    for bad input, TooFewPoints when more points would help, and FitError when the model cannot
    describe the points.
    """
    given = check_options(model, options | {"range_K": range_K, "tolerance": tolerance})
    entry = MODELS[model]
    if points.quantity not in entry.quantities:
        raise InputError(f"{model} is for {entry.quantities[0]}; the points are {points.quantity}")
    settings = {name: option.default for name, option in entry.options.items()} | given
    low, high = settings["range_K"] or (0, None)
    inside = in_range(points.T_K, low, high or np.inf)
    index = np.flatnonzero(inside)
    chosen = points if inside.all() else points.select(index)
    where = f" at {low:g}-{high or np.inf:g} K" if settings["range_K"] else ""
    require_points(fewest_points(model, settings), count_temperatures(chosen.T_K), model + where)
    order = np.lexsort((chosen.reading, chosen.T_K))
    ascending = chosen if (np.diff(order) > 0).all() else chosen.select(order)

    found = screen(ascending)
    excluded = found.outliers & ~found.doubtful & (settings["outliers"] == "exclude")
    used = ascending.select(~excluded) if excluded.any() else ascending
    if previous is not None and (previous.model, previous.quantity) != (model, points.quantity):
        previous = None
    module, function = entry.fitter.split(":")
    fitter = getattr(import_module(f".models.{module}", __package__), function)
    try:
        with np.errstate(all="ignore"):
            fitted: Fitted = fitter(used, settings, previous.parameters if previous else {})
    except np.linalg.LinAlgError:
        raise FitError(f"these points do not determine the parameters of {model}") from None
    _check_curve(model, fitted.curve, points.quantity)
    result = replace(_calibration(model, fitted, used), points=chosen, options=given)
    if not found.outliers.any():
        return result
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
    return replace(result, outliers=tuple(outliers), notes=notes)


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
    return Calibration(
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
