"""Everything that the plots of a run or a file need, ready to draw. Runs in the worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np

from ....fitting import (
    Calibration,
    Comparison,
    FitError,
    InputError,
    Points,
    Sensitivities,
    compare,
    dimensionless_sensitivity,
    fit,
)
from ....fitting.budget import BudgetRange, budget_by_range, expanded_K
from ....fitting.files import ReadOptions
from ....fitting.logs.thermal_lag import Lag
from ....fitting.points import Array
from ....fitting.studies.self_heating import clusters
from ...analysis.curve_difference import Drift, drift, mismatches
from ...analysis.open_data import Choice, load_calibration
from ...analysis.run_series import from_usual_A
from ...errors import BadInput
from ...profile.sensors import ModelEntry
from ...record import Record, is_run
from .traces import Aside, Curve, FileSource, LeftOut, RunSource, Source
from .worker import explain

Scope = Literal["sensor", "curve", "all"]
COVERAGE = 1.96
_SAME_BATH = 0.005
_MOST_BATHS = 500
_EARLIER_COUNTS = (5, 8, 12, 16, 21, 28, 36, 48, 64)


@dataclass(frozen=True)
class Request:
    path: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    selected: str | None = None
    scope: Scope = "sensor"
    models: Mapping[str, ModelEntry] = field(default_factory=dict)
    """By sensor, where the user has chosen one."""
    left_out: LeftOut = field(default_factory=dict)
    overlay: Path | None = None
    view: str = "curve"
    """What only one view needs is worked out only for that view."""


@dataclass(frozen=True, eq=False)
class Sampled:
    """A calibration on a dense grid, with NaN in its gaps."""

    T_K: Array
    reading: Array
    sensitivity: Array
    band_K: Array
    """Half the width of the fit's 95 % band."""


@dataclass(frozen=True, eq=False)
class Trace:
    title: str
    number: int
    points: Points
    ids: Array
    starts: Array
    """Where each point's share of `ids` begins."""
    aside: Aside
    message: str = ""
    """Why there is no fit."""
    fit: Sampled | None = None
    residual_mK: Array | None = None
    u_residual_mK: Array | None = None
    outliers: tuple[int, ...] = ()
    """The points that the fit itself has left out."""

    def ids_of(self, indices: list[int]) -> list[int]:
        owners = np.repeat(np.arange(len(self.points)), np.diff(self.starts).astype(int))
        return [int(i) for i in self.ids[np.isin(owners, indices)]]


@dataclass(frozen=True, eq=False)
class Overlay:
    curve: Sampled | None = None
    drift: Drift | None = None
    text: str = ""


@dataclass(frozen=True, eq=False)
class Study:
    request: Request
    titles: list[str]
    traces: list[Trace]
    selected: Trace
    sensor: str
    own_model: str
    calibration: Calibration | None
    lag: Lag | None = None
    logged: bool = False
    """Whether the selected points are bins of a cooldown's log."""
    overlay: Overlay | None = None
    budget: list[BudgetRange] = field(default_factory=list)
    expanded_K: Array | None = None
    """At the temperatures of the selected fit."""
    earlier: list[tuple[int, Sampled]] = field(default_factory=list)
    """Of an adaptive run, the fit as it was after fewer points."""
    sensitivities: Sensitivities | None = None
    baths: list[Array] = field(default_factory=list)
    """For each temperature with several currents, its rows of T, I and V."""


_Fitted = tuple[Calibration | None, Trace]


@lru_cache(maxsize=2)
def _opened(
    path: Path, options: ReadOptions, version: object
) -> tuple[Source, dict[str, tuple[object, _Fitted]]]:
    return RunSource(path) if is_run(path) else FileSource(path, options), {}


def _open(request: Request) -> tuple[Source, dict[str, tuple[object, _Fitted]]]:
    """The source and its latest fits, kept for as long as the path holds the same thing."""
    path = request.path
    version = Record(path).meta("started_utc") if is_run(path) else path.stat().st_mtime
    return _opened(path, request.options, version)


def sample(calibration: Calibration) -> Sampled:
    ends = calibration.T_min_K, calibration.T_max_K
    T_K = np.union1d(np.geomspace(*ends, 120), np.linspace(*ends, 80))
    inside = np.where(calibration.covers(T_K), T_K, np.nan)
    band_K = COVERAGE * calibration.uncertainty_K(inside)
    return Sampled(T_K, calibration.reading(inside), calibration.sensitivity(inside), band_K)


def _with_fit(trace: Trace, calibration: Calibration) -> Trace:
    points, curve = trace.points, sample(calibration)
    residual_mK = np.where(calibration.covers(points.T_K), calibration.residuals_mK(points), np.nan)
    u_K = np.zeros(len(points)) if points.u_T_K is None else np.nan_to_num(points.u_T_K)
    if points.u_reading is not None:
        slope = np.interp(points.T_K, curve.T_K, curve.sensitivity)
        u_K = np.hypot(u_K, np.nan_to_num(points.u_reading / slope))
    rejected = [outlier.T_K for outlier in calibration.outliers if outlier.excluded]
    outliers = tuple(np.flatnonzero(np.isin(points.T_K, rejected)).tolist())
    return replace(
        trace, fit=curve, residual_mK=residual_mK, u_residual_mK=1e3 * u_K, outliers=outliers
    )


def _fitted(
    curve: Curve, number: int, entry: ModelEntry | None, stored: Calibration | None
) -> _Fitted:
    ids = np.fromiter(chain.from_iterable(curve.ids), float)
    starts = np.cumsum([0.0, *map(len, curve.ids)])
    trace = Trace(curve.title, number, curve.points, ids, starts, curve.aside)
    if not len(curve.points):
        return None, replace(trace, message="There are no usable points yet.")
    try:
        calibration = stored or curve.fit(entry)
        return calibration, _with_fit(trace, calibration)
    except Exception as error:  # The points are worth seeing whatever became of the fit.
        return None, replace(trace, message=explain(error))


def _selected(curves: list[Curve], title: str | None) -> Curve:
    """By default the first sensor, at the current nearest to the usual 10 µA."""
    if not curves:
        raise BadInput("There are no curves to show.")
    first = [curve for curve in curves if curve.sensor == curves[0].sensor]
    usual = min(first, key=lambda c: from_usual_A(c.points.origin))
    return next((curve for curve in curves if curve.title == title), usual)


def study(request: Request) -> Study:
    source, kept = _open(request)
    curves = source.curves(request.left_out)
    chosen = _selected(curves, request.selected)
    fitted = {}
    for number, curve in enumerate(curves):
        alike = curve.points.quantity == chosen.points.quantity
        shown = {"curve": curve is chosen, "sensor": curve.sensor == chosen.sensor, "all": alike}
        if not shown[request.scope]:
            continue
        entry = request.models.get(curve.sensor)
        lagging = curve.stored() if curve is not chosen and entry is None else None
        data = curve.points.T_K, curve.points.reading, curve.aside.ids
        key = hash(b"".join(a.tobytes() for a in data)), entry, lagging and lagging.n_points
        if curve.title not in kept or kept[curve.title][0] != key:
            kept[curve.title] = key, _fitted(curve, number, entry, lagging)
        fitted[curve.title] = kept[curve.title][1]
    calibration, trace = fitted[chosen.title]
    result = Study(
        request,
        [curve.title for curve in curves],
        [trace for _, trace in fitted.values()],
        trace,
        chosen.sensor,
        chosen.own_model,
        calibration,
        chosen.lag,
        chosen.logged,
        _overlay(request.overlay, chosen.points, calibration) if request.overlay else None,
    )
    if request.view == "uncertainty" and chosen.adaptive and not chosen.logged:
        result = replace(result, earlier=_earlier(chosen, kept))
    return _for_view(result, source)


def _earlier(curve: Curve, kept: dict[str, tuple[object, _Fitted]]) -> list[tuple[int, Sampled]]:
    """A run's points are in the order in which they were taken."""
    found = []
    for count in [count for count in _EARLIER_COUNTS if count < len(curve.points)][-4:]:
        points = curve.points.select(np.arange(len(curve.points)) < count)
        name, key = f"{curve.title}\n{count}", points.T_K.tobytes()
        if name not in kept or kept[name][0] != key:
            early = replace(curve, points=points, fit=partial(_auto, points))
            kept[name] = key, _fitted(early, 0, None, None)
        if sampled := kept[name][1][1].fit:
            found.append((count, sampled))
    return found


def _auto(points: Points, _: ModelEntry | None) -> Calibration:
    return fit(points, "auto")


def _for_view(result: Study, source: Source) -> Study:
    view, calibration, trace = result.request.view, result.calibration, result.selected
    if view == "uncertainty" and calibration and trace.fit:
        expanded = expanded_K(calibration, trace.fit.T_K)
        return replace(result, budget=budget_by_range(calibration), expanded_K=expanded)
    if view == "sensitivity":
        try:
            return replace(result, sensitivities=dimensionless_sensitivity(trace.points))
        except (FitError, InputError):
            return result
    if view == "iv":
        rows = source.currents(result.sensor)
        rows = rows[np.isfinite(rows).all(axis=1)]
        baths = [rows[members] for members in clusters(rows[:, 0], _SAME_BATH)]
        swept = [
            bath[np.argsort(bath[:, 1])]
            for bath in baths
            # Neither a slow drift nor one steady current makes an I-V curve.
            if np.ptp(bath[:, 0]) < 4 * _SAME_BATH * bath[0, 0]
            and np.ptp(bath[:, 1]) > 0.2 * np.abs(bath[:, 1]).max()
        ]
        return replace(result, baths=swept[:_MOST_BATHS])
    return result


@lru_cache(maxsize=4)
def _other_curve(path: Path, sensor: str, current_A: float | None, version: float) -> Calibration:
    """Of several curves, the one for the same sensor and current."""
    for choice in Choice(sensor or None, current_A), Choice(None, current_A), Choice(sensor):
        try:
            return load_calibration(path, choice)
        except BadInput:
            continue
    return load_calibration(path)


def _overlay(path: Path, points: Points, own: Calibration | None) -> Overlay:
    origin, curve = points.origin, None
    try:
        other = _other_curve(path, origin.sensor, origin.excitation_A, path.stat().st_mtime)
        if other.quantity != points.quantity:
            raise BadInput("one is of a resistor and the other of a diode")
        curve = sample(other)
        if own is None:
            return Overlay(curve, None, f"Overlay: {path.name}.")
        found = drift(own, other)
    except (BadInput, InputError, FitError, OSError) as error:
        return Overlay(curve, None, f"{path.name} cannot be compared: {explain(error)}")
    worst = np.abs(found.difference_mK).argmax()
    words = (
        f"{path.name} differs by at most {found.difference_mK[worst]:+.4g} mK, "
        f"at {found.T_K[worst]:.4g} K"
    )
    return Overlay(curve, found, "; ".join([words, *mismatches(own, other)]) + ".")


def compare_models(points: Points, range_K: tuple[float, float] | None) -> list[Comparison]:
    return [replace(row, calibration=None) for row in compare(points, range_K=range_K)]
