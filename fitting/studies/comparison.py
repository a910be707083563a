"""Models against each other: at unseen points, beyond the fitted range, and across a batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..calibration import Calibration
from ..catalogue import MODELS, check_options
from ..curves import Span
from ..errors import FitError, InputError, require_points
from ..fitter import fit
from ..models.common import count_temperatures, in_range
from ..points import Array, Points

FOLDS = 5
MOST_POINTS_VALIDATED = 2000
HOPPING = ("vrh", "vrh-free", "vrh-ntd", "vrh-silicon")


@dataclass(frozen=True)
class Comparison:
    """One model's figures, all in temperature. Where one is None, `reason` says why."""

    model: str
    calibration: Calibration | None = None
    n_parameters: int | None = None
    rms_mK: float | None = None
    max_mK: float | None = None
    #: The RMS error at points that the fit has not seen, relative to T and absolute.
    cv_ppm: float | None = None
    cv_mK: float | None = None
    reason: str = ""


def compare(
    points: Points,
    models: Sequence[str] | None = None,
    *,
    range_K: Span | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> list[Comparison]:
    """Fits each model, by default all for this kind of sensor; the best predictor comes first.

    `options` holds each model's options under its name. Cross-validation holds out every fifth
    temperature in turn, with its repeats, but never an end. Excluded outliers count in no figure.
    """
    if models is None:
        models = [name for name, model in MODELS.items() if points.quantity in model.quantities]
    common = {} if range_K is None else {"range_K": range_K}
    settings = {m: check_options(m, common | dict((options or {}).get(m, {}))) for m in models}
    rows = [_assess(points, model, settings[model]) for model in models]
    return sorted(rows, key=lambda r: (r.calibration is None, r.cv_ppm is None, r.cv_ppm or 0))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _errors_mK(calibration: Calibration, points: Points) -> Array:
    """The residuals; along the tangent where the curve never reaches a reading."""
    errors = calibration.residuals_mK(points)
    beyond = ~np.isfinite(errors)
    T = points.T_K[beyond]
    excess = points.reading[beyond] - calibration.reading(T, extrapolate=True)
    errors[beyond] = 1e3 * excess / calibration.sensitivity(T, extrapolate=True)
    return errors


def _used(points: Points, calibration: Calibration) -> Points:
    """The points that a fit of `points` rests on, sorted."""
    keep = calibration.covers(points.T_K)
    keep[[outlier.index for outlier in calibration.outliers if outlier.excluded]] = False
    index = np.flatnonzero(keep)
    return points.select(index[np.argsort(points.T_K[index], kind="stable")])


def _assess(points: Points, model: str, options: dict[str, Any]) -> Comparison:
    try:
        calibration = fit(points, model, **options)
    except (FitError, InputError) as error:
        return Comparison(model, reason=str(error))
    used = _used(points, calibration)
    row = Comparison(model, calibration, calibration.n_parameters)
    residuals = _errors_mK(calibration, used)
    row = replace(row, rms_mK=_rms(residuals), max_mK=float(np.abs(residuals).max()))
    if model == "diode-exp":
        # Searching for the ranges five times more would take longer than all the other models.
        ranges = [[link.T_min_K, link.T_max_K] for link in calibration.links]
        options = options | {"ranges_K": ranges, "tolerance": None}
    try:
        T_K, errors_mK = _held_out(used, model, options)
    except FitError as error:
        return replace(
            row, reason=f"not cross-validated: with a fifth of the points held out, {error}"
        )
    return replace(row, cv_ppm=1e3 * _rms(errors_mK / T_K), cv_mK=_rms(errors_mK))


def _held_out(points: Points, model: str, options: dict[str, Any]) -> tuple[Array, Array]:
    count = min(len(points), MOST_POINTS_VALIDATED)
    points = points.select(np.linspace(0, len(points) - 1, count).round().astype(int))
    # Temperatures that agree to 0.01 % are repeats; in a dense log they must not chain up.
    _, rank = np.unique(np.round(np.log(points.T_K / points.T_K[0]) / 1e-4), return_inverse=True)
    errors = np.full(count, np.nan)
    inner = (rank > 0) & (rank < rank[-1])
    for fold in range(FOLDS):
        if (out := inner & ((rank - 1) % FOLDS == fold)).any():
            calibration = fit(points.select(~out), model, **options)
            errors[out] = _errors_mK(calibration, points.select(out))
    if not inner.any():
        raise FitError("none is left to predict")
    return points.T_K[inner], errors[inner]


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """A model fitted to the warm points, against the cold ones; or the `reason` why not."""

    model: str
    T_K: Array
    calibration: Calibration | None = None
    #: The curve's reading over the measured one, less 1, at each cold point.
    relative_error: Array | None = None
    residuals_mK: Array | None = None
    reason: str = ""


def try_extrapolation(
    points: Points, above_K: float, models: Sequence[str] = HOPPING
) -> list[Extrapolation]:
    """Fits each model above a temperature and predicts the points below (Woodcraft and Ventura)."""
    for model in models:
        check_options(model, {"range_K": [above_K, None]})
    warm = in_range(points.T_K, above_K, np.inf)
    if warm.all():
        raise InputError(f"there are no points below {above_K:g} K to extrapolate to")
    cold, rows = points.select(~warm), []
    for model in models:
        try:
            calibration = fit(points.select(warm), model)
        except (FitError, InputError) as error:
            rows.append(Extrapolation(model, cold.T_K, reason=str(error)))
            continue
        errors = calibration.reading(cold.T_K, extrapolate=True) / cold.reading - 1
        rows.append(
            Extrapolation(model, cold.T_K, calibration, errors, _errors_mK(calibration, cold))
        )
    return rows


def fit_shared_p(batch: Sequence[Points], *, from_T0: bool = False) -> list[Calibration]:
    """`vrh` for like thermistors: one p for all, and each its own R0 and T0.

    p leaves the least squared residual in ln R over the batch; with `from_T0` it is the mean of
    what the NTD rule gives for each. The bands treat p as exact.
    """
    from ..models.hopping import best_exponent

    if not batch:
        raise InputError("the batch has no sensors")
    alone = [fit(points, "vrh-ntd" if from_T0 else "vrh") for points in batch]
    if from_T0:
        p = float(np.mean([calibration.parameters["p"] for calibration in alone]))
    else:
        used = [_used(*pair) for pair in zip(batch, alone, strict=True)]
        require_points(3, max(count_temperatures(points.T_K) for points in used), "a shared p")
        p = best_exponent(used, zooms=7)
    note = f"p = {p:.5g} is shared by {len(batch)} sensors"
    fits = [fit(points, "vrh", p=p) for points in batch]
    return [replace(calibration, notes=(*calibration.notes, note)) for calibration in fits]
